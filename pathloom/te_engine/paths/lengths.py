"""How long lists and routes are, by `Graph.length`, and the search for those that are shortest at worst."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from pathloom.te_engine.igp.graph import Path
from pathloom.te_engine.paths.demand import Demand
from pathloom.te_engine.paths.link_costs import LinkCosts
from pathloom.te_engine.paths.performance import METRICS, Performance
from pathloom.te_engine.paths.routes import Route
from pathloom.te_engine.paths.topology import TopologyIndex

SHORTER = 1 - 1e-6  # a smaller difference between lengths is rounding error
_TIGHTENINGS = 12  # each is a whole search; two or three are usual

ListSearch = Callable[[Demand, LinkCosts], list[Path]]  # gives no lists if it finds none


def worst_length(topology: TopologyIndex, demand: Demand, paths: Iterable[Path]) -> float:
    """The length of the longest branch of any of the lists."""
    ecmp_by_list = (topology.ecmp(demand.source, demand.target, path) for path in paths)
    return max(ecmp.worst(topology.graph.length) for ecmp in ecmp_by_list)


def route_length(topology: TopologyIndex, demand: Demand, route: Route) -> float:
    """What a route is judged by: its longest branch if the demand asks to be fastest.

    Otherwise it is the sum over its lists of their longest branch, times the share that each reserves.
    """
    lengths = [worst_length(topology, demand, [path]) for path, _ in route.split]
    if demand.fastest or len(lengths) == 1:
        return max(lengths)
    if demand.bandwidth_bps:
        return float(np.dot(lengths, route.reserved_bps)) / demand.bandwidth_bps
    return sum(lengths) / max(len(lengths) - demand.survive, 1)


def fastest(demand: Demand, link_costs: LinkCosts, search: ListSearch) -> list[Path]:
    """Repeat a search, each time with a bound just under the longest branch that it last found."""
    topology, performance = link_costs.topology, link_costs.performance
    hop = np.vstack((performance.hop, topology.graph.length))
    measured = Performance(hop, np.vstack((performance.router, np.zeros(topology.graph.nodes))))
    bounded_costs = LinkCosts(
        topology, link_costs.cost, measured, link_costs.tolerance, topology.least_length
    )
    best = search(demand, link_costs)
    for _ in range(_TIGHTENINGS if best else 0):
        limit = SHORTER * worst_length(topology, demand, best)
        if limit <= topology.least_length.item(demand.source, demand.target):
            break
        found = search(replace(demand, bounds=((len(METRICS), limit), *demand.bounds)), bounded_costs)
        if not found:
            break
        best = found
    return best
