"""The array arithmetic, against networkx and dense matrices."""

from itertools import repeat

import networkx as nx
import numpy as np
import pytest

from pathloom.network.model import Link, Network, Node
from pathloom.te_engine.evaluator.igp import Igp
from pathloom.te_engine.igp.arrays import summed
from pathloom.te_engine.igp.graph import Graph


def network_of(nodes, arcs):
    links = (Link(f"l{i}", str(a), str(b), f"l{i}", 1e9, metric) for i, (a, b, metric) in enumerate(arcs))
    return Network("n", tuple(Node(str(node)) for node in range(nodes)), tuple(links))


def random_arcs(random, nodes, count):
    """With one-way links, parallel links and routers that cannot be reached."""
    tail, head = random.integers(nodes, size=(2, count))
    return tail[tail != head], head[tail != head]


@pytest.mark.parametrize(("nodes", "free"), [(1, 0.0), (12, 0.0), (40, 0.3), (40, 0.9), (410, 0.1)])
def test_distances_agree_with_networkx(nodes, free):
    random = np.random.default_rng(nodes)
    tail, head = random_arcs(random, nodes, nodes + 20)
    tail, head = np.concatenate((tail, head[::2])), np.concatenate((head, tail[::2]))
    length = random.choice([1.0, 2.5, 7.0, np.inf], len(tail))
    length[random.random(len(tail)) < free] = 0.0
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(nodes))
    graph.add_weighted_edges_from(zip(tail.tolist(), head.tolist(), length.tolist(), strict=True))
    expected = np.full((nodes, nodes), np.inf)
    for source, reached in nx.all_pairs_dijkstra_path_length(graph):
        expected[source, list(reached)] = list(reached.values())
    ours = Graph(network_of(nodes, zip(tail, head, repeat(1))))
    np.testing.assert_allclose(ours.shortest(length), expected)


@pytest.mark.parametrize("seed", range(5))
def test_shares_costs_and_loads_agree_with_the_evaluator(seed):
    random = np.random.default_rng(seed)
    tail, head = random_arcs(random, 14, 45)
    network = network_of(14, zip(tail, head, random.integers(1, 3, len(tail)).tolist(), strict=True))
    graph, igp = Graph(network), Igp(network)
    shares = np.array([igp.load(unit.reshape(14, 14)) for unit in np.eye(14 * 14)])
    sent_bps, price = random.random((14, 14)), random.random(graph.links)
    np.testing.assert_allclose(graph.shares.toarray(), shares)
    np.testing.assert_allclose(graph.load(sent_bps), sent_bps.ravel() @ shares)
    np.testing.assert_allclose(graph.segment_cost(price).ravel(), shares @ price)
    np.testing.assert_allclose(graph.worst(price), np.where(igp.reaches, igp.worst(price), np.inf))


def test_the_branches_of_a_grid_are_joined_again():
    side = 12  # 705,432 shortest paths lead from corner to corner
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)).to_directed()
    graph = Graph(network_of(side**2, ((a, b, 1) for a, b in grid.edges)))
    _, links, amounts = graph.spread(np.array([0]), np.array([side**2 - 1]), np.ones(1))
    assert len(links) < 4 * graph.links
    assert amounts.sum() == pytest.approx(2 * (side - 1))


def test_entries_that_cancel_leave_nothing_behind():
    row, column, value = np.array([0, 0, 0, 1]), np.array([1, 1, 1, 0]), np.array([0.1, 0.2, -0.3, 1e-20])
    matrix = summed(row, column, value, (2, 2))
    assert matrix.toarray().tolist() == [[0.0, 0.0], [1e-20, 0.0]]
    assert matrix.nnz == 1
