"""Rules and state in OpenConfig's policy-forwarding model, over either protocol."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

from pathloom.network.model import Node
from pathloom.openconfig import parse
from pathloom.openconfig.rules import OWNED_POLICY, RouterState
from pathloom.southbound.change import RuleChange
from pathloom.southbound.driver import JsonEdit
from pathloom.southbound.transports.gnmi_paths import steps_of
from pathloom.southbound.transports.netconf_session import NetconfSession
from pathloom.templates.environment import Templates
from pathloom.templates.openconfig import render
from pathloom.templates.rules import Rules

_INSTANCE = "/network-instances/network-instance[name=DEFAULT]"
_POLICY = f"{_INSTANCE}/policy-forwarding/policies/policy[policy-id={OWNED_POLICY}]"

LINK_PATHS = ("/interfaces/interface[name=*]/state/oper-status",)
COUNTER_PATHS = (
    "/interfaces/interface[name=*]/state/counters",
    f"{_POLICY}/rules/rule[sequence-id=*]/state",
    f"{_INSTANCE}/afts/ipv4-unicast/ipv4-entry[prefix=*]/state/counters",
)


class OpenConfigModel:
    """We own one policy of the default network instance. Nothing else is ever replaced or removed."""

    def __init__(self, node: Node, templates: Templates) -> None:
        self._node = node
        self._templates = templates

    def held_form(self, rules: Rules) -> Rules:
        return rules

    def xml_filter(self, only: Collection[int] | None) -> str:
        rules = "".join(f"<rule><sequence-id>{sequence}</sequence-id></rule>" for sequence in only or ())
        return _in_instance(_in_policy(rules))

    def from_xml(self, data: Any, *, installed: bool) -> Rules:
        return _rules(parse.document_of(data), installed)

    def xml_edit(self, change: RuleChange) -> str:
        removed = [rule.sequence for rule in change.removed]
        return render.edit_xml(self._templates, self._node, change.written, removed)

    def json_paths(self, only: Collection[int] | None) -> Sequence[str]:
        """With a wildcard in its path, a rule that is missing does not fail the whole request."""
        rules = f"{_POLICY.replace('[name=DEFAULT]', '[name=*]')}/rules/rule"
        return [f"{rules}[sequence-id={sequence}]" for sequence in only] if only else [_POLICY]

    def from_json(self, updates: Sequence[tuple[str, Any]], *, installed: bool) -> Rules:
        tree = StateTree()
        tree.update(updates, ())
        return _rules(tree.document, installed)

    def json_edit(self, change: RuleChange) -> JsonEdit:
        paths = [_rule_path(rule.sequence) for rule in change.written]
        return JsonEdit(
            delete=[_rule_path(rule.sequence) for rule in change.removed],
            replace=list(zip(paths, render.rules_json(self._templates, change.written), strict=True)),
            update=[(f"{_POLICY}/config", {"policy-id": OWNED_POLICY})],
        )


class StateTree:
    """What gNMI updates add up to."""

    def __init__(self) -> None:
        self.document: parse.Document = {}

    def update(self, updates: Iterable[tuple[str, Any]], deletes: Iterable[str]) -> None:
        for path in deletes:
            parse.prune(self.document, steps_of(path))
        for path, value in updates:
            parse.graft(self.document, steps_of(path), value)

    def state(self) -> RouterState:
        return parse.state_from_json(self.document)


def poll_state(session: NetconfSession) -> RouterState:
    counters = _in_policy("<rule><sequence-id/><state/></rule>") + "<afts/>"
    return parse.state_from_xml(session.get(_in_interfaces("") + _in_instance(counters)))


def poll_links(session: NetconfSession) -> dict[str, bool]:
    state = parse.state_from_xml(session.get(_in_interfaces("<oper-status/>")))
    return {name: interface.up for name, interface in state.interfaces.items()}


def _rules(document: parse.Document, installed: bool) -> Rules:
    configured = parse.rules_from_json(document)
    if not installed:
        return configured
    return _as_installed(configured, parse.rules_from_json(document, installed=True))


def _as_installed(configured: Rules, installed: Rules) -> Rules:
    """The rules on either side. Where the two disagree, the rule loses its lists and equals no other."""
    if configured == installed:
        return configured
    agreed = set(configured) & set(installed)
    rules = {
        rule.sequence: rule if rule in agreed else replace(rule, lists=()) for rule in installed + configured
    }
    return tuple(rules[sequence] for sequence in sorted(rules))


def _rule_path(sequence: int) -> str:
    return f"{_POLICY}/rules/rule[sequence-id={sequence}]"


def _in_instance(subtrees: str) -> str:
    return (
        '<network-instances xmlns="http://openconfig.net/yang/network-instance">'
        f"<network-instance><name>DEFAULT</name>{subtrees}</network-instance></network-instances>"
    )


def _in_policy(rules: str) -> str:
    return (
        f"<policy-forwarding><policies><policy><policy-id>{OWNED_POLICY}</policy-id>"
        f"<rules>{rules}</rules></policy></policies></policy-forwarding>"
    )


def _in_interfaces(leaves: str) -> str:
    return (
        '<interfaces xmlns="http://openconfig.net/yang/interfaces">'
        f"<interface><name/><state>{leaves}</state></interface></interfaces>"
    )
