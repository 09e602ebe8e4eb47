"""Which intents are admitted, and on which routes. It keeps what binds intents to each other."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pathloom.intents.model import Intent, IntentSet, Tenant
from pathloom.intents.shadowing import overlapped
from pathloom.te_engine.admission.allocator import RouteAllocator
from pathloom.te_engine.admission.reservations import Reservations
from pathloom.te_engine.admission.slices import Slices
from pathloom.te_engine.igp.graph import Floats, Mask
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.optimiser.solvers.lp import Solver
from pathloom.te_engine.paths.conflict_search import conflict_search
from pathloom.te_engine.paths.cspf import PathFinder
from pathloom.te_engine.paths.demand import Demand, IntentCompiler, Request
from pathloom.te_engine.paths.routes import Route, Split, make_route
from pathloom.te_engine.paths.topology import TopologyIndex, union

Routes = tuple[Route, ...]  # one for each demand of a request
_Book = Callable[[Demand], Route | None]  # reserves a route for the demand, if it finds one

_REROUTE_SEARCHES = 300  # caps the conflict search for disjoint intents, whose worst case is exponential


class AdmissionState:
    """All requests, the routes of those that are admitted, and their reservations, kept in step."""

    def __init__(self, topology: TopologyIndex, intents: IntentSet, options: PlanOptions) -> None:
        self.topology, self.options = topology, options
        self.finder = PathFinder(topology, options)
        self.solver = Solver(options.solver)
        self.reservations = Reservations(topology)
        found: dict[object, Split] = {}
        self.allocator = RouteAllocator(self.finder, self.reservations, self.solver, found)
        self.unloaded = RouteAllocator(
            self.finder, Reservations(topology), self.solver, found
        )  # always empty
        tenants = {intent.tenant: Tenant(intent.tenant) for intent in intents.intents if intent.tenant}
        self.tenants = tenants | {tenant.name: tenant for tenant in intents.tenants}
        self.slices = Slices(topology, self.tenants, intents.intents)
        self.requests: dict[str, Request] = {}  # admitted or not
        self.routes: dict[str, Routes] = {}
        self._resized_bps: dict[str, float] = {}  # reserved, but not yet written in `requests` and `routes`
        self._alone: dict[object, Routes | None] = {}  # by the kind of request
        self._named_by: dict[str, set[str]] = {}
        self._compiler = IntentCompiler(topology, self.tenants, options)
        at_risk = overlapped(topology.network, intents.intents)
        for intent in intents.intents:
            self.enter(intent, intent.name in at_risk)

    def enter(self, intent: Intent, may_be_captured: bool = False) -> Request:
        """Add an intent to the requests, without admitting it."""
        request = self.requests[intent.name] = self._compiler.request(intent, overlapped=may_be_captured)
        for other in intent.disjoint_from:
            self._named_by.setdefault(other, set()).add(intent.name)
        return request

    def forget(self, name: str) -> None:
        """Remove an intent, with its reservations if it has any."""
        if name in self.routes:
            self.release(name)
        for other in self.requests.pop(name).intent.disjoint_from:
            self._named_by[other].discard(name)

    def partners(self, name: str) -> list[str]:
        """The intents that this one must be disjoint from, whichever of the two asked for it."""
        named, naming = self.requests[name].intent.disjoint_from, self._named_by.get(name, ())
        return sorted({*named, *naming} & self.requests.keys() - {name}) if named or naming else []

    def risks(self, routes: Routes) -> int:
        return self.topology.risks_of(link for route in routes for link in route.links.tolist())

    def banned(self, demand: Demand) -> Mask:
        """What the demand avoids, and all that could fail along with an admitted partner."""
        risks = union([self.risks(self.routes.get(name, ())) for name in self.partners(demand.name)])
        return demand.banned | self.topology.links_at_risk(risks) if risks else demand.banned

    def release(self, name: str) -> Routes:
        """Cancel the intent's reservations and give its routes. It stays among the requests."""
        if name in self._resized_bps:
            self._restate(name, self._resized_bps.pop(name))
        request, routes = self.requests[name], self.routes.pop(name)
        self._cancel(self.reservations, request, routes)
        self._count(request, routes, -1)
        return routes

    def restore(self, name: str, routes: Routes) -> None:
        """Undo a release, once all that was booked since has been released too."""
        for demand, route in zip(self.requests[name].demands, routes, strict=True):
            self.reservations.restore(demand, route)
        self._record(self.requests[name], routes)

    def resize(self, name: str, bandwidth_bps: float) -> bool:
        """Reserve another bandwidth on an admitted intent's present weights. False changes nothing.

        For speed only the reservations change. Its request and routes follow at `sync_resized` or `release`.
        """
        if not self.requests[name].intent.bandwidth_bps:  # such routes do not say how they would share one
            self._restate(name, 1.0)
            self._resized_bps.setdefault(name, 0.0)
        request = self.requests[name]
        stated_bps = request.intent.bandwidth_bps
        factor = (bandwidth_bps - self._resized_bps.get(name, stated_bps)) / stated_bps
        changes = [
            (demand.source, route.links, factor * route.load_bps, factor * sum(route.reserved_bps))
            for demand, route in zip(request.demands, self.routes[name], strict=True)
        ]
        for done, change in enumerate(changes):
            if factor <= 0:
                self.reservations.shift(*change)
            elif self.reservations.grow(*change) is not None:
                for source, links, more_bps, entering_bps in changes[:done]:
                    self.reservations.shift(source, links, -more_bps, -entering_bps)
                return False
        self._resized_bps[name] = bandwidth_bps
        return True

    def sync_resized(self) -> None:
        """Bring the requests and routes of resized intents up to date."""
        while self._resized_bps:
            self._restate(*self._resized_bps.popitem())

    def _restate(self, name: str, bandwidth_bps: float) -> None:
        old = self.requests[name]
        demands = tuple(replace(demand, bandwidth_bps=bandwidth_bps) for demand in old.demands)
        intent = replace(old.intent, bandwidth_bps=bandwidth_bps)
        self.requests[name] = replace(old, intent=intent, demands=demands)
        routes = map(partial(make_route, self.topology), demands, splits_of(self.routes[name]))
        self.routes[name] = tuple(route for route in routes if route is not None)

    def has_fixed_slice(self, tenant: str) -> bool:
        """Whether the tenant names its sites. Otherwise its slice depends on its intents."""
        return tenant in self.tenants and bool(self.tenants[tenant].nodes)

    def loops(self, demand: Demand, split: Split) -> bool:
        """Whether some branch of these lists passes a router twice."""
        return any(len(path) > 1 and self.finder.ecmp(demand, path).loops for path, _ in split)

    def hold(self, request: Request, splits: Sequence[Split]) -> bool:
        """Admit the request on these very lists and weights, if they meet it. Loops are not looked for."""
        given = dict(zip(request.demands, splits, strict=True))
        return self._admit(request, lambda one: self.allocator.take(one, given[one], self.banned(one)))

    def place(self, request: Request, promised_bps: Floats | None = None) -> bool:
        """Admit the request wherever it fits, taking of `promised_bps[link]` only what it must."""

        def book(demand: Demand) -> Route | None:
            penalty = None
            if promised_bps is not None:
                spare_bps = self.reservations.room_bps() - promised_bps
                penalty = 1.0 * (promised_bps > 0) * (spare_bps < demand.bandwidth_bps)
            return self._book(demand, self.banned(demand), penalty)

        return self._admit(request, book)

    def reroute(self, name: str, way: int, book: _Book) -> bool:
        """Move one direction of an admitted intent to what `book` reserves. If that is nothing, it stays."""
        request, routes = self.requests[name], self.routes[name]
        demand = request.demands[way]
        self.reservations.cancel(demand, routes[way])
        route = book(demand)
        if route is None:
            self.reservations.restore(demand, routes[way])
            return False
        self._count(request, routes, -1)
        self._record(request, (*routes[:way], route, *routes[way + 1 :]))
        return True

    def precompute_protected(self, requests: Sequence[Request]) -> None:
        """Prepare for placing these, which is quicker than searching for each in its turn."""
        free = (one for one in requests if one.intent.tenant is None and not self.partners(one.name))
        self.allocator.precompute_protected([demand for request in free for demand in request.demands])

    def alone(self, request: Request) -> Routes | None:
        """The routes that the request would get on an empty network. Without any, nothing can help it."""
        unloaded, kind = self.unloaded, request.kind
        if kind not in self._alone:
            self._alone[kind] = self._trial(unloaded, request, lambda one: unloaded.place(one, one.banned))
        return self._alone[kind]

    def reroute_with_partners(self, request: Request, immovable: Collection[str]) -> bool:
        """Admit the request by routing it afresh together with the intents that it must be disjoint from."""
        names = [request.name]
        for name in names:
            names += (
                p for p in self.partners(name) if p in self.routes and p not in immovable and p not in names
            )
        if len(names) == 1:
            return False
        before = {name: self.release(name) for name in names[1:]}
        order = (*names[1:], request.name)
        parties = [self.requests[name] for name in order]
        conflicts = [[at for at, p in enumerate(order) if p in self.partners(name)] for name in order]

        def search(party: int, given_up: int, shunned: int) -> tuple[Routes, int] | None:
            one, closed = parties[party], self.topology.links_at_risk(given_up)
            penalty = self.topology.links_at_risk(shunned).astype(float)
            routes = self._trial(
                self.allocator, one, lambda d: self._book(d, self.banned(d) | closed, penalty)
            )
            return None if routes is None else (routes, self.risks(routes))

        found = conflict_search(conflicts, search, _REROUTE_SEARCHES)
        if found and all(map(self.hold, parties, map(splits_of, found))):
            return True
        self.revert(names, before)
        return False

    def revert(self, names: Collection[str], before: Mapping[str, Routes]) -> None:
        """Release these intents, then put back those of `before`."""
        for name in names:
            if name in self.routes:
                self.release(name)
        for name, routes in before.items():
            self.restore(name, routes)

    def return_to(self, routes: Mapping[str, Routes]) -> None:
        """Go back to an earlier copy of `self.routes`."""
        moved = [name for name, now in self.routes.items() if routes.get(name) is not now]
        self.revert(moved, {name: then for name, then in routes.items() if self.routes.get(name) is not then})

    def _book(self, demand: Demand, banned: Mask, penalty: Floats | None) -> Route | None:
        if not (tenant := self.requests[demand.name].intent.tenant):
            return self.allocator.place(demand, banned, penalty)
        if route := self._max_headroom_route(demand, banned | ~self.slices.links(tenant), penalty):
            return route
        reslicing = self.slices.penalty(tenant) + (0.0 if penalty is None else 1e3 * penalty)
        return self.allocator.place(demand, banned, reslicing)

    def _max_headroom_route(self, demand: Demand, banned: Mask, penalty: Floats | None) -> Route | None:
        """The route that maximises λ, the least multiple of its forecast load that a link has room for.

        Without a forecast every link counts alike, so λ is the least room.
        """
        forecast_bps = self.slices.forecast_bps
        weight = forecast_bps if forecast_bps.any() else 1.0 * (self.topology.capacity_bps > 0)
        best, best_scale = None, -np.inf

        def scales(less_bps: float) -> Floats:
            left_bps = self.reservations.room_bps() - less_bps
            return np.where(weight > 0, left_bps / np.maximum(weight, 1.0), np.inf)

        untouched = scales(0.0).min()
        while route := self.allocator.place_loop_free(demand, banned, penalty):
            scale = scales(0.0)[route.links]
            if scale.min() >= untouched:
                return route
            self.reservations.cancel(demand, route)
            if scale.min() > best_scale:
                best, best_scale = route, scale.min()
            banned = banned | (scales(0.0 if demand.survive else demand.bandwidth_bps) <= best_scale)
            banned[route.links[scale.argmin()]] = True
        return None if best is None or self.reservations.book(demand, best) else best

    def _admit(self, request: Request, book: _Book) -> bool:
        routes = self._book_all(self.reservations, request, book)
        if routes is not None:
            self._record(request, routes)
        return routes is not None

    def _trial(self, allocator: RouteAllocator, request: Request, book: _Book) -> Routes | None:
        """The routes that the request would get. Nothing stays booked."""
        routes = self._book_all(allocator.reservations, request, book)
        self._cancel(allocator.reservations, request, routes or ())
        return routes

    def _book_all(self, reservations: Reservations, request: Request, book: _Book) -> Routes | None:
        """Book every demand of the request, or none."""
        if request.flaw:
            return None
        routes: Routes = ()
        for demand in request.demands:
            route = book(demand)
            if route is None:
                self._cancel(reservations, request, routes)
                return None
            routes += (route,)
        return routes

    def _cancel(self, reservations: Reservations, request: Request, routes: Routes) -> None:
        for demand, route in zip(request.demands, routes, strict=False):
            reservations.cancel(demand, route)

    def _record(self, request: Request, routes: Routes) -> None:
        self.routes[request.name] = routes
        self._count(request, routes, 1)

    def _count(self, request: Request, routes: Routes, change: int) -> None:
        if request.intent.tenant:
            for route in routes:
                self.slices.count(request.intent.tenant, route.links, change)


def splits_of(routes: Routes) -> list[Split]:
    return [route.split for route in routes]
