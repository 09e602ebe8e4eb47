"""Cheapest paths link by link, and their encoding as segments.

Every branch of a segment list is a path of links, and one of them costs no more than the list. So if there is
no path here there is no list, and a path from here that encodes within the label depth is a cheapest list.
"""

import math
from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from operator import add, le

from pathloom.te_engine.igp.graph import Path
from pathloom.te_engine.paths.topology import TopologyIndex, advance

PathPrefix = tuple[int, "PathPrefix"] | None  # a linked list: the last step, and the steps before it


def shortest_tree(topology: TopologyIndex, cost: Sequence[float], source: int, stop: int = -1) -> list[int]:
    """[node] the last link of the cheapest path to it, or −1. It grows no further once it has `stop`."""
    parent: dict[int, int] = {}
    heap = [(0.0, source, -1)]
    while heap and stop not in parent:
        so_far, node, last = heappop(heap)
        if node not in parent:
            parent[node] = last
            for link, head in topology.leaving[node]:
                if head not in parent and cost[link] < math.inf:
                    heappush(heap, (so_far + cost[link], head, link))
    return [parent.get(node, -1) for node in range(topology.graph.nodes)]


def walk_back(topology: TopologyIndex, parent: Sequence[int], target: int) -> list[int]:
    """The links from the root of a tree to `target`; none if the tree does not reach it."""
    links = []
    while parent[target] >= 0:
        links.append(parent[target])
        target = topology.tail[parent[target]]
    return links[::-1]


def cheapest_path(
    topology: TopologyIndex, cost: Sequence[float], source: int, target: int, heuristic: Sequence[float]
) -> list[int]:
    """The links of the cheapest path; none if there is none. Links of infinite cost are never used.

    `heuristic[node]` is a consistent lower bound on the cost from there, as A* needs it; zeros will do.
    """
    distance = [math.inf] * topology.graph.nodes
    distance[source] = 0.0
    heap: list[tuple[float, float, int, PathPrefix]] = [(0.0, -0.0, source, None)]
    while heap:
        _, minus_so_far, node, prefix = heappop(heap)  # of equal estimates, the one that has got further
        if node == target:
            return unwind(prefix)
        if -minus_so_far > distance[node]:
            continue
        for link, head in topology.leaving[node]:
            total = cost[link] - minus_so_far
            if total < distance[head]:
                distance[head] = total
                heappush(heap, (total + heuristic[head], -total, head, (link, prefix)))
    return []


def constrained_path(
    topology: TopologyIndex,
    cost: Sequence[float],
    stops: Sequence[int],
    heuristic: Sequence[float],
    usage: Sequence[Sequence[float]],
    allowance: Sequence[Sequence[float]],
) -> list[int]:
    """The links of the cheapest walk along `stops` that keeps within its resources; none if there is none.

    `usage[link]` is what a link takes of each resource, and `allowance[node]` the most that a walk may have
    taken when it gets there. The labels of a node leave the heap in order of cost, so one that takes no less
    than an earlier label there, with the same waypoints behind it, is of no use.
    """
    source, *via, target = stops
    settled: dict[tuple[int, int], list[tuple[float, ...]]] = {}
    start = (0.0,) * len(allowance[source])
    heap: list[tuple[float, tuple[float, ...], int, float, int, int, PathPrefix]]
    heap, pushed = [(0.0, start, 0, 0.0, source, advance(via, 0, source), None)], 0
    while heap:
        _, taken, _, so_far, node, stage, prefix = heappop(heap)
        if node == target and stage == len(via):
            return unwind(prefix)
        earlier = settled.setdefault((node, stage), [])
        if earlier and any(all(map(le, other, taken)) for other in earlier):
            continue
        earlier.append(taken)
        for link, head in topology.leaving[node]:
            if (paid := so_far + cost[link]) < math.inf:
                total = tuple(map(add, taken, usage[link]))
                if all(map(le, total, allowance[head])):
                    pushed += 1
                    reached = advance(via, stage, head) if via else 0
                    heappush(
                        heap, (paid + heuristic[head], total, pushed, paid, head, reached, (link, prefix))
                    )
    return []


def unwind(prefix: PathPrefix) -> list[int]:
    steps = []
    while prefix is not None:
        step, prefix = prefix
        steps.append(step)
    return steps[::-1]


def encode(
    topology: TopologyIndex, links: Sequence[int], widen: Callable[[Sequence[int]], bool] | None = None
) -> Path:
    """The fewest segments that follow exactly these links.

    `widen(stretch)` may allow a node segment for a stretch that has equal-cost branches beside it.
    """
    graph, codes, done = topology.graph, [], 0
    row_starts = graph.shares.indptr
    while done < len(links):
        start = topology.tail[links[done]]
        for end in range(_shortest_until(topology, links, done), done, -1):
            node = topology.head[links[end - 1]]
            pair = start * graph.nodes + node
            alone = row_starts.item(pair + 1) - row_starts.item(pair) == end - done
            if alone or (widen is not None and widen(links[done:end])):
                codes.append(node)
                done = end
                break
        else:
            codes.append(graph.nodes + links[done])
            done += 1
    return tuple(codes)


def _shortest_until(topology: TopologyIndex, links: Sequence[int], begin: int) -> int:
    """The greatest `end` for which `links[begin:end]` is an IGP shortest path."""
    distance, walked = topology.graph.distance[topology.tail[links[begin]]], 0.0
    for end in range(begin, len(links)):
        walked += topology.metric[links[end]]
        if walked != distance.item(topology.head[links[end]]):
            return end
    return len(links)
