"""The LP of the two papers by Tomovic and Radusinovic: minimum MLU over fixed tunnels.

x[demand, tunnel] is what a demand reserves on a tunnel, as a share of its size.

    minimise z   subject to   load ≤ z · capacity, and reservations ≤ capacity,   on each link
                              Σ x − (the k largest x) ≥ 1                         for each demand

k is the most tunnels that the demand's failures can take: 0 without protection. The sum of the k largest is
the least k·t + Σ u with u ≥ x − t and u ≥ 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pathloom.te_engine.igp.graph import Floats
from pathloom.te_engine.optimiser.solvers.lp import Model, Solver

_THRIFT = 1e-4  # the cost of load, small enough to only break ties between routings of the same MLU


@dataclass(frozen=True, eq=False)
class Freed:
    """A demand that the LP may route."""

    bps: float
    crossing: Floats  # [tunnel, link]
    guaranteed: bool
    lost: int  # k


@dataclass(frozen=True, eq=False)
class Background:
    """[link] what is not freed."""

    capacity_bps: Floats
    load_bps: Floats
    reserved_bps: Floats


def minimise_mlu(demands: Sequence[Freed], background: Background, shortest: bool = False) -> list[Floats]:
    """x for each demand. `shortest` prefers short tunnels where the MLU allows, which the papers do not."""
    capacity_bps, links = background.capacity_bps, len(background.capacity_bps)
    sizes = [len(demand.crossing) for demand in demands]
    owner = np.repeat(np.arange(len(demands)), sizes)
    tunnel, link = np.nonzero(np.concatenate([demand.crossing for demand in demands]))
    use = np.array([demand.bps for demand in demands])[owner[tunnel]] / capacity_bps[link]
    level = len(owner)  # the column of z
    rows = _Rows()
    rows.add(
        np.append(link, np.arange(links)), np.append(tunnel, [level] * links), np.append(use, [-1] * links)
    )
    rows.close(-background.load_bps / capacity_bps)
    held = np.array([demand.guaranteed for demand in demands])[owner[tunnel]]
    rows.add(link[held], tunnel[held], use[held])
    rows.close(np.maximum(1 - background.reserved_bps / capacity_bps, 0.0))
    columns = _cover_demands(rows, owner, np.array([demand.lost for demand in demands]))
    cost = np.bincount(tunnel, use, columns).astype(float) * (_THRIFT if shortest else 0.0)
    cost[level] = 1.0
    model = Model(cost, np.zeros(columns), np.full(columns, np.inf), *rows.matrix(columns))
    values = np.maximum(Solver("highs").solve(model).values[:level], 0.0)
    parts = np.split(values, np.cumsum(sizes)[:-1])
    return [x / np.sort(x)[: len(x) - demand.lost].sum() for x, demand in zip(parts, demands, strict=True)]


class _Rows:
    """Collects `≤` rows block by block."""

    def __init__(self) -> None:
        self._entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._limit = np.zeros(0)

    def add(self, row: np.ndarray, column: np.ndarray, value: np.ndarray | float) -> None:
        self._entries.append((row + len(self._limit), column, np.broadcast_to(value, len(row))))

    def close(self, limit: Floats) -> None:
        self._limit = np.concatenate((self._limit, limit))

    def matrix(self, columns: int) -> tuple[sparse.csc_matrix, Floats]:
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        return sparse.csc_matrix((value, (row, column)), (len(self._limit), columns)), self._limit


def _cover_demands(rows: _Rows, owner: np.ndarray, lost: np.ndarray) -> int:
    """Add each demand's rows, with columns for t and u after that of z. Returns the number of columns."""
    protected, at_risk = np.flatnonzero(lost), np.flatnonzero(lost[owner])
    t_column = len(owner) + np.cumsum(lost > 0)
    u_column = len(owner) + 1 + len(protected) + np.arange(len(at_risk))
    rows.add(owner, np.arange(len(owner)), -1.0)
    rows.add(protected, t_column[protected], lost[protected])
    rows.add(owner[at_risk], u_column, 1.0)
    rows.close(np.full(len(lost), -1.0))
    for column, value in ((at_risk, 1.0), (t_column[owner[at_risk]], -1.0), (u_column, -1.0)):
        rows.add(np.arange(len(at_risk)), column, value)
    rows.close(np.zeros(len(at_risk)))
    return len(owner) + 1 + len(protected) + len(at_risk)
