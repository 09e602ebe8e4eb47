"""The cheapest link-disjoint paths for many demands at once, each under its own link costs.

It is the method of `flows.disjoint_paths`, with Bellman–Ford in place of Dijkstra, so that one array
operation takes a step for every demand. Costs are whole numbers whose low bits name their link. So one
minimum gives a node both its distance and the way there, and rounding can never make a negative cycle.
"""

from collections.abc import Iterator

import numpy as np

from pathloom.te_engine.igp.graph import Floats, Graph, Ints, Mask

_UNREACHED = 1 << 61  # infinity, such that the sum of two still fits in 64 bits
_CELLS = 100_000  # links × demands that stay in the processor's cache


class BulkFlows:
    """Min-cost flows of unit link capacity, for many demands at once.

    Inside, nodes are sorted by falling in-degree. Links come in *layers*: the r-th link into each node.
    """

    def __init__(self, graph: Graph) -> None:
        degree = np.bincount(graph.head, minlength=graph.nodes)
        self._place = np.argsort(np.argsort(-degree, kind="stable"))  # [node]
        by_head = np.argsort(self._place[graph.head], kind="stable")
        heads = self._place[graph.head[by_head]]
        layer = np.arange(graph.links) - np.searchsorted(heads, heads)
        self._links = by_head[np.argsort(layer, kind="stable")]
        self._tail, self._head = self._place[graph.tail[self._links]], self._place[graph.head[self._links]]
        self._layers: list[int] = np.bincount(layer).tolist()  # their sizes
        self._nodes = graph.nodes
        self._name_bits = (2 * graph.links).bit_length()
        self.batch = max(_CELLS // max(graph.links, 1), 16)  # the demands that are best solved together

    def solve(self, cost: Floats, source: Ints, target: Ints, most: Ints) -> Iterator[tuple[int, Ints, Mask]]:
        """For k = 1, 2…: k, the demands that have and want k paths, and `[demand, link]` what those use.

        `cost[demand, link]` is infinite where the link is closed.
        """
        is_open = np.isfinite(cost)
        cost = np.where(is_open, cost, 0.0)
        steps = 2.0 ** (60 - self._name_bits - self._nodes.bit_length())
        whole = (cost * (steps / (cost.max(initial=0.0) or 1.0))).astype(np.int64) + 1
        length = np.where(is_open, whole << self._name_bits, _UNREACHED).T[self._links]  # [link, demand]
        used, demands, count = np.zeros(length.shape, dtype=bool), np.arange(len(source)), 0
        while (wanted := most[demands] > count).any():
            demands, length, used = demands[wanted], length[:, wanted], used[:, wanted]
            found = self._augment(length, used, self._place[source[demands]], self._place[target[demands]])
            demands, length, used, count = demands[found], length[:, found], used[:, found], count + 1
            yield count, demands, used[np.argsort(self._links)].T

    def _augment(self, length: Ints, used: Mask, source: Ints, target: Ints) -> Mask:
        """Add a path to `used` for each demand that has one more, and say which do."""
        links, columns = len(length), np.arange(len(source))
        arrival = self._arrivals(length, used, source)
        found: Mask = arrival[target, columns] < _UNREACHED
        node, columns = target[found], columns[found]
        while len(columns):
            backwards, link = np.divmod(arrival[node, columns] % (1 << self._name_bits), links)
            used[link, columns] ^= True
            node = np.where(backwards, self._head[link], self._tail[link])
            going = node != source[columns]
            node, columns = node[going], columns[going]
        return found

    def _arrivals(self, length: Ints, used: Mask, source: Ints) -> Ints:
        """[node, demand] its distance, plus its last link, plus the number of links if that is undone."""
        links, demands = length.shape
        forward = np.ascontiguousarray(np.where(used, _UNREACHED, length) + np.arange(links)[:, None])
        link, column = used.nonzero()
        backward = links + link - length[link, column]
        start, end = self._head[link] * demands + column, self._tail[link] * demands + column
        distance = np.full((self._nodes, demands), _UNREACHED)
        distance[source, np.arange(demands)] = 0
        arrival, best = distance.copy(), distance.copy()
        while True:
            offers, done = distance[self._tail] + forward, 0
            for size in self._layers:
                np.minimum(best[:size], offers[done : done + size], out=best[:size])
                done += size
            before = distance.ravel()[start]
            np.minimum.at(best.ravel(), end, np.where(before < _UNREACHED, before + backward, _UNREACHED))
            nearer = best < distance  # the low bits of a distance are zero, so a tie is never nearer
            if not nearer.any():
                return arrival
            np.copyto(arrival, best, where=nearer)
            distance = best & (-1 << self._name_bits)
