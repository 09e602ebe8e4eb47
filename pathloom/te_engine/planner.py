"""The engine's entry: admit, optimise, write the policies, and have them evaluated."""

from dataclasses import replace
from hashlib import sha256

import numpy as np

from pathloom.te_engine.evaluator.evaluate import evaluate
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Plan
from pathloom.te_engine.model.problem import Monitor, Problem
from pathloom.te_engine.paths.routes import follows_igp
from pathloom.te_engine.stages.admit import admit
from pathloom.te_engine.stages.assemble import assemble
from pathloom.te_engine.stages.context import Admitted, Draft, PlanningContext
from pathloom.te_engine.stages.optimise import improve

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
    result = assemble(context, admitted, draft, budgeted=True)
    if options.max_changes is None and (fewer := _back_to_igp(context, admitted, draft, result)):
        draft, result = fewer, assemble(context, admitted, fewer, budgeted=True)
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


def _back_to_igp(context: PlanningContext, admitted: Admitted, draft: Draft, result: Plan) -> Draft | None:
    """Take the policy from each intent that the IGP would serve without raising the MLU."""
    admission, previous = admitted.admission, context.problem.previous
    load_bps = np.array([link.load_bps for link in result.links])
    ceiling_bps = min(result.mlu, previous.mlu if previous else np.inf) * context.topology.capacity_bps
    for name, routes in draft.routes.items():
        request = admission.requests[name]
        intent, ways = request.intent, list(zip(request.demands, routes, strict=True))
        if intent.pinned or intent.survive or intent.tenant or all(follows_igp(r, d.target) for d, r in ways):
            continue
        change_bps = np.zeros_like(load_bps)
        for demand, route in ways:
            igp = admission.finder.ecmp(demand, ())
            change_bps[route.links] -= route.load_bps
            change_bps[igp.links] += demand.bandwidth_bps * igp.shares
        if (load_bps + change_bps <= ceiling_bps * (1 + 1e-9))[change_bps > 0].all():
            admission.release(name)
            if admission.hold_on_igp(request):
                load_bps += change_bps
            else:
                admission.restore(name, routes)
    if all(admission.routes[name] is routes for name, routes in draft.routes.items()):
        return None
    if context.writer.unsteerable(admission.requests, admission.routes) & draft.matrix.keys():
        admission.return_to(draft.routes)
        return None
    policies = context.writer.write(admission.requests, admission.routes, draft.matrix)
    return replace(draft, routes=dict(admission.routes), policies=policies)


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
