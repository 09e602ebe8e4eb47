"""Packets that stand for each intent and each entry of the traffic matrix."""

import socket
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from ipaddress import IPv4Network
from itertools import islice

from pathloom.intents.matching import HeadendMatch, intent_matches
from pathloom.intents.model import IntentSet, Match
from pathloom.intents.precedence import DSCP_VALUES, MatchTable
from pathloom.lab.runtime import OfferedLoad
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic

Header = tuple[str, int]  # destination address and DSCP

_ADDRESSES_TRIED = 64
_HEADERS_KEPT = 16


@dataclass(frozen=True, slots=True)
class TrafficClass:
    """One direction of an intent or, without `intent`, an entry of the matrix."""

    source: str
    target: str
    intent: str | None
    bps: float


class TrafficClasses:
    """The traffic classes of the intents and the matrix, and packet headers for each."""

    def __init__(self, network: Network, intents: IntentSet, traffic: Traffic | None) -> None:
        self._network = network
        known = network.node_index
        self._matches: dict[TrafficClass, HeadendMatch] = {}
        for intent in intents.intents:
            if intent.source in known and intent.target in known:
                for match in intent_matches(intent, network):
                    stream = TrafficClass(match.headend, match.endpoint, intent.name, intent.bandwidth_bps)
                    self._matches[stream] = match
        self.of_intents = list(self._matches)
        self.of_matrix = [
            TrafficClass(source, target, None, bps)
            for source, target, bps in (traffic.demands() if traffic else ())
            if source in known and target in known
        ]
        self._owners: dict[str, MatchTable[str]] = defaultdict(MatchTable)
        for match in self._matches.values():
            self._owners[match.headend].add(match.owner, Match(self._prefixes(match), match.dscp))
        self._routes = MatchTable((p, Match((p,))) for node in network.nodes for p in node.prefixes)
        self._addresses: dict[tuple[str, str], list[str]] = {}

    def headers(self, stream: TrafficClass, most: int = _HEADERS_KEPT) -> list[Header]:
        """Headers that belong to this stream and no other; none if more specific matches take them all."""
        return list(islice(self._own_headers(stream), most))

    def loads(self, streams: Iterable[TrafficClass]) -> list[OfferedLoad]:
        return [
            OfferedLoad(stream.source, stream.target, address, dscp, stream.bps)
            for stream in streams
            for address, dscp in self.headers(stream, 1)
        ]

    def _own_headers(self, stream: TrafficClass) -> Iterator[Header]:
        match = self._matches.get(stream) or HeadendMatch(stream.source, "", (), (), stream.target)
        owners = self._owners.get(stream.source)
        columns = [self._behind(prefix, stream.target) for prefix in self._prefixes(match)]
        # Any DSCP means unmarked, unless another intent has taken that.
        for values in [match.dscp] if match.dscp else [(value,) for value in range(DSCP_VALUES)]:
            found = False
            for row in range(_ADDRESSES_TRIED):
                for address in (column[row] for column in columns if row < len(column)):
                    for dscp in values:
                        if (owners and next(owners.matching(address, dscp), None)) == stream.intent:
                            found = True
                            yield address, dscp
            if found:
                return

    def _prefixes(self, match: HeadendMatch) -> tuple[str, ...]:
        endpoint = self._network.node(match.endpoint)
        return match.prefixes or endpoint.prefixes or (f"{endpoint.loopback}/32",)

    def _behind(self, prefix: str, target: str) -> list[str]:
        """Addresses in a prefix, without those that another router's longer prefix draws away."""
        if (prefix, target) not in self._addresses:
            own = (None, *self._network.node(target).prefixes)
            addresses = _spread_over(prefix)
            self._addresses[prefix, target] = [
                a for a in addresses if next(self._routes.matching(a), None) in own
            ] or addresses
        return self._addresses[prefix, target]


def matrix_loads(
    network: Network, traffic: Traffic | None, intents: IntentSet | None = None
) -> list[OfferedLoad]:
    """Steady traffic for a matrix, with headers that none of `intents` matches."""
    streams = TrafficClasses(network, intents or IntentSet(), traffic)
    return streams.loads(streams.of_matrix)


def intent_loads(network: Network, intents: IntentSet) -> list[OfferedLoad]:
    """Steady traffic for each intent, at its bandwidth."""
    streams = TrafficClasses(network, intents, None)
    return streams.loads(streams.of_intents)


def _spread_over(prefix: str) -> list[str]:
    """Host addresses from all over a prefix, the highest first."""
    subnet = IPv4Network(prefix, strict=False)
    hosts = range(int(subnet[0]), int(subnet[-1]) + 1)
    if len(hosts) > 2:
        hosts = hosts[1:-1]
    step = len(hosts) // _ADDRESSES_TRIED + 1
    return [socket.inet_ntoa(host.to_bytes(4)) for host in hosts[::-step]]
