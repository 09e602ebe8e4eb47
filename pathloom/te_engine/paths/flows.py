"""Flows between two routers: disjoint paths of least total cost, and the most bandwidth that can pass."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from heapq import heappop, heappush

from pathloom.te_engine.paths.topology import TopologyIndex

_NOTHING_BPS = 1e-3  # less flow than this is rounding error

Arrivals = dict[int, int]  # by node, the link that reached it; ~link where it was taken backwards


class _SplitRouters:
    """A topology in which each router is an arc, so that link-disjoint paths in it share no router.

    Router v is entered at node v and left from node `routers + v`. After the links come the routers' arcs,
    and then an arc from each router to `sink`.
    """

    def __init__(self, topology: TopologyIndex) -> None:
        routers = topology.graph.nodes
        self.sink = 2 * routers
        self.tail = [*(routers + tail for tail in topology.tail), *range(2 * routers)]
        self.head = [*topology.head, *range(routers, 2 * routers), *[self.sink] * routers]
        self.leaving: list[list[tuple[int, int]]] = [[] for _ in range(self.sink + 1)]
        for arc, (tail, head) in enumerate(zip(self.tail, self.head, strict=True)):
            self.leaving[tail].append((arc, head))


_Arcs = TopologyIndex | _SplitRouters
_split_routers = lru_cache(maxsize=1)(_SplitRouters)


def router_disjoint_paths(
    topology: TopologyIndex, cost: Sequence[float], source: int, ends: Sequence[int]
) -> Iterator[list[list[int]]]:
    """As `disjoint_paths`, but sharing no router on the way. Of several `ends`, each takes one path."""
    split, routers = _split_routers(topology), topology.graph.nodes
    arc_cost = [*cost, *[0.0] * routers, *(0.0 if router in ends else math.inf for router in range(routers))]
    arc_cost[len(cost) + source] = math.inf
    target = ends[0] if len(ends) == 1 else split.sink
    for paths in disjoint_paths(split, arc_cost, routers + source, target, [0.0] * len(split.leaving)):
        yield [[arc for arc in arcs if arc < len(cost)] for arcs in paths]


def disjoint_paths(
    topology: _Arcs, cost: Sequence[float], source: int, target: int, heuristic: Sequence[float]
) -> Iterator[list[list[int]]]:
    """The cheapest one, two, three… link-disjoint paths, for as long as there are more.

    Each new path may undo parts of the earlier ones (Suurballe), so a shortest path never blocks the others.
    `heuristic[node]` is a consistent lower bound on the cost from there.
    """
    used: set[int] = set()
    potential = [-estimate for estimate in heuristic]
    while arrivals := _cheapest_augmentation(topology, cost, used, potential, source, target):
        for step in _steps(topology, arrivals, source, target):
            used ^= {max(step, ~step)}
        yield paths_on(topology, sorted(used), source, target)


def paths_on(topology: _Arcs, links: Sequence[int], source: int, target: int) -> list[list[int]]:
    """The paths of a flow that has one unit on each of these links."""
    return list(_decompose(topology, dict.fromkeys(links, 1.0), source, target))


def _cheapest_augmentation(
    topology: _Arcs,
    cost: Sequence[float],
    used: set[int],
    potential: list[float],
    source: int,
    target: int,
) -> Arrivals | None:
    """Dijkstra on costs reduced by `potential`, which it brings up to date."""
    undo: dict[int, list[int]] = {}
    for link in sorted(used):
        undo.setdefault(topology.head[link], []).append(link)
    distance = [math.inf] * len(potential)
    distance[source] = 0.0
    settled: dict[int, float] = {}
    arrivals: Arrivals = {}
    heap = [(0.0, source)]
    while heap:
        so_far, node = heappop(heap)
        if node in settled:
            continue
        settled[node] = so_far
        if node == target:
            for other, reached in settled.items():
                potential[other] += reached - so_far
            return arrivals
        base = so_far + potential[node]
        for link, head in topology.leaving[node]:
            total = base + cost[link] - potential[head]
            if total < distance[head] and head not in settled and link not in used:
                distance[head], arrivals[head] = total, link
                heappush(heap, (total, head))
        for link in undo.get(node, ()):
            tail = topology.tail[link]
            total = base - cost[link] - potential[tail]
            if total < distance[tail] and tail not in settled:
                distance[tail], arrivals[tail] = total, ~link
                heappush(heap, (total, tail))
    return None


@dataclass(frozen=True, slots=True)
class Flow:
    """A maximum flow between two routers, as paths."""

    total_bps: float
    paths: list[list[int]]
    near_side: list[int]  # the nodes before the cut that holds it back; none if it reached what was wanted


def greatest_flow(
    topology: TopologyIndex, room_bps: Sequence[float], source: int, target: int, wanted_bps: float
) -> Flow:
    """Augments along the fewest hops until more than `wanted_bps` passes or nothing more can."""
    carried: dict[int, float] = {}
    total_bps, near_side = 0.0, []
    while total_bps <= wanted_bps:
        arrivals = _reachable(topology, room_bps, carried, source, target)
        if target not in arrivals:
            near_side = list(arrivals)
            break
        steps = _steps(topology, arrivals, source, target)
        more = min(room_bps[step] - carried.get(step, 0.0) if step >= 0 else carried[~step] for step in steps)
        for step in steps:
            link = max(step, ~step)
            carried[link] = carried.get(link, 0.0) + (more if step >= 0 else -more)
        total_bps += more
    return Flow(total_bps, list(_decompose(topology, carried, source, target)), near_side)


def _reachable(
    topology: TopologyIndex, room_bps: Sequence[float], carried: dict[int, float], source: int, target: int
) -> Arrivals:
    arrivals, queue = {source: 0}, deque([source])
    while queue and target not in arrivals:
        node = queue.popleft()
        for link, tail in topology.entering[node] if carried else ():
            if tail not in arrivals and carried.get(link, 0.0) > _NOTHING_BPS:
                arrivals[tail] = ~link
                queue.append(tail)
        for link, head in topology.leaving[node]:
            if head not in arrivals and room_bps[link] - carried.get(link, 0.0) > _NOTHING_BPS:
                arrivals[head] = link
                queue.append(head)
    return arrivals


def _steps(topology: _Arcs, arrivals: Arrivals, source: int, node: int) -> list[int]:
    steps = []
    while node != source:
        step = arrivals[node]
        steps.append(step)
        node = topology.tail[step] if step >= 0 else topology.head[~step]
    return steps


def _decompose(topology: _Arcs, carried: dict[int, float], source: int, target: int) -> Iterator[list[int]]:
    """The paths that a flow is made of. It uses up `carried`, and drops any cycle."""
    leaving: dict[int, list[int]] = {}
    for link in carried:
        leaving.setdefault(topology.tail[link], []).append(link)
    while True:
        links: list[int] = []
        node, position = source, {source: 0}
        while node != target:
            onward = leaving.get(node, [])
            while onward and carried[onward[-1]] <= _NOTHING_BPS:
                onward.pop()
            if not onward:
                return
            link = onward[-1]
            links.append(link)
            node = topology.head[link]
            if node in position:
                links = links[position[node] :]
                break
            position[node] = len(links)
        amount = min(carried[link] for link in links)
        for link in links:
            carried[link] -= amount
        if node == target:
            yield links
