"""The reservations, and the promise that each new one breaks none of the earlier ones.

Queues stay short until a link is nearly full. So a list that is within its limits even with everything at 90%
is *relaxed*, and goes untracked until one of its links or routers does get that full.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from pathloom.te_engine.admission.sla_slack import Obstacle, SlaSlack
from pathloom.te_engine.igp.graph import Floats, Ints
from pathloom.te_engine.paths.demand import Demand
from pathloom.te_engine.paths.performance import DELAY, LOSS, Performance, Queues
from pathloom.te_engine.paths.routes import Route
from pathloom.te_engine.paths.topology import EcmpShares, TopologyIndex, remember

_BUSY = 0.9  # the utilization up to which a queue holds ten packets at most, on average
_ROUNDING = 1 + 1e-9  # lets reservations fill a link exactly
_HALVINGS = 6  # of the room offered on the links of a late list; under 2% is then left, so none is offered
_LOOKAHEAD = 0.1  # of each link's room: load that is checked in advance, so that small steps need no check


class Reservations:
    """The bandwidth booked on each link and router. It refuses load that would break an earlier SLA."""

    def __init__(self, topology: TopologyIndex) -> None:
        self.topology, self._head = topology, topology.graph.head
        self.queues = Queues(topology)
        self.link_bps: Floats = np.zeros(topology.graph.links)
        self.router_bps: Floats = np.zeros(topology.graph.nodes)  # kept only if some router is a queue
        self.version = 0  # changes whenever the room on offer does
        self._has_queued_routers = bool(len(self.queues.routers))
        self._link_limit_bps = topology.capacity_bps * _ROUNDING
        self._performance: Performance | None = None
        self._sla_slack = SlaSlack(topology.graph.links, self.performance)
        self._relaxed: dict[tuple[str, int], tuple[Demand, list[EcmpShares]]] = {}
        self._busy_totals: dict[tuple[EcmpShares, int], float] = {}  # by metric, with everything at 90%
        self._busy_risks = 0  # of the links that have been fuller than that
        self._packet_ms_bps = 8e3 * topology.network.packet_bytes  # queueing delay × spare capacity
        self._usable_bps = topology.capacity_bps  # less any margin
        self._sla_cap_bps: Floats | None = None  # [link] more would make a booked list late
        self._busy_above_bps = _BUSY * topology.capacity_bps  # infinite for the links that have been busy

    @property
    def performance(self) -> Performance:
        if self._performance is None:
            self._performance = self.queues.under(self.link_bps, self.router_bps)
        return self._performance

    @cached_property
    def _when_busy(self) -> Performance:
        return self.queues.under(_BUSY * self.topology.capacity_bps, _BUSY * self.queues.router_capacity_bps)

    @contextmanager
    def margin(self, queueing_ms: float) -> Iterator[None]:
        """Offer, within this block, only the room that keeps each link's queue this short."""
        capacity_bps = self.topology.capacity_bps
        self._usable_bps = np.maximum(capacity_bps - self._packet_ms_bps / queueing_ms, _BUSY * capacity_bps)
        self.version += 1
        try:
            yield
        finally:
            self.version += 1
            self._usable_bps = capacity_bps

    @contextmanager
    def capped(self, limit_bps: Floats) -> Iterator[None]:
        """Let no link's reservations grow beyond this limit, within this block."""
        before = self._usable_bps, self._link_limit_bps
        self._usable_bps = np.minimum(self._usable_bps, limit_bps)
        self._link_limit_bps = self._usable_bps * _ROUNDING
        self.version += 1
        try:
            yield
        finally:
            self.version += 1
            self._usable_bps, self._link_limit_bps = before

    def room_bps(self, *, sla_capped: bool = True) -> Floats:
        """[link] what it and the router that it leads to can still take, as far as is known."""
        room = self._usable_bps - self.link_bps
        if sla_capped and self._sla_cap_bps is not None:
            room = np.minimum(room, self._sla_cap_bps - self.link_bps)
        if self._has_queued_routers:
            room = np.minimum(room, (self.queues.router_capacity_bps - self.router_bps)[self._head])
        return np.maximum(room, 0.0)

    def performance_with(self, more_bps: float) -> Performance:
        """The performance if everything took this much more, or half of its room if that is too much."""
        link_room = self.topology.capacity_bps - self.link_bps
        router_room = self.queues.router_capacity_bps - self.router_bps
        return self.queues.under(
            self.link_bps + np.where(link_room > more_bps, more_bps, link_room / 2),
            self.router_bps + np.where(router_room >= more_bps, more_bps, router_room / 2),
        )

    def book(self, demand: Demand, route: Route) -> Obstacle | None:
        """Reserve the route, unless something stands in its way."""
        self._track(demand, route)
        obstacle = self.grow(demand.source, route.links, route.load_bps, sum(route.reserved_bps))
        if obstacle is not None:
            self._untrack(demand)
            if obstacle.victim is not demand:
                self._cap_links(obstacle)
        return obstacle

    def restore(self, demand: Demand, route: Route) -> None:
        """Reserve without any check, to return to a state that is known to be sound."""
        self._track(demand, route)
        self.shift(demand.source, route.links, route.load_bps, sum(route.reserved_bps))
        self._track_busy_lists(self.link_bps, self.router_bps)

    def cancel(self, demand: Demand, route: Route) -> None:
        self._untrack(demand)
        self.shift(demand.source, route.links, -route.load_bps, -sum(route.reserved_bps))

    def shift(self, source: int, links: Ints, change_bps: Floats, entering_bps: float) -> None:
        """Change the load without any check."""
        self.link_bps, self.router_bps = self._shifted(source, links, change_bps, entering_bps)
        self._performance = self._sla_cap_bps = None
        self.version += 1

    def grow(self, source: int, links: Ints, more_bps: Floats, entering_bps: float) -> Obstacle | None:
        """Add load that enters at `source`, if it fits and leaves every bounded list within its limits."""
        link_bps, router_bps = self._shifted(source, links, more_bps, entering_bps)
        if np.count_nonzero(link_bps > self._link_limit_bps):
            excess = link_bps[links] - self._link_limit_bps[links]
            if excess.max() > 0:
                return Obstacle("link", int(links[excess.argmax()]))
        if self._has_queued_routers:
            for router in np.flatnonzero(router_bps > self.queues.router_capacity_bps * _ROUNDING).tolist():
                return Obstacle("router", int(links[(self._head[links] == router).argmax()]), router)
        self._track_busy_lists(link_bps, router_bps)
        after = None
        if self._sla_slack and (self._has_queued_routers or not self._is_safe(link_bps, links)):
            after = self.queues.under(link_bps, router_bps)
            if obstacle := self._sla_slack.absorb(after, links):
                return obstacle
        self.link_bps, self.router_bps, self._performance = link_bps, router_bps, after
        self.version += 1
        return None

    def envelope(self, utilization: float) -> tuple[Floats, Performance]:
        """[link] limits under which no booked list is late, with the performance when all are reached.

        If there are bounded lists, links stay below `utilization`: a full one has no bound.
        """
        head, nodes = self._head, self.topology.graph.nodes
        late = self._sla_slack.lists()
        late += ((demand, one) for demand, ecmp_by_list in self._relaxed.values() for one in ecmp_by_list)
        fill = utilization if late else 1.0
        link_room = np.maximum(fill * self.topology.capacity_bps - self.link_bps, 0.0)
        router_room = np.maximum(fill * self.queues.router_capacity_bps - self.router_bps, 0.0)
        for turn in range(_HALVINGS + 2):
            offered = np.bincount(head, link_room, nodes)
            room = link_room * np.minimum(router_room / np.maximum(offered, 1.0), 1.0)[head]
            full = self.queues.under(self.link_bps + room, self.router_bps + np.bincount(head, room, nodes))
            late = [(demand, ecmp) for demand, ecmp in late if not demand.within_limits(ecmp, full)]
            if not late:
                break
            links = np.unique(np.concatenate([ecmp.links for _, ecmp in late]))
            routers = np.intersect1d(
                np.union1d(head[links], self.topology.graph.tail[links]), self.queues.routers
            )
            link_room[links] *= 0.5 if turn < _HALVINGS else 0.0
            router_room[routers] *= 0.5 if turn < _HALVINGS else 0.0
        return self.link_bps + room, full

    def _is_safe(self, link_bps: Floats, links: Ints) -> bool:
        """Whether this load surely makes no tracked list late. While the lists stay the same, one check
        of a somewhat higher load serves for many small steps.
        """
        sla_slack = self._sla_slack
        if not sla_slack.crosses(links):
            return True
        if sla_slack.safe_bps is None:  # just after a list was added, another is likely to follow
            sla_slack.safe_bps = np.zeros_like(link_bps)
            return False
        if np.count_nonzero(link_bps > sla_slack.safe_bps):
            lookahead_bps = link_bps + _LOOKAHEAD * np.maximum(self.topology.capacity_bps - link_bps, 0.0)
            if sla_slack.absorb(self.queues.under(lookahead_bps, self.router_bps), links):
                return False
            sla_slack.safe_bps = lookahead_bps
        return True

    def _cap_links(self, obstacle: Obstacle) -> None:
        """Cap each link of a nearly late list at the load that would use up all its slack."""
        victim, ecmp, metric = obstacle.victim, obstacle.ecmp, obstacle.metric
        if victim is None or ecmp is None or metric == LOSS:
            return
        slack = max(victim.limits[metric] - self.performance.along(metric, victim.source, ecmp), 0.0)
        links = ecmp.branch(self.performance.hop[metric])
        capacity_bps = self.topology.capacity_bps
        queueing_ms = self._packet_ms_bps / (capacity_bps - self.link_bps)[links]
        longest_ms = queueing_ms + slack if metric == DELAY else np.sqrt(queueing_ms**2 + slack)
        if self._sla_cap_bps is None:
            self._sla_cap_bps = capacity_bps.copy()
        np.minimum.at(self._sla_cap_bps, links, capacity_bps[links] - self._packet_ms_bps / longest_ms)

    def _track(self, demand: Demand, route: Route) -> None:
        if not demand.bounds:
            return
        ecmp_by_list = [self.topology.ecmp(demand.source, demand.target, path) for path, _ in route.split]
        if all(self._is_relaxed(demand, ecmp) for ecmp in ecmp_by_list):
            self._relaxed[demand.name, demand.source] = demand, ecmp_by_list
        else:
            self._sla_slack.add(demand, ecmp_by_list)

    def _is_relaxed(self, demand: Demand, ecmp: EcmpShares) -> bool:
        if ecmp.risks & self._busy_risks:
            return False
        for metric, limit in demand.bounds:
            if (total := self._busy_totals.get(key := (ecmp, metric))) is None:
                total = remember(self._busy_totals, key, self._when_busy.along(metric, demand.source, ecmp))
            if total > limit:
                return False
        return True

    def _untrack(self, demand: Demand) -> None:
        if self._relaxed.pop((demand.name, demand.source), None) is None:
            self._sla_slack.remove(demand)

    def _track_busy_lists(self, link_bps: Floats, router_bps: Floats) -> None:
        busy = link_bps > self._busy_above_bps
        if self._has_queued_routers:
            graph, routers = self.topology.graph, router_bps > _BUSY * self.queues.router_capacity_bps
            busy |= (routers[graph.tail] | routers[graph.head]) & np.isfinite(self._busy_above_bps)
        if not np.count_nonzero(busy):
            return
        self._busy_above_bps[busy] = np.inf
        self._busy_risks |= self.topology.risks_of(np.flatnonzero(busy).tolist())
        for key, (demand, ecmp_by_list) in list(self._relaxed.items()):
            if any(ecmp.risks & self._busy_risks for ecmp in ecmp_by_list):
                self._sla_slack.add(demand, ecmp_by_list)
                del self._relaxed[key]

    def _shifted(
        self, source: int, links: Ints, change_bps: Floats, entering_bps: float
    ) -> tuple[Floats, Floats]:
        link_bps, router_bps = self.link_bps.copy(), self.router_bps
        link_bps[links] += change_bps
        if entering_bps < 0:
            link_bps[link_bps < 1e-3] = 0.0  # what is left of a cancelled reservation is rounding
        if self._has_queued_routers:
            router_bps = router_bps + np.bincount(self._head[links], change_bps, len(router_bps))
            router_bps[source] += entering_bps
        return link_bps, router_bps
