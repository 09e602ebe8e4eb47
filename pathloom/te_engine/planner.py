"""The engine's entry: admit, optimise, write the policies, and have them evaluated."""

from dataclasses import replace
from hashlib import sha256

import numpy as np

from pathloom.te_engine.evaluator.evaluate import evaluate
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Plan
from pathloom.te_engine.model.problem import Monitor, Problem
from pathloom.te_engine.stages.admit import admit
from pathloom.te_engine.stages.assemble import assemble
from pathloom.te_engine.stages.context import Admitted, PlanningContext
from pathloom.te_engine.stages.optimise import improve
from pathloom.te_engine.stages.shorten import shorten

DEFAULT_OPTIONS = PlanOptions()
SILENT = Monitor()


def plan(problem: Problem, options: PlanOptions = DEFAULT_OPTIONS, monitor: Monitor = SILENT) -> Plan:
    """Find the fewest policies that meet the intents and bring the MLU within the gap.

    Raises UnsoundPlanError rather than give a plan that fails `verify`.
    """
    context = PlanningContext(problem, options, monitor)
    stamp, previous = _fingerprint(problem, options), problem.previous
    if previous is not None and stamp and previous.fingerprint == stamp and not problem.released:
        return replace(previous, solve_seconds=context.elapsed_s())
    admitted = admit(context, rearrange=options.max_changes is None)
    draft = improve(context, admitted.admission, admitted.pins, options)
    if options.max_changes is None:
        draft = shorten(context, admitted, draft) or draft
    result = assemble(context, admitted, draft, budgeted=True)
    return replace(
        result,
        pinning_cost=_pinning_cost(context, admitted, result),
        fingerprint="" if context.out_of_time() else stamp,
        solve_seconds=context.elapsed_s(),
    )


def _fingerprint(problem: Problem, options: PlanOptions) -> str:
    """Digest all that a plan depends on. Empty under a change budget, where planning again goes further."""
    if options.max_changes is not None:
        return ""
    intents = sorted(map(repr, (*problem.intents.intents, *problem.intents.tenants)))
    network = problem.network
    order = list(network.node_index), list(network.link_index)  # of the matrix, and of the plan's links
    digest = sha256(repr((network.fingerprint, order, intents, replace(options, time_limit_s=None))).encode())
    if problem.traffic is not None:
        digest.update(np.ascontiguousarray(problem.traffic.bps, dtype=float).data)
    return digest.hexdigest()[:32]


def _pinning_cost(context: PlanningContext, admitted: Admitted, result: Plan) -> float | None:
    """How far the MLU would fall with every pin released. A plan within the gap has nothing to gain."""
    options = context.options
    if not any(verdict.pinned and verdict.admitted for verdict in result.intents):
        return None
    if not admitted.pins or result.gap <= options.gap:
        return 0.0
    if options.max_changes is not None or context.out_of_time():
        return None
    context.monitor.progress("costing the pins")
    draft, problem = improve(context, admitted.admission, (), options), context.problem
    unpinned = evaluate(problem.network, problem.intents, problem.traffic, draft.policies, draft.routes)
    return max(result.mlu - unpinned.mlu, 0.0)
