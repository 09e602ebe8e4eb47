"""What intents must pay, under link prices, beyond their shortest paths: their part of the lower bound.

Where only k links can take a demand out of its source or into its target, it must fit on the k − n lightest
of them. So its lists reserve at least k / (k − n) times its bandwidth, and they do so across every cut.

Every branch of a list is a path that meets the demand on an empty network, so no list is cheaper than the
cheapest such path. Reservations that survive one failure form a flow of some value V with no more than
V − bandwidth on any link, and the cheapest of those is evenly spread on k disjoint paths, for some k. To
survive more failures costs no less, and no less than an even spread over the cheapest k links at either end.
Where routers fail too, the same holds for them, and the k paths are router-disjoint. A path through waypoints
is priced as the cheapest walk, which is no dearer than any list, with a loop or without.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from pathloom.te_engine.igp.graph import Floats, Mask
from pathloom.te_engine.paths.cspf import PathFinder
from pathloom.te_engine.paths.demand import Demand
from pathloom.te_engine.paths.flows import router_disjoint_paths
from pathloom.te_engine.paths.link_costs import LinkCosts
from pathloom.te_engine.paths.performance import Performance


@dataclass(eq=False, slots=True)
class _Kind:
    """The demands that have the same needs."""

    demand: Demand
    closed: Mask
    ways: int  # k
    total_bps: float = 0.0

    @property
    def factor(self) -> float:
        return self.ways / max(self.ways - self.demand.survive, 1)


class IntentBoundTerm:
    """The intents' term of the MLU's lower bound, as a function of link prices."""

    def __init__(
        self,
        finder: PathFinder,
        demands: Iterable[Demand],
        unloaded: Performance,
        out_of_time: Callable[[], bool] = lambda: False,
    ) -> None:
        self._finder, self._unloaded, self._out_of_time = finder, unloaded, out_of_time
        self._kinds: dict[object, _Kind] = {}
        for demand in demands:
            constrained = (
                demand.survive or demand.via or demand.bounds or (demand.banned | demand.no_transit).any()
            )
            if demand.bandwidth_bps and demand.depth and constrained:
                if (needs := demand.needs) not in self._kinds:
                    closed = finder.closed(demand, demand.banned | finder.too_far(demand, unloaded))
                    self._kinds[needs] = _Kind(demand, closed, finder.ways(demand, closed))
                self._kinds[needs].total_bps += demand.bandwidth_bps

    def least_bps(self, demand: Demand) -> float:
        """What any routing of the demand reserves."""
        kind = self._kinds.get(demand.needs) if demand.survive else None
        return demand.bandwidth_bps * (kind.factor if kind else 1.0)

    def __call__(self, prices: Floats, distance: Floats) -> float:
        """The least that the demands pay beyond `least_bps × distance[source, target]`."""
        kinds, batch, total = list(self._kinds.values()), self._finder.bulk.batch, 0.0
        if not kinds:
            return 0.0
        # Among paths of one price, a search that prefers the fast ones ends sooner.
        delay_ms = np.nan_to_num(self._finder.topology.graph.delay_ms)
        nudge = 1e-13 * prices.max() * (1 + delay_ms) / (1 + delay_ms.max())
        link_costs = LinkCosts(self._finder.topology, prices + nudge, self._unloaded).with_distances()
        onward = self._finder.topology.graph.shortest(prices)
        for start in range(0, len(kinds), batch):
            if self._out_of_time():  # what is left out only weakens the bound
                break
            some = kinds[start : start + batch]
            for kind, least in zip(some, self._protected_cost(some, prices).tolist(), strict=True):
                demand = kind.demand
                if demand.via or not demand.survive:
                    path = self._finder.links(demand, link_costs, kind.closed)
                    least = max(least, kind.factor * float(prices[path].sum()))
                if demand.protects_nodes:
                    least = max(least, self._router_disjoint_cost(kind, prices))
                if demand.survive > 1:
                    least = max(least, self._at_ends(kind, prices, onward))
                counted = kind.factor * distance.item(demand.source, demand.target)
                total += kind.total_bps * max(least - counted, 0.0)
        return total

    def _router_disjoint_cost(self, kind: _Kind, prices: Floats) -> float:
        """The least that a unit pays to survive the failure of a router or a link."""
        cost, demand = np.where(kind.closed, np.inf, prices).tolist(), kind.demand
        flows = router_disjoint_paths(self._finder.topology, cost, demand.source, [demand.target])
        per_unit = (
            sum(cost[link] for links in flow for link in links) / (len(flow) - 1)
            for flow in islice(flows, 1, None)
        )
        return float(min(per_unit, default=0.0))

    def _at_ends(self, kind: _Kind, prices: Floats, distance: Floats) -> float:
        graph, demand = self._finder.topology.graph, kind.demand
        leaving = (prices + distance[graph.head, demand.target])[(graph.tail == demand.source) & ~kind.closed]
        arriving = (distance[demand.source, graph.tail] + prices)[
            (graph.head == demand.target) & ~kind.closed
        ]
        totals = (np.sort(costs).cumsum()[demand.survive :] for costs in (leaving, arriving))
        return max(
            float((total / np.arange(1, len(total) + 1)).min()) if len(total) else 0.0 for total in totals
        )

    def _protected_cost(self, kinds: Sequence[_Kind], prices: Floats) -> Floats:
        """[kind] the least that a unit pays to survive a failure; zero if it need not."""
        cost = np.where([kind.closed for kind in kinds], np.inf, prices)
        source, target, most = np.array(
            [(k.demand.source, k.demand.target, k.ways if k.demand.survive else 0) for k in kinds]
        ).T
        least = np.full(len(kinds), np.inf)
        for count, rows, used in self._finder.bulk.solve(cost, source, target, most):
            if count > 1:
                per_unit = used @ prices / (count - 1)
                most[rows[per_unit >= least[rows]]] = 0  # it falls and then rises, as each path costs more
                least[rows] = np.minimum(least[rows], per_unit)
        return np.where(np.isfinite(least), least, 0.0)
