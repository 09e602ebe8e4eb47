"""Offers guaranteed demands the routes that are cheapest under an LP's link prices."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from pathloom.te_engine.graph import Floats, Mask, Path
from pathloom.te_engine.optimiser.task import Route
from pathloom.te_engine.routing.conditions import Conditions
from pathloom.te_engine.routing.demand import Demand
from pathloom.te_engine.routing.finder import Finder
from pathloom.te_engine.routing.protection import Protection
from pathloom.te_engine.routing.routes import evenly, make_route
from pathloom.te_engine.routing.terrain import Terrain

_EFFORT = 4
_CLEARLY_LESS = 1 - 1e-7
_SEARCHES = 450  # in a call that need not be exact
_PROTECTED_SEARCH = 3  # counts as so many


@dataclass(frozen=True, eq=False)
class Movable:
    demand: Demand
    banned: Mask
    start: Route


class RoutePricer:
    """Every route that it offers meets its demand under `conditions`.

    It finds the cheapest single list. For a protected demand it offers evenly weighted disjoint lists, and
    never just n + 1 of them to a demand that starts with more.
    """

    def __init__(
        self,
        finder: Finder,
        movable: Sequence[Movable],
        conditions: Conditions,
        limit_bps: Floats,
        out_of_time: Callable[[], bool] = lambda: False,
    ) -> None:
        self._out_of_time = out_of_time
        self._finder, self._movable, self._conditions, self._limit_bps = (
            finder,
            movable,
            conditions,
            limit_bps,
        )
        self._source = np.array([one.demand.source for one in movable], dtype=np.int64)
        self._target = np.array([one.demand.target for one in movable], dtype=np.int64)
        self._bandwidth_bps = np.array([one.demand.bandwidth_bps for one in movable])
        self._full = limit_bps < 1.0
        self._misses = np.zeros(len(movable))  # searches in a row that found nothing better

    def __call__(
        self, link_price: Floats, to_beat: Floats, exact: bool = True
    ) -> Iterator[tuple[int, Route]]:
        """Unless it must be `exact`, it searches only for the demands that promise most."""
        atlas = self._finder.atlas
        price = np.maximum(link_price, 0.0)
        distance = atlas.graph.shortest(np.where(self._full, np.inf, price))
        promise = to_beat * _CLEARLY_LESS - self._bandwidth_bps * distance[self._source, self._target]
        hopeful = np.flatnonzero(promise > 0)
        order = hopeful[
            np.argsort(-promise[hopeful] / 4 ** self._misses[hopeful].clip(max=20), kind="stable")
        ]
        # Of equally priced paths, those of the IGP take the fewest segments.
        metric = atlas.graph.metric / atlas.graph.metric.max()
        terrain = Terrain(atlas, price / (price.max() or 1.0) + 1e-7 * metric, self._conditions).surveyed()
        found: dict[object, list[list[Path]]] = {}
        searches = 0
        for index in order.tolist():
            one = self._movable[index]
            demand = one.demand
            needs = (demand.needs, id(one.banned), len(one.start.split) if demand.survive else 1)
            if needs not in found:
                if self._out_of_time():
                    return
                if (searches >= _SEARCHES and not exact) or self._hopeless(
                    one, price, distance, to_beat[index]
                ):
                    continue
                found[needs] = self._choices(one, terrain)
                searches += _PROTECTED_SEARCH if demand.survive else 1
            routes = (make_route(atlas, demand, evenly(paths)) for paths in found[needs])
            route = next(
                (r for r in routes if r is not None and self._pays(one, r, price, to_beat[index])), None
            )
            self._misses[index] = self._misses[index] + 1 if route is None else 0
            if route is not None:
                yield index, route

    def _hopeless(self, one: Movable, price: Floats, distance: Floats, to_beat: float) -> bool:
        """Disjoint lists leave and arrive over different links, which alone may cost too much."""
        demand, atlas = one.demand, self._finder.atlas
        if not demand.survive:
            return False
        leaving = [
            price.item(link) + distance.item(head, demand.target)
            for link, head in atlas.leaving[demand.source]
        ]
        arriving = [
            distance.item(demand.source, tail) + price.item(link)
            for link, tail in atlas.entering[demand.target]
        ]
        totals = zip(accumulate(sorted(leaving)), accumulate(sorted(arriving)), strict=False)
        fewest, most = _counts(one)
        least = (
            max(both) / (count - demand.survive)
            for count, both in enumerate(totals, 1)
            if fewest <= count <= most
        )
        return demand.bandwidth_bps * min(least, default=np.inf) >= to_beat * _CLEARLY_LESS

    def _choices(self, one: Movable, terrain: Terrain) -> list[list[Path]]:
        banned = one.banned | self._full
        if one.demand.survive:
            return Protection(self._finder, one.demand, terrain, banned, _EFFORT).disjoint_sets(*_counts(one))
        path = self._finder.find(one.demand, terrain, banned)
        return [] if path is None else [[path]]

    def _pays(self, one: Movable, route: Route, price: Floats, to_beat: float) -> bool:
        """A protected route cannot share its demand with another, so it must fit on its own."""
        if one.demand.survive and (route.load_bps > self._limit_bps[route.links]).any():
            return False
        return bool(price[route.links] @ route.load_bps < to_beat * _CLEARLY_LESS)


def _counts(one: Movable) -> tuple[int, int]:
    """The fewest and most lists to offer a protected demand. Admission found no timely path beyond n + 1."""
    needed, has = one.demand.survive + 1, len(one.start.split)
    return (needed, needed) if has <= needed else (needed + 1, has + 1)
