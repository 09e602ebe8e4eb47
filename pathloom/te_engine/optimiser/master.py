"""The master LP.

Variables    share[column] in 0…1    how much of its demand the column moves
             excess[link] ≥ 0        utilisation above the trial MLU
             slack ≥ 0                how far the trial MLU itself is lifted, for all links at once
Minimise     Σ cost × share + penalty × (Σ excess + slack_cost × slack)
Subject to   load / capacity ≤ trial MLU + slack + excess      for each link that has exceeded the trial MLU
             reservations ≤ what may be reserved          for each link that has exceeded that
             Σ usage × share ≤ budget                     if there is one
             Σ share ≤ 1                                  for each demand with several columns

Charging for the excess on every link, rather than minimising the greatest, prices all bottlenecks in the same
round and keeps each price between 0 and the penalty, which stops the duals from swinging.
"""

import numpy as np
from scipy.sparse import coo_array

from pathloom.te_engine.igp.arrays import row_of
from pathloom.te_engine.igp.graph import Floats, Ints, Mask
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.baseline import Baseline
from pathloom.te_engine.optimiser.columns import Columns
from pathloom.te_engine.optimiser.pool import ColumnPool, Duals, FractionalSolution
from pathloom.te_engine.optimiser.solvers.lp import Basis, Model, Optimum, Solver

FULLEST = 0.999  # the slack cost at which the LP minimises the fullest link's load alone

_Entries = tuple[Ints, Ints, Floats]  # row, variable, value


class Master(ColumnPool):
    """The restricted master LP. A *limit* is a link's load or its reservations, so each link has two."""

    def __init__(self, base: Baseline, solver: Solver, penalty: float) -> None:
        super().__init__(base)
        limits = 2 * base.graph.links
        self.penalty = penalty
        self.budget: float | None = None
        self.lower: Floats = np.zeros(0)  # [column]
        self.upper: Floats = np.zeros(0)
        self.objective = np.inf
        self._solver = solver
        self._idle: Ints = np.zeros(0, dtype=np.int64)
        self._watched: Mask = np.zeros(limits, dtype=bool)
        # The last basis. Variables: the slack, an excess for each limit, the columns.
        self._basic: Mask = np.zeros(1 + limits, dtype=bool)
        self._at_upper: Mask = np.zeros(1 + limits, dtype=bool)
        # Rows: the limits, the budget, the demands.
        self._loose: Mask = np.ones(limits + 1 + base.demands, dtype=bool)

    def add(self, columns: Columns) -> None:
        """Take in new columns, and drop those that have long been idle."""
        others, new = 1 + len(self._watched), len(columns)
        kept = np.flatnonzero(self._idle < tuning.IDLE_SOLVES)
        self.columns = self.columns.select(kept) + columns
        self.lower = np.concatenate((self.lower[kept], np.zeros(new)))
        self.upper = np.concatenate((self.upper[kept], np.ones(new)))
        self._idle = np.concatenate((self._idle[kept], np.zeros(new, dtype=np.int64)))
        self._basic, self._at_upper = (
            np.concatenate((status[:others], status[others:][kept], np.zeros(new, dtype=bool)))
            for status in (self._basic, self._at_upper)
        )

    def solve(
        self, trial_mlu: float, slack_cost: float = np.inf, seconds: float | None = None
    ) -> FractionalSolution:
        """Solve, adding the rows of links that turn out to matter until none is missing."""
        base, links = self.base, self.base.graph.links
        room_bps = np.concatenate((trial_mlu * base.capacity_bps, base.reservable_bps))
        unit_bps = np.concatenate((trial_mlu * base.capacity_bps, base.capacity_bps))
        base_bps = np.concatenate((base.load_bps, base.reserved_bps))
        used_bps = np.concatenate((self.fractional.load_bps, base.reserved_bps))
        limit, column, change_bps = self._changes()
        while True:
            self._watched |= used_bps > room_bps
            rows = np.flatnonzero(self._watched)
            seen = self._watched[limit]
            row = (np.cumsum(self._watched) - 1)[limit[seen]]
            entries = row, column[seen], change_bps[seen] / unit_bps[limit[seen]]
            room = (room_bps[rows] - base_bps[rows]) / unit_bps[rows]
            optimum = self._optimise(rows, entries, room, slack_cost, seconds)
            share = np.clip(optimum.values[1 + len(rows) :], 0.0, 1.0)
            used_bps = base_bps + np.bincount(limit, change_bps * share[column], 2 * links)
            lifted_bps = room_bps * np.repeat((1.0 + optimum.values[0], 1.0), links)
            if not ((used_bps > lifted_bps) & ~self._watched).any():
                break
        prices = np.zeros(2 * links)
        prices[rows] = optimum.prices[: len(rows)] / unit_bps[rows]
        self.duals = Duals(prices[:links], prices[links:], float(optimum.prices[len(rows)]))
        self.objective = optimum.objective
        self._idle = np.where(optimum.basis.basic[1 + len(rows) :] | (share > 0), 0, self._idle + 1)
        self.fractional = FractionalSolution(
            self.columns, share, used_bps[:links], base.mlu_of(used_bps[:links])
        )
        return self.fractional

    def _changes(self) -> _Entries:
        """What each column adds to each limit, in bit/s."""
        change = self.columns.change_bps
        column = row_of(change)
        reserves = self.columns.demand[column] >= self.base.pairs
        return (
            np.concatenate((change.indices, self.base.graph.links + change.indices[reserves])),
            np.concatenate((column, column[reserves])),
            np.concatenate((change.data, change.data[reserves])),
        )

    def _optimise(
        self, rows: Ints, entries: _Entries, room: Floats, slack_cost: float, seconds: float | None
    ) -> Optimum:
        count, limits = len(rows), len(self._watched)
        is_load, each = rows < self.base.graph.links, np.arange(count)
        owner = self.columns.demand
        needs_row = (np.bincount(owner, minlength=self.base.demands) > 1) | ~self._loose[1 + limits :]
        demands, members = np.flatnonzero(needs_row), np.flatnonzero(needs_row[owner])
        counted = np.flatnonzero(self.usage[owner] * (self.budget is not None))
        parts: list[_Entries] = [
            (each[is_load], 0 * each[is_load], -np.ones(is_load.sum())),
            (each, 1 + each, -np.ones(count)),
            (entries[0], 1 + count + entries[1], entries[2]),
            (np.full(len(counted), count), 1 + count + counted, self.usage[owner[counted]]),
            (
                1 + count + np.searchsorted(demands, owner[members]),
                1 + count + members,
                np.ones(len(members)),
            ),
        ]
        row, variable, value = (np.concatenate(part) for part in zip(*parts, strict=True))
        slack = (self.penalty * slack_cost, np.inf) if np.isfinite(slack_cost) else (0.0, 0.0)
        excess_cost = self.penalty * np.where(is_load, 1.0, tuning.OVERBOOKING)
        model = Model(
            cost=np.concatenate(([slack[0]], excess_cost, self.costs(self.columns))),
            lower=np.concatenate((np.zeros(1 + count), self.lower)),
            upper=np.concatenate(([slack[1]], np.full(count, np.inf), self.upper)),
            rows=coo_array((value, (row, variable)), (count + 1 + len(demands), 1 + count + len(owner))),
            limit=np.concatenate((room, [self.budget or 0.0], np.ones(len(demands)))),
        )
        variable_ids = np.concatenate(([0], 1 + rows, 1 + limits + np.arange(len(owner))))
        row_ids = np.concatenate((rows, [limits], 1 + limits + demands))
        start = Basis(self._basic[variable_ids], self._at_upper[variable_ids], self._loose[row_ids])
        optimum = self._solver.solve(model, start, seconds)
        self._basic[variable_ids], self._at_upper[variable_ids] = optimum.basis.basic, optimum.basis.at_upper
        self._loose[row_ids] = optimum.basis.loose
        return optimum
