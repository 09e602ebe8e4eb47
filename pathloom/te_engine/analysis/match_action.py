"""A plan as the match-action table of service-grade TE (Kamamura), for a switch at each head-end.

A packet is matched on its priority bit and destination prefix, its flow is hashed into one of 10^N buckets,
and the bucket gives the route.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

from pathloom.intents.matching import intent_matches
from pathloom.intents.model import Match
from pathloom.intents.precedence import specificity
from pathloom.te_engine.model.plan import Plan, Policy, SegmentList
from pathloom.te_engine.model.problem import Problem

IGP_ROUTE = 0
ROUTES_PER_COLOR = 1000  # a route's id is made from its policy's color, so it is as stable across plans


@dataclass(frozen=True, slots=True)
class BucketRange:
    """The hash buckets that go to one segment list."""

    route_id: int
    first_bucket: int
    buckets: int  # 0 where the list's share is too small for a table of this size
    labels: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Entry:
    """One row of a head-end's table."""

    headend: str
    priority_bit: bool  # on for pinned (VIP) traffic
    prefix: str | None  # None where the endpoint has no prefix
    dscp: tuple[int, ...]  # none is any
    endpoint: str
    intents: tuple[str, ...]
    routes: tuple[BucketRange, ...]


def apportion(weights: Sequence[int], buckets: int) -> list[int]:
    """Share out every bucket in proportion to the weights, by largest remainder."""
    shares = [divmod(weight * buckets, sum(weights)) for weight in weights]
    counts = [whole for whole, _ in shares]
    for position in sorted(range(len(shares)), key=lambda p: -shares[p][1])[: buckets - sum(counts)]:
        counts[position] += 1
    return counts


def match_action_table(problem: Problem, plan: Plan, digits: int = 2) -> list[Entry]:
    """Each head-end's entries in the order in which to match them. Other traffic follows the IGP."""
    pinned = {intent.name for intent in problem.intents.intents if intent.pinned}
    entries = [
        Entry(
            policy.headend,
            not pinned.isdisjoint(policy.intents),
            prefix,
            policy.match.dscp,
            policy.endpoint,
            policy.intents,
            _routes(policy, 10**digits),
        )
        for policy in (*plan.policies, *_unsteered(problem, plan))
        for prefix in policy.match.prefixes or (None,)
    ]
    return sorted(
        entries, key=lambda e: (e.headend, specificity(e.prefix or "0.0.0.0/0", e.dscp), e.endpoint)
    )


def _routes(policy: Policy, buckets: int) -> tuple[BucketRange, ...]:
    counts = apportion([one.weight for one in policy.segment_lists], buckets)
    rows = zip(policy.segment_lists, accumulate(counts, initial=0), counts, strict=False)
    return tuple(
        BucketRange(
            policy.color * ROUTES_PER_COLOR + number if one.labels else IGP_ROUTE, first, count, one.labels
        )
        for number, (one, first, count) in enumerate(rows, start=1)
    )


def _unsteered(problem: Problem, plan: Plan) -> Iterator[Policy]:
    """Make a plain-IP policy for each pinned intent on the IGP, so that it is marked and left alone."""
    admitted = plan.admitted
    steered = {(name, policy.headend) for policy in plan.policies for name in policy.intents}
    plain_ip = (SegmentList(1, 0.0, (), ()),)
    for intent in problem.intents.intents:
        if intent.pinned and intent.name in admitted:
            for own in intent_matches(intent, problem.network):
                if (intent.name, own.headend) not in steered:
                    match = Match(tuple(own.prefixes), tuple(own.dscp))
                    yield Policy(own.headend, own.endpoint, 0, (intent.name,), match, plain_ip)
