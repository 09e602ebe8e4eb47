"""gNMI paths, checked against the model and matched against trees."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from pygnmi.spec.v080 import gnmi_pb2

from pathloom.agent.view import Wants
from pathloom.openconfig.model import ROOT
from pathloom.openconfig.schema import ModelError, SchemaNode, Tree, shorten
from pathloom.openconfig.tree import Step

Message = Any  # a protobuf message; pygnmi's have no types
Path = tuple[Step, ...]  # a list without a key stands for all of its entries

MAX_ELEMENTS = 32


def resolve(prefix: Message, path: Message) -> list[Path]:
    """Find the schema paths that a gNMI path names: several only if it has `*` or `...` for a name."""
    if prefix.element or path.element:
        raise ModelError("a path must use elem, not the obsolete element")
    for origin in (prefix.origin, path.origin):
        if origin not in ("", "rfc7951") and not origin.startswith("openconfig"):
            raise ModelError(f"there is no origin {shorten(origin)!r}", "unknown-namespace")
    elements = [element for element in (*prefix.elem, *path.elem) if element.name or element.key]
    if len(elements) > MAX_ELEMENTS:
        raise ModelError(f"a path may have at most {MAX_ELEMENTS} elements")
    if any(element.name in ("*", "...") for element in elements):
        return _search(elements)
    node, steps = ROOT, []
    for element in elements:
        node = node.child(element.name)
        steps.append(_step(node, element))
    return [tuple(steps)]


def _step(node: SchemaNode, element: Message) -> Step:
    keys = element.key
    if not keys:
        return node, None
    if node.key is None or len(keys) > 1 or node.key not in keys:
        raise ModelError(f"{node.name} has " + (f"the one key {node.key}" if node.key else "no key"))
    raw = keys[node.key]
    return node, None if raw == "*" else node.children[node.key].value(raw)


def _search(elements: Sequence[Message]) -> list[Path]:
    found: dict[Path, None] = {(): None}
    for element in elements:
        found = {longer: None for start in found for longer in _extend(start, element)}
        if not found:
            raise ModelError(f"the path matches nothing at {shorten(element.name)!r}", "unknown-element")
    # A path already takes in those below it.
    return [path for path in found if not any(path[:length] in found for length in range(len(path)))]


def _extend(start: Path, element: Message) -> Iterator[Path]:
    node = node_at(start)
    if element.name == "...":
        yield start
        for child in node.children.values():
            yield from _extend((*start, (child, None)), element)
    elif element.name == "*":
        yield from ((*start, (child, None)) for child in node.children.values())
    elif (named := node.members.get(element.name)) and set(element.key) <= {named.key}:
        yield (*start, _step(named, element))


def node_at(path: Path) -> SchemaNode:
    return path[-1][0] if path else ROOT


def is_exact(path: Path) -> bool:
    return all(node.key is None or key is not None for node, key in path)


def wanting(paths: Iterable[Path]) -> Wants:
    asked = {tuple(node.name for node, _ in path) for path in paths}

    def wants(names: Sequence[str]) -> bool:
        return any(all(a == b for a, b in zip(path, names, strict=False)) for path in asked)

    return wants


def matches(tree: Tree, path: Path) -> list[tuple[Path, Any]]:
    """Give each exact path that has data, with that data."""
    found: list[tuple[Path, Any]] = [((), tree)]
    for node, key in path:
        present = [(start, value[node.name]) for start, value in found if node.name in value]
        if node.key is None:
            found = [((*start, (node, None)), value) for start, value in present]
        else:
            found = [
                ((*start, (node, each)), entries[each])
                for start, entries in present
                for each in (entries if key is None else (key,))
                if each in entries
            ]
    return found


def leaves(tree: Tree, paths: Iterable[Path]) -> dict[Path, Any]:
    found: dict[Path, Any] = {}
    for path in paths:
        for exact, value in matches(tree, path):
            _collect(node_at(exact), exact, value, found)
    return found


def _collect(node: SchemaNode, path: Path, value: Any, found: dict[Path, Any]) -> None:
    if node.parse is not None:
        found[path] = value
        return
    for name, member in value.items():
        child = node.children[name]
        for key, item in ((None, member),) if child.key is None else member.items():
            _collect(child, (*path, (child, key)), item, found)


def fill(message: Message, path: Path) -> None:
    """Write a path into a `Path` message."""
    message.SetInParent()
    for node, key in path:
        element = message.elem.add(name=node.name)
        if key is not None:
            element.key[node.key] = str(key)


def describe(path: Path) -> str:
    steps = (node.name if key is None else f"{node.name}[{node.key}={key}]" for node, key in path)
    return "/" + "/".join(steps)


def notification(request_prefix: Message, timestamp_ns: int) -> Message:
    """Give an empty notification, which names the target if the request did."""
    message = gnmi_pb2.Notification(timestamp=timestamp_ns)
    if request_prefix.target:
        message.prefix.target = request_prefix.target
    return message
