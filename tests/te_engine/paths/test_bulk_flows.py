"""Disjoint paths for many demands at once, against networkx's minimum-cost flow."""

import random
from itertools import permutations

import networkx as nx
import numpy as np
import pytest

from pathloom.te_engine.igp.graph import Graph
from pathloom.te_engine.paths.bulk_flows import BulkFlows
from tests.te_engine.scenes import random_network


def least_costs(graph, cost, source, target):
    """Of one path, two paths and so on."""
    whole = nx.MultiDiGraph()
    whole.add_nodes_from(range(graph.nodes))
    for link in np.flatnonzero(np.isfinite(cost)):
        whole.add_edge(graph.tail[link], graph.head[link], capacity=1, weight=int(cost[link]))
    for count in range(1, 5):
        nx.set_node_attributes(whole, {source: -count, target: count}, "demand")
        try:
            yield nx.network_simplex(whole)[0]
        except nx.NetworkXUnfeasible:
            return


@pytest.mark.parametrize("seed", range(4))
def test_each_demand_gets_the_cheapest_flows_under_its_own_costs(seed):
    graph = Graph(random_network(random.Random(seed), 6))
    source, target = np.array(list(permutations(range(graph.nodes), 2))).T
    cost = np.random.default_rng(seed).choice([0, 0, 1, 2, 7, 40, np.inf], (len(source), graph.links))
    found = [[] for _ in source]
    for _, rows, used in BulkFlows(graph).solve(cost, source, target, np.full(len(source), 4)):
        for row, links in zip(rows, used, strict=True):
            found[row].append(cost[row, links].sum())
    assert found == [list(least_costs(graph, *one)) for one in zip(cost, source, target, strict=True)]
