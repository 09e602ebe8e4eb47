"""Rules in SR Linux's own model, over either protocol."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from pathloom.network.model import Node
from pathloom.openconfig.parse import in_order
from pathloom.policy.model import LabelList, Rules, SrPolicy, SteeringRule
from pathloom.southbound.change import RuleChange
from pathloom.southbound.driver import JsonEdit
from pathloom.southbound.platforms.srlinux import data, objects
from pathloom.southbound.platforms.srlinux.data import below, number, text
from pathloom.southbound.platforms.srlinux.objects import EntryName
from pathloom.templates.environment import Templates
from pathloom.templates.srlinux import chassis
from pathloom.templates.srlinux.encodings import OPERATION, Document, as_xml
from pathloom.templates.srlinux.policies import STEERING, policy_name, route_name
from pathloom.templates.srlinux.render import policy_config

_Steered = tuple[int, str, tuple[int, ...], int]  # sequence, prefix, DSCP values and color

_DATABASE = (*objects.ENGINEERING, "policy-database", "sr-colored", "policy")


class SrLinuxModel:
    """Reads and writes rules as SR Linux's list entries, of which one rule has several, some shared.

    An edit takes the entries last read to those needed, so it also clears away what a hand edit left behind.
    """

    def __init__(self, node: Node, templates: Templates) -> None:
        self._node, self._templates = node, templates
        self._paths = [objects.ROUTING_POLICY, objects.ENGINEERING]
        if chassis.REDIRECT in chassis.features(node):
            self._paths.append(objects.FORWARDING)
        self._last_read: tuple[Rules, dict[EntryName, Document]] | None = None
        self.inactive: dict[int, str] = {}  # the colours that were not up at the last read, and why

    def xml_filter(self, only: Collection[int] | None) -> str:
        return as_xml(objects.placed((path, {}) for path in self._paths))

    def xml_edit(self, change: RuleChange) -> str:
        removed, written = self._difference(change)
        edits: dict[objects.YangList, list[Document]] = {}
        for kind, key in removed:
            edits.setdefault(kind, []).append({kind.key: key, OPERATION: "remove"})
        for (kind, _), entry in written.items():
            edits.setdefault(kind, []).append(entry | {OPERATION: "replace"})
        return as_xml(objects.placed((kind.path, entries) for kind, entries in edits.items()))

    def json_paths(self, only: Collection[int] | None) -> Sequence[str]:
        return [objects.gnmi_path(path) for path in self._paths]

    def json_edit(self, change: RuleChange) -> JsonEdit:
        removed, written = self._difference(change)
        values = [(objects.entry_path(name), entry) for name, entry in written.items()]
        return JsonEdit(delete=[objects.entry_path(name) for name in removed], replace=values)

    def _needed(self, rules: Rules) -> dict[EntryName, Document]:
        return objects.owned(policy_config(self._node, rules, self._templates))

    def _difference(self, change: RuleChange) -> tuple[list[EntryName], dict[EntryName, Document]]:
        last, self._last_read = self._last_read, None
        found = last[1] if last is not None and last[0] == change.before else self._needed(change.before)
        needed = self._needed(change.after)
        written = {name: entry for name, entry in needed.items() if not _agrees(found.get(name), entry)}
        return [name for name in found if name not in needed], written

    def parse(self, reply: Document, *, installed: bool) -> Rules:
        """Read the rules from the entries, which must then be just those that the rules would make."""
        found = objects.owned(reply)
        steering = _redirected(found) if chassis.redirects(self._node) else _routed(found)
        rules = tuple(_completed(self._node.name, each, found) for each in sorted(steering))
        needed = self._needed(tuple(rule for rule in rules if rule.policy.lists))
        wrong = {name for _, name in found.keys() - needed.keys()}
        wrong |= {name[1] for name, entry in needed.items() if not _agrees(found.get(name), entry)}
        if not found:
            wrong.clear()
        self.inactive = dict(_inactive(reply, rules)) if installed else {}
        checked = []
        explained: set[str] = set()
        for rule in rules:
            policy, name = rule.policy, policy_name(rule.policy.color)
            parts = {route_name(rule.sequence), name, *(f"{name}-{n + 1}" for n in range(len(policy.lists)))}
            explained |= parts
            broken = parts & wrong or policy.color in self.inactive
            checked.append(replace(rule, policy=replace(policy, lists=())) if broken else rule)
        if wrong - explained:  # rule 0, which no plan has, stands for entries that are stray or out of order
            checked.insert(0, SteeringRule(0, "", (), SrPolicy(self._node.name, 0, "", ())))
        held = tuple(checked)
        self._last_read = held, found
        return held


def _agrees(found: Document | None, wanted: Document) -> bool:
    if found is None or not data.holds(found, wanted):
        return False
    # `holds` overlooks whatever is not wanted at all.
    return all(
        len(below(found, *path)) == len(below(wanted, *path))
        for path in (("statement",), ("rule",), ("rule", "match", "ipv4", "dscp-set"))
    )


def _last_number(name: str) -> int:
    return int(match[0]) if (match := re.search(r"[0-9]+$", name)) else 0


def _routed(found: Mapping[EntryName, Document]) -> Iterator[_Steered]:
    for statement in below(found.get((objects.IMPORT_POLICY, STEERING), {}), "statement"):
        name = text(statement, "name")
        if name == route_name(sequence := _last_number(name)):
            prefix = text(found.get((objects.PREFIX_SET, name), {}), "prefix", "ip-prefix")
            community = text(statement, "action", "bgp", "extended-community", "referenced-sets")
            yield sequence, prefix, (), _last_number(community)


def _redirected(found: Mapping[EntryName, Document]) -> Iterator[_Steered]:
    for entry in below(found.get((objects.REDIRECTS, STEERING), {}), "rule"):
        if match := re.fullmatch(r"rule ([0-9]+) color ([0-9]+)", text(entry, "description")):
            prefix = text(entry, "match", "ipv4", "destination-ip", "prefix")
            values = below(entry, "match", "ipv4", "dscp-set")
            dscp = tuple(sorted(int(value) for value in values if str(value).isdecimal()))
            yield int(match[1]), prefix, dscp, int(match[2])


def _completed(headend: str, steered: _Steered, found: Mapping[EntryName, Document]) -> SteeringRule:
    sequence, prefix, dscp, color = steered
    policy = found.get((objects.TE_POLICY, policy_name(color)), {})
    lists = []
    for item in in_order(below(policy, "segment-list"), "segment-list-index"):
        hops = in_order(below(found.get((objects.PATH, text(item, "explicit-path")), {}), "hop"), "index")
        lists.append(LabelList(number(item, "weight"), tuple(number(hop, "mpls-label") for hop in hops)))
    endpoint = text(policy, "endpoint")
    whole = endpoint.count(".") == 3 and prefix and all(item.labels for item in lists)
    return SteeringRule(
        sequence, prefix, dscp, SrPolicy(headend, color, endpoint, tuple(lists) if whole else ())
    )


def _inactive(reply: Document, rules: Rules) -> Iterator[tuple[int, str]]:
    database = {
        (number(item, "color"), text(item, "endpoint")): item for item in objects.at(reply, _DATABASE)
    }
    for policy in (rule.policy for rule in rules):
        state = database.get((policy.color, policy.endpoint))
        if policy.lists and (state is None or text(state, "oper-state") != "up"):
            yield policy.color, text(state or {}, "oper-down-reason") or "not in the policy database"
