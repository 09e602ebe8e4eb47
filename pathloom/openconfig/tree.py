"""Operations on data trees. Each returns a new tree, and None for one with nothing left in it."""

from collections.abc import Callable, Sequence
from typing import Any

from pathloom.openconfig.schema import Memo, ModelError, SchemaNode, Tree

Step = tuple[SchemaNode, Any]  # a schema node and, for a list entry, its key


def entry(node: SchemaNode, key: Any, content: Tree) -> Tree:
    """Make a list entry of content that nothing else holds yet, with its key in both its places."""
    name = node.key
    config = content.get("config")
    if content.setdefault(name, key) != key or (config and config.get(name, key) != key):
        raise ModelError(f"{node.name} {key!r}: its {name} differs from its key", element=name)
    if config is None or name not in config:
        content["config"] = {name: key, **(config or {})}
    return Memo(content) if node.memo else content


def require_writable(node: SchemaNode) -> None:
    if not node.writable:
        raise ModelError(f"{node.name} is state, which cannot be configured", element=node.name)


def merge(node: SchemaNode, old: Any, new: Any) -> Any:
    """Lay one value of a container, list entry or leaf over another. A leaf-list is replaced whole."""
    if old is None or node.parse is not None:
        return new
    if new is None:
        return old
    merged = dict(old)
    for name, value in new.items():
        child = node.children[name]
        if child.key is None or name not in old:
            merged[name] = merge(child, old.get(name), value)
        else:
            entries = old[name]
            merged[name] = entries | {
                key: merge(child, entries.get(key), item) for key, item in value.items()
            }
    return Memo(merged) if node.memo else merged


class Editor:
    """Makes many changes to a tree, and copies each dict on their way only once."""

    def __init__(self, tree: Tree) -> None:
        self.tree = dict(tree)
        self._copies = {id(self.tree): self.tree}

    def change(self, steps: Sequence[Step], function: Callable[[Any], Any]) -> None:
        """Replace the value at a path by `function` of it, making the ancestors that it needs."""
        names = [name for node, key in steps for name in ((node.name,) if key is None else (node.name, key))]
        old: Any = self.tree
        for name in names:
            old = None if old is None else old.get(name)
        new = function(old)
        if not names:
            self.tree = dict(new or {})
            self._copies[id(self.tree)] = self.tree
        elif new is not None or old is not None:
            self._put(self.tree, steps, new)

    def _put(self, parent: Tree, steps: Sequence[Step], value: Any) -> None:
        (node, key), rest = steps[0], steps[1:]
        holder, name = (parent, node.name) if key is None else (self._own(parent, node.name), key)
        if rest:
            content = self._own(holder, name)
            self._put(content, rest, value)
            value = content or None
        if value is not None and key is not None:
            value = entry(node, key, value if rest else dict(value))
        if value is None:
            holder.pop(name, None)
        else:
            holder[name] = value
        if key is not None and not holder:
            del parent[node.name]

    def _own(self, parent: Tree, name: Any) -> Tree:
        child: Tree | None = parent.get(name)
        if child is None or id(child) not in self._copies:
            child = parent[name] = dict(child or {})
            self._copies[id(child)] = child
        return child


def rebase(base: Any, edited: Any, current: Any, node: SchemaNode, is_list: bool = False) -> Any:
    """Carry the changes from `base` to `edited` over to `current`. Where both changed, `edited` wins."""
    if edited in (base, current):
        return current
    if current is base or current == base or current is None or node.parse is not None:
        return edited
    if edited is None and node.key is not None and not is_list:
        return None
    base, edited = base or {}, edited or {}
    result = {}
    for name in {**current, **edited}:
        child = node if is_list else node.children[name]
        holds_entries = not is_list and child.key is not None
        value = rebase(base.get(name), edited.get(name), current.get(name), child, holds_entries)
        if value is not None:
            result[name] = value
    return result or None
