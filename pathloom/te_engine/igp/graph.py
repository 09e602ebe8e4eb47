"""The network as arrays, with the ECMP shares of every node segment.

A *pair* is `source * nodes + target`. A *path* is a tuple of segment codes: `j` for the node segment to `j`,
`nodes + e` for the adjacency segment over `e`. The empty path is plain IP.

Each IGP next hop takes a share of a pair's traffic over one link, and leaves it to the pair that starts at
that link's head. Costs are summed along these hops from the targets outwards, and loads the other way.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from pathloom.network.model import Network
from pathloom.te_engine.igp.arrays import Floats as Floats
from pathloom.te_engine.igp.arrays import Ints as Ints
from pathloom.te_engine.igp.arrays import Mask as Mask
from pathloom.te_engine.igp.arrays import Sparse, ranges, row_of, summed

Path = tuple[int, ...]

_BRANCHING = 2.5  # how far the branches of a spread may multiply before those that have met are joined


class _Hops(NamedTuple):
    pair: Ints
    link: Ints
    remaining: Ints  # the pair from the link's head to the same target
    share: Floats


class Graph:
    """A topology and its IGP's shortest paths, as arrays. What is costly is computed once, on first use."""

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
        self.length: Floats = np.array(network.link_lengths, dtype=float)  # the delay, or a stand-in for it
        self.transit: Mask = np.array([node.transit for node in network.nodes], dtype=bool)
        self.sr: Mask = np.array([node.sr for node in network.nodes], dtype=bool)
        self.steers: Mask = np.array([node.steers for node in network.nodes], dtype=bool)
        self.msd: Ints = np.array([node.msd for node in network.nodes], dtype=np.int64)
        self.max_lists: Floats = np.array([node.max_lists or np.inf for node in network.nodes], dtype=float)
        self.labelled: Mask = self.sr[self.tail] & self.sr[self.head]  # links that labels may cross

    def shortest(self, length: Floats) -> Floats:
        """[source, target] distances under any link lengths from zero to infinity."""
        # Under LP duals most links are free, and nodes that reach each other for nothing count as one.
        free = length == 0
        joined = csr_array((np.ones(free.sum()), (self.tail[free], self.head[free])), (self.nodes,) * 2)
        groups, group = csgraph.connected_components(joined, connection="strong")
        order = np.argsort(length, kind="stable")  # of parallel links, only the shortest is kept
        ends, first = np.unique((group[self.tail] * groups + group[self.head])[order], return_index=True)
        between = csgraph.dijkstra(csr_array((length[order[first]], divmod(ends, groups)), (groups,) * 2))
        distance: Floats = between[group][:, group]
        return distance

    @cached_property
    def distance(self) -> Floats:
        """[source, target] IGP distances; infinite where there is no route."""
        return self.shortest(self.metric)

    @cached_property
    def least_length(self) -> Floats:
        """[source, target] the length of the shortest path."""
        return self.shortest(self.length)

    @cached_property
    def _hops(self) -> _Hops:
        """Sorted by pair."""
        distance = np.where(np.isfinite(self.distance), self.distance, np.nan)
        on_path = distance[self.head] + self.metric[:, None] == distance[self.tail]
        link, target = np.divmod(np.flatnonzero(on_path), self.nodes)
        order = np.argsort(pair := self.tail[link] * self.nodes + target, kind="stable")
        pair, link = pair[order], link[order]
        return _Hops(pair, link, self.head[link] * self.nodes + target[order], 1.0 / np.bincount(pair)[pair])

    @cached_property
    def _hops_of(self) -> tuple[Ints, Ints]:
        """[pair] the place of its first next hop, and how many it has."""
        count = np.bincount(self._hops.pair, minlength=self.nodes**2)
        return count.cumsum() - count, count

    @cached_property
    def _levels(self) -> list[_Hops]:
        """The next hops in groups, each of which leads only to pairs of earlier ones."""
        hops, levels = self._hops, []
        left, waiting = np.arange(len(hops.pair)), self._hops_of[1] > 0
        while len(left):
            pair, blocked = hops.pair[left], np.zeros_like(waiting)
            blocked[pair[waiting[hops.remaining[left]]]] = True
            later = blocked[pair]
            ready = left[~later]
            levels.append(_Hops(hops.pair[ready], hops.link[ready], hops.remaining[ready], hops.share[ready]))
            left, waiting = left[later], blocked
        return levels

    @cached_property
    def routers_on(self) -> NDArray[np.uint64]:
        """[pair, word] a bit for each router that any branch of the node segment enters."""
        node, routers = (
            np.arange(self.nodes),
            np.zeros((self.nodes**2, -(-self.nodes // 64)), dtype=np.uint64),
        )
        own = np.zeros((self.nodes, routers.shape[1]), dtype=np.uint64)
        own[node, node // 64] = np.uint64(1) << (node % 64).astype(np.uint64)
        routers[node * (self.nodes + 1)] = own  # so that the pair from a router to itself stands for it
        for pair, link, remaining, _ in self._levels:
            first = np.flatnonzero(np.diff(pair, prepend=-1))
            routers[pair[first]] = np.bitwise_or.reduceat(routers[remaining] | own[self.head[link]], first)
        return routers

    def spread(self, row: Ints, pair: Ints, amount: Floats) -> tuple[Ints, Ints, Floats]:
        """Send each amount along its pair's node segment. Gives `(row, link, amount)`, with repeats."""
        hops, (first, fan_out) = self._hops, self._hops_of
        parts, growth = [(row[:0], row[:0], amount[:0])], 1.0
        while len(going := fan_out[pair].nonzero()[0]):
            pair = pair[going]
            hop = ranges(first[pair], fan_out[pair])
            going = going.repeat(fan_out[pair])
            growth *= len(hop) / len(pair)
            row, pair, amount = row[going], hops.remaining[hop], amount[going] * hops.share[hop]
            parts.append((row, hops.link[hop], amount))
            if growth > _BRANCHING:  # on a grid, branches that are never joined again multiply without end
                joined = csr_array((amount, (row, pair)), (row.max() + 1, self.nodes**2))
                row, pair, amount, growth = row_of(joined), joined.indices, joined.data, 1.0
        rows, links, amounts = zip(*parts, strict=True)
        return np.concatenate(rows), np.concatenate(links), np.concatenate(amounts)

    def shares_of(self, pairs: Ints) -> Sparse:
        """[row, link] the share of each pair's traffic that crosses the link."""
        entries = self.spread(np.arange(len(pairs)), pairs, np.ones(len(pairs)))
        return summed(*entries, (len(pairs), self.links))

    @cached_property
    def shares(self) -> Sparse:
        """[pair, link] for all pairs, which the optimiser never needs."""
        return self.shares_of(np.arange(self.nodes**2))

    def segment_cost(self, per_link: Floats) -> Floats:
        """[source, target] mean of a per-link sum over each node segment's branches; 0 without a route."""
        cost = np.zeros(self.nodes**2)
        for pair, link, remaining, share in self._levels:
            np.add.at(cost, pair, share * (per_link[link] + cost[remaining]))
        return cost.reshape(self.nodes, self.nodes)

    def load(self, sent_bps: Floats) -> Floats:
        """[link] load when `sent_bps[source, target]` follows the IGP."""
        present_bps, load_bps = sent_bps.astype(float).ravel(), np.zeros(self.links)
        for pair, link, remaining, share in reversed(self._levels):
            passed_bps = share * present_bps[pair]
            np.add.at(present_bps, remaining, passed_bps)
            np.add.at(load_bps, link, passed_bps)
        return load_bps

    def touches(self, links: Mask) -> Mask:
        """[source, target]: whether any branch of the node segment crosses one of these links."""
        if not links.any():
            return np.zeros((self.nodes, self.nodes), dtype=bool)
        return self.segment_cost(links.astype(float)) > 0

    def passes(self, routers: Mask) -> Mask:
        """[source, target]: whether any branch of the node segment has one of these between its ends."""
        if not routers.any():
            return np.zeros((self.nodes, self.nodes), dtype=bool)
        passes: Mask = self.worst(routers[self.tail].astype(float)) > routers[:, None]
        return passes & np.isfinite(self.distance)

    def worst(self, per_link: Floats) -> Floats:
        """[source, target] greatest sum of non-negative link values over a node segment's branches."""
        worst = np.zeros(self.nodes**2)
        with np.errstate(invalid="ignore"):
            for pair, link, remaining, _ in self._levels:
                np.maximum.at(worst, pair, per_link[link] + worst[remaining])
        return np.where(np.isfinite(self.distance), worst.reshape(self.nodes, self.nodes), np.inf)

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
