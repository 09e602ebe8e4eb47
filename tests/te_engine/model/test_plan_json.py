"""Plans as JSON, and the diff of two."""

import json
import random
from dataclasses import replace

import pytest

from pathloom.errors import InputError
from pathloom.intents.model import Intent
from pathloom.te_engine.model.diff import diff_plans
from pathloom.te_engine.model.plan_json import parse_json, plan_from_dict, plan_to_dict
from pathloom.te_engine.planner import plan
from tests.te_engine.scenes import G, crowded_problem, network, problem


def parse_plan(data, name="plan"):
    return plan_from_dict(parse_json(data, name), name)


@pytest.fixture(scope="module")
def small():
    net = network({"a-b": {}, "a-c": {}, "c-b": {"metric": 50}})
    return plan(
        problem(net, Intent("x", "a", "b", bandwidth_bps=G, survive=1), Intent("y", "a", "b", pinned=True))
    )


def test_the_keys_of_the_contract(small):
    document = plan_to_dict(small)
    assert {"format", "solver", "solve_seconds", "mlu", "igp_mlu", "lower_bound"} < document.keys()
    assert {"name", "admitted", "reason", "delay_ms"} < document["intents"][0].keys()
    assert {"name", "from", "to", "utilization"} < document["links"][0].keys()
    policy = document["policies"][0]
    assert (policy["headend"], policy["endpoint"], policy["intents"]) == ("a", "b", ["x"])
    assert [entry["segments"] for entry in policy["segment_lists"]] == [
        [{"node": "b"}],
        [{"node": "c"}, {"link": "c-b"}],
    ]


@pytest.mark.parametrize("seed", range(6))
def test_a_plan_is_strict_json_and_reads_back(seed):
    document = plan_to_dict(plan(crowded_problem(random.Random(seed))))
    assert plan_to_dict(parse_plan(json.dumps(document, allow_nan=False))) == document


def test_the_overload_of_a_plan_that_does_not_state_it_follows_from_its_links():
    net = network({"a-b": None, "b-c": None, "c-d": {"capacity_bps": None}})
    document = plan_to_dict(plan(problem(net, traffic=[("a", "d", 12 * G), ("b", "a", 9 * G)])))
    del document["overload_bps"]
    assert plan_from_dict(document).overload_bps == pytest.approx(4 * G)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_reads_as_a_shell_saved_it(small, encoding):
    assert (
        parse_plan(json.dumps(plan_to_dict(small), indent=1).replace("\n", "\r\n").encode(encoding)) == small
    )


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [
        (
            "format",
            2,
            "format: expected 1, the only plan format that this version of Pathloom reads, found 2",
        ),
        ("mlu", float("nan"), "mlu: expected a number, zero or more, found nan"),
        ("intents", {}, "intents: expected a list, found an object"),
        ("intents.0.admitted", "yes", "intents[0].admitted: expected true or false, found 'yes'"),
        ("intents.1.name", "x", "intents[1]: a second intent called 'x'"),
        ("policies.0.intents", ["z"], "policies[0]: carries 'z', which is not among the plan's intents"),
        ("policies.0.match.prefixes", ["10.0.0.0/8; id"], "match.prefixes[0]: expected a prefix"),
        ("policies.0.match.dscp", [64], "dscp[0]: expected a whole number from 0 to 63, found 64"),
        ("policies.0.segment_lists", [], "a policy needs at least one segment list"),
        ("policies.0.segment_lists.0.weight", 0, "weight: expected a whole number from 1 to 255, found 0"),
        ("policies.0.segment_lists.0.weight", True, "found True"),
        ("policies.0.segment_lists.0.labels", [], "expected one label for each of 1 segments, found 0"),
        ("policies.0.segment_lists.0.segments", [{"hop": "b"}], 'expected {"node": NAME} or {"link": NAME}'),
        ("links.0", {}, "links[0]: the key 'name' is missing"),
    ],
)
def test_a_bad_value_is_refused_with_its_place(small, place, value, cause):
    parent = document = plan_to_dict(small)
    *steps, last = (int(step) if step.isdigit() else step for step in place.split("."))
    for step in steps:
        parent = parent[step]
    parent[last] = value
    with pytest.raises(InputError) as refusal:
        plan_from_dict(document, "p.json")
    assert str(refusal.value).startswith("p.json: ")
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "p.json:1: not a plan: invalid JSON"),
        (b'{\n"format": 1,\n', "p.json:3: not a plan: invalid JSON"),
        (b"[]", "not a plan: expected an object, found a list"),
        (b'{"a": "\xe9"}', "neither UTF-8 nor UTF-16"),
        (b"[" * 100_000, "nested too deeply"),
    ],
    ids=range(5),
)
def test_what_is_no_plan_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        parse_plan(data, "p.json")


def test_two_policies_of_one_colour_are_refused(small):
    with pytest.raises(InputError, match="a second policy with color"):
        plan_from_dict(plan_to_dict(replace(small, policies=small.policies[:1] * 2)))


def test_the_diff_sees_what_routers_would_and_nothing_else(small):
    x, y = small.policies
    first, second = x.segment_lists
    unseen = replace(x, segment_lists=(second, replace(first, reserved_bps=0.0)))
    assert not diff_plans(small, replace(small, policies=(y, unseen)))
    heavier, moved = replace(x, segment_lists=(replace(first, weight=2), second)), replace(y, color=7)
    diff = diff_plans(small, replace(small, policies=(heavier, moved)))
    assert (diff.added, diff.changed, diff.removed, diff.changes) == ((moved,), ((x, heavier),), (y,), 3)
    assert diff_plans(None, small).added == small.policies


def test_a_match_must_state_both_its_keys(small):
    document = plan_to_dict(small)
    del document["policies"][0]["match"]["dscp"]
    with pytest.raises(InputError, match=r"policies\[0\].match: the key 'dscp' is missing"):
        plan_from_dict(document)


def test_an_infinite_delay_is_written_as_null(small):
    full = replace(small, intents=(replace(small.intents[0], delay_ms=float("inf")),))
    assert plan_to_dict(full)["intents"][0]["delay_ms"] is None


def test_only_a_pinned_list_says_what_it_is_pinned_to(small):
    policies = plan_to_dict(small)["policies"]
    assert ["pinned_to" in policy["segment_lists"][0] for policy in policies] == [False, True]
