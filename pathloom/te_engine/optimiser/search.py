"""The cheapest segment lists for pairs of the matrix, under given link prices.

The cheapest list of up to k segments is k − 1 min-plus products of the matrix of segment prices. Only the
rows and entries of the pairs in question are computed, and only as deep as it pays.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from pathloom.te_engine.igp.graph import Floats, Graph, Ints, Mask, Path
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.optimiser.lists import END, link_shares, pack, segments

_Prices = NDArray[np.float32]
_BLOCK = 1 << 17  # entries that stay in the processor's cache


def lists_allowed(graph: Graph, options: PlanOptions) -> Ints:
    """[head-end] the most segment lists in one of its policies."""
    return np.minimum(graph.max_lists, options.max_lists).astype(np.int64)


class ListSearch:
    """Finds the cheapest allowed lists: labels on SR routers only, within depth, around what is drained."""

    def __init__(
        self,
        graph: Graph,
        max_segments: int | None,
        tunnels: Mapping[tuple[int, int], Sequence[Path]] | None = None,
    ) -> None:
        self.graph = graph
        self.depth: Ints = np.minimum(graph.msd, max_segments or graph.nodes)  # [source]
        self.width = max(int(self.depth.max(initial=1)), 1)
        self._drained_nodes = np.array([node.drained for node in graph.network.nodes], dtype=bool)
        self.drained_links: Mask = np.array([link.drained for link in graph.network.links], dtype=bool)
        self.usable_links: Mask = graph.labelled & ~self.drained_links & (graph.capacity_bps > 0)
        self.crosses_drain: Mask = graph.touches(self.drained_links)  # [source, target] on the IGP
        for node in np.flatnonzero(self._drained_nodes):
            transits = graph.touches(graph.tail == node)
            transits[node] = False
            self.crosses_drain |= transits
        reachable = np.isfinite(graph.distance) & ~np.eye(graph.nodes, dtype=bool)
        self.usable: Mask = reachable & ~self.crosses_drain & ~graph.touches(~self.usable_links)
        self.movable: Mask = reachable & (graph.steers & (self.depth > 0))[:, None] & graph.sr
        self._tunnels = None if tunnels is None else self._index(tunnels)

    def allows(self, pairs: Ints, codes: Ints) -> Mask:
        """[row] whether each list may be used."""
        graph = self.graph
        source = pairs // graph.nodes
        length = (codes != END).sum(axis=1)
        row, start, code = segments(graph, pairs, codes)
        usable = np.concatenate((self.usable.ravel(), self.usable_links))
        fine = usable[
            np.where(code < graph.nodes, start * graph.nodes + code, code + self.usable.size - graph.nodes)
        ]
        fine &= ~self._drained_nodes[start] | (start == source[row])
        labelled = (np.bincount(row, ~fine, len(pairs)) == 0) & (length <= self.depth[source])
        allowed: Mask = np.where(length == 0, ~self.crosses_drain.ravel()[pairs], labelled)
        return allowed & self.movable.ravel()[pairs]

    def cheapest(
        self,
        pairs: Ints,
        link_price: Floats,
        label_price: float,
        least_price: Floats,
        depth: int | None = None,
    ) -> tuple[Ints, Mask]:
        """A list for each pair, and whether it has one. Each segment costs `label_price` on top.

        `least_price[row]` is what no list for the pair can beat; near it, the search goes no deeper.
        """
        if self._tunnels is not None:
            return self._cheapest_tunnel(pairs, link_price, *self._tunnels)
        source, target = np.divmod(pairs, self.graph.nodes)
        price, code = self._segments(link_price, label_price)
        onward = np.where(self._drained_nodes[:, None], np.float32(np.inf), price)  # from a waypoint
        inward = np.ascontiguousarray(onward.T)
        best = price[source, target]
        stops = np.full((len(pairs), self.width), END, dtype=np.int64)
        stops[:, 0] = target
        reach = [price]  # reach[k][source, node]: the price with exactly k + 1 segments
        for length in range(2, min(depth or self.width, self.width) + 1):
            rows = np.flatnonzero(
                (best > least_price * 1.00001 + length * label_price) & (self.depth[source] >= length)
            )
            if not len(rows):
                break
            if length > 2:
                reach.append(_min_plus(reach[-1], onward, np.unique(source[rows])))
            waypoint, value = _best_waypoint(reach[-1], inward, source[rows], target[rows])
            better = value < best[rows] * np.float32(0.99999)
            rows, waypoint = rows[better], waypoint[better]
            best[rows] = value[better]
            stops[rows, length - 1], stops[rows, length - 2] = target[rows], waypoint
            for place in range(length - 3, -1, -1):
                stops[rows, place], _ = _best_waypoint(
                    reach[place], inward, source[rows], stops[rows, place + 1]
                )
        starts = np.column_stack((source, stops[:, :-1]))
        return np.where(stops == END, END, code[starts, stops]), np.isfinite(best)

    def _segments(self, link_price: Floats, label_price: float) -> tuple[_Prices, Ints]:
        """[from, to] the price and code of the cheapest single segment. Node segments win ties."""
        graph = self.graph
        price = np.where(self.usable, graph.segment_cost(link_price), np.inf)
        code = np.tile(np.arange(graph.nodes), (graph.nodes, 1))
        links = np.flatnonzero(self.usable_links & (link_price < price[graph.tail, graph.head] * 0.99999))
        links = links[np.argsort(-link_price[links], kind="stable")]  # of parallel links, the cheapest stays
        price[graph.tail[links], graph.head[links]] = link_price[links]
        code[graph.tail[links], graph.head[links]] = graph.nodes + links
        return (price + label_price).astype(np.float32), code

    def _index(self, tunnels: Mapping[tuple[int, int], Sequence[Path]]) -> tuple[Ints, Ints]:
        entries = [
            (source * self.graph.nodes + target, path)
            for (source, target), paths in tunnels.items()
            for path in paths
            if len(path) <= self.width
        ]
        pairs = np.array([pair for pair, _ in entries], dtype=np.int64)
        codes = pack([path for _, path in entries], self.width)
        allowed = self.allows(pairs, codes)
        return pairs[allowed], codes[allowed]

    def _cheapest_tunnel(
        self, pairs: Ints, link_price: Floats, owner: Ints, codes: Ints
    ) -> tuple[Ints, Mask]:
        if not len(owner):
            return np.full((len(pairs), self.width), END, dtype=np.int64), np.zeros(len(pairs), dtype=bool)
        order = np.lexsort((link_shares(self.graph, owner, codes) @ link_price, owner))
        first = order[np.minimum(np.searchsorted(owner[order], pairs), len(order) - 1)]
        return codes[first], owner[first] == pairs


def _min_plus(left: _Prices, right: _Prices, rows: Ints) -> _Prices:
    """The given rows of the min-plus product; the others are infinite."""
    product, through = np.full_like(left, np.inf), np.empty_like(right)
    for row in rows.tolist():
        through[:] = left[row, :, None]  # filling and then adding is quicker than a broadcast sum
        through += right
        np.minimum.reduce(through, out=product[row])
    return product


def _best_waypoint(reach: _Prices, inward: _Prices, source: Ints, target: Ints) -> tuple[Ints, _Prices]:
    waypoint = np.empty(len(source), dtype=np.int64)
    step = max(_BLOCK // len(reach), 1)
    for start in range(0, len(source), step):
        part = slice(start, start + step)
        through = reach[source[part]]
        through += inward[target[part]]
        waypoint[part] = through.argmin(axis=1)
    return waypoint, reach[source, waypoint] + inward[target, waypoint]
