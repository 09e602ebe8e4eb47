"""A proven lower bound on the MLU.

Give the links any non-negative prices. Each demand pays at least for the cheaper of its IGP paths and, where
it can be steered, the cheapest path that labels may take. The links collect at most MLU × Σ price × capacity.
So no routing has an MLU below Σ demand × that least price / Σ price × capacity, however many labels it uses.
"""

from dataclasses import dataclass

import numpy as np

from pathloom.te_engine.igp.graph import Floats, Mask
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.baseline import Baseline
from pathloom.te_engine.optimiser.cuts import tight_across, tightest_router
from pathloom.te_engine.optimiser.instance import Instance
from pathloom.te_engine.optimiser.lists import Routing
from pathloom.te_engine.optimiser.search import ListSearch


@dataclass(frozen=True, eq=False)
class PathPrices:
    """[source, target] what a unit pays under some link prices."""

    igp: Floats
    least: Floats


class Bound:
    """The best lower bound so far, and the prices that prove it. It starts from single-router cuts."""

    def __init__(self, base: Baseline, search: ListSearch) -> None:
        instance, graph = base.instance, base.graph
        demand_bps = instance.matrix_bps + (
            0.0 if instance.fixed_matrix_bps is None else instance.fixed_matrix_bps
        )
        for demand in instance.guaranteed:
            demand_bps[demand.source, demand.target] += demand.bandwidth_bps
        self._instance = instance
        self._search = search
        self._demand_bps = np.where(np.isfinite(graph.distance), demand_bps, 0.0)
        self._capacity_bps = np.nan_to_num(graph.capacity_bps)
        # No list takes a link of unknown capacity, and none takes a drained link that is empty now.
        in_use = graph.labelled & (self._capacity_bps > 0) & (base.load_bps > 1e-3)
        self._open_links: Mask = search.usable_links | in_use
        self._igp_open: Mask = ~graph.touches(search.drained_links & (base.load_bps <= 1e-3))
        self.value, crossing = tightest_router(graph, self._demand_bps)
        self.prices: Floats = crossing.astype(float)

    def try_cuts(self, utilisation: Floats) -> None:
        """Look for tight cuts near the hottest links."""
        for link in np.argsort(-utilisation, kind="stable")[: tuning.CUT_LINKS].tolist():
            value, crossing = tight_across(self._instance.graph, self._demand_bps, link)
            if value > self.value:
                self.value, self.prices = value, crossing.astype(float)

    def try_prices(self, prices: Floats, thorough: bool = False) -> PathPrices:
        """Keep these prices if they prove more. `thorough` adds what the intents' constraints cost."""
        graph = self._instance.graph
        prices = np.where(self._capacity_bps > 0, prices, 0.0)
        igp = graph.segment_cost(prices)
        steered = graph.shortest(np.where(self._open_links, prices, np.inf))
        least = np.where(self._search.movable & np.isfinite(steered), steered, igp)
        np.minimum(least, igp, out=least, where=self._igp_open)
        income = float(prices @ self._capacity_bps)
        if income > 0:
            paid = float(np.vdot(self._demand_bps, least))
            if thorough and self._instance.bound_term is not None:
                paid += self._instance.bound_term(prices, least)
            if paid / income > self.value:
                self.value, self.prices = paid / income, prices / prices.max()
        return PathPrices(igp, least)


def quick_bound(instance: Instance, prices: Floats | None) -> Bound:
    """The best that single-router cuts and these prices prove, without an LP."""
    search = ListSearch(instance.graph, None)
    bound = Bound(Baseline(instance, Routing.of({}, search.width)), search)
    if prices is not None:
        bound.try_prices(prices)
    return bound
