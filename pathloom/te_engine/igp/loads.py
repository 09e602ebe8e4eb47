"""What segments put on links, as a linear map: for the intact network, or for its failures too.

A *row* is a link in one state of the network. The first rows are the links of the intact network, in order.
Segments are numbered: first the node segment of each pair, then the adjacency segment of each link.
"""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array, hstack

from pathloom.te_engine.igp.arrays import Floats, Ints, Mask, Sparse, summed
from pathloom.te_engine.igp.graph import Graph

_SAME_SHARE = 1e-9  # shares of a segment that differ by less are equal but for rounding


class SegmentPrices(NamedTuple):
    """What one bit/s pays on each segment, under some prices of the rows."""

    node: Floats  # [source, target]
    adjacency: Floats  # [link]


class Loads:
    """The load model of the intact network."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.link: Ints = np.arange(graph.links)  # [row]
        self.waypoints: Mask = np.ones(graph.nodes, dtype=bool)  # the routers that the model allows as one

    @property
    def rows(self) -> int:
        return len(self.link)

    @property
    def intact(self) -> bool:
        """Whether there are no rows for failures."""
        return self.rows == self.graph.links

    def padded(self, per_link: Floats, elsewhere: float) -> Floats:
        """[row] values for the intact network's links, and `elsewhere` for the other rows."""
        return np.append(per_link, np.full(self.rows - len(per_link), elsewhere))

    def prices(self, per_row: Floats) -> SegmentPrices:
        return SegmentPrices(self.graph.segment_cost(per_row), per_row)

    def least_prices(self, prices: SegmentPrices, usable_links: Mask) -> Floats:
        """[source, target] a price that no list over these links can beat."""
        return self.graph.shortest(np.where(usable_links, prices.adjacency, np.inf))

    def total(self, link_bps: Floats, sent_bps: Floats) -> Floats:
        """[row] load, given the intact network's [link] load and what each [segment] carries."""
        return link_bps

    def by_owner(self, link_bps: Sparse, owner: Ints, segment: Ints, sent_bps: Floats) -> Sparse:
        """[owner, row] the same for many routings, each the owner of some segments."""
        return link_bps


class FailureLoads(Loads):
    """The load model of a network and of each of some failures, once the IGP has converged.

    A row's load is that of its link in the intact network, plus what the failure shifts onto or off it. Rows
    that no traffic can shift to are left out. Node segments are exact. An adjacency segment whose link fails
    is taken to follow the IGP to the far end, whereas routers drop the list, so it is only an estimate.
    """

    def __init__(
        self,
        graph: Graph,
        failures: Sequence[Collection[str]],
        fixed_shift_bps: Floats,
        checkpoint: Callable[[], object],
    ) -> None:
        """`failures` are sets of circuits; `fixed_shift_bps[failure, link]` is what each does to intents."""
        super().__init__(graph)
        links, shifts, fixed_bps = (
            [self.link],
            [csr_array((graph.nodes**2 + graph.links, graph.links))],
            [np.zeros(graph.links)],
        )
        for circuits, shift_bps in zip(failures, fixed_shift_bps, strict=True):
            checkpoint()
            alive = np.flatnonzero([link.circuit not in circuits for link in graph.network.links])
            shift = self._shift(Graph(graph.network.without(circuits)), alive)
            kept = np.intersect1d(alive, np.union1d(shift.indices, np.flatnonzero(np.abs(shift_bps) > 1.0)))
            links.append(kept)
            shifts.append(shift[:, kept])
            fixed_bps.append(shift_bps[kept])
        self.link = np.concatenate(links)
        self.fixed_shift_bps: Floats = np.concatenate(fixed_bps)  # [row]
        self._shifts: Sparse = hstack(shifts, format="csr")  # [segment, row]
        self._copies = csr_array((np.ones(self.rows), (self.link, np.arange(self.rows))))  # [link, row]

    def _shift(self, failed: Graph, alive: Ints) -> Sparse:
        """[segment, link] how each segment's shares change. It also notes the routers that are cut off."""
        graph, dead = self.graph, np.ones(self.graph.links, dtype=bool)
        dead[alive] = False
        if dead.sum() > 2:  # a list without loops never needs a waypoint that one circuit can cut off
            reached = np.isfinite(failed.distance).sum(axis=1)
            self.waypoints &= (reached == reached.max()) | (
                reached == np.isfinite(graph.distance).sum(axis=1)
            )
        pairs, links = np.flatnonzero(graph.touches(dead)), np.flatnonzero(dead)
        old, old_link, old_share = graph.spread(pairs, pairs, np.ones(len(pairs)))
        segments = np.append(pairs, graph.nodes**2 + links)
        ends = np.append(pairs, graph.tail[links] * graph.nodes + graph.head[links])
        new, new_link, new_share = failed.spread(segments, ends, np.ones(len(segments)))
        shift = summed(
            np.append(old, new),
            np.append(old_link, alive[new_link]),
            np.append(-old_share, new_share),
            (graph.nodes**2 + graph.links, graph.links),
        )
        shift.data[np.abs(shift.data) < _SAME_SHARE] = 0.0
        shift.eliminate_zeros()
        return shift

    def prices(self, per_row: Floats) -> SegmentPrices:
        node, adjacency = super().prices(self._copies @ per_row)
        both = np.maximum(np.append(node, adjacency) + self._shifts @ per_row, 0.0)
        return SegmentPrices(both[: node.size].reshape(node.shape), both[node.size :])

    def least_prices(self, prices: SegmentPrices, usable_links: Mask) -> Floats:
        graph = self.graph
        direct = np.where(np.isfinite(graph.distance), prices.node, np.inf)
        np.minimum.at(direct, (graph.tail, graph.head), np.where(usable_links, prices.adjacency, np.inf))
        least: Floats = csgraph.floyd_warshall(csgraph.csgraph_from_dense(direct, null_value=np.inf))
        return least

    def total(self, link_bps: Floats, sent_bps: Floats) -> Floats:
        total_bps: Floats = link_bps[self.link] + sent_bps @ self._shifts
        return total_bps

    def by_owner(self, link_bps: Sparse, owner: Ints, segment: Ints, sent_bps: Floats) -> Sparse:
        sent = csr_array((sent_bps, (owner, segment)), (link_bps.shape[0], self._shifts.shape[0]))
        return link_bps @ self._copies + sent @ self._shifts
