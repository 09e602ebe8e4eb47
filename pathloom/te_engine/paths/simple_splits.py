"""Splits with small weights: the bandwidth in a few equal parts, each on the shortest list with room."""

from collections import Counter

from pathloom.te_engine.igp.graph import Floats, Mask, Path
from pathloom.te_engine.paths.cspf import PathFinder
from pathloom.te_engine.paths.demand import Demand
from pathloom.te_engine.paths.lengths import route_length
from pathloom.te_engine.paths.link_costs import LinkCosts
from pathloom.te_engine.paths.routes import Route, Split, make_route

_PARTS = (2, 3, 4, 5, 8)  # so no list takes less than an eighth
_PER_LIST = 0.1  # one more list must shorten the route by this share...
_PER_PART = 0.05  # ...and one more part by this


def simple_splits(
    finder: PathFinder, demand: Demand, link_costs: LinkCosts, banned: Mask, room_bps: Floats
) -> list[Route]:
    """Routes of small weights that fit the room, the shortest and simplest first."""
    splits = (_in_parts(finder, demand, link_costs, banned, room_bps.copy(), parts) for parts in _PARTS)
    routes = (
        make_route(finder.topology, demand, split) for split in splits if 0 < len(split) <= demand.max_lists
    )

    def cost(route: Route) -> float:
        intricacy = _PER_LIST * len(route.split) + _PER_PART * sum(weight for _, weight in route.split)
        return route_length(finder.topology, demand, route) * (1 + intricacy)

    return sorted(filter(None, routes), key=cost)


def _in_parts(
    finder: PathFinder, demand: Demand, link_costs: LinkCosts, banned: Mask, room_bps: Floats, parts: int
) -> Split:
    """Place equal parts one by one, using up `room_bps`. Empty if one of them finds no list."""
    part_bps, weights = demand.bandwidth_bps / parts, Counter[Path]()
    while weights.total() < parts:
        path = finder.find(demand, link_costs, banned | (room_bps < part_bps))
        if path is None:
            return ()
        ecmp = finder.ecmp(demand, path)
        fitting = int((room_bps[ecmp.links] / (part_bps * ecmp.shares)).min())
        taken = min(max(fitting, 1), parts - weights.total())
        weights[path] += taken
        room_bps[ecmp.links] -= taken * part_bps * ecmp.shares
    return tuple(sorted(weights.items()))
