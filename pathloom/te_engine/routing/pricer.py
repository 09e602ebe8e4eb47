"""Offers guaranteed demands the routes that are cheapest under an LP's link prices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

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
        self, finder: Finder, movable: Sequence[Movable], conditions: Conditions, limit_bps: Floats
    ) -> None:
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

    def __call__(self, link_price: Floats, to_beat: Floats) -> Iterator[tuple[int, Route]]:
        atlas = self._finder.atlas
        price = np.maximum(link_price, 0.0)
        distance = atlas.graph.shortest(np.where(self._full, np.inf, price))
        floor = self._bandwidth_bps * distance[self._source, self._target]
        # Of equally priced paths, those of the IGP take the fewest segments.
        metric = atlas.graph.metric / atlas.graph.metric.max()
        terrain = Terrain(atlas, price / (price.max() or 1.0) + 1e-7 * metric, self._conditions).surveyed()
        found: dict[object, list[list[Path]]] = {}
        for index in np.flatnonzero(floor < to_beat * _CLEARLY_LESS).tolist():
            one = self._movable[index]
            needs = (one.demand.needs, id(one.banned))
            if needs not in found:
                found[needs] = self._choices(one, terrain)
            fewest = min(len(one.start.split), one.demand.survive + 2) if one.demand.survive else 1
            for paths in found[needs]:
                route = make_route(atlas, one.demand, evenly(paths)) if len(paths) >= fewest else None
                if route is not None and self._pays(one, route, price, to_beat[index]):
                    yield index, route
                    break

    def _choices(self, one: Movable, terrain: Terrain) -> list[list[Path]]:
        banned = one.banned | self._full
        if one.demand.survive:
            return Protection(self._finder, one.demand, terrain, banned, _EFFORT).disjoint_sets()
        path = self._finder.find(one.demand, terrain, banned)
        return [] if path is None else [[path]]

    def _pays(self, one: Movable, route: Route, price: Floats, to_beat: float) -> bool:
        """A protected route cannot share its demand with another, so it must fit on its own."""
        if one.demand.survive and (route.load_bps > self._limit_bps[route.links]).any():
            return False
        return bool(price[route.links] @ route.load_bps < to_beat * _CLEARLY_LESS)
