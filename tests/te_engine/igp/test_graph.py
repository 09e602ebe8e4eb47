"""The array arithmetic, against networkx and dense matrices."""

import networkx as nx
import numpy as np
import pytest

from pathloom.network.model import Link, Network, Node
from pathloom.te_engine.evaluator.igp import Igp
from pathloom.te_engine.igp.distances import all_pairs
from pathloom.te_engine.igp.graph import Graph
from pathloom.te_engine.igp.sparse import Rows, in_order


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
    np.testing.assert_allclose(all_pairs(nodes, tail, head, length), expected)


@pytest.mark.parametrize("seed", range(5))
def test_shares_costs_and_loads_agree_with_the_evaluator(seed):
    random = np.random.default_rng(seed)
    tail, head = random_arcs(random, 14, 45)
    network = network_of(14, zip(tail, head, random.integers(1, 3, len(tail)).tolist(), strict=True))
    graph, igp = Graph(network), Igp(network)
    shares = np.array([igp.load(unit.reshape(14, 14)) for unit in np.eye(14 * 14)])
    sent_bps, price = random.random((14, 14)), random.random(graph.links)
    np.testing.assert_allclose(graph.shares.to_scipy().toarray(), shares)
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


def test_rows_behave_like_a_dense_matrix():
    random = np.random.default_rng(0)
    row, column, value = random.integers(9, size=60), random.integers(7, size=60), random.normal(size=60)
    dense = np.zeros((10, 7))
    np.add.at(dense, (row, column), value)
    rows, chosen = Rows.of_entries(row, column, value, dense.shape), np.array([9, 3, 3, 0])
    per_row, per_column = random.random(10), random.random(7)
    np.testing.assert_allclose(rows @ per_column, dense @ per_column)
    np.testing.assert_allclose(rows.weighted_sum(per_row), per_row @ dense)
    for found, expected in (
        (rows.select(chosen), dense[chosen]),
        (rows.transposed(), dense.T),
        (rows.above(abs(rows)), np.vstack((dense, abs(dense)))),
        (rows - rows.scaled(per_row), dense * (1 - per_row[:, None])),
    ):
        np.testing.assert_allclose(found.to_scipy().toarray(), expected)
    assert len((rows - rows).data) == 0


@pytest.mark.parametrize("unit", [1, 1 << 60])
def test_equal_keys_keep_their_order(unit):
    keys, order = in_order(np.array([3, 1, 3, 0, 1]) * unit)
    assert (keys // unit).tolist() == [0, 1, 1, 3, 3]
    assert order.tolist() == [3, 1, 4, 0, 2]
