"""Offers guaranteed demands the routes that are cheapest under an LP's link prices."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pathloom.te_engine.igp.graph import Floats, Mask, Path
from pathloom.te_engine.paths.batched_pricing import PricingRequest, price_batch
from pathloom.te_engine.paths.cspf import PathFinder
from pathloom.te_engine.paths.demand import Demand
from pathloom.te_engine.paths.link_costs import LinkCosts
from pathloom.te_engine.paths.performance import Performance
from pathloom.te_engine.paths.protection import ProtectionSearch
from pathloom.te_engine.paths.routes import Route, Split, evenly, is_duplicated, make_route, skewed_split

_CONFLICT_SEARCHES = 4  # few, as pricing runs every round and a miss only delays a column
_CLEARLY_LESS = 1 - 1e-7  # a smaller gain is the LP's rounding error
_SEARCHES = 450  # in a call that need not be exact: the likeliest demands give most of the gain
_HARD_SEARCHES = 60  # in any call, for protected demands that flows do not solve, which are slow

_Found = Iterator[tuple[list[int], list[list[Path]]]]  # demands that are alike, and sets of lists for them


@dataclass(frozen=True, eq=False)
class MovableDemand:
    """A demand that an LP may reroute, with the links closed to it and its present route."""

    demand: Demand
    banned: Mask
    start: Route

    def list_counts(self) -> tuple[int, int]:
        """The fewest and most lists to offer it. Where it has but n + 1, admission found no more."""
        demand, has = self.demand, len(self.start.split)
        needed = demand.survive + 1
        if not demand.survive or is_duplicated(demand, self.start):
            return needed, needed
        return needed + 1, max(has, min(has + 1, demand.max_lists // 2))


class RoutePricer:
    """The pricing step of column generation for guaranteed demands.

    Every route that it offers meets its demand under `performance`. It finds the cheapest single list. For a
    protected demand it offers evenly weighted disjoint lists or, if `skewed`, n + 2 of which the dearest
    takes little: that spares a full link, and still beats n + 1 lists.
    """

    def __init__(
        self,
        finder: PathFinder,
        movable: Sequence[MovableDemand],
        performance: Performance,
        limit_bps: Floats,
        out_of_time: Callable[[], bool],
        *,
        skewed: bool,
    ) -> None:
        self._skewed = skewed
        self._finder, self._movable, self._out_of_time = finder, movable, out_of_time
        self._performance, self._limit_bps, self._full = performance, limit_bps, limit_bps < 1.0
        self._counts = [one.list_counts() for one in movable]
        self._source = np.array([one.demand.source for one in movable], dtype=np.int64)
        self._target = np.array([one.demand.target for one in movable], dtype=np.int64)
        most = np.array([most for _, most in self._counts])
        bandwidth_bps = np.array([one.demand.bandwidth_bps for one in movable])
        self._least_bps = bandwidth_bps * most / (most - np.array([one.demand.survive for one in movable]))
        self._misses = np.zeros(len(movable))  # searches in a row that found nothing better

    def __call__(
        self, link_price: Floats, to_beat: Floats, exact: bool = True
    ) -> Iterator[tuple[int, Route]]:
        """Yield routes that cost less than `to_beat[demand]`; unless `exact`, for the likeliest only."""
        topology, price, to_beat = self._finder.topology, np.maximum(link_price, 0.0), to_beat * _CLEARLY_LESS
        groups = self._candidates(price, to_beat)[: None if exact else _SEARCHES]
        if not groups:
            return
        dearest, tie_break = price.max() or 1.0, topology.length_cost / topology.length_cost.max()
        link_costs = LinkCosts(
            topology, price / dearest + 1e-7 * tie_break, self._performance
        ).with_distances()
        single = [group for group in groups if not self._movable[group[0]].demand.survive]
        protected = [group for group in groups if self._movable[group[0]].demand.survive]
        for found in (
            self._single(single, link_costs),
            self._protected(protected, link_costs, to_beat / dearest, exact),
        ):
            for group, choices in found:
                for index in group:
                    route = self._first_to_pay(self._movable[index].demand, choices, price, to_beat[index])
                    self._misses[index] = self._misses[index] + 1 if route is None else 0
                    if route is not None:
                        yield index, route

    def _candidates(self, price: Floats, to_beat: Floats) -> list[list[int]]:
        """The demands that might gain, in groups that one search serves, the most promising first."""
        distance = self._finder.topology.graph.shortest(np.where(self._full, np.inf, price))
        with np.errstate(invalid="ignore"):
            promise = to_beat - self._least_bps * distance[self._source, self._target]
        candidates = np.flatnonzero(promise > 0)
        order = np.argsort(-promise[candidates] / 4 ** self._misses[candidates].clip(max=20), kind="stable")
        groups: dict[object, list[int]] = {}
        for index in candidates[order].tolist():
            one = self._movable[index]
            groups.setdefault((one.demand.needs, id(one.banned), self._counts[index]), []).append(index)
        return list(groups.values())

    def _single(self, groups: list[list[int]], link_costs: LinkCosts) -> _Found:
        for group in groups:
            if self._out_of_time():
                return
            one = self._movable[group[0]]
            path = self._finder.find(one.demand, link_costs, one.banned | self._full)
            yield group, [] if path is None else [[path]]

    def _protected(
        self, groups: list[list[int]], link_costs: LinkCosts, to_beat: Floats, exact: bool
    ) -> _Found:
        batch, hard_left = self._finder.bulk.batch, _HARD_SEARCHES
        for start in range(0, len(groups), batch):
            if self._out_of_time():
                return
            some = groups[start : start + batch]
            requests = [self._request(group, link_costs, to_beat) for group in some]
            price_batch(requests, link_costs.cost)
            for group, request in zip(some, requests, strict=True):
                if request.paths or request.none_cheaper or not (request.flow_unusable or exact):
                    yield group, [request.paths] if request.paths else []
                elif hard_left and not self._out_of_time():
                    hard_left -= 1
                    yield group, request.protection.disjoint_sets(request.fewest, request.most)

    def _request(self, group: list[int], link_costs: LinkCosts, to_beat: Floats) -> PricingRequest:
        one = self._movable[group[0]]
        protection = ProtectionSearch(
            self._finder, one.demand, link_costs, one.banned | self._full, _CONFLICT_SEARCHES
        )
        per_unit = max(to_beat.item(at) / max(self._movable[at].demand.bandwidth_bps, 1e-9) for at in group)
        return PricingRequest(protection, *self._counts[group[0]], per_unit, self._skewed)

    def _first_to_pay(
        self, demand: Demand, choices: list[list[Path]], price: Floats, to_beat: float
    ) -> Route | None:
        """The first choice that beats `to_beat`. A protected route must also fit on its own."""
        for paths in choices:
            route = make_route(self._finder.topology, demand, self._weighted(demand, paths, price))
            if route is None or price[route.links] @ route.load_bps >= to_beat:
                continue
            if not demand.survive or (route.load_bps <= self._limit_bps[route.links]).all():
                return route
        return None

    def _weighted(self, demand: Demand, paths: list[Path], price: Floats) -> Split:
        """Weight the lists evenly, or skew the weights if one costs more than the others together."""
        if self._skewed and len(paths) == demand.survive + 2:
            ecmp_by_list = (self._finder.ecmp(demand, path) for path in paths)
            costs = [float(price[ecmp.links] @ ecmp.shares) for ecmp in ecmp_by_list]
            if 2 * max(costs) > sum(costs):
                return skewed_split(paths, paths[costs.index(max(costs))])
        return evenly(paths)
