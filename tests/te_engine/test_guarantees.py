"""Every guarantee on seeded random networks, against brute force."""

import random
from dataclasses import replace
from itertools import combinations

import networkx as nx
import pytest

from pathloom.intents.model import Intent
from pathloom.te_engine.model.diff import diff_plans
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.planner import plan
from tests.te_engine.oracle import Oracle, assert_guarantees, directions
from tests.te_engine.scenes import admitted, crowded_problem, policy, problem, random_intent, random_network

LIGHT_BPS = 1e3


@pytest.mark.parametrize("seed", range(40))
def test_a_crowded_plan_keeps_every_promise(seed):
    rng = random.Random(seed)
    crowded = crowded_problem(rng)
    result = plan(crowded, PlanOptions(solver=rng.choice(("gurobi", "highs"))))
    assert_guarantees(crowded, result)


@pytest.mark.parametrize("seed", range(16))
def test_a_replan_after_a_failure_keeps_every_promise(seed):
    rng = random.Random(seed)
    before = crowded_problem(rng)
    first = plan(before)
    after = replace(
        before, network=before.network.without([rng.choice(before.network.links).circuit]), previous=first
    )
    assert_guarantees(after, plan(after))


@pytest.mark.parametrize("seed", range(12))
def test_budgets_hold_and_so_does_every_promise(seed):
    rng = random.Random(seed)
    crowded, most = crowded_problem(rng), rng.randint(0, 6)
    first = plan(crowded, PlanOptions(max_policies=most))
    assert len(first.policies) <= most
    second = plan(replace(crowded, previous=first), PlanOptions(max_changes=most))
    assert diff_plans(first, second).changes <= most or "force more changes" in second.warnings[-1]
    assert_guarantees(crowded, first)
    assert_guarantees(crowded, second)


@pytest.mark.parametrize("seed", range(8))
def test_replanning_an_unchanged_problem_changes_nothing(seed):
    crowded = crowded_problem(random.Random(seed))
    first = plan(crowded)
    assert not diff_plans(first, plan(replace(crowded, previous=first)))


@pytest.mark.parametrize("seed", range(40))
def test_on_a_light_load_an_intent_is_refused_only_if_no_routing_serves_it(seed):
    rng = random.Random(seed)
    net = random_network(rng, rng.randint(4, 6))
    light = problem(net, *(random_intent(rng, net, f"i{n}", rng.choice((0, LIGHT_BPS))) for n in range(8)))
    result = plan(light)
    oracle = Oracle(net)
    assert admitted(result) == {intent.name for intent in light.intents.intents if oracle.feasible(intent)}
    assert_guarantees(light, result)


@pytest.mark.parametrize("seed", range(40))
def test_two_intents_are_made_disjoint_whenever_they_can_be(seed):
    rng = random.Random(seed)
    net = random_network(rng, rng.randint(4, 6))
    one, other = (
        replace(random_intent(rng, net, name, LIGHT_BPS, rate=0.15), survive=0, bidirectional=False)
        for name in "ab"
    )
    pair = problem(net, one, replace(other, disjoint_from=("a",)))
    oracle = Oracle(net)
    first, second = (oracle.options(intent, *directions(intent)) for intent in (one, other))
    possible = any(not mine & theirs for mine in first for theirs in second)
    assert (admitted(plan(pair)) == {"a", "b"}) == possible


@pytest.mark.parametrize("seed", range(40))
def test_protection_reserves_less_than_one_plus_one_wherever_a_third_path_exists(seed):
    rng = random.Random(seed)
    net = random_network(rng, rng.randint(4, 6), odd=0.06, msd=(2, 3))
    bound_ms = rng.choice((None, 9.5, 14.5))
    intent = Intent("x", "r0", "r1", bandwidth_bps=LIGHT_BPS, survive=1, max_delay_ms=bound_ms)
    options = Oracle(net).options(intent, *directions(intent))
    minimal = [one for one in options if not any(other < one for other in options)]
    three = any(not (a & b or a & c or b & c) for a, b, c in combinations(minimal, 3))
    two = any(not a & b for a, b in combinations(minimal, 2))
    steered = policy(plan(problem(net, intent)), "x")
    reserved_bps = sum(entry.reserved_bps for entry in steered.segment_lists) if steered else float("inf")
    assert (reserved_bps <= 1.5001 * LIGHT_BPS) == three
    assert reserved_bps <= 2.0001 * LIGHT_BPS or not two


@pytest.mark.parametrize("seed", range(25))
def test_an_intent_is_split_to_fit_up_to_the_maximum_flow(seed):
    rng = random.Random(seed)
    net = random_network(rng, rng.randint(4, 6), odd=0.0, msd=(8,))
    graph = nx.DiGraph()
    for link in net.links:
        so_far = graph.get_edge_data(link.source, link.target, {"capacity": 0})["capacity"]
        graph.add_edge(link.source, link.target, capacity=so_far + link.capacity_bps)
    most_bps = nx.maximum_flow_value(graph, "r0", "r1")
    options = PlanOptions(max_lists=32)
    fits = problem(net, Intent("x", "r0", "r1", bandwidth_bps=most_bps))
    result = plan(fits, options)
    assert admitted(result) == {"x"}
    assert_guarantees(fits, result)
    assert not admitted(plan(problem(net, Intent("x", "r0", "r1", bandwidth_bps=1.001 * most_bps)), options))
