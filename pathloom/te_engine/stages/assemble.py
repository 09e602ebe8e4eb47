"""From a draft to a Plan whose every figure comes from the evaluator."""

from collections import Counter
from collections.abc import Iterator, Sequence, Set
from dataclasses import replace

import numpy as np

from pathloom.errors import PathloomError
from pathloom.intents.matching import ambiguities
from pathloom.parsing.units import format_rate
from pathloom.te_engine.admission.refusal.wording import listed
from pathloom.te_engine.admission.state import AdmissionState, Routes
from pathloom.te_engine.evaluator.evaluate import evaluate
from pathloom.te_engine.evaluator.result import Evaluation, Service
from pathloom.te_engine.igp.graph import Floats
from pathloom.te_engine.model.plan import LinkLoad, Plan, Slice, Verdict
from pathloom.te_engine.paths.demand import Request
from pathloom.te_engine.paths.routes import total_load
from pathloom.te_engine.paths.topology import TopologyIndex
from pathloom.te_engine.stages.context import Admitted, Draft, PlanningContext, Refusal

_CONFLICTS_TOLD = 5


class UnsoundPlanError(PathloomError):
    """The evaluator found a promise that the planner's answer does not keep."""


def assemble(context: PlanningContext, admitted: Admitted, draft: Draft) -> Plan:
    slices = _slices(admitted.admission, draft)
    evaluation = check(context, draft, admitted.pins - context.problem.released, slices)
    conflicts = _conflicts(context, draft)
    return Plan(
        solver=draft.solver,
        solve_seconds=context.elapsed_s(),
        mlu=evaluation.mlu,
        igp_mlu=evaluation.igp_mlu,
        lower_bound=min(draft.lower_bound, evaluation.mlu),
        intents=tuple(_verdicts(context, admitted, draft, evaluation)),
        policies=draft.policies,
        links=_priced(evaluation.links, draft.prices),
        warnings=tuple(
            dict.fromkeys((*admitted.warnings, *draft.warnings, *_warnings(evaluation, conflicts)))
        ),
        conflicts=conflicts,
        crossing_time_ms=evaluation.crossing_time_ms,
        residual_mlu=_residual_mlu(context.topology, draft, evaluation.links),
        slices=slices,
    )


def check(
    context: PlanningContext, draft: Draft, pins: Set[str] = frozenset(), slices: Sequence[Slice] = ()
) -> Evaluation:
    """`pins` names the intents that must be where they were committed."""
    problem, options = context.problem, context.options
    committed = context.committed.policies if pins else ()
    evaluation = evaluate(
        problem.network,
        problem.intents,
        problem.traffic,
        draft.policies,
        draft.routes.keys(),
        max_segments=options.max_segments,
        max_lists=options.max_lists,
        pins=[
            one for one in committed if one.segment_lists[0].pinned_to and not pins.isdisjoint(one.intents)
        ],
        slices=slices,
        tracer=context.tracer,
    )
    if evaluation.violations:
        faults = "\n".join(f"  {violation}" for violation in evaluation.violations[:10])
        raise UnsoundPlanError(
            f"the plan failed its independent check, which is a fault in Pathloom:\n{faults}"
        )
    return evaluation


def trails(
    topology: TopologyIndex, request: Request, routes: Routes, delay_ms: Floats
) -> tuple[tuple[str, ...], ...]:
    """For each list, the routers along its slowest branch."""
    return tuple(
        topology.names(topology.ecmp(demand.source, demand.target, path).branch(delay_ms))
        for demand, route in zip(request.demands, routes, strict=True)
        for path, _ in route.split
    )


def _verdicts(
    context: PlanningContext, admitted: Admitted, draft: Draft, evaluation: Evaluation
) -> Iterator[Verdict]:
    delay_ms = np.nan_to_num(context.topology.graph.delay_ms)
    known: dict[object, tuple[tuple[str, ...], ...]] = {}
    for intent in context.problem.intents.intents:
        request, routes = draft.requests[intent.name], draft.routes.get(intent.name)
        if routes is None:
            yield refused(request, admitted.refusals[intent.name])
            continue
        key = (intent.source, intent.target, *[route.split for route in routes])
        paths = known.get(key) or known.setdefault(key, trails(context.topology, request, routes, delay_ms))
        yield verdict_on(request, evaluation.services[intent.name], paths)


def refused(request: Request, refusal: Refusal) -> Verdict:
    return verdict_on(request, Service(), (), refusal)


def verdict_on(
    request: Request, service: Service, paths: tuple[tuple[str, ...], ...], refusal: Refusal | None = None
) -> Verdict:
    intent = request.intent
    return Verdict(
        name=intent.name,
        admitted=refusal is None,
        reason=None if refusal is None else refusal.reason,
        delay_ms=service.delay_ms,
        loss=service.loss,
        jitter_ms=service.jitter_ms,
        paths=paths,
        displaced_by=() if refusal is None else refusal.displaced_by,
        source=intent.source,
        target=intent.target,
        bandwidth_bps=intent.bandwidth_bps,
        max_delay_ms=request.max_delay_ms,
        max_loss=intent.max_loss,
        max_jitter_ms=intent.max_jitter_ms,
        survive=intent.survive,
        pinned=intent.pinned,
    )


def _priced(links: Sequence[LinkLoad], prices: Floats | None) -> tuple[LinkLoad, ...]:
    if prices is None:
        return tuple(links)
    return tuple(
        replace(link, price=price) if price > 0 else link
        for link, price in zip(links, prices.tolist(), strict=True)
    )


def _conflicts(context: PlanningContext, draft: Draft) -> tuple[str, ...]:
    network = context.problem.network
    intents = [intent for intent in context.problem.intents.intents if intent.name in draft.routes]
    owners = Counter(prefix for node in network.nodes for prefix in node.prefixes)
    sources = {network.node_index[end] for intent in intents for end in (intent.source, intent.target)}
    if max(owners.values(), default=0) > 1:
        sources |= {source for source, _ in draft.matrix}
    # The matrix can tie only towards a router whose own prefix, or whose name, something else claims too.
    owners.update({prefix for intent in intents for prefix in intent.match.prefixes})
    ends = {intent.target for intent in intents if not intent.match.prefixes}
    ends |= {intent.source for intent in intents if intent.bidirectional}
    claimed = np.array([n.name in ends or any(owners[own] > 1 for own in n.prefixes) for n in network.nodes])
    pairs = (
        (network.nodes[source].name, network.nodes[target].name)
        for source in sorted(sources)
        for target in np.flatnonzero(context.matrix_bps[source] * claimed).tolist()
    )
    return tuple(map(str, ambiguities(network, intents, pairs)))


def _warnings(evaluation: Evaluation, conflicts: Sequence[str]) -> Iterator[str]:
    overloaded = [link for link in evaluation.links if (link.utilization or 0.0) > 1 + 1e-9]
    if overloaded:
        overloaded.sort(key=lambda link: -(link.utilization or 0.0))
        where = listed(f"{link.name} from {link.source} ({link.utilization:.0%})" for link in overloaded)
        yield f"best-effort traffic overloads {where}"
    if evaluation.unrouted_bps:
        yield f"{format_rate(evaluation.unrouted_bps)} of best-effort traffic has no route"
    for conflict in conflicts[:_CONFLICTS_TOLD]:
        yield f"{conflict}; the plan cannot be committed"
    if len(conflicts) > _CONFLICTS_TOLD:
        yield f"routers cannot tell {len(conflicts) - _CONFLICTS_TOLD:,} more pairs of matches apart"


def _residual_mlu(topology: TopologyIndex, draft: Draft, links: Sequence[LinkLoad]) -> float | None:
    pinned = [
        route for name, own in draft.routes.items() if draft.requests[name].intent.pinned for route in own
    ]
    if not pinned:
        return None
    pinned_bps = total_load(pinned, len(links))
    others_bps = np.array([link.load_bps for link in links]) - pinned_bps
    left_bps = topology.graph.capacity_bps - pinned_bps
    loaded = others_bps > 1e-3
    with np.errstate(divide="ignore"):
        return float(np.nanmax(others_bps[loaded] / np.maximum(left_bps[loaded], 0.0), initial=0.0))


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
