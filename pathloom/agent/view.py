"""What a client reads: the configuration, the data plane's state, or both, as one tree."""

import time
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any, Literal

from pathloom.agent.dataplane import DataPlane
from pathloom.agent.steering import INSTANCE_PATH, RULES_PATH, at
from pathloom.openconfig.model import DEFAULT_INSTANCE, ROOT
from pathloom.openconfig.rules import OWNED_POLICY, Count, InterfaceState, RouterState, Rule
from pathloom.openconfig.schema import Memo, SchemaNode, Tree
from pathloom.openconfig.tree import merge

Content = Literal["config", "state", "all"]
Wants = Callable[[Sequence[str]], bool]  # whether a request reaches the schema node at a path of names

LINK_STATE_TRUSTED_S = 5.0

INTERFACES = ("interfaces", "interface")
INSTANCES = ("network-instances", "network-instance")
_DESTINATIONS = (*INSTANCES, "afts")
_RULE = (*INSTANCES, "policy-forwarding", "policies", "policy", "rules", "rule")
_RULE_NODE = reduce(SchemaNode.child, _RULE, ROOT)


class View:
    """Builds what clients read, asking the data plane only for what they need, since a kernel is slow."""

    def __init__(self, dataplane: DataPlane) -> None:
        self._dataplane = dataplane
        self._known: dict[tuple[Content, int], tuple[Tree | None, Rule, Tree]] = {}
        self._links: tuple[int, float, RouterState] | None = None  # with `_link_events` and the time then
        self._link_events = 0

    def link_changed(self) -> None:
        """Note that a link went up or down. Any thread may call this."""
        self._link_events += 1

    def build(self, running: Tree, content: Content, wants: Wants) -> Tree:
        if content == "config":
            return running
        wants_counters = wants((*_RULE, "state"))
        state = None
        if wants_counters or wants(_DESTINATIONS) or wants((*INTERFACES, "state", "counters")):
            state = self._dataplane.state()
        elif wants(INTERFACES):
            state = self._link_state()
        tree: Tree = {}
        instance: Tree = {"name": DEFAULT_INSTANCE, "state": at(running, *INSTANCE_PATH, "config")}
        if state and state.interfaces:
            tree["interfaces"] = {"interface": {n: _interface(n, i) for n, i in state.interfaces.items()}}
        if state and state.destinations and wants(_DESTINATIONS):
            routes = {prefix: _route(prefix, count) for prefix, count in state.destinations.items()}
            instance["afts"] = {"ipv4-unicast": {"ipv4-entry": routes}}
        configured = at(running, *RULES_PATH)
        rules = dict(configured) if content == "all" else {}
        if any(wants((*_RULE, part)) for part in ("ipv4", "srte", "action")):
            rules |= self._installed(content, configured)
        if state and wants_counters:
            for sequence, count in state.rules.items():
                counters = {
                    "sequence-id": sequence,
                    "matched-pkts": count.packets,
                    "matched-octets": count.octets,
                }
                rules[sequence] = {"sequence-id": sequence, **rules.get(sequence, {}), "state": counters}
        policy: Tree = {"policy-id": OWNED_POLICY, "state": {"policy-id": OWNED_POLICY}}
        if rules:
            instance["policy-forwarding"] = {"policies": {"policy": {OWNED_POLICY: policy}}}
        tree["network-instances"] = {"network-instance": {DEFAULT_INSTANCE: instance}}
        if content == "all":
            tree = merge(ROOT, running, tree)
        if rules:  # set last, to spare `merge` a walk through every rule
            at(tree, *RULES_PATH[:-2])["rules"] = {"rule": rules}
        return tree

    def _link_state(self) -> RouterState:
        """Read link state through a cache: clients poll it fast, and the data plane reports changes."""
        events, now_s = self._link_events, time.monotonic()
        if self._links is None or self._links[0] != events or now_s - self._links[1] > LINK_STATE_TRUSTED_S:
            self._links = events, now_s, self._dataplane.state()
        return self._links[2]

    def _installed(self, content: Content, configured: Tree) -> Tree:
        """Build the installed rules' entries, reusing those that did not change, with their encodings."""
        known = {key: value for key, value in self._known.items() if key[0] != content}
        entries = {}
        for rule in self._dataplane.installed():
            config = configured.get(rule.sequence)
            before = self._known.get((content, rule.sequence))
            if before is None or before[0] is not config or (before[1] is not rule and before[1] != rule):
                merged = merge(
                    _RULE_NODE, config if content == "all" else None, _rule_state(rule, config or {})
                )
                parts = {
                    name: Memo(part) if isinstance(part, dict) else part for name, part in merged.items()
                }
                before = config, rule, parts
            known[content, rule.sequence] = before
            entries[rule.sequence] = before[2]
        self._known = known
        return entries


def _interface(name: str, interface: InterfaceState) -> Tree:
    counters = {
        "in-octets": interface.received.octets,
        "in-pkts": interface.received.packets,
        "out-octets": interface.sent.octets,
        "out-pkts": interface.sent.packets,
    }
    status = "UP" if interface.up else "DOWN"
    return {"name": name, "state": {"name": name, "oper-status": status, "counters": counters}}


def _route(prefix: str, count: Count) -> Tree:
    counters = {"packets-forwarded": count.packets, "octets-forwarded": count.octets}
    return {"prefix": prefix, "state": {"prefix": prefix, "counters": counters}}


def _numbered(items: Sequence[Any], configured: Tree) -> Iterable[tuple[int, Any]]:
    """Give lists or labels their configured indices, since a data plane knows only their order."""
    return (
        zip(sorted(configured), items, strict=True) if len(configured) == len(items) else enumerate(items, 1)
    )


def _rule_state(rule: Rule, config: Tree) -> Tree:
    match: Tree = {"destination-address": rule.prefix}
    if rule.dscp:
        match["dscp-set"] = rule.dscp
    srte: Tree = {"srte-endpoint": rule.endpoint} if rule.endpoint else {}
    srte["srte-color"] = rule.color
    lists = {}
    configured = at(config, "action", "segment-lists", "segment-list")
    for index, item in _numbered(rule.lists, configured):
        lists[index] = {"index": index, "state": {"index": index, "weight": item.weight}}
        if item.labels:
            sids = {
                position: {"index": position, "state": {"index": position, "value": label}}
                for position, label in _numbered(item.labels, at(configured, index, "sids", "sid"))
            }
            lists[index]["sids"] = {"sid": sids}
    entry: Tree = {"sequence-id": rule.sequence, "ipv4": {"state": match}, "srte": {"state": srte}}
    if lists:
        entry["action"] = {"segment-lists": {"segment-list": lists}}
    return entry
