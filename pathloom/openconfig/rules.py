"""What a router holds and reports, free of any encoding."""

from collections.abc import Mapping
from dataclasses import dataclass

OWNED_POLICY = "pathloom"  # the one policy-forwarding policy that the controller edits


@dataclass(frozen=True, slots=True)
class LabelList:
    """A label stack, top first. No labels means plain IP."""

    weight: int
    labels: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Rule:
    """Steers traffic from access ports into weighted label stacks. The lowest matching sequence wins."""

    sequence: int
    prefix: str
    dscp: tuple[int, ...]  # sorted; none means any
    endpoint: str  # the endpoint's loopback address
    color: int
    lists: tuple[LabelList, ...]


@dataclass(frozen=True, slots=True)
class Count:
    packets: int = 0
    octets: int = 0


@dataclass(frozen=True, slots=True)
class InterfaceState:
    up: bool
    received: Count
    sent: Count


@dataclass(frozen=True, slots=True)
class RouterState:
    """Counters only rise, until a restart resets them."""

    interfaces: Mapping[str, InterfaceState]
    rules: Mapping[int, Count]  # by sequence
    destinations: Mapping[str, Count]  # by prefix: traffic from access ports that matched no rule
