"""The master LP.

Variables    share[column] in 0…1    how much of its demand the column moves
             excess[row] ≥ 0         load above the row's limit, as a share of that
             slack ≥ 0               how far all limits are lifted together
Minimise     Σ cost × share + penalty × (Σ weight × excess + slack_cost × slack)
Subject to   load ≤ limit × (1 + slack + excess)        for each row
             load ≤ ceiling                             for each row: what earlier stages have won
             reservations ≤ what may be reserved        for each link
             Σ usage × share ≤ budget                   if there is one
             Σ share ≤ 1                                for each demand with several columns

Charging for the excess on every link, rather than minimising the greatest, prices all bottlenecks in the same
round and keeps each price between 0 and the penalty, which stops the duals from swinging. A constraint enters
the LP only once it has been violated. Ceilings and reservations may be exceeded too, at a far higher cost.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array

from pathloom.te_engine.igp.arrays import Floats, Ints, Mask, row_of
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.columns import NEGLIGIBLE, Columns, FractionalSolution
from pathloom.te_engine.optimiser.pool import ColumnPool, Duals
from pathloom.te_engine.optimiser.solvers.lp import Basis, Model, Optimum
from pathloom.te_engine.optimiser.state import SolverState

FULLEST = 0.999  # the slack cost at which the LP minimises the fullest link's load alone

_Entries = tuple[Ints, Ints, Floats]  # constraint, variable, value
_LIMITS, _CEILINGS, _RESERVATIONS = _KINDS = range(3)  # of the constraints on each row


@dataclass(frozen=True, eq=False)
class Goal:
    """What the master is to minimise, in the terms of this module's LP."""

    limit_bps: Floats  # [row]
    ceiling_bps: Floats | float = np.inf
    weight: Floats | float = 1.0
    slack_cost: float = np.inf

    def lifted_by(self, slack: float) -> "Goal":
        """Minimise the excess on all rows, letting none go beyond the slack that the fullest needs."""
        ceiling_bps = np.minimum(self.ceiling_bps, self.limit_bps * (1 + slack) * (1 + NEGLIGIBLE))
        return Goal(self.limit_bps, ceiling_bps, self.weight)


class Master(ColumnPool):
    """The restricted master LP. Arrays of constraints have the shape [kind, row]."""

    def __init__(self, state: SolverState) -> None:
        super().__init__(state)
        constraints = len(_KINDS) * state.base.loads.rows
        self.budget: float | None = None
        self.lower: Floats = np.zeros(0)  # [column]
        self.upper: Floats = np.zeros(0)
        self.objective, self.slack = np.inf, 0.0
        self._idle: Ints = np.zeros(0, dtype=np.int64)
        self._active: Mask = np.zeros((len(_KINDS), state.base.loads.rows), dtype=bool)
        # The last basis. Variables: the slack, an excess for each constraint on a row, the columns.
        self._basic: Mask = np.zeros(1 + constraints, dtype=bool)
        self._at_upper: Mask = np.zeros(1 + constraints, dtype=bool)
        # Constraints: those on the rows, the budget, the demands.
        self._loose: Mask = np.ones(constraints + 1 + state.base.demands, dtype=bool)

    def add(self, columns: Columns) -> None:
        """Take in new columns, and drop those that have long been idle."""
        others, new = 1 + self._active.size, len(columns)
        kept = np.flatnonzero(self._idle < tuning.IDLE_SOLVES)
        self.columns = self.columns.select(kept) + columns
        self.lower = np.concatenate((self.lower[kept], np.zeros(new)))
        self.upper = np.concatenate((self.upper[kept], np.ones(new)))
        self._idle = np.concatenate((self._idle[kept], np.zeros(new, dtype=np.int64)))
        self._basic, self._at_upper = (
            np.concatenate((status[:others], status[others:][kept], np.zeros(new, dtype=bool)))
            for status in (self._basic, self._at_upper)
        )

    def solve(self, goal: Goal) -> FractionalSolution:
        """Solve, adding the constraints that turn out to matter until none is violated."""
        base, change, reserves = self.base, self.columns.change_bps, self.columns.demand >= self.base.pairs
        most_bps = np.array(np.broadcast_arrays(goal.limit_bps, goal.ceiling_bps, base.reservable_bps))
        unit_bps = np.array((most_bps[_LIMITS], most_bps[_CEILINGS], base.capacity_bps))
        base_bps = np.array((base.load_bps, base.load_bps, base.reserved_bps))
        cost = self.state.penalty * np.ones(most_bps.shape) * goal.weight
        cost[_CEILINGS:] = tuning.HARD * cost.max(initial=self.state.penalty)
        self._active &= np.isfinite(most_bps)
        used_bps, lift = np.array((self.fractional.load_bps,) * 2 + (base.reserved_bps,)), np.ones((3, 1))
        if goal.slack_cost == np.inf or not self._active.any():
            self._activate(used_bps, most_bps, goal)
        while True:
            active, (constraint, column, change_bps) = self._active, self._entries(reserves)
            entries = constraint, column, change_bps / unit_bps[active][constraint]
            room = (most_bps[active] - base_bps[active]) / unit_bps[active]
            optimum = self._optimise(entries, room, cost[active], goal.slack_cost)
            share = np.clip(optimum.values[1 + len(room) :], 0.0, 1.0)
            used_bps = base_bps + np.array((*[change.T @ share] * 2, change.T @ (share * reserves)))
            lift[_LIMITS] = 1.0 + optimum.values[0]
            if not self._activate(used_bps, most_bps * lift, goal):
                break
        prices = np.zeros(most_bps.shape)
        prices[active] = optimum.prices[: len(room)] / unit_bps[active]
        budget = float(optimum.prices[len(room)])
        self.duals = Duals(
            prices[_LIMITS] + prices[_CEILINGS], prices[_LIMITS], prices[_RESERVATIONS], budget
        )
        self.objective, self.slack = optimum.objective, float(optimum.values[0])
        self._idle = np.where(optimum.basis.basic[1 + len(room) :] | (share > 0), 0, self._idle + 1)
        if len(room) > tuning.MANY_ROWS:  # those far from binding leave, which the basis allows
            loose = self._loose[: active.size].reshape(active.shape)
            self._active &= ~(loose & (used_bps < tuning.FAR_FROM_BINDING * most_bps * lift))
        load_bps = used_bps[_LIMITS]
        self.fractional = FractionalSolution(self.columns, share, load_bps, base.mlu_of(load_bps))
        return self.fractional

    def cost_in_play(self) -> float:
        """The size of what the last solve minimised: the objective, but at least the policies in use."""
        return max(abs(self.objective), float(len(self.base.steered)))

    def _activate(self, used_bps: Floats, most_bps: Floats, goal: Goal) -> bool:
        """Add violated constraints, if there are any. Where the slack can lift limits, the worst will do."""
        new = np.flatnonzero((used_bps > most_bps) & ~self._active)
        if goal.slack_cost < np.inf:
            new = new[np.argsort(most_bps.flat[new] / used_bps.flat[new], kind="stable")[: tuning.NEW_ROWS]]
        self._active.flat[new] = True
        return bool(len(new))

    def _entries(self, reserves: Mask) -> _Entries:
        """What each column adds to each active constraint, in bit/s."""
        change, number = self.columns.change_bps, np.cumsum(self._active).reshape(self._active.shape) - 1
        column, parts = row_of(change), []
        for kind in _KINDS:
            if kind == _LIMITS or self._active[kind].any():
                seen = np.flatnonzero(self._active[kind][change.indices])
                seen = seen[reserves[column[seen]]] if kind == _RESERVATIONS else seen
                parts.append((number[kind][change.indices[seen]], column[seen], change.data[seen]))
        constraint, column, change_bps = (np.concatenate(part) for part in zip(*parts, strict=True))
        return constraint, column, change_bps

    def _optimise(self, entries: _Entries, room: Floats, excess_cost: Floats, slack_cost: float) -> Optimum:
        active, every, owner = np.flatnonzero(self._active), self._active.size, self.columns.demand
        count, limits = len(active), np.arange(self._active[_LIMITS].sum())
        needs_row = (np.bincount(owner, minlength=self.base.demands) > 1) | ~self._loose[1 + every :]
        demands, members = np.flatnonzero(needs_row), np.flatnonzero(needs_row[owner])
        counted = np.flatnonzero(self.usage[owner] * (self.budget is not None))
        first = 1 + count  # the first column's variable, and the first demand's constraint
        parts: list[_Entries] = [
            (limits, 0 * limits, -np.ones(len(limits))),
            (np.arange(count), 1 + np.arange(count), -np.ones(count)),
            (entries[0], first + entries[1], entries[2]),
            (np.full(len(counted), count), first + counted, self.usage[owner[counted]]),
            (first + np.searchsorted(demands, owner[members]), first + members, np.ones(len(members))),
        ]
        constraint, variable, value = (np.concatenate(part) for part in zip(*parts, strict=True))
        slack = (self.state.penalty * slack_cost, np.inf) if np.isfinite(slack_cost) else (0.0, 0.0)
        model = Model(
            cost=np.concatenate(([slack[0]], excess_cost, self.costs(self.columns))),
            lower=np.concatenate((np.zeros(first), self.lower)),
            upper=np.concatenate(([slack[1]], np.full(count, np.inf), self.upper)),
            rows=coo_array((value, (constraint, variable)), (first + len(demands), first + len(owner))),
            limit=np.concatenate((room, [self.budget or 0.0], np.ones(len(demands)))),
        )
        variables = np.concatenate(([0], 1 + active, 1 + every + np.arange(len(owner))))
        constraints = np.concatenate((active, [every], 1 + every + demands))
        start = Basis(self._basic[variables], self._at_upper[variables], self._loose[constraints])
        optimum = self.state.solver.solve(model, start, self.state.seconds_left())
        self._basic[variables], self._at_upper[variables] = optimum.basis.basic, optimum.basis.at_upper
        self._loose[constraints] = optimum.basis.loose
        return optimum
