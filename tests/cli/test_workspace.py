import json

import jsonschema
import pytest
import yaml

from tests.controller.square import edit, write_square


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(write_square(tmp_path))
    return tmp_path


def names(cli):
    return sorted(each["name"] for each in cli("intents", "--json").json["intents"])


def test_the_example_shows_what_the_tool_is_for(cli, example):
    cli("-C", example, "submit", "intents.yaml")
    plan = cli("-C", example, "plan", "--json").json
    assert plan["igp_mlu"] > 1 > plan["mlu"] and not plan["warnings"]
    assert len({policy["headend"] for policy in plan["policies"]}) >= 5
    weights = [[each["weight"] for each in policy["segment_lists"]] for policy in plan["policies"]]
    assert any(len(set(own)) > 1 for own in weights) and max(map(sum, weights)) <= 10
    nodes = yaml.safe_load((example / "network.yaml").read_text())["nodes"].values()
    assert 8 <= len(nodes) <= 12 and [node.get("sr", True) for node in nodes].count(False) == 1


@pytest.mark.parametrize("name", ["network.yaml", "intents.yaml"])
def test_the_example_points_editors_to_a_schema_that_it_meets(example, name):
    text = (example / name).read_text()
    schema = example / text.splitlines()[0].removeprefix("# yaml-language-server: $schema=")
    jsonschema.validate(yaml.safe_load(text), json.loads(schema.read_text()))


def test_init_overwrites_nothing(cli, tmp_path):
    (tmp_path / "traffic.csv").write_text("mine")
    assert "traffic.csv: exists already" in cli("init", tmp_path, code=2).err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"traffic.csv": "mine"}


def test_outside_a_workspace_the_error_says_what_to_do(cli, example):
    assert "pathloom init" in cli("-C", example.parent, "intents", code=2).err
    (example / "sub").mkdir()
    assert f"but {example} is" in cli("-C", example / "sub", "plan", code=2).err


def test_submit_tells_what_is_new_and_what_changed(cli, folder):
    assert cli("submit", "intents.yaml", "--json").json["added"] == ["east", "west"]
    edit(folder / "intents.yaml", "to: a, match: {dscp: [ef]}", "to: a, match: {dscp: [af11]}")
    assert cli("submit", "intents.yaml", "--json").json == {
        "added": [],
        "changed": ["west"],
        "withdrawn": [],
        "unchanged": ["east"],
    }


def test_one_bad_file_stops_the_whole_submission(cli, folder):
    (folder / "bad.yaml").write_text("intents:\n  - {name: x, from: a, to: nowhere}\n")
    (fault,) = cli("submit", "intents.yaml", "bad.yaml", "--json", code=2).json["faults"]
    assert (fault["file"], fault["line"]) == ("bad.yaml", 2)
    assert names(cli) == []


def test_withdraw_takes_all_or_none(cli, folder):
    cli("submit", "intents.yaml")
    assert "did you mean 'west'" in cli("withdraw", "east", "wets", code=2).err
    cli("withdraw", code=2)
    assert names(cli) == ["east", "west"]
    cli("withdraw", "east")
    assert names(cli) == ["west"]
    cli("withdraw", "--all")
    assert names(cli) == []


def test_replace_and_discard(cli, folder):
    cli("submit", "intents.yaml")
    (folder / "one.yaml").write_text("{name: only, from: a, to: d}")
    assert cli("submit", "--replace", "one.yaml", "--json").json["withdrawn"] == ["east", "west"]
    assert names(cli) == ["only"]
    cli("discard")
    assert names(cli) == []


def test_a_tenant_goes_only_without_its_intents(cli, folder):
    (folder / "t.yaml").write_text("tenants: {blue: {}}\nintents: [{name: x, from: a, to: d, tenant: blue}]")
    cli("submit", "t.yaml")
    assert "still has the intent x" in cli("withdraw", "--tenant", "blue", code=2).err
    cli("withdraw", "x", "--tenant", "blue")
    assert "unknown tenant" in cli("withdraw", "--tenant", "blue", code=2).err


def test_an_intent_that_the_network_has_outgrown_is_named_and_can_be_withdrawn(cli, folder):
    cli("submit", "intents.yaml")
    edit(folder / "network.yaml", "  c:", "  e:")
    edit(folder / "network.yaml", "[a, c]", "[a, e]")
    edit(folder / "network.yaml", "[c, d]", "[e, d]")
    assert "intent east" in cli("plan", code=2).err
    cli("withdraw", "east", "west")
    cli("plan")
