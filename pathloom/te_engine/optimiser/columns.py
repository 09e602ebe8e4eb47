"""The master's columns: each moves one whole demand from the baseline to another list or route."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from pathloom.te_engine.igp.arrays import Sparse
from pathloom.te_engine.igp.graph import Floats, Ints
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.baseline import Baseline, route_loads
from pathloom.te_engine.optimiser.lists import END
from pathloom.te_engine.paths.routes import Route

NEGLIGIBLE = 1e-7  # of a demand


@dataclass(frozen=True, eq=False)
class Columns:
    """Columns of the master as arrays, one row for each."""

    demand: Ints
    cost: Floats  # in policies, delay and changes aside
    change_bps: Sparse  # [column, row]
    codes: Ints  # [column, place] the list, for a pair of the matrix
    route: NDArray[np.object_]  # [column] the Route, for a guaranteed demand

    @classmethod
    def none(cls, base: Baseline) -> "Columns":
        change = csr_array((0, base.loads.rows))
        return cls(np.zeros(0, dtype=np.int64), np.zeros(0), change, base.routing.codes[:0], np.full(0, None))

    @classmethod
    def of_lists(cls, base: Baseline, pairs: Ints, codes: Ints) -> "Columns":
        if not len(pairs):
            return cls.none(base)
        labels = (codes != END).sum(axis=1)
        policies = (labels > 0) - 1.0 * base.has_policy[pairs]
        cost = np.where(policies, policies * base.policy_cost[pairs], tuning.ALTER_COST)
        cost += tuning.LABEL_COST * np.maximum(labels - 1, 0)
        return cls(pairs, cost, base.changes_bps(pairs, codes), codes, np.full(len(pairs), None))

    @classmethod
    def of_routes(cls, base: Baseline, offers: Sequence[tuple[int, Route]]) -> "Columns":
        if not offers:
            return cls.none(base)
        index = np.array([index for index, _ in offers], dtype=np.int64)
        routes = [route for _, route in offers]
        labels = np.array([max(len(path) for path, _ in route.split) for route in routes], dtype=float)
        return cls(
            base.pairs + index,
            tuning.INTENT_COST + tuning.LABEL_COST * labels,
            route_loads(routes, base.loads.rows) - base.starts[index],
            np.full((len(routes), base.routing.codes.shape[1]), END, dtype=np.int64),
            np.array(routes, dtype=object),
        )

    def __len__(self) -> int:
        return len(self.demand)

    def __add__(self, other: "Columns") -> "Columns":
        if not len(self) or not len(other):
            return self if len(self) else other
        return Columns(
            np.concatenate((self.demand, other.demand)),
            np.concatenate((self.cost, other.cost)),
            vstack((self.change_bps, other.change_bps), format="csr"),
            np.concatenate((self.codes, other.codes)),
            np.concatenate((self.route, other.route)),
        )

    def select(self, rows: Ints) -> "Columns":
        """These columns; `rows` is sorted."""
        if len(rows) == len(self):
            return self
        change_bps = self.change_bps[rows]
        return Columns(self.demand[rows], self.cost[rows], change_bps, self.codes[rows], self.route[rows])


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

    def policies(self, base: Baseline) -> int:
        """About how many policies it has, counting one for each guaranteed demand that has moved."""
        return int(len(base.steered) + (~base.has_policy[self.moved()[0]]).sum())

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
