"""Shortest distances between all pairs of nodes, under link lengths from zero to infinity."""

import numpy as np

from pathloom.te_engine.igp.sparse import Floats, Ints

_DIJKSTRA_FROM = 400  # nodes, from which scipy repays its import


def all_pairs(nodes: int, tail: Ints, head: Ints, length: Floats) -> Floats:
    """[source, target]; infinite where there is no path."""
    free = length == 0
    if 2 * free.sum() < len(length):
        return _distances(nodes, tail, head, length)
    # Under LP duals most links are free. Nodes that reach each other for nothing count as one.
    group = _joined_both_ways(nodes, tail[free], head[free])
    between = _distances(int(group.max(initial=-1)) + 1, group[tail], group[head], length)
    return between[group][:, group]


def _joined_both_ways(nodes: int, tail: Ints, head: Ints) -> Ints:
    """[node] the number of its component, over the links that also have a link back."""
    joined = np.zeros((nodes, nodes), dtype=bool)
    joined[tail, head] = True
    both = joined[head, tail]
    tail, head, least = tail[both], head[both], np.arange(nodes)
    while (least[tail] != least[head]).any():
        np.minimum.at(least, least[tail], least[head])
        while (least != (further := least[least])).any():
            least = further
    number: Ints = np.cumsum(least == np.arange(nodes)) - 1
    return number[least]


def _distances(nodes: int, tail: Ints, head: Ints, length: Floats) -> Floats:
    distance = np.full((nodes, nodes), np.inf)
    np.minimum.at(distance, (tail, head), length)
    np.fill_diagonal(distance, 0.0)
    return _dijkstra(distance) if nodes >= _DIJKSTRA_FROM else _floyd_warshall(distance)


def _floyd_warshall(distance: Floats) -> Floats:
    """With the hubs last, few sources can reach a node when its turn comes, and only they are updated."""
    for node in np.argsort(np.isfinite(distance).sum(axis=0), kind="stable").tolist():
        sources = (distance[:, node] < np.inf).nonzero()[0]
        if 2 * len(sources) > len(distance):
            np.minimum(distance, distance[:, node, None] + distance[node], out=distance)
        else:
            rows = distance[sources]
            distance[sources] = np.minimum(rows, rows[:, node, None] + distance[node])
    return distance


def _dijkstra(length: Floats) -> Floats:
    from scipy.sparse import csgraph

    distance: Floats = csgraph.dijkstra(csgraph.csgraph_from_dense(length, null_value=np.inf))
    return distance
