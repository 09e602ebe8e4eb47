"""The master's columns: each moves one whole demand from the baseline to another list or route."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from pathloom.te_engine.igp.arrays import Sparse
from pathloom.te_engine.igp.graph import Floats, Ints, Mask
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.baseline import Baseline, route_loads
from pathloom.te_engine.optimiser.lists import END
from pathloom.te_engine.paths.routes import Route


@dataclass(frozen=True, slots=True)
class ColumnCosts:
    """What it costs to give a pair a policy, to alter its policy, and to take its policy away."""

    add: float
    alter: float
    remove: float

    def of(self, has_policy: Mask, codes: Ints) -> Floats:
        labels = (codes != END).sum(axis=1)
        cost = np.where(has_policy, np.where(labels == 0, self.remove, self.alter), self.add)
        total: Floats = cost + tuning.LABEL_COST * np.maximum(labels - 1, 0)
        return total


FEWEST_POLICIES = ColumnCosts(add=1.0, alter=0.0, remove=-1.0)
FEWEST_CHANGES = ColumnCosts(
    add=1.5, alter=1.0, remove=0.5
)  # leans to removal, so that policies do not pile up


@dataclass(frozen=True, eq=False)
class Columns:
    """Columns of the master as arrays, one row for each."""

    demand: Ints
    cost: Floats
    change_bps: Sparse  # [column, link]
    codes: Ints  # [column, place] the list, for a pair of the matrix
    route: NDArray[np.object_]  # [column] the Route, for a guaranteed demand

    @classmethod
    def none(cls, base: Baseline) -> "Columns":
        change = csr_array((0, base.graph.links))
        return cls(np.zeros(0, dtype=np.int64), np.zeros(0), change, base.routing.codes[:0], np.full(0, None))

    @classmethod
    def of_lists(cls, base: Baseline, column_costs: ColumnCosts, pairs: Ints, codes: Ints) -> "Columns":
        if not len(pairs):
            return cls.none(base)
        cost = column_costs.of(base.has_policy[pairs], codes)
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
            1.0 + tuning.LABEL_COST * labels,
            route_loads(routes, base.graph.links) - base.starts[index],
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
