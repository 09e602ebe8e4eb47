"""What intents must pay, under link prices, beyond their shortest paths: their part of the lower bound.

Every branch of a list is a path that meets the demand on an empty network, so no list is cheaper than the
cheapest such path. Reservations that survive one failure form a flow of some value V with no more than
V − bandwidth on any link, and the cheapest of those is evenly spread on k disjoint paths, for some k. To
survive more failures costs no less.

Where only k links can take a demand out of its source or into its target, it must fit on the k − n lightest
of them. So its lists reserve at least k / (k − n) times its bandwidth, and do so across every cut.
"""

import math
from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np

from pathloom.te_engine.graph import Floats
from pathloom.te_engine.routing.conditions import Conditions
from pathloom.te_engine.routing.demand import Demand
from pathloom.te_engine.routing.finder import Finder
from pathloom.te_engine.routing.flows import disjoint_paths
from pathloom.te_engine.routing.protection import Protection
from pathloom.te_engine.routing.terrain import Terrain


class Surcharge:
    def __init__(
        self,
        finder: Finder,
        demands: Iterable[Demand],
        idle: Conditions,
        out_of_time: Callable[[], bool] = lambda: False,
    ) -> None:
        self._finder, self._idle, self._out_of_time = finder, idle, out_of_time
        self._kinds: dict[object, tuple[Demand, float]] = {}  # with the bandwidth of all that are alike
        self._factors: dict[object, float] = {}
        for demand in demands:
            constrained = demand.survive or demand.via or demand.bounds or demand.banned.any()
            if demand.bandwidth_bps and demand.depth and constrained:
                _, total_bps = self._kinds.get(demand.needs, (demand, 0.0))
                self._kinds[demand.needs] = demand, total_bps + demand.bandwidth_bps

    def least_bps(self, demand: Demand) -> float:
        """What any routing of the demand reserves."""
        return demand.bandwidth_bps * self._factor(demand)

    def _factor(self, demand: Demand) -> float:
        if not demand.survive:
            return 1.0
        if demand.needs not in self._factors:
            atlas = self._finder.atlas
            closed = Protection(
                self._finder, demand, Terrain(atlas, atlas.graph.metric, self._idle), demand.banned, 0
            ).closed
            ends = (atlas.leaving[demand.source], atlas.entering[demand.target])
            ways = min(sum(not closed[link] for link, _ in end) for end in ends)
            self._factors[demand.needs] = ways / max(ways - demand.survive, 1)
        return self._factors[demand.needs]

    def __call__(self, prices: Floats, distance: Floats) -> float:
        """`distance[source, target]` is what has been counted already, for each unit of bandwidth."""
        if not self._kinds:
            return 0.0
        # Among paths of one price, a search that prefers the fast ones ends sooner.
        delay_ms = np.nan_to_num(self._finder.atlas.graph.delay_ms)
        nudge = 1e-13 * prices.max() * (1 + delay_ms) / (1 + delay_ms.max())
        terrain = Terrain(self._finder.atlas, prices + nudge, self._idle).surveyed()
        return sum(
            total_bps
            * max(
                self._least(demand, terrain, prices)
                - self._factor(demand) * distance.item(demand.source, demand.target),
                0.0,
            )
            for demand, total_bps in self._kinds.values()
            if not self._out_of_time()  # what is left out only weakens the bound
        )

    def _least(self, demand: Demand, terrain: Terrain, prices: Floats) -> float:
        closed = Protection(self._finder, demand, terrain, demand.banned, 0).closed
        single = float(prices[self._finder.links(demand, terrain, closed)].sum())
        if not demand.survive:
            return single
        least = math.inf
        cost, ahead = terrain.open_cost(closed), terrain.ahead(demand.target)
        for paths in islice(
            disjoint_paths(self._finder.atlas, cost, demand.source, demand.target, ahead), 1, None
        ):
            spread = sum(prices.item(link) for links in paths for link in links) / (len(paths) - 1)
            if spread >= least:  # it falls and then rises, as each path costs more than the last
                break
            least = spread
        return single if least == math.inf else max(single, least)
