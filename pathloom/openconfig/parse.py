"""Rules and state from what a router replies. Nodes that say nothing about either are passed over."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from pathloom.openconfig.model import DEFAULT_INSTANCE
from pathloom.openconfig.rules import OWNED_POLICY, Count, InterfaceState, RouterState, Rule
from pathloom.openconfig.schema import ModelError
from pathloom.openconfig.xml_codec import Element, local_name, parse_xml
from pathloom.policy.model import LabelList

Document = dict[str, Any]
Path = Sequence[tuple[str, Mapping[str, str]]]  # names, each with its keys

_REPEATED = frozenset(
    {"network-instance", "policy", "rule", "segment-list", "sid", "dscp-set", "interface", "ipv4-entry"}
)
_TOP_LEVEL = ("network-instances", "interfaces")


class Keyed(dict[tuple[str, ...], Document]):
    """A list that `graft` has indexed by key."""


def rules_from_json(document: Mapping[str, Any], *, installed: bool = False) -> tuple[Rule, ...]:
    """Our policy's rules as configured or, with `installed`, as the data plane holds them."""
    with _reading():
        side = "state" if installed else "config"
        rules = [
            _rule(rule, side)
            for rule in _owned_rules(document)
            if not installed or _at(rule, "ipv4", side) or _at(rule, "ipv6", side)
        ]
        return tuple(sorted(rules, key=lambda rule: rule.sequence))


def rules_from_xml(xml: str | bytes | Element, *, installed: bool = False) -> tuple[Rule, ...]:
    return rules_from_json(document_of(xml), installed=installed)


def state_from_json(document: Mapping[str, Any]) -> RouterState:
    with _reading():
        interfaces = {}
        for interface in _entries(_at(document, "interfaces", "interface")):
            status, counters = _at(interface, "state", "oper-status"), _at(interface, "state", "counters")
            if status is not None:
                received, sent = (
                    _count(counters, "in-pkts", "in-octets"),
                    _count(counters, "out-pkts", "out-octets"),
                )
                interfaces[str(_at(interface, "name"))] = InterfaceState(status == "UP", received, sent)
        rules = {
            int(_at(rule, "sequence-id")): _count(state, "matched-pkts", "matched-octets")
            for rule in _owned_rules(document)
            if (state := _at(rule, "state"))
        }
        destinations = {
            str(_at(route, "prefix")): _count(counters, "packets-forwarded", "octets-forwarded")
            for route in _entries(_at(_instance(document), "afts", "ipv4-unicast", "ipv4-entry"))
            if (counters := _at(route, "state", "counters"))
        }
        return RouterState(interfaces, rules, destinations)


def state_from_xml(xml: str | bytes | Element) -> RouterState:
    return state_from_json(document_of(xml))


def document_of(xml: str | bytes | Element) -> Document:
    """XML in the shape of JSON, without its wrappers."""
    root = parse_xml(xml) if isinstance(xml, str | bytes) else xml
    while local_name(root) not in _TOP_LEVEL:
        inner = next(root.iterchildren("{*}data", "{*}config"), None)
        if inner is None:
            break
        root = inner
    tops = [root] if local_name(root) in _TOP_LEVEL else root.iterchildren(*(f"{{*}}{n}" for n in _TOP_LEVEL))
    return _members(tops)


def graft(document: Document, path: Path, value: Any) -> None:
    """Put the value of a gNMI update into a document, where its path says."""
    with _reading():
        if isinstance(value, dict):
            _overlay(_descend(document, path), value)
        else:
            _descend(document, path[:-1])[_local(path[-1][0])] = value


def prune(document: Document, path: Path) -> None:
    """Take what a gNMI delete names out of a document."""
    with _reading():
        if not path:
            document.clear()
            return
        parent, (name, keys) = _descend(document, path[:-1]), path[-1]
        if keys:
            _index(parent, _local(name), keys).pop(tuple(keys.values()), None)
        else:
            parent.pop(_local(name), None)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (AttributeError, IndexError, RecursionError, TypeError, ValueError) as error:
        raise ModelError(f"the router's reply does not follow the OpenConfig model: {error}") from None


@lru_cache(1024)
def _local(name: str) -> str:
    """A JSON member's name without its module, or an XML tag without its namespace."""
    return name.rpartition("}")[2].rpartition(":")[2]


def _at(value: Any, *names: str) -> Any:
    """The member at a path, whether or not names carry their module; None if there is none."""
    for name in names:
        if not value:
            return None
        if name in value:
            value = value[name]
        else:
            for key, member in value.items():
                if ":" in key and _local(key) == name:
                    value = member
                    break
            else:
                return None
    return value


def _entries(value: Any) -> Iterable[Any]:
    return value.values() if isinstance(value, Keyed) else value or ()


def _named(entries: Any, key: str, name: str) -> Any:
    return next((item for item in _entries(entries) if _at(item, key) == name), None)


def _instance(document: Mapping[str, Any]) -> Any:
    return _named(_at(document, "network-instances", "network-instance"), "name", DEFAULT_INSTANCE)


def _owned_rules(document: Mapping[str, Any]) -> Iterable[Any]:
    policies = _at(_instance(document), "policy-forwarding", "policies", "policy")
    return _entries(_at(_named(policies, "policy-id", OWNED_POLICY), "rules", "rule"))


def _in_order(entries: Any) -> list[Any]:
    return sorted(_entries(entries), key=lambda item: int(item.get("index") or _at(item, "index")))


def _rule(rule: Any, side: str) -> Rule:
    match = _at(rule, "ipv4", side) or _at(rule, "ipv6", side)
    single = _at(match, "dscp")
    dscp = (_at(match, "dscp-set") or ()) if single is None else (single,)
    srte = _at(rule, "srte", side)
    lists = tuple(
        LabelList(
            int(_at(item, side, "weight") or 0),
            tuple([int(_at(sid, side, "value") or 0) for sid in _in_order(_at(item, "sids", "sid"))]),
        )
        for item in _in_order(_at(rule, "action", "segment-lists", "segment-list"))
    )
    return Rule(
        sequence=int(_at(rule, "sequence-id")),
        prefix=str(_at(match, "destination-address") or ""),
        dscp=tuple(sorted(map(int, dscp))),
        endpoint=str(_at(srte, "srte-endpoint") or ""),
        color=int(_at(srte, "srte-color") or 0),
        lists=lists,
    )


def _count(counters: Any, packets: str, octets: str) -> Count:
    return Count(int(_at(counters, packets) or 0), int(_at(counters, octets) or 0))


def _members(elements: Iterable[Element]) -> Document:
    members: Document = {}
    for element in elements:
        tag = element.tag
        if type(tag) is not str:  # a comment
            continue
        value = _members(element) if len(element) else (element.text or "").strip()
        if (name := _local(tag)) not in _REPEATED:
            members[name] = value
        elif name in members:
            members[name].append(value)
        else:
            members[name] = [value]
    return members


def _descend(document: Document, path: Path) -> Document:
    for name, keys in path:
        name = _local(name)
        if keys:
            entries, key = _index(document, name, keys), tuple(keys.values())
            document = entries.get(key) or entries.setdefault(key, dict(keys))
        elif name in document:
            document = document[name]
        else:
            _drop_module(document, name)
            document = document.setdefault(name, {})
    return document


def _drop_module(document: Document, name: str) -> None:
    if name not in document:
        for key in [key for key in document if _local(key) == name]:
            document[name] = document.pop(key)


def _index(parent: Document, name: str, keys: Mapping[str, str]) -> Keyed:
    _drop_module(parent, name)
    entries = parent.get(name)
    if not isinstance(entries, Keyed):
        entries = Keyed({tuple(str(_at(item, key)) for key in keys): item for item in entries or ()})
        parent[name] = entries
    return entries


def _overlay(target: Document, value: Mapping[str, Any]) -> None:
    for name, member in value.items():
        name = _local(name)
        _drop_module(target, name)
        present = target.get(name)
        if isinstance(member, dict) and isinstance(present, dict) and not isinstance(present, Keyed):
            _overlay(present, member)
        else:
            target[name] = member
