"""Data trees to and from JSON (RFC 7951)."""

import json
from typing import Any

from pathloom.openconfig.schema import Memo, ModelError, SchemaNode, Tree
from pathloom.openconfig.tree import entry, require_writable


def loads(data: bytes | str) -> Any:
    try:
        return json.loads(data)
    except RecursionError:
        raise ModelError("the JSON is nested too deeply", "too-big") from None
    except ValueError as error:
        raise ModelError(f"not JSON: {error}", "malformed-message") from None


def decode(node: SchemaNode, raw: Any) -> Any:
    """Decode a leaf, a container or one list entry of configuration. Module prefixes are optional."""
    if node.parse is not None:
        if not node.many:
            return node.value(raw)
        return tuple(dict.fromkeys(map(node.value, raw if isinstance(raw, list) else [raw]))) or None
    if not isinstance(raw, dict):
        raise ModelError(f"{node.name or 'the configuration'}: expected an object", element=node.name)
    tree = {}
    for name, member in raw.items():
        child = node.members.get(name) or node.child(name)
        require_writable(child)
        value = decode(child, member) if child.key is None else decode_list(child, member)
        if value is not None:
            tree[child.name] = value
    return tree or None


def decode_list(node: SchemaNode, raw: Any) -> Tree | None:
    if not isinstance(raw, list):
        raise ModelError(f"{node.name}: expected an array", element=node.name)
    entries = {}
    for item in raw:
        content = decode(node, item) or {}
        key = content.get(node.key, content.get("config", {}).get(node.key))
        if key is None:
            raise ModelError(f"a {node.name} has no {node.key}", "missing-element", node.key)
        if key in entries:
            raise ModelError(f"{node.name} {key!r} is given twice", element=node.name)
        entries[key] = entry(node, key, content)
    return entries or None


def encode(node: SchemaNode, value: Any) -> str:
    """Encode a leaf, a container or one list entry, with the module's name on each outermost member."""
    return _leaf(node, value) if node.parse is not None else _object(node, value, outermost=True)


def _leaf(node: SchemaNode, value: Any) -> str:
    if type(value) is int:
        return f'"{value}"' if node.wide else str(value)
    if node.identities is not None:
        return f'"{node.identities.name}:{value}"'
    return json.dumps(value)


def _object(node: SchemaNode, tree: Tree, outermost: bool = False) -> str:
    members = []
    for name, value in tree.items():
        child = node.children[name]
        if child.module is not None and (outermost or child.module is not node.module):
            name = f"{child.module.name}:{name}"
        if child.parse is not None:
            members.append(f'"{name}":{_leaf(child, value)}')
        elif child.key is None:
            members.append(f'"{name}":{_inner(child, value)}')
        else:
            members.append(f'"{name}":[{",".join([_inner(child, item) for item in value.values()])}]')
    return f"{{{','.join(members)}}}"


def _inner(node: SchemaNode, tree: Tree) -> str:
    if not isinstance(tree, Memo):
        return _object(node, tree)
    if tree.json is None:
        tree.json = _object(node, tree)
    return tree.json
