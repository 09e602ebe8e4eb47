"""Which segment lists the matrix's policies may hold."""

from functools import cached_property

import numpy as np

from pathloom.te_engine.igp.arrays import Floats, Ints, Mask
from pathloom.te_engine.igp.loads import Loads
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.optimiser.lists import END, segment_numbers, segments


class ListRules:
    """The limits on a list.

    It *forwards* if it has labels on SR routers only, is within depth, and keeps off what is drained. It is
    *acceptable* if no branch passes a router twice, passes one with `transit: false`, or exceeds the stretch.
    """

    def __init__(self, loads: Loads, options: PlanOptions, *, adjacencies: bool = True) -> None:
        graph = self.graph = loads.graph
        self._options = options
        self.depth: Ints = np.minimum(graph.msd, options.max_segments or graph.nodes)  # [source]
        self.width = max(int(self.depth.max(initial=1)), 1)
        self.max_lists: Ints = np.minimum(graph.max_lists, options.max_lists).astype(np.int64)  # [source]
        self._drained_nodes = np.array([node.drained for node in graph.network.nodes], dtype=bool)
        self.drained_links: Mask = np.array([link.drained for link in graph.network.links], dtype=bool)
        self.usable_links: Mask = graph.labelled & ~self.drained_links & (graph.capacity_bps > 0)
        self.adjacencies: Mask = self.usable_links & adjacencies  # [link] whether its segment may be used
        self.waypoints: Mask = loads.waypoints & graph.transit & ~self._drained_nodes
        # [source, target], of the IGP's paths:
        self.crosses_drain: Mask = graph.touches(self.drained_links) | graph.passes(self._drained_nodes)
        reachable = np.isfinite(graph.distance) & ~np.eye(graph.nodes, dtype=bool)
        self._labelled: Mask = reachable & ~self.crosses_drain & ~graph.touches(~self.usable_links)
        transits = graph.passes(~graph.transit)
        self.node_segments: Mask = self._labelled & ~transits
        as_ip = np.array([node.plain_ip_lists for node in graph.network.nodes])
        self.igp_listable: Mask = self.node_segments | (as_ip[:, None] & ~transits)  # beside other lists
        self.movable: Mask = reachable & (graph.steers & (self.depth > 0))[:, None] & graph.sr

    def forwards(self, pairs: Ints, codes: Ints) -> Mask:
        """[row] whether each list works."""
        length = (codes != END).sum(axis=1)
        labelled = self._each_segment(pairs, codes, self._labelled, self.usable_links, ~self._drained_nodes)
        labelled &= length <= self.depth[pairs // self.graph.nodes]
        works: Mask = np.where(length == 0, ~self.crosses_drain.ravel()[pairs], labelled)
        return works & self.movable.ravel()[pairs]

    def acceptable(self, pairs: Ints, codes: Ints) -> Mask:
        """[row] whether each list that forwards may be part of a new plan."""
        fine = self._each_segment(pairs, codes, self.node_segments, self.adjacencies, self.waypoints)
        fine = np.where(codes[:, 0] == END, self.igp_listable.ravel()[pairs], fine)
        return fine & self.short_and_loop_free(pairs, codes)

    def short_and_loop_free(self, pairs: Ints, codes: Ints) -> Mask:
        """[row] the part of being acceptable that depends on a list as a whole."""
        fine = ~self._loops(pairs, codes)
        if self.stretch is not None:
            link_ms, worst_ms, limit_ms = self.stretch
            row, start, code = segments(self.graph, pairs, codes)
            slowest_ms = np.append(worst_ms, link_ms)[segment_numbers(self.graph, start, code)]
            fine &= np.bincount(row, slowest_ms, len(pairs)) <= limit_ms.ravel()[pairs]
        return fine

    @cached_property
    def stretch(self) -> tuple[Floats, Floats, Floats] | None:
        """The delay of each [link] and [source, target] segment's slowest branch, and the most for a list."""
        graph, added_ms, factor = (
            self.graph,
            self._options.max_added_delay_ms,
            self._options.max_stretch_factor,
        )
        if added_ms is None and factor is None:
            return None
        link_ms = graph.length if added_ms is None else np.nan_to_num(graph.delay_ms, nan=np.inf)
        worst_ms = graph.worst(link_ms)
        limit_ms = np.where(np.isfinite(worst_ms), worst_ms * (factor or 1.0) + (added_ms or 0.0), -1.0)
        return link_ms, worst_ms, np.where(self.crosses_drain, np.inf, limit_ms * (1 + 1e-9))

    def _loops(self, pairs: Ints, codes: Ints) -> Mask:
        """A branch can take any path within each segment, so it loops if two segments reach one router."""
        graph, at = self.graph, pairs // self.graph.nodes
        ends, itself = np.append(np.arange(graph.nodes), graph.head), graph.nodes + 1
        passed, loops = graph.routers_on[at * itself], np.zeros(len(pairs), dtype=bool)
        for code in codes.T:
            if not len(rows := np.flatnonzero(code != END)):
                break
            end = ends[code[rows]]
            entered = graph.routers_on[
                np.where(code[rows] < graph.nodes, at[rows] * graph.nodes + end, end * itself)
            ]
            loops[rows] |= (passed[rows] & entered).any(axis=1)
            passed[rows] |= entered
            at[rows] = end
        return loops

    def _each_segment(self, pairs: Ints, codes: Ints, by_node: Mask, by_link: Mask, onward: Mask) -> Mask:
        """[row] whether all its segments are among these, and start at the head-end or an `onward` router."""
        row, start, code = segments(self.graph, pairs, codes)
        fine = np.append(by_node, by_link)[segment_numbers(self.graph, start, code)]
        fine &= onward[start] | (start == pairs[row] // self.graph.nodes)
        every: Mask = np.bincount(row, ~fine, len(pairs)) == 0
        return every
