"""SR policies as SR Linux's coloured policies, and steering rules as routes that take their colours."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pathloom.network.model import LINK_SID_BASE, LINK_SID_SIZE, Node
from pathloom.openconfig.rules import Rule
from pathloom.policy.model import LabelList, Rules, SteeringRule
from pathloom.templates.srlinux import chassis, site

OWNED = "pathloom-"  # begins the name of everything that the driver may change
STEERING = f"{OWNED}steering"
BINDING_SIDS = range(LINK_SID_BASE + LINK_SID_SIZE, LINK_SID_BASE + LINK_SID_SIZE + 8000)
MAX_REDIRECTS = 128


@dataclass(frozen=True, slots=True)
class ColoredPolicy:
    """An SR policy under its name and binding SID on the router."""

    name: str
    color: int
    endpoint: str
    binding_sid: int
    lists: tuple[LabelList, ...]


@dataclass(frozen=True, slots=True)
class ColoredRoute:
    """The BGP routes that are given a policy's colour."""

    name: str
    prefix: str
    lengths: str
    policy: ColoredPolicy


@dataclass(frozen=True, slots=True)
class Redirect:
    """A policy-forwarding entry that sends a rule's traffic to the anchor address of its policy."""

    rule: Rule
    anchor: str


def policy_name(color: int) -> str:
    return f"{OWNED}color-{color}"


def route_name(sequence: int) -> str:
    return f"{OWNED}rule-{sequence}"


def objections(node: Node, rules: Rules, features: frozenset[str]) -> Iterator[str]:
    """Say why a router with these features cannot hold these rules."""
    if rules and chassis.COLORED_POLICIES not in features:
        yield "it has no coloured SR policies, which need a licensed 7250 or 7730 of release 25.3.1 or later"
    depth = chassis.max_labels(features)
    policies: dict[int, SteeringRule] = {}
    for rule in rules:
        policy = rule.policy
        first, what = policies.setdefault(policy.color, rule), f"color {policy.color} to {rule.prefix}"
        if rule.dscp and not chassis.redirects(node):
            yield f"{what} matches DSCP, and SR Linux steers by BGP route; match a prefix instead"
        if first.policy != policy:
            yield f"{what} has other lists than the same color to {first.prefix}"
        if not 1 <= len(policy.lists) <= chassis.MAX_LISTS:
            yield f"{what} has {len(policy.lists)} lists; SR Linux takes 1 to {chassis.MAX_LISTS}"
        for item in policy.lists:
            if not 1 <= len(item.labels) <= depth:
                yield f"{what} has a list of {len(item.labels)} labels; this router takes 1 to {depth}"
            if item.weight < 1:
                yield f"{what} has a list of weight {item.weight}"
    if len(policies) > len(BINDING_SIDS):
        yield f"{len(policies)} policies are more than its {len(BINDING_SIDS)} binding SIDs"
    if chassis.redirects(node):
        if len(rules) > MAX_REDIRECTS:
            yield f"{len(rules)} rules are more than the {MAX_REDIRECTS} that policy forwarding takes"
        for endpoint, total in Counter(rule.policy.endpoint for rule in policies.values()).items():
            if total > site.ANCHORS:
                yield f"{total} policies to {endpoint} are more than the {site.ANCHORS} that have anchors"


def template_values(node: Node, rules: Rules) -> dict[str, Any]:
    policies = _policies(rules)
    values = {
        "node": node,
        "steering": STEERING,
        "binding_sids": BINDING_SIDS,
        "policies": [*policies.values()],
    }
    if not chassis.redirects(node):
        routes = [
            ColoredRoute(
                route_name(rule.sequence), rule.prefix, _lengths(rule.prefix), policies[rule.policy.color]
            )
            for rule in rules
        ]
        return values | {"routes": routes, "redirects": None}
    # Redirected traffic bypasses the routing table, so every rule is redirected, to keep their order.
    slots: Counter[str] = Counter()
    anchors = {}
    for color, policy in policies.items():
        anchors[color] = site.anchor(policy.endpoint, slots[policy.endpoint])
        slots[policy.endpoint] += 1
    routes = [ColoredRoute(p.name, f"{anchors[p.color]}/32", "exact", p) for p in policies.values()]
    redirects = [Redirect(Rule.of(rule), anchors[rule.policy.color]) for rule in rules]
    return values | {"routes": routes, "redirects": redirects}


def _policies(rules: Rules) -> dict[int, ColoredPolicy]:
    """Name each policy, and derive its binding SID from its colour, so that it outlasts other changes."""
    policies: dict[int, ColoredPolicy] = {}
    taken: set[int] = set()
    for color, policy in sorted({rule.policy.color: rule.policy for rule in rules}.items()):
        slot = color % len(BINDING_SIDS)
        while slot in taken and len(taken) < len(BINDING_SIDS):
            slot = (slot + 1) % len(BINDING_SIDS)
        taken.add(slot)
        policies[color] = ColoredPolicy(
            policy_name(color), color, policy.endpoint, BINDING_SIDS[slot], policy.lists
        )
    return policies


def _lengths(prefix: str) -> str:
    """Give the mask lengths that take in a prefix and the longer routes within it."""
    length = prefix.rpartition("/")[2]
    return "exact" if length == "32" else f"{length}..32"
