"""Each refusal names its cause, in numbers."""

import pytest

from pathloom.intents.model import Avoid, Intent, Match
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.planner import plan
from tests.te_engine.scenes import G, network, problem, verdict

SQUARE = dict.fromkeys(("a-b", "b-d", "a-c", "c-e", "e-d"))
LINE = dict.fromkeys(("a-b", "b-d"))
AROUND_B = Avoid(nodes=("b",))

CASES = [
    (SQUARE, {}, {"max_delay_ms": 1.5}, "needs 1.5 ms from a to d; the fastest path, a-b-d, takes 2 ms"),
    (SQUARE, {}, {"max_delay_ms": 2}, "needs 2 ms from a to d; the fastest path, a-b-d, takes 2.002 ms"),
    (
        LINE | {"a-b": {"loss": 0.02}},
        {},
        {"max_loss": 0.01},
        "needs loss within 1% from a to d; the cleanest path, a-b-d, loses 2%",
    ),
    (LINE, {}, {"max_jitter_ms": 0.001}, "the steadiest path, a-b-d, has 1.697 µs"),
    (
        SQUARE | {"a-b": {"loss": 0.02}},
        {},
        {"max_loss": 0.01, "max_delay_ms": 2.5},
        "needs 2.5 ms and loss within 1% from a to d; each can be met, but no one path meets them together",
    ),
    (
        SQUARE,
        {},
        {"bandwidth_bps": 21 * G},
        "needs 21 Gbit/s from a to d; only 20 Gbit/s is free on a-b and a-c",
    ),
    (SQUARE, {}, {"bandwidth_bps": 11 * G, "max_delay_ms": 2.5}, "on the best a-b has 10 Gbit/s free"),
    (LINE | {"b-d": {"delay_ms": None}}, {}, {"max_delay_ms": 9}, "but the delay of b-d is unknown"),
    (LINE | {"b-d": {"capacity_bps": None}}, {}, {"bandwidth_bps": G}, "but the capacity of b-d is unknown"),
    (LINE, {}, {"avoid": AROUND_B}, "no path from a to d avoids node b"),
    (
        LINE | {"b-d": {"drained": True}},
        {},
        {},
        "every path from a to d crosses something drained, such as b-d",
    ),
    (SQUARE, {"c": {"sr": False}}, {"avoid": AROUND_B}, "without labels crossing an IP-only router (c)"),
    (SQUARE, {"c": {"sr": False}}, {"via": ("c",)}, "no path from a to d passes c without labels crossing"),
    (SQUARE, {"a": {"msd": 1}}, {"avoid": AROUND_B}, "needs 2 segments from a to d; a can push 1"),
    (SQUARE, {"a": {"sr": False}}, {"avoid": AROUND_B}, "the IGP's paths do not, and a is an IP-only router"),
    (SQUARE, {"a": {"headend": False}}, {"max_delay_ms": 1}, "a-b-d, takes 2 ms, and a takes no policies"),
    (SQUARE, {"d": {"sr": False}}, {"bandwidth_bps": 11 * G}, "10 Gbit/s free, and labels cannot reach d"),
    (SQUARE, {"a": {"headend": False}}, {"survive": 1}, "a policy of 2 lists, and a takes no policies"),
    (
        SQUARE,
        {},
        {"survive": 2},
        "3 disjoint paths; without link a-b and link a-c, no path is left from a to d",
    ),
    (SQUARE, {}, {"survive": 1, "max_delay_ms": 2.5}, "the fastest path, a-c-e-d, takes 3 ms"),
    (
        SQUARE | {"b-d": {"srlgs": ("duct",)}, "c-e": {"srlgs": ("duct",)}},
        {},
        {"survive": 1},
        "without SRLG duct, no path is left",
    ),
    (
        SQUARE,
        {},
        {"survive": 1, "bandwidth_bps": 12 * G},
        "must survive 1 failure, so 12 Gbit/s on each of 2 paths",
    ),
    (SQUARE, {"a": {"dscp_match": False}}, {}, "a cannot steer by DSCP; match a prefix instead"),
    (
        SQUARE,
        {"a": {"partial_prefixes": False}},
        {"match": Match(("10.3.0.0/28",))},
        "a steers whole BGP routes only, and 10.3.0.0/28 is part of 10.3.0.0/16",
    ),
]


@pytest.mark.parametrize(("links", "nodes", "asked", "cause"), CASES)
def test_the_cause_of_a_lone_refusal(links, nodes, asked, cause):
    result = plan(problem(network(links, **nodes), Intent("x", "a", "d", **asked)))
    assert cause in verdict(result, "x").reason


def test_the_limit_on_segments_is_named():
    result = plan(
        problem(network(SQUARE), Intent("x", "a", "d", avoid=AROUND_B)), PlanOptions(max_segments=1)
    )
    assert verdict(result, "x").reason == "needs 2 segments from a to d; the limit is 1"


def test_the_partner_is_named():
    first, second = Intent("first", "a", "d", priority=200), Intent("x", "a", "d", disjoint_from=("first",))
    assert "must be disjoint from first" in verdict(plan(problem(network(LINE), first, second)), "x").reason


def test_the_intent_that_would_be_late_is_named():
    voice = Intent("voice", "a", "b", bandwidth_bps=12e6, max_delay_ms=2.0, priority=200)
    slow = network({"a-b": {"capacity_bps": 60e6}})
    reason = verdict(plan(problem(slow, voice, Intent("x", "a", "b", bandwidth_bps=42e6))), "x").reason
    assert reason.endswith("on a-b that would raise voice's delay to 3 ms, against a bound of 2 ms")
