"""The cheapest segment list that meets a demand."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pathloom.te_engine.igp.graph import Mask, Path
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.paths.bulk_flows import BulkFlows
from pathloom.te_engine.paths.demand import Demand
from pathloom.te_engine.paths.link_costs import LinkCosts
from pathloom.te_engine.paths.link_search import cheapest_path, constrained_path, encode
from pathloom.te_engine.paths.loop_free import LoopFreeSearch
from pathloom.te_engine.paths.performance import DELAY, Performance
from pathloom.te_engine.paths.segment_search import cheapest_list
from pathloom.te_engine.paths.topology import EcmpShares, TopologyIndex
from pathloom.te_engine.paths.tunnels import tunnel_set


class PathFinder:
    """Constrained shortest path search (CSPF) over segment lists.

    It is exact over all lists, unless the options ask for fixed tunnel sets.
    """

    def __init__(self, topology: TopologyIndex, options: PlanOptions) -> None:
        self.topology = topology
        self.options = options
        self.unlabelled: Mask = ~topology.graph.labelled
        self._tunnels: dict[tuple[int, int, int], tuple[Path, ...]] = {}

    @cached_property
    def bulk(self) -> BulkFlows:
        return BulkFlows(self.topology.graph)

    def ecmp(self, demand: Demand, path: Path) -> EcmpShares:
        return self.topology.ecmp(demand.source, demand.target, path)

    def tunnels(self, source: int, target: int, depth: int) -> tuple[Path, ...]:
        key = (source, target, depth)
        if key not in self._tunnels:
            count, overlap = self.options.tunnels or 0, self.options.overlap
            self._tunnels[key] = tunnel_set(self.topology, source, target, count, overlap, depth)
        return self._tunnels[key]

    def find(self, demand: Demand, link_costs: LinkCosts, banned: Mask) -> Path | None:
        """The cheapest list that a policy may hold and that crosses no banned link.

        No branch of it passes a router twice, unless the demand may loop.
        """
        if not self.topology.connected(demand.source, demand.target):
            return None
        if demand.may_loop and demand.survive:  # that one list has to loop is no reason for the others to
            path = self.find(replace(demand, may_loop=False), link_costs, banned)
            if path is not None:
                return path
        plain, banned = (
            [demand.igp] if demand.igp_listable and not demand.igp else [],
            banned | demand.no_transit,
        )
        if self.options.tunnels:
            fixed = self.tunnels(demand.source, demand.target, demand.depth)
            return self._best_of([*fixed, *plain], demand, link_costs, banned)
        path = self._labelled(demand, link_costs, banned | self.unlabelled) if demand.depth else None
        if not plain:
            return path
        return self._best_of(plain if path is None else [*plain, path], demand, link_costs, banned)

    def links(self, demand: Demand, link_costs: LinkCosts, closed: Mask) -> list[int]:
        """The cheapest walk within the demand's limits, however many segments it takes.

        It may loop to pass a waypoint, so no list of the demand costs less.
        """
        cost = self._open_cost(demand, link_costs, closed)
        heuristic = link_costs.heuristic(demand.target)
        if not demand.via:
            links = cheapest_path(self.topology, cost, demand.source, demand.target, heuristic)
            if not links or demand.links_within_limits(links, link_costs.performance):
                return links
        stops = (demand.source, *demand.via, demand.target)
        return constrained_path(self.topology, cost, stops, heuristic, *self._resources(demand, link_costs))

    def _loop_free_links(self, demand: Demand, link_costs: LinkCosts, closed: Mask) -> list[int]:
        """As `links`, but passing no router twice."""
        cost, stops = self._open_cost(demand, link_costs, closed), (demand.source, *demand.via, demand.target)
        heuristics = [link_costs.heuristic(demand.target)]
        for waypoint in reversed(demand.via):
            beyond = heuristics[0][waypoint]
            heuristics.insert(0, [estimate + beyond for estimate in link_costs.heuristic(waypoint)])
        return LoopFreeSearch(
            self.topology, cost, stops, heuristics, *self._resources(demand, link_costs)
        ).run()

    def _open_cost(self, demand: Demand, link_costs: LinkCosts, closed: Mask) -> list[float]:
        closed = closed | self.too_far(demand, link_costs.performance)
        cost: list[float] = np.where(closed, np.inf, link_costs.cost).tolist()
        return cost

    def _resources(
        self, demand: Demand, link_costs: LinkCosts
    ) -> tuple[list[list[float]], list[list[float]]]:
        """What each link takes of the bounded metrics, and the most that may be taken up to each node."""
        allowance = np.empty((self.topology.graph.nodes, len(demand.bounds)))
        for column, (metric, limit) in enumerate(demand.bounds):
            allowance[:, column] = limit - link_costs.performance.router[metric, demand.source]
            if metric == DELAY:
                allowance[:, column] -= self.topology.least_delay_ms[:, demand.target]
        return link_costs.usage(tuple(metric for metric, _ in demand.bounds)), allowance.tolist()

    def too_far(self, demand: Demand, performance: Performance) -> Mask:
        """[link] whether every path over it is too slow."""
        graph = self.topology.graph
        if demand.limits[DELAY] == np.inf:
            return np.zeros(graph.links, dtype=bool)
        least = self.topology.least_delay_ms
        around = least[demand.source][graph.tail] + least[:, demand.target][graph.head]
        too_far: Mask = around + performance.hop[DELAY] > demand.limits[DELAY]
        return too_far

    def unsteerable(self, demand: Demand, banned: Mask) -> Mask:
        """[link] whether no labelled list may steer the demand over it."""
        return banned | self.unlabelled | demand.no_transit

    def closed(self, demand: Demand, banned: Mask) -> Mask:
        """[link] whether no route of the demand can take it.

        A list of plain IP needs no labels, and the IGP's paths alone may pass any router.
        """
        unlabelled, no_transit = self.unlabelled, demand.no_transit
        if demand.igp_listable and not demand.igp:
            unlabelled = self._off_igp(demand, unlabelled)
        if not demand.survive and no_transit.any():
            no_transit = self._off_igp(demand, no_transit)
        return banned | unlabelled | no_transit

    def _off_igp(self, demand: Demand, links: Mask) -> Mask:
        links = links.copy()
        links[self.topology.segment_row(demand.source, demand.target)[0]] = False
        return links

    def ways(self, demand: Demand, closed: Mask) -> int:
        """Count the open links at the end that has fewer, which bounds the number of disjoint paths.

        Where routers may fail, all the links to one neighbour count as one.
        """
        ends = (self.topology.leaving[demand.source], self.topology.entering[demand.target])
        if not demand.protects_nodes:
            return min([sum([not closed.item(link) for link, _ in end]) for end in ends])
        direct = demand.source, demand.target
        return min(
            len({~link if router in direct else router for link, router in end if not closed.item(link)})
            for end in ends
        )

    def _labelled(self, demand: Demand, link_costs: LinkCosts, closed: Mask) -> Path | None:
        search = self._loop_free_links if demand.via and not demand.may_loop else self.links
        links, graph = search(demand, link_costs, closed), self.topology.graph
        if not links:
            return None
        if not demand.survive:  # protected lists stay narrow, to leave room for each other
            path = self._widened(demand, link_costs, closed, links)
            if path is not None:
                return path
        path = encode(self.topology, links)
        if len(path) <= demand.depth:
            return path
        found = cheapest_list(demand, link_costs, closed)
        if found is None and demand.via and not demand.may_loop:  # that search may have given up
            by_metric = LinkCosts(
                self.topology, graph.metric, link_costs.performance, distance=graph.distance
            )
            path = encode(self.topology, self._loop_free_links(demand, by_metric, closed))
            return path if 0 < len(path) <= demand.depth else None
        return found

    def _widened(self, demand: Demand, link_costs: LinkCosts, closed: Mask, links: list[int]) -> Path | None:
        """A shorter list that takes in the equal-cost branches beside a path, if they are as good."""
        head = self.topology.head

        def as_good(stretch: Sequence[int]) -> bool:
            ends = self.topology.tail[stretch[0]], self.topology.head[stretch[-1]]
            beside, shares = self.topology.segment_row(*ends)
            allowed = (1 + link_costs.tolerance) * sum(map(link_costs.cost.item, stretch))
            if link_costs.cost[beside] @ shares > allowed or closed[beside].any():
                return False
            if not demand.via:
                return True
            ecmp, inside = self.topology.ecmp(*ends, ()), [head[link] for link in stretch]
            elsewhere = {demand.source, *(head[link] for link in links)}.difference(inside)
            return elsewhere.isdisjoint(ecmp.routers) and ecmp.passes([r for r in inside if r in demand.via])

        path = encode(self.topology, links, as_good)
        if len(path) > demand.depth:
            return None
        ecmp = self.ecmp(demand, path)
        return path if not ecmp.forked or demand.is_met_by(ecmp, closed, link_costs.performance) else None

    def _best_of(
        self, paths: Iterable[Path], demand: Demand, link_costs: LinkCosts, banned: Mask
    ) -> Path | None:
        best, least = None, np.inf
        for path in paths:
            ecmp = self.ecmp(demand, path)
            cost = float(link_costs.cost[ecmp.links] @ ecmp.shares)
            if cost < least and demand.is_met_by(ecmp, banned, link_costs.performance):
                best, least = path, cost
        return best
