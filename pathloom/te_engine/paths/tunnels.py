"""Fixed tunnel sets: up to K tunnels for a pair of routers, of which at most q share a link."""

from itertools import islice

import numpy as np

from pathloom.te_engine.igp.graph import Path
from pathloom.te_engine.paths.flows import disjoint_paths
from pathloom.te_engine.paths.link_costs import finite
from pathloom.te_engine.paths.link_search import cheapest_path, encode
from pathloom.te_engine.paths.topology import TopologyIndex


def tunnel_set(
    topology: TopologyIndex, source: int, target: int, count: int, overlap: int, depth: int
) -> tuple[Path, ...]:
    """As many disjoint tunnels as there are, then the shortest others that `overlap` allows."""
    graph = topology.graph
    closed = ~graph.labelled | topology.drained(source, target) | topology.no_transit(source, target)
    length = np.where(closed, np.inf, graph.metric)
    heuristic = finite(graph.distance[:, target])
    tunnels: dict[Path, list[int]] = {}
    for paths in islice(disjoint_paths(topology, length.tolist(), source, target, heuristic), count):
        short = {path: links for links in paths if len(path := encode(topology, links)) <= depth}
        tunnels = max(tunnels, short, key=len)
    crossing = np.zeros(graph.links)
    for links in tunnels.values():
        crossing += topology.both_ways(links)
    for _ in range(4 * count):
        if len(tunnels) >= count:
            break
        open_length = np.where(crossing >= overlap, np.inf, length)
        links = cheapest_path(topology, open_length.tolist(), source, target, heuristic)
        if not links:
            break
        path = encode(topology, links)
        if path not in tunnels and len(path) <= depth:
            tunnels[path] = links
            crossing += topology.both_ways(links)
        length[links] *= np.linspace(1.5, 2.5, len(links))  # unevenly, so that the next path leaves it midway
    return tuple(tunnels)
