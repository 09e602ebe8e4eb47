"""The optimiser's entry: the lowest MLU within the gap, with few policies and integer weights."""

import numpy as np

from pathloom.te_engine.optimiser import start
from pathloom.te_engine.optimiser.annealing import Annealing
from pathloom.te_engine.optimiser.baseline import Baseline
from pathloom.te_engine.optimiser.diving import within_budget, within_lists
from pathloom.te_engine.optimiser.generation import Generation
from pathloom.te_engine.optimiser.job import Job
from pathloom.te_engine.optimiser.lp import OutOfTime, Solver
from pathloom.te_engine.optimiser.pool import Mix
from pathloom.te_engine.optimiser.rounding import Rounded, round_mix, unchanged, with_fewer_splits
from pathloom.te_engine.optimiser.search import Search
from pathloom.te_engine.optimiser.task import Solution, Task
from pathloom.te_engine.optimiser.trimming import with_shorter_lists, without_needless
from pathloom.te_engine.problem import Monitor, PlanOptions

_AIMS = (0.98, 0.7, 0.4)  # shares of the gap that the LP may use; the later ones where rounding overshoots
_REPAIR_AIM = 0.9
_MANY_DEMANDS = 3000  # with fewer, the exact master stays small whatever happens
_MANY_BESIDE_INTENTS = 50_000  # the smoothed master prices every link, so every intent needs a search


def optimise(task: Task, options: PlanOptions, monitor: Monitor) -> Solution:
    if not (task.guaranteed or task.matrix_bps.any() or task.fixed_bps.any()):
        return Solution(Solver(options.solver).name, 0.0, {}, ())
    started_s = monitor.clock_s()
    search = Search(task.graph, options.max_segments, task.tunnels)
    kept = start.surviving(task, search, task.previous or {}, options.max_lists)
    job = Job(Baseline(task, start.off_drains(task, search, kept)), search, options, monitor, started_s)
    if task.previous_prices is not None:
        job.bound.try_prices(task.previous_prices, thorough=True)
    limited = options.max_policies is not None or options.max_changes is not None
    answer = _limited(job) if limited else _free(job)
    if len(answer.routing.pair) and options.max_changes is None:
        answer = without_needless(job, answer, kept.pair)
    if len(answer.routing.pair):
        answer = with_shorter_lists(job, answer, kept.pair)
    nodes = task.graph.nodes
    matrix = {divmod(pair, nodes): split for pair, split in answer.routing.splits().items()}
    bound = min(job.bound.value, answer.mlu)  # they can cross by a rounding error
    solver, prices = job.solver, job.bound.prices
    return Solution(solver.name, bound, matrix, answer.guaranteed, solver.warnings, prices, answer.mlu)


def _free(job: Job) -> Rounded:
    """Within the gap, in as few moves as can be found."""
    answer = unchanged(job.base)
    if answer.mlu <= job.level(1):
        return answer
    try:
        generation = Generation(job)
        if job.base.task.previous_prices is not None and (mix := generation.repair(job.level(_REPAIR_AIM))):
            answer = _better(job, answer, round_mix(job, mix))
            if answer.mlu <= job.level(1):
                return answer
        job.bound.try_cuts(job.base.load_bps / job.base.capacity_bps)
        many = _MANY_BESIDE_INTENTS if job.base.task.guaranteed else _MANY_DEMANDS
        if not generation.lower_level(persist=job.demands < many):
            generation = Generation(job)
            if (rough := _anneal(generation)) is not None:
                return _better(job, answer, round_mix(job, rough))
        for aim in _AIMS:
            if answer.mlu <= job.level(1):
                break
            mix = within_lists(generation, generation.thin_out(job.level(aim)), job.level(aim), np.inf)
            centred = generation.centre(mix)
            answer = _better(job, answer, round_mix(job, centred))
            if centred is not mix and answer.mlu > job.level(1):  # centring may split more than is allowed
                answer = _better(job, answer, round_mix(job, mix))
    except OutOfTime:
        answer = _better(job, answer, round_mix(job, with_fewer_splits(job.base, job.best)))
    return answer


def _anneal(generation: Generation) -> Mix | None:
    """Solve on the smoothed master. Gives its mix if the exact one cannot afford to take over from there."""
    job = generation.job
    annealing = Annealing(job)
    near = annealing.lower_level()
    lowest = job.best
    level = max(job.level(_AIMS[0]), lowest.mlu)
    mix = annealing.thin_out(level)
    if near and annealing.crowded:
        return annealing.settle(max(job.level(0.5), lowest.mlu), job.level(0.9)) or lowest
    generation.adopt(mix, level)
    if not near:
        generation.lower_level()
    return None


def _better(job: Job, standing: Rounded, new: Rounded) -> Rounded:
    """What stands gives way if the new answer reaches the gap, or gains enough to be worth its changes."""
    gains = new.mlu <= job.level(1) < standing.mlu or new.mlu < standing.mlu * (1 - job.gap / 10)
    return new if gains and standing.mlu > job.level(1) else standing


def _limited(job: Job) -> Rounded:
    """The lowest MLU within `max_policies` and `max_changes`."""
    options, previous = job.options, job.base
    most_policies = np.inf if options.max_policies is None else options.max_policies
    most_changes = np.inf if options.max_changes is None else options.max_changes
    fits = len(previous.steered) <= most_policies
    if not (previous.task.outgrown and job.floor):
        answer = _free(job)
        if answer.policies <= most_policies and answer.changes <= most_changes:
            return answer
    if options.max_changes is None or not fits:
        job.start_from(Baseline(previous.task, start.off_drains(previous.task, job.search)))
    budget = int(min(most_changes, most_policies - len(job.base.steered)))
    answer = unchanged(job.base)
    if budget > 0:
        mix = within_budget(Generation(job), budget, job.level(_AIMS[0]))
        answer = _better(job, answer, round_mix(job, mix))
    return unchanged(previous) if fits and previous.mlu <= answer.mlu * (1 + job.gap / 10) else answer
