"""The cheapest path through waypoints that passes no router twice.

The cheapest *walk* is easy to find, but may come back to a router. So the search is repeated with that router
*guarded*: labels then record which guarded routers they have passed, and enter none again. Each search is a
relaxation, so the first loop-free answer is the cheapest (decremental state-space relaxation).

The problem is NP-hard, and the searches share a budget of labels. Should that run out, a single waypoint is
joined to both ends by two router-disjoint paths, and several are searched with one label for each router.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import islice
from math import inf
from operator import add, le

from pathloom.te_engine.paths.flows import router_disjoint_paths
from pathloom.te_engine.paths.link_search import PathPrefix, unwind
from pathloom.te_engine.paths.topology import TopologyIndex, advance

MAX_LABELS = 5_000  # settled in all the searches for one path: some tens of milliseconds


def repeated(routers: Iterable[int]) -> list[int]:
    return [router for router, visits in Counter(routers).items() if visits > 1]


@dataclass(eq=False, slots=True)
class LoopFreeSearch:
    """One search along `stops`. `usage` and `allowance` are those of `link_search.constrained_path`."""

    topology: TopologyIndex
    cost: Sequence[float]
    stops: Sequence[int]
    heuristics: Sequence[Sequence[float]]  # [waypoints passed][node] a lower bound on the remaining cost
    usage: Sequence[Sequence[float]]
    allowance: Sequence[Sequence[float]]
    labels_left: int = MAX_LABELS

    def run(self) -> list[int]:
        """The links of the path; none if there is none."""
        guarded = set(self.stops)
        while links := self._cheapest(guarded, exact=True):
            if not (again := repeated(self.topology.head[link] for link in links)):
                return links
            guarded.update(again)
        if self.labels_left > 0:
            return []
        self.labels_left = MAX_LABELS + len(self.stops) * self.topology.graph.nodes
        return self._joined() or self._cheapest(range(self.topology.graph.nodes), exact=False)

    def _cheapest(self, guarded: Iterable[int], *, exact: bool) -> list[int]:
        """The cheapest walk that passes no guarded router twice. Unless `exact`, the first there wins."""
        source, *via, target = self.stops
        bit = {router: 1 << place for place, router in enumerate(guarded)}
        settled: dict[tuple[int, int], list[tuple[int, tuple[float, ...]]]] = {}
        start = (0.0,) * len(self.allowance[source])
        heap: list[tuple[float, tuple[float, ...], int, float, int, int, int, PathPrefix]]
        heap, pushed = [(0.0, start, 0, 0.0, source, advance(via, 0, source), bit[source], None)], 0
        while heap and self.labels_left > 0:
            _, taken, _, so_far, node, stage, passed, prefix = heappop(heap)
            if node == target:
                return unwind(prefix)
            earlier, free = settled.setdefault((node, stage), []), ~passed if exact else 0
            if any(not theirs & free and all(map(le, other, taken)) for theirs, other in earlier):
                continue
            earlier.append((passed, taken))
            self.labels_left -= 1
            for link, head in self.topology.leaving[node]:
                paid, mark, reached = so_far + self.cost[link], bit.get(head, 0), advance(via, stage, head)
                too_soon = head in via[reached:] or (head == target and reached < len(via))
                if paid == inf or passed & mark or too_soon:
                    continue
                total = tuple(map(add, taken, self.usage[link]))
                if all(map(le, total, self.allowance[head])):
                    pushed += 1
                    estimate = paid + self.heuristics[reached][head]
                    label = paid, head, reached, passed | mark, (link, prefix)
                    heappush(heap, (estimate, total, pushed, *label))
        return []

    def _joined(self) -> list[int]:
        """Two router-disjoint paths out of the only waypoint, on links that are open in both directions."""
        source, waypoint, *others, target = self.stops
        if others or waypoint in (source, target):
            return []
        topology, back = self.topology, self.topology.reverse
        cost = [
            inf if other < 0 else own + self.cost[other] for own, other in zip(self.cost, back, strict=True)
        ]
        for paths in islice(router_disjoint_paths(topology, cost, waypoint, (source, target)), 1, 2):
            inward, onward = sorted(paths, key=lambda links: topology.head[links[-1]] == target)
            links = [back[link] for link in reversed(inward)] + onward
            totals = map(sum, zip(*(self.usage[link] for link in links), strict=True))
            if all(map(le, totals, self.allowance[target])):
                return links
        return []
