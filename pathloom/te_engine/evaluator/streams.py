"""Work out which traffic takes which route, and what is wrong with the policies themselves."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from pathloom.intents.model import Intent, Match
from pathloom.network.model import Network
from pathloom.network.units import format_rate
from pathloom.te_engine.evaluator.result import SLACK, Violation
from pathloom.te_engine.evaluator.routes import Route, Tracer, UndeliverableError
from pathloom.te_engine.plan import MAX_WEIGHT, Policy, SegmentList


@dataclass(frozen=True, slots=True)
class Limits:
    max_segments: int | None = None
    max_lists: int | None = None


@dataclass(slots=True)
class Stream:
    """Traffic that one set of weights splits: a policy's, or one intent's on the IGP."""

    source: str
    target: str
    intents: tuple[Intent, ...]
    policy: Policy | None
    routes: list[Route]
    weights: list[int]
    reserved_bps: list[float]

    @property
    def bandwidth_bps(self) -> float:
        return sum(intent.bandwidth_bps for intent in self.intents)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(intent.name for intent in self.intents)


@dataclass(frozen=True, slots=True)
class Streams:
    guaranteed: list[Stream] = field(default_factory=list)
    best_effort: list[Stream] = field(default_factory=list)
    violations: list[Violation] = field(default_factory=list)


def directions(intent: Intent) -> list[tuple[str, str]]:
    forward = (intent.source, intent.target)
    return [forward, forward[::-1]] if intent.bidirectional else [forward]


def match_towards(network: Network, intent: Intent, target: str) -> Match:
    """What the intent matches in the direction that ends at `target`."""
    prefixes = intent.match.prefixes if target == intent.target else ()
    return Match(prefixes or network.node(target).prefixes, intent.match.dscp)


def find_streams(
    tracer: Tracer, admitted: Mapping[str, Intent], policies: Sequence[Policy], limits: Limits
) -> Streams:
    streams = Streams()
    streams.violations.extend(_duplicates(policies))
    for policy in policies:
        faults: list[str] = []
        stream = _follow_policy(tracer, admitted, policy, limits, faults)
        (streams.guaranteed if policy.intents else streams.best_effort).append(stream)
        for fault in faults:
            streams.violations.append(Violation("policy", f"{_title(policy)} {fault}", policy.intents))
    steered = {(name, policy.headend) for policy in policies for name in policy.intents}
    for intent in admitted.values():
        for source, target in directions(intent):
            if (intent.name, source) not in steered:
                _follow_igp(tracer, intent, source, target, streams)
    for stream in streams.guaranteed:
        streams.violations.extend(_short_reservations(stream))
    return streams


def _title(policy: Policy) -> str:
    return f"policy {policy.color} from {policy.headend} to {policy.endpoint}"


def _follow_igp(tracer: Tracer, intent: Intent, source: str, target: str, streams: Streams) -> None:
    try:
        route = tracer.trace(source, target)
    except UndeliverableError as error:
        streams.violations.append(Violation("route", f"{intent.name}: {error}", (intent.name,)))
    else:
        streams.guaranteed.append(
            Stream(source, target, (intent,), None, [route], [1], [intent.bandwidth_bps])
        )


def _follow_policy(
    tracer: Tracer, admitted: Mapping[str, Intent], policy: Policy, limits: Limits, faults: list[str]
) -> Stream:
    """The stream of those lists that deliver. Everything wrong is added to `faults`."""
    stream = Stream(policy.headend, policy.endpoint, (), policy, [], [], [])
    for name in policy.intents:
        if name in admitted:
            stream.intents += (admitted[name],)
        else:
            faults.append(f"carries {name}, which is not admitted")
    if not policy.segment_lists:
        faults.append("has no segment list")
    if limits.max_lists is not None and len(policy.segment_lists) > limits.max_lists:
        faults.append(f"has {len(policy.segment_lists)} lists; the limit is {limits.max_lists}")
    for number, segment_list in enumerate(policy.segment_lists, start=1):
        try:
            route = tracer.trace(policy.headend, policy.endpoint, segment_list.segments)
        except UndeliverableError as error:
            faults.append(f"list {number} {error}")
            continue
        for fault in _list_faults(tracer, route, segment_list, limits):
            faults.append(f"list {number} {fault}")
        if segment_list.weight > 0:
            stream.routes.append(route)
            stream.weights.append(segment_list.weight)
            stream.reserved_bps.append(segment_list.reserved_bps)
    if stream.routes:
        faults.extend(_steering_faults(tracer.network, policy, stream.intents))
    return stream


def _list_faults(tracer: Tracer, route: Route, segment_list: SegmentList, limits: Limits) -> Iterator[str]:
    headend = tracer.network.nodes[route[0].start]
    weight, depth = segment_list.weight, len(segment_list.segments)
    if not 1 <= weight <= MAX_WEIGHT or weight != int(weight):
        yield f"has weight {weight}; weights are integers from 1 to {MAX_WEIGHT}"
    if depth > headend.msd:
        yield f"has {depth} labels; {headend.name} can push {headend.msd}"
    if limits.max_segments is not None and depth > limits.max_segments:
        yield f"has {depth} segments; the limit is {limits.max_segments}"
    if not depth and not headend.plain_ip_lists:
        yield f"is plain IP, which {headend.name} cannot hold in a policy"
    labels = tracer.labels(route) if depth else ()
    if tuple(segment_list.labels) != labels:
        yield f"has labels {list(segment_list.labels)}; its segments are {list(labels)}"


def _steering_faults(network: Network, policy: Policy, intents: Sequence[Intent]) -> Iterator[str]:
    headend = network.node(policy.headend)
    if not headend.steers:
        yield "starts at a router that takes no policies"
    if headend.max_lists is not None and len(policy.segment_lists) > headend.max_lists:
        yield f"has {len(policy.segment_lists)} lists; {headend.name} can hold {headend.max_lists}"
    if headend.dscp_match is False and policy.match.dscp:
        yield f"matches DSCP, which {headend.name} cannot"
    for intent in intents:
        if (policy.headend, policy.endpoint) not in directions(intent):
            yield f"carries {intent.name}, which goes from {intent.source} to {intent.target}"
        elif not _covers(policy.match, match_towards(network, intent, policy.endpoint)):
            yield f"does not match all the traffic of {intent.name}"


def _covers(rule: Match, wanted: Match) -> bool:
    dscp_covered = not rule.dscp or (bool(wanted.dscp) and set(wanted.dscp) <= set(rule.dscp))
    return dscp_covered and set(wanted.prefixes) <= set(rule.prefixes)


def _duplicates(policies: Sequence[Policy]) -> Iterator[Violation]:
    for (headend, color), count in Counter((p.headend, p.color) for p in policies).items():
        if count > 1:
            yield Violation("policy", f"{headend} has {count} policies of color {color}")
    carried = Counter((p.headend, p.endpoint, name) for p in policies for name in p.intents or (None,))
    for (headend, endpoint, name), count in carried.items():
        if count > 1:
            message = f"{count} policies carry {name or 'best effort'} from {headend} to {endpoint}"
            yield Violation("policy", message, () if name is None else (name,))


def _short_reservations(stream: Stream) -> Iterator[Violation]:
    if stream.policy is None:
        return
    for weight, reserved_bps in zip(stream.weights, stream.reserved_bps, strict=True):
        carried_bps = stream.bandwidth_bps * weight / sum(stream.weights)
        if not carried_bps <= reserved_bps * (1 + SLACK):
            message = (
                f"reserves {format_rate(reserved_bps)} on a list that carries {format_rate(carried_bps)}"
            )
            yield Violation("reservation", f"{_title(stream.policy)} {message}", stream.names)
