"""Limits that count things, met by fixing a few choices at a time and solving again."""

import numpy as np

from pathloom.te_engine.igp.graph import Ints
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.generation import Generation
from pathloom.te_engine.optimiser.master import FULLEST, Master
from pathloom.te_engine.optimiser.pool import NEGLIGIBLE, FractionalSolution
from pathloom.te_engine.optimiser.solvers.lp import OutOfTime


def within_budget(generation: Generation, budget: int, level: float) -> FractionalSolution:
    """The lowest MLU, down to `level`, that moves at most `budget` demands."""
    master = generation.master
    master.budget = budget
    best, retries = master.mix, tuning.DIVE_RETRIES
    try:
        generation.converge(level, 10, tuning.FULLEST_FEW, tuning.DIVE_SETTLED)
        mix = generation.converge(level, 10, FULLEST, tuning.DIVE_SETTLED)
        for _ in range(tuning.MAX_DIVES):
            moves = len(mix.moved()[0])
            if moves <= budget:
                best = mix if mix.mlu < best.mlu else best
                retries -= master.budget == 0
                if moves == budget or retries < 0 or not master.duals.budget:
                    break
            _pay_for_some(master, mix, budget)
            mix = generation.converge(level, 2, FULLEST, tuning.DIVE_SETTLED)
        master.usage[:], master.budget = 1.0, 0
        master.usage[best.moved()[0]] = 0.0
        best = within_lists(generation, best, level, FULLEST)
    except OutOfTime:
        best = min(best, master.mix.trimmed(master.base, budget), key=lambda mix: mix.mlu)
    return best


def _pay_for_some(master: Master, mix: FractionalSolution, budget: int) -> None:
    """The LP charges only for the share moved. Charge the most useful moves in full, and the others more."""
    demands, moved = mix.moved()
    paid = master.usage[demands] == 0
    left = budget - int(paid.sum())
    relief = np.bincount(mix.columns.demand, -mix.share * (mix.columns.change_bps @ master.duals.link))
    unpaid = demands[~paid]
    chosen = unpaid[np.argsort(-relief[unpaid], kind="stable")[: (left + 1) // 2]]
    master.usage[master.usage == 0] = 1.0  # a demand that was paid for and then left alone is refunded
    master.usage[unpaid] = (1 + tuning.DIVE_DAMPING) / (moved[~paid] + tuning.DIVE_DAMPING)
    master.usage[np.concatenate((demands[paid], chosen))] = 0.0
    master.budget = left - len(chosen)


def within_lists(
    generation: Generation, mix: FractionalSolution, level: float, rise_cost: float
) -> FractionalSolution:
    """Split no demand over more lists than it may have."""
    master, state = generation.master, generation.state
    most = np.append(
        state.max_lists.repeat(state.base.graph.nodes),
        [demand.max_routes for demand in state.base.instance.guaranteed],
    )
    for _ in range(tuning.MAX_DIVES):
        if not len(_oversplit(mix, most)):
            break
        if mix is not master.mix:
            mix = generation.solve(level, rise_cost)
        demands = _oversplit(mix, most)
        for demand in demands[
            np.argsort(-state.base.size_bps[demands], kind="stable")[: (len(demands) + 1) // 2]
        ]:
            columns = np.flatnonzero(mix.columns.demand == demand)
            share = np.append(mix.share[columns], 1.0 - mix.share[columns].sum())  # the baseline's comes last
            kept = np.argsort(np.argsort(-share, kind="stable")) < most[demand]
            master.upper[columns[~kept[:-1]]] = 0.0
            if not kept[-1]:
                master.lower[columns] = (share * kept / (share @ kept))[:-1] * (1 - 1e-10)
            master.closed[demand] = True
        mix = generation.converge(level, 1, rise_cost)
    return mix


def _oversplit(mix: FractionalSolution, most: Ints) -> Ints:
    demands, moved = mix.moved()
    columns = np.bincount(mix.columns.demand[mix.share > NEGLIGIBLE], minlength=len(most))[demands]
    return demands[columns + (moved < 1 - NEGLIGIBLE) > most[demands]]
