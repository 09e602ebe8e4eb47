"""Whether every router can reach every other."""

from collections.abc import Iterable, Sequence

from pathloom.network.model import Link
from pathloom.parsing.units import shown

_LISTED = 5


def islands(nodes: Sequence[str], links: Iterable[Link]) -> list[list[str]]:
    """The groups of nodes that links join, largest first, each in the order of `nodes`."""
    neighbours: dict[str, list[str]] = {node: [] for node in nodes}
    for link in links:
        neighbours[link.source].append(link.target)
        neighbours[link.target].append(link.source)
    first_of: dict[str, str] = {}  # the first node of each node's group
    groups: dict[str, list[str]] = {}
    for node in nodes:
        waiting = [node]
        while waiting:
            if (reached := waiting.pop()) not in first_of:
                first_of[reached] = node
                waiting += neighbours[reached]
        groups.setdefault(first_of[node], []).append(node)
    return sorted(groups.values(), key=len, reverse=True)


def cut_off(nodes: Sequence[str], links: Iterable[Link]) -> list[tuple[str, str]]:
    """Find each group of nodes apart from the largest: its first node, and what to say of it."""
    groups = islands(nodes, links)
    causes = []
    for group in groups[1:]:
        names = ", ".join(map(shown, group[:_LISTED]))
        more = f" and {len(group) - _LISTED} more" if len(group) > _LISTED else ""
        cause = f"the network is disconnected: no path joins {names}{more} to {shown(groups[0][0])}"
        causes.append((group[0], cause))
    return causes
