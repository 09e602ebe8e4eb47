"""A slice of the network for each tenant, with as few links in common as the topology allows.

The tenant of highest priority gets a minimum spanning tree by delay, the lowest a maximum spanning tree, and
the others trees from what remains. Each tree is cut back to the tenant's sites, then repaired with paths from
the whole graph until its sites are within the tenant's delay bound of each other. A slice also holds whatever
its tenant's routes had to take beyond that: this is re-slicing.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from pathloom.intents.model import Intent, Tenant
from pathloom.te_engine.graph import Floats, Ints, Mask
from pathloom.te_engine.plan import Slice
from pathloom.te_engine.routing.atlas import Atlas
from pathloom.te_engine.routing.link_search import constrained_path, shortest_tree, walk_back

_SHARING = 100.0  # how many free links a slice would sooner take than one of another's


class Slices:
    def __init__(self, atlas: Atlas, tenants: Mapping[str, Tenant], intents: Sequence[Intent]) -> None:
        self._atlas = atlas
        self._carved: dict[str, Mask] = {}
        self._routes: dict[str, Ints] = {}  # [link] how many of the tenant's routes cross it
        self.forecast_bps: Floats = np.zeros(atlas.graph.links)  # on the fastest paths within the slices
        if not tenants:
            return
        graph, links = atlas.graph, atlas.network.links
        self._circuit = np.unique([link.circuit for link in links], return_inverse=True)[1]
        known = np.isfinite(graph.delay_ms)
        self._length = np.where(known, graph.delay_ms, graph.metric) + 1e-9
        drained = np.array([node.drained for node in atlas.network.nodes])
        self._unfit = ~graph.labelled | drained[graph.tail] | drained[graph.head] | (atlas.capacity_bps <= 0)
        self._unfit |= np.array([link.drained for link in links], dtype=bool)
        first, *others = sorted(tenants.values(), key=lambda tenant: (-tenant.priority, tenant.name))
        for turn, tenant in enumerate([first, *others[-1:], *others[:-1]]):
            self._routes[tenant.name] = np.zeros(graph.links, dtype=np.int64)
            self._carve(tenant, self._sites(tenant, intents), longest=turn == 1)
            self._add_forecast(tenant)

    def __contains__(self, tenant: str | None) -> bool:
        return tenant in self._carved

    def links(self, tenant: str) -> Mask:
        return self._carved[tenant] | self._both_ways(self._routes[tenant] > 0)

    def count(self, tenant: str, links: Ints, change: int) -> None:
        self._routes[tenant][links] += change

    def reluctance(self, tenant: str) -> Floats:
        """[link] none for the tenant's own, some for a free link, and much for another's."""
        return np.where(self.links(tenant), 0.0, np.where(self._taken(), _SHARING, 1.0))

    def describe(self, used: Mapping[str, Mask]) -> tuple[Slice, ...]:
        """The slices when each tenant's routes cross the links of `used`."""
        held = {
            tenant: self._carved[tenant] | self._both_ways(used[tenant]) for tenant in sorted(self._carved)
        }
        shared = np.sum(list(held.values()), axis=0) > 1
        return tuple(
            Slice(tenant, self._circuits(links), len(self._circuits(links & shared)))
            for tenant, links in held.items()
        )

    def _circuits(self, links: Mask) -> tuple[str, ...]:
        return tuple(sorted({self._atlas.network.links[link].circuit for link in np.flatnonzero(links)}))

    def _both_ways(self, links: Mask | Ints) -> Mask:
        chosen = np.zeros(len(self._circuit), dtype=bool)
        chosen[self._circuit[links]] = True
        return chosen[self._circuit]

    def _taken(self) -> Mask:
        taken = np.zeros(self._atlas.graph.links, dtype=bool)
        for tenant in self._carved:
            taken |= self.links(tenant)
        return taken

    def _sites(self, tenant: Tenant, intents: Sequence[Intent]) -> list[int]:
        index = self._atlas.network.node_index
        names = set(tenant.nodes)
        if not names:
            names = {end for entry in tenant.forecast for end in entry[:2]}
            for intent in intents:
                if intent.tenant == tenant.name:
                    names.update((intent.source, intent.target, *intent.via))
        return sorted(index[name] for name in names or index if name in index)

    def _carve(self, tenant: Tenant, sites: list[int], longest: bool) -> None:
        import networkx as nx

        atlas, span = self._atlas, float(self._length.max(initial=0.0)) + 1.0
        weight = (span - self._length if longest else self._length) + span * (self._taken() + 2 * self._unfit)
        whole = nx.MultiGraph()
        for link, ends in enumerate(zip(atlas.tail, atlas.head, strict=True)):
            whole.add_edge(*ends, key=link, weight=weight[link])
        tree = nx.minimum_spanning_tree(whole)
        joined = set(sites)
        while leaves := [node for node, degree in tree.degree if degree <= 1 and node not in joined]:
            tree.remove_nodes_from(leaves)
        links = np.array([link for *_, link in tree.edges(keys=True)], dtype=np.int64)
        self._carved[tenant.name] = self._both_ways(links)
        if tenant.max_delay_ms is not None:
            self._repair(tenant.name, sites, tenant.max_delay_ms)

    def _repair(self, tenant: str, sites: list[int], max_delay_ms: float) -> None:
        """Join the slowest pair of sites by the timely path that shares least, until none is too slow."""
        atlas = self._atlas
        delay_ms = np.where(self._unfit, np.inf, np.nan_to_num(atlas.graph.delay_ms, nan=np.inf))
        least_ms = atlas.graph.shortest(delay_ms)
        among = np.ix_(sites, sites)
        pending = least_ms[among] <= max_delay_ms
        while True:
            within_ms = atlas.graph.shortest(np.where(self._carved[tenant], delay_ms, np.inf))[among]
            pending &= within_ms > max_delay_ms
            if not pending.any():
                return
            pair = np.unravel_index(np.where(pending, within_ms, 0.0).argmax(), pending.shape)
            pending[pair] = False
            source, target = sites[pair[0]], sites[pair[1]]
            cost = (self.reluctance(tenant) + 1e-3).tolist()
            allowance = (max_delay_ms * (1 + 1e-9) - least_ms[:, [target]]).tolist()
            usage, ahead = delay_ms[:, None].tolist(), [0.0] * atlas.graph.nodes
            links = constrained_path(atlas, cost, (source, target), ahead, usage, allowance)
            self._carved[tenant] |= self._both_ways(np.array(links, dtype=np.int64))

    def _add_forecast(self, tenant: Tenant) -> None:
        index = self._atlas.network.node_index
        cost = (self._length + self._length.sum() * ~self._carved[tenant.name]).tolist()
        trees = {
            source: shortest_tree(self._atlas, cost, index[source])
            for source in {entry[0] for entry in tenant.forecast}
        }
        for source, target, rate_bps in tenant.forecast:
            self.forecast_bps[walk_back(self._atlas, trees[source], index[target])] += rate_bps
