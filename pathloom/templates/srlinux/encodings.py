"""One document, in the shape of RFC 7951, as XML and as commands. A list entry's keys come first in it."""

import json
from collections.abc import Iterator
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from pathloom.errors import InputError
from pathloom.openconfig.xml_codec import NETCONF

Document = dict[str, Any]

OPERATION = "@operation"  # a member that becomes NETCONF's attribute

_SECOND_KEYS = ("mask-length-range",)
_NAMESPACES = {
    "srl_nokia-bgp": "bgp:bgp",
    "srl_nokia-common": "general:common",
    "srl_nokia-interfaces": "chassis:interfaces",
    "srl_nokia-isis": "isis:isis",
    "srl_nokia-mpls-label-management": "label:mpls-label-management",
    "srl_nokia-network-instance": "net-inst:network-instance",
    "srl_nokia-next-hop-groups": "static-route:next-hop-groups",
    "srl_nokia-policy-forwarding": "acl:policy-forwarding",
    "srl_nokia-routing-policy": "plcy:routing-policy",
    "srl_nokia-segment-routing": "segrt:segment-routing",
    "srl_nokia-static-routes": "static-route:static-routes",
    "srl_nokia-system": "general:system",
    "srl_nokia-te-policies": "tepolicy:te-policies",
}


def merged(first: Any, second: Any) -> Any:
    """Merge two documents, joining list entries by key."""
    if isinstance(first, dict) and isinstance(second, dict):
        return first | {name: merged(first.get(name), value) for name, value in second.items()}
    if isinstance(first, list) and isinstance(second, list):
        entries = {_key(item): item for item in first}
        return list(
            (entries | {_key(item): merged(entries.get(_key(item)), item) for item in second}).values()
        )
    return second


def as_json(document: Document) -> str:
    return json.dumps(document, indent=1) + "\n"


def as_xml(document: Document) -> str:
    """Write the top-level elements one after another, as `<config>` holds them."""
    return "".join(f"{line}\n" for line in _elements(document, ""))


def as_commands(document: Document) -> str:
    return "".join(f"set / {command}\n" for command in _commands(document))


def _key(item: Any) -> Any:
    return next(iter(item.values())) if isinstance(item, dict) else item


def _namespace(module: str) -> str:
    if module not in _NAMESPACES:
        raise InputError(f"an SR Linux template uses the module {module}, whose XML namespace we do not know")
    return f"urn:nokia.com:srlinux:{_NAMESPACES[module]}"


def _is_identity(value: Any) -> bool:
    return isinstance(value, str) and value.partition(":")[0] in _NAMESPACES and ":" in value


def _text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _elements(document: Document, indent: str) -> Iterator[str]:
    for member, value in document.items():
        if member == OPERATION:
            continue
        module, _, name = member.rpartition(":")
        start = f'{name} xmlns="{_namespace(module)}"' if module else name
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, dict):
                edit = (
                    f' xmlns:nc="{NETCONF}" nc:operation={quoteattr(item[OPERATION])}'
                    if OPERATION in item
                    else ""
                )
                if children := list(_elements(item, indent + "  ")):
                    yield from (f"{indent}<{start}{edit}>", *children, f"{indent}</{name}>")
                else:
                    yield f"{indent}<{start}{edit}/>"
            elif _is_identity(item):
                owner = item.partition(":")[0]
                yield f'{indent}<{start} xmlns:{owner}="{_namespace(owner)}">{escape(item)}</{name}>'
            else:
                yield f"{indent}<{start}>{escape(_text(item))}</{name}>"


def _word(value: Any) -> str:
    text = value.partition(":")[2] if _is_identity(value) else _text(value)
    return (
        text if text and all(letter.isalnum() or letter in "./:-_" for letter in text) else json.dumps(text)
    )


def _commands(document: Document) -> Iterator[str]:
    for member, value in document.items():
        name = member.rpartition(":")[2]
        if isinstance(value, dict):
            yield from [f"{name} {command}" for command in _commands(value)] or [name]
        elif not isinstance(value, list):
            yield f"{name} {_word(value)}"
        elif value and not isinstance(value[0], dict):
            yield f"{name} [ {' '.join(map(_word, value))} ]"
        else:
            for item in value:
                (_, key), *others = item.items()
                entry = f"{name} {_word(key)}"
                if others and others[0][0] in _SECOND_KEYS:
                    entry += f" {others[0][0]} {_word(others.pop(0)[1])}"
                yield from [f"{entry} {command}" for command in _commands(dict(others))] or [entry]
