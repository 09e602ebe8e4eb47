"""QVR as published: a spanning tree for each tenant, repaired to meet its delay bound, and allocation in it.

λ is the factor by which the forecast could still grow. The paper leaves open how to route the forecast;
here it takes the fastest path of its slice, which in a tree is the only one.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import networkx
import numpy as np

from pathloom.simulation.events import World
from pathloom.simulation.methods.single_path import CANDIDATES, RouteOnArrival
from pathloom.simulation.methods.tunnel_sets import Links, k_shortest, shortest_path
from pathloom.simulation.workload import Flow
from pathloom.te_engine.igp.graph import Floats, Mask
from pathloom.te_engine.igp.queueing import link_delay_ms
from pathloom.te_engine.paths.link_search import shortest_tree, walk_back
from pathloom.te_engine.paths.topology import TopologyIndex

_SLICINGS_KEPT = 64  # the same sets of full links recur, and slicing is slow


def make_slices(topology: TopologyIndex, usable: Mask, bounds_ms: Sequence[float]) -> list[Mask]:
    """Give each tenant, the most important first, the [link] mask of its slice."""
    delay_ms, last = topology.graph.delay_ms, len(bounds_ms) - 1
    slices: dict[int, Mask] = {}
    taken = np.zeros(len(usable), dtype=bool)
    for tenant in dict.fromkeys((0, last, *range(last))):
        if tenant == 0:
            weight = delay_ms
        elif tenant == last:
            weight = -delay_ms
        else:  # what is left first, and then the lightest links that join its pieces
            weight = delay_ms + taken * (1 + delay_ms.max())
        slices[tenant] = _repaired(
            topology, _spanning_tree(topology, usable, weight), usable, bounds_ms[tenant]
        )
        taken |= slices[tenant]
    return [slices[tenant] for tenant in range(len(bounds_ms))]


def _spanning_tree(topology: TopologyIndex, usable: Mask, weight: Floats) -> Mask:
    graph = networkx.MultiGraph()
    for link in np.flatnonzero(usable).tolist():
        graph.add_edge(topology.tail[link], topology.head[link], link, weight=weight[link])
    return topology.both_ways([link for _, _, link, _ in networkx.minimum_spanning_edges(graph)]) & usable


def _repaired(topology: TopologyIndex, links: Mask, usable: Mask, bound_ms: float) -> Mask:
    """Add the whole graph's fastest path for the slowest pair, until no pair is too slow that need not be."""
    anywhere_ms = np.where(usable, topology.graph.delay_ms, np.inf)
    reachable = topology.graph.shortest(anywhere_ms) <= bound_ms
    while True:
        within_ms = np.where(reachable, topology.graph.shortest(np.where(links, anywhere_ms, np.inf)), 0.0)
        if within_ms.max() <= bound_ms:
            return links
        source, target = divmod(int(within_ms.argmax()), topology.graph.nodes)
        fastest = shortest_path(topology, anywhere_ms.tolist(), source, target)
        links = links | topology.both_ways(list(fastest)) & usable


class _Slicing:
    def __init__(self, topology: TopologyIndex, world: World, usable: Mask) -> None:
        self._topology, self._peak_bps = topology, world.peak_bps
        slices = make_slices(
            topology, usable, [service.max_delay_ms or math.inf for service in world.services]
        )
        self._costs = [np.where(links, topology.graph.delay_ms, np.inf).tolist() for links in slices]
        self._paths: dict[tuple[int, int, int], list[Links]] = {}

    @cached_property
    def forecast_bps(self) -> Floats:
        """[link]"""
        forecast_bps = np.zeros(self._topology.graph.links)
        for cost, demand_bps in zip(self._costs, self._peak_bps, strict=True):
            for source, row in enumerate(demand_bps):
                tree = shortest_tree(self._topology, cost, source)
                for target in np.flatnonzero(row).tolist():
                    forecast_bps[walk_back(self._topology, tree, target)] += row[target]
        return forecast_bps

    def paths(self, flow: Flow) -> list[Links]:
        key = flow.service, flow.source, flow.target
        if key not in self._paths:
            self._paths[key] = k_shortest(self._topology, self._costs[flow.service], *key[1:], CANDIDATES)
        return self._paths[key]


class Qvr(RouteOnArrival):
    """Routes each flow in its tenant's slice, and slices again when one does not fit."""

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._slice = lru_cache(maxsize=_SLICINGS_KEPT)(self._slice_without)
        self._slicing = self._slice(frozenset[str]())
        self._failed = frozenset[str]()

    def _slice_without(self, circuits: frozenset[str]) -> _Slicing:
        usable = np.array([link.circuit not in circuits for link in self._world.network.links])
        return _Slicing(self._topology, self._world, usable)

    def _reconverge(self, failed: frozenset[str]) -> None:
        self._failed, self._slicing = failed, self._slice(failed)

    def _route(self, flow: Flow) -> Floats | None:
        """Where the slice has no path for it, slice again without the links that are full."""
        if (shares := self._allocate(flow, self._slicing)) is not None:
            return shares
        full = np.flatnonzero(self._load_bps + flow.bps >= self._topology.capacity_bps).tolist()
        slicing = self._slice(self._failed | {self._world.network.links[link].circuit for link in full})
        if (shares := self._allocate(flow, slicing)) is not None:
            self._slicing = slicing
        return shares

    def _allocate(self, flow: Flow, slicing: _Slicing) -> Floats | None:
        capacity_bps, network = self._topology.capacity_bps, self._world.network
        bound_ms = self._world.services[flow.service].max_delay_ms or math.inf
        queueing_ms = link_delay_ms(capacity_bps, self._load_bps + flow.bps, 8 * network.packet_bytes)
        delay_ms = self._topology.graph.delay_ms + queueing_ms  # infinite where the flow does not fit
        paths = [path for path in slicing.paths(flow) if delay_ms[list(path)].sum() < bound_ms]
        if len(paths) > 1:
            with np.errstate(divide="ignore", invalid="ignore"):
                growth = (capacity_bps - self._load_bps - flow.bps) / slicing.forecast_bps
            paths.sort(key=lambda path: -growth[list(path)].min())
        return self._along(paths[0]) if paths else None
