"""Rules in SR Linux's own model, over either protocol."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pathloom.network.model import Node
from pathloom.openconfig.rules import LabelList, Rule
from pathloom.southbound.change import RuleChange
from pathloom.southbound.driver import JsonEdit
from pathloom.southbound.errors import Refused
from pathloom.southbound.platforms.openconfig import StateTree
from pathloom.southbound.platforms.srlinux import data, objects
from pathloom.southbound.platforms.srlinux.data import Data, below, in_order, number, text
from pathloom.southbound.platforms.srlinux.objects import Name
from pathloom.templates.environment import Templates
from pathloom.templates.rules import Rules
from pathloom.templates.srlinux import chassis
from pathloom.templates.srlinux.encodings import OPERATION, Document, as_xml
from pathloom.templates.srlinux.policies import STEERING, objections, policy_name, route_name
from pathloom.templates.srlinux.render import policy_config

# Stands for entries of ours that belong to no rule, or are out of order. No plan has a rule 0.
STRAY = Rule(0, "", (), "", 0, ())

_DATABASE = (*objects.ENGINEERING, "policy-database", "sr-colored", "policy")


class SrLinuxModel:
    """One rule is several entries, some of them shared. So an edit is the difference between the entries that
    the new rules need and those last read, which also clears away what a hand edit left behind.
    """

    def __init__(self, node: Node, templates: Templates) -> None:
        self._node, self._templates = node, templates
        self._routes = [objects.ROUTING_POLICY, objects.ENGINEERING]
        if chassis.REDIRECT in chassis.features(node):
            self._routes.append(objects.FORWARDING)
        self._last_read: tuple[Rules, dict[Name, Data]] | None = None
        self.inactive: dict[int, str] = {}  # the colours that were not up at the last read, and why

    def held_form(self, rules: Rules) -> Rules:
        for cause in objections(self._node, rules, chassis.features(self._node)):
            raise Refused(self._node.name, cause)
        return rules

    def xml_filter(self, only: Collection[int] | None) -> str:
        return as_xml(objects.placed((route, {}) for route in self._routes))

    def from_xml(self, element: Any, *, installed: bool) -> Rules:
        return self._rules(data.from_xml(element), installed)

    def xml_edit(self, change: RuleChange) -> str:
        removed, written = self._difference(change)
        edits: dict[objects.Kind, list[Document]] = {}
        for kind, key in removed:
            edits.setdefault(kind, []).append({kind.key: key, OPERATION: "remove"})
        for (kind, _), entry in written.items():
            edits.setdefault(kind, []).append(entry | {OPERATION: "replace"})
        return as_xml(objects.placed((kind.route, entries) for kind, entries in edits.items()))

    def json_paths(self, only: Collection[int] | None) -> Sequence[str]:
        return [objects.gnmi_path(route) for route in self._routes]

    def from_json(self, updates: Sequence[tuple[str, Any]], *, installed: bool) -> Rules:
        tree = StateTree()
        tree.update(updates, ())
        return self._rules(data.from_json(tree.document), installed)

    def json_edit(self, change: RuleChange) -> JsonEdit:
        removed, written = self._difference(change)
        values = [(objects.entry_path(name), entry) for name, entry in written.items()]
        return JsonEdit(delete=[objects.entry_path(name) for name in removed], replace=values)

    def _needed(self, rules: Rules) -> dict[Name, Document]:
        return dict(objects.rendered(policy_config(self._node, rules, self._templates)))

    def _difference(self, change: RuleChange) -> tuple[list[Name], dict[Name, Document]]:
        last, self._last_read = self._last_read, None
        if last is not None and last[0] == change.before:
            found = last[1]
        else:
            found = {name: data.from_json(entry) for name, entry in self._needed(change.before).items()}
        needed = self._needed(change.after)
        written = {name: entry for name, entry in needed.items() if not _agrees(found.get(name), entry)}
        return [name for name in found if name not in needed], written

    def _rules(self, reply: Data, installed: bool) -> Rules:
        """The rules are read from the entries, which must then be just those that the rules would make."""
        found = objects.owned(reply)
        steering = _redirected(found) if chassis.redirects(self._node) else _routed(found)
        rules = tuple(sorted((_completed(rule, found) for rule in steering), key=lambda rule: rule.sequence))
        needed = self._needed(tuple(rule for rule in rules if rule.lists))
        wrong = {name for _, name in found.keys() - needed.keys()}
        wrong |= {name[1] for name, entry in needed.items() if not _agrees(found.get(name), entry)}
        if not found:
            wrong.clear()
        self.inactive = dict(_inactive(reply, rules)) if installed else {}
        checked = []
        explained: set[str] = set()
        for rule in rules:
            policy = policy_name(rule.color)
            parts = {
                route_name(rule.sequence),
                policy,
                *(f"{policy}-{n + 1}" for n in range(len(rule.lists))),
            }
            explained |= parts
            checked.append(replace(rule, lists=()) if parts & wrong or rule.color in self.inactive else rule)
        held = (STRAY, *checked) if wrong - explained else tuple(checked)
        self._last_read = held, found
        return held


def _agrees(found: Data | None, entry: Document) -> bool:
    wanted = data.from_json(entry)
    if found is None or not data.holds(found, wanted):
        return False
    # `holds` overlooks whatever is not wanted at all.
    return all(
        len(below(found, *path)) == len(below(wanted, *path))
        for path in (("statement",), ("rule",), ("rule", "match", "ipv4", "dscp-set"))
    )


def _last_number(name: str) -> int:
    return int(match[0]) if (match := re.search(r"[0-9]+$", name)) else 0


def _routed(found: Mapping[Name, Data]) -> Iterator[Rule]:
    for statement in below(found.get((objects.IMPORT_POLICY, STEERING), {}), "statement"):
        name = text(statement, "name")
        if name == route_name(sequence := _last_number(name)):
            prefix = text(found.get((objects.PREFIX_SET, name), {}), "prefix", "ip-prefix")
            community = text(statement, "action", "bgp", "extended-community", "referenced-sets")
            yield Rule(sequence, prefix, (), "", _last_number(community), ())


def _redirected(found: Mapping[Name, Data]) -> Iterator[Rule]:
    for entry in below(found.get((objects.REDIRECTS, STEERING), {}), "rule"):
        if match := re.fullmatch(r"rule ([0-9]+) color ([0-9]+)", text(entry, "description")):
            prefix = text(entry, "match", "ipv4", "destination-ip", "prefix")
            values = below(entry, "match", "ipv4", "dscp-set")
            dscp = tuple(sorted(int(value) for value in values if str(value).isdecimal()))
            yield Rule(int(match[1]), prefix, dscp, "", int(match[2]), ())


def _completed(rule: Rule, found: Mapping[Name, Data]) -> Rule:
    policy = found.get((objects.TE_POLICY, policy_name(rule.color)), {})
    lists = []
    for item in in_order(below(policy, "segment-list"), "segment-list-index"):
        hops = in_order(below(found.get((objects.PATH, text(item, "explicit-path")), {}), "hop"), "index")
        lists.append(LabelList(number(item, "weight"), tuple(number(hop, "mpls-label") for hop in hops)))
    endpoint = text(policy, "endpoint")
    whole = endpoint.count(".") == 3 and rule.prefix and all(item.labels for item in lists)
    return replace(rule, endpoint=endpoint, lists=tuple(lists) if whole else ())


def _inactive(reply: Data, rules: Rules) -> Iterator[tuple[int, str]]:
    database = {
        (number(item, "color"), text(item, "endpoint")): item for item in objects.at(reply, _DATABASE)
    }
    for rule in rules:
        state = database.get((rule.color, rule.endpoint))
        if rule.lists and (state is None or text(state, "oper-state") != "up"):
            yield rule.color, text(state or {}, "oper-down-reason") or "not in the policy database"
