"""Subtree filters (RFC 6241, section 6)."""

from collections.abc import Sequence
from typing import Any

from pathloom.agent.netconf.messages import BASE
from pathloom.openconfig.model import ROOT
from pathloom.openconfig.schema import ModelError, SchemaNode, Tree
from pathloom.openconfig.xml_codec import Element, local_name


def select(tree: Tree, criteria: Element) -> Tree:
    """Give what the children of a `<filter>` element select."""
    return (_select(ROOT, tree, criteria) or {}) if len(criteria) else {}


def reaches(criteria: Element, path: Sequence[str]) -> bool:
    """Say whether a filter may select the schema node at a path of names, or anything below it."""
    selectors = [item for item in criteria if len(item) or not _text(item)]
    if not path or not selectors:
        return True
    return any(local_name(item) == path[0] and reaches(item, path[1:]) for item in selectors)


def _text(element: Element) -> str:
    text: str = element.text or ""
    return text.strip()


def _child(node: SchemaNode, element: Element) -> SchemaNode | None:
    """Find an element's schema node. One in no model's namespace, or in NETCONF's, matches any."""
    tag: str = element.tag
    return node.members.get(tag.removeprefix(BASE))


def _wanted(node: SchemaNode, element: Element) -> Any:
    try:
        return node.value(element.text) if node.parse is not None else None
    except ModelError:
        return None


def _select(node: SchemaNode, tree: Tree, criteria: Element) -> Tree | None:
    """Give the part of a container or list entry that one set of siblings selects."""
    selected: Tree = {}
    selectors = []
    for item in criteria:
        child = _child(node, item)
        if len(item) or not _text(item):
            selectors.append((child, item))
            continue
        if child is None or child.name not in tree or (wanted := _wanted(child, item)) is None:
            return None
        if wanted not in (tree[child.name] if child.many else (tree[child.name],)):
            return None
        selected[child.name] = (wanted,) if child.many else wanted
    if not selectors:
        return tree
    for child, item in selectors:
        if child is None or child.name not in tree:
            continue
        value = tree[child.name]
        if child.key is not None:
            _select_entries(child, value, item, selected)
        elif child.parse is not None:
            if not len(item):
                selected[child.name] = value
        elif (part := _select(child, value, item)) is not None:
            selected[child.name] = _union(selected.get(child.name), part)
    if selected and node.key is not None:
        selected[node.key] = tree[node.key]
    return selected or None


def _select_entries(node: SchemaNode, entries: Tree, criteria: Element, selected: Tree) -> None:
    for item in criteria:  # a key names its entry, which saves a search
        child = _child(node, item)
        if child is not None and child.name == node.key and _text(item):
            key = _wanted(child, item)
            entries = {key: entries[key]} if key in entries else {}
    for key, entry in entries.items():
        if (part := _select(node, entry, criteria)) is not None:
            found = selected.setdefault(node.name, {})
            found[key] = _union(found.get(key), part)


def _union(first: Any, second: Any) -> Any:
    if first is None or first is second:
        return second
    if isinstance(first, tuple):
        return tuple(dict.fromkeys(first + second))
    if not isinstance(first, dict):
        return first
    return first | {name: _union(first.get(name), value) for name, value in second.items()}
