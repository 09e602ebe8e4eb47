"""Whether every router can reach every other."""

from collections.abc import Iterable, Sequence

from pathloom.network.units import shown

_LISTED = 5


def islands(nodes: Sequence[str], ends: Iterable[tuple[str, str]]) -> list[list[str]]:
    """The groups of nodes that links join, largest first, each in the order of `nodes`."""
    parent = {node: node for node in nodes}

    def root(node: str) -> str:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    for source, target in ends:
        parent[root(source)] = root(target)
    groups: dict[str, list[str]] = {}
    for node in nodes:
        groups.setdefault(root(node), []).append(node)
    return sorted(groups.values(), key=len, reverse=True)


def cut_off(nodes: Sequence[str], ends: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """For each group apart from the largest, its first node and what to say of it."""
    groups = islands(nodes, ends)
    causes = []
    for group in groups[1:]:
        names = ", ".join(map(shown, group[:_LISTED]))
        more = f" and {len(group) - _LISTED} more" if len(group) > _LISTED else ""
        cause = f"the network is disconnected: no path joins {names}{more} to {shown(groups[0][0])}"
        causes.append((group[0], cause))
    return causes
