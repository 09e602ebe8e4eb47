"""Cuts that may explain a hot link: sets of routers that hold its tail and not its head."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pathloom.te_engine.evaluator.igp import Igp, Ints, Mask


def walled_in(igp: Igp, links: Ints, full: Mask) -> Mask:
    """[cut, router] what each link's tail reaches without `full` links, then what cannot reach its head."""
    ends = igp.tail[~full].astype(np.int32), igp.head[~full].astype(np.int32)
    graph = csr_array((np.ones(len(ends[0])), ends), shape=(igp.nodes, igp.nodes))
    behind = np.isfinite(dijkstra(graph, indices=igp.tail[links]))
    return np.vstack((behind, np.isinf(dijkstra(graph.T, indices=igp.head[links]))))


def around(igp: Igp, links: Ints) -> Mask:
    """[cut, router] each link's tail alone, all but its head, and those nearer its tail than its head."""
    routers, tails, heads = np.arange(igp.nodes), igp.tail[links], igp.head[links]
    to_tail, to_head = igp.metric_to(tails), igp.metric_to(heads)
    return np.vstack(
        (routers == tails[:, None], routers != heads[:, None], to_tail < to_head, to_tail <= to_head)
    )


def bent(igp: Igp, links: Ints, inside: Mask) -> Mask:
    """[cut, router] each of these cuts for each link, with its tail moved in and its head moved out."""
    routers = np.arange(igp.nodes)
    moved = (inside[:, None] | (routers == igp.tail[links, None])) & (routers != igp.head[links, None])
    return np.asarray(moved).reshape(-1, igp.nodes)


def leaving(igp: Igp, inside: Mask) -> Mask:
    """[cut, link] whether the link leaves the routers that are `inside[cut]`."""
    return inside[:, igp.tail] & ~inside[:, igp.head]
