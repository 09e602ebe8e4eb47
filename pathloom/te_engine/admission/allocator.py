"""Finds and books a route for one demand, without moving any other."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from pathloom.te_engine.admission.cuts import Cut, CutCache
from pathloom.te_engine.admission.reservations import Reservations
from pathloom.te_engine.admission.sla_slack import Obstacle
from pathloom.te_engine.admission.weight_lp import WeightLp
from pathloom.te_engine.igp.graph import Floats, Mask, Path
from pathloom.te_engine.optimiser.solvers.lp import Solver
from pathloom.te_engine.paths.batched_pricing import PricingRequest, price_batch
from pathloom.te_engine.paths.cspf import PathFinder
from pathloom.te_engine.paths.demand import Demand
from pathloom.te_engine.paths.flows import Flow, greatest_flow
from pathloom.te_engine.paths.lengths import SHORTER, fastest, worst_length
from pathloom.te_engine.paths.link_costs import LinkCosts
from pathloom.te_engine.paths.link_search import encode
from pathloom.te_engine.paths.protection import ProtectionSearch
from pathloom.te_engine.paths.routes import Route, Split, evenly, make_route
from pathloom.te_engine.paths.simple_splits import simple_splits
from pathloom.te_engine.paths.topology import remember

_RETRIES = 4  # searches around links that would make a list late; each costs a whole CSPF
_ROUNDING = 1 + 1e-9  # lets a demand fill a link exactly
_LIGHT = 0.6  # while every link is below this utilization, room hardly decides between paths
_COST_TOLERANCE = 0.02  # a list may cost this much more if it takes fewer labels
_CROWDING = 0.01  # what a full link costs beyond its length: of equally short paths, the emptier wins
_CONFLICT_SEARCHES = 150  # for one protected set; generous, as to give up may refuse an intent
_FEW_SEARCHES = 20  # where to give up only leaves an intent on a longer route
_WORTH_A_BATCH = 20  # demands; for fewer, setting up the arrays costs more than it saves

_Search = Callable[[Demand, LinkCosts, Mask, Floats], Iterable[Route]]  # candidate routes, the best first


class RouteAllocator:
    """Finds the shortest route for one demand at a time in the room that is left, and reserves it.

    `found` caches the lists that demands take while room does not matter. Allocators may share it.
    """

    def __init__(
        self, finder: PathFinder, reservations: Reservations, solver: Solver, found: dict[object, Split]
    ) -> None:
        self.finder, self.reservations, self.topology = finder, reservations, finder.topology
        self._solver = solver
        self._allowed: dict[object, bool] = {}  # lists that demands may take, load aside
        self._failed: set[object] = set()  # since the reservations last changed
        self._failed_at = reservations.version
        self._found = found
        self._light_bps = np.nan_to_num(_LIGHT * self.topology.graph.capacity_bps, nan=np.inf)
        self._cuts = CutCache(self.topology.graph)
        self._unloaded = reservations.performance
        self._crowding_per_bps = _CROWDING / np.maximum(self.topology.capacity_bps, 1.0)

    def take(self, demand: Demand, split: Split, banned: Mask) -> Route | None:
        """Book these very lists and weights, if they meet the demand."""
        if len(split) == 1 and split[0][0] in ((), (demand.target,)):
            split = ((demand.igp, 1),)
        key = (demand.source, demand.target, demand.via, demand.depth, demand.igp_allowed, id(banned), split)
        if key not in self._allowed:
            if not self._may_take(demand, split, banned):
                return None
            if banned is demand.banned:  # no other mask outlives the call
                remember(self._allowed, key, True)
        return self._book(demand, split)

    def _may_take(self, demand: Demand, split: Split, banned: Mask) -> bool:
        if not self.topology.connected(demand.source, demand.target):
            return False
        if split == ((demand.igp, 1),):
            return demand.igp_allowed and demand.may_use(self.finder.ecmp(demand, ()), banned)
        listable = (self._listable(demand, path, banned) for path, _ in split)
        return len(split) <= demand.max_lists and all(listable)

    def obstacle_to(self, demand: Demand, split: Split) -> Obstacle | None:
        """Say what would stop these lists from being booked, without booking them."""
        route = make_route(self.topology, demand, split)
        obstacle = None if route is None else self.reservations.book(demand, route)
        if route is not None and obstacle is None:
            self.reservations.cancel(demand, route)
        return obstacle

    def _on_igp(self, demand: Demand, banned: Mask) -> Route | None:
        return self.take(demand, ((demand.igp, 1),), banned)

    def place(self, demand: Demand, banned: Mask, penalty: Floats | None = None) -> Route | None:
        """As `place_loop_free`, but with loops if the demand's waypoints leave no other way."""
        route = self.place_loop_free(demand, banned, penalty)
        if route is None and demand.via and self.topology.connected(demand.source, demand.target):
            return self._search(demand.last_resort(), banned, penalty)
        return route

    def place_loop_free(
        self, demand: Demand, banned: Mask, penalty: Floats | None = None, *, simple: bool = False
    ) -> Route | None:
        """Book the IGP's paths if they will do, else one list, else several.

        `penalty[link]` marks links to do without if possible: each unit outweighs any detour.
        With `simple`, only small weights are tried, which takes no LP.
        """
        if not self.topology.connected(demand.source, demand.target):
            return None
        if penalty is not None or banned is not demand.banned or simple:
            return self._search(demand, banned, penalty, simple=simple)
        if self._failed_at != self.reservations.version:
            self._failed, self._failed_at = set(), self.reservations.version
        if (kind := (demand.needs, demand.bandwidth_bps)) in self._failed:
            return None
        route = self._search_cached(demand) if self._is_light(demand) else self._search(demand, banned, None)
        if route is None:
            self._failed.add(kind)
        return route

    def precompute_protected(self, demands: Sequence[Demand]) -> None:
        """Find and cache lists for many protected demands at once, while there is room to spare."""
        fresh = {
            _key(one): one
            for one in demands
            if one.survive
            and one.depth
            and one.bandwidth_bps
            and not one.fastest
            and _key(one) not in self._found
        }
        if len(fresh) < _WORTH_A_BATCH or self.finder.options.tunnels:
            return
        largest = max(fresh.values(), key=lambda one: one.bandwidth_bps)
        if not self._is_light(largest):
            return
        performance = self.reservations.performance_with(largest.bandwidth_bps)
        link_costs, requests = LinkCosts(self.topology, self._cost(), performance), []
        unmeasured = self.topology.capacity_bps <= 0
        for demand in fresh.values():
            protection = ProtectionSearch(self.finder, demand, link_costs, demand.banned | unmeasured, 0)
            fewest = demand.survive + 1 + (protection.ways > demand.survive + 1)
            requests.append(PricingRequest(protection, fewest, protection.ways, np.inf, skewed=False))
        price_batch(requests, link_costs.cost)
        self._found |= {key: evenly(one.paths) for key, one in zip(fresh, requests, strict=True) if one.paths}

    def _search_cached(self, demand: Demand) -> Route | None:
        """Book the lists that were last found for the same needs, and search only if that fails."""
        known = self._found.get(key := _key(demand))
        route = (known and self._book(demand, known)) or self._search(demand, demand.banned, None)
        if route is not None and known is None:
            remember(self._found, key, route.split)
        return route

    def _is_light(self, demand: Demand) -> bool:
        return not np.count_nonzero(self.reservations.link_bps + demand.bandwidth_bps > self._light_bps)

    def _search(
        self, demand: Demand, banned: Mask, penalty: Floats | None, *, simple: bool = False
    ) -> Route | None:
        room_bps = self.reservations.room_bps()
        igp_first = not demand.depth or (
            not (demand.survive or demand.fastest) and self._igp_suits(demand, room_bps, penalty)
        )
        if igp_first and (route := self._on_igp(demand, banned)):
            return route
        if not demand.depth or self._cuts.tightest(demand, room_bps) is not None:
            return None
        link_costs = self.link_costs(demand, demand.bandwidth_bps, penalty)
        protected = self._evenly_protected if simple else self._protected
        candidates = protected if demand.survive else self._single
        route = self._first_to_book(demand, link_costs, banned, candidates)
        if (
            route is None
            and demand.bandwidth_bps
            and not demand.survive
            and (not simple or demand.max_lists > 1)
        ):
            link_costs = self.link_costs(demand, demand.bandwidth_bps / demand.max_lists, penalty)
            route = self._first_to_book(
                demand, link_costs, banned, partial(simple_splits, self.finder) if simple else self._split
            )
        return route or (self._on_igp(demand, banned) if penalty is not None and not igp_first else None)

    def _igp_suits(self, demand: Demand, room_bps: Floats, penalty: Floats | None) -> bool:
        igp = self.finder.ecmp(demand, ())
        if penalty is not None and penalty[igp.links].any():
            return False
        return bool((demand.bandwidth_bps * igp.shares <= room_bps[igp.links] * _ROUNDING).all())

    def _first_to_book(self, demand: Demand, costs: LinkCosts, banned: Mask, search: _Search) -> Route | None:
        """Book the first candidate that fits. If one would make some list late, search again around it."""
        for _ in range(_RETRIES):
            room_bps, late = self.reservations.room_bps() * _ROUNDING, None
            for route in search(demand, costs, banned, room_bps):
                obstacle = self.reservations.book(demand, route)
                if obstacle is None:
                    return route
                if obstacle.kind == "late":
                    late = obstacle.link, route
                    if obstacle.victim is not demand:
                        break
            if late is None:
                break
            culprit, route = late
            if (route.load_bps <= self.reservations.room_bps()[route.links] * _ROUNDING).all():
                banned = banned.copy()
                banned[culprit] = True
        return None

    def link_costs(self, demand: Demand, load_bps: float, penalty: Floats | None = None) -> LinkCosts:
        topology = self.topology
        cost, tolerance = self._cost(), _COST_TOLERANCE
        if demand.fastest:
            cost, tolerance = topology.graph.length + 1e-7 * cost, 1 - SHORTER
        if penalty is not None:
            cost += cost.sum() * penalty
        performance = self.reservations.performance_with(load_bps) if demand.bounds else self._unloaded
        return LinkCosts(topology, cost, performance, tolerance, topology.least_length)

    def _cost(self) -> Floats:
        """[link] its length, and a little more the fuller it is."""
        cost: Floats = self.topology.length_cost * (1 + self.reservations.link_bps * self._crowding_per_bps)
        return cost

    def bottleneck(self, demand: Demand, banned: Mask) -> Cut | None:
        """A cut with too little room for the demand, if there is one."""
        room_bps = self._open_room_bps(demand, banned, self.reservations.room_bps(sla_capped=False))
        if self._cuts.tightest(demand, room_bps) is None:
            self._free_flow(demand, room_bps)
        return self._cuts.tightest(demand, room_bps)

    def _free_flow(self, demand: Demand, room_bps: Floats) -> Flow:
        """Find the maximum flow in this room, and cache the cut if it is too small for the demand."""
        ends = demand.source, demand.target
        flow = greatest_flow(self.topology, room_bps.tolist(), *ends, demand.bandwidth_bps)
        if flow.near_side:
            self._cuts.remember(flow.near_side)
        return flow

    def _open_room_bps(self, demand: Demand, banned: Mask, room_bps: Floats) -> Floats:
        return np.where(self.finder.closed(demand, banned), 0.0, room_bps)

    def _book(self, demand: Demand, split: Split) -> Route | None:
        route = make_route(self.topology, demand, split)
        return None if route is None or self.reservations.book(demand, route) else route

    def _listable(self, demand: Demand, path: Path, banned: Mask) -> bool:
        if not path:
            headend = self.topology.network.nodes[demand.source]
            holds = headend.steers and headend.plain_ip_lists
            return holds and demand.may_use(self.finder.ecmp(demand, ()), banned | demand.no_transit)
        ecmp = self.finder.ecmp(demand, path)
        return len(path) <= demand.depth and demand.may_use(ecmp, self.finder.unsteerable(demand, banned))

    def _single(self, demand: Demand, costs: LinkCosts, banned: Mask, room_bps: Floats) -> Iterable[Route]:
        closed = banned | (room_bps < demand.bandwidth_bps)

        def search(bounded: Demand, link_costs: LinkCosts) -> list[Path]:
            path = self.finder.find(bounded, link_costs, closed)
            return [] if path is None else [path]

        paths = fastest(demand, costs, search) if demand.fastest else search(demand, costs)
        if demand.fastest and self._may_take(demand, evenly([demand.igp]), banned):
            length = partial(worst_length, self.topology, demand)
            paths.insert(bool(paths) and length(paths) < SHORTER * length([demand.igp]), demand.igp)
        return [route for path in paths for route in self._even(demand, [path])]

    def _split(self, demand: Demand, costs: LinkCosts, banned: Mask, room_bps: Floats) -> Iterator[Route]:
        banned = banned | (room_bps < 1.0)
        flow = self._free_flow(demand, self._open_room_bps(demand, banned, room_bps))
        if flow.total_bps * _ROUNDING < demand.bandwidth_bps:
            return
        first = self.finder.find(demand, costs, banned)
        if first is None:
            return
        yield from simple_splits(self.finder, demand, costs, banned, room_bps)
        paths = [] if self.finder.options.tunnels else [encode(self.topology, links) for links in flow.paths]
        seeds = [
            path
            for path in paths
            if self._listable(demand, path, banned)
            and demand.within_limits(self.finder.ecmp(demand, path), costs.performance)
        ]
        weight_lp = WeightLp(self.finder, self._solver, demand, costs, banned, room_bps)
        yield from weight_lp.routes([*seeds, first])

    def _protected(self, demand: Demand, costs: LinkCosts, banned: Mask, room_bps: Floats) -> Iterator[Route]:
        """Yield disjoint lists with even weights, then with uneven ones, then overlapping lists."""
        if not self._ends_can_protect(demand, np.where(banned, 0.0, room_bps)):
            return
        bandwidth_bps, most = demand.bandwidth_bps, demand.max_lists
        if demand.fastest and (
            paths := self._fastest_set(demand, costs, banned | (room_bps < bandwidth_bps))
        ):
            yield from self._even(demand, paths)
        protection = partial(ProtectionSearch, self.finder, demand, costs, max_searches=_CONFLICT_SEARCHES)
        sets = protection(banned | (room_bps < bandwidth_bps / most)).disjoint_sets()
        banned = banned | (room_bps < min(bandwidth_bps, 1.0))
        weight_lp = WeightLp(self.finder, self._solver, demand, costs, banned, room_bps)
        for paths in sets:
            if len(paths) == demand.survive + 1 and len(sets) > 1 and bandwidth_bps:
                yield from weight_lp.routes(sets[0])
            yield from self._even(demand, paths)
        paths = sets[0] if sets else protection(banned).cover().paths
        if not sets and 0 < len(paths) <= most:
            yield from self._even(demand, paths)
        if paths and bandwidth_bps and len(sets) <= 1:
            yield from weight_lp.routes(paths)

    def _evenly_protected(
        self, demand: Demand, costs: LinkCosts, banned: Mask, room_bps: Floats
    ) -> Iterator[Route]:
        """Yield evenly weighted sets of disjoint lists that fit, from the most lists to the fewest."""
        if demand.fastest and (
            paths := self._fastest_set(demand, costs, banned | (room_bps < demand.bandwidth_bps))
        ):
            yield from self._even(demand, paths)
        for count in range(demand.max_lists, demand.survive, -1):
            closed = banned | (room_bps < demand.bandwidth_bps / (count - demand.survive))
            for paths in ProtectionSearch(self.finder, demand, costs, closed, _FEW_SEARCHES).disjoint_sets(
                most=count
            ):
                yield from self._even(demand, paths)

    def _fastest_set(self, demand: Demand, costs: LinkCosts, banned: Mask) -> list[Path]:
        """The n + 1 disjoint lists whose slowest is fastest. A further list could only be slower."""

        def search(bounded: Demand, link_costs: LinkCosts) -> list[Path]:
            protection = ProtectionSearch(self.finder, bounded, link_costs, banned, _CONFLICT_SEARCHES)
            return next(iter(protection.disjoint_sets(most=demand.survive + 1)), [])

        return fastest(demand, costs, search)

    def _ends_can_protect(self, demand: Demand, room_bps: Floats) -> bool:
        """Whether the links at both ends could carry the demand without the n widest of them."""
        for end in (self.topology.leaving[demand.source], self.topology.entering[demand.target]):
            rooms = sorted((room_bps.item(link) for link, _ in end), reverse=True)[demand.survive :]
            if not rooms or sum(rooms) < demand.bandwidth_bps:
                return False
        return True

    def _even(self, demand: Demand, paths: list[Path]) -> Iterable[Route]:
        route = make_route(self.topology, demand, evenly(paths))
        return () if route is None else (route,)


def _key(demand: Demand) -> tuple[object, ...]:
    """The cache key of a demand. Links of unknown capacity are open only to those without bandwidth."""
    return demand.needs, demand.bandwidth_bps > 0
