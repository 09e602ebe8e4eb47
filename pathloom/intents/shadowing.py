"""Which traffic a head-end's rules would capture, although it is meant for a more specific match."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from ipaddress import ip_network
from typing import Generic, TypeVar

from pathloom.intents.model import Intent, Match
from pathloom.network.model import Network

T = TypeVar("T")
_ANY_DSCP = range(64)


@lru_cache(maxsize=1 << 16)
def _leading_bits(prefix: str) -> str:
    """The prefix as text in which every shorter prefix that covers it is a beginning."""
    parsed = ip_network(prefix, strict=False)
    return f"{parsed.version}{int(parsed.network_address):0{parsed.max_prefixlen}b}"[: 1 + parsed.prefixlen]


class Rules(Generic[T]):
    """The matches that are steered at one head-end, each with its owner."""

    def __init__(self, entries: Iterable[tuple[T, Match]] = ()) -> None:
        self._owners: dict[str, list[tuple[T, tuple[int, ...]]]] = {}
        self._lengths: set[int] = set()
        for owner, match in entries:
            self.add(owner, match)

    def add(self, owner: T, match: Match) -> None:
        for key in map(_leading_bits, match.prefixes):
            self._owners.setdefault(key, []).append((owner, match.dscp))
            self._lengths.add(len(key))

    def captors(self, match: Match) -> Iterator[T]:
        """The owners of broader rules that take some of this traffic unless it has a rule of its own."""
        for key in map(_leading_bits, match.prefixes):
            for length in sorted(length for length in self._lengths if length <= len(key)):
                for owner, dscp in self._owners.get(key[:length], ()):
                    broader = length < len(key) or (match.dscp and (not dscp or len(dscp) > len(match.dscp)))
                    if broader and not set(dscp or _ANY_DSCP).isdisjoint(match.dscp or _ANY_DSCP):
                        yield owner


def match_of(network: Network, intent: Intent, forward: bool) -> Match:
    """With its prefixes filled in. The way back matches the source's prefixes."""
    if forward and intent.match.prefixes:
        return intent.match
    return Match(network.node(intent.target if forward else intent.source).prefixes, intent.match.dscp)


def unmatchable(network: Network, intent: Intent) -> str | None:
    """Why a head-end of the intent has no rule that can pick out its traffic, if that is so."""
    for name, forward in ((intent.source, True), (intent.target, False))[: 1 + intent.bidirectional]:
        headend = network.node(name)
        if headend.steers and headend.dscp_match is False and intent.match.dscp:
            return f"{name} cannot steer by DSCP; match a prefix instead"
        if headend.steers and not headend.partial_prefixes and forward:
            routes = Rules((prefix, Match((prefix,))) for node in network.nodes for prefix in node.prefixes)
            whole = {prefix for node in network.nodes for prefix in node.prefixes}
            for prefix in intent.match.prefixes:
                for route in () if prefix in whole else routes.captors(Match((prefix,))):
                    return f"{name} steers whole BGP routes only, and {prefix} is part of {route}"
    return None


def overlapped(network: Network, intents: Iterable[Intent]) -> set[str]:
    """The intents that lie within a broader one, at a head-end whose policies cannot hold plain IP."""
    strict = {node.name for node in network.nodes if node.steers and not node.plain_ip_lists}
    claims: dict[str, list[tuple[str, Match]]] = {}
    for intent in intents if strict else ():
        for headend, forward in ((intent.source, True), (intent.target, False)):
            if headend in strict and (forward or intent.bidirectional):
                claims.setdefault(headend, []).append((intent.name, match_of(network, intent, forward)))
    names = set()
    for entries in claims.values():
        rules = Rules(entries)
        names |= {name for name, match in entries if any(owner != name for owner in rules.captors(match))}
    return names


def nested_nodes(network: Network) -> list[int]:
    """The routers that have a prefix inside a shorter one of another router."""
    rules = Rules((node.name, Match(node.prefixes)) for node in network.nodes)
    return [
        index
        for index, node in enumerate(network.nodes)
        if any(owner != node.name for owner in rules.captors(Match(node.prefixes)))
    ]
