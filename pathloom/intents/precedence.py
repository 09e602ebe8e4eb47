"""Match precedence: which of a head-end's matches takes a packet.

The match with the longest prefix wins; for one prefix, the match with the fewest DSCP values. Listing all 64
values is the same as listing none, which means any. Conflicts, shadowing and the order of a router's rules
all follow from `specificity`.
"""

from bisect import bisect_right, insort
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from ipaddress import ip_network
from operator import itemgetter
from typing import Generic, TypeVar

from pathloom.intents.model import Match

T = TypeVar("T")

DSCP_VALUES = 64
ANY_DSCP = 65  # the breadth of a match that takes every value; stored sequence numbers depend on it

_BREADTH = itemgetter(0)


def dscp_breadth(dscp: Sequence[int]) -> int:
    """Rank a set of DSCP values by its size, with ANY_DSCP for one that leaves out no packet."""
    return len(dscp) if 0 < len(dscp) < DSCP_VALUES else ANY_DSCP


def specificity(prefix: str, dscp: Sequence[int]) -> tuple[int, int]:
    """Rank a match by its prefix's host bits, then its DSCP breadth. The lowest rank wins."""
    return _parsed(prefix)[1], dscp_breadth(dscp)


class MatchTable(Generic[T]):
    """The matches of one head-end, each with its owner. Matches that tie stay in the order of adding."""

    def __init__(self, entries: Iterable[tuple[T, Match]] = ()) -> None:
        self._by_prefix: dict[str, list[tuple[int, tuple[int, ...], T]]] = {}  # breadth, DSCP and owner
        self._lengths: list[int] = []  # of those keys, the longest first
        for owner, match in entries:
            self.add(owner, match)

    def add(self, owner: T, match: Match) -> None:
        entry = dscp_breadth(match.dscp), match.dscp, owner
        for key, _ in map(_parsed, match.prefixes):
            insort(self._by_prefix.setdefault(key, []), entry, key=_BREADTH)
            if len(key) not in self._lengths:
                self._lengths = sorted([*self._lengths, len(key)], reverse=True)

    def matching(self, address: str, dscp: int = 0) -> Iterator[T]:
        """Yield the owner of each match that a packet fits, the winner first."""
        return self._covering(address, (dscp,), 0)

    def shadowing(self, match: Match) -> Iterator[T]:
        """Yield the owners of broader matches, which take some of this traffic unless it has a rule too."""
        for prefix in match.prefixes:
            yield from self._covering(prefix, match.dscp, dscp_breadth(match.dscp))

    def _covering(self, prefix: str, dscp: tuple[int, ...], breadth: int) -> Iterator[T]:
        """Yield, by rank, the matches that overlap this one and rank after its prefix with `breadth`."""
        key = _parsed(prefix)[0]
        for length in self._lengths:
            if length <= len(key) and (entries := self._by_prefix.get(key[:length])):
                start = bisect_right(entries, breadth, key=_BREADTH) if length == len(key) else 0
                for _, theirs, owner in entries[start:]:
                    if not theirs or not dscp or not set(theirs).isdisjoint(dscp):
                        yield owner


@lru_cache(maxsize=1 << 16)
def _parsed(prefix: str) -> tuple[str, int]:
    """Spell a prefix in bits, so that each prefix that covers it is a beginning, and count its host bits."""
    parsed = ip_network(prefix, strict=False)
    bits = f"{parsed.version}{int(parsed.network_address):0{parsed.max_prefixlen}b}"
    return bits[: 1 + parsed.prefixlen], parsed.max_prefixlen - parsed.prefixlen
