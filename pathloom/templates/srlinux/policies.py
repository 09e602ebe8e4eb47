"""Rules as SR Linux's objects: a coloured policy for each colour, and routes that take its colour."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pathloom.network.model import LINK_SID_BASE, LINK_SID_SIZE, Node
from pathloom.openconfig.rules import LabelList, Rule
from pathloom.templates.rules import Rules
from pathloom.templates.srlinux import chassis, site

OWNED = "pathloom-"  # begins the name of everything that the driver may change
STEERING = f"{OWNED}steering"
BINDING_SIDS = range(LINK_SID_BASE + LINK_SID_SIZE, LINK_SID_BASE + LINK_SID_SIZE + 8000)
MAX_REDIRECTS = 128


@dataclass(frozen=True, slots=True)
class ColoredPolicy:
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
    rule: Rule
    anchor: str


def policy_name(color: int) -> str:
    return f"{OWNED}color-{color}"


def route_name(sequence: int) -> str:
    return f"{OWNED}rule-{sequence}"


def objections(node: Node, rules: Rules, features: frozenset[str]) -> Iterator[str]:
    """Why a router with these features cannot hold these rules."""
    if rules and chassis.COLORED_POLICIES not in features:
        yield "it has no coloured SR policies, which need a licensed 7250 or 7730 of release 25.3.1 or later"
    depth = chassis.max_labels(features)
    policies: dict[int, Rule] = {}
    for rule in rules:
        first, what = policies.setdefault(rule.color, rule), f"color {rule.color} to {rule.prefix}"
        if rule.dscp and not chassis.redirects(node):
            yield f"{what} matches DSCP, and SR Linux steers by BGP route; match a prefix instead"
        if (first.endpoint, first.lists) != (rule.endpoint, rule.lists):
            yield f"{what} has other lists than the same color to {first.prefix}"
        if not 1 <= len(rule.lists) <= chassis.MAX_LISTS:
            yield f"{what} has {len(rule.lists)} lists; SR Linux takes 1 to {chassis.MAX_LISTS}"
        for item in rule.lists:
            if not 1 <= len(item.labels) <= depth:
                yield f"{what} has a list of {len(item.labels)} labels; this router takes 1 to {depth}"
            if item.weight < 1:
                yield f"{what} has a list of weight {item.weight}"
    if len(policies) > len(BINDING_SIDS):
        yield f"{len(policies)} policies are more than its {len(BINDING_SIDS)} binding SIDs"
    if chassis.redirects(node):
        if len(rules) > MAX_REDIRECTS:
            yield f"{len(rules)} rules are more than the {MAX_REDIRECTS} that policy forwarding takes"
        for endpoint, total in Counter(rule.endpoint for rule in policies.values()).items():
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
            ColoredRoute(route_name(rule.sequence), rule.prefix, _lengths(rule.prefix), policies[rule.color])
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
    return values | {"routes": routes, "redirects": [Redirect(rule, anchors[rule.color]) for rule in rules]}


def _policies(rules: Rules) -> dict[int, ColoredPolicy]:
    """A binding SID follows from the colour, so it stays while other policies come and go."""
    policies: dict[int, ColoredPolicy] = {}
    taken: set[int] = set()
    for color, rule in sorted({rule.color: rule for rule in rules}.items()):
        slot = color % len(BINDING_SIDS)
        while slot in taken and len(taken) < len(BINDING_SIDS):
            slot = (slot + 1) % len(BINDING_SIDS)
        taken.add(slot)
        policies[color] = ColoredPolicy(
            policy_name(color), color, rule.endpoint, BINDING_SIDS[slot], rule.lists
        )
    return policies


def _lengths(prefix: str) -> str:
    """A rule takes in the longer routes within its prefix."""
    length = prefix.rpartition("/")[2]
    return "exact" if length == "32" else f"{length}..32"
