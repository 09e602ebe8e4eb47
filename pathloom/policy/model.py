"""SR policies (RFC 9256), and the rules that steer traffic into them."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class LabelList:
    """A weighted segment list as a label stack, top first. No labels means plain IP."""

    weight: int
    labels: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class SrPolicy:
    """The segment lists over which a head-end shares the traffic of one color to one endpoint."""

    headend: str  # the router's name
    color: int
    endpoint: str  # the endpoint's loopback address
    lists: tuple[LabelList, ...]


@dataclass(frozen=True, slots=True)
class SteeringRule:
    """A match on traffic from access ports, and the policy that takes it. The lowest sequence wins."""

    sequence: int
    prefix: str
    dscp: tuple[int, ...]  # sorted; none means any
    policy: SrPolicy


Rules = tuple[SteeringRule, ...]  # of one router, sorted by sequence
Config = Mapping[str, Rules]  # by router
