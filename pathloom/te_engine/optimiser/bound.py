"""A proven lower bound on the MLU.

Give the links any non-negative prices. Each demand pays at least for the cheaper of its IGP paths and, where
it can be steered, the cheapest path that labels may take. The links collect at most MLU × Σ price × capacity.
So no routing has an MLU below Σ demand × that least price / Σ price × capacity, however many labels it uses.
"""

import numpy as np

from pathloom.te_engine.igp.graph import Floats, Mask
from pathloom.te_engine.igp.loads import Loads
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.baseline import Baseline
from pathloom.te_engine.optimiser.cuts import tight_across, tightest_router
from pathloom.te_engine.optimiser.instance import Instance
from pathloom.te_engine.optimiser.lists import Routing
from pathloom.te_engine.optimiser.rules import ListRules


class Bound:
    """The best lower bound so far, and the prices that prove it. It starts from single-router cuts."""

    def __init__(self, base: Baseline, rules: ListRules, *, lenient: bool) -> None:
        """If `lenient`, it also holds for committed lists that pass routers with `transit: false`."""
        instance, graph = base.instance, base.graph
        demand_bps = instance.matrix_bps + (
            0.0 if instance.fixed_matrix_bps is None else instance.fixed_matrix_bps
        )
        for demand in instance.guaranteed:
            demand_bps[demand.source, demand.target] += demand.bandwidth_bps
        self._instance = instance
        self._rules = rules
        self._demand_bps = np.where(np.isfinite(graph.distance), demand_bps, 0.0)
        self._capacity_bps = np.nan_to_num(graph.capacity_bps)
        # No list takes a link of unknown capacity, and none takes a drained link that is empty now.
        idle = base.load_bps[: graph.links] <= 1e-3
        in_use = graph.labelled & (self._capacity_bps > 0) & ~idle
        self._open_links: Mask = rules.usable_links | in_use
        self._igp_open: Mask = ~graph.touches(rules.drained_links & idle)
        self._no_transit: Mask = ~graph.transit & (not lenient)
        self.value, crossing = tightest_router(graph, self._demand_bps)
        self.prices: Floats = crossing.astype(float)

    def try_cuts(self, utilisation: Floats) -> None:
        """Look for tight cuts near the hottest links."""
        for link in np.argsort(-utilisation, kind="stable")[: tuning.CUT_LINKS].tolist():
            value, crossing = tight_across(self._instance.graph, self._demand_bps, link)
            if value > self.value:
                self.value, self.prices = value, crossing.astype(float)

    def try_prices(self, prices: Floats, thorough: bool = False, igp: Floats | None = None) -> Floats:
        """Keep these prices if they prove more, and give the [source, target] least that a unit pays.

        `thorough` adds what the intents' constraints cost. `igp` is what node segments pay, if that is known.
        """
        graph = self._instance.graph
        prices = np.where(self._capacity_bps > 0, prices, 0.0)
        igp = graph.segment_cost(prices) if igp is None else igp
        steered = self._steered(np.where(self._open_links, prices, np.inf))
        least = np.where(self._rules.movable & np.isfinite(steered), steered, igp)
        np.minimum(least, igp, out=least, where=self._igp_open)
        income = float(prices @ self._capacity_bps)
        if income > 0:
            paid = float(np.vdot(self._demand_bps, least))
            if thorough and self._instance.bound_term is not None:
                paid += self._instance.bound_term(prices, least)
            if paid / income > self.value:
                self.value, self.prices = paid / income, prices / prices.max()
        return least

    def _steered(self, prices: Floats) -> Floats:
        """[source, target] the cheapest path that has no router with `transit: false` between its ends."""
        graph = self._instance.graph
        barred = np.flatnonzero(self._no_transit[graph.tail])
        onward = graph.shortest(np.where(self._no_transit[graph.tail], np.inf, prices))
        least = onward.copy()
        np.minimum.at(least, graph.tail[barred], prices[barred, None] + onward[graph.head[barred]])
        return least


def quick_bound(instance: Instance, prices: Floats | None) -> Bound:
    """The best that single-router cuts and these prices prove, without an LP."""
    loads = Loads(instance.graph)
    rules = ListRules(loads, PlanOptions())
    bound = Bound(Baseline(instance, loads, Routing.of({}, rules.width)), rules, lenient=True)
    if prices is not None:
        bound.try_prices(prices)
    return bound
