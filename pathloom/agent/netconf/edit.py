"""`<edit-config>`: the operations of RFC 6241, section 7.2, applied to a tree."""

from typing import Any

from pathloom.agent.netconf.messages import BASE
from pathloom.openconfig.model import ROOT
from pathloom.openconfig.schema import ModelError, SchemaNode, Tree, shorten
from pathloom.openconfig.tree import entry, require_writable
from pathloom.openconfig.xml_codec import Element

_ATTRIBUTE = f"{BASE}operation"
_OPERATIONS = frozenset({"merge", "replace", "create", "delete", "remove"})
_REMOVING = frozenset({"delete", "remove"})


def edit(tree: Tree, config: Element, default_operation: str) -> Tree:
    """Give the tree after the edits under a `<config>` element."""
    return _content(ROOT, None if default_operation == "replace" else tree, config, default_operation)


def _content(node: SchemaNode, old: Tree | None, element: Element, inherited: str) -> Tree:
    tree = dict(old) if old else {}
    value: Any
    copied = set()  # the lists that may be changed in place
    for item in element:
        child = node.members.get(item.tag) or node.child(item.tag)
        name = child.name
        if name == node.key:
            continue
        require_writable(child)
        operation = _operation(item, child, inherited) if item.keys() else inherited
        if operation == "merge" and child.key is None and not child.many:  # nearly all of a large edit
            if child.parse is None:
                value = _content(child, tree.get(name), item, operation) or None
            else:
                value = _value(child, item)
        elif child.key is not None:
            if name not in copied or name not in tree:
                tree[name] = dict(tree.get(name, ()))
                copied.add(name)
            value = _edit_entry(child, tree[name], item, operation) or None
        elif child.parse is None:
            value = _container(child, tree.get(name), item, operation, name) or None
        elif child.many:
            value = _leaf_list(child, tree.get(name, ()), item, operation) or None
        else:
            value = _leaf(child, tree.get(name), item, operation)
        if value is None:
            tree.pop(name, None)
        else:
            tree[name] = value
    return tree


def _operation(element: Element, node: SchemaNode, inherited: str) -> str:
    operation: str | None = element.get(_ATTRIBUTE) or element.get("operation")
    if operation is not None and operation not in _OPERATIONS:
        raise ModelError(f"there is no operation {shorten(operation)!r}", "bad-attribute", node.name)
    return operation or inherited


def _require(operation: str, exists: bool, what: str) -> None:
    if operation == "create" and exists:
        raise ModelError(f"{what} exists already", "data-exists")
    if operation == "delete" and not exists:
        raise ModelError(f"{what} does not exist", "data-missing")


def _container(
    node: SchemaNode, old: Tree | None, element: Element, operation: str, what: str
) -> Tree | None:
    _require(operation, old is not None, what)
    if operation in _REMOVING:
        return None
    if operation in ("replace", "create"):
        return _content(node, None, element, "merge")
    return _content(node, old, element, operation)


def _edit_entry(node: SchemaNode, entries: Tree, element: Element, operation: str) -> Tree:
    assert node.key is not None
    leaf = node.children[node.key]
    for source in element:
        if node.members.get(source.tag) is leaf:
            break
    else:
        raise ModelError(f"a {node.name} has no {node.key}", "missing-element", node.key)
    key = _value(leaf, source)
    old = entries.get(key)
    content = _container(node, old, element, operation, f"{node.name} {key!r}")
    if operation == "none" and old is None:
        if content:
            raise ModelError(f"{node.name} {key!r} does not exist", "data-missing")
    elif content is None:
        entries.pop(key, None)
    else:
        entries[key] = entry(node, key, content)
    return entries


def _value(node: SchemaNode, element: Element) -> Any:
    if len(element):
        raise ModelError(f"{node.name} is a leaf and holds no elements", "bad-element", node.name)
    return node.value(element.text or "")


def _leaf(node: SchemaNode, old: Any, element: Element, operation: str) -> Any:
    if operation == "none":
        return old
    _require(operation, old is not None, node.name)
    return None if operation in _REMOVING else _value(node, element)


def _leaf_list(node: SchemaNode, old: tuple[Any, ...], element: Element, operation: str) -> tuple[Any, ...]:
    value = _value(node, element)
    _require(operation, value in old, f"{node.name} {value!r}")
    if operation in _REMOVING:
        return tuple(item for item in old if item != value)
    return old if operation == "none" or value in old else (*old, value)
