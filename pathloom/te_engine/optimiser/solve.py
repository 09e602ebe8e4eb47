"""The optimiser's entry: the lowest MLU within the gap, with few policies and integer weights."""

import numpy as np

from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Monitor
from pathloom.te_engine.optimiser import start, tuning
from pathloom.te_engine.optimiser.baseline import Baseline
from pathloom.te_engine.optimiser.diving import within_budget, within_lists
from pathloom.te_engine.optimiser.generation import Generation
from pathloom.te_engine.optimiser.instance import Instance, Solution
from pathloom.te_engine.optimiser.multiplicative_weights import MultiplicativeWeights
from pathloom.te_engine.optimiser.pool import FractionalSolution
from pathloom.te_engine.optimiser.rounding import Rounded, round_mix, unchanged, with_fewer_splits
from pathloom.te_engine.optimiser.search import Search, lists_allowed
from pathloom.te_engine.optimiser.solvers.lp import OutOfTime, Solver
from pathloom.te_engine.optimiser.state import SolverState
from pathloom.te_engine.optimiser.trimming import with_shorter_lists, without_needless


def optimise(instance: Instance, options: PlanOptions, monitor: Monitor) -> Solution:
    if not (instance.guaranteed or instance.matrix_bps.any() or instance.fixed_bps.any()):
        return Solution(Solver(options.solver).name, 0.0, {}, ())
    started_s = monitor.clock_s()
    search = Search(instance.graph, options.max_segments, instance.tunnels)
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


def _free(state: SolverState) -> Rounded:
    """Within the gap, in as few moves as can be found."""
    answer = unchanged(state.base)
    if answer.mlu <= state.level(1):
        return answer
    try:
        generation = Generation(state)
        if state.base.instance.previous_prices is not None and (
            mix := generation.repair(state.level(tuning.REPAIR_AIM))
        ):
            answer = _better(state, answer, round_mix(state, mix))
            if answer.mlu <= state.level(1):
                return answer
        state.bound.try_cuts(state.base.load_bps / state.base.capacity_bps)
        many = tuning.MANY_BESIDE_INTENTS if state.base.instance.guaranteed else tuning.MANY_DEMANDS
        if not generation.lower_level(persist=state.demands < many):
            generation = Generation(state)
            if (rough := _anneal(generation)) is not None:
                return _better(state, answer, round_mix(state, rough))
        for aim in tuning.AIMS:
            if answer.mlu <= state.level(1):
                break
            mix = within_lists(generation, generation.thin_out(state.level(aim)), state.level(aim), np.inf)
            centred = generation.centre(mix)
            answer = _better(state, answer, round_mix(state, centred))
            if centred is not mix and answer.mlu > state.level(1):  # centring may split more than is allowed
                answer = _better(state, answer, round_mix(state, mix))
    except OutOfTime:
        answer = _better(state, answer, round_mix(state, with_fewer_splits(state.base, state.best)))
    return answer


def _anneal(generation: Generation) -> FractionalSolution | None:
    """Solve on the smoothed master. Gives its mix if the exact one cannot afford to take over from there."""
    state = generation.state
    annealing = MultiplicativeWeights(state)
    near = annealing.lower_level()
    lowest = state.best
    level = max(state.level(tuning.AIMS[0]), lowest.mlu)
    mix = annealing.thin_out(level)
    if near and annealing.crowded:
        return annealing.settle(max(state.level(0.5), lowest.mlu), state.level(0.9)) or lowest
    generation.adopt(mix, level)
    if not near:
        generation.lower_level()
    return None


def _better(state: SolverState, standing: Rounded, new: Rounded) -> Rounded:
    """What stands gives way if the new answer reaches the gap, or gains enough to be worth its changes."""
    gains = new.mlu <= state.level(1) < standing.mlu or new.mlu < standing.mlu * (1 - state.gap / 10)
    return new if gains and standing.mlu > state.level(1) else standing


def _limited(state: SolverState) -> Rounded:
    """The lowest MLU within `max_policies` and `max_changes`."""
    options, previous = state.options, state.base
    most_policies = np.inf if options.max_policies is None else options.max_policies
    most_changes = np.inf if options.max_changes is None else options.max_changes
    fits = len(previous.steered) <= most_policies
    if not (previous.instance.outgrown and state.floor):
        answer = _free(state)
        if answer.policies <= most_policies and answer.changes <= most_changes:
            return answer
    if options.max_changes is None or not fits:
        state.start_from(Baseline(previous.instance, start.off_drains(previous.instance, state.search)))
    budget = int(min(most_changes, most_policies - len(state.base.steered)))
    answer = unchanged(state.base)
    if budget > 0:
        mix = within_budget(Generation(state), budget, state.level(tuning.AIMS[0]))
        answer = _better(state, answer, round_mix(state, mix))
    return unchanged(previous) if fits and previous.mlu <= answer.mlu * (1 + state.gap / 10) else answer
