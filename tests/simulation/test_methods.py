"""The baselines and the papers' methods, against brute force and cases worked out separately."""

from collections import Counter
from itertools import combinations, islice

import networkx as nx
import numpy as np
import pytest

from pathloom.intents.load import load_intents
from pathloom.intents.model import Intent
from pathloom.network.allocate import allocate
from pathloom.network.generate import barabasi_albert, gravity
from pathloom.network.load import load_network
from pathloom.network.model import Network, Node, duplex
from pathloom.simulation import matrices
from pathloom.simulation.events import World, simulate
from pathloom.simulation.flow_lp import optimal_flows_bps
from pathloom.simulation.methods.engine import Engine
from pathloom.simulation.methods.qfa import assign_in_order, assign_with_qos
from pathloom.simulation.methods.qvr import make_slices
from pathloom.simulation.methods.tunnel_lp import LpDemand, minimise_mlu
from pathloom.simulation.methods.tunnel_sets import k_shortest
from pathloom.simulation.workload import Flow, Service
from pathloom.te_engine.paths.topology import TopologyIndex
from tests.support import shared


def delay_graph(network, keep=None):
    graph = nx.Graph()
    for index, link in enumerate(network.links):
        if keep is None or keep[index]:
            graph.add_edge(link.source, link.target, weight=link.delay_ms)
    return graph


@pytest.mark.parametrize(("seed", "overlap"), [(s, q) for s in range(4) for q in (1, 2, 3, None)])
def test_tunnels_are_the_fastest_paths_that_the_overlap_allows(seed, overlap):
    topology = TopologyIndex(barabasi_albert(9, seed=seed))
    expected, uses = [], Counter()
    for path in nx.shortest_simple_paths(delay_graph(topology.network), "n1", "n7", "weight"):
        edges = list(map(frozenset, nx.utils.pairwise(path)))
        if overlap is None or all(uses[edge] < overlap for edge in edges):
            expected.append(path[1:])
            uses.update(edges)
    found = k_shortest(topology, topology.graph.delay_ms.tolist(), 1, 7, 6, overlap)
    assert [[f"n{topology.head[link]}" for link in path] for path in found] == list(islice(expected, 6))


@pytest.mark.parametrize(
    ("tunnels", "lost", "reserved"), [(2, 1, 2.0), (3, 1, 1.5), (4, 2, 2.0), (3, 0, 1.0)]
)
def test_forward_fault_correction_reserves_what_the_survivors_need(tunnels, lost, reserved):
    empty = np.full(tunnels, 10.0), np.zeros(tunnels), np.zeros(tunnels)
    (x,) = minimise_mlu([LpDemand(3.0, np.eye(tunnels), True, lost)], *empty, False)
    assert x.sum() == pytest.approx(reserved)
    assert min(map(sum, combinations(x, tunnels - lost))) == pytest.approx(1.0)


def test_best_effort_may_overload_a_link_but_reservations_may_not():
    background = np.array([10.0, 10.0]), np.array([0.0, 40.0]), np.zeros(2)
    (guaranteed,), (free,) = (
        minimise_mlu([LpDemand(16.0, np.eye(2), held, 0)], *background, False) for held in (True, False)
    )
    assert 16 * guaranteed == pytest.approx([10, 6])
    assert 16 * free == pytest.approx([16, 0])


@pytest.mark.parametrize("seed", range(3))
def test_a_scaled_matrix_has_the_asked_optimum_by_the_flow_lp(seed):
    topology = TopologyIndex(barabasi_albert(10, seed=seed))

    def optimum(demand_bps):
        return optimal_flows_bps(topology.graph, demand_bps, topology.capacity_bps).sum(axis=0).max() / 10e9

    demand_bps = gravity(topology.network, 1e9, seed=seed).bps
    assert optimum(matrices.scaled_to_optimum(topology.graph, demand_bps, 0.7)) == pytest.approx(
        0.7, rel=0.002
    )
    assert 0.6 < optimum(matrices.admissible(topology, demand_bps)) < 1.002


def test_slices_are_the_extreme_trees_until_a_bound_adds_links():
    topology = TopologyIndex(barabasi_albert(14, m=3, seed=2))
    whole, usable = delay_graph(topology.network), np.ones(topology.graph.links, dtype=bool)
    first, middle, last = (
        delay_graph(topology.network, links) for links in make_slices(topology, usable, [1e9] * 3)
    )
    assert first.size("weight") == pytest.approx(nx.minimum_spanning_tree(whole).size("weight"))
    assert last.size("weight") == pytest.approx(nx.maximum_spanning_tree(whole).size("weight"))
    assert (nx.is_tree(middle), len(middle)) == (True, 14)
    bound_ms = 1.1 * nx.diameter(whole, weight="weight")
    assert nx.diameter(last, weight="weight") > bound_ms
    for links in make_slices(topology, usable, [bound_ms] * 3):
        assert nx.diameter(delay_graph(topology.network, links), weight="weight") <= bound_ms


def test_a_flow_that_a_more_important_tenant_displaces_counts_as_rejected():
    line = allocate(
        Network("line", (Node("a"), Node("b")), duplex("a", "b", capacity_bps=10e6, delay_ms=1.0))
    )
    flows = [Flow(0, 1.0, 8.0, 0, 1, 1, 7e6), Flow(1, 2.0, 9.0, 0, 1, 0, 6e6)]
    world = World(line, [Service("gold"), Service("bronze")], np.zeros((2, 2, 2)), flows, 10.0, [3.0, 9.5])
    tally = simulate(world, Engine(world, tenants=True), None, lambda one, _: {"bps": one.load_bps().max()})
    assert (tally.requests, tally.rejected_bps) == (2, 7e6)
    assert [sample["bps"] for sample in tally.samples] == pytest.approx([6e6, 0], abs=1)


def one_queue(service_pps):
    nodes = tuple(Node(name, service_rate_pps=service_pps, queue_packets=10) for name in "ab")
    return Network("line", nodes, duplex("a", "b", capacity_bps=12e6, delay_ms=0.0))  # 1,000 packets a second


def test_qfa_stops_before_the_queue_makes_anyone_late():
    flows = [Intent(f"f{n}", "a", "b", bandwidth_bps=1.19e6, max_delay_ms=4) for n in range(12)]
    assert len(assign_in_order(one_queue(1e9), flows)) == 10
    assert len(assign_with_qos(one_queue(1e9), flows, 1e-6)) == 7  # 1 / (1000 − 99.2 n) ≤ 4 ms


def test_qfa_stops_before_a_router_loses_too_much():
    flows = [Intent(f"f{n}", "a", "b", bandwidth_bps=1.2e6) for n in range(9)]
    assert len(assign_with_qos(one_queue(1000), flows, 1e-3)) == 5  # P₁₀ is 0.0005 at load 0.5, 0.0024 at 0.6


def test_cspf_in_file_order_admits_the_known_number_on_colt():
    network = load_network(shared("data/colt-flows")).network
    intents, _ = load_intents([shared("data/colt-flows/flow_catalogue.json")], network)
    assert len(assign_in_order(network, intents.intents)) == 958
