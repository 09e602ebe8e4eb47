"""The papers' tunnels: the K fastest paths of a pair, of which at most q share a link."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from pathloom.te_engine.paths.link_search import shortest_tree, walk_back
from pathloom.te_engine.paths.topology import TopologyIndex

Links = tuple[int, ...]


def shortest_path(topology: TopologyIndex, cost: Sequence[float], source: int, target: int) -> Links:
    """The links of the cheapest path; none if there is none. Links of infinite cost are not used."""
    return tuple(walk_back(topology, shortest_tree(topology, cost, source, target), target))


def k_shortest(
    topology: TopologyIndex,
    cost: Sequence[float],
    source: int,
    target: int,
    count: int,
    overlap: int | None = None,
) -> list[Links]:
    """Yen's loop-free paths in order of cost, passing over those that would put a link in too many."""
    links, open_cost = topology.network.links, list(cost)
    paths: list[Links] = []
    uses: Counter[str] = Counter()
    while len(paths) < count:
        candidates = [
            (sum(cost[link] for link in p), p)
            for p in _deviations(topology, open_cost, source, target, paths)
        ]
        if not candidates:
            break
        paths.append(min(candidates)[1])
        uses.update(links[link].circuit for link in paths[-1])
        if overlap is not None:
            open_cost = [
                math.inf if uses[k.circuit] >= overlap else c for k, c in zip(links, cost, strict=True)
            ]
    return paths


def _deviations(
    topology: TopologyIndex, cost: list[float], source: int, target: int, paths: Sequence[Links]
) -> Iterator[Links]:
    """For each start that the paths have, the cheapest new way to go on from it."""
    taken: dict[Links, set[int]] = {(): set()}
    for path in paths:
        for length, link in enumerate(path):
            taken.setdefault(path[:length], set()).add(link)
            if cost[link] == math.inf:
                break
    for root, onward in taken.items():
        spur_cost = cost.copy()
        for link in (*onward, *(link for hop in root for link, _ in topology.entering[topology.tail[hop]])):
            spur_cost[link] = math.inf
        if spur := shortest_path(topology, spur_cost, topology.head[root[-1]] if root else source, target):
            yield root + spur
