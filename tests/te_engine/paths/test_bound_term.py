"""The intents' term of the lower bound, against an exact LP over every path."""

import random
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from pathloom.intents.model import Avoid, Intent, IntentSet
from pathloom.te_engine.admission.state import AdmissionState
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.paths.bound_term import IntentBoundTerm
from pathloom.te_engine.paths.topology import TopologyIndex
from tests.te_engine.scenes import G, network


def least_cost(net, intent, prices):
    """The cheapest reservations on loop-free paths that carry the bandwidth after any failures."""
    graph = nx.DiGraph()
    for link, price in zip(net.links, prices, strict=True):
        if link.name not in intent.avoid.links:
            graph.add_edge(link.source, link.target, price=price, delay=link.delay_ms, circuit=link.circuit)
    routes = [
        path
        for path in nx.all_simple_paths(graph, intent.source, intent.target)
        if nx.path_weight(graph, path, "delay") <= (intent.max_delay_ms or np.inf)
    ]
    crossed = [{graph.edges[hop]["circuit"] for hop in nx.utils.pairwise(path)} for path in routes]
    if intent.protect == "nodes":
        crossed = [own | set(path[1:-1]) for own, path in zip(crossed, routes, strict=True)]
    failures = combinations(set().union(*crossed), intent.survive)
    spared = np.array([[own.isdisjoint(failed) for own in crossed] for failed in failures], dtype=float)
    costs = [nx.path_weight(graph, path, "price") for path in routes]
    return intent.bandwidth_bps * linprog(costs, -spared, -np.ones(len(spared))).fun


def charged(net, intent, prices):
    """What the bound charges the intent in all: its shortest path, and the term."""
    topology = TopologyIndex(net)
    state = AdmissionState(topology, IntentSet((intent,)), PlanOptions())
    (demand,) = state.requests[intent.name].demands
    term = IntentBoundTerm(state.finder, [demand], state.reservations.performance)
    distance = topology.graph.shortest(prices)
    beyond = term(prices, distance)
    assert beyond > 0
    return term.least_bps(demand) * distance[demand.source, demand.target] + beyond


def priced_ways(seed):
    """Four ways from s to t, and two links between them. The way through a is the cheapest, and slow."""
    rng = random.Random(seed)
    names = [name for middle in "abcd" for name in (f"s-{middle}", f"{middle}-t")] + ["a-b", "c-d"]
    net = network({name: {"delay_ms": 9.0} if name == "a-t" else {} for name in names})
    return net, np.array([0.1 if e.name in ("s-a", "a-t") else rng.uniform(1, 3) for e in net.links])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "asks",
    [{"avoid": Avoid(links=("a-t",))}, {"max_delay_ms": 5.0}, {"survive": 1}, {"survive": 2}],
    ids=["avoid", "delay", "survive 1", "survive 2"],
)
def test_it_is_the_exact_least_cost(asks, seed):
    net, prices = priced_ways(seed)
    if asks.get("survive") == 2:  # the term is exact for that only if no way leads to another
        prices[[link.source != "s" and link.target != "t" for link in net.links]] = 100.0
    intent = Intent("x", "s", "t", bandwidth_bps=2 * G, **asks)
    assert charged(net, intent, prices) == pytest.approx(least_cost(net, intent, prices), rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_it_is_the_exact_least_cost_of_surviving_a_router(seed):
    rng, net = random.Random(seed), network("s-a s-b s-c a-m b-m m-d m-e d-t e-t c-t a-d")
    prices = np.array([0.1 if "m" in link.name else rng.uniform(1, 3) for link in net.links])
    intent = Intent("x", "s", "t", bandwidth_bps=2 * G, survive=1, protect="nodes")
    assert charged(net, intent, prices) == pytest.approx(least_cost(net, intent, prices), rel=1e-6)
