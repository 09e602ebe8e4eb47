"""The trade between the MLU and the number of policies that change."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from pathloom.te_engine.model.diff import diff_policies
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Plan
from pathloom.te_engine.model.problem import Monitor, Problem
from pathloom.te_engine.planner import DEFAULT_OPTIONS, SILENT
from pathloom.te_engine.stages.admit import admit
from pathloom.te_engine.stages.assemble import assemble
from pathloom.te_engine.stages.context import Admitted, Draft, PlanningContext
from pathloom.te_engine.stages.optimise import within_budgets
from pathloom.te_engine.stages.shorten import draft_load_bps

_POINTS = 8  # between changing least and changing most; each costs one optimisation

Steps = Sequence[int] | None  # the numbers of changes to try below the most; by default, a geometric series


@dataclass(frozen=True)
class Point:
    """A routing on the frontier, with the changes that it takes and the MLU that it gives."""

    changes: int  # policies added, changed or removed
    mlu: float
    draft: Draft = field(repr=False, compare=False)
    assemble: Callable[[Draft], Plan] = field(repr=False, compare=False)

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
    """Plans with ever more changes and an ever lower MLU, up to `options.max_changes`.

    The first makes only the changes that intents and failures call for, which is none if there are none.
    """
    context = PlanningContext(problem, options, monitor)
    return trace(context, admit(context, rearrange=False), steps)


def trace(context: PlanningContext, admitted: Admitted, steps: Steps) -> tuple[Point, ...]:
    """Trace the frontier from the present routes, and leave the admission state on them."""
    admission, options = admitted.admission, context.options
    standing = context.current_draft(admission)

    def point(draft: Draft) -> Point:
        changes = diff_policies(context.committed.policies, draft.policies).changes
        return Point(
            changes, _mlu(context, draft), draft, partial(assemble, context, admitted, budgeted=True)
        )

    def within(budget: int | None, fuller: Draft | None = None) -> Draft:
        limited = replace(options, max_changes=budget)
        try:
            return within_budgets(context, admission, admitted.pins, limited, standing, fuller)
        finally:
            admission.return_to(standing.routes)

    fits = options.max_policies is None or len(standing.policies) <= options.max_policies
    best = standing if options.max_changes == 0 and fits else within(options.max_changes)
    if best.lower_bound > standing.lower_bound:
        standing = replace(standing, lower_bound=best.lower_bound, prices=best.prices)
    first, last = point(standing), point(best)
    points = [first, last]
    room = last.changes - first.changes
    for more in _steps(room) if steps is None else steps:
        if 0 < more < room and not context.out_of_time():
            context.monitor.progress(f"planning with {first.changes + more} changes")
            points.append(point(within(first.changes + more, best)))
    return _undominated(points if fits else points[1:])


def _steps(most: int) -> list[int]:
    """Budgets below `most`, each at least twice the last."""
    ratio = max(2.0, max(most, 1) ** (1 / _POINTS))
    return [step for power in range(_POINTS) if (step := round(ratio**power)) < most]


def _undominated(points: list[Point]) -> tuple[Point, ...]:
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: (point.changes, point.mlu)):
        if not kept or point.mlu < kept[-1].mlu * (1 - 1e-9):
            kept.append(point)
    return tuple(kept)


def _mlu(context: PlanningContext, draft: Draft) -> float:
    return float(np.nanmax(draft_load_bps(context, draft) / context.topology.graph.capacity_bps, initial=0.0))
