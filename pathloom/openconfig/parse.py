"""Rules and state from what a router replies. Nodes that say nothing about either are passed over."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from pathloom.openconfig.model import DEFAULT_INSTANCE
from pathloom.openconfig.rules import OWNED_POLICY, Count, InterfaceState, RouterState, Rule
from pathloom.openconfig.schema import ModelError
from pathloom.openconfig.xml_codec import Element
from pathloom.policy.model import LabelList

Document = dict[str, Any]
Path = Sequence[tuple[str, Mapping[str, str]]]  # names, each with its keys


class Keyed(dict[tuple[str, ...], Document]):
    """A list that `graft` has indexed by key."""


def parse_rules(document: Mapping[str, Any], *, installed: bool = False) -> tuple[Rule, ...]:
    """Parse our policy's rules as configured or, with `installed`, as the data plane holds them."""
    with _reading():
        side = "state" if installed else "config"
        rules = [
            _rule(rule, side)
            for rule in _owned_rules(document)
            if not installed or member_at(rule, "ipv4", side) or member_at(rule, "ipv6", side)
        ]
        return tuple(sorted(rules, key=lambda rule: rule.sequence))


def parse_state(document: Mapping[str, Any]) -> RouterState:
    with _reading():
        interfaces = {}
        for interface in entries_of(member_at(document, "interfaces", "interface")):
            if (status := member_at(interface, "state", "oper-status")) is not None:
                counters = member_at(interface, "state", "counters")
                received, sent = (count_of(counters, f"{way}-pkts", f"{way}-octets") for way in ("in", "out"))
                interfaces[str(member_at(interface, "name"))] = InterfaceState(status == "UP", received, sent)
        rules = {
            int(member_at(rule, "sequence-id")): count_of(state, "matched-pkts", "matched-octets")
            for rule in _owned_rules(document)
            if (state := member_at(rule, "state"))
        }
        destinations = {
            str(member_at(route, "prefix")): count_of(counters, "packets-forwarded", "octets-forwarded")
            for route in entries_of(member_at(_instance(document), "afts", "ipv4-unicast", "ipv4-entry"))
            if (counters := member_at(route, "state", "counters"))
        }
        return RouterState(interfaces, rules, destinations)


def document_of(parent: Element) -> Document:
    """Convert an element's children to the shape of JSON. Only a name that repeats becomes a list."""
    members: Document = {}
    for element in parent.iterchildren("*"):
        name = _local(element.tag)
        value = document_of(element) if len(element) else (element.text or "").strip()
        if name not in members:
            members[name] = value
        elif isinstance(members[name], list):
            members[name].append(value)
        else:
            members[name] = [members[name], value]
    return members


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
    """Give a JSON member's name without its module, or an XML tag without its namespace."""
    return name.rpartition("}")[2].rpartition(":")[2]


def member_at(value: Any, *names: str) -> Any:
    """Give the member at a path, whether or not names carry their module; None if there is none."""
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


def entries_of(value: Any) -> Iterable[Any]:
    """Give the items of a list in any of its forms: an array, `Keyed`, one bare item, or None."""
    if isinstance(value, list):
        return value
    return value.values() if isinstance(value, Keyed) else () if value is None else (value,)


def _named(entries: Any, key: str, name: str) -> Any:
    return next((item for item in entries_of(entries) if member_at(item, key) == name), None)


def _instance(document: Mapping[str, Any]) -> Any:
    return _named(member_at(document, "network-instances", "network-instance"), "name", DEFAULT_INSTANCE)


def _owned_rules(document: Mapping[str, Any]) -> Iterable[Any]:
    policies = member_at(_instance(document), "policy-forwarding", "policies", "policy")
    return entries_of(member_at(_named(policies, "policy-id", OWNED_POLICY), "rules", "rule"))


def in_order(entries: Any, key: str = "index") -> list[Any]:
    return sorted(entries_of(entries), key=lambda item: int(item.get(key) or member_at(item, key)))


def _rule(rule: Any, side: str) -> Rule:
    match = member_at(rule, "ipv4", side) or member_at(rule, "ipv6", side)
    single = member_at(match, "dscp")
    dscp = entries_of(member_at(match, "dscp-set")) if single is None else (single,)
    srte = member_at(rule, "srte", side)
    lists = tuple(
        LabelList(
            int(member_at(item, side, "weight") or 0),
            tuple(
                [int(member_at(sid, side, "value") or 0) for sid in in_order(member_at(item, "sids", "sid"))]
            ),
        )
        for item in in_order(member_at(rule, "action", "segment-lists", "segment-list"))
    )
    return Rule(
        sequence=int(member_at(rule, "sequence-id")),
        prefix=str(member_at(match, "destination-address") or ""),
        dscp=tuple(sorted(map(int, dscp))),
        endpoint=str(member_at(srte, "srte-endpoint") or ""),
        color=int(member_at(srte, "srte-color") or 0),
        lists=lists,
    )


def count_of(counters: Any, packets: str, octets: str) -> Count:
    return Count(int(member_at(counters, packets) or 0), int(member_at(counters, octets) or 0))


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
        entries = Keyed({tuple(str(member_at(item, key)) for key in keys): item for item in entries or ()})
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
