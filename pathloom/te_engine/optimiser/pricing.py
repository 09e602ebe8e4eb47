"""Finding the columns that would improve a master at its present duals."""

from dataclasses import dataclass

import numpy as np

from pathloom.te_engine.igp.graph import Floats, Ints
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.columns import Columns
from pathloom.te_engine.optimiser.lists import END, path_prices
from pathloom.te_engine.optimiser.pool import ColumnPool

_LONG_PATH = 10  # links: how many tie-breaking prices a list may pay and still be wanted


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


def price(
    pool: ColumnPool,
    count: int,
    limit_bps: Floats | None,
    *,
    exact: bool = False,
    proving: bool = False,
    notable: float = 0.0,
) -> NewColumns:
    """Find up to `count` columns, breaking ties away from the rows that are near their limits, if given.

    A quick round searches the promising pairs for short lists; an `exact` one searches them all in full.
    With `proving`, the duals are tried as a proof of the lower bound. A list is offered only if it gains a
    `notable` share of what its pair pays now.
    """
    pricing = _Round(pool, limit_bps, exact, proving)
    columns, saving = pricing.lists(count, notable)
    if len(pool.base.steered):
        columns += pricing.removals(count)
    if pool.base.instance.guaranteed:
        routes, route_saving = pricing.routes()
        columns, saving = columns + routes, saving + route_saving
    gain = pricing.gains(columns)
    best = largest(gain, count)
    return NewColumns(columns.select(best), gain[best], saving)


class _Round:
    """One round of pricing. A bit/s on a row *pays* the row's dual and the price of its length."""

    def __init__(self, pool: ColumnPool, limit_bps: Floats | None, exact: bool, proving: bool) -> None:
        state, base, duals = pool.state, pool.base, pool.duals.link
        self._pool, self._exact, self._savings = pool, exact, pool.savings()
        typical = float(duals[duals > 0].mean()) if duals.any() else 1.0 / base.size_bps.max(initial=1.0)
        self._tie = typical * (1e-4 if exact else 1.0)
        self._per_row = self._searched = duals + state.delay_price * base.length
        if limit_bps is not None:
            fullness = np.minimum(pool.fractional.load_bps / limit_bps, 1.0)
            crowding = (0.02 + fullness**8) * base.scarcity * (base.graph.links / base.loads.rows)
            self._searched = self._per_row + tuning.CROWDING * self._tie * crowding
        self._prices = base.loads.prices(self._per_row)
        self._now = base.unit_prices(self._prices)
        if proving and base.loads.intact:
            self._least = state.bound.try_prices(duals, igp=self._prices.node).ravel()
        else:
            self._least = base.loads.least_prices(self._prices, state.rules.usable_links).ravel()

    def gains(self, columns: Columns) -> Floats:
        """[column] what it saves beyond the best column that its demand has."""
        return -self._pool.reduced_costs(columns) - self._savings[columns.demand]

    def lists(self, count: int, notable: float) -> tuple[Columns, float]:
        """New lists for pairs of the matrix, and the most that any could save."""
        pool, state, base, exact = self._pool, self._pool.state, self._pool.base, self._exact
        open_pairs = state.rules.movable.ravel() & (base.volume_bps > 0) & ~pool.closed[: base.pairs]
        pairs = np.flatnonzero(open_pairs & (self._now > self._least))
        least, volume_bps, new = self._least[pairs], base.volume_bps[pairs], ~base.has_policy[pairs]
        charges = self._charges(
            pairs, np.where(new, base.policy_cost[pairs], tuning.ALTER_COST) + state.change_cost
        )
        worth = volume_bps * self._now[pairs] * (1 - notable) - charges
        potential = np.maximum(worth - volume_bps * least, 0.0)
        most = np.full(len(pairs), np.inf)
        if state.delay_price:  # a new policy gains only so much by being faster than the IGP
            congestion = self._now[pairs] - state.delay_price * base.lengths.node.ravel()[pairs]
            most[new] = (volume_bps * congestion + tuning.DELAY_CREDIT - charges)[new]
            potential = np.minimum(potential, np.maximum(most, 0.0))
        pool.promise = np.minimum(2 * pool.promise, 1.0)
        label_price = tuning.LABEL_PRICE * self._tie
        if exact:
            rows = largest(potential, len(pairs))
            label_price = min(label_price, tuning.LABEL_COST / volume_bps.max(initial=1.0))
        else:
            wanted = max(2 * count, tuning.QUICK_WORK // base.graph.nodes)
            rows = largest(potential * pool.promise[pairs], wanted)
        if not len(rows):
            return Columns.none(base), 0.0
        pairs, volume_bps, worth = pairs[rows], volume_bps[rows], worth[rows]
        searched = self._prices if self._searched is self._per_row else base.loads.prices(self._searched)
        to_beat = worth / volume_bps + _LONG_PATH * (self._searched - self._per_row).max()
        depth = None if exact else tuning.QUICK_DEPTH
        codes, found = state.search.cheapest(pairs, searched, label_price, least[rows], to_beat, depth)
        paid = volume_bps * path_prices(base.graph, pairs, codes, self._prices)
        gain = np.where(found, np.minimum(worth - paid, most[rows]).clip(0.0), 0.0)
        pool.promise[pairs] = np.clip(gain / potential[rows], 0.02, 1.0)
        best = largest(gain, count)
        return Columns.of_lists(base, pairs[best], codes[best]), float((gain if exact else potential).sum())

    def removals(self, count: int) -> Columns:
        """Columns that put a pair with a policy back on the IGP."""
        pool, base, rules = self._pool, self._pool.base, self._pool.state.rules
        pairs = base.steered[~rules.crosses_drain.ravel()[base.steered] & ~pool.closed[base.steered]]
        relief = base.volume_bps[pairs] * (self._now[pairs] - self._prices.node.ravel()[pairs])
        pairs = pairs[
            largest(relief - self._charges(pairs, pool.state.change_cost - base.policy_cost[pairs]), count)
        ]
        return Columns.of_lists(base, pairs, np.full((len(pairs), rules.width), END))

    def routes(self) -> tuple[Columns, float]:
        """New routes for guaranteed demands, and the most that any could save."""
        pool, base, duals = self._pool, self._pool.base, self._pool.duals
        demands = np.arange(base.pairs, base.demands)
        charges = self._charges(demands, tuning.INTENT_COST)
        congestion = base.starts @ (duals.link + duals.reservation)
        worth = base.starts @ (self._per_row + duals.reservation) - charges
        worth = np.where(
            pool.closed[demands] | (congestion + tuning.DELAY_CREDIT <= charges), 0.0, worth.clip(0.0)
        )
        if base.instance.pricer is None or not worth.any():
            return Columns.none(base), 0.0
        offers = base.instance.pricer(self._searched + duals.reservation, worth, self._exact)
        columns = Columns.of_routes(base, list(offers))
        gain = np.zeros(base.demands)
        np.maximum.at(gain, columns.demand, self.gains(columns))
        return columns, float((gain if self._exact else worth).sum())

    def _charges(self, demands: Ints, cost: Floats | float) -> Floats:
        """What a new column for each demand must save before it gains anything."""
        pool = self._pool
        return self._savings[demands] + pool.weighted(demands, cost) + pool.duals.budget * pool.usage[demands]
