"""Intents take short routes, and those that ask for it the fastest."""

import random
from dataclasses import replace
from itertools import combinations

import pytest

from pathloom.intents.model import Intent
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.planner import plan
from pathloom.te_engine.replan.online import OnlineAdmission
from tests.te_engine.oracle import Oracle, directions, lists_of, risks
from tests.te_engine.scenes import G, network, paths, policy, problem, random_network

THREE_WAYS = {
    "a-d": {"capacity_bps": G, "delay_ms": 5.0},
    "a-b": {"capacity_bps": 4 * G},
    "b-d": {},
    "a-c": {"capacity_bps": 100 * G, "delay_ms": 9.0},
    "c-d": {"capacity_bps": 100 * G},
}


def test_admission_takes_the_shortest_path_with_room_and_not_the_emptiest():
    result = OnlineAdmission().extend(
        problem(network(THREE_WAYS), Intent("x", "a", "d", bandwidth_bps=3 * G))
    )
    assert paths(result, "x") == ["a-b-d"]


def test_a_split_has_few_lists_and_small_weights():
    net = network({"a-d": {}, "a-b": {"capacity_bps": 7 * G}, "b-d": {}, "a-c": {"delay_ms": 9.0}, "c-d": {}})
    result = OnlineAdmission().extend(problem(net, Intent("x", "a", "d", bandwidth_bps=10.1 * G)))
    assert paths(result, "x") == ["a-b-d", "a-d"]
    assert max(entry.weight for entry in policy(result, "x").segment_lists) <= 4


@pytest.mark.parametrize("survive", [0, 1])
@pytest.mark.parametrize("seed", range(30))
def test_optimize_delay_gets_the_least_delay_on_the_worst_branch(seed, survive):
    rng = random.Random(seed)
    net = random_network(rng, rng.randint(4, 6), odd=0.0)
    intent = Intent("x", "r0", "r1", bandwidth_bps=1e6, survive=survive, optimize="delay")
    oracle, (way,) = Oracle(net), directions(intent)

    def delay_ms(segments):
        return max(sum(link.delay_ms for link in links) for links, _ in oracle.branches("r0", "r1", segments))

    lists = [
        one for one in oracle.lists("r0", "r1", net.node("r0").msd) if not oracle.fault(intent, way, one)
    ]
    options = {(delay_ms(one), frozenset(risks(oracle.used("r0", "r1", one)))) for one in lists}
    sets = [some for some in combinations(options, survive + 1) if not survive or not some[0][1] & some[1][1]]
    result = plan(problem(net, intent))
    assert result.admitted or not sets
    if sets:
        least_ms = min(max(ms for ms, _ in some) for some in sets)
        assert max(delay_ms(one) for one, *_ in lists_of(result, intent, "r0")) == least_ms


def test_the_fastest_path_is_kept_whatever_the_mlu_and_taken_again_when_it_returns():
    net, fast = network(THREE_WAYS), Intent("x", "a", "d", bandwidth_bps=0.9 * G, optimize="delay")
    busy = [("a", "b", 3 * G)]
    assert paths(plan(problem(net, fast, traffic=busy)), "x") == ["a-b-d"]
    for intent, afterwards in ((fast, "a-b-d"), (replace(fast, pinned=True), "a-d")):
        cut = plan(problem(net.without(["b-d"]), intent, traffic=busy))
        assert paths(cut, "x") == ["a-d"]
        assert paths(plan(problem(net, intent, traffic=busy, previous=cut)), "x") == [afterwards]


def test_the_fastest_path_takes_no_policy_where_it_is_the_igps():
    assert not plan(
        problem(network("a-b b-d a-c c-d"), Intent("x", "a", "d", optimize="delay")), PlanOptions()
    ).policies
