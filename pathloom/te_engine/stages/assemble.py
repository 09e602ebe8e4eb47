"""From a draft to a Plan whose every figure comes from the evaluator."""

from dataclasses import replace

import numpy as np

from pathloom.network.model import Network
from pathloom.te_engine.admission.state import AdmissionState
from pathloom.te_engine.evaluator.verify import Origin, verify
from pathloom.te_engine.igp.graph import Floats
from pathloom.te_engine.model.plan import EMPTY_PLAN, LinkLoad, Plan, Slice, Verdict
from pathloom.te_engine.stages.context import Admitted, Draft, PlanningContext


def assemble(
    context: PlanningContext, admitted: Admitted, draft: Draft, *, budgeted: bool = False, quick: bool = False
) -> Plan:
    """Make a verified plan of the draft. Only one that was `budgeted` is held to the options' budgets.

    `quick` is for the controller's fast path, and is passed on to `verify`.
    """
    problem, options = context.problem, context.options
    # `verify` reads only the decision, so last time's verdicts save building thousands twice.
    known = {old.name: old for old in problem.previous.intents if old.admitted} if problem.previous else {}
    verdicts = [known.get(name) or Verdict(name, True) for name in draft.routes]
    verdicts += [
        Verdict(name, False, refusal.reason, displaced_by=refusal.displaced_by)
        for name, refusal in admitted.refusals.items()
    ]
    plan = replace(
        EMPTY_PLAN,
        solver=draft.solver,
        solve_seconds=context.elapsed_s(),
        intents=tuple(verdicts),
        policies=draft.policies,
        links=priced_links(problem.network, draft.prices),
        lower_bound=draft.lower_bound,
        warnings=(*admitted.warnings, *draft.warnings),
        slices=_slices(admitted.admission, draft),
    )
    if not budgeted:
        options = replace(options, max_policies=None, max_changes=None)
    # The optimiser's bound holds for routings that leave drained links, so it is proven anew for any other.
    drains = not draft.avoids_drains and any(link.drained for link in problem.network.links)
    plan = verify(
        problem, options, plan, Origin.OUTSIDE if drains else Origin.ENGINE, held=admitted.pins, quick=quick
    )
    return replace(plan, solve_seconds=context.elapsed_s())


def priced_links(network: Network, prices: Floats | None) -> tuple[LinkLoad, ...]:
    """The links that have a price, without their loads."""
    priced = zip(network.links, () if prices is None else prices.tolist(), strict=False)
    return tuple(
        LinkLoad(k.name, k.source, k.target, None, None, 0.0, 0.0, cost) for k, cost in priced if cost
    )


def _slices(admission: AdmissionState, draft: Draft) -> tuple[Slice, ...]:
    if not admission.tenants:
        return ()
    used = {tenant: np.zeros(admission.topology.graph.links, dtype=bool) for tenant in admission.tenants}
    for name, routes in draft.routes.items():
        links = used.get(draft.requests[name].intent.tenant or "")
        if links is not None:
            for route in routes:
                links[route.links] = True
    return admission.slices.describe(used)
