"""`pathloom explain`."""

import json

import pytest

NETWORK = """
defaults: {capacity: 10G}
nodes: {a: , b: , c: , d: {prefixes: [203.0.113.0/24]}}
links:
  - {ends: [a, b], delay: 4ms}
  - {ends: [b, d], delay: 5ms}
  - {ends: [a, c], delay: 6ms}
  - {ends: [c, d], delay: 8ms, metric: 50}
"""
INTENTS = """
intents:
  - {name: safe, from: a, to: d, match: {dscp: [1]}, bandwidth: 1G, max_delay: 15ms, survive: 1}
  - {name: hasty, from: a, to: d, match: {dscp: [2]}, max_delay: 8ms}
  - {name: huge, from: a, to: d, match: {dscp: [3]}, bandwidth: 19G, priority: 5}
  - {name: both, from: a, to: d, match: {dscp: [4]}, max_delay: 8ms, survive: 2}
"""


@pytest.fixture
def run(cli, tmp_path):
    (tmp_path / "network.yaml").write_text(NETWORK)
    (tmp_path / "intents.yaml").write_text(INTENTS)
    files = ("--network", tmp_path / "network.yaml", "--intents", tmp_path / "intents.yaml")
    return lambda *arguments, code=0: cli(*arguments, *files, code=code)


def test_an_admitted_intent_shows_paths_labels_budget_and_binding_limit(run):
    describe_error = run("explain", "safe", "--json").json
    (policy,) = run("plan", "--json", code=3).json["policies"]
    lists = describe_error["directions"][0]["lists"]
    assert [entry["path"] for entry in lists] == [["a", "c", "d"], ["a", "b", "d"]]
    assert [entry["labels"] for entry in lists] == [entry["labels"] for entry in policy["segment_lists"]]
    assert lists[0]["delay_ms"] == pytest.approx(describe_error["delay_ms"])
    assert [hop["propagation_ms"] for hop in lists[0]["hops"]] == [6, 8]
    assert describe_error["binding"]["kind"] == "max_delay"
    text = run("explain", "safe").out
    assert "14 ms of 15 ms" in text
    assert "c, link c-d" in text


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("hasty", [{"max_delay": "9.01ms"}]),
        ("huge", [{"bandwidth": "17.9G"}, {"priority": 101}]),
        ("both", [{"max_delay": "14.1ms", "survive": 1}]),
    ],
)
def test_a_refusal_comes_with_the_nearest_requests_and_they_are_admitted(run, tmp_path, name, changes):
    nearest = run("explain", name, "--json").json["nearest"]
    assert [alternative["changes"] for alternative in nearest] == changes
    assert "It would be admitted" in run("explain", name).out
    for alternative in nearest:
        others = [line for line in INTENTS.splitlines() if f"name: {name}," not in line]
        (tmp_path / "intents.yaml").write_text(
            "\n".join([*others, f"  - {json.dumps(alternative['request'])}"])
        )
        assert run("explain", name, "--json").json["admitted"]


def test_an_unknown_name_gets_a_suggestion(run):
    assert "did you mean 'safe'?" in run("explain", "safr", code=2).err


def test_it_explains_the_workspace(cli, example):
    cli("-C", example, "submit", "intents.yaml")
    name = cli("-C", example, "plan", "--json").json["intents"][0]["name"]
    assert f"{name}: admitted" in cli("-C", example, "explain", name).out
