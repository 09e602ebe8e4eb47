"""Limits that count things, met by fixing a few choices at a time and solving again."""

import numpy as np

from pathloom.te_engine.igp.graph import Ints
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.generation import ColumnGeneration
from pathloom.te_engine.optimiser.master import FULLEST, Master
from pathloom.te_engine.optimiser.pool import NEGLIGIBLE, FractionalSolution
from pathloom.te_engine.optimiser.solvers.lp import OutOfTime


def within_budget(generation: ColumnGeneration, budget: int, trial_mlu: float) -> FractionalSolution:
    """The lowest MLU, down to `trial_mlu`, that moves at most `budget` demands."""
    master = generation.master
    master.budget = budget
    best, retries = master.fractional, tuning.DIVE_RETRIES
    try:
        fractional = generation.converge(trial_mlu, 20, FULLEST)
        for _ in range(tuning.MAX_DIVES):
            moves = len(fractional.moved()[0])
            if moves <= budget:
                best = fractional if fractional.mlu < best.mlu else best
                retries -= master.budget == 0
                if moves == budget or retries < 0 or not master.duals.budget:
                    break
            _pay_for_some(master, fractional, budget)
            fractional = generation.converge(trial_mlu, 2, FULLEST)
        master.usage[:], master.budget = 1.0, 0
        master.usage[best.moved()[0]] = 0.0
        best = within_lists(generation, best, trial_mlu, FULLEST)
    except OutOfTime:
        best = min(
            best, master.fractional.trimmed(master.base, budget), key=lambda fractional: fractional.mlu
        )
    return best


def _pay_for_some(master: Master, fractional: FractionalSolution, budget: int) -> None:
    """The LP charges only for the share moved. Charge the most useful moves in full, and the others more."""
    demands, moved = fractional.moved()
    paid = master.usage[demands] == 0
    left = budget - int(paid.sum())
    relief = np.bincount(
        fractional.columns.demand, -fractional.share * (fractional.columns.change_bps @ master.duals.link)
    )
    unpaid = demands[~paid]
    chosen = unpaid[np.argsort(-relief[unpaid], kind="stable")[: (left + 1) // 2]]
    master.usage[master.usage == 0] = 1.0  # a demand that was paid for and then left alone is refunded
    master.usage[unpaid] = (1 + tuning.REWEIGHT_DAMPING) / (moved[~paid] + tuning.REWEIGHT_DAMPING)
    master.usage[np.concatenate((demands[paid], chosen))] = 0.0
    master.budget = left - len(chosen)


def within_lists(
    generation: ColumnGeneration, fractional: FractionalSolution, trial_mlu: float, slack_cost: float
) -> FractionalSolution:
    """Split no demand over more lists than it may have."""
    master, state = generation.master, generation.state
    most = np.append(
        state.max_lists.repeat(state.base.graph.nodes),
        [demand.max_routes for demand in state.base.instance.guaranteed],
    )
    for _ in range(tuning.MAX_DIVES):
        if not len(_oversplit(fractional, most)):
            break
        if fractional is not master.fractional:
            fractional = generation.solve(trial_mlu, slack_cost)
        demands = _oversplit(fractional, most)
        for demand in demands[
            np.argsort(-state.base.size_bps[demands], kind="stable")[: (len(demands) + 1) // 2]
        ]:
            columns = np.flatnonzero(fractional.columns.demand == demand)
            share = np.append(
                fractional.share[columns], 1.0 - fractional.share[columns].sum()
            )  # the baseline's comes last
            kept = np.argsort(np.argsort(-share, kind="stable")) < most[demand]
            master.upper[columns[~kept[:-1]]] = 0.0
            if not kept[-1]:
                master.lower[columns] = (share * kept / (share @ kept))[:-1] * (1 - 1e-10)
            master.closed[demand] = True
        fractional = generation.converge(trial_mlu, 1, slack_cost)
    return fractional


def _oversplit(fractional: FractionalSolution, most: Ints) -> Ints:
    demands, moved = fractional.moved()
    columns = np.bincount(fractional.columns.demand[fractional.share > NEGLIGIBLE], minlength=len(most))[
        demands
    ]
    return demands[columns + (moved < 1 - NEGLIGIBLE) > most[demands]]
