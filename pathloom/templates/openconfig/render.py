"""Renders rules as OpenConfig, and parses the result so that a broken override never reaches a router."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from lxml import etree

from pathloom.errors import Fault, InputError
from pathloom.network.model import Node
from pathloom.openconfig.rules import OWNED_POLICY, Rule
from pathloom.openconfig.xml_codec import NETCONF
from pathloom.policy.model import SteeringRule
from pathloom.templates.environment import Templates


def device_json(templates: Templates, node: Node, rules: Iterable[SteeringRule], *, base: bool) -> str:
    rendered = _rule_texts(templates, rules)
    text = templates.render(
        "openconfig/device.json.j2", policy=OWNED_POLICY, rules=rendered, node=node, base=base
    )
    return json.dumps(_parse_json(text), indent=2, ensure_ascii=False) + "\n"


def rules_json(templates: Templates, rules: Iterable[SteeringRule]) -> list[Any]:
    return list(map(_parse_json, _rule_texts(templates, rules)))


def device_xml(templates: Templates, node: Node, rules: Iterable[SteeringRule], *, base: bool) -> str:
    root = _xml(templates, node, rules, operation=None, removed=(), base=base)
    etree.cleanup_namespaces(root, keep_ns_prefixes=_prefixes(root))
    return str(etree.tostring(root, encoding="unicode", pretty_print=True))


def edit_xml(
    templates: Templates, node: Node, written: Iterable[SteeringRule], removed: Sequence[int]
) -> str:
    """Give the content of an `edit-config` that replaces some rules and removes others."""
    root = _xml(templates, node, written, operation="replace", removed=removed, base=False)
    return str(etree.tostring(root, encoding="unicode"))


def _rule_texts(templates: Templates, rules: Iterable[SteeringRule]) -> list[str]:
    return templates.render_each("openconfig/rule.json.j2", ({"rule": Rule.of(rule)} for rule in rules))


def _xml(
    templates: Templates,
    node: Node,
    rules: Iterable[SteeringRule],
    *,
    operation: str | None,
    **values: object,
) -> Any:
    each = ({"rule": Rule.of(rule), "operation": operation} for rule in rules)
    rendered = templates.render_each("openconfig/rule.xml.j2", each)
    text = templates.render(
        "openconfig/device.xml.j2", policy=OWNED_POLICY, rules=rendered, node=node, **values
    )
    parser = etree.XMLParser(remove_blank_text=True, resolve_entities=False)
    try:
        return etree.fromstring(text.encode(), parser)
    except etree.XMLSyntaxError as error:
        raise InputError(Fault(f"the result is not XML: {error}", "templates/openconfig/*.xml.j2")) from error


def _prefixes(root: Any) -> list[str]:
    """List the namespace prefixes that identities use in text, where lxml does not see them."""
    declared = {prefix: uri for element in root.iter("{*}type") for prefix, uri in element.nsmap.items()}
    return [prefix for prefix, uri in declared.items() if prefix and uri != NETCONF]


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        cause = f"the result is not JSON: {error.msg} before {text[error.pos : error.pos + 40]!r}"
        raise InputError(Fault(cause, "templates/openconfig/*.json.j2")) from error
