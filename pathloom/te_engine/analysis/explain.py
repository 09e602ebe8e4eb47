"""One intent of a plan: its lists, where its delay goes, what binds it, and what would be admitted."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from pathloom.errors import InputError
from pathloom.intents.codec import intent_document
from pathloom.intents.model import Intent
from pathloom.parsing.suggest import unknown
from pathloom.te_engine.admission.refusal.nearest import Alternative, AlternativeSearch
from pathloom.te_engine.admission.state import AdmissionState
from pathloom.te_engine.igp.graph import Path
from pathloom.te_engine.igp.queueing import link_delay_ms
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Plan, Policy, Segment, Verdict
from pathloom.te_engine.model.plan_json import segment_to_dict, verdict_to_dict
from pathloom.te_engine.model.problem import Problem
from pathloom.te_engine.paths.demand import Demand
from pathloom.te_engine.paths.performance import DELAY
from pathloom.te_engine.paths.routes import Route
from pathloom.te_engine.planner import DEFAULT_OPTIONS, SILENT
from pathloom.te_engine.stages.context import PlanningContext

# The key in an intents file, for the fields of Intent that have another name.
_KEYS = {
    "bandwidth_bps": "bandwidth",
    "max_delay_ms": "max_delay",
    "max_jitter_ms": "max_jitter",
}


@dataclass(frozen=True, slots=True)
class Hop:
    """One link's delays; None is unknown or unbounded. The first hop includes the head-end's own queue."""

    link: str
    source: str
    target: str
    propagation_ms: float | None
    queueing_ms: float | None  # on the link, transmission included
    router_ms: float


@dataclass(frozen=True, slots=True)
class ListDetail:
    """One segment list of an intent, as `explain` shows it."""

    weight: int
    reserved_bps: float
    segments: tuple[Segment, ...]
    labels: tuple[int, ...]
    forked: bool  # whether it has equal-cost branches beside the slowest
    hops: tuple[Hop, ...]  # of its slowest branch

    @property
    def path(self) -> tuple[str, ...]:
        return (self.hops[0].source, *(hop.target for hop in self.hops))

    @property
    def delay_ms(self) -> float | None:
        parts = [part for hop in self.hops for part in (hop.propagation_ms, hop.queueing_ms, hop.router_ms)]
        return None if None in parts else sum(filter(None, parts))


@dataclass(frozen=True, slots=True)
class Direction:
    """The policy of one direction of an intent."""

    headend: str
    endpoint: str
    color: int | None  # None if it follows the IGP without a policy
    lists: tuple[ListDetail, ...]


@dataclass(frozen=True, slots=True)
class Limit:
    """How much is used of a limit: max_delay, max_jitter, max_loss, capacity (at `place`) or segments."""

    kind: str
    used: float
    allowed: float
    place: str | None = None

    @property
    def share(self) -> float:
        return self.used / self.allowed if self.allowed else 1.0


@dataclass(frozen=True, slots=True)
class Explanation:
    """How an admitted intent is served, or what would be admitted in place of a refused one."""

    intent: Intent
    verdict: Verdict
    directions: tuple[Direction, ...] = ()
    limits: tuple[Limit, ...] = ()  # the nearest to binding first
    nearest: tuple[Alternative, ...] = ()

    def as_json(self) -> dict[str, Any]:
        limits = [asdict(limit) | {"share": limit.share} for limit in self.limits]
        return verdict_to_dict(self.verdict) | {
            "request": intent_document(self.intent),
            "directions": [
                asdict(way) | {"lists": list(map(_list_json, way.lists))} for way in self.directions
            ],
            "limits": limits,
            "binding": limits[0] if limits else None,
            "nearest": [
                {"changes": changes(one), "request": intent_document(one.intent)} for one in self.nearest
            ],
        }


def explain(problem: Problem, plan: Plan, name: str, options: PlanOptions = DEFAULT_OPTIONS) -> Explanation:
    """Explain the named intent in `plan`, a plan of `problem`."""
    verdicts = {verdict.name: verdict for verdict in plan.intents}
    intents = {intent.name: intent for intent in problem.intents.intents if intent.name in verdicts}
    if name not in intents:
        raise InputError(unknown("intent", name, intents))
    most_lists = max((len(policy.segment_lists) for policy in plan.policies), default=0)
    # The plan may have had more lists, and is to be read as it stands.
    options = replace(options, max_lists=max(options.max_lists, most_lists), fresh=False)
    admission = PlanningContext(replace(problem, previous=plan), options, SILENT).as_committed()
    intent, verdict = intents[name], verdicts[name]
    if name not in admission.routes:
        committed = problem.previous.intents if problem.previous else ()
        pins = [earlier.name for earlier in committed if earlier.pinned and earlier.admitted]
        return Explanation(
            intent, verdict, nearest=tuple(AlternativeSearch(admission, name, pins).alternatives())
        )
    policies = {policy.headend: policy for policy in plan.policies if name in policy.intents}
    ways = list(zip(admission.requests[name].demands, admission.routes[name], strict=True))
    directions = tuple(_direction(admission, demand, route, policies) for demand, route in ways)
    limits = sorted(_limits(admission, verdict, ways, directions), key=lambda limit: -limit.share)
    return Explanation(intent, verdict, directions, tuple(limits))


def changes(alternative: Alternative) -> dict[str, object]:
    """What to write in the intents file. None means that the key is left out."""
    document = intent_document(alternative.intent)
    return {key: document.get(key) for key in (_KEYS.get(field, field) for field in alternative.changed)}


def _direction(
    admission: AdmissionState, demand: Demand, route: Route, policies: dict[str, Policy]
) -> Direction:
    headend, endpoint = (admission.topology.network.nodes[end].name for end in (demand.source, demand.target))
    policy = policies.get(headend)
    lists = []
    for position, (path, weight) in enumerate(route.split):
        entry = policy.segment_lists[position] if policy else None
        segments, labels = (entry.segments, entry.labels) if entry else ((), ())
        forked, hops = admission.finder.ecmp(demand, path).forked, tuple(_hops(admission, demand, path))
        lists.append(ListDetail(weight, route.reserved_bps[position], segments, labels, forked, hops))
    return Direction(headend, endpoint, policy.color if policy else None, tuple(lists))


def _hops(admission: AdmissionState, demand: Demand, path: Path) -> Iterator[Hop]:
    topology, reservations = admission.topology, admission.reservations
    queueing_ms = link_delay_ms(
        topology.graph.capacity_bps, reservations.link_bps, 8 * topology.network.packet_bytes
    )
    router_ms = reservations.performance.router[DELAY]
    before_ms = router_ms.item(demand.source)
    for index in admission.finder.ecmp(demand, path).branch(reservations.performance.hop[DELAY]):
        link, queued_ms = topology.network.links[index], queueing_ms.item(index)
        routers_ms, before_ms = before_ms + router_ms.item(topology.head[index]), 0.0
        known_ms = queued_ms if math.isfinite(queued_ms) else None
        yield Hop(link.name, link.source, link.target, link.delay_ms, known_ms, routers_ms)


def _limits(
    admission: AdmissionState,
    verdict: Verdict,
    ways: list[tuple[Demand, Route]],
    directions: tuple[Direction, ...],
) -> Iterator[Limit]:
    for kind, used, allowed in (
        ("max_delay", verdict.delay_ms, verdict.max_delay_ms),
        ("max_jitter", verdict.jitter_ms, verdict.max_jitter_ms),
        ("max_loss", verdict.loss, verdict.max_loss),
    ):
        if used is not None and allowed is not None:
            yield Limit(kind, used, allowed)
    if verdict.bandwidth_bps:
        links = np.concatenate([route.links for _, route in ways])
        reserved_bps, capacity_bps = admission.reservations.link_bps, admission.topology.capacity_bps
        fullest = int(links[(reserved_bps[links] / capacity_bps[links]).argmax()])
        link = admission.topology.network.links[fullest]
        yield Limit(
            "capacity",
            reserved_bps.item(fullest),
            capacity_bps.item(fullest),
            f"{link.name} from {link.source}",
        )
    for (demand, _), direction in zip(ways, directions, strict=True):
        if deepest := max(len(entry.segments) for entry in direction.lists):
            yield Limit("segments", deepest, demand.depth, direction.headend)


def _list_json(entry: ListDetail) -> dict[str, Any]:
    renamed = {"source": "from", "target": "to"}
    hops = [{renamed.get(key, key): value for key, value in asdict(hop).items()} for hop in entry.hops]
    return {
        "weight": entry.weight,
        "reserved_bps": entry.reserved_bps,
        "segments": list(map(segment_to_dict, entry.segments)),
        "labels": list(entry.labels),
        "path": list(entry.path),
        "forked": entry.forked,
        "delay_ms": entry.delay_ms,
        "hops": hops,
    }
