"""`verify`: the one check that every plan passes, and the source of all its figures.

To add a figure, measure it in `evaluate` and copy it into the plan at the end of `verify`. To add a check,
list it among the violations: those of `evaluate` if it needs only the policies, or else those of `verify`.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence, Set
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from pathloom.errors import PathloomError
from pathloom.intents.matching import ambiguities
from pathloom.parsing.suggest import listed
from pathloom.parsing.units import format_rate
from pathloom.te_engine.evaluator.bound import proven_bound
from pathloom.te_engine.evaluator.branches import ListPaths, branches_of
from pathloom.te_engine.evaluator.changes import Changes, Overspent
from pathloom.te_engine.evaluator.detours import detour_warnings, excuse_installed, find_detours
from pathloom.te_engine.evaluator.evaluate import Evaluation, evaluate
from pathloom.te_engine.evaluator.failures import worst_failure
from pathloom.te_engine.evaluator.figures import overload_bps, steered_traffic
from pathloom.te_engine.evaluator.hot_spots.search import find_hot_spots
from pathloom.te_engine.evaluator.hot_spots.wording import hot_warnings
from pathloom.te_engine.evaluator.result import SLACK, Violation
from pathloom.te_engine.evaluator.routes import tracer_of
from pathloom.te_engine.evaluator.service import UNSERVED, verdict_on
from pathloom.te_engine.evaluator.streams import Limits, WeightedLists, title
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import EMPTY_PLAN, LinkLoad, Plan, Policy, Slice, Verdict
from pathloom.te_engine.model.problem import Problem

_VIOLATIONS_TOLD = 10
_CONFLICTS_TOLD = 5
# The warnings that `verify` writes, and so replaces when it sees a plan again.
_OWN_WARNING = re.compile(
    "^best-effort traffic overloads |of best-effort traffic has no route$|the plan cannot be committed$"
    "|^routers cannot tell |more (policies|changes) than the budget: |^not kept: "
    "|^detour: |^traffic exceeds the target of |^drained, but still in use: "
)


class Origin(Enum):
    """Where a plan comes from, which decides what becomes of its lower bound."""

    ENGINE = auto()  # the optimiser has just proven the bound, which must not exceed the MLU
    OUTSIDE = auto()  # a plug-in or a file: the bound is cut to what the link prices prove
    EARLIER = auto()  # pruned or rolled back to: it has no bound, and is not held to the previous plan


class UnsoundPlanError(PathloomError):
    """A plan breaks its promises. `lines` lists them, indented to follow a colon."""

    @property
    def lines(self) -> str:
        return "".join(f"\n  {line}" for line in self.args)

    def __str__(self) -> str:
        return f"the plan failed its independent check, which is a fault in Pathloom:{self.lines}"


def verify(
    problem: Problem,
    options: PlanOptions | None,
    plan: Plan,
    origin: Origin = Origin.OUTSIDE,
    *,
    strict: bool = True,
    held: Set[str] = frozenset(),
    quick: bool = False,
) -> Plan:
    """Check a plan, and give it back with every figure from the evaluator.

    A violation raises UnsoundPlanError or, unless `strict`, becomes a warning. Without `options` there are no
    limits but the routers'. `held` names pins that may not have moved, whatever the cause. Failures are
    swept only if `options` plan for them. `quick` leaves that out, and the slow proofs of why links are hot.
    """
    if origin is Origin.EARLIER:
        problem = replace(problem, previous=None)
    limits = Limits(options.max_segments, options.max_lists) if options else Limits()
    changes, admitted = Changes(problem, limits, plan), plan.admitted
    found = evaluate(
        problem.network,
        problem.intents,
        problem.traffic,
        plan.policies,
        admitted,
        pins=changes.pins,
        slices=plan.slices,
        **limits._asdict(),
    )
    overspent = list(changes.overspent(options)) if options else []
    # Without options, the plan is a stored one: a revision, or a file from a release that allowed loops.
    installed = (problem.previous or EMPTY_PLAN) if options and origin is not Origin.EARLIER else plan
    detours = excuse_installed(find_detours(found, options), installed.policies)
    bar_transit = not any(detour.kind == "transit" for detour in detours)
    violations = [
        *_missing_verdicts(problem, plan),
        *(violation for violation in found.violations if violation.kind != "pinned"),
        *(detour.violation for detour in detours if not detour.excuse),
        *changes.unforced_pin_moves([v for v in found.violations if v.kind == "pinned"], held),
        *(changes.new_leftovers() if origin is Origin.OUTSIDE else ()),
        *(_over_budget(budget) for budget in overspent if budget.unforced),
    ]
    # The optimiser's bound does not cover lists that stay in a router with `transit: false`.
    prover = Origin.OUTSIDE if origin is Origin.ENGINE and not bar_transit else origin
    if prover is Origin.ENGINE and not plan.lower_bound <= found.mlu * (1 + SLACK) + 1e-12:
        message = f"the lower bound, {plan.lower_bound:.7g}, is above the MLU, {found.mlu:.7g}"
        violations.append(Violation("bound", message))
    if strict and (fatal := [violation for violation in violations if violation.kind != "leftover"]):
        raise UnsoundPlanError(*_told(fatal))

    conflicts = _conflicts(problem, plan, found, origin)
    aim = options or PlanOptions(target=plan.target)
    quick, pins = quick or origin is Origin.EARLIER, _pins(problem, changes, origin)
    hot_spots = find_hot_spots(problem, aim, plan, found, pins, quick=quick)
    warnings = (
        *(warning for warning in plan.warnings if not _OWN_WARNING.search(warning)),
        *hot_warnings(hot_spots, found.links, aim.hot_above),
        *_warnings(found, conflicts),
        *_left_on_drains(problem, found),
        *detour_warnings(detours),
        *(f"not kept: {line}" for line in _told(violations)),
        *(f"{budget.cause} {budget.excess}" for budget in overspent),
    )
    lower_bound, links = _bound(problem, plan, found, prover, bar_transit)
    as_planned = origin is not Origin.EARLIER and math.isclose(plan.mlu, found.mlu) and links == plan.links
    swept = aim.failures == "single" and not quick
    failure_mlu, failure = worst_failure(problem, plan.policies, admitted) if swept else (None, None)
    return replace(
        plan,
        mlu=found.mlu,
        igp_mlu=found.igp_mlu,
        lower_bound=min(lower_bound, found.mlu),  # they can cross by a rounding error
        intents=tuple(_verdicts(problem, plan, found)),
        policies=_with_pinned_links(problem, plan, found) if origin is Origin.OUTSIDE else plan.policies,
        links=links,
        warnings=tuple(dict.fromkeys(warnings)),
        conflicts=conflicts,
        crossing_time_ms=found.crossing_time_ms,
        residual_mlu=found.residual_mlu,
        slices=_with_shared_links(plan.slices),
        pinning_cost=plan.pinning_cost if as_planned else None,
        fingerprint=plan.fingerprint if as_planned else "",
        target=aim.target,
        hot_spots=hot_spots,
        overload_bps=overload_bps(found.links, tracer_of(problem.network).capacity_bps),
        mean_delay_ms=found.mean_delay_ms,
        igp_mean_delay_ms=found.igp_mean_delay_ms,
        failure_mlu=failure_mlu,
        worst_failure=failure,
        steered=steered_traffic(found.best_effort),
    )


def _pins(problem: Problem, changes: Changes, origin: Origin) -> set[str]:
    """The intents that this plan was not free to move. A new pin is placed like any other intent."""
    pinned = {intent.name for intent in problem.intents.intents if intent.pinned}
    return pinned if origin is Origin.EARLIER else pinned & {n for pin in changes.pins for n in pin.intents}


def _told(violations: Sequence[Violation]) -> list[str]:
    more = len(violations) - _VIOLATIONS_TOLD
    return [*map(str, violations[:_VIOLATIONS_TOLD]), *[f"and {more:,} more"] * (more > 0)]


def _over_budget(budget: Overspent) -> Violation:
    return Violation("budget", f"{budget.excess}; nothing forces {listed(map(title, budget.unforced))}")


def _missing_verdicts(problem: Problem, plan: Plan) -> Iterator[Violation]:
    """Find intents that have no verdict or several, and verdicts on no intent."""
    counts = Counter([verdict.name for verdict in plan.intents])
    for intent in problem.intents.intents:
        if (count := counts.pop(intent.name, 0)) != 1:
            yield Violation("verdict", f"{intent.name}: expected one verdict, found {count}", (intent.name,))
    for name in counts:
        yield Violation("verdict", f"{name}: has a verdict, but is not an intent")


def _verdicts(problem: Problem, plan: Plan, found: Evaluation) -> Iterator[Verdict]:
    branches = branches_of(tracer_of(problem.network))
    of_split: dict[WeightedLists, ListPaths] = {}
    paths: dict[str, ListPaths] = defaultdict(ListPaths)  # the forward direction's first
    for stream in found.streams:
        split = stream.split
        own = of_split.get(split) or of_split.setdefault(split, branches.of(split.routes))
        for intent in stream.intents:
            if (others := paths.get(intent.name)) is None:
                paths[intent.name] = own
            else:
                paths[intent.name] = own.then(others) if split.source == intent.source else others.then(own)
    given = {verdict.name: verdict for verdict in plan.intents}
    tenants = {tenant.name: tenant for tenant in problem.intents.tenants}
    for intent in problem.intents.intents:
        if (name := intent.name) in given:
            service = found.services.get(name, UNSERVED)
            yield verdict_on(intent, tenants.get(intent.tenant or ""), given[name], service, paths[name])


def _with_pinned_links(problem: Problem, plan: Plan, found: Evaluation) -> tuple[Policy, ...]:
    """The policies, with the links of each pinned list recorded, so that the next plan is held to them."""
    tracer, pinned = tracer_of(problem.network), {}
    for stream in found.streams:
        if (policy := stream.policy) and any(intent.pinned for intent in stream.intents):
            lists = list(policy.segment_lists)
            for position, route in zip(stream.split.positions, stream.split.routes, strict=True):
                names = {problem.network.links[link].name for link in tracer.links(route)}
                if names != set(lists[position].pinned_to):
                    lists[position] = replace(lists[position], pinned_to=tuple(sorted(names)))
            pinned[id(policy)] = replace(policy, segment_lists=tuple(lists))
    return tuple(pinned.get(id(policy), policy) for policy in plan.policies)


def _with_shared_links(slices: Sequence[Slice]) -> tuple[Slice, ...]:
    owners = Counter(link for piece in slices for link in piece.links)
    return tuple(replace(piece, shared_links=sum(owners[k] > 1 for k in piece.links)) for piece in slices)


def _bound(
    problem: Problem, plan: Plan, found: Evaluation, origin: Origin, bar_transit: bool
) -> tuple[float, tuple[LinkLoad, ...]]:
    """The lower bound, and the evaluated links with the prices that prove it."""
    given = {(link.source, link.name): link.price for link in plan.links if 0 < link.price < math.inf}
    prices = np.array([given.get((link.source, link.name), 0.0) for link in found.links])
    bound = plan.lower_bound if origin is Origin.ENGINE else 0.0
    if origin is Origin.OUTSIDE:
        admitted = [intent for intent in problem.intents.intents if intent.name in found.services]
        bound = proven_bound(problem, admitted, found.links, prices, bar_transit=bar_transit)
        if not bound and found.mlu:  # no bound would read as no gap, and equal prices always prove some
            prices = np.ones(len(prices))
            bound = proven_bound(problem, admitted, found.links, prices, bar_transit=bar_transit)
        if 0 < plan.lower_bound <= bound * (1 + SLACK):
            bound = plan.lower_bound
    priced = zip(found.links, prices.tolist(), strict=True)
    return bound, tuple(replace(link, price=price) if price else link for link, price in priced)


def _conflicts(problem: Problem, plan: Plan, found: Evaluation, origin: Origin) -> tuple[str, ...]:
    """The matches that routers cannot tell apart. An earlier plan does not answer for traffic that is new."""
    network = problem.network
    intents = [intent for intent in problem.intents.intents if intent.name in found.services]
    steered = [(policy.headend, policy.endpoint) for policy in plan.policies if not policy.intents]
    if problem.traffic is None or origin is Origin.EARLIER:
        return tuple(map(str, ambiguities(network, intents, steered)))
    owners = Counter(prefix for node in network.nodes for prefix in node.prefixes)
    sources = {end for intent in intents for end in (intent.source, intent.target)}
    if max(owners.values(), default=0) > 1:
        sources |= {source for source, _ in steered}
    # The matrix can tie only towards a router whose own prefix, or whose name, something else claims too.
    owners.update({prefix for intent in intents for prefix in intent.match.prefixes})
    ends = {intent.target for intent in intents if not intent.match.prefixes}
    ends |= {intent.source for intent in intents if intent.bidirectional}
    claimed = np.array([n.name in ends or any(owners[own] > 1 for own in n.prefixes) for n in network.nodes])
    pairs = (
        (source.name, network.nodes[target].name)
        for source, sent_bps in zip(network.nodes, problem.traffic.bps, strict=True)
        if source.name in sources
        for target in np.flatnonzero(sent_bps * claimed).tolist()
    )
    return tuple(map(str, ambiguities(network, intents, pairs)))


def _left_on_drains(problem: Problem, found: Evaluation) -> Iterator[str]:
    """Warn of the traffic that stays on drained links, since someone is about to unplug them."""
    links = zip(problem.network.links, found.links, strict=True)
    used = sorted(
        (load for link, load in links if link.drained and load.load_bps >= 1), key=lambda load: -load.load_bps
    )
    if used:
        where = listed(f"{load.name} from {load.source} ({format_rate(load.load_bps)})" for load in used)
        yield f"drained, but still in use: {where}; no policy steers this traffic away"


def _warnings(evaluation: Evaluation, conflicts: Sequence[str]) -> Iterator[str]:
    if evaluation.unrouted_bps:
        yield f"{format_rate(evaluation.unrouted_bps)} of best-effort traffic has no route"
    for conflict in conflicts[:_CONFLICTS_TOLD]:
        yield f"{conflict}; the plan cannot be committed"
    if len(conflicts) > _CONFLICTS_TOLD:
        yield f"routers cannot tell {len(conflicts) - _CONFLICTS_TOLD:,} more pairs of matches apart"
