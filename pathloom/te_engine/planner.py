"""The engine's entry: admit, optimise, write the policies, and have them evaluated."""

from dataclasses import replace
from hashlib import sha256

import numpy as np

from pathloom.te_engine.evaluator.evaluate import evaluate
from pathloom.te_engine.model.diff import diff_policies
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Plan
from pathloom.te_engine.model.problem import Monitor, Problem
from pathloom.te_engine.optimiser.objective import better_plan
from pathloom.te_engine.stages.admit import admit
from pathloom.te_engine.stages.assemble import assemble
from pathloom.te_engine.stages.context import Admitted, Draft, PlanningContext
from pathloom.te_engine.stages.optimise import for_intact_network, improve
from pathloom.te_engine.stages.shorten import shorten

DEFAULT_OPTIONS = PlanOptions()
SILENT = Monitor()
_UPHEAVAL = 0.2  # of the policies: with fewer changes, the many of a plan from cold cannot be worth making


def plan(problem: Problem, options: PlanOptions = DEFAULT_OPTIONS, monitor: Monitor = SILENT) -> Plan:
    """Admit the intents by priority, and route all traffic by the objective in `optimiser.objective`.

    Raises UnsoundPlanError rather than give a plan that fails `verify`.
    """
    context = PlanningContext(problem, options, monitor)
    stamp, previous = _fingerprint(problem, options), problem.previous
    if previous is not None and stamp and previous.fingerprint == stamp and not problem.released:
        return replace(previous, solve_seconds=context.elapsed_s())
    admitted, result = _planned(context)
    if previous is not None and _worth_a_fresh_look(context, previous, result):
        fresh = replace(options, fresh=True, time_limit_s=context.seconds_left())
        other_admitted, other = _planned(PlanningContext(problem, fresh, monitor))
        if better_plan(result, other, options, previous) is other:
            admitted, result = other_admitted, other
    return replace(
        result,
        pinning_cost=_pinning_cost(context, admitted, result),
        fingerprint="" if context.out_of_time() else stamp,
        solve_seconds=context.elapsed_s(),
    )


def _planned(context: PlanningContext) -> tuple[Admitted, Plan]:
    admitted, draft = drafted(context)
    return admitted, assemble(context, admitted, draft, budgeted=True)


def drafted(context: PlanningContext) -> tuple[Admitted, Draft]:
    """Run every stage of a plan but its evaluation."""
    options = context.options
    admitted = admit(context, rearrange=options.max_changes is None)
    admission = admitted.admission
    if options.max_changes is None:
        draft = improve(context, admission, admitted.pins, for_intact_network(options))
        draft = shorten(context, admitted, draft) or draft
        if options.failures != "none":  # the matrix is fitted to where the intents have ended up
            fitted = improve(context, admission, set(admission.routes), options)
            proven = max(draft, fitted, key=lambda one: one.lower_bound)
            draft = replace(fitted, lower_bound=proven.lower_bound, prices=proven.prices)
    else:
        draft = improve(context, admission, admitted.pins, options)
        left = options.max_changes - diff_policies(context.committed.policies, draft.policies).changes
        draft = shorten(context, admitted, draft, max(left, 0)) or draft
    return admitted, draft


def _worth_a_fresh_look(context: PlanningContext, previous: Plan, result: Plan) -> bool:
    """Whether a plan from cold might do better: the replan is held by `max_policies`, or changes much anyway.

    Both happen when a drain or a failure is over, and what it left behind would otherwise stay.
    """
    options = context.options
    if options.fresh or options.max_changes is not None or not previous.policies or context.out_of_time():
        return False
    diff = diff_policies(previous.policies, result.policies)
    upheaval = bool(diff.removed) and diff.changes >= _UPHEAVAL * len(result.policies)
    return upheaval or options.max_policies is not None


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
    """How far the MLU would fall with no pins. Within the gap or the target there is no gain."""
    options = context.options
    if not any(verdict.pinned and verdict.admitted for verdict in result.intents):
        return None
    if not admitted.pins or result.gap <= options.gap or result.mlu <= (options.target or 0.0) * (1 + 1e-9):
        return 0.0
    if options.max_changes is not None or options.failures != "none" or context.out_of_time():
        return None
    context.monitor.progress("costing the pins")
    draft, problem = improve(context, admitted.admission, (), options), context.problem
    unpinned = evaluate(problem.network, problem.intents, problem.traffic, draft.policies, draft.routes)
    return max(result.mlu - unpinned.mlu, 0.0)
