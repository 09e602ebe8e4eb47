"""Admits a whole set of intents: strictly by priority, and then as many as possible.

Committed pins come first, whatever their priority. Other committed intents keep their routes while these are
valid, and yield only to a higher priority that cannot be met otherwise.

Once time is up, the new intents that remain are passed over. The clock never costs a committed one its place.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import cached_property, partial

import numpy as np

from pathloom.te_engine.admission.packing import repack
from pathloom.te_engine.admission.pins import pinned_splits
from pathloom.te_engine.admission.state import AdmissionState, Routes, splits_of
from pathloom.te_engine.igp.graph import Floats
from pathloom.te_engine.paths.committed import CommittedPlan
from pathloom.te_engine.paths.demand import Demand, Request
from pathloom.te_engine.paths.lengths import SHORTER, route_length
from pathloom.te_engine.paths.routes import Route, is_duplicated, total_load

_PACKINGS = 12  # how many times over the LPs may take in all the intents, however many priorities there are
_FULL_LINKS = 8  # that a list is expected to cross, and so to share its queueing slack between
_PRECOMPUTED = 160  # intents whose routes are sought together; for more, the load would move on too far
_LATE_SEARCHES = 200  # searches after the time limit, so that a small plan is always whole
_UNPINNED = "its path has failed, no longer meets it or can no longer be labelled"


class BatchAdmission:
    """One round of admission, for all the requests of a state that have no route.

    The *incumbents* are the intents that were admitted before it. With `rearrange` off, none of them moves
    unless a higher priority takes its place.
    """

    def __init__(
        self,
        admission: AdmissionState,
        committed: CommittedPlan,
        released: Collection[str],
        out_of_time: Callable[[], bool],
        rearrange: bool,
    ) -> None:
        self.admission, self.committed = admission, committed
        self.pins: set[str] = set()  # held where they were
        self.passed_over: set[str] = set()  # for want of time
        self.warnings: list[str] = []
        self._released, self._out_of_time, self._rearrange = released, out_of_time, rearrange
        self._held = dict(admission.routes)  # the incumbents that are valid where they were
        self._waiting: dict[tuple[int, int], dict[str, Request]] = defaultdict(dict)  # by rank
        self._evicted: dict[str, Routes] = {}
        self._promised_bps: Floats | None = None  # to those evicted
        self._packing_left = _PACKINGS * len(admission.requests) + 2000
        self._reroute_tried: set[str] = set()
        self._late_searches_left = _LATE_SEARCHES
        self._booked = frozenset(admission.routes)  # from the start
        self._incumbents = set(self._booked)  # admitted before this batch

    def run(self) -> None:
        """Book the incumbents where they were, and then admit the rest, one rank at a time."""
        requests, routes = self.admission.requests, self.admission.routes
        self.pins = {name for name in routes if requests[name].intent.pinned}.difference(self._released)
        unplaced = [request for name, request in requests.items() if name not in routes]
        self._hold([request for request in unplaced if self.committed.verdict(request)])
        for request in unplaced:
            self._waiting[request.rank][request.name] = request
        while self._waiting:
            tier = self._waiting.pop(max(self._waiting)).values()
            waiting = sorted((one for one in tier if one.name not in routes), key=self._precedence)
            self._hold_again(waiting)
            waiting = [request for request in waiting if request.name not in routes]
            self._admit([request for request in waiting if request.name in self._incumbents])
            self._admit([request for request in waiting if request.name not in self._incumbents])
        if self.admission.options.max_changes is None:
            self._remove_loops()
        if self._rearrange:
            self._hasten()
            self._reduce_protection_overhead()

    def displacers(self, request: Request) -> tuple[str, ...]:
        """The intents of higher priority that now have what this committed one had."""
        admission = self.admission
        if request.name not in self._incumbents or request.rank >= self._top_rank:
            return ()
        held = self._held.get(request.name)
        if (splits := splits_of(held) if held else self.committed.splits(request)) is None:
            return ()
        had = 0
        for demand, split in zip(request.demands, splits, strict=True):
            for path, _ in split if admission.topology.connected(demand.source, demand.target) else ():
                had |= admission.finder.ecmp(demand, path).risks
        partners = (name for name in admission.partners(request.name) if name in admission.routes)
        arrivals = self._arrivals | {name: admission.risks(admission.routes[name]) for name in partners}
        names = tuple(
            name
            for name, risks in arrivals.items()
            if risks & had and admission.requests[name].rank > request.rank
        )
        return names if names and admission.alone(request) else ()

    @cached_property
    def _arrivals(self) -> dict[str, int]:
        """The risks of the admitted intents that are new where they are, or have grown."""
        admission, held = self.admission, self._held
        return {
            name: admission.risks(routes)
            for name, routes in admission.routes.items()
            if name not in held
            or splits_of(held[name]) != splits_of(routes)
            or self._has_grown(admission.requests[name])
        }

    @cached_property
    def _top_rank(self) -> tuple[int, int]:
        return max(request.rank for request in self.admission.requests.values())

    def _has_grown(self, request: Request) -> bool:
        return request.name not in self._booked and self.committed.has_grown(request)

    def _precedence(self, request: Request) -> tuple[object, ...]:
        """The sort key of admission. Within a rank the smallest go first, which admits the most."""
        intent = request.intent
        size = intent.bandwidth_bps * len(request.demands) * (1 + intent.survive)
        return -request.rank[0], -request.rank[1], self._has_grown(request), size, request.name

    def _is_pin(self, request: Request) -> bool:
        return request.intent.pinned and request.name not in self._released

    def _hold(self, incumbents: list[Request]) -> None:
        admission = self.admission
        incumbents.sort(key=self._precedence)
        incumbents.sort(key=lambda one: not self._is_pin(one) or self._has_grown(one))
        for request in incumbents:
            self._incumbents.add(request.name)
            pinned = pinned_splits(admission, self.committed, request) if self._is_pin(request) else None
            splits = pinned or self.committed.splits(request)
            if pinned is None and splits is not None and not request.intent.via:
                splits = None if any(map(admission.loops, request.demands, splits)) else splits
            if splits is not None and admission.hold(request, splits):
                self._held[request.name] = admission.routes[request.name]
                if pinned is not None:
                    self.pins.add(request.name)
            if self._is_pin(request) and request.name not in self.pins:
                self.warnings.append(f"{request.name} is pinned, but {_UNPINNED}")

    def _hold_again(self, tier: list[Request]) -> None:
        if self._promised_bps is None:
            return
        for request in tier:
            if (routes := self._evicted.pop(request.name, None)) is not None:
                for route in routes:
                    self._promised_bps[route.links] -= route.load_bps
                self._promised_bps[self._promised_bps < 1.0] = 0.0
                self.admission.hold(request, splits_of(routes))

    def _admit(self, group: list[Request]) -> None:
        """Admit requests of one rank: one by one, then by evicting lower ranks, then by an LP.

        Links keep a margin until the last try, since a list at its delay bound closes all its links.
        """
        admission = self.admission
        if not group:
            return
        with admission.reservations.margin(self._margin_ms):
            left = self._one_by_one(group)
        alone = {one.name: routes for one in left if self._has_time(one) and (routes := admission.alone(one))}
        left = [request for request in left if request.name in alone]
        if left and (lower := self._below(group[0].rank)) and (left := self._one_by_one(left)):
            self._evict(lower)
            with admission.reservations.margin(self._margin_ms):
                left = self._one_by_one(left)
        if left and self._packing_left > 0 and not self._out_of_time():
            self._packing_left -= len(admission.routes) + len(left)
            left_out = {request.name: alone[request.name] for request in left}
            with admission.reservations.margin(self._margin_ms):
                repack(admission, group, left_out, self._immovable(), self._out_of_time)
        if left and self._margin_ms < np.inf:
            self._one_by_one(group)

    @cached_property
    def _margin_ms(self) -> float:
        """The queueing delay on one link that three quarters of the bounded intents can afford."""
        slack_ms = sorted([ms for one in self.admission.requests.values() for ms in one.queueing_slack_ms])
        return slack_ms[len(slack_ms) // 4] / _FULL_LINKS if slack_ms else np.inf

    def _one_by_one(self, group: Sequence[Request]) -> list[Request]:
        """Place each request in turn, and give those that found no route."""
        admission, left = self.admission, []
        waiting = [request for request in group if request.name not in admission.routes]
        for position, request in enumerate(waiting):
            if not self._has_time(request):
                continue
            if position % _PRECOMPUTED == 0 and self._promised_bps is None:
                admission.precompute_protected(waiting[position : position + _PRECOMPUTED])
            if not (admission.place(request, self._promised_bps) or self._reroute_with_partners(request)):
                left.append(request)
        return left

    def _reroute_with_partners(self, request: Request) -> bool:
        """Try the conflict search, but only once between evictions: one that fails is long."""
        if not self.admission.partners(request.name) or request.name in self._reroute_tried:
            return False
        self._reroute_tried.add(request.name)
        return self.admission.reroute_with_partners(request, self._immovable())

    def _has_time(self, request: Request) -> bool:
        if request.name in self._incumbents or not self._out_of_time():
            return True
        if self._late_searches_left:
            self._late_searches_left -= 1
            return True
        self.passed_over.add(request.name)
        return False

    def _immovable(self) -> Collection[str]:
        return self.pins if self._rearrange else self._held

    def _below(self, rank: tuple[int, int]) -> list[str]:
        """The committed intents of lower priority that still hold their routes."""
        held = self._held if self._promised_bps is None else ()
        return [name for name in held if self.admission.requests[name].rank < rank and name not in self.pins]

    def _evict(self, names: list[str]) -> None:
        """Release these intents. Each gets its route back in its turn if it is still free."""
        self._reroute_tried.clear()
        for name in names:
            self._evicted[name] = self.admission.release(name)
            request = self.admission.requests[name]
            self._waiting[request.rank][name] = request
        routes = [route for name in names for route in self._evicted[name]]
        self._promised_bps = total_load(routes, self.admission.topology.graph.links)

    def _remove_loops(self) -> None:
        """Move each intent that loops to pass its waypoints, if it now has a route with fewer such lists."""
        admission = self.admission

        def looping(demand: Demand, route: Route) -> float:
            return sum(admission.loops(demand, (entry,)) for entry in route.split)

        for request in self._movable(admission.routes.keys() - self._booked):
            if request.intent.via:
                self._replace_if_less(request, looping)

    def _hasten(self) -> None:
        """Move each intent that asks to be fastest, if a faster route now has room."""
        for request in self._movable(self.admission.routes):
            if request.intent.optimize and not self._out_of_time():
                self._replace_if_less(request, partial(route_length, self.admission.topology))

    def _reduce_protection_overhead(self) -> None:
        """Spread an intent that reserves n + 1 times its bandwidth over more paths, if there now are any."""
        admission = self.admission
        for request in self._movable(self._held.keys() & admission.routes.keys()):
            duplicated = all(map(is_duplicated, request.demands, admission.routes[request.name]))
            if duplicated and not request.intent.optimize and not self._out_of_time():
                self._replace_if_less(request, lambda _, route: sum(route.reserved_bps), 0.999)

    def _movable(self, names: Collection[str]) -> list[Request]:
        """The requests of these names, pins aside, the most important first."""
        requests = (self.admission.requests[name] for name in names if name not in self.pins)
        asking = (one for one in requests if one.intent.via or one.intent.optimize or one.intent.survive)
        return sorted(asking, key=self._precedence)

    def _replace_if_less(
        self, request: Request, measure: Callable[[Demand, Route], float], factor: float = SHORTER
    ) -> None:
        """Place an admitted request afresh, and keep that if it measures less than `factor` times as much."""
        admission, name = self.admission, request.name
        if was := sum(map(measure, request.demands, admission.routes[name])):
            before = admission.release(name)
            placed = admission.place(request)
            if not placed or sum(map(measure, request.demands, admission.routes[name])) >= factor * was:
                admission.revert([name], {name: before})
