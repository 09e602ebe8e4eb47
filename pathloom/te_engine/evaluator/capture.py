"""Find intents that are meant to follow the IGP, but whose packets a broader policy would steer."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from ipaddress import IPv4Network, IPv6Network, ip_network

from pathloom.intents.model import Match
from pathloom.network.model import Network
from pathloom.te_engine.evaluator.result import Violation
from pathloom.te_engine.evaluator.streams import Stream, match_towards
from pathloom.te_engine.model.plan import Policy

Block = tuple[int, int, int]  # bits in an address, prefix length, the prefix's leading bits


@lru_cache(maxsize=65536)
def _block(prefix: str) -> Block:
    parsed: IPv4Network | IPv6Network = ip_network(prefix, strict=False)
    bits, length = parsed.max_prefixlen, parsed.prefixlen
    return bits, length, int(parsed.network_address) >> (bits - length)


def _breadth(dscp: Sequence[int]) -> float:
    return len(dscp) or math.inf


class _Rules:
    """The steering rules of one head-end. The longest prefix wins, then the fewest DSCP values."""

    def __init__(self, policies: Sequence[Policy]) -> None:
        self._by_block: dict[Block, list[Policy]] = defaultdict(list)  # the broadest first
        for policy in sorted(policies, key=lambda policy: -_breadth(policy.match.dscp)):
            for prefix in policy.match.prefixes:
                self._by_block[_block(prefix)].append(policy)
        self._lengths = sorted({length for _, length, _ in self._by_block}, reverse=True)

    def broader_than(self, match: Match) -> Iterator[Policy]:
        """The policies that take some of this traffic although their rule is less specific."""
        for bits, length, leading in map(_block, match.prefixes):
            for shorter in self._lengths:
                if shorter > length:
                    continue
                for policy in self._by_block.get((bits, shorter, leading >> (length - shorter)), ()):
                    theirs = policy.match.dscp
                    if shorter == length and _breadth(theirs) <= _breadth(match.dscp):
                        break
                    if not theirs or not match.dscp or not set(theirs).isdisjoint(match.dscp):
                        yield policy


def captures(network: Network, streams: Sequence[Stream], policies: Sequence[Policy]) -> Iterator[Violation]:
    unsteered = [stream for stream in streams if stream.policy is None]
    at_headend: dict[str, list[Policy]] = {stream.course.source: [] for stream in unsteered}
    for policy in policies:
        if policy.headend in at_headend:
            at_headend[policy.headend].append(policy)
    rules = {headend: _Rules(own) for headend, own in at_headend.items()}
    for stream in unsteered:
        (intent,) = stream.intents
        match = match_towards(network, intent, stream.course.target)
        if (captor := next(rules[stream.course.source].broader_than(match), None)) is not None:
            message = f"should follow the IGP, but policy {captor.color} at {captor.headend} would steer it"
            yield Violation("capture", f"{intent.name}: {message}", (intent.name,))
