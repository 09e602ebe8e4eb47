"""From a Plan to the rules of each head-end.

A router takes the matching rule with the lowest sequence number, and the most specific match must win. So the
numbers come in bands, one for each prefix length and number of DSCP values, and a hash of the match picks the
place within the band. Adding or removing a rule never renumbers another.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from ipaddress import IPv4Network, IPv6Network, ip_network
from typing import Any, NamedTuple
from zlib import crc32

from pathloom.network.model import Network
from pathloom.openconfig.rules import LabelList, Rule
from pathloom.te_engine.model.plan import Plan, Policy

Rules = tuple[Rule, ...]  # sorted by sequence
Config = Mapping[str, Rules]  # by router

EXEMPT_COLOR = 0  # marks a rule that is no policy: it keeps a nested prefix on the IGP

_BAND = 500_000  # 129 prefix lengths by 65 sizes of DSCP set must fit in 32 bits
_ANY_DSCP = 65
_PLAIN_IP = (LabelList(1, ()),)


class _Unnumbered(NamedTuple):
    prefix: str
    dscp: tuple[int, ...]
    endpoint: str
    color: int
    lists: tuple[LabelList, ...]


def rules_for(
    network: Network, plan: Plan, previous: Config | None = None, previous_plan: Plan | None = None
) -> dict[str, Rules]:
    """The rules of every router that can steer, including those that get none.

    Two matches can hash to one number. With `previous`, the one that had it keeps it. Give `previous_plan` if
    those rules were made from it for the same routers, and head-ends that it leaves alone cost no work.
    """
    previous = previous or {}
    old = _by_headend(network, previous_plan) if previous_plan else {}
    policies = _by_headend(network, plan)
    drafts = {
        headend: [rule for policy in own for rule in _rules_of(network, policy)]
        for headend, own in policies.items()
        if headend not in previous or old.get(headend) != own
    }
    nested = _nested_prefixes(network, {rule.prefix for rules in drafts.values() for rule in rules})
    config = {headend: previous.get(headend, ()) for headend in policies}
    for headend, rules in drafts.items():
        if network.node(headend).plain_ip_lists:
            rules += _exemptions(rules, nested)
        config[headend] = _numbered(rules, config[headend])
    return config


def policies_of(config: Config) -> list[dict[str, Any]]:
    """Rules gathered back into policies, in JSON form. Rules of one color that disagree stay apart."""
    policies = []
    for headend in sorted(config):
        prefixes = defaultdict(list)
        for rule in sorted(config[headend], key=lambda rule: (rule.color, rule.prefix)):
            if (rule.color, rule.lists) != (EXEMPT_COLOR, _PLAIN_IP):
                prefixes[rule.color, rule.endpoint, rule.dscp, rule.lists].append(rule.prefix)
        policies += [
            {
                "headend": headend,
                "endpoint": endpoint,
                "color": color,
                "match": {"prefixes": matched, "dscp": list(dscp)},
                "segment_lists": [{"weight": each.weight, "labels": list(each.labels)} for each in lists],
            }
            for (color, endpoint, dscp, lists), matched in prefixes.items()
        ]
    return policies


def _by_headend(network: Network, plan: Plan) -> dict[str, list[Policy]]:
    policies: dict[str, list[Policy]] = {node.name: [] for node in network.nodes if node.steers}
    for policy in plan.policies:
        policies.setdefault(policy.headend, []).append(policy)
    return policies


def _rules_of(network: Network, policy: Policy) -> Iterator[_Unnumbered]:
    loopback = network.node(policy.endpoint).loopback
    dscp = tuple(sorted(set(policy.match.dscp)))
    lists = tuple(LabelList(each.weight, each.labels) for each in policy.segment_lists)
    for prefix in dict.fromkeys(policy.match.prefixes or (str(_parsed(loopback)),)):
        yield _Unnumbered(prefix, dscp, loopback, policy.color, lists)


def _nested_prefixes(network: Network, matched: Iterable[str]) -> dict[str, list[tuple[str, str]]]:
    """For each matched prefix, the routers' prefixes strictly inside it, with their owners' loopbacks."""
    outer = {_parsed(prefix): prefix for prefix in matched}
    lengths = {prefix.prefixlen for prefix in outer}
    nested = defaultdict(list)
    for node in network.nodes:
        for prefix in node.prefixes:
            inner = _parsed(prefix)
            for length in lengths:
                if length < inner.prefixlen and (cover := outer.get(inner.supernet(new_prefix=length))):
                    nested[cover].append((prefix, node.loopback))
    return nested


def _exemptions(
    rules: Sequence[_Unnumbered], nested: Mapping[str, list[tuple[str, str]]]
) -> list[_Unnumbered]:
    """Rules that stop a short prefix, such as a default route, from capturing other routers' traffic."""
    steered = {rule.prefix for rule in rules if not rule.dscp}
    owners = {
        prefix: owner
        for rule in rules
        for prefix, owner in nested.get(rule.prefix, ())
        if owner != rule.endpoint and prefix not in steered
    }
    return [_Unnumbered(prefix, (), owner, EXEMPT_COLOR, _PLAIN_IP) for prefix, owner in owners.items()]


def _numbered(drafts: Iterable[_Unnumbered], previous: Rules) -> Rules:
    numbers = {(rule.prefix, rule.dscp): rule.sequence for rule in reversed(previous)}
    rules: dict[int, Rule] = {}
    for draft in sorted(drafts, key=lambda draft: (draft[:2] not in numbers, draft[:2], draft.color)):
        first, place = _place(draft.prefix, draft.dscp)
        sequence = numbers.get(draft[:2], 0)
        if not first <= sequence < first + _BAND:
            sequence = first + place
        while sequence in rules:
            sequence = first + (sequence - first + 1) % _BAND
        rules[sequence] = Rule(sequence, *draft)
    return tuple(rules[sequence] for sequence in sorted(rules))


@lru_cache(maxsize=1 << 16)
def _place(prefix: str, dscp: tuple[int, ...]) -> tuple[int, int]:
    """The first number of a match's band, and its preferred place there."""
    parsed = _parsed(prefix)
    band = (parsed.max_prefixlen - parsed.prefixlen) * _ANY_DSCP + (len(dscp) or _ANY_DSCP) - 1
    return 1 + band * _BAND, crc32(f"{prefix} {dscp}".encode()) % _BAND


@lru_cache(maxsize=1 << 16)
def _parsed(prefix: str) -> IPv4Network | IPv6Network:
    return ip_network(prefix)
