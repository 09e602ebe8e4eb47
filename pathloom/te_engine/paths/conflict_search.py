"""Conflict-based search for routes that share no risk.

Each party routes alone, shunning the others' risks where it can. Where two still share one, at least one of
them must give it up: the search branches on which. That misses no solution, given enough searches.
"""

from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from typing import TypeVar

from pathloom.te_engine.paths.topology import union

T = TypeVar("T")

# (party, risks that it must avoid, risks that it should avoid) -> what it found, with its risks
Search = Callable[[int, int, int], tuple[T, int] | None]


def conflict_search(conflicts: Sequence[Sequence[int]], search: Search[T], budget: int) -> list[T] | None:
    """Find for each party a result that shares no risk with `conflicts[party]`, in `budget` searches."""
    found: list[tuple[T, int]] = []
    for party, others in enumerate(conflicts):
        first = search(party, 0, union(found[other][1] for other in others if other < party))
        if first is None:
            return None
        found.append(first)
    heap = [(0, 0, (0,) * len(conflicts), found)]
    seen: set[tuple[int, ...]] = set()
    while heap:
        _, _, given_up, found = heappop(heap)
        clashes = _clashes(conflicts, found)
        if not clashes:
            return [result for result, _ in found]
        *pair, shared = clashes[0]
        risk = 1 << shared.bit_length() - 1
        for party in pair:
            bans = (*given_up[:party], given_up[party] | risk, *given_up[party + 1 :])
            if bans in seen or len(seen) >= budget:
                continue
            seen.add(bans)
            other_way = search(party, bans[party], union(found[other][1] for other in conflicts[party]))
            if other_way is not None:
                child = [*found[:party], other_way, *found[party + 1 :]]
                overlap = sum(shared.bit_count() for *_, shared in _clashes(conflicts, child))
                heappush(heap, (overlap, len(seen), bans, child))
    return None


def _clashes(
    conflicts: Sequence[Sequence[int]], found: Sequence[tuple[object, int]]
) -> list[tuple[int, int, int]]:
    return [
        (party, other, shared)
        for party, others in enumerate(conflicts)
        for other in others
        if other < party and (shared := found[party][1] & found[other][1])
    ]
