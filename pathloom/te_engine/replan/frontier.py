"""The trade between the objective and the number of policies that change."""

from collections.abc import Callable, Collection, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from pathloom.te_engine.model.diff import diff_policies
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Plan
from pathloom.te_engine.model.problem import Monitor, Problem
from pathloom.te_engine.paths.committed import Pair
from pathloom.te_engine.planner import DEFAULT_OPTIONS, SILENT, drafted
from pathloom.te_engine.replan.score import Score, Scorer
from pathloom.te_engine.replan.selection import improves
from pathloom.te_engine.stages.admit import admit
from pathloom.te_engine.stages.assemble import assemble
from pathloom.te_engine.stages.context import Admitted, Draft, PlanningContext
from pathloom.te_engine.stages.optimise import within_budgets
from pathloom.te_engine.stages.shorten import shorten

_POINTS = 8  # between changing least and changing most; each costs one optimisation

Steps = Sequence[int] | None  # the numbers of changes to try below the most; by default, a geometric series


@dataclass(frozen=True)
class Point:
    """A routing on the frontier, with the changes that it takes and how well it meets the objective."""

    changes: int  # policies added, changed or removed
    score: Score
    draft: Draft = field(repr=False, compare=False)
    assemble: Callable[[Draft], Plan] = field(repr=False, compare=False)
    shortened: int = 0  # of the changes, those that return an intent to the IGP or to a shorter route

    @property
    def mlu(self) -> float:
        return self.score.intact.mlu

    @cached_property
    def plan(self) -> Plan:
        """The evaluated plan, made on first use: a caller seldom wants more than one."""
        return self.assemble(self.draft)


def frontier(
    problem: Problem,
    options: PlanOptions = DEFAULT_OPTIONS,
    monitor: Monitor = SILENT,
    *,
    steps: Steps = None,
) -> tuple[Point, ...]:
    """Plans with ever more changes that are ever better by the objective, up to `options.max_changes`.

    The first makes only the changes that intents and failures call for, which is none if there are none. A
    later one need not have a lower MLU: it may have less overload, fewer policies or less delay.
    """
    context = PlanningContext(problem, options, monitor)
    points = trace(context, admit(context, rearrange=False), steps)
    fresh = _afresh(context, points[-1])
    return points if fresh is None else _undominated([*points, fresh], options)


def _afresh(context: PlanningContext, best: Point) -> Point | None:
    """The plan that a cold start would make, if it fits the budget and is tidier than `best`.

    Replanning stops where no few changes pay, which after a drain may be well short of that plan. It is never
    offered for a lower MLU alone: tidying would give that up again, within the gap, and so on for ever.
    """
    problem, most = context.problem, context.options.max_changes
    likely_to_fit = most is None or best.score.policies <= most
    if not (context.committed.policies and best.score.policies and likely_to_fit) or context.out_of_time():
        return None
    options = replace(context.options, fresh=True, max_changes=None, time_limit_s=context.seconds_left())
    cold = PlanningContext(problem, options, context.monitor)
    admitted, draft = drafted(cold)
    if draft.routes.keys() != best.draft.routes.keys():
        return None
    changes = diff_policies(context.committed.policies, draft.policies).changes
    if most is not None and changes > most:
        return None
    score = Scorer(context).of_draft(draft)
    if best.score.saving(score) <= 0:
        return None
    return Point(changes, score, draft, partial(assemble, cold, admitted, budgeted=True), best.shortened)


def trace(
    context: PlanningContext, admitted: Admitted, steps: Steps, *, shortening: bool = True
) -> tuple[Point, ...]:
    """Trace the frontier from the present routes, and leave the admission state on them.

    Without `shortening`, intents move only where the optimiser moves them.
    """
    admission, options = admitted.admission, context.options
    standing, scorer = context.current_draft(admission), Scorer(context)
    unfit = scorer.unfit(standing.matrix)

    def changes(draft: Draft) -> int:
        return diff_policies(context.committed.policies, draft.policies).changes

    def point(draft: Draft, shortened: int = 0) -> Point:
        evaluate = partial(assemble, context, admitted, budgeted=True)
        return Point(changes(draft), scorer.of_draft(draft), draft, evaluate, shortened)

    def optimised(budget: int | None, fuller: Draft | None) -> Draft:
        """Unfit lists go first. Half of the budget is left for making room for their traffic."""
        room = len(unfit) if budget is None else min(budget - forced, max((budget - forced) // 2, 1))
        gone = unfit[: max(room, 0)]
        rest = _without(context, gone) if gone else context
        start = rest.current_draft(admission) if gone else standing
        # To the optimiser, replacing such a list is two changes. On the router it is one.
        for most in (budget + len(gone), budget) if gone and budget is not None else (budget,):
            admission.return_to(standing.routes)
            draft = within_budgets(
                rest, admission, admitted.pins, replace(options, max_changes=most), start, fuller
            )
            if budget is None or changes(draft) <= budget:
                break
        return draft

    def within(budget: int | None, fuller: Point | None = None) -> list[Point]:
        """The optimiser's answer, and the same with what is left of the budget spent on intents' routes."""
        try:
            if fuller is not None and budget is not None and fuller.changes <= budget:
                found = fuller
                admission.return_to(found.draft.routes)
            else:
                found = point(optimised(budget, fuller.draft if fuller else None))
            left = None if budget is None else max(budget - found.changes, 0)
            if shortening and (shorter := shorten(context, admitted, found.draft, left)):
                return [found, point(shorter, diff_policies(found.draft.policies, shorter.policies).changes)]
            return [found]
        finally:
            admission.return_to(standing.routes)

    forced = changes(standing)
    fits = options.max_policies is None or len(standing.policies) <= options.max_policies
    first = point(standing)
    if options.max_changes == 0 and fits:
        return (first,)
    points = within(options.max_changes)
    best, room = points[0], points[-1].changes - forced
    if best.draft.lower_bound > standing.lower_bound:
        first = replace(
            first, draft=replace(standing, lower_bound=best.draft.lower_bound, prices=best.draft.prices)
        )
    for more in _steps(room) if steps is None else steps:
        if 0 < more < room and not context.out_of_time():
            context.monitor.progress(f"planning with {forced + more} changes")
            points += within(forced + more, best)
    return _undominated([first, *points] if fits else points, options)


def _without(context: PlanningContext, pairs: Collection[Pair]) -> PlanningContext:
    """The same run, but the optimiser starts with these pairs of the matrix on the IGP."""
    rest, gone = copy(context), set(pairs)
    rest.committed = copy(context.committed)
    rest.committed.matrix = {pair: split for pair, split in rest.committed.matrix.items() if pair not in gone}
    return rest


def _steps(most: int) -> list[int]:
    """Budgets below `most`, each at least twice the last."""
    ratio = max(2.0, max(most, 1) ** (1 / _POINTS))
    return [step for power in range(_POINTS) if (step := round(ratio**power)) < most]


def _undominated(points: list[Point], options: PlanOptions) -> tuple[Point, ...]:
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: point.changes):
        if not kept or improves(kept[-1], point, kept[-1].mlu * options.gap / 10):
            if kept and kept[-1].changes == point.changes:
                kept.pop()
            kept.append(point)
    return tuple(kept)
