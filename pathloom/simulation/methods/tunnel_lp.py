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
    sizes = [len(one.crossing) for one in demands]
    lost = np.array([one.lost for one in demands])  # [demand] k
    owner = np.repeat(np.arange(len(demands)), sizes)  # [tunnel] its demand
    guaranteed = np.array([one.guaranteed for one in demands])[owner]  # [tunnel]
    protected = np.flatnonzero(lost)  # the demands that have a t
    at_risk = np.flatnonzero(lost[owner])  # the tunnels that have a u
    use = np.concatenate([one.bps * one.crossing for one in demands]).T / capacity_bps[:, None]
    owns = sparse.eye_array(len(demands), format="csc")[:, owner]  # [demand, tunnel]
    t_cover = sparse.diags_array(lost.astype(float), format="csc")[:, protected]  # [demand, t]
    u_cover = owns[:, at_risk]  # [demand, u]
    x_at_risk = sparse.eye_array(len(owner), format="csr")[at_risk]  # [u, tunnel]
    blocks = [  # columns x, z, t and u
        [use, -np.ones((len(use), 1)), None, None],  # each link's load
        [use * guaranteed, None, None, None],  # each link's reservations
        [-owns, None, t_cover, u_cover],  # Σ x − k·t − Σ u ≥ 1
        [x_at_risk, None, -u_cover[protected].T, -sparse.eye_array(len(at_risk))],  # u ≥ x − t
    ]
    rows = sparse.block_array(blocks, format="csc")
    free = np.maximum(1 - reserved_bps / capacity_bps, 0.0)
    limit = np.concatenate((-load_bps / capacity_bps, free, -np.ones(len(demands)), np.zeros(len(at_risk))))
    cost = np.zeros(rows.shape[1])
    cost[len(owner)] = 1.0  # z
    if shortest:
        cost[: len(owner)] = use.sum(axis=0) * _LOAD_COST
    model = Model(cost, np.zeros_like(cost), np.full_like(cost, np.inf), rows, limit)
    values = np.maximum(Solver("highs").solve(model).values[: len(owner)], 0.0)
    parts = np.split(values, np.cumsum(sizes)[:-1])
    return [x / np.sort(x)[: len(x) - demand.lost].sum() for x, demand in zip(parts, demands, strict=True)]
