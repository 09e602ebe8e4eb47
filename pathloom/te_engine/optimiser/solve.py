"""The optimiser's entry: it solves the stages of the objective in turn, and rounds the result."""

import numpy as np

from pathloom.te_engine.igp.loads import Loads
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Monitor
from pathloom.te_engine.optimiser import start
from pathloom.te_engine.optimiser.baseline import Baseline
from pathloom.te_engine.optimiser.columns import FractionalSolution
from pathloom.te_engine.optimiser.diving import within_budget
from pathloom.te_engine.optimiser.generation import ColumnGeneration
from pathloom.te_engine.optimiser.instance import Ceilings, Instance, Solution
from pathloom.te_engine.optimiser.integer import IntegerSolution, unchanged
from pathloom.te_engine.optimiser.masters import Masters
from pathloom.te_engine.optimiser.objective import Objective
from pathloom.te_engine.optimiser.rounding import rounded, with_fewer_splits
from pathloom.te_engine.optimiser.rules import ListRules
from pathloom.te_engine.optimiser.search import ListSearch
from pathloom.te_engine.optimiser.solvers.lp import OutOfTime, Solver
from pathloom.te_engine.optimiser.state import SolverState
from pathloom.te_engine.optimiser.trimming import with_shorter_lists, without_needless


def optimise(instance: Instance, options: PlanOptions, monitor: Monitor) -> Solution:
    """Route the matrix and the guaranteed demands by the objective, within the options' budgets."""
    if not (instance.guaranteed or instance.matrix_bps.any() or instance.fixed_bps.any()):
        return Solution(Solver(options.solver).name, 0.0, {}, ())
    started_s, loads = monitor.clock_s(), instance.loads or Loads(instance.graph)
    search = ListSearch(ListRules(loads, options, adjacencies=instance.adjacencies), instance.tunnels)
    kept = start.surviving(instance, search.rules, strict=options.max_changes is None)
    base = Baseline(instance, loads, start.off_drains(instance, loads, search, kept))
    state = SolverState(base, search, options, monitor, started_s)
    if instance.previous_prices is not None:
        state.bound.try_prices(instance.previous_prices, thorough=True)
    objective = Objective(state)
    answer = None
    if instance.outgrown and state.bound.value and state.trial_mlu(1) <= options.hot_above:
        state.price_delay(len(base.steered) + (options.max_changes or 0))
    else:
        answer = _unlimited(state, objective)
    if answer is None or not _fits(answer, options):
        answer = _within_budgets(state, objective)
    if len(answer.routing.pair):
        answer = with_shorter_lists(state, answer, kept.pair)
    matrix = {divmod(pair, instance.graph.nodes): split for pair, split in answer.routing.splits().items()}
    hot = answer.load_bps > options.hot_above * base.capacity_bps
    most_bps = np.maximum(state.ceiling_bps(), answer.load_bps)
    ceilings = Ceilings(
        most_bps, np.where(hot | (answer.load_bps > state.ceiling_bps()), answer.load_bps, 0.0)
    )
    solver, bound = state.solver, state.bound
    return Solution(
        solver.name,
        bound.value,
        matrix,
        answer.guaranteed,
        solver.warnings,
        bound.prices,
        answer.mlu,
        answer.load_bps,
        ceilings,
    )


def _unlimited(state: SolverState, objective: Objective) -> IntegerSolution:
    """The best answer, whatever the budgets."""
    masters, standing = Masters(state), unchanged(state.base)
    answer = standing
    try:
        for stage in objective.stages:
            for turn, fractional in enumerate(stage.solve(masters, standing)):
                if not turn:
                    answer = _trimmed(state, answer)
                new = _integer(state, fractional)
                answer = objective.better(answer, new)
                awkward = answer is new and not turn and not new.simple  # worth one more try
                if objective.first_unmet(answer) is objective.stages[-1] and not awkward:
                    break
    except OutOfTime:
        answer = objective.better(answer, _integer(state, with_fewer_splits(state.base, state.best)))
    return answer


def _within_budgets(state: SolverState, objective: Objective) -> IntegerSolution:
    """Spend `max_policies` and `max_changes` on each stage in turn, for as long as they meet it."""
    options, previous = state.options, unchanged(state.base)
    instance, loads = state.base.instance, state.base.loads
    if options.max_changes is None or not _fits(previous, options):
        state.start_from(Baseline(instance, loads, start.off_drains(instance, loads, state.search)))
    answer, budgets = unchanged(state.base), [options.max_changes, options.max_policies]
    stage, done = objective.first_unmet(answer), []
    if options.max_policies is not None and stage is not objective.stages[-1]:
        budgets[1] = options.max_policies - len(state.base.steered)
    budget = min(most for most in budgets if most is not None)
    while budget > 0 and stage not in done:
        new = _integer(state, within_budget(ColumnGeneration(state), budget, stage.goal()))
        answer = objective.better(answer, new) if _fits(new, options, state.base.steered.size) else answer
        done.append(stage)
        stage = objective.first_unmet(answer)
    return objective.better(previous, answer) if _fits(previous, options) else answer


def _fits(answer: IntegerSolution, options: PlanOptions, forced: int = 0) -> bool:
    """Whether it keeps to the budgets, or at least to the number of policies that is `forced`."""
    few_policies = options.max_policies is None or answer.policies + answer.shields <= max(
        options.max_policies, forced
    )
    return few_policies and (
        options.max_changes is None or answer.changes + answer.shields <= options.max_changes
    )


def _integer(state: SolverState, fractional: FractionalSolution) -> IntegerSolution:
    return _trimmed(state, rounded(state, fractional))


def _trimmed(state: SolverState, answer: IntegerSolution) -> IntegerSolution:
    most = state.options.max_changes
    return without_needless(
        state, answer, None if most is None else max(most - answer.changes - answer.shields, 0)
    )
