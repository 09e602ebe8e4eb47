"""The papers' tunnels: the K fastest paths of a pair, of which at most q share a link."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from pathloom.te_engine.routing.atlas import Atlas
from pathloom.te_engine.routing.link_search import shortest_tree, walk_back

Links = tuple[int, ...]


def shortest_path(atlas: Atlas, cost: Sequence[float], source: int, target: int) -> Links:
    """Empty if there is none. Links of infinite cost are not used."""
    return tuple(walk_back(atlas, shortest_tree(atlas, cost, source, target), target))


def k_shortest(
    atlas: Atlas, cost: Sequence[float], source: int, target: int, count: int, overlap: int | None = None
) -> list[Links]:
    """Yen's loop-free paths in order of cost, passing over those that would put a link in too many."""
    links, open_cost = atlas.network.links, list(cost)
    paths: list[Links] = []
    uses: Counter[str] = Counter()
    while len(paths) < count:
        candidates = [
            (sum(cost[link] for link in p), p) for p in _deviations(atlas, open_cost, source, target, paths)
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
    atlas: Atlas, cost: list[float], source: int, target: int, paths: Sequence[Links]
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
        for link in (*onward, *(link for hop in root for link, _ in atlas.entering[atlas.tail[hop]])):
            spur_cost[link] = math.inf
        if spur := shortest_path(atlas, spur_cost, atlas.head[root[-1]] if root else source, target):
            yield root + spur
