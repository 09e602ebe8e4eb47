"""The network as arrays, with the ECMP shares of every node segment.

A *pair* is `source * nodes + target`. A *path* is a tuple of segment codes: `j` for the node segment to `j`,
`nodes + e` for the link segment over `e`. The empty path is plain IP.

With B[pair, link] the first-hop shares and P[pair, pair] the next-hop shares towards each target, the share
of a pair's traffic on each link is F = B + PB + P²B + …
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from pathloom.network.model import Network

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Path = tuple[int, ...]


class Graph:
    """Build it once for a topology: everything costly is computed on first use and kept."""

    def __init__(self, network: Network) -> None:
        index = network.node_index
        self.network = network
        self.nodes = len(network.nodes)
        self.links = len(network.links)
        self.tail: Ints = np.array([index[link.source] for link in network.links], dtype=np.int64)
        self.head: Ints = np.array([index[link.target] for link in network.links], dtype=np.int64)
        self.metric: Floats = np.array([link.metric for link in network.links], dtype=float)
        # NaN where unknown.
        self.capacity_bps: Floats = np.array([link.capacity_bps for link in network.links], dtype=float)
        self.delay_ms: Floats = np.array([link.delay_ms for link in network.links], dtype=float)
        self.sr: Mask = np.array([node.sr for node in network.nodes], dtype=bool)
        self.steers: Mask = np.array([node.steers for node in network.nodes], dtype=bool)
        self.msd: Ints = np.array([node.msd for node in network.nodes], dtype=np.int64)
        self.labelled: Mask = self.sr[self.tail] & self.sr[self.head]  # links that labels may cross

    def shortest(self, length: Floats) -> Floats:
        """[source, target] distances under any link lengths from zero to infinity."""
        free = length == 0
        if 2 * free.sum() < self.links:
            return _dijkstra(self.nodes, self.tail, self.head, length)
        # Under LP duals most links are free. Nodes that reach each other for nothing count as one.
        joined = sparse.csr_matrix(
            (np.ones(free.sum()), (self.tail[free], self.head[free])), (self.nodes,) * 2
        )
        groups, group = csgraph.connected_components(joined, connection="strong")
        between = _dijkstra(groups, group[self.tail], group[self.head], length)
        distance: Floats = between[np.ix_(group, group)]
        return distance

    @cached_property
    def distance(self) -> Floats:
        """[source, target] IGP distances; infinite where there is no route."""
        return self.shortest(self.metric)

    @cached_property
    def _next_hops(self) -> tuple[Ints, Ints, Ints]:
        """Every IGP next hop as `(pair, link, pair that remains)`, sorted by pair."""
        beyond = self.distance[self.head]
        on_path = (beyond + self.metric[:, None] == self.distance[self.tail]) & np.isfinite(beyond)
        link, target = np.nonzero(on_path)
        pair = self.tail[link] * self.nodes + target
        order = np.argsort(pair, kind="stable")
        link = link[order]
        return pair[order], link, self.head[link] * self.nodes + target[order]

    @cached_property
    def shares(self) -> sparse.csr_matrix:
        """F[pair, link]."""
        pair, link, remaining = self._next_hops
        pairs = self.nodes**2
        fan_out = np.bincount(pair, minlength=pairs)
        starts = np.concatenate(([0], np.cumsum(fan_out)))
        split = 1.0 / fan_out[pair]
        step = sparse.csr_matrix((split, remaining, starts), shape=(pairs, pairs))
        total = sparse.csr_matrix((split, link, starts), shape=(pairs, self.links))
        while step.nnz:  # each turn doubles the number of hops that `total` covers
            total = total + step @ total
            step = step @ step
        return total

    def segment_cost(self, per_link: Floats) -> Floats:
        """[source, target] mean of a per-link sum over each node segment's branches; 0 without a route."""
        cost: Floats = (self.shares @ per_link).reshape(self.nodes, self.nodes)
        return cost

    def load(self, sent_bps: Floats) -> Floats:
        """[link] load when `sent_bps[source, target]` follows the IGP."""
        load_bps: Floats = self.shares.T @ sent_bps.ravel()
        return load_bps

    def touches(self, links: Mask) -> Mask:
        """[source, target]: whether any branch of the node segment crosses one of these links."""
        if not links.any():
            return np.zeros((self.nodes, self.nodes), dtype=bool)
        return self.segment_cost(links.astype(float)) > 0

    def worst(self, per_link: Floats) -> Floats:
        """[source, target] greatest sum of non-negative link values over a node segment's branches."""
        worst = np.zeros(self.nodes**2)
        for pairs, starts, link, remaining in self._levels:
            worst[pairs] = np.maximum.reduceat(per_link[link] + worst[remaining], starts)
        return np.where(np.isfinite(self.distance), worst.reshape(self.nodes, self.nodes), np.inf)

    @cached_property
    def _levels(self) -> list[tuple[Ints, Ints, Ints, Ints]]:
        """Next hops grouped so that each group depends on earlier ones only."""
        pair, link, remaining = self._next_hops
        levels = []
        waiting = np.zeros(self.nodes**2, dtype=bool)
        waiting[pair] = True
        while len(pair):
            blocked = np.zeros_like(waiting)
            blocked[pair[waiting[remaining]]] = True
            ready = ~blocked[pair]
            pairs, starts = np.unique(pair[ready], return_index=True)
            levels.append((pairs, starts, link[ready], remaining[ready]))
            pair, link, remaining, waiting = pair[~ready], link[~ready], remaining[~ready], blocked
        return levels

    def end_of(self, code: int) -> int:
        """The node where a segment ends."""
        return code if code < self.nodes else int(self.head[code - self.nodes])

    def path_shares(self, source: int, target: int, path: Path) -> tuple[Ints, Floats]:
        """The links that a path may cross, sorted, and the share of its traffic on each."""
        starts, indices, data = self.shares.indptr, self.shares.indices, self.shares.data
        total = np.zeros(self.links)
        for code in path or (target,):
            if code < self.nodes:
                pair = source * self.nodes + code
                row = slice(starts[pair], starts[pair + 1])
                total[indices[row]] += data[row]
            else:
                total[code - self.nodes] += 1.0
            source = self.end_of(code)
        links = np.flatnonzero(total)
        return links, total[links]


def _dijkstra(nodes: int, tail: Ints, head: Ints, length: Floats) -> Floats:
    order = np.lexsort((length, head, tail))
    order = order[np.isfinite(length[order])]
    _, first = np.unique(tail[order] * nodes + head[order], return_index=True)
    best = order[first]  # of parallel links, the shortest
    starts = np.searchsorted(tail[best], np.arange(nodes + 1))
    distance: Floats = csgraph.dijkstra(sparse.csr_matrix((length[best], head[best], starts), (nodes, nodes)))
    return distance
