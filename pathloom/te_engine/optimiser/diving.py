"""Limits that count things, met by fixing a few choices at a time and solving again."""

from dataclasses import replace
from operator import attrgetter

import numpy as np

from pathloom.te_engine.igp.graph import Ints
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.columns import NEGLIGIBLE, FractionalSolution
from pathloom.te_engine.optimiser.generation import ColumnGeneration
from pathloom.te_engine.optimiser.lists import END
from pathloom.te_engine.optimiser.master import FULLEST, Goal, Master
from pathloom.te_engine.optimiser.solvers.lp import OutOfTime
from pathloom.te_engine.optimiser.state import SolverState


def within_budget(generation: ColumnGeneration, budget: int, goal: Goal) -> FractionalSolution:
    """Come as near to the goal as `budget` changes of policies allow."""
    master = generation.master
    master.closed |= master.base.changes > budget
    best = master.fractional
    try:
        best = _dive(generation, budget, goal, best)
        if master.slack > NEGLIGIBLE:  # the fullest link stays full, which is no reason to stop at the others
            goal = goal.lifted_by(max(float((best.load_bps / goal.limit_bps).max()) - 1, 0.0))
            best = _dive(generation, budget, goal, best)
        _pay_for(master, best, 0)
        best = within_lists(generation, best, replace(goal, slack_cost=FULLEST))
    except OutOfTime:
        best = min(best, master.fractional.trimmed(master.base, budget), key=attrgetter("mlu"))
    return best


def _dive(
    generation: ColumnGeneration, budget: int, goal: Goal, best: FractionalSolution
) -> FractionalSolution:
    """Keep the moves of `best`, and spend the rest of the budget."""
    master, least, retries = generation.master, np.inf, tuning.DIVE_RETRIES
    _pay_for(master, best, budget - _spent(master, best))
    fractional = generation.converge(goal, 20 if master.budget else 2)
    for _ in range(tuning.MAX_DIVES):
        moves = _spent(master, fractional)
        if moves <= budget:
            if master.objective < least:
                best, least = fractional, master.objective
            retries -= master.budget == 0
            if moves == budget or retries < 0 or not master.duals.budget:
                break
        _pay_for_some(master, fractional, budget)
        fractional = generation.converge(goal, 2)
    return best


def _spent(master: Master, fractional: FractionalSolution) -> float:
    return float(master.base.changes[fractional.moved()[0]].sum())


def _pay_for(master: Master, fractional: FractionalSolution, left: float) -> None:
    """Let the demands that have moved move freely, and leave this much of the budget to the others."""
    master.usage[:], master.budget = master.base.changes, left
    master.usage[fractional.moved()[0]] = 0.0


def _pay_for_some(master: Master, fractional: FractionalSolution, budget: int) -> None:
    """The LP charges only for the share moved. Charge the most useful moves in full, and the others more."""
    demands, moved = fractional.moved()
    paid = master.usage[demands] == 0
    changes = master.base.changes
    left = budget - changes[demands[paid]].sum()
    columns = fractional.columns
    saved = -(columns.change_bps @ master.duals.link) - master.costs(columns)
    relief = np.bincount(columns.demand, fractional.share * saved)
    unpaid = demands[~paid]
    ranked = unpaid[np.argsort(-relief[unpaid] / changes[unpaid], kind="stable")]
    ranked = ranked[changes[ranked] <= left]
    chosen = ranked[: max(int((changes[ranked].cumsum() <= (left + 1) // 2).sum()), 1)]
    damping, refunded = tuning.REWEIGHT_DAMPING, master.usage == 0  # if paid for and then left alone
    master.usage[refunded] = changes[refunded]
    master.usage[unpaid] = changes[unpaid] * (1 + damping) / (moved[~paid] + damping)
    master.usage[np.concatenate((demands[paid], chosen))] = 0.0
    master.budget = left - changes[chosen].sum() if len(chosen) else 0.0


def within_lists(
    generation: ColumnGeneration, fractional: FractionalSolution, goal: Goal
) -> FractionalSolution:
    """Split no demand over more lists than it may have."""
    master, state = generation.master, generation.state
    for _ in range(tuning.MAX_DIVES):
        if not len(_oversplit(state, fractional)[0]):
            break
        fractional = generation.solve(goal)
        demands, most = _oversplit(state, fractional)
        for at in np.argsort(-state.base.size_bps[demands], kind="stable")[: (len(demands) + 1) // 2]:
            columns = np.flatnonzero(fractional.columns.demand == demands[at])
            share = np.append(fractional.share[columns], 1.0 - fractional.share[columns].sum())
            kept = np.argsort(np.argsort(-share, kind="stable")) < most[at]  # the baseline's comes last
            master.upper[columns[~kept[:-1]]] = 0.0
            if not kept[-1]:
                master.lower[columns] = (share * kept / (share @ kept))[:-1] * (1 - 1e-10)
            master.closed[demands[at]] = True
        fractional = generation.converge(goal, 1)
    return fractional


def _oversplit(state: SolverState, fractional: FractionalSolution) -> tuple[Ints, Ints]:
    """The demands that have too many lists, and how many each may have."""
    base, rules, columns = state.base, state.rules, fractional.columns
    (demands, moved), used = fractional.moved(), fractional.share > NEGLIGIBLE
    pairs, partly = demands[demands < base.pairs], moved < 1 - NEGLIGIBLE
    on_igp = partly & ~base.has_policy[demands] | np.isin(
        demands, columns.demand[used & (columns.codes[:, 0] == END)]
    )
    alone = on_igp[: len(pairs)] & ~rules.igp_listable.ravel()[pairs]
    routes = [base.instance.guaranteed[demand - base.pairs].max_routes for demand in demands[len(pairs) :]]
    most = np.append(np.where(alone, 1, rules.max_lists[pairs // base.graph.nodes]), routes).astype(np.int64)
    over = np.bincount(columns.demand[used], minlength=base.demands)[demands] + partly > most
    return demands[over], most[over]
