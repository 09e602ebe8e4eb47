"""Rules and state in OpenConfig's policy-forwarding model, over either protocol."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from pathloom.network.model import Node
from pathloom.openconfig.parse import Document, parse_rules, parse_state
from pathloom.openconfig.rules import OWNED_POLICY, Rule
from pathloom.policy.model import Rules
from pathloom.southbound.change import RuleChange
from pathloom.southbound.driver import JsonEdit
from pathloom.southbound.transports.watch import StateModel
from pathloom.templates.environment import Templates
from pathloom.templates.openconfig import render

_INSTANCE = "/network-instances/network-instance[name=DEFAULT]"
_POLICY = f"{_INSTANCE}/policy-forwarding/policies/policy[policy-id={OWNED_POLICY}]"


class OpenConfigModel:
    """Reads and writes rules in our one policy of the default network instance, and touches nothing else."""

    def __init__(self, node: Node, templates: Templates) -> None:
        self._node = node
        self._templates = templates

    def xml_filter(self, only: Collection[int] | None) -> str:
        rules = "".join(f"<rule><sequence-id>{sequence}</sequence-id></rule>" for sequence in only or ())
        return _in_instance(_in_policy(rules))

    def xml_edit(self, change: RuleChange) -> str:
        removed = [rule.sequence for rule in change.removed]
        return render.edit_xml(self._templates, self._node, change.written, removed)

    def json_paths(self, only: Collection[int] | None) -> Sequence[str]:
        """List the paths to read. With a wildcard, a rule that is missing does not fail the request."""
        rules = f"{_POLICY.replace('[name=DEFAULT]', '[name=*]')}/rules/rule"
        return [f"{rules}[sequence-id={sequence}]" for sequence in only] if only else [_POLICY]

    def parse(self, document: Document, *, installed: bool) -> Rules:
        rules = parse_rules(document)
        if installed:
            rules = _as_installed(rules, parse_rules(document, installed=True))
        return tuple(rule.at(self._node.name) for rule in rules)

    def json_edit(self, change: RuleChange) -> JsonEdit:
        paths = [_rule_path(rule.sequence) for rule in change.written]
        return JsonEdit(
            delete=[_rule_path(rule.sequence) for rule in change.removed],
            replace=list(zip(paths, render.rules_json(self._templates, change.written), strict=True)),
            update=[(f"{_POLICY}/config", {"policy-id": OWNED_POLICY})],
        )


def _as_installed(configured: tuple[Rule, ...], installed: tuple[Rule, ...]) -> tuple[Rule, ...]:
    """Merge the rules of both sides. Where they disagree, the rule loses its lists and equals no other."""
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


STATE = StateModel(
    link_paths=("/interfaces/interface[name=*]/state/oper-status",),
    counter_paths=(
        "/interfaces/interface[name=*]/state/counters",
        f"{_POLICY}/rules/rule[sequence-id=*]/state",
        f"{_INSTANCE}/afts/ipv4-unicast/ipv4-entry[prefix=*]/state/counters",
    ),
    parse=parse_state,
    link_filter=_in_interfaces("<oper-status/>"),
    state_filter=_in_interfaces("")
    + _in_instance(_in_policy("<rule><sequence-id/><state/></rule>") + "<afts/>"),
)
