"""Rules and state as OpenConfig's policy-forwarding model has them, free of any encoding."""

from collections.abc import Mapping
from dataclasses import dataclass

from pathloom.policy.model import LabelList, SrPolicy, SteeringRule

OWNED_POLICY = "pathloom"  # the one policy-forwarding policy that the controller edits


@dataclass(frozen=True, slots=True)
class Rule:
    """A steering rule with its policy written inline, and no name for the head-end. Templates get this."""

    sequence: int
    prefix: str
    dscp: tuple[int, ...]  # sorted; none means any
    endpoint: str  # the endpoint's loopback address
    color: int
    lists: tuple[LabelList, ...]

    @classmethod
    def of(cls, rule: SteeringRule) -> "Rule":
        policy = rule.policy
        return cls(rule.sequence, rule.prefix, rule.dscp, policy.endpoint, policy.color, policy.lists)

    def at(self, headend: str) -> SteeringRule:
        """Give the steering rule that this is on one router."""
        policy = SrPolicy(headend, self.color, self.endpoint, self.lists)
        return SteeringRule(self.sequence, self.prefix, self.dscp, policy)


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
    """A router's link state and counters. Counters only rise, until a restart resets them."""

    interfaces: Mapping[str, InterfaceState]
    rules: Mapping[int, Count]  # by sequence
    destinations: Mapping[str, Count]  # by prefix: traffic from access ports that matched no rule
