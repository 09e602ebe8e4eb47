"""What the exact and the smoothed master have in common: columns, their shares, and duals."""

from dataclasses import dataclass

import numpy as np

from pathloom.te_engine.igp.graph import Floats, Ints, Mask
from pathloom.te_engine.optimiser.baseline import Baseline
from pathloom.te_engine.optimiser.columns import Columns

NEGLIGIBLE = 1e-7


@dataclass(frozen=True, eq=False)
class FractionalSolution:
    """A fractional routing: the baseline with these shares moved."""

    columns: Columns
    share: Floats
    load_bps: Floats
    mlu: float

    @classmethod
    def of(cls, base: Baseline, columns: Columns, share: Floats) -> "FractionalSolution":
        load_bps = base.load_bps + columns.change_bps.T @ share
        return cls(columns, share, load_bps, base.mlu_of(load_bps))

    @classmethod
    def unmoved(cls, base: Baseline) -> "FractionalSolution":
        return cls(Columns.none(base), np.zeros(0), base.load_bps, base.mlu)

    @property
    def used(self) -> int:
        return int(np.count_nonzero(self.share))

    @property
    def splits(self) -> int:
        """The number of columns that move a part of their demand."""
        return int(((self.share > NEGLIGIBLE) & (self.share < 1 - NEGLIGIBLE)).sum())

    def tight_links(self, base: Baseline) -> int:
        return int((self.load_bps > 0.97 * self.mlu * base.capacity_bps).sum())

    def trimmed(self, base: Baseline, most: int) -> "FractionalSolution":
        """With only the `most` largest moves."""
        demands, moved = self.moved()
        kept = demands[np.argsort(-moved * base.size_bps[demands], kind="stable")[:most]]
        return FractionalSolution.of(base, self.columns, self.share * np.isin(self.columns.demand, kept))

    def moved(self) -> tuple[Ints, Floats]:
        """The demands that have left the baseline, and how much of each."""
        demands, owner = np.unique(self.columns.demand, return_inverse=True)
        moved = np.bincount(owner, self.share, len(demands)).astype(float)
        return demands[moved > NEGLIGIBLE], moved[moved > NEGLIGIBLE]


@dataclass(frozen=True, eq=False)
class Duals:
    """The prices of a master's rows."""

    link: Floats  # [link] for each bit/s
    reservation: Floats  # [link] for each bit/s reserved, on top of `link`
    budget: float


class ColumnPool:
    """The columns generated so far, with the last solution and its duals."""

    def __init__(self, base: Baseline) -> None:
        links = base.graph.links
        self.base = base
        self.weight: Floats = np.ones(base.demands)  # multiplies the cost of a demand's columns
        self.usage: Floats = np.ones(base.demands)  # what a whole move takes of the budget
        self.closed: Mask = np.zeros(base.demands, dtype=bool)  # to new columns
        self.fractional = FractionalSolution.unmoved(base)
        self.columns = self.fractional.columns
        self.duals = Duals(np.zeros(links), np.zeros(links), 0.0)

    def costs(self, columns: Columns) -> Floats:
        return columns.cost * self.weight[columns.demand]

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
