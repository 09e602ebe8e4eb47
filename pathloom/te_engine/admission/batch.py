"""Admits a whole set of intents: strictly by priority, and then as many as possible.

Committed pins come first, whatever their priority. Other committed intents keep their routes while these are
valid, and yield only to a higher priority that cannot be met otherwise.
"""

from collections.abc import Callable, Collection, Iterable
from functools import cached_property
from itertools import groupby

import numpy as np

from pathloom.te_engine.admission.packing import repack
from pathloom.te_engine.admission.register import Register, Routes, splits_of
from pathloom.te_engine.graph import Floats
from pathloom.te_engine.history import History
from pathloom.te_engine.routing.conditions import DELAY, VARIANCE
from pathloom.te_engine.routing.demand import Request

_PACKINGS = 12  # how many times over the LPs may take in all the intents, however many priorities there are
_FULL_LINKS = 8  # that a list is expected to cross


class Batch:
    """With `rearrange` off, no committed intent moves unless a higher priority takes its place."""

    def __init__(
        self,
        register: Register,
        history: History,
        released: Collection[str],
        out_of_time: Callable[[], bool],
        rearrange: bool,
    ) -> None:
        self.register, self.history = register, history
        self.pins: set[str] = set()  # held where they were
        self.warnings: list[str] = []
        self._released, self._out_of_time, self._rearrange = released, out_of_time, rearrange
        self._held: dict[str, Routes] = {}  # committed, and valid where they were
        self._evicted: dict[str, Routes] = {}
        self._promised_bps: Floats | None = None  # to those evicted
        self._packing_left = _PACKINGS * len(register.requests) + 2000

    def run(self) -> None:
        requests = sorted(self.register.requests.values(), key=self._precedence)
        committed = [request for request in requests if self.history.verdict(request)]
        self._hold(committed)
        for _, members in groupby(requests, key=lambda request: request.rank):
            tier = list(members)
            self._hold_again(tier)
            waiting = [request for request in tier if request.name not in self.register.routes]
            self._admit([request for request in waiting if self.history.verdict(request)])
            self._admit([request for request in waiting if not self.history.verdict(request)])
        if self._rearrange:
            self._protect_for_less(committed)

    def displacers(self, request: Request) -> tuple[str, ...]:
        """The intents of higher priority that now have what this committed one had."""
        register = self.register
        splits = self.history.splits(request) if self.history.verdict(request) else None
        if splits is None:
            return ()
        had = 0
        for demand, split in zip(request.demands, splits, strict=True):
            for path, _ in split if register.atlas.connected(demand.source, demand.target) else ():
                had |= register.finder.footprint(demand, path).risks
        partners = register.partners(request.name)
        names = tuple(
            other.name
            for other, risks, arrived in self._occupants
            if other.rank > request.rank and risks & had and (arrived or other.name in partners)
        )
        return names if names and register.alone(request) else ()

    @cached_property
    def _occupants(self) -> list[tuple[Request, int, bool]]:
        """Each admitted intent with its risks, and whether it is new there or has grown."""
        register, occupants = self.register, []
        for name, routes in register.routes.items():
            request = register.requests[name]
            stayed = name in self._held and splits_of(self._held[name]) == splits_of(routes)
            occupants.append((request, register.risks(routes), self.history.has_grown(request) or not stayed))
        return occupants

    def _precedence(self, request: Request) -> tuple[object, ...]:
        """Within a priority the smallest go first, which admits the most."""
        intent = request.intent
        size = intent.bandwidth_bps * len(request.demands) * (1 + intent.survive)
        return -request.rank[0], -request.rank[1], self.history.has_grown(request), size, request.name

    def _is_pin(self, request: Request) -> bool:
        return request.intent.pinned and request.name not in self._released

    def _hold(self, committed: list[Request]) -> None:
        pins_first = sorted(committed, key=lambda one: not self._is_pin(one) or self.history.has_grown(one))
        for request in pins_first:
            splits = self.history.splits(request, exactly=self._is_pin(request))
            if splits is not None and self.register.hold(request, splits):
                self._held[request.name] = self.register.routes[request.name]
                if self._is_pin(request):
                    self.pins.add(request.name)
            elif self._is_pin(request):
                self.warnings.append(
                    f"{request.name} is pinned, but its path has failed or no longer meets it"
                )

    def _hold_again(self, tier: Iterable[Request]) -> None:
        for request in tier:
            routes = self._evicted.pop(request.name, None)
            if routes is not None and self._promised_bps is not None:
                for route in routes:
                    self._promised_bps[route.links] -= route.load_bps
                self._promised_bps[self._promised_bps < 1.0] = 0.0
                self.register.hold(request, splits_of(routes))

    def _admit(self, group: list[Request]) -> None:
        """A list at its bound closes all its links, so the last of a link's room is given out last."""
        register = self.register
        if not group:
            return
        with register.ledger.margin(self._margin_ms):
            left = self._one_by_one(group)
        hopeful = {request.name: routes for request in left if (routes := register.alone(request))}
        left = [request for request in left if request.name in hopeful]
        if left and (lower := self._below(group[0].rank)) and (left := self._one_by_one(left)):
            self._evict(lower)
            with register.ledger.margin(self._margin_ms):
                left = self._one_by_one(left)
        if left and self._packing_left > 0 and not self._out_of_time():
            self._packing_left -= len(register.routes) + len(left)
            with register.ledger.margin(self._margin_ms):
                repack(
                    register,
                    group,
                    {one.name: hopeful[one.name] for one in left},
                    self._immovable(),
                    self._out_of_time,
                )
        if left and self._margin_ms < np.inf:
            self._one_by_one(group)

    @cached_property
    def _margin_ms(self) -> float:
        """A queueing delay that most bounded intents can afford on several links; else infinite."""
        demands = [
            demand
            for request in self.register.requests.values()
            for demand in request.demands
            if demand.bounds
        ]
        if not demands:
            return np.inf
        limits = np.array([demand.limits for demand in demands])
        ends = [demand.source for demand in demands], [demand.target for demand in demands]
        least_ms = np.nan_to_num(self.register.atlas.least_delay_ms[ends])
        affordable_ms = np.minimum(limits[:, DELAY] - least_ms, np.sqrt(limits[:, VARIANCE]))
        affordable_ms = affordable_ms[np.isfinite(affordable_ms) & (affordable_ms > 0)]
        return float(np.quantile(affordable_ms, 0.25)) / _FULL_LINKS if len(affordable_ms) else np.inf

    def _one_by_one(self, group: Iterable[Request]) -> list[Request]:
        register = self.register
        return [
            request
            for request in group
            if request.name not in register.routes
            and not register.place(request, promised_bps=self._promised_bps)
            and not (register.partners(request.name) and register.untangle(request, self._immovable()))
        ]

    def _immovable(self) -> Collection[str]:
        return self.pins if self._rearrange else self._held

    def _below(self, rank: tuple[int, int]) -> list[str]:
        """The committed intents of lower priority that still hold their routes."""
        held = self._held if self._promised_bps is None else ()
        return [name for name in held if self.register.requests[name].rank < rank and name not in self.pins]

    def _evict(self, names: list[str]) -> None:
        """Set them aside. Each gets its route back in its turn if it is still free."""
        self._promised_bps = np.zeros(self.register.atlas.graph.links)
        for name in names:
            self._evicted[name] = self.register.release(name)
            for route in self._evicted[name]:
                self._promised_bps[route.links] += route.load_bps

    def _protect_for_less(self, committed: Iterable[Request]) -> None:
        """Spread an intent that reserves n + 1 times its bandwidth over more paths, if there now are any."""
        register = self.register
        for request in committed:
            name, intent = request.name, request.intent
            if not intent.survive or name in self.pins or name not in register.routes:
                continue
            reserved_bps = _reserved_bps(register.routes[name])
            if reserved_bps >= 0.999 * (intent.survive + 1) * intent.bandwidth_bps * len(request.demands) > 0:
                before = register.release(name)
                if not register.place(request) or _reserved_bps(register.routes[name]) > 0.999 * reserved_bps:
                    register.revert([name], {name: before})


def _reserved_bps(routes: Routes) -> float:
    return sum(sum(route.reserved_bps) for route in routes)
