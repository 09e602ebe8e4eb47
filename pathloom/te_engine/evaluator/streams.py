"""Work out which traffic takes which route, and what is wrong with the policies themselves."""

from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from pathloom.intents.model import Intent, Match
from pathloom.network.model import Network
from pathloom.parsing.units import format_rate
from pathloom.te_engine.evaluator.result import SLACK, Violation
from pathloom.te_engine.evaluator.routes import TracedList, Tracer, UndeliverableError
from pathloom.te_engine.model.plan import MAX_WEIGHT, Policy, SegmentList


class Limits(NamedTuple):
    """The options' limits on each policy. None leaves only the head-end's own."""

    max_segments: int | None = None
    max_lists: int | None = None


@dataclass(eq=False, slots=True)
class WeightedLists:
    """The weighted segment lists between two routers. Intents steered alike share them, and their checks."""

    source: str
    target: str
    routes: list[TracedList]  # of the lists that deliver
    weights: list[int]
    positions: list[int]  # of those lists in their policy
    faults: list[str]  # each completes "the policy …"


@dataclass(slots=True)
class Stream:
    """Guaranteed traffic that one set of weights splits: a policy's, or one intent's on the IGP."""

    split: WeightedLists
    intents: list[Intent]
    policy: Policy | None
    bandwidth_bps: float
    reserved_bps: list[float]  # on each route


@dataclass(frozen=True, slots=True)
class Streams:
    """All the traffic that policies and admitted intents account for, and the faults met on the way."""

    guaranteed: list[Stream] = field(default_factory=list)
    best_effort: list[tuple[Policy, WeightedLists]] = field(default_factory=list)
    violations: list[Violation] = field(default_factory=list)


def directions(intent: Intent) -> list[tuple[str, str]]:
    forward = (intent.source, intent.target)
    return [forward, forward[::-1]] if intent.bidirectional else [forward]


def match_towards(network: Network, intent: Intent, target: str) -> Match:
    """What the intent matches in the direction that ends at `target`."""
    if target == intent.target and intent.match.prefixes:
        return intent.match
    return Match(network.node(target).prefixes, intent.match.dscp)


def is_leftover(policy: Policy, admitted: Container[str]) -> bool:
    """Whether the policy is only kept in place for refused intents. It reserves and promises nothing."""
    refused = bool(policy.intents) and not any(name in admitted for name in policy.intents)
    return refused and not any(entry.reserved_bps for entry in policy.segment_lists)


def find_streams(
    tracer: Tracer, admitted: Mapping[str, Intent], policies: Sequence[Policy], limits: Limits
) -> Streams:
    streams = Streams()
    streams.violations.extend(_duplicates(policies))
    splits: dict[object, WeightedLists] = {}
    for policy in policies:
        if policy.intents and policy.intents[0] not in admitted and is_leftover(policy, admitted):
            faults = follow(tracer, policy, limits).faults
            streams.violations.extend(Violation("leftover", f"{title(policy)} {fault}") for fault in faults)
            continue
        if policy.intents:
            lists = [(entry.segments, entry.labels, entry.weight) for entry in policy.segment_lists]
            key = (policy.headend, policy.endpoint, *lists)
            split = splits.get(key) or splits.setdefault(key, follow(tracer, policy, limits))
            faults = split.faults + _carry(tracer.network, admitted, policy, split, streams)
        else:
            split = follow(tracer, policy, limits)
            streams.best_effort.append((policy, split))
            faults = split.faults
        if policy.match.dscp and split.routes and tracer.network.node(policy.headend).dscp_match is False:
            faults = [*faults, f"matches DSCP, which {policy.headend} cannot"]
        for fault in faults:
            streams.violations.append(Violation("policy", f"{title(policy)} {fault}", policy.intents))
    steered = {(name, policy.headend) for policy in policies for name in policy.intents}
    _follow_igp(tracer, admitted.values(), steered, streams)
    return streams


def title(policy: Policy) -> str:
    return f"policy {policy.color} from {policy.headend} to {policy.endpoint}"


def _follow_igp(
    tracer: Tracer, intents: Iterable[Intent], steered: Container[tuple[str, str]], streams: Streams
) -> None:
    @cache
    def split(source: str, target: str) -> WeightedLists:
        return WeightedLists(source, target, [tracer.trace(source, target)], [1], [0], [])

    for intent in intents:
        for source, target in directions(intent):
            if (intent.name, source) not in steered:
                try:
                    bps = intent.bandwidth_bps
                    streams.guaranteed.append(Stream(split(source, target), [intent], None, bps, [bps]))
                except UndeliverableError as error:
                    streams.violations.append(Violation("route", f"{intent.name}: {error}", (intent.name,)))


def follow(tracer: Tracer, policy: Policy, limits: Limits) -> WeightedLists:
    faults: list[str] = []
    split, count = (
        WeightedLists(policy.headend, policy.endpoint, [], [], [], faults),
        len(policy.segment_lists),
    )
    if not count:
        faults.append("has no segment list")
    if limits.max_lists is not None and count > limits.max_lists:
        faults.append(f"has {count} lists; the limit is {limits.max_lists}")
    for position, entry in enumerate(policy.segment_lists):
        try:
            route = tracer.trace(policy.headend, policy.endpoint, entry.segments)
        except UndeliverableError as error:
            faults.append(f"list {position + 1} {error}")
            continue
        for fault in _list_faults(tracer, route, entry, limits):
            faults.append(f"list {position + 1} {fault}")
        if entry.weight > 0:
            split.routes.append(route)
            split.weights.append(entry.weight)
            split.positions.append(position)
    if split.routes:
        headend = tracer.network.nodes[split.routes[0][0].start]
        if not headend.steers:
            faults.append("starts at a router that takes no policies")
        if headend.max_lists is not None and count > headend.max_lists:
            faults.append(f"has {count} lists; {headend.name} can hold {headend.max_lists}")
    return split


def _list_faults(
    tracer: Tracer, route: TracedList, segment_list: SegmentList, limits: Limits
) -> Iterator[str]:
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
    labels = tuple([step.label for step in route]) if depth else ()
    if segment_list.labels != labels:
        yield f"has labels {list(segment_list.labels)}; its segments are {list(labels)}"


def _carry(
    network: Network, admitted: Mapping[str, Intent], policy: Policy, split: WeightedLists, streams: Streams
) -> list[str]:
    """Add the stream of a policy's intents. Gives what is wrong with its carrying them."""
    reserved_bps = [policy.segment_lists[position].reserved_bps for position in split.positions]
    stream, faults = Stream(split, [], policy, 0.0, reserved_bps), []
    for name in policy.intents:
        intent = admitted.get(name)
        if intent is None:
            faults.append(f"carries {name}, which is not admitted")
            continue
        stream.intents.append(intent)
        stream.bandwidth_bps += intent.bandwidth_bps
        if (policy.headend, policy.endpoint) not in directions(intent):
            faults.append(f"carries {name}, which goes from {intent.source} to {intent.target}")
        elif split.routes and not _covers(policy.match, match_towards(network, intent, policy.endpoint)):
            faults.append(f"does not match all the traffic of {name}")
    streams.guaranteed.append(stream)
    total = sum(split.weights)
    for weight, bps in zip(split.weights, reserved_bps, strict=True):
        if not (carried_bps := stream.bandwidth_bps * weight / total) <= bps * (1 + SLACK):
            message = f"reserves {format_rate(bps)} on a list that carries {format_rate(carried_bps)}"
            streams.violations.append(Violation("reservation", f"{title(policy)} {message}", policy.intents))
    return faults


def _covers(rule: Match, wanted: Match) -> bool:
    if rule is wanted:
        return True
    dscp_covered = not rule.dscp or (bool(wanted.dscp) and set(wanted.dscp) <= set(rule.dscp))
    return dscp_covered and set(wanted.prefixes) <= set(rule.prefixes)


def _duplicates(policies: Sequence[Policy]) -> Iterator[Violation]:
    for (headend, color), count in Counter([(p.headend, p.color) for p in policies]).items():
        if count > 1:
            yield Violation("policy", f"{headend} has {count} policies of color {color}")
    carried = Counter([(p.headend, p.endpoint, name) for p in policies for name in p.intents or (None,)])
    for (headend, endpoint, name), count in carried.items():
        if count > 1:
            message = f"{count} policies carry {name or 'best effort'} from {headend} to {endpoint}"
            yield Violation("policy", message, () if name is None else (name,))
