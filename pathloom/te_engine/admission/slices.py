"""A slice of the network for each tenant, with as few links in common as the topology allows.

The tenant of highest priority gets a minimum spanning tree by delay, the lowest a maximum spanning tree, and
the others trees from what remains. Where a tree must share, it takes the links of least forecast load.
Each tree is cut back to the tenant's sites. One whose paths need more labels than their head-ends can push is
drawn towards the middle of the network, which shortens them. Then it is repaired with paths from the whole
graph until its sites are within the tenant's delay bound of each other.
A slice also holds whatever its tenant's routes had to take beyond that: this is re-slicing.
"""

from collections.abc import Mapping, Sequence
from functools import cache, partial

import numpy as np

from pathloom.intents.model import Intent, Tenant
from pathloom.te_engine.igp.graph import Floats, Ints, Mask
from pathloom.te_engine.model.plan import Slice
from pathloom.te_engine.paths.link_search import constrained_path, encode, shortest_tree, walk_back
from pathloom.te_engine.paths.topology import TopologyIndex

# For a link that no slice, one slice or several hold: to spoil an exclusive one is worst.
_SHARING_PENALTY = np.array(
    (1.0, 100.0, 10.0)
)  # to take a link that no slice, one slice or several slices hold
_CENTRE_WEIGHTS = (0.0, 0.05, 0.2, 1.0)  # what a hop from the middle weighs, in lengths of the longest link
# What the busiest link of earlier forecasts weighs in that unit, so that load outweighs length.
_BUSIEST = 3.0
_LEAVES_TRIED = 24  # of a tree, to judge its label depth: all pairs would take too long


class Slices:
    """The links of each tenant's slice, and the load that the tenants forecast."""

    def __init__(
        self, topology: TopologyIndex, tenants: Mapping[str, Tenant], intents: Sequence[Intent]
    ) -> None:
        self._topology = topology
        self._carved: dict[str, Mask] = {}
        self._routes: dict[str, Ints] = {}  # [link] how many of the tenant's routes cross it
        self.forecast_bps: Floats = np.zeros(topology.graph.links)  # on the fastest paths within the slices
        if not tenants:
            return
        graph = topology.graph
        self._length = np.where(np.isfinite(graph.delay_ms), graph.delay_ms, graph.metric) + 1e-9
        self._unfit = ~graph.labelled | topology.drained() | (topology.capacity_bps <= 0)
        first, *others = sorted(tenants.values(), key=lambda tenant: (-tenant.priority, tenant.name))
        for turn, tenant in enumerate([first, *others[-1:], *others[:-1]]):
            self._routes[tenant.name] = np.zeros(graph.links, dtype=np.int64)
            self._carve(tenant, self._sites(tenant, intents), longest=turn == 1)
            self._add_forecast(tenant)

    def links(self, tenant: str) -> Mask:
        return self._carved[tenant] | self._topology.both_ways(self._routes[tenant] > 0)

    def count(self, tenant: str, links: Ints, change: int) -> None:
        self._routes[tenant][links] += change

    def penalty(self, tenant: str) -> Floats:
        """[link] none for the tenant's own, and most for one that another tenant has to itself."""
        return np.where(self.links(tenant), 0.0, _SHARING_PENALTY[np.minimum(self._holders(), 2)])

    def describe(self, used: Mapping[str, Mask]) -> tuple[Slice, ...]:
        """The slices when each tenant's routes cross the links of `used`."""
        held = {name: self._carved[name] | self._topology.both_ways(used[name]) for name in sorted(used)}
        shared = np.sum(list(held.values()), axis=0) > 1
        return tuple(
            Slice(tenant, self._circuits(links), len(self._circuits(links & shared)))
            for tenant, links in held.items()
        )

    def _circuits(self, links: Mask) -> tuple[str, ...]:
        return tuple(sorted({self._topology.network.links[link].circuit for link in np.flatnonzero(links)}))

    def _holders(self) -> Ints:
        """[link] how many slices hold it."""
        holders = np.zeros(self._topology.graph.links, dtype=np.int64)
        for tenant in self._carved:
            holders += self.links(tenant)
        return holders

    def _sites(self, tenant: Tenant, intents: Sequence[Intent]) -> list[int]:
        index = self._topology.network.node_index
        names = set(tenant.nodes)
        if not names:
            names = {end for entry in tenant.forecast for end in entry[:2]}
            for intent in intents:
                if intent.tenant == tenant.name:
                    names.update((intent.source, intent.target, *intent.via))
        return sorted(index[name] for name in names or index if name in index)

    def _carve(self, tenant: Tenant, sites: list[int], longest: bool) -> None:
        length = self._length / (self._length.max(initial=0.0) + 1e-9)
        remoteness = self._remoteness(sites)
        shunned = np.array((0, 2, 1))[np.minimum(self._holders(), 2)] + 3 * self._unfit
        weight = (1 - length if longest else length) + _BUSIEST * self._expected_load()
        weight += shunned * (2 + _BUSIEST + remoteness.max(initial=0.0))  # which outweighs all else
        fewest = np.inf
        for centre_weight in _CENTRE_WEIGHTS:
            links, leaves = self._tree(weight + centre_weight * remoteness, sites)
            if (too_deep := self._too_deep(links, leaves)) < fewest:
                self._carved[tenant.name], fewest = links, too_deep
            if not too_deep:
                break
        if tenant.max_delay_ms is not None:
            self._repair(tenant.name, sites, tenant.max_delay_ms)

    def _expected_load(self) -> Floats:
        """[link] the forecasts so far, over both directions, as a share of those on the busiest link."""
        utilization = self.forecast_bps / np.maximum(self._topology.capacity_bps, 1.0)
        circuit = self._topology.circuit
        both_ways: Floats = np.bincount(circuit, utilization).astype(float)[circuit]
        return both_ways / (float(both_ways.max(initial=0.0)) + 1e-9)

    def _remoteness(self, sites: list[int]) -> Floats:
        """[link] the hops to its two ends from the router that is fewest hops from the sites."""
        graph = self._topology.graph
        hops = np.minimum(self._topology.fewest_hops, graph.nodes)
        from_middle: Floats = hops[hops[:, sites].sum(axis=1).argmin()]
        return from_middle[graph.tail] + from_middle[graph.head]

    def _tree(self, weight: Floats, sites: list[int]) -> tuple[Mask, list[int]]:
        """The links and the leaves of the lightest spanning tree, cut back to the sites."""
        import networkx as nx

        whole = nx.MultiGraph()
        for link, ends in enumerate(zip(self._topology.tail, self._topology.head, strict=True)):
            whole.add_edge(*ends, key=link, weight=weight[link])
        tree = nx.minimum_spanning_tree(whole)
        while needless := (leaves := {node for node, degree in tree.degree if degree <= 1}) - {*sites}:
            tree.remove_nodes_from(needless)
        links = [link for *_, link in tree.edges(keys=True)]
        return self._topology.both_ways(links), sorted(leaves)

    def _too_deep(self, links: Mask, leaves: list[int]) -> int:
        """How many paths between leaves need more labels than their head-end can push."""
        topology, cost, count = self._topology, np.where(links, 1.0, np.inf).tolist(), 0
        tried = leaves[:: len(leaves) // _LEAVES_TRIED + 1]
        for source in tried:
            tree, depth = shortest_tree(topology, cost, source), int(topology.graph.msd[source])
            paths = (walk_back(topology, tree, target) for target in tried)
            count += sum(len(path) > depth and len(encode(topology, path)) > depth for path in paths)
        return count

    def _repair(self, tenant: str, sites: list[int], max_delay_ms: float) -> None:
        """Join the slowest pair of sites by a fast path that shares least, until none is too slow."""
        topology = self._topology
        delay_ms = np.where(self._unfit, np.inf, np.nan_to_num(topology.graph.delay_ms, nan=np.inf))
        least_ms = topology.graph.shortest(delay_ms)
        among = np.ix_(sites, sites)
        pending = least_ms[among] <= max_delay_ms
        while True:
            within_ms = topology.graph.shortest(np.where(self._carved[tenant], delay_ms, np.inf))[among]
            pending &= within_ms > max_delay_ms
            if not pending.any():
                return
            pair = np.unravel_index(np.where(pending, within_ms, 0.0).argmax(), pending.shape)
            pending[pair] = False
            source, target = sites[pair[0]], sites[pair[1]]
            cost = (self.penalty(tenant) + 1e-3).tolist()
            allowance = (max_delay_ms * (1 + 1e-9) - least_ms[:, [target]]).tolist()
            usage, heuristic = delay_ms[:, None].tolist(), [0.0] * topology.graph.nodes
            links = constrained_path(topology, cost, (source, target), heuristic, usage, allowance)
            self._carved[tenant] |= self._topology.both_ways(links)

    def _add_forecast(self, tenant: Tenant) -> None:
        index = self._topology.network.node_index
        cost = (self._length + self._length.sum() * ~self._carved[tenant.name]).tolist()
        tree_from = cache(partial(shortest_tree, self._topology, cost))
        for source, target, rate_bps in tenant.forecast:
            self.forecast_bps[walk_back(self._topology, tree_from(index[source]), index[target])] += rate_bps
