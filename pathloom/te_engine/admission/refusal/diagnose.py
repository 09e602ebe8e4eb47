"""The cause of a refusal: sought on an empty network, then clear of partners, then at the present load."""

from dataclasses import replace

import numpy as np

from pathloom.parsing.suggest import listed
from pathloom.te_engine.admission.refusal.paths import why_no_lists, why_no_path, why_unknown
from pathloom.te_engine.admission.refusal.refused_demand import RefusedDemand
from pathloom.te_engine.admission.refusal.room import describe_obstacle, why_no_room
from pathloom.te_engine.admission.refusal.wording import falls_short
from pathloom.te_engine.admission.state import AdmissionState
from pathloom.te_engine.paths.demand import Request


def diagnose(admission: AdmissionState, request: Request) -> str | None:
    """Say why the request cannot be placed. None if each of its directions, taken alone, could be."""
    if request.flaw:
        return request.flaw
    for demand in request.demands:
        route = admission.allocator.place(demand, admission.banned(demand))
        if route is None:
            refused = RefusedDemand(admission, demand.last_resort())
            return _cause(refused) + _transit_note(refused)
        admission.reservations.cancel(demand, route)
    return None


def no_room_for_both(request: Request) -> str:
    """The cause where `diagnose` finds none."""
    intent = request.intent
    return f"no routes between {intent.source} and {intent.target} fit beside the admitted intents"


def _cause(refused: RefusedDemand) -> str:
    admission, demand = refused.admission, refused.demand
    if not refused.topology.connected(demand.source, demand.target):
        return f"there is no route {refused.way}"
    if not demand.depth:
        return f"{_igp_fault(refused)}, and {_why_unsteered(refused)}"
    empty, banned = refused.empty, admission.banned(demand)
    if cause := why_no_path(refused) or why_unknown(refused) or why_no_lists(refused, empty, demand.banned):
        return cause
    if banned is not demand.banned and (rest := why_no_lists(refused, empty, banned)):
        partners = listed(name for name in admission.partners(demand.name) if name in admission.routes)
        return f"must be disjoint from {partners}, and then: {rest}"
    return why_no_room(refused, banned)


def _transit_note(refused: RefusedDemand) -> str:
    """Name the routers with `transit: false` through which the demand would fit, if there are such."""
    admission, demand, topology = refused.admission, refused.demand, refused.topology
    if not demand.no_transit.any():
        return ""
    relaxed = replace(demand, no_transit=np.zeros_like(demand.no_transit), may_loop=False)
    route = admission.allocator.place(relaxed, admission.banned(demand).copy())
    if route is None:
        return ""
    admission.reservations.cancel(relaxed, route)
    passed = (topology.network.nodes[router] for router in np.unique(topology.graph.head[route.links]))
    names = listed(node.name for node in passed if not node.transit and node is not refused.endpoint)
    return f"; it would fit through {names}, but transit: false forbids that" if names else ""


def _why_unsteered(refused: RefusedDemand) -> str:
    if not refused.headend.sr:
        return f"{refused.headend.name} is an IP-only router"
    if not refused.headend.headend:
        return f"{refused.headend.name} takes no policies"
    if not refused.endpoint.sr:
        return f"labels cannot reach {refused.endpoint.name}, an IP-only router"
    return f"{refused.headend.name} can give it no labels"


def _igp_fault(refused: RefusedDemand) -> str:
    demand, allocator, igp = refused.demand, refused.admission.allocator, refused.ecmp(())
    if demand.survive:
        return f"{refused.must_survive} {refused.way}, which takes a policy of {demand.survive + 1} lists"
    if not demand.igp_allowed:
        return f"needs a policy of plain IP {refused.way}, which {refused.headend.name} cannot hold"
    if crossed := refused.among((), refused.admission.banned(demand)):
        return f"must stay off {crossed} {refused.way}; the IGP's paths do not"
    if not igp.passes(demand.via):
        return f"must pass {refused.waypoints} {refused.way}; the IGP's paths do not"
    for needs, value, lacking in refused.unknowns:
        if links := refused.among((), lacking):
            return f"{needs}; the {value} of {links} is unknown"
    obstacle = allocator.obstacle_to(demand, ((demand.igp, 1),))
    if obstacle is None:
        return refused.needs_rate
    if obstacle.victim is not demand:
        return f"{refused.needs_rate}; {describe_obstacle(refused, obstacle)}"
    metric = obstacle.metric
    node_path = refused.node_path(igp, allocator.reservations.performance, metric)
    gets = falls_short(metric, obstacle.total, demand.limits[metric])
    return f"{refused.needs(metric)}; the IGP's path, {node_path}, {gets}"
