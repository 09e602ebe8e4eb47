"""Finding the columns that would improve a master at its present duals."""

from dataclasses import dataclass

import numpy as np

from pathloom.te_engine.igp.graph import Floats, Ints
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.bound import PathPrices
from pathloom.te_engine.optimiser.columns import Columns
from pathloom.te_engine.optimiser.lists import END, path_prices
from pathloom.te_engine.optimiser.pool import ColumnPool
from pathloom.te_engine.optimiser.state import SolverState


@dataclass(frozen=True, eq=False)
class NewColumns:
    """What one round of pricing found."""

    columns: Columns
    gain: Floats  # [column] what it would take off the objective if the duals held
    possible_saving: float  # no set of columns could take off more


def largest(values: Floats, count: int) -> Ints:
    """The positions of up to `count` greatest values, of those that are worthwhile."""
    positions = np.flatnonzero(values > tuning.WORTHWHILE)
    if len(positions) > count:
        positions = np.sort(positions[np.argpartition(-values[positions], count)[:count]])
    return positions


class Pricing:
    """The pricing step of column generation, for the matrix and the intents."""

    def __init__(self, state: SolverState, pool: ColumnPool, notable: float = 0.0) -> None:
        """A list is offered only if it gains a `notable` share of what its pair pays now."""
        self._notable = notable
        self._state = state
        self._pool = pool
        self._movable = state.search.movable.ravel() & (state.base.volume_bps > 0)
        self._promise = np.ones(
            state.base.pairs
        )  # how much of its potential each pair showed when last searched

    def new_columns(self, count: int, trial_mlu: float | None, exact: bool = False) -> NewColumns:
        """Up to `count` columns. Given a `trial_mlu`, ties are broken away from the links that are near it.

        A quick round searches the promising pairs for short lists; an `exact` one searches them all in full.
        """
        pool, base = self._pool, self._pool.base
        duals, savings = pool.duals.link, pool.savings()
        scale = (float(duals[duals > 0].mean()) if duals.any() else 1.0) * (1e-4 if exact else 1.0)
        price = duals
        if trial_mlu is not None:
            fullness = np.minimum(pool.fractional.load_bps / (trial_mlu * base.capacity_bps), 1.0)
            price = duals + tuning.CROWDING * scale * (0.02 + fullness**8) * base.scarcity
        prices = self._state.bound.try_prices(duals)
        now = base.unit_prices(duals, prices.igp)
        columns, saving = self._lists(prices, now, savings, price, tuning.LABEL_PRICE * scale, count, exact)
        if len(base.steered):
            columns += self._removals(prices, now, savings, count)
        if base.instance.guaranteed:
            routes, route_saving = self._routes(savings, price, exact)
            columns, saving = columns + routes, saving + route_saving
        gain = -pool.reduced_costs(columns) - savings[columns.demand]
        best = largest(gain, count)
        return NewColumns(columns.select(best), gain[best], saving)

    def _charges(self, demands: Ints, cost: Floats | float, savings: Floats) -> Floats:
        """What a new column for each demand must save before it gains anything."""
        pool = self._pool
        return savings[demands] + cost * pool.weight[demands] + pool.duals.budget * pool.usage[demands]

    def _lists(
        self,
        prices: PathPrices,
        now: Floats,
        savings: Floats,
        price: Floats,
        label_price: float,
        count: int,
        exact: bool,
    ) -> tuple[Columns, float]:
        pool, base, column_costs = self._pool, self._pool.base, self._state.column_costs
        pairs = np.flatnonzero(self._movable & ~pool.closed[: base.pairs] & (now > prices.least.ravel()))
        least, volume_bps = prices.least.ravel()[pairs], base.volume_bps[pairs]
        cost = np.where(base.has_policy[pairs], column_costs.alter, column_costs.add)
        worth = volume_bps * now[pairs] - self._charges(pairs, cost, savings)
        if self._notable:
            worth -= self._notable * volume_bps * now[pairs]
        potential = np.maximum(worth - volume_bps * least, 0.0)
        self._promise = np.minimum(2 * self._promise, 1.0)
        if exact:
            rows = largest(potential, len(pairs))
            label_price = min(label_price, tuning.LABEL_COST / volume_bps.max(initial=1.0))
        else:
            rows = largest(
                potential * self._promise[pairs], max(2 * count, tuning.QUICK_WORK // base.graph.nodes)
            )
        if not len(rows):
            return Columns.none(base), 0.0
        depth = None if exact else tuning.QUICK_DEPTH
        codes, found = self._state.search.cheapest(pairs[rows], price, label_price, least[rows], depth)
        paid = volume_bps[rows] * path_prices(base.graph, pairs[rows], codes, pool.duals.link, prices.igp)
        gain = np.where(found, np.maximum(worth[rows] - paid, 0.0), 0.0)
        self._promise[pairs[rows]] = np.clip(gain / potential[rows], 0.02, 1.0)
        best = largest(gain, count)
        columns = Columns.of_lists(base, column_costs, pairs[rows[best]], codes[best])
        return columns, float((gain if exact else potential).sum())

    def _removals(self, prices: PathPrices, now: Floats, savings: Floats, count: int) -> Columns:
        """Columns that put a pair with a policy back on the IGP."""
        base, search, column_costs = self._pool.base, self._state.search, self._state.column_costs
        pairs = base.steered[~search.crosses_drain.ravel()[base.steered] & ~self._pool.closed[base.steered]]
        relief = base.volume_bps[pairs] * (now[pairs] - prices.igp.ravel()[pairs])
        pairs = pairs[largest(relief - self._charges(pairs, column_costs.remove, savings), count)]
        return Columns.of_lists(base, column_costs, pairs, np.full((len(pairs), search.width), END))

    def _routes(self, savings: Floats, price: Floats, exact: bool) -> tuple[Columns, float]:
        pool, base = self._pool, self._pool.base
        demands = np.arange(base.pairs, base.demands)
        worth = base.starts @ (pool.duals.link + pool.duals.reservation) - self._charges(
            demands, 1.0, savings
        )
        worth = np.where(pool.closed[demands], 0.0, np.maximum(worth, 0.0))
        if base.instance.pricer is None or not worth.any():
            return Columns.none(base), 0.0
        columns = Columns.of_routes(
            base, list(base.instance.pricer(price + pool.duals.reservation, worth, exact))
        )
        gain = np.zeros(base.demands)
        np.maximum.at(gain, columns.demand, -pool.reduced_costs(columns) - savings[columns.demand])
        return columns, float((gain if exact else worth).sum())
