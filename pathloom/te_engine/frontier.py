"""The trade between the MLU and the number of policies that change."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from pathloom.te_engine.admit import admit
from pathloom.te_engine.assemble import assemble
from pathloom.te_engine.improve import within_budgets
from pathloom.te_engine.plan import Plan
from pathloom.te_engine.plan_diff import diff_policies
from pathloom.te_engine.planner import DEFAULT_OPTIONS, SILENT
from pathloom.te_engine.problem import Monitor, PlanOptions, Problem
from pathloom.te_engine.work import Admitted, Draft, Work

_POINTS = 8  # between changing least and changing most

Steps = Sequence[int] | None  # the numbers of changes to try below the most; by default, a geometric series


@dataclass(frozen=True)
class Point:
    changes: int  # policies added, changed or removed
    mlu: float
    draft: Draft = field(repr=False, compare=False)
    assemble: Callable[[Draft], Plan] = field(repr=False, compare=False)

    @cached_property
    def plan(self) -> Plan:
        """Assembled and evaluated on first use: a caller seldom wants more than one."""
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
    work = Work(problem, options, monitor)
    return trace(work, admit(work, rearrange=False), steps)


def trace(work: Work, admitted: Admitted, steps: Steps) -> tuple[Point, ...]:
    """The frontier from where the register stands, which is also where it is left."""
    register, options = admitted.register, work.options
    standing = work.as_it_stands(register)

    def point(draft: Draft) -> Point:
        changes = diff_policies(work.history.policies, draft.policies).changes
        return Point(changes, _mlu(work, draft), draft, partial(assemble, work, admitted))

    def within(budget: int | None, fuller: Draft | None = None) -> Draft:
        limited = replace(options, max_changes=budget)
        try:
            return within_budgets(work, register, admitted.pins, limited, standing, fuller)
        finally:
            register.return_to(standing.routes)

    best = standing if options.max_changes == 0 else within(options.max_changes)
    if best.lower_bound > standing.lower_bound:
        standing = replace(standing, lower_bound=best.lower_bound, prices=best.prices)
    first, last = point(standing), point(best)
    points = [first, last]
    room = last.changes - first.changes
    for more in _steps(room) if steps is None else steps:
        if 0 < more < room and not work.out_of_time():
            work.monitor.progress(f"planning with {first.changes + more} changes")
            points.append(point(within(first.changes + more, best)))
    fits = options.max_policies is None or len(standing.policies) <= options.max_policies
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


def _mlu(work: Work, draft: Draft) -> float:
    atlas, plain_bps = work.atlas, work.matrix_bps.copy()
    load_bps = np.zeros(atlas.graph.links)
    for routes in draft.routes.values():
        for route in routes:
            load_bps[route.links] += route.load_bps
    for pair, split in draft.matrix.items():
        per_weight_bps, plain_bps[pair] = plain_bps[pair] / sum(weight for _, weight in split), 0.0
        for path, weight in split:
            footprint = atlas.footprint(*pair, path)
            load_bps[footprint.links] += per_weight_bps * weight * footprint.shares
    load_bps += atlas.graph.load(plain_bps)
    return float(np.nanmax(load_bps / atlas.graph.capacity_bps, initial=0.0))
