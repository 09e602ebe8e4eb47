"""Where each router stands on the map."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import networkx
import numpy as np

from pathloom.network.model import Network

SIDE = 1000.0  # the longer side of the drawing
_SPREAD = 14.0  # the distance between routers that share a place
_STRESS_NODES = 400  # above this, the better layout takes too long

Place = tuple[float, float]


@dataclass(frozen=True)
class Layout:
    points: tuple[Place, ...]  # in the order of the nodes; y grows downwards
    geographic: bool


def layout(network: Network) -> Layout:
    """Geographic if half of the routers have a position; the others then sit among their neighbours."""
    index = network.node_index
    places = tuple(
        None if node.latitude is None or node.longitude is None else (node.latitude, node.longitude)
        for node in network.nodes
    )
    return _layout(places, tuple((index[link.source], index[link.target]) for link in network.links))


@lru_cache(maxsize=4)
def _layout(places: tuple[Place | None, ...], edges: tuple[tuple[int, int], ...]) -> Layout:
    graph = networkx.empty_graph(len(places))
    graph.add_edges_from(edges)
    known = {node: place for node, place in enumerate(places) if place}
    geographic = 2 * len(known) >= len(places) and len(set(known.values())) > 1
    points = _among_neighbours(graph, _projected(known)) if geographic else _by_forces(graph)
    points -= points.min(axis=0)
    points *= SIDE / (points.max() or 1.0)
    return Layout(_apart(points), geographic)


def _projected(places: dict[int, Place]) -> dict[int, Place]:
    """Mercator, cut at the widest stretch of longitude without a router."""
    longitudes = np.sort([longitude for _, longitude in places.values()])
    gaps = np.diff(longitudes, prepend=longitudes[-1] - 360)
    west = longitudes[gaps.argmax()]
    return {
        node: (
            math.radians((longitude - west) % 360),
            -math.asinh(math.tan(math.radians(max(-80.0, min(80.0, latitude))))),
        )
        for node, (latitude, longitude) in places.items()
    }


def _among_neighbours(graph: networkx.Graph, known: dict[int, Place]) -> np.ndarray:
    points = np.tile(np.mean(list(known.values()), axis=0), (len(graph), 1))
    points[list(known)] = list(known.values())
    free = [node for node in graph if node not in known and graph[node]]
    for _ in range(20):
        for node in free:
            points[node] = points[list(graph[node])].mean(axis=0)
    return points


def _by_forces(graph: networkx.Graph) -> np.ndarray:
    """Turned so that it is wider than tall, like the space that it is shown in."""
    if len(graph) <= _STRESS_NODES and networkx.is_connected(graph):
        placed = networkx.kamada_kawai_layout(graph)
    else:
        placed = networkx.spring_layout(graph, seed=0)
    points = np.array([placed[node] for node in graph], dtype=float)
    points -= points.mean(axis=0)
    _, axes = np.linalg.eigh(points.T @ points)
    turned: np.ndarray = points @ axes[:, ::-1]
    return turned


def _apart(points: np.ndarray) -> tuple[Place, ...]:
    """Routers that share a place are set in a ring around it."""
    sharing = defaultdict(list)
    for node, (x, y) in enumerate(points):
        sharing[round(x), round(y)].append(node)
    for nodes in sharing.values():
        if len(nodes) > 1:
            angles = np.linspace(0, 2 * np.pi, len(nodes), endpoint=False)
            radius = _SPREAD / 2 / math.sin(math.pi / len(nodes))
            points[nodes] += radius * np.column_stack((np.cos(angles), np.sin(angles)))
    return tuple((round(float(x), 2), round(float(y), 2)) for x, y in points)
