"""Where each router stands on the map."""

import math
from collections import defaultdict
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pathloom.network.model import Network

SIDE = 1000.0  # the longer side of the drawing
_SPREAD = 14.0  # the distance between routers that share a place
_PIVOTS = 30
_ROUNDS = 150
_WORK = 50_000_000  # pairs of routers, over all rounds

Place = tuple[float, float]


def layout(network: Network) -> tuple[Place, ...]:
    """A point for each router, with y growing downwards.

    It is geographic if half of the routers have a position; the others then sit among their neighbours.
    """
    index = network.node_index
    places = tuple(
        None if node.latitude is None or node.longitude is None else (node.latitude, node.longitude)
        for node in network.nodes
    )
    return _layout(places, tuple((index[link.source], index[link.target]) for link in network.links))


@lru_cache(maxsize=4)
def _layout(places: tuple[Place | None, ...], edges: tuple[tuple[int, int], ...]) -> tuple[Place, ...]:
    ends = np.array(edges, dtype=int).reshape(-1, 2).T
    adjacent = sparse.csr_matrix((np.ones(len(edges)), tuple(ends)), shape=(len(places),) * 2)
    adjacent += adjacent.T
    known = {node: place for node, place in enumerate(places) if place}
    geographic = 2 * len(known) >= len(places) and len(set(known.values())) > 1
    points = _among_neighbours(adjacent, _projected(known)) if geographic else _by_hops(adjacent)
    points -= points.min(axis=0)
    points *= SIDE / (points.max() or 1.0)
    return _apart(points)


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


def _among_neighbours(adjacent: sparse.csr_matrix, known: dict[int, Place]) -> np.ndarray:
    points = np.tile(np.mean(list(known.values()), axis=0), (adjacent.shape[0], 1))
    points[list(known)] = list(known.values())
    degree = adjacent @ np.ones((len(points), 1))
    free = degree[:, 0] > 0
    free[list(known)] = False
    for _ in range(20):
        points[free] = (adjacent @ points)[free] / degree[free]
    return points


def _by_hops(adjacent: sparse.csr_matrix) -> np.ndarray:
    """Stress majorisation: distances on the page approach hop counts, the short ones most closely.

    It starts from the two main axes of the distances to a few routers, so it is wider than tall. The
    layouts of networkx take tens of times longer at a few hundred routers.
    """
    hops = csgraph.shortest_path(adjacent, unweighted=True).astype(np.float32)  # [node, node]
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    squared = hops[:, :: max(1, len(hops) // _PIVOTS)] ** 2
    squared -= squared.mean(axis=0) + squared.mean(axis=1, keepdims=True) - squared.mean()
    axes, lengths, _ = np.linalg.svd(squared, full_matrices=False)
    start = axes[:, :2] * np.sqrt(lengths[:2]) + np.random.default_rng(0).normal(0, 0.01, (len(hops), 2))
    at = (start[:, 0] + 1j * start[:, 1]).astype(np.complex64)
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    np.fill_diagonal(weight, 1)  # a pull to stay, which damps the swinging of simultaneous moves
    weight /= weight.sum(axis=1, keepdims=True)
    for _ in range(min(_ROUNDS, _WORK // hops.size + 1)):
        apart = at[:, None] - at
        at = (weight * (at + apart * (hops / (np.abs(apart) + 1e-6)))).sum(axis=1)
    return np.column_stack((at.real, at.imag)).astype(float)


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
