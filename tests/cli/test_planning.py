import json
import shutil

import pytest

from pathloom.controller.workspace import Workspace
from pathloom.te_engine.evaluator.verify import verify
from pathloom.te_engine.model.plan_json import plan_from_dict
from tests.controller.square import write_square
from tests.support import shared

FILES = ("--network", "network.yaml", "--intents", "intents.yaml", "--traffic", "traffic.csv")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(write_square(tmp_path))
    return tmp_path


def test_files_and_workspace_give_one_plan_and_files_leave_no_trace(cli, folder):
    from_files = cli("plan", *FILES, "--json").json
    assert not (folder / ".pathloom").exists()
    assert from_files["igp_mlu"] == pytest.approx(1.3)
    assert 0.65 <= from_files["mlu"] <= 0.65 * 1.01  # 13G each way over two paths of 10G
    cli("submit", "intents.yaml")
    assert cli("plan", "--json").json["policies"] == from_files["policies"]


def test_the_summary_has_what_an_operator_asks_first(cli, folder):
    text = cli("plan", *FILES).out
    for expected in ("130.0% under the IGP", "no lower than 65.0%", "Hottest links", "east", "a > c > d"):
        assert expected in text


@pytest.mark.parametrize(
    ("first", "second", "said"),
    [
        ("null", "null", "unknown: no link"),
        ("10G", "null", "10.0% planned, of the links whose capacity is known"),
    ],
)
def test_unknown_capacities_do_not_pass_for_empty_links(cli, tmp_path, first, second, said):
    links = f"[{{ends: [a, b], capacity: {first}}}, {{ends: [b, c], capacity: {second}}}]"
    (network := tmp_path / "n.yaml").write_text(f"nodes: [a, b, c]\nlinks: {links}")
    (traffic := tmp_path / "t.csv").write_text("a,c,1G")
    assert said in cli("plan", "--network", network, "--traffic", traffic).out
    assert "no traffic and no intent" in cli("plan", "--network", network).out


def test_unsubmitted_intents_are_pointed_out(cli, folder):
    assert "pathloom submit intents.yaml" in cli("plan").err


def test_a_refusal_is_exit_3_with_a_whole_plan(cli, folder):
    (folder / "intents.yaml").write_text("{name: huge, from: a, to: d, match: {dscp: [1]}, bandwidth: 30G}")
    (verdict,) = cli("plan", *FILES, "--json", code=3).json["intents"]
    assert not verdict["admitted"]
    assert verdict["reason"].removeprefix("huge: ") in cli("plan", *FILES, code=3).out


def test_faults_of_both_files_come_at_once(cli, folder):
    (folder / "intents.yaml").write_text("{name: x, from: a, to: z}")
    (folder / "traffic.csv").write_text("source,destination,bandwidth\na,d,-1\n")
    for files in (FILES, FILES[2:]):
        faults = cli("plan", *files, "--json", code=2).json["faults"]
        assert [fault["file"] for fault in faults] == ["intents.yaml", "traffic.csv"]


@pytest.mark.parametrize(
    "words",
    [
        "--gap lots",
        "--gap -1%",
        "--time-limit soon",
        "--max-segments 0",
        "--max-policies -1",
        "--solver cplex",
        "--overlap 2",
        "--default-capacity 0",
        "--strategy psychic",
        "--release east",
        "--release nobody",
        "--out traffic.csv",
        "--out .",
    ],
)
def test_bad_options_are_bad_input(cli, folder, words):
    assert cli("plan", *FILES, *words.split(), "--json", code=2).json["error"]
    assert (folder / "traffic.csv").read_text().startswith("source")


def test_options_reach_the_engine(cli, folder):
    plan = cli("plan", *FILES, "--solver", "highs", "--max-lists", "1", "--max-policies", "3", "--json").json
    assert plan["solver"] == "highs" and len(plan["policies"]) <= 3
    assert all(len(policy["segment_lists"]) == 1 for policy in plan["policies"])


def test_the_frontier_trades_changes_for_utilisation(cli, folder):
    plan = cli("plan", "--frontier", "--json").json
    points = [(point["changes"], point["mlu"]) for point in plan["frontier"]]
    assert points == [(0, pytest.approx(1.2)), (1, pytest.approx(1.2)), (2, pytest.approx(plan["mlu"]))]
    assert [point["excess_bps"] for point in plan["frontier"]] == pytest.approx([8e9, 4e9, 0])
    assert verify(Workspace(folder).inputs().problem(), None, plan_from_dict(plan)).mlu == plan["mlu"]


def test_a_plan_saved_without_a_workspace_fits_one_with_that_network(cli, folder):
    printed = cli("plan", *FILES, "--out", "plans/first.json", "--json").json
    assert json.loads((folder / "plans/first.json").read_text()) == printed
    assert cli("diff", "plans/first.json", "--json").json["changes"] == len(printed["policies"])


def test_render_writes_each_head_end_or_every_router(cli, folder):
    cli("render", *FILES, "--out", "policies")
    assert {path.name for path in (folder / "policies").iterdir()} == {"a.json", "a.xml", "d.json", "d.xml"}
    cli("render", "--out", "whole", "--base")
    assert {path.stem for path in (folder / "whole").iterdir()} == set("abcd")


def test_the_shared_example_is_a_workspace(cli, tmp_path):
    for name in ("network.yaml", "intents.yaml", "traffic.csv"):
        shutil.copyfile(shared("example") / name, tmp_path / name)
    cli("-C", tmp_path, "submit", "intents.yaml")
    plan = cli("-C", tmp_path, "plan", "--json").json
    assert plan["mlu"] < 1 < plan["igp_mlu"] and len(plan["intents"]) == 2
