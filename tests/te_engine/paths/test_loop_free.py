"""No branch passes a router twice unless a waypoint leaves no other way, against brute force."""

import random
from dataclasses import replace

import networkx as nx
import pytest

from pathloom.intents.model import Intent, IntentSet
from pathloom.te_engine.admission.state import AdmissionState
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Segment
from pathloom.te_engine.paths.loop_free import LoopFreeSearch
from pathloom.te_engine.paths.topology import TopologyIndex
from pathloom.te_engine.planner import plan
from tests.te_engine.oracle import Oracle, directions, lists_of, routers_of
from tests.te_engine.scenes import G, network, paths, policy, problem, random_intent, random_network


def search(topology, cost, stops, **budget):
    nodes = topology.graph.nodes
    zeros, nothing = [[0.0] * nodes] * len(stops), [[]] * max(nodes, len(cost))
    return LoopFreeSearch(topology, cost, stops, zeros, nothing, nothing, **budget).run()


def simple_paths(topology, stops):
    graph = nx.MultiDiGraph()
    graph.add_edges_from(zip(topology.tail, topology.head, range(topology.graph.links), strict=True))
    for hops in nx.all_simple_edge_paths(graph, stops[0], stops[-1]):
        if [head for _, head, _ in hops if head in stops] == stops[1:]:
            yield [link for *_, link in hops]


@pytest.mark.parametrize("seed", range(60))
def test_it_finds_the_cheapest_simple_path_through_the_waypoints(seed):
    rng = random.Random(seed)
    topology = TopologyIndex(random_network(rng, 7, odd=0.0))
    cost = [rng.choice((1.0, 1.0, 3.0, 20.0)) for _ in topology.tail]
    stops = rng.sample(range(7), rng.randint(3, 5))
    every = list(simple_paths(topology, stops))
    found = search(topology, cost, stops)
    assert found in (every or [[]])
    assert sum(cost[link] for link in found) == min((sum(cost[k] for k in one) for one in every), default=0)
    in_a_hurry = search(topology, cost, stops, labels_left=0)
    assert in_a_hurry in every or not (in_a_hurry or (every and len(stops) == 3))


@pytest.mark.parametrize("seed", range(80))
def test_an_intent_loops_only_where_every_list_that_meets_it_does(seed):
    rng = random.Random(seed)
    net = random_network(rng, rng.randint(4, 6), odd=0.03, msd=(2, 3))
    intent = replace(random_intent(rng, net, "x", 1e3, rate=0.15), survive=0)
    others = [node.name for node in net.nodes if node.name not in (intent.source, intent.target)]
    intent = replace(intent, via=tuple(rng.sample(others, rng.choice((1, 1, 2)))))
    result, oracle = plan(problem(net, intent)), Oracle(net)
    assert bool(result.admitted) == oracle.feasible(intent)
    for way in directions(intent) if result.admitted else ():
        taken = [
            links
            for one, *_ in lists_of(result, intent, way[0])
            for links, _ in oracle.branches(*way[:2], one)
        ]
        loops = any(len({*routers_of(links)}) <= len(links) for links in taken)
        assert loops == (not oracle.options(intent, way, may_loop=False))


def test_a_waypoint_is_left_by_a_longer_way_rather_than_the_way_that_it_was_reached():
    net = network({"a-b": {}, "b-w": {}, "b-d": {}, "w-e": {"delay_ms": 9.0, "metric": 99}, "e-d": {}})
    assert paths(plan(problem(net, Intent("x", "a", "d", bandwidth_bps=G, via=("w",)))), "x") == ["a-b-w-e-d"]


def test_a_committed_loop_goes_once_there_is_another_way_unless_it_is_pinned():
    whole = network({"a-b": {}, "b-w": {}, "b-d": {}, "w-d": {"metric": 99}})
    for pinned, expected in ((False, "a-b-w-d"), (True, "a-b-w-b-d")):
        intent = Intent("x", "a", "d", via=("w",), pinned=pinned)
        first = plan(problem(whole.without(["w-d"]), intent))
        assert paths(first, "x") == ["a-b-w-b-d"]
        assert paths(plan(problem(whole, intent, previous=first)), "x") == [expected]


def test_a_list_that_a_failure_turns_into_a_loop_is_replaced():
    net = network({"a-d": {"capacity_bps": G}, "a-b": {}, "b-d": {}, "a-c": {"delay_ms": 5.0}, "c-d": {}})
    intent = Intent("x", "a", "d", bandwidth_bps=2 * G)
    first = plan(problem(net, intent), PlanOptions(gap=10))
    (entry,) = policy(first, "x").segment_lists
    assert entry.segments == (Segment("node", "b"), Segment("node", "d"))
    after = network({"a-d": {}, "a-b": {}})
    assert paths(plan(problem(after, intent, previous=first), PlanOptions(max_changes=5)), "x") == ["a-d"]


def test_a_large_grid_is_crossed_without_a_loop():
    size = 14
    rows = [f"r{x}x{y}-r{x + 1}x{y}" for x in range(size - 1) for y in range(size)]
    columns = [f"r{x}x{y}-r{x}x{y + 1}" for x in range(size) for y in range(size - 1)]
    net = network(" ".join(rows + columns), r0x0={"msd": 40})
    intent = Intent("x", "r0x0", "r0x1", via=("r13x13",))
    state = AdmissionState(TopologyIndex(net), IntentSet((intent,)), PlanOptions())
    assert state.place(request := state.requests["x"])
    assert not state.loops(request.demands[0], state.routes["x"][0].split)
