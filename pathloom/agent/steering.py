"""From the configuration to the rules that the data plane is given."""

import ipaddress
from collections.abc import Iterable
from typing import Any

from pathloom.openconfig.model import DEFAULT_INSTANCE
from pathloom.openconfig.rules import OWNED_POLICY, Rule
from pathloom.openconfig.schema import ModelError, Tree
from pathloom.policy.model import LabelList

MAX_WEIGHT = 255

INSTANCE_PATH = ("network-instances", "network-instance", DEFAULT_INSTANCE)
RULES_PATH = (*INSTANCE_PATH, "policy-forwarding", "policies", "policy", OWNED_POLICY, "rules", "rule")

_RULE_PARTS = frozenset({"sequence-id", "config", "ipv4", "srte", "action"})
_MATCHES = frozenset({"destination-address", "dscp", "dscp-set"})
_SRTE = frozenset({"srte-endpoint", "srte-color", "srte-preference"})


def at(tree: Any, *names: Any) -> Tree:
    """Give the container or list at a path of names and keys; empty if there is none."""
    for name in names:
        tree = tree.get(name)
        if tree is None:
            return {}
    found: Tree = tree
    return found


class RuleCompiler:
    """Compiles the owned policy, and only those entries that it did not see the last time."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[Tree, Rule]] = {}

    def rules(self, tree: Tree) -> tuple[Rule, ...]:
        compiled = {}
        for sequence, entry in sorted(at(tree, *RULES_PATH).items()):
            known = self._seen.get(sequence)
            if known is None or known[0] is not entry:
                try:
                    known = entry, _rule(sequence, entry)
                except ValueError as error:
                    raise ModelError(f"rule {sequence} of policy {OWNED_POLICY}: {error}") from None
            compiled[sequence] = known
        self._seen = compiled
        return tuple(rule for _, rule in compiled.values())


def _only(found: Iterable[str], allowed: Iterable[str]) -> None:
    if extra := set(found).difference(allowed):
        raise ValueError(f"the data plane cannot follow {', '.join(sorted(extra))}")


def _rule(sequence: int, entry: Tree) -> Rule:
    match, srte = at(entry, "ipv4", "config"), at(entry, "srte", "config")
    _only(entry, _RULE_PARTS)
    _only(match, _MATCHES)
    _only(srte, _SRTE)
    _only(at(entry, "action", "config"), ())
    if "destination-address" not in match:
        raise ValueError("it needs an ipv4 destination-address")
    if "dscp" in match and "dscp-set" in match:
        raise ValueError("give dscp or dscp-set, not both")
    lists = sorted(at(entry, "action", "segment-lists", "segment-list").items())
    if not lists:
        raise ValueError("it needs a segment-list")
    return Rule(
        sequence=sequence,
        prefix=str(ipaddress.IPv4Network(match["destination-address"])),
        dscp=(match["dscp"],) if "dscp" in match else tuple(sorted(match.get("dscp-set", ()))),
        endpoint=srte.get("srte-endpoint", ""),
        color=srte.get("srte-color", 0),
        lists=tuple(_label_list(index, item) for index, item in lists),
    )


def _label_list(index: int, entry: Tree) -> LabelList:
    weight = entry["config"].get("weight", 1)
    if not 1 <= weight <= MAX_WEIGHT:
        raise ValueError(f"segment-list {index}: expected a weight from 1 to {MAX_WEIGHT}, found {weight}")
    labels = []
    for position, sid in sorted(at(entry, "sids", "sid").items()):
        config = sid["config"]
        if not isinstance(config.get("value"), int):
            raise ValueError(f"segment-list {index}: sid {position} needs an MPLS label as its value")
        if config.get("mpls-ttl") or config.get("mpls-tc"):
            raise ValueError("the data plane cannot set mpls-ttl or mpls-tc")
        labels.append(config["value"])
    return LabelList(weight, tuple(labels))
