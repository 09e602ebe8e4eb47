"""What intents must pay, under link prices, beyond their shortest paths: their part of the lower bound.

Every branch of a list is a path that meets the demand on an empty network, so no list is cheaper than the
cheapest such path. Reservations that survive one failure form a flow of some value V with no more than
V − bandwidth on any link, and the cheapest of those is evenly spread on k disjoint paths, for some k. To
survive more failures costs no less.
"""

import math
from collections.abc import Iterable

import numpy as np

from pathloom.te_engine.graph import Floats
from pathloom.te_engine.routing.conditions import Conditions
from pathloom.te_engine.routing.demand import Demand
from pathloom.te_engine.routing.finder import Finder
from pathloom.te_engine.routing.flows import disjoint_paths
from pathloom.te_engine.routing.protection import Protection
from pathloom.te_engine.routing.terrain import Terrain


class Surcharge:
    def __init__(self, finder: Finder, demands: Iterable[Demand], idle: Conditions) -> None:
        self._finder, self._idle = finder, idle
        self._kinds: dict[object, tuple[Demand, float]] = {}  # with the bandwidth of all that are alike
        for demand in demands:
            constrained = demand.survive or demand.via or demand.bounds or demand.banned.any()
            if demand.bandwidth_bps and demand.depth and constrained:
                _, total_bps = self._kinds.get(demand.needs, (demand, 0.0))
                self._kinds[demand.needs] = demand, total_bps + demand.bandwidth_bps

    def __call__(self, prices: Floats, distance: Floats) -> float:
        """`distance[source, target]` is what has been counted already, for each unit of bandwidth."""
        if not self._kinds:
            return 0.0
        terrain = Terrain(self._finder.atlas, prices, self._idle).surveyed()
        return sum(
            total_bps * max(self._least(demand, terrain) - distance.item(demand.source, demand.target), 0.0)
            for demand, total_bps in self._kinds.values()
        )

    def _least(self, demand: Demand, terrain: Terrain) -> float:
        closed = Protection(self._finder, demand, terrain, demand.banned, 0).closed
        single = float(terrain.cost[self._finder.links(demand, terrain, closed)].sum())
        if not demand.survive:
            return single
        least = math.inf
        cost = np.where(closed, np.inf, terrain.cost).tolist()
        for paths in disjoint_paths(
            self._finder.atlas, cost, demand.source, demand.target, terrain.ahead(demand.target)
        ):
            if len(paths) > 1:
                spread = sum(cost[link] for links in paths for link in links) / (len(paths) - 1)
                if (
                    spread >= least or not spread
                ):  # it falls and then rises, as each path costs more than the last
                    return max(single, min(least, spread))
                least = spread
        return single if least == math.inf else max(single, least)
