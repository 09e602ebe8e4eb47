"""The reservations, and the promise that each new one breaks none of the earlier ones.

Every delay, jitter and loss rises with load. So for each bounded list the ledger keeps a slack that is never
more than the true one: new load takes off all that it adds on any link of the list, whichever branch that is
on, and only a list whose slack runs out is measured again.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pathloom.te_engine.graph import Floats, Ints
from pathloom.te_engine.optimiser.task import Route
from pathloom.te_engine.routing.atlas import Atlas, Footprint
from pathloom.te_engine.routing.conditions import METRICS, Conditions, Queues
from pathloom.te_engine.routing.demand import Demand

_ROUNDING = 1 + 1e-9
_HALVINGS = 6


@dataclass(frozen=True, slots=True)
class Obstacle:
    """Why a route cannot be booked. If it is `late`, `victim` would get `total` of `metric`."""

    kind: Literal["link", "router", "late"]
    link: int  # the link that is most to blame
    router: int = -1
    victim: Demand | None = None
    metric: int = 0
    total: float = 0.0


class Ledger:
    def __init__(self, atlas: Atlas) -> None:
        self.atlas = atlas
        self.queues = Queues(atlas)
        self.link_bps: Floats = np.zeros(atlas.graph.links)
        self.router_bps: Floats = np.zeros(atlas.graph.nodes)  # kept only if some router is a queue
        self._has_queued_routers = bool(len(self.queues.routers))
        self._link_limit_bps = atlas.capacity_bps * _ROUNDING
        self._conditions: Conditions | None = None
        self._watch = _Watch(atlas.graph.links)

    @property
    def conditions(self) -> Conditions:
        if self._conditions is None:
            self._conditions = self.queues.under(self.link_bps, self.router_bps)
        return self._conditions

    def room_bps(self) -> Floats:
        """[link] what it and the router that it leads to can still take."""
        room = self.atlas.capacity_bps - self.link_bps
        if self._has_queued_routers:
            room = np.minimum(
                room, (self.queues.router_capacity_bps - self.router_bps)[self.atlas.graph.head]
            )
        return np.maximum(room, 0.0)

    def conditions_with(self, more_bps: float) -> Conditions:
        """If everything took this much more, or half of its room where that is too much."""
        link_room = self.atlas.capacity_bps - self.link_bps
        router_room = self.queues.router_capacity_bps - self.router_bps
        return self.queues.under(
            self.link_bps + np.where(link_room > more_bps, more_bps, link_room / 2),
            self.router_bps + np.where(router_room >= more_bps, more_bps, router_room / 2),
        )

    def book(self, demand: Demand, route: Route) -> Obstacle | None:
        """Reserve the route, unless something stands in its way."""
        self._watch.add(demand, self._footprints(demand, route))
        obstacle = self.grow(demand.source, route.links, route.load_bps, sum(route.reserved_bps))
        if obstacle is not None:
            self._watch.remove(demand)
        return obstacle

    def restore(self, demand: Demand, route: Route) -> None:
        """Reserve without any check, to return to a state that is known to be sound."""
        self._watch.add(demand, self._footprints(demand, route))
        self._watch.distrust()
        self.shift(demand.source, route.links, route.load_bps, sum(route.reserved_bps))

    def cancel(self, demand: Demand, route: Route) -> None:
        self._watch.remove(demand)
        self.shift(demand.source, route.links, -route.load_bps, -sum(route.reserved_bps))

    def shift(self, source: int, links: Ints, change_bps: Floats, entering_bps: float) -> None:
        """Change the load without any check."""
        self.link_bps, self.router_bps = self._shifted(source, links, change_bps, entering_bps)
        self._conditions = None

    def grow(self, source: int, links: Ints, more_bps: Floats, entering_bps: float) -> Obstacle | None:
        """Add load that enters at `source`, if it fits and leaves every bounded list within its limits."""
        excess = self.link_bps[links] + more_bps - self._link_limit_bps[links]
        if excess.max() > 0:
            return Obstacle("link", int(links[excess.argmax()]))
        link_bps, router_bps = self._shifted(source, links, more_bps, entering_bps)
        if self._has_queued_routers:
            for router in np.flatnonzero(router_bps > self.queues.router_capacity_bps * _ROUNDING).tolist():
                return Obstacle(
                    "router", int(links[(self.atlas.graph.head[links] == router).argmax()]), router
                )
        after = None
        if self._watch:
            after = self.queues.under(link_bps, router_bps)
            if obstacle := self._watch.absorb(self.conditions, after, links):
                return obstacle
        self.link_bps, self.router_bps, self._conditions = link_bps, router_bps, after
        return None

    def envelope(self, utilization: float) -> tuple[Floats, Conditions]:
        """[link] limits under which no booked list is late, with the conditions when all are reached.

        Links that bounded lists may come to use stay below `utilization`, since a full link has no bound.
        """
        head, nodes = self.atlas.graph.head, self.atlas.graph.nodes
        fill = utilization if self._watch else 1.0
        link_room = np.maximum(fill * self.atlas.capacity_bps - self.link_bps, 0.0)
        router_room = np.maximum(fill * self.queues.router_capacity_bps - self.router_bps, 0.0)
        late = self._watch.lists()
        for turn in range(_HALVINGS + 2):
            offered = np.bincount(head, link_room, nodes)
            room = link_room * np.minimum(router_room / np.maximum(offered, 1.0), 1.0)[head]
            full = self.queues.under(self.link_bps + room, self.router_bps + np.bincount(head, room, nodes))
            late = [
                (demand, footprint) for demand, footprint in late if not demand.within_limits(footprint, full)
            ]
            if not late:
                break
            links = np.unique(np.concatenate([footprint.links for _, footprint in late]))
            routers = np.intersect1d(
                np.union1d(head[links], self.atlas.graph.tail[links]), self.queues.routers
            )
            link_room[links] *= 0.5 if turn < _HALVINGS else 0.0
            router_room[routers] *= 0.5 if turn < _HALVINGS else 0.0
        return self.link_bps + room, full

    def _footprints(self, demand: Demand, route: Route) -> list[Footprint]:
        split = route.split if demand.bounds else ()
        return [self.atlas.footprint(demand.source, demand.target, path) for path, _ in split]

    def _shifted(
        self, source: int, links: Ints, change_bps: Floats, entering_bps: float
    ) -> tuple[Floats, Floats]:
        link_bps, router_bps = self.link_bps.copy(), self.router_bps
        total = link_bps[links] + change_bps
        link_bps[links] = total * (total > 1e-3)  # what is left of a cancelled reservation is rounding
        if self._has_queued_routers:
            router_bps = router_bps + np.bincount(self.atlas.graph.head[links], change_bps, len(router_bps))
            router_bps[source] += entering_bps
        return link_bps, router_bps


class _Watch:
    """The bounded lists, one to a slot. A slack below zero means that the list must be measured."""

    def __init__(self, links: int) -> None:
        self._crossings = np.zeros((links, 0), dtype=np.uint8)  # [link, slot]
        self._slack = np.zeros((len(METRICS), 0))  # [metric, slot]
        self._source = np.zeros(0, dtype=np.int64)
        self._lists: dict[int, tuple[Demand, Footprint]] = {}
        self._slots: dict[tuple[str, int], list[int]] = {}
        self._free: list[int] = []
        self._trusted = True

    def __bool__(self) -> bool:
        return bool(self._lists)

    def lists(self) -> list[tuple[Demand, Footprint]]:
        return list(self._lists.values())

    def distrust(self) -> None:
        self._trusted = False

    def add(self, demand: Demand, footprints: list[Footprint]) -> None:
        for footprint in footprints:
            if not self._free:
                self._enlarge()
            slot = self._free.pop()
            self._slots.setdefault((demand.name, demand.source), []).append(slot)
            self._lists[slot] = demand, footprint
            self._crossings[footprint.links, slot] = footprint.repeats
            self._slack[:, slot], self._source[slot] = -1.0, demand.source

    def remove(self, demand: Demand) -> None:
        for slot in self._slots.pop((demand.name, demand.source), ()):
            _, footprint = self._lists.pop(slot)
            self._crossings[footprint.links, slot] = 0
            self._slack[:, slot] = np.inf
            self._free.append(slot)

    def absorb(self, before: Conditions, after: Conditions, loaded: Ints) -> Obstacle | None:
        """Take the change off every slack, unless it would make a list late."""
        if not self._trusted:
            for slot in self._lists:
                self._slack[:, slot] = self._measure(slot, before)
            self._trusted = True
        rise = np.maximum(after.hop - before.hop, 0.0)
        changed = np.flatnonzero(rise.any(axis=0))
        slack = self._slack - rise[:, changed] @ self._crossings[changed]
        if after.router.any():
            slack -= np.maximum(after.router - before.router, 0.0)[:, self._source]
        for slot in np.flatnonzero(slack.min(axis=0) < 0).tolist():
            slack[:, slot] = spare = self._measure(slot, after)
            if min(spare) < 0:
                victim, metric = self._lists[slot][0], spare.index(min(spare))
                blame = rise[metric, loaded] * (self._crossings[loaded, slot] + 1e-6)
                total = victim.limits[metric] - spare[metric]
                return Obstacle(
                    "late", int(loaded[blame.argmax()]), victim=victim, metric=metric, total=total
                )
        self._slack = slack
        return None

    def _measure(self, slot: int, conditions: Conditions) -> list[float]:
        demand, footprint = self._lists[slot]
        spare = list(demand.limits)
        for metric, limit in demand.bounds:
            spare[metric] = limit - conditions.along(metric, demand.source, footprint)
        return spare

    def _enlarge(self) -> None:
        slots = len(self._source)
        more = max(slots // 2, 16)
        self._crossings = np.pad(self._crossings, ((0, 0), (0, more)))
        self._slack = np.pad(self._slack, ((0, 0), (0, more)), constant_values=np.inf)
        self._source = np.pad(self._source, (0, more))
        self._free += range(slots + more - 1, slots - 1, -1)
