"""The exact search over node and link segments, for when the label depth binds.

A* over labels (node, waypoints passed, segments used, cost, metrics). For the cost and each metric, min-plus
products give the least that can remain from every node with every number of segments left; these order the
labels and discard those that cannot arrive in time.
"""

from heapq import heappop, heappush

import numpy as np

from pathloom.te_engine.graph import Floats, Ints, Mask, Path
from pathloom.te_engine.routing.atlas import ALL_BRANCHES, advance
from pathloom.te_engine.routing.demand import Demand
from pathloom.te_engine.routing.link_search import Trail, unwind
from pathloom.te_engine.routing.terrain import Terrain


def cheapest_list(demand: Demand, terrain: Terrain, closed: Mask) -> Path | None:
    return _Search(demand, terrain, closed).run()


class _Search:
    """Quantity 0 is the cost; the others are the demand's bounded metrics."""

    def __init__(self, demand: Demand, terrain: Terrain, closed: Mask) -> None:
        self.demand, self.atlas = demand, terrain.atlas
        graph = self.graph = terrain.atlas.graph
        metrics = [metric for metric, _ in demand.bounds]
        first_router = terrain.conditions.router[:, demand.source]
        self.limits = np.array([limit - first_router[metric] for metric, limit in demand.bounds])
        unusable = graph.touches(closed) | np.isinf(graph.distance) | np.eye(graph.nodes, dtype=bool)
        # [quantity, source, target] and [quantity, link]
        self.by_node = np.where(
            unusable, np.inf, [terrain.segment_cost, *map(terrain.segment_worst, metrics)]
        )
        self.by_link = np.where(closed, np.inf, [terrain.cost, *terrain.conditions.hop[metrics]])
        toll = 1e-3 * terrain.cost.min()  # of equal lists, the shorter wins, then that of node segments
        self.by_node[0] += toll
        self.by_link[0] += 2 * toll
        self.remaining = self._least_remaining()
        self.through = [graph.segment_cost(1.0 * (graph.head == node)) >= ALL_BRANCHES for node in demand.via]

    def _least_remaining(self) -> list[Floats]:
        """[segments left][quantity, node]."""
        least = np.full((len(self.by_link), self.graph.nodes), np.inf)
        least[:, self.demand.target] = 0.0
        tables = [least]
        for _ in range(self.demand.depth - 1):
            least = np.minimum(least, (self.by_node + least[:, None, :]).min(axis=2))
            for quantity, row in enumerate(least):
                np.minimum.at(
                    row, self.graph.tail, self.by_link[quantity] + tables[-1][quantity, self.graph.head]
                )
            tables.append(least)
        return tables

    def run(self) -> Path | None:
        demand = self.demand
        settled: dict[tuple[int, int], list[tuple[int, Floats]]] = {}
        heap: list[tuple[float, int, int, int, int, Floats, Trail]]
        stage = advance(demand.via, 0, demand.source)
        heap, pushed = [(0.0, demand.depth, 0, demand.source, stage, np.zeros(len(self.by_link)), None)], 0
        while heap:
            _, left, _, node, stage, taken, trail = heappop(heap)
            if node == demand.target and stage == len(demand.via):
                return tuple(unwind(trail))
            earlier = settled.setdefault((node, stage), [])
            if not left or any(spare >= left and (other <= taken).all() for spare, other in earlier):
                continue
            earlier.append((left, taken))
            for estimate, code, end, reached, total in self._successors(node, stage, left, taken):
                pushed += 1
                heappush(heap, (estimate, left - 1, pushed, end, reached, total, (code, trail)))
        return None

    def _successors(
        self, node: int, stage: int, left: int, taken: Floats
    ) -> "zip[tuple[float, int, int, int, Floats]]":
        nodes = np.arange(self.graph.nodes)
        links = np.array([link for link, _ in self.atlas.leaving[node]], dtype=np.int64)
        heads = self.graph.head[links]
        codes, ends = np.concatenate((nodes, self.graph.nodes + links)), np.concatenate((nodes, heads))
        over_links = [advance(self.demand.via, stage, head) for head in heads.tolist()]
        stages = np.concatenate((self._stages(node, stage), np.array(over_links, dtype=np.int64)))
        total = taken[:, None] + np.concatenate((self.by_node[:, node], self.by_link[:, links]), axis=1)
        least = total + self.remaining[left - 1][:, ends]
        viable = np.flatnonzero(np.isfinite(least[0]) & (least[1:] <= self.limits[:, None]).all(axis=0))
        columns = (least[0], codes, ends, stages)
        estimate, code, end, reached = (column[viable].tolist() for column in columns)
        return zip(estimate, code, end, reached, total.T[viable], strict=True)

    def _stages(self, node: int, stage: int) -> Ints:
        """[end] the waypoints that every branch has passed after the node segment from here."""
        stages = np.full(self.graph.nodes, stage)
        passing, behind = np.ones(self.graph.nodes, dtype=bool), 0.0
        for waypoint, through in zip(self.demand.via[stage:], self.through[stage:], strict=True):
            if self.graph.distance[node, waypoint] < behind:
                break
            behind = self.graph.distance[node, waypoint]
            passing &= through[node]
            stages += passing
        return stages
