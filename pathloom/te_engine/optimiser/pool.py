"""What the exact and the smoothed master have in common: columns, their costs, and duals."""

from dataclasses import dataclass

import numpy as np

from pathloom.te_engine.igp.graph import Floats, Ints, Mask
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.columns import Columns, FractionalSolution
from pathloom.te_engine.optimiser.state import SolverState


@dataclass(frozen=True, eq=False)
class Duals:
    """The prices of a master's constraints."""

    link: Floats  # [row] for each bit/s
    limit: Floats  # [row] the part of `link` that is not the ceilings'
    reservation: Floats  # [row] for each bit/s reserved, on top of `link`
    budget: float


class ColumnPool:
    """The columns generated so far, with the last solution and its duals."""

    def __init__(self, state: SolverState) -> None:
        base = self.base = state.base
        self.state = state
        self.weight: Floats = np.ones(base.demands)  # above 1 for a demand that is not moved whole
        self.usage: Floats = np.ones(base.demands)  # what a whole move takes of the budget
        self.closed: Mask = np.zeros(base.demands, dtype=bool)  # to new columns
        self.promise: Floats = np.ones(base.pairs)  # how much of its potential a pair showed in pricing
        self.fractional = FractionalSolution.unmoved(base)
        self.columns = self.fractional.columns
        self.duals = Duals(none := np.zeros(base.loads.rows), none, none, 0.0)

    def weighted(self, demands: Ints, cost: Floats | float) -> Floats:
        """Reweight costs. Taking a policy away in part saves nothing, so that becomes a charge."""
        weight = self.weight[demands]
        return np.where(weight > 1, np.abs(cost) * weight, cost)

    def costs(self, columns: Columns) -> Floats:
        """[column] what a whole move costs, in policies. Being faster never pays for a policy by itself."""
        state = self.state
        cost = self.weighted(
            columns.demand, columns.cost + state.change_cost * (columns.demand < self.base.pairs)
        )
        if not state.delay_price:
            return cost
        delay = state.delay_price * (columns.change_bps @ self.base.length)
        total: Floats = cost + np.where(
            self.base.has_policy[columns.demand], delay, np.maximum(delay, -tuning.DELAY_CREDIT)
        )

        return total

    def reduced_costs(self, columns: Columns) -> Floats:
        """[column] what a whole move would add to the objective at the present duals."""
        reduced: Floats = self.costs(columns) + columns.change_bps @ self.duals.link
        if self.duals.reservation.any():
            reduced += (columns.demand >= self.base.pairs) * (columns.change_bps @ self.duals.reservation)
        return reduced + self.duals.budget * self.usage[columns.demand]

    def savings(self) -> Floats:
        """[demand] what its best column so far saves; a new one has to save more."""
        savings = np.zeros(self.base.demands)
        np.maximum.at(savings, self.columns.demand, -self.reduced_costs(self.columns))
        return savings
