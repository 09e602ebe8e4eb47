"""The last stage of a plan: intents go back to the IGP, or to shorter and simpler routes, where they fit.

It undoes what a drain, a failure, the order of admission or the optimiser has left behind. No link grows
beyond the draft's ceiling, and no intent is refused or made late.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pathloom.te_engine.admission.state import AdmissionState, Routes
from pathloom.te_engine.igp.graph import Floats
from pathloom.te_engine.model.diff import diff_policies
from pathloom.te_engine.paths.demand import Demand, Request
from pathloom.te_engine.paths.lengths import SHORTER, route_length
from pathloom.te_engine.paths.routes import Route, follows_igp, is_duplicated, total_load
from pathloom.te_engine.stages.context import Admitted, Draft, PlanningContext

_CLEARLY_SHORTER = 0.98  # a move that gains less is not worth a change, unless it is to the best route of all
_PER_LIST = 0.05  # a route may be this much longer for each list that it saves
_PASSES = 3  # one move may make room for another
_HARD_SEARCHES = 100  # for protected and split routes, which are slow; those with most to gain go first


def shorten(
    context: PlanningContext, admitted: Admitted, draft: Draft, max_changes: int | None = None
) -> Draft | None:
    """Give the draft with shorter routes for its intents, or None if none can have one.

    At most `max_changes` of its policies are added, changed or removed. The admission state must be on the
    draft's routes, and is left on those of the answer.
    """
    admission, moves = admitted.admission, _moves(admitted, draft) if max_changes != 0 else []
    if not moves:
        return None
    load_bps, capacity_bps = draft_load_bps(context, draft), context.topology.graph.capacity_bps
    ceiling_bps = draft.ceiling_bps
    if ceiling_bps is None:
        ceiling_bps = np.nanmax(load_bps / capacity_bps, initial=context.options.target or 0.0) * capacity_bps
    reservable_bps = np.nan_to_num(ceiling_bps) - (load_bps - admission.reservations.link_bps)
    steps = _Shortening(context, admission, reservable_bps).run(moves, max_changes)
    while steps:
        if (shorter := _within_budgets(context, admission, draft, max_changes)) is not None:
            return shorter
        kept = len(steps) * 3 // 4
        admission.return_to(admission.routes | dict(reversed(steps[kept:])))
        del steps[kept:]
    return None


def draft_load_bps(context: PlanningContext, draft: Draft) -> Floats:
    """[link] the intents' reservations and the matrix together."""
    topology, plain_bps = context.topology, context.matrix_bps.copy()
    load_bps = total_load([route for own in draft.routes.values() for route in own], topology.graph.links)
    for pair, split in draft.matrix.items():
        per_weight_bps, plain_bps[pair] = plain_bps[pair] / sum(weight for _, weight in split), 0.0
        for path, weight in split:
            ecmp = topology.ecmp(*pair, path)
            load_bps[ecmp.links] += per_weight_bps * weight * ecmp.shares
    return load_bps + topology.graph.load(plain_bps)


@dataclass(frozen=True, slots=True)
class _Move:
    """One direction of an intent that is not where it would be on an empty network."""

    request: Request
    way: int
    ideal: Route
    excess: float  # its length over the ideal's


def _moves(admitted: Admitted, draft: Draft) -> list[_Move]:
    """The directions that might gain: first those that could do without a policy, then the longest."""
    admission, topology = admitted.admission, admitted.admission.topology
    forecast = admission.slices.forecast_bps.any()

    def may_gain(request: Request) -> bool:
        if request.name in admitted.pins or (forecast and request.intent.tenant):
            return False
        ways = zip(request.demands, draft.routes[request.name], strict=True)
        return any(demand.fastest or not follows_igp(route, demand.target) for demand, route in ways)

    requests, moves = list(filter(may_gain, map(admission.requests.__getitem__, draft.routes))), []
    admission.unloaded.precompute_protected([demand for request in requests for demand in request.demands])
    for request in requests:
        for way, ideal in enumerate(admission.alone(request) or ()):
            demand, route = request.demands[way], draft.routes[request.name][way]
            if route.split != ideal.split:
                now, least = (route_length(topology, demand, one) for one in (route, ideal))
                moves.append(_Move(request, way, ideal, now / max(least, 1e-12)))
    return sorted(moves, key=lambda m: (not follows_igp(m.ideal, m.request.demands[m.way].target), -m.excess))


class _Shortening:
    """Makes the moves that keep each link's reservations within `reservable_bps`, or no higher than now."""

    def __init__(self, context: PlanningContext, admission: AdmissionState, reservable_bps: Floats) -> None:
        self._context, self._admission, self._reservable_bps = context, admission, reservable_bps
        self._hard_searches_left = _HARD_SEARCHES

    def run(self, moves: list[_Move], most: int | None) -> list[tuple[str, Routes]]:
        """Move at most so many directions. Gives each step as the intent and the routes that it left."""
        admission, reservations = self._admission, self._admission.reservations
        steps: list[tuple[str, Routes]] = []
        moved: set[tuple[str, int]] = set()
        for _ in range(_PASSES):
            done = len(steps)
            for move in moves:
                name, before = move.request.name, admission.routes[move.request.name]
                spent = len(moved) == most and (name, move.way) not in moved
                if spent or before[move.way].split == move.ideal.split:
                    continue
                with reservations.capped(np.maximum(self._reservable_bps, reservations.link_bps)):
                    if admission.reroute(name, move.way, partial(self._book, move, before[move.way])):
                        steps.append((name, before))
                        moved.add((name, move.way))
            if len(steps) == done or self._context.out_of_time():
                break
        return steps

    def _book(self, move: _Move, old: Route, demand: Demand) -> Route | None:
        """Book the ideal route if it is better and fits, or else a clearly better one."""
        admission, allocator = self._admission, self._admission.allocator
        banned = admission.banned(demand).copy()
        if tenant := move.request.intent.tenant:
            banned |= ~admission.slices.links(tenant)
        if not self._is_better(demand, move.ideal, old, SHORTER):
            return None
        if route := allocator.take(demand, move.ideal.split, banned):
            return route
        if not self._worth_a_search(demand, move.ideal, old):
            return None
        route = allocator.place_loop_free(replace(demand, max_lists=len(old.split)), banned, simple=True)
        if route is None or self._is_better(
            demand, route, old, SHORTER if demand.fastest else _CLEARLY_SHORTER
        ):
            return route
        admission.reservations.cancel(demand, route)
        return None

    def _worth_a_search(self, demand: Demand, ideal: Route, old: Route) -> bool:
        topology = self._admission.topology
        if self._context.out_of_time():
            return False
        if len(old.split) == 1:
            least = topology.least_length.item(demand.source, demand.target)
            return demand.fastest or least < _CLEARLY_SHORTER * route_length(topology, demand, old)
        if not demand.fastest and not self._is_better(demand, ideal, old, _CLEARLY_SHORTER):
            return False
        self._hard_searches_left -= 1
        return self._hard_searches_left >= 0

    def _is_better(self, demand: Demand, new: Route, old: Route, shorter: float) -> bool:
        """Whether `new` is on the IGP, or under `shorter` times as long, or simpler and no longer."""
        now, was = (route_length(self._admission.topology, demand, route) for route in (new, old))
        if not demand.fastest:
            if follows_igp(old, demand.target) or follows_igp(new, demand.target):
                return not follows_igp(old, demand.target)
            if is_duplicated(demand, new) and not is_duplicated(demand, old):
                return False  # admission would spread it again, to reserve less
            now *= 1 + _PER_LIST * (len(new.split) - len(old.split))
        return now < shorter * was or (now * SHORTER <= was and _intricacy(new) < _intricacy(old))


def _intricacy(route: Route) -> tuple[int, int, int]:
    """Its lists, weights and segments."""
    return (
        len(route.split),
        sum(weight for _, weight in route.split),
        sum(len(path) for path, _ in route.split),
    )


def _within_budgets(
    context: PlanningContext, admission: AdmissionState, draft: Draft, max_changes: int | None
) -> Draft | None:
    """The draft on the present routes, if within the budgets. One move may change several policies."""
    if context.writer.unsteerable(admission.requests, admission.routes) & draft.matrix.keys():
        return None
    policies, most = (
        context.writer.write(admission.requests, admission.routes, draft.matrix),
        context.options.max_policies,
    )
    if most is not None and len(policies) > max(most, len(draft.policies)):
        return None
    if max_changes is not None and diff_policies(draft.policies, policies).changes > max_changes:
        return None
    return replace(draft, routes=dict(admission.routes), policies=policies)
