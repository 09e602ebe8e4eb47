"""Compiles a Plan into the SR policies and steering rules of each head-end.

A router takes the matching rule with the lowest sequence number, and the most specific match must win. So the
numbers come in bands, one for each rank of `specificity`, and a hash of the match picks the place within the
band. Adding or removing a rule never renumbers another.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from ipaddress import ip_network
from typing import Any
from zlib import crc32

from pathloom.intents.model import Match
from pathloom.intents.precedence import ANY_DSCP, MatchTable, dscp_breadth, specificity
from pathloom.network.model import Network
from pathloom.policy.model import Config, LabelList, Rules, SrPolicy, SteeringRule
from pathloom.te_engine.model.plan import Plan, Policy

EXEMPT_COLOR = 0  # marks a rule that keeps a nested prefix on the IGP, and is no policy of the plan

_BAND = 500_000  # 129 prefix lengths by 65 DSCP breadths must fit in 32 bits
_PLAIN_IP = (LabelList(1, ()),)

_Draft = tuple[str, tuple[int, ...], SrPolicy]  # a rule without its sequence number


def rules_for(
    network: Network, plan: Plan, previous: Config | None = None, previous_plan: Plan | None = None
) -> dict[str, Rules]:
    """Compile the rules of every router that can steer, including those that get none.

    Two matches can hash to one number. With `previous`, the one that had it keeps it. Give `previous_plan` if
    those rules were made from it for the same routers, and head-ends that it leaves alone cost no work.
    """
    previous = previous or {}
    old = _by_headend(network, previous_plan) if previous_plan else {}
    policies = _by_headend(network, plan)
    drafts = {
        headend: [draft for policy in own for draft in _drafts_of(network, policy)]
        for headend, own in policies.items()
        if headend not in previous or old.get(headend) != own
    }
    nested = _nested_prefixes(network, {prefix for own in drafts.values() for prefix, _, _ in own})
    config = {headend: previous.get(headend, ()) for headend in policies}
    for headend, rules in drafts.items():
        if network.node(headend).plain_ip_lists:
            rules += _exemptions(rules, nested)
        config[headend] = _numbered(rules, config[headend])
    return config


def policies_of(config: Config) -> list[dict[str, Any]]:
    """Gather rules back into policies, in JSON form. Rules of one color that disagree stay apart."""
    policies = []
    for headend in sorted(config):
        prefixes = defaultdict(list)
        for rule in sorted(config[headend], key=lambda rule: (rule.policy.color, rule.prefix)):
            if (rule.policy.color, rule.policy.lists) != (EXEMPT_COLOR, _PLAIN_IP):
                prefixes[rule.policy, rule.dscp].append(rule.prefix)
        policies += [
            {
                "headend": headend,
                "endpoint": policy.endpoint,
                "color": policy.color,
                "match": {"prefixes": matched, "dscp": list(dscp)},
                "segment_lists": [{"weight": one.weight, "labels": list(one.labels)} for one in policy.lists],
            }
            for (policy, dscp), matched in prefixes.items()
        ]
    return policies


def _by_headend(network: Network, plan: Plan) -> dict[str, list[Policy]]:
    policies: dict[str, list[Policy]] = {node.name: [] for node in network.nodes if node.steers}
    for policy in plan.policies:
        policies.setdefault(policy.headend, []).append(policy)
    return policies


def _drafts_of(network: Network, planned: Policy) -> Iterator[_Draft]:
    lists = tuple(LabelList(each.weight, each.labels) for each in planned.segment_lists)
    policy = SrPolicy(planned.headend, planned.color, network.node(planned.endpoint).loopback, lists)
    dscp = tuple(sorted(set(planned.match.dscp)))
    for prefix in dict.fromkeys(planned.match.prefixes or (str(ip_network(policy.endpoint)),)):
        yield prefix, dscp, policy


def _nested_prefixes(network: Network, matched: set[str]) -> dict[str, list[tuple[str, str]]]:
    """Find the routers' prefixes that lie strictly inside each matched one, with their owners' loopbacks."""
    table = MatchTable((prefix, Match((prefix,))) for prefix in matched)
    nested = defaultdict(list)
    for node in network.nodes:
        for prefix in node.prefixes:
            for cover in table.shadowing(Match((prefix,))):
                nested[cover].append((prefix, node.loopback))
    return nested


def _exemptions(drafts: list[_Draft], nested: dict[str, list[tuple[str, str]]]) -> list[_Draft]:
    """Make the rules that stop a short prefix, such as a default route, from shadowing other routers'."""
    steered = {prefix for prefix, dscp, _ in drafts if dscp_breadth(dscp) == ANY_DSCP}
    exempt = {
        prefix: SrPolicy(policy.headend, EXEMPT_COLOR, owner, _PLAIN_IP)
        for cover, _, policy in drafts
        for prefix, owner in nested.get(cover, ())
        if owner != policy.endpoint and prefix not in steered
    }
    return [(prefix, (), policy) for prefix, policy in exempt.items()]


def _numbered(drafts: list[_Draft], previous: Rules) -> Rules:
    numbers = {(rule.prefix, rule.dscp): rule.sequence for rule in reversed(previous)}
    rules: dict[int, SteeringRule] = {}
    for prefix, dscp, policy in sorted(
        drafts, key=lambda one: (one[:2] not in numbers, one[:2], one[2].color)
    ):
        first, place = _place(prefix, dscp)
        sequence = numbers.get((prefix, dscp), 0)
        if not first <= sequence < first + _BAND:
            sequence = first + place
        while sequence in rules:
            sequence = first + (sequence - first + 1) % _BAND
        rules[sequence] = SteeringRule(sequence, prefix, dscp, policy)
    return tuple(rules[sequence] for sequence in sorted(rules))


@lru_cache(maxsize=1 << 16)
def _place(prefix: str, dscp: tuple[int, ...]) -> tuple[int, int]:
    """Give the first number of a match's band, and its preferred place there."""
    host_bits, breadth = specificity(prefix, dscp)
    return 1 + (host_bits * ANY_DSCP + breadth - 1) * _BAND, crc32(f"{prefix} {dscp}".encode()) % _BAND
