"""How weighted label stacks become next hops, given what the IGP has installed. No I/O."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from ipaddress import IPv4Network
from math import gcd, lcm

from pathloom.policy.model import LabelList

MAX_HOP_WEIGHT = 256


@dataclass(frozen=True, slots=True, order=True)
class Hop:
    """A neighbour, and the labels that packets carry to it."""

    gateway: str
    device: str
    labels: tuple[int, ...] = ()


NextHops = Mapping[Hop, int]  # next hops and their weights
TableKey = tuple[str, tuple[LabelList, ...]]  # endpoint and lists; rules that agree on them share a table


@dataclass(frozen=True, slots=True)
class Igp:
    """The live next hops of the main routing table and of the label table."""

    prefixes: Mapping[str, tuple[Hop, ...]]
    labels: Mapping[int, tuple[Hop, ...]]

    def towards(self, address: str) -> tuple[Hop, ...]:
        for length in range(32, 0, -1):  # not the default route, which is usually that of management
            if hops := self.prefixes.get(str(IPv4Network((address, length), strict=False))):
                return hops
        return ()


def resolve(endpoint: str, lists: tuple[LabelList, ...], igp: Igp) -> NextHops:
    """Resolve lists into next hops. There are none, which leaves traffic to the IGP, if none is usable.

    A list's weight is shared equally by its first hops. A list without a first hop drops out, and the
    others keep their proportions.
    """
    if not any(entry.labels for entry in lists):
        return {}
    shares: defaultdict[Hop, Fraction] = defaultdict(Fraction)
    for entry in lists:
        hops = _first_hops(entry.labels, endpoint, igp)
        for hop in hops:
            shares[hop] += Fraction(entry.weight, len(hops))
    return _weights(shares) if shares else {}


def _first_hops(labels: tuple[int, ...], endpoint: str, igp: Igp) -> list[Hop]:
    """Treat the top label as this router would in transit: swap it, or pop it for a neighbour or a link."""
    if not labels:
        return [replace(hop, labels=()) for hop in igp.towards(endpoint)]
    return [replace(hop, labels=hop.labels + labels[1:]) for hop in igp.labels.get(labels[0], ())]


def _weights(shares: Mapping[Hop, Fraction]) -> NextHops:
    """Give the smallest whole numbers in these proportions, or the nearest that the kernel takes."""
    scale = lcm(*(share.denominator for share in shares.values()))
    whole = {hop: int(share * scale) for hop, share in sorted(shares.items())}
    unit = max(Fraction(gcd(*whole.values())), Fraction(max(whole.values()), MAX_HOP_WEIGHT))
    return {hop: max(1, round(weight / unit)) for hop, weight in whole.items()}
