"""Admits more of a group of intents than one at a time could, by routing them all together.

With y[i] for each intent and x[r] for each route of each of its demands:

    maximise Σ y[i] over the group, less a small cost for each route that is long or is a move
    y[i] ≤ Σ x[r] over the demand's routes       for every demand of i
    Σ x[r] × load[r, e] ≤ room[e]                for every link e
    y[i] = 1 outside the group, 0 ≤ y[i] ≤ 1 in it

The last tenth of a link that bounded routes cross costs a little too, as that is where its queue grows.
Routes are generated from the prices, and meet their bounds at the present load; booking has the last word.
At a vertex, no more intents are split or partly admitted than there are full links, so booking
the whole ones and then placing the rest loses little.
"""

from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
from scipy.sparse import coo_array

from pathloom.te_engine.admission.movable import free_requests, movable_demands
from pathloom.te_engine.admission.state import AdmissionState, Routes
from pathloom.te_engine.igp.arrays import row_of
from pathloom.te_engine.igp.graph import Floats, Ints
from pathloom.te_engine.optimiser.baseline import route_loads
from pathloom.te_engine.optimiser.solvers.lp import Basis, Model, Optimum, SolverError
from pathloom.te_engine.paths.demand import Request
from pathloom.te_engine.paths.pricer import RoutePricer
from pathloom.te_engine.paths.routes import Route, blend

_QUEUEING = 0.2  # in intents, for each whole link: below one, so it never outweighs an admission
_WHOLE = 1 - 1e-6  # a share of one, but for the LP's rounding error
_ROUNDS = 30  # caps column generation, whose last rounds gain only fractions of an intent
_WORTH_A_ROUND = 0.05  # intents; a smaller gain would be lost in rounding


def repack(
    admission: AdmissionState,
    group: Sequence[Request],
    left_out: Mapping[str, Routes],
    immovable: Collection[str],
    out_of_time: Callable[[], bool],
) -> None:
    """Reroute the movable intents together if that admits more of the group; otherwise change nothing.

    `left_out` gives routes that the refused of the group could take alone.
    """
    before = {request.name: admission.routes[request.name] for request in free_requests(admission, immovable)}
    starts = before | {name: routes for name, routes in left_out.items() if not admission.partners(name)}
    if not before or len(starts) == len(before):
        return
    optional = {request.name for request in group}
    try:
        shares = _PackingLp(admission, starts, optional, out_of_time).solve()
    except SolverError:
        return
    if sum(share for share, _ in shares.values()) < len(before) + _WHOLE:
        return
    for name in before:
        admission.release(name)
    sound = _round(admission, shares, optional)
    if not sound or len(starts.keys() & admission.routes.keys()) <= len(before):
        admission.revert(starts, before)


_Shares = dict[str, tuple[float, list[list[tuple[Route, float]]]]]  # y, and each demand's routes with their x


def _round(admission: AdmissionState, shares: _Shares, optional: Collection[str]) -> bool:
    """Book the whole routes first, then the blends, then search for what remains."""

    def order(name: str) -> tuple[object, ...]:
        share, ways = shares[name]
        split = any(len(parts) > 1 for parts in ways)
        return name in optional, -round(share, 5), split, admission.requests[name].intent.bandwidth_bps

    for must in (True, False):
        waiting = []
        for name in sorted((name for name in shares if (name not in optional) == must), key=order):
            request, (share, ways) = admission.requests[name], shares[name]
            if share < _WHOLE or not admission.hold(request, [blend(parts) for parts in ways]):
                waiting.append(request)
        for request in waiting:
            if not admission.place(request) and must:
                return False
    return True


class _PackingLp:
    """The module's LP. Columns: the y, the last tenths of links, the x. Rows: the links, the demands."""

    def __init__(
        self,
        admission: AdmissionState,
        starts: dict[str, Routes],
        optional: Collection[str],
        out_of_time: Callable[[], bool],
    ) -> None:
        self._admission, self._names, self._out_of_time = admission, list(starts), out_of_time
        self._movable = movable_demands(admission, starts)
        self._owner = np.repeat(np.arange(len(starts)), [len(routes) for routes in starts.values()])
        self._optional = np.array([name in optional for name in starts])
        self._scale_bps = np.maximum(admission.topology.capacity_bps, 1.0)
        bounded = [one.start.links for one in self._movable if one.demand.bounds]
        room_bps = admission.reservations.room_bps(sla_capped=False)
        limit_bps = admission.reservations.link_bps + room_bps
        self._queued = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *bounded]))
        self._last_tenth = np.maximum(limit_bps / self._scale_bps - 0.9, 0.0)[self._queued]
        for route in (route for name in starts for route in admission.routes.get(name, ())):
            room_bps[route.links] += route.load_bps
        self._room = room_bps / self._scale_bps + 1e-12
        self._room[self._queued] -= self._last_tenth
        self._first_route = len(starts) + len(self._queued)
        finder, performance = admission.finder, admission.reservations.performance
        self._pricer = RoutePricer(finder, self._movable, performance, room_bps, out_of_time, skewed=True)
        self._routes = list(enumerate(one.start for one in self._movable))
        self._route_cost = 0.01 / len(self._movable)
        self._link_cost = self._route_cost / self._scale_bps

    def solve(self) -> _Shares:
        links = len(self._room)
        known = {(index, route.split) for index, route in self._routes}
        optimum = self._optimum(None)
        for _ in range(_ROUNDS):
            price = optimum.prices[:links] / self._scale_bps + self._link_cost
            to_beat = optimum.prices[links:] - self._route_cost
            columns = [
                entry for entry in self._pricer(price, to_beat) if (entry[0], entry[1].split) not in known
            ]
            gain = sum(to_beat[index] - price[route.links] @ route.load_bps for index, route in columns)
            if gain < _WORTH_A_ROUND or self._out_of_time():
                break
            known.update((index, route.split) for index, route in columns)
            self._routes += columns
            old, fresh = optimum.basis, np.zeros(len(columns), dtype=bool)
            optimum = self._optimum(
                Basis(np.append(old.basic, fresh), np.append(old.at_upper, fresh), old.loose)
            )
        return self._shares(optimum.values)

    def _optimum(self, start: Basis | None) -> Optimum:
        intents, demands, routes = len(self._names), len(self._movable), len(self._routes)
        links, queued = len(self._room), len(self._queued)
        load_bps = route_loads([route for _, route in self._routes], links)  # [route, link]
        route_cost = load_bps @ self._link_cost
        route_cost[demands:] += self._route_cost
        served = np.array([index for index, _ in self._routes])
        entries: tuple[tuple[Ints, Ints, Floats], ...] = (
            (self._queued, intents + np.arange(queued), -np.ones(queued)),
            (
                load_bps.indices,
                self._first_route + row_of(load_bps),
                load_bps.data / self._scale_bps[load_bps.indices],
            ),
            (links + np.arange(demands), self._owner, np.ones(demands)),
            (links + served, self._first_route + np.arange(routes), -np.ones(routes)),
        )
        row, column, value = (np.concatenate(part) for part in zip(*entries, strict=True))
        model = Model(
            cost=np.concatenate((-1.0 * self._optional, np.full(queued, _QUEUEING), route_cost)),
            lower=np.append(1.0 * ~self._optional, np.zeros(queued + routes)),
            upper=np.concatenate((np.ones(intents), self._last_tenth, np.full(routes, np.inf))),
            rows=coo_array((value, (row, column)), (links + demands, self._first_route + routes)),
            limit=np.append(self._room, np.zeros(demands)),
        )
        return self._admission.solver.solve(model, start)

    def _shares(self, values: Floats) -> _Shares:
        parts: list[list[tuple[Route, float]]] = [[] for _ in self._movable]
        for (index, route), share in zip(self._routes, values[self._first_route :].tolist(), strict=True):
            if share > 1 - _WHOLE:
                parts[index].append((route, share))
        shares: _Shares = {name: (values.item(at), []) for at, name in enumerate(self._names)}
        for owner, ways in zip(self._owner.tolist(), parts, strict=True):
            shares[self._names[owner]][1].append(ways)
        return shares
