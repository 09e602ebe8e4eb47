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

_LOAD_COST = 1e-4  # the cost of load, small enough to only break ties between routings of the same MLU


@dataclass(frozen=True, eq=False)
class LpDemand:
    """A demand that the LP may route."""

    bps: float
    crossing: Floats  # [tunnel, link]
    guaranteed: bool
    lost: int  # k


def minimise_mlu(
    demands: Sequence[LpDemand], capacity_bps: Floats, load_bps: Floats, reserved_bps: Floats, shortest: bool
) -> list[Floats]:
    """Solve for each demand's x, beside the [link] load and reservations of all that is not freed.

    `shortest` prefers short tunnels where the MLU allows, which the papers do not.
    """
    sizes, lost = [len(one.crossing) for one in demands], np.array([one.lost for one in demands])
    owner = np.repeat(np.arange(len(demands)), sizes)  # [tunnel] its demand
    use = np.concatenate([one.bps * one.crossing for one in demands]).T / capacity_bps[:, None]
    guaranteed = np.array([one.guaranteed for one in demands])[owner]
    owns = sparse.eye_array(len(demands), format="csc")[:, owner]  # [demand, tunnel]
    protected, at_risk = np.flatnonzero(lost), np.flatnonzero(lost[owner])
    t_cover = sparse.diags_array(lost.astype(float), format="csc")[:, protected]
    x_at_risk, u_cover = sparse.eye_array(len(owner), format="csr")[at_risk], owns[:, at_risk]
    blocks = [  # columns x, z, t and u
        [use, -np.ones((len(use), 1)), None, None],
        [use * guaranteed, None, None, None],
        [-owns, None, t_cover, u_cover],
        [x_at_risk, None, -u_cover[protected].T, -sparse.eye_array(len(at_risk))],
    ]
    rows, free = sparse.block_array(blocks, format="csc"), np.maximum(1 - reserved_bps / capacity_bps, 0.0)
    limit = np.concatenate((-load_bps / capacity_bps, free, -np.ones(len(demands)), np.zeros(len(at_risk))))
    cost = np.zeros(rows.shape[1])
    cost[: len(owner)], cost[len(owner)] = use.sum(axis=0) * _LOAD_COST * shortest, 1.0
    model = Model(cost, np.zeros_like(cost), np.full_like(cost, np.inf), rows, limit)
    values = np.maximum(Solver("highs").solve(model).values[: len(owner)], 0.0)
    parts = np.split(values, np.cumsum(sizes)[:-1])
    return [x / np.sort(x)[: len(x) - demand.lost].sum() for x, demand in zip(parts, demands, strict=True)]
