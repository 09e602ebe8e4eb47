"""Routers that take no transit, and protection from router failures, against brute force."""

import random
from dataclasses import replace

import pytest

from pathloom.intents.model import Intent
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.planner import plan
from tests.te_engine.oracle import Oracle, assert_guarantees
from tests.te_engine.scenes import (
    G,
    crowded_problem,
    network,
    paths,
    policy,
    problem,
    random_intent,
    random_network,
    verdict,
)

NO_TRANSIT = {"transit": False}


def some_without_transit(rng, net):
    return replace(net, nodes=tuple(replace(node, transit=rng.random() > 0.25) for node in net.nodes))


def with_new_keys(rng, intent):
    return replace(
        intent, protect=rng.choice(("links", "nodes", "nodes")), optimize=rng.choice((None, "delay"))
    )


@pytest.mark.parametrize("seed", range(40))
def test_on_a_light_load_an_intent_is_refused_only_if_no_routing_serves_it(seed):
    rng = random.Random(seed)
    net = random_network(rng, rng.randint(4, 6), odd=0.05)
    net = some_without_transit(rng, net) if seed % 2 else net
    intents = [with_new_keys(rng, random_intent(rng, net, f"i{n}", 1e3, rate=0.2)) for n in range(8)]
    light = problem(net, *(replace(one, survive=rng.choice((0, 1, 1, 2))) for one in intents))
    result, oracle = plan(light), Oracle(net)
    assert result.admitted == {intent.name for intent in light.intents.intents if oracle.feasible(intent)}
    assert_guarantees(light, result)


@pytest.mark.parametrize("seed", range(30))
def test_a_crowded_plan_keeps_every_promise_and_so_does_the_next(seed):
    rng = random.Random(seed)
    crowded = crowded_problem(rng)
    intents = replace(
        crowded.intents, intents=tuple(with_new_keys(rng, one) for one in crowded.intents.intents)
    )
    crowded = replace(crowded, network=some_without_transit(rng, crowded.network), intents=intents)
    first = plan(crowded, PlanOptions(tunnels=rng.choice((None, None, 3))))
    assert_guarantees(crowded, first)
    lost = crowded.network.without([rng.choice(crowded.network.links).circuit])
    after = replace(crowded, network=lost, previous=first)
    assert_guarantees(after, plan(after, PlanOptions(fresh=seed % 3 == 0)))


def test_the_igp_may_pass_a_router_without_transit_but_no_list_is_steered_through_it():
    net = network({"a-b": {}, "b-d": {}, "a-c": {"metric": 50}, "c-d": {}}, b=NO_TRANSIT)
    result = plan(problem(net, Intent("plain", "a", "d", pinned=True), Intent("both", "a", "d", survive=1)))
    assert paths(result, "plain") == ["a-b-d"]
    assert verdict(result, "both").reason.endswith("it would fit through b, but transit: false forbids that")


def test_a_router_without_transit_is_no_waypoint():
    result = plan(problem(network("a-b b-d", b=NO_TRANSIT), Intent("x", "a", "d", via=("b",))))
    assert verdict(result, "x").reason == "must pass b, which has transit: false and so is never a waypoint"


def test_a_pin_leaves_a_router_that_stops_taking_transit():
    links = {"a-d": {"capacity_bps": G}, "a-b": {}, "b-d": {}, "a-c": {"delay_ms": 5.0}, "c-d": {}}
    pin, options = Intent("x", "a", "d", bandwidth_bps=2 * G, pinned=True), PlanOptions(target=0.8)
    first = plan(problem(network(links), pin), options)
    second = plan(problem(network(links, b=NO_TRANSIT), pin, previous=first), options)
    assert (paths(first, "x"), paths(second, "x")) == (["a-b-d"], ["a-c-d"])
    assert second.warnings[0].startswith("x is pinned, but")


def test_protection_from_router_failures_goes_round_a_shared_router_or_names_it():
    bow_tie = "s-a s-b a-m b-m m-c m-d c-t d-t"
    links, nodes = (
        Intent(kind, "s", "t", bandwidth_bps=G, survive=1, protect=kind) for kind in ("links", "nodes")
    )
    result = plan(problem(network(bow_tie), links, nodes))
    assert policy(result, "links")
    assert "2 router-disjoint paths; without router m, no path is left" in verdict(result, "nodes").reason
    wider = network(dict.fromkeys(bow_tie.split()) | {"a-c": {"delay_ms": 9.0, "metric": 99}})
    assert paths(plan(problem(wider, nodes)), "nodes") == ["s-a-c-t", "s-b-m-d-t"]


def test_a_waypoint_cannot_be_protected():
    intent = Intent("x", "a", "d", via=("b",), survive=1, protect="nodes")
    assert verdict(plan(problem(network("a-b b-d a-c c-d b-c"), intent)), "x").reason.endswith(
        "a waypoint cannot be protected"
    )
