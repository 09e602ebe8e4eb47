"""Hop-by-hop forwarding towards every destination at once.

Traffic to one destination only ever moves to a nearer router. So the routers are visited from the farthest to
the nearest, and step r handles the r-th farthest router of every destination in one array operation.
A *state* is `destination * nodes + router`.
"""

from collections.abc import Sequence
from functools import cached_property
from heapq import heappop, heappush
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pathloom.network.model import Network

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]


class Igp:
    """The shortest paths of a network, with equal-cost branches split equally at every hop."""

    def __init__(self, network: Network) -> None:
        index = network.node_index
        self.nodes = len(network.nodes)
        self.tail: Ints = np.array([index[link.source] for link in network.links], dtype=np.intp)
        self.head: Ints = np.array([index[link.target] for link in network.links], dtype=np.intp)
        self._metric = np.array([link.metric for link in network.links], dtype=float)
        self._remaining: Floats = self.distances(self._metric).T.copy()  # [destination, router]
        self.reaches: Mask = np.isfinite(self._remaining).T  # [source, destination]
        self._next_links: dict[tuple[int, int], list[int]] = {}
        self._branches: dict[tuple[int, int], tuple[int, ...]] = {}
        self._schedule_hops()

    def distances(self, length: Floats, sources: Sequence[int] | None = None) -> Floats:
        """[source, destination] least sum of `length[link]`. Sums of whole metrics are exact, as are ties."""
        pairs, pair_of = np.unique(self.tail * self.nodes + self.head, return_inverse=True)
        least = np.full(len(pairs), np.inf)
        np.minimum.at(least, pair_of, length)  # a sparse matrix would add parallel links up
        ends = np.divmod(pairs.astype(np.int32), self.nodes)
        return np.asarray(dijkstra(csr_array((least, ends), shape=(self.nodes, self.nodes)), indices=sources))

    def metric_to(self, destinations: Ints) -> Floats:
        """[destination, router] the IGP's distance to each of these."""
        return self._remaining[destinations]

    def distances_around(self, length: Floats, no_transit: Mask) -> Floats:
        """As `distances`, over the paths that have the routers of `no_transit` only as their ends."""
        leaving = no_transit[self.tail]
        onward = self.distances(np.where(leaving, np.inf, length))
        least = onward.copy()
        for link in np.flatnonzero(leaving):
            row = least[self.tail[link]]
            np.minimum(row, length[link] + onward[self.head[link]], out=row)
        return least

    def _schedule_hops(self) -> None:
        remaining = np.where(self.reaches, self._remaining.T, np.nan).copy("C")  # [router, destination]
        self._forwards = remaining[self.tail] - remaining[self.head] == self._metric[:, None]
        link, destination = np.divmod(np.flatnonzero(self._forwards), self.nodes)
        state = destination * self.nodes + self.tail[link]
        rank = np.empty((self.nodes, self.nodes), dtype=np.min_scalar_type(self.nodes))
        np.put_along_axis(rank, np.argsort(-self._remaining), np.arange(self.nodes, dtype=rank.dtype), axis=1)
        step = rank.ravel()[state]
        order = np.argsort(step, kind="stable")
        self._link, self._state = link[order], state[order]
        self._next_state = destination[order] * self.nodes + self.head[self._link]
        self._share = 1.0 / np.bincount(state)[self._state]
        ends = np.cumsum(np.bincount(step)).tolist()
        self._steps = [slice(start, end) for start, end in pairwise([0, *ends]) if end > start]

    def load(self, offered_bps: Floats) -> Floats:
        """[link] load when `offered_bps[source, destination]` is split equally at every hop."""
        if not offered_bps.any():
            return np.zeros(len(self.tail))
        present_bps = offered_bps.T.flatten()
        sent_bps = np.empty(len(self._link))
        for step in self._steps:
            sent_bps[step] = present_bps[self._state[step]] * self._share[step]
            np.add.at(present_bps, self._next_state[step], sent_bps[step])
        return np.bincount(self._link, sent_bps, len(self.tail)).astype(float)

    def worst(self, per_link: Floats) -> Floats:
        """[source, destination] greatest sum over the branches; NaN if any has one, 0 with no route."""
        worst = np.zeros(self.nodes**2)
        if per_link.any():
            per_hop = per_link[self._link]
            with np.errstate(invalid="ignore"):
                for step in reversed(self._steps):
                    np.maximum.at(worst, self._state[step], per_hop[step] + worst[self._next_state[step]])
        return worst.reshape(self.nodes, self.nodes).T

    def mean(self, per_link: Floats) -> Floats:
        """[source, destination] mean sum over the branches, weighted by their traffic; 0 with no route."""
        mean, per_hop = np.zeros(self.nodes**2), per_link[self._link]
        for step in reversed(self._steps):
            onward = per_hop[step] + mean[self._next_state[step]]
            np.add.at(mean, self._state[step], self._share[step] * onward)
        return mean.reshape(self.nodes, self.nodes).T

    def routers_after(self, sources: Ints, destinations: Ints) -> tuple[Ints, Ints]:
        """Each router beyond its source that a pair's traffic may reach, as arrays of pairs and routers."""
        pairs = np.arange(len(sources))
        start = np.ones(len(pairs), dtype=bool), (pairs, destinations * self.nodes + sources)
        reached = ahead = csr_array(start, shape=(len(pairs), self.nodes**2)) @ self._hops
        while ahead.nnz:
            ahead = ahead @ self._hops
            reached = reached + ahead
        found = reached.tocoo()
        return found.row.astype(np.intp), found.col.astype(np.intp) % self.nodes

    @cached_property
    def _hops(self) -> csr_array:
        """[state, state] whether traffic goes straight from one to the other."""
        hops = np.ones(len(self._state), dtype=bool), (self._state, self._next_state)
        return csr_array(hops, shape=(self.nodes**2, self.nodes**2))

    def branches(self, source: int, destination: int) -> tuple[int, ...]:
        """Every link that traffic may cross, each after all those that lead to it."""
        if (source, destination) not in self._branches:
            links: list[int] = []
            seen, waiting = {source}, [(0.0, source)]
            while waiting:
                for link in self._next_hops(heappop(waiting)[1], destination):
                    links.append(link)
                    if (router := self.heads[link]) not in seen:
                        seen.add(router)
                        heappush(waiting, (-self._remaining.item(destination, router), router))
            self._branches[source, destination] = tuple(links)
        return self._branches[source, destination]

    def _next_hops(self, router: int, destination: int) -> list[int]:
        if (router, destination) not in self._next_links:
            links = self._links_from[router]
            self._next_links[router, destination] = links[self._forwards[links, destination]].tolist()
        return self._next_links[router, destination]

    @cached_property
    def _links_from(self) -> list[Ints]:
        return [np.flatnonzero(self.tail == router) for router in range(self.nodes)]

    @cached_property
    def heads(self) -> list[int]:
        """`head` as a list, which is quicker to read one item at a time."""
        return [int(router) for router in self.head]
