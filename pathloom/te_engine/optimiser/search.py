"""The cheapest acceptable segment lists for pairs of the matrix, under given prices.

The cheapest list of up to k segments is k − 1 min-plus products of the matrix of segment prices. Only the
rows and entries of the pairs in question are computed, and only as deep as it pays. Where that list loops or
is too slow, the next cheapest last waypoints are tried, each with the cheapest way to it.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from pathloom.te_engine.igp.graph import Floats, Ints, Mask, Path
from pathloom.te_engine.igp.loads import SegmentPrices
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.lists import END, pack, path_prices
from pathloom.te_engine.optimiser.rules import ListRules

_Prices = NDArray[np.float32]
_BLOCK = 1 << 17  # entries that stay in the processor's cache
_CLEARLY_LESS = np.float32(0.99999)


class ListSearch:
    """Finds lists within the rules: among all there are, or among fixed `tunnels`."""

    def __init__(
        self, rules: ListRules, tunnels: Mapping[tuple[int, int], Sequence[Path]] | None = None
    ) -> None:
        self.rules = rules
        self._tunnels = None if tunnels is None else self._index(tunnels)

    def cheapest(
        self,
        pairs: Ints,
        prices: SegmentPrices,
        label_price: float,
        least: Floats | float = 0.0,
        to_beat: Floats | float = np.inf,
        depth: int | None = None,
    ) -> tuple[Ints, Mask]:
        """Find a list for each pair, and say whether there is one. Each segment costs `label_price` on top.

        No list can cost less than `least[row]`, and none is wanted that costs more than `to_beat[row]`.
        Without a `depth`, the search is thorough.
        """
        if self._tunnels is not None:
            return self._cheapest_tunnel(pairs, prices, *self._tunnels)
        rules, table = self.rules, _MinPlus(self.rules, prices, label_price)
        least = np.broadcast_to(least, len(pairs))
        codes, price = table.cheapest(pairs, least, depth)
        to_beat = np.broadcast_to(to_beat + rules.width * label_price, len(pairs))
        wanted = np.flatnonzero(price < to_beat)
        bad = wanted[~rules.short_and_loop_free(pairs[wanted], codes[wanted])]
        if len(bad):
            codes[bad], price[bad] = table.cheapest_acceptable(pairs[bad], least[bad], to_beat[bad], depth)
        return codes, price < to_beat

    def _index(self, tunnels: Mapping[tuple[int, int], Sequence[Path]]) -> tuple[Ints, Ints]:
        rules = self.rules
        entries = [
            (source * rules.graph.nodes + target, path)
            for (source, target), paths in tunnels.items()
            for path in paths
            if len(path) <= rules.width
        ]
        pairs = np.array([pair for pair, _ in entries], dtype=np.int64)
        codes = pack([path for _, path in entries], rules.width)
        allowed = rules.forwards(pairs, codes) & rules.acceptable(pairs, codes)
        return pairs[allowed], codes[allowed]

    def _cheapest_tunnel(
        self, pairs: Ints, prices: SegmentPrices, owner: Ints, codes: Ints
    ) -> tuple[Ints, Mask]:
        if not len(owner):
            return np.full((len(pairs), self.rules.width), END), np.zeros(len(pairs), dtype=bool)
        order = np.lexsort((path_prices(self.rules.graph, owner, codes, prices), owner))
        first = order[np.minimum(np.searchsorted(owner[order], pairs), len(order) - 1)]
        return codes[first], owner[first] == pairs


class _MinPlus:
    """The cheapest single segment between each two routers, and the products of that table."""

    def __init__(self, rules: ListRules, prices: SegmentPrices, label_price: float) -> None:
        graph = rules.graph
        price = np.where(rules.node_segments, prices.node, np.inf)
        self._code = np.tile(np.arange(graph.nodes), (graph.nodes, 1))
        links = np.flatnonzero(
            rules.adjacencies & (prices.adjacency < price[graph.tail, graph.head] * 0.99999)
        )
        links = links[np.argsort(-prices.adjacency[links], kind="stable")]  # of parallel links, the cheapest
        price[graph.tail[links], graph.head[links]] = prices.adjacency[links]
        self._code[graph.tail[links], graph.head[links]] = graph.nodes + links
        first = (price + label_price).astype(np.float32)
        self._rules, self._label_price = rules, label_price
        self._onward = np.where(rules.waypoints[:, None], first, np.float32(np.inf))
        self._inward = np.ascontiguousarray(self._onward.T)
        self._reach = [first]  # [k][source, node] the price with exactly k + 1 segments
        self._known = [np.ones(graph.nodes, dtype=bool)]  # [k][source] whether that row has been computed

    def cheapest(self, pairs: Ints, least: Floats, depth: int | None) -> tuple[Ints, _Prices]:
        """The cheapest list of each pair, with its price."""
        source, target = np.divmod(pairs, self._rules.graph.nodes)
        codes, best = self._direct(source, target)
        for length in range(2, min(depth or self._rules.width, self._rules.width) + 1):
            if not len(rows := self._improvable(source, best, least, length)):
                break
            reach = self._reach_with(length - 1, source[rows])
            waypoint, price = _best_waypoint(reach, self._inward, source[rows], target[rows])
            better = price < best[rows] * _CLEARLY_LESS
            rows = rows[better]
            codes[rows] = self._through(source[rows], waypoint[better], target[rows], length)
            best[rows] = price[better]
        return codes, best

    def cheapest_acceptable(
        self, pairs: Ints, least: Floats, to_beat: Floats, depth: int | None
    ) -> tuple[Ints, _Prices]:
        """The same, but checking several candidates of each length against the rules."""
        rules = self._rules
        source, target = np.divmod(pairs, rules.graph.nodes)
        codes, best = self._direct(source, target)
        best[~rules.short_and_loop_free(pairs, codes)] = np.inf
        tries = min(tuning.WAYPOINT_TRIES[depth is None], rules.graph.nodes)
        for length in range(2, min(depth or rules.width, rules.width) + 1):
            if not len(rows := self._improvable(source, np.minimum(best, to_beat), least, length)):
                break
            through = self._reach_with(length - 1, source[rows])[source[rows]] + self._inward[target[rows]]
            through[np.arange(len(rows)), source[rows]] = np.inf
            if rules.stretch is not None:
                through[self._too_slow(source[rows], target[rows], rules.stretch[2])] = np.inf
            waypoints = np.argpartition(through, tries - 1, axis=1)[:, :tries]
            prices = np.take_along_axis(through, waypoints, axis=1)
            cheaper = prices < (np.minimum(best, to_beat)[rows] * _CLEARLY_LESS)[:, None]
            row, price = rows[cheaper.nonzero()[0]], prices[cheaper]
            lists = self._through(source[row], waypoints[cheaper], target[row], length)
            fine = np.flatnonzero(rules.short_and_loop_free(pairs[row], lists))
            fine = fine[np.argsort(-price[fine], kind="stable")]  # of a pair's lists, the last one stays
            codes[row[fine]], best[row[fine]] = lists[fine], price[fine]
        return codes, best

    def _too_slow(self, source: Ints, target: Ints, limit_ms: Floats) -> Mask:
        """[row, waypoint] whether even the fastest path by way of it exceeds the limit."""
        fastest = self._rules.graph.least_length
        too_slow: Mask = fastest[source] + fastest[:, target].T > limit_ms[source, target, None]
        return too_slow

    def _direct(self, source: Ints, target: Ints) -> tuple[Ints, _Prices]:
        codes = np.full((len(source), self._rules.width), END, dtype=np.int64)
        codes[:, 0] = self._code[source, target]
        return codes, self._reach[0][source, target]

    def _improvable(self, source: Ints, best: NDArray[np.floating], least: Floats, length: int) -> Ints:
        dear = best > least * 1.00001 + length * self._label_price
        return np.flatnonzero(dear & (self._rules.depth[source] >= length))

    def _reach_with(self, count: int, sources: Ints) -> _Prices:
        """[source, node] the price with `count` segments, at least from these sources."""
        if count > len(self._reach):
            self._reach.append(np.full_like(self._onward, np.inf))
            self._known.append(np.zeros(len(self._onward), dtype=bool))
        reach, known, through = self._reach[count - 1], self._known[count - 1], np.empty_like(self._onward)
        for source in np.flatnonzero((np.bincount(sources, minlength=len(known)) > 0) & ~known).tolist():
            through[:] = self._reach[count - 2][source, :, None]  # quicker than a broadcast sum
            through += self._onward
            np.minimum.reduce(through, out=reach[source])
        known[sources] = True
        return reach

    def _through(self, source: Ints, last_waypoint: Ints, target: Ints, length: int) -> Ints:
        """The cheapest lists of `length` segments with these last waypoints."""
        stops = np.full((len(source), self._rules.width), END, dtype=np.int64)
        stops[:, length - 1], stops[:, length - 2] = target, last_waypoint
        for place in range(length - 3, -1, -1):
            stops[:, place], _ = _best_waypoint(self._reach[place], self._inward, source, stops[:, place + 1])
        return np.where(stops == END, END, self._code[np.column_stack((source, stops[:, :-1])), stops])


def _best_waypoint(reach: _Prices, inward: _Prices, source: Ints, target: Ints) -> tuple[Ints, _Prices]:
    waypoint = np.empty(len(source), dtype=np.int64)
    step = max(_BLOCK // len(reach), 1)
    for start in range(0, len(source), step):
        part = slice(start, start + step)
        through = reach[source[part]]
        through += inward[target[part]]
        waypoint[part] = through.argmin(axis=1)
    return waypoint, reach[source, waypoint] + inward[target, waypoint]
