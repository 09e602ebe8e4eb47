"""The optimiser's entry: the lowest MLU within the gap, with few policies and integer weights."""

import numpy as np

from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Monitor
from pathloom.te_engine.optimiser import start, tuning
from pathloom.te_engine.optimiser.baseline import Baseline
from pathloom.te_engine.optimiser.diving import within_budget, within_lists
from pathloom.te_engine.optimiser.generation import ColumnGeneration
from pathloom.te_engine.optimiser.instance import Instance, Solution
from pathloom.te_engine.optimiser.multiplicative_weights import MultiplicativeWeights
from pathloom.te_engine.optimiser.pool import FractionalSolution
from pathloom.te_engine.optimiser.rounding import IntegerSolution, rounded, unchanged, with_fewer_splits
from pathloom.te_engine.optimiser.search import ListSearch, lists_allowed
from pathloom.te_engine.optimiser.solvers.lp import OutOfTime, Solver
from pathloom.te_engine.optimiser.state import SolverState
from pathloom.te_engine.optimiser.trimming import with_shorter_lists, without_needless


def optimise(instance: Instance, options: PlanOptions, monitor: Monitor) -> Solution:
    if not (instance.guaranteed or instance.matrix_bps.any() or instance.fixed_bps.any()):
        return Solution(Solver(options.solver).name, 0.0, {}, ())
    started_s = monitor.clock_s()
    search = ListSearch(instance.graph, options.max_segments, instance.tunnels)
    kept = start.surviving(instance, search, instance.previous or {}, lists_allowed(instance.graph, options))
    state = SolverState(
        Baseline(instance, start.off_drains(instance, search, kept)), search, options, monitor, started_s
    )
    if instance.previous_prices is not None:
        state.bound.try_prices(instance.previous_prices, thorough=True)
    limited = options.max_policies is not None or options.max_changes is not None
    answer = _limited(state) if limited else _free(state)
    if len(answer.routing.pair) and options.max_changes is None:
        answer = without_needless(state, answer, kept.pair)
    if len(answer.routing.pair):
        answer = with_shorter_lists(state, answer, kept.pair)
    nodes = instance.graph.nodes
    matrix = {divmod(pair, nodes): split for pair, split in answer.routing.splits().items()}
    solver, prices = state.solver, state.bound.prices
    return Solution(
        solver.name, state.bound.value, matrix, answer.guaranteed, solver.warnings, prices, answer.mlu
    )


def _free(state: SolverState) -> IntegerSolution:
    """Within the gap, in as few moves as can be found."""
    answer = unchanged(state.base)
    if answer.mlu <= state.trial_mlu(1):
        return answer
    try:
        generation = ColumnGeneration(state)
        if state.base.instance.previous_prices is not None and (
            fractional := generation.repair(state.trial_mlu(tuning.REPAIR_AIM))
        ):
            answer = _better(state, answer, rounded(state, fractional))
            if answer.mlu <= state.trial_mlu(1):
                return answer
        state.bound.try_cuts(state.base.load_bps / state.base.capacity_bps)
        many = tuning.MANY_BESIDE_INTENTS if state.base.instance.guaranteed else tuning.MANY_DEMANDS
        if not generation.minimise_mlu(persist=state.demands < many):
            generation = ColumnGeneration(state)
            if (rough := _solve_smoothed(generation)) is not None:
                return _better(state, answer, rounded(state, rough))
        for aim in tuning.AIMS:
            if answer.mlu <= state.trial_mlu(1):
                break
            fractional = within_lists(
                generation, generation.thin_out(state.trial_mlu(aim)), state.trial_mlu(aim), np.inf
            )
            centred = generation.centre(fractional)
            answer = _better(state, answer, rounded(state, centred))
            if centred is not fractional and answer.mlu > state.trial_mlu(
                1
            ):  # centring may split more than is allowed
                answer = _better(state, answer, rounded(state, fractional))
    except OutOfTime:
        answer = _better(state, answer, rounded(state, with_fewer_splits(state.base, state.best)))
    return answer


def _solve_smoothed(generation: ColumnGeneration) -> FractionalSolution | None:
    """Solve on the smoothed master. Gives its solution if the exact one cannot afford to take over."""
    state = generation.state
    smoothed = MultiplicativeWeights(state)
    near = smoothed.minimise_mlu()
    lowest = state.best
    trial_mlu = max(state.trial_mlu(tuning.AIMS[0]), lowest.mlu)
    fractional = smoothed.thin_out(trial_mlu)
    if near and smoothed.crowded:
        return smoothed.settle(max(state.trial_mlu(0.5), lowest.mlu), state.trial_mlu(0.9)) or lowest
    generation.adopt(fractional, trial_mlu)
    if not near:
        generation.minimise_mlu()
    return None


def _better(state: SolverState, standing: IntegerSolution, new: IntegerSolution) -> IntegerSolution:
    """What stands gives way if the new answer reaches the gap, or gains enough to be worth its changes."""
    gains = new.mlu <= state.trial_mlu(1) < standing.mlu or new.mlu < standing.mlu * (1 - state.gap / 10)
    return new if gains and standing.mlu > state.trial_mlu(1) else standing


def _limited(state: SolverState) -> IntegerSolution:
    """The lowest MLU within `max_policies` and `max_changes`."""
    options, previous = state.options, state.base
    most_policies = np.inf if options.max_policies is None else options.max_policies
    most_changes = np.inf if options.max_changes is None else options.max_changes
    fits = len(previous.steered) <= most_policies
    if not (previous.instance.outgrown and state.restricted_bound):
        answer = _free(state)
        if answer.policies <= most_policies and answer.changes <= most_changes:
            return answer
    if options.max_changes is None or not fits:
        state.start_from(Baseline(previous.instance, start.off_drains(previous.instance, state.search)))
    budget = int(min(most_changes, most_policies - len(state.base.steered)))
    answer = unchanged(state.base)
    if budget > 0:
        fractional = within_budget(ColumnGeneration(state), budget, state.trial_mlu(tuning.AIMS[0]))
        answer = _better(state, answer, rounded(state, fractional))
    return unchanged(previous) if fits and previous.mlu <= answer.mlu * (1 + state.gap / 10) else answer
