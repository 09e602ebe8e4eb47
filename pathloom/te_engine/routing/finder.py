"""The cheapest segment list that meets a demand."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from pathloom.te_engine.graph import Mask, Path
from pathloom.te_engine.problem import PlanOptions
from pathloom.te_engine.routing.atlas import Atlas, Footprint
from pathloom.te_engine.routing.bulk_flows import BulkFlows
from pathloom.te_engine.routing.conditions import DELAY, Conditions
from pathloom.te_engine.routing.demand import Demand
from pathloom.te_engine.routing.link_search import cheapest_path, constrained_path, encode
from pathloom.te_engine.routing.segment_search import cheapest_list
from pathloom.te_engine.routing.terrain import Terrain
from pathloom.te_engine.tunnels import tunnel_set


class Finder:
    """Exact over all lists, unless the options ask for fixed tunnel sets."""

    def __init__(self, atlas: Atlas, options: PlanOptions) -> None:
        self.atlas = atlas
        self.options = options
        self.unlabelled: Mask = ~atlas.graph.labelled
        self._tunnels: dict[tuple[int, int, int], tuple[Path, ...]] = {}

    @cached_property
    def bulk(self) -> BulkFlows:
        return BulkFlows(self.atlas.graph)

    def footprint(self, demand: Demand, path: Path) -> Footprint:
        return self.atlas.footprint(demand.source, demand.target, path)

    def tunnels(self, source: int, target: int, depth: int) -> tuple[Path, ...]:
        key = (source, target, depth)
        if key not in self._tunnels:
            count, overlap = self.options.tunnels or 0, self.options.overlap
            self._tunnels[key] = tunnel_set(self.atlas, source, target, count, overlap, depth)
        return self._tunnels[key]

    def find(self, demand: Demand, terrain: Terrain, banned: Mask) -> Path | None:
        """The cheapest list that a policy may hold and that crosses no banned link."""
        if not self.atlas.connected(demand.source, demand.target):
            return None
        plain = [demand.igp] if demand.igp_listable and not demand.igp else []
        if self.options.tunnels:
            fixed = self.tunnels(demand.source, demand.target, demand.depth)
            return self._best_of([*fixed, *plain], demand, terrain, banned)
        path = self._labelled(demand, terrain, banned | self.unlabelled) if demand.depth else None
        if not plain:
            return path
        return self._best_of(plain if path is None else [*plain, path], demand, terrain, banned)

    def links(self, demand: Demand, terrain: Terrain, closed: Mask) -> list[int]:
        """The cheapest path of links within the demand's limits, however many segments it takes."""
        cost, ahead = (
            terrain.open_cost(closed | self.too_far(demand, terrain.conditions)),
            terrain.ahead(demand.target),
        )
        if not demand.via:
            links = cheapest_path(self.atlas, cost, demand.source, demand.target, ahead)
            if not links or demand.timely(links, terrain.conditions):
                return links
        allowance = np.empty((self.atlas.graph.nodes, len(demand.bounds)))
        for column, (metric, limit) in enumerate(demand.bounds):
            allowance[:, column] = limit - terrain.conditions.router[metric, demand.source]
            if metric == DELAY:
                allowance[:, column] -= self.atlas.least_delay_ms[:, demand.target]
        usage = terrain.usage(tuple(metric for metric, _ in demand.bounds))
        stops = (demand.source, *demand.via, demand.target)
        return constrained_path(self.atlas, cost, stops, ahead, usage, allowance.tolist())

    def too_far(self, demand: Demand, conditions: Conditions) -> Mask:
        """[link] whether every path over it is too slow."""
        graph = self.atlas.graph
        if demand.limits[DELAY] == np.inf:
            return np.zeros(graph.links, dtype=bool)
        least = self.atlas.least_delay_ms
        around = least[demand.source][graph.tail] + least[:, demand.target][graph.head]
        too_far: Mask = around + conditions.hop[DELAY] > demand.limits[DELAY]
        return too_far

    def closed(self, demand: Demand, banned: Mask) -> Mask:
        """[link] whether no list of the demand can take it. A list of plain IP needs no labels."""
        if not demand.igp_listable or demand.igp:
            return banned | self.unlabelled
        unlabelled = self.unlabelled.copy()
        unlabelled[self.footprint(demand, ()).links] = False
        return banned | unlabelled

    def ways(self, demand: Demand, closed: Mask) -> int:
        """The open links at the end that has fewer."""
        ends = (self.atlas.leaving[demand.source], self.atlas.entering[demand.target])
        return min([sum([not closed.item(link) for link, _ in end]) for end in ends])

    def _labelled(self, demand: Demand, terrain: Terrain, closed: Mask) -> Path | None:
        links = self.links(demand, terrain, closed)
        if not links:
            return None
        if not demand.survive:  # protected lists stay narrow, to leave room for each other
            path = self._widened(demand, terrain, closed, links)
            if path is not None:
                return path
        path = encode(self.atlas, links)
        return path if len(path) <= demand.depth else cheapest_list(demand, terrain, closed)

    def _widened(self, demand: Demand, terrain: Terrain, closed: Mask, links: list[int]) -> Path | None:
        """A shorter list that takes in the equal-cost branches beside a path, if they are as good."""

        def as_good(stretch: Sequence[int]) -> bool:
            beside, shares = self.atlas.segment_row(self.atlas.tail[stretch[0]], self.atlas.head[stretch[-1]])
            allowed = (1 + terrain.leeway) * sum(map(terrain.cost.item, stretch))
            return bool(terrain.cost[beside] @ shares <= allowed) and not closed[beside].any()

        path = encode(self.atlas, links, as_good)
        if len(path) > demand.depth:
            return None
        footprint = self.footprint(demand, path)
        if footprint.forked and not (
            footprint.passes(demand.via) and demand.within_limits(footprint, terrain.conditions)
        ):
            return None
        return path

    def _best_of(self, paths: Iterable[Path], demand: Demand, terrain: Terrain, banned: Mask) -> Path | None:
        best, least = None, np.inf
        for path in paths:
            footprint = self.footprint(demand, path)
            cost = float(terrain.cost[footprint.links] @ footprint.shares)
            if (
                cost < least
                and demand.may_use(footprint, banned)
                and demand.within_limits(footprint, terrain.conditions)
            ):
                best, least = path, cost
        return best
