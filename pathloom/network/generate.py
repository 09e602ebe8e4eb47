"""Seeded networks and traffic, for benchmarks and studies."""

import math

import numpy as np

from pathloom.network.allocate import allocate
from pathloom.network.model import FIBRE_KM_PER_MS, Link, Network, Node, duplex
from pathloom.network.traffic import Traffic

_SIDE_KM = 2000.0


def barabasi_albert(nodes: int, m: int = 2, *, seed: int = 0, capacity_bps: float = 10e9) -> Network:
    """Generate a network by preferential attachment, `m` links a node, all of one metric and capacity.

    Delays are those of straight fibre between random points in a square 2,000 km wide.
    """
    import networkx

    graph = networkx.barabasi_albert_graph(nodes, m, seed=seed)
    points_km = np.random.default_rng(seed).uniform(0, _SIDE_KM, (nodes, 2))
    links: list[Link] = []
    for source, target in graph.edges:
        delay_ms = round(math.dist(points_km[source], points_km[target]) / FIBRE_KM_PER_MS, 3)
        links += duplex(f"n{source}", f"n{target}", capacity_bps=capacity_bps, delay_ms=delay_ms)
    routers = tuple(Node(f"n{number}") for number in range(nodes))
    return allocate(Network(f"ba{nodes}", routers, tuple(links)))


def gravity(network: Network, total_bps: float, *, seed: int = 0) -> Traffic:
    """Generate a full matrix: each demand is the product of its ends' exponentially distributed weights."""
    sent, received = np.random.default_rng(seed).exponential(size=(2, len(network.nodes)))
    weight = np.outer(sent, received)
    np.fill_diagonal(weight, 0.0)
    return Traffic(tuple(network.node_index), weight * (total_bps / (weight.sum() or 1.0)))
