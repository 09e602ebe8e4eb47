"""The exact search over node and adjacency segments, for when the label depth binds.

A* over labels (node, waypoints passed, segments used, cost, metrics). For the cost and each metric, min-plus
products give the least that can remain from every node, with every number of waypoints behind and of segments
left; these order the labels and discard those that cannot arrive in time. Where the answer loops, the search
is repeated with those routers guarded, as in `loop_free`.
"""

from heapq import heappop, heappush
from itertools import product

import numpy as np

from pathloom.te_engine.igp.graph import Floats, Ints, Mask, Path
from pathloom.te_engine.paths.demand import Demand
from pathloom.te_engine.paths.link_costs import LinkCosts
from pathloom.te_engine.paths.link_search import PathPrefix, unwind
from pathloom.te_engine.paths.loop_free import repeated
from pathloom.te_engine.paths.topology import ALL_BRANCHES, advance

_MAX_LABELS = 10_000  # made for one list while routers are guarded; for the later half, the search is a beam
_BEAM = 8  # the best successors of a label
_MAX_GUARDED = 62  # routers, each a bit of a 64-bit integer


def cheapest_list(demand: Demand, link_costs: LinkCosts, closed: Mask) -> Path | None:
    if demand.may_loop:
        return _Search(demand, link_costs, closed).run()
    graph = link_costs.topology.graph
    search = _Search(
        demand, link_costs, closed | (graph.head == demand.source) | (graph.tail == demand.target)
    )
    while (path := search.run()) is not None:
        again = repeated(link_costs.topology.ecmp(demand.source, demand.target, path).routers)
        if not again:
            return path
        if not all(map(search.guard, again)):
            break
    return None


class _Search:
    """One A* search. Quantity 0 is the cost; the others are the demand's bounded metrics."""

    def __init__(self, demand: Demand, link_costs: LinkCosts, closed: Mask) -> None:
        self.demand, self.topology = demand, link_costs.topology
        graph = self.graph = link_costs.topology.graph
        metrics = [metric for metric, _ in demand.bounds]
        first_router = link_costs.performance.router[:, demand.source]
        self.limits = np.array([limit - first_router[metric] for metric, limit in demand.bounds])
        unusable = graph.touches(closed) | np.isinf(graph.distance) | np.eye(graph.nodes, dtype=bool)
        # [quantity, source, target] and [quantity, link]
        self.by_node = np.where(
            unusable, np.inf, [link_costs.segment_cost, *map(link_costs.segment_worst, metrics)]
        )
        self.by_link = np.where(closed, np.inf, [link_costs.cost, *link_costs.performance.hop[metrics]])
        tie_break = (
            1e-3 * link_costs.cost.min()
        )  # of equal lists, the shorter wins, then that of node segments
        self.by_node[0] += tie_break
        self.by_link[0] += 2 * tie_break
        stages = range(len(demand.via) + 1)
        # The waypoints passed after a segment: [stage][source, target] and [stage, link].
        through = [graph.segment_cost(1.0 * (graph.head == node)) >= ALL_BRANCHES for node in demand.via]
        self.after_node = [self._stages_after(stage, through) for stage in stages]
        arriving = np.array(
            [[advance(demand.via, stage, node) for node in range(graph.nodes)] for stage in stages]
        )
        self.after_link: Ints = arriving[:, graph.head]
        self.remaining = self._least_remaining()
        # The guarded routers that a segment may enter, as bits: [source, target] and [link].
        self.node_enters = np.zeros((graph.nodes, graph.nodes), dtype=np.int64)
        self.link_enters = np.zeros(graph.links, dtype=np.int64)
        self.guarded, self.labels_left = 0, _MAX_LABELS

    def guard(self, router: int) -> bool:
        """Let no later run enter this router twice. False if too many are guarded already."""
        entering = self.graph.head == router
        self.node_enters[self.graph.touches(entering)] |= 1 << self.guarded
        self.link_enters[entering] |= 1 << self.guarded
        self.guarded += 1
        return self.guarded <= _MAX_GUARDED

    def _stages_after(self, stage: int, through: list[Mask]) -> Ints:
        """[source, target] the waypoints that every branch has passed, in order, after a node segment."""
        nodes = self.graph.nodes
        stages = np.full((nodes, nodes), stage)
        passing, behind = np.ones((nodes, nodes), dtype=bool), np.zeros((nodes, 1))
        for waypoint, passes in zip(self.demand.via[stage:], through[stage:], strict=True):
            distance = self.graph.distance[:, [waypoint]]
            passing &= passes & (distance >= behind)
            stages += passing
            behind = distance
        return stages

    def _least_remaining(self) -> list[Floats]:
        """[segments left][quantity, stage, node] the least that it takes to reach the target."""
        graph, last = self.graph, len(self.demand.via)
        tables = [np.full((len(self.by_link), last + 1, graph.nodes), np.inf)]
        tables[0][:, last, self.demand.target] = 0.0
        for _ in range(self.demand.depth - 1):
            fewer, least = tables[-1], tables[-1].copy()
            for quantity, stage in product(range(len(fewer)), range(last + 1)):
                onward, row = fewer[quantity], least[quantity, stage]
                beyond = (
                    onward[last] if stage == last else onward[self.after_node[stage], np.arange(graph.nodes)]
                )
                np.minimum(row, (self.by_node[quantity] + beyond).min(axis=1), out=row)
                np.minimum.at(
                    row, graph.tail, self.by_link[quantity] + onward[self.after_link[stage], graph.head]
                )
            tables.append(least)
        return tables

    def run(self) -> Path | None:
        demand = self.demand
        settled: dict[tuple[int, int], list[tuple[int, int, Floats]]] = {}
        heap: list[tuple[float, int, int, int, int, int, Floats, PathPrefix]]
        stage = advance(demand.via, 0, demand.source)
        heap, pushed = [(0.0, demand.depth, 0, demand.source, stage, 0, np.zeros(len(self.by_link)), None)], 0
        while heap and self.labels_left > 0:
            _, left, _, node, stage, passed, taken, prefix = heappop(heap)
            if node == demand.target and stage == len(demand.via):
                return tuple(unwind(prefix))
            earlier = settled.setdefault((node, stage), [])
            if not left or any(
                spare >= left and not theirs & ~passed and (other <= taken).all()
                for spare, theirs, other in earlier
            ):
                continue
            earlier.append((left, passed, taken))
            for estimate, code, end, reached, enters, total in self._successors(
                node, stage, left, passed, taken
            ):
                pushed += 1
                self.labels_left -= self.guarded > 0
                heappush(
                    heap, (estimate, left - 1, pushed, end, reached, passed | enters, total, (code, prefix))
                )
        return None

    def _successors(
        self, node: int, stage: int, left: int, passed: int, taken: Floats
    ) -> "zip[tuple[float, int, int, int, int, Floats]]":
        nodes = np.arange(self.graph.nodes)
        links = np.array([link for link, _ in self.topology.leaving[node]], dtype=np.int64)
        heads = self.graph.head[links]
        codes, ends = np.concatenate((nodes, self.graph.nodes + links)), np.concatenate((nodes, heads))
        stages = np.concatenate((self.after_node[stage][node], self.after_link[stage, links]))
        total = taken[:, None] + np.concatenate((self.by_node[:, node], self.by_link[:, links]), axis=1)
        least = total + self.remaining[left - 1][:, stages, ends]
        guarded = np.concatenate((self.node_enters[node], self.link_enters[links]))
        in_time = np.isfinite(least[0]) & (least[1:] <= self.limits[:, None]).all(axis=0)
        viable = np.flatnonzero(in_time & (guarded & passed == 0))
        if self.labels_left < _MAX_LABELS // 2:
            viable = viable[np.argsort(least[0, viable], kind="stable")[:_BEAM]]
        columns = (least[0], codes, ends, stages, guarded)
        estimate, code, end, reached, enters = (column[viable].tolist() for column in columns)
        return zip(estimate, code, end, reached, enters, total.T[viable], strict=True)
