"""Which admitted demands an LP may move, and within what."""

from collections.abc import Collection

from pathloom.te_engine.admission.state import AdmissionState, Routes
from pathloom.te_engine.igp.graph import Mask
from pathloom.te_engine.paths.demand import Request
from pathloom.te_engine.paths.pricer import MovableDemand


def free_requests(admission: AdmissionState, immovable: Collection[str]) -> list[Request]:
    """The admitted requests that an LP may move.

    Of two that must be disjoint only the one that takes the greater share of some link is free, so that each
    stays clear of the other.
    """
    forecast, capacity_bps = admission.slices.forecast_bps.any(), admission.topology.capacity_bps
    free = {
        name: request
        for name, request in admission.requests.items()
        if name in admission.routes
        and name not in immovable
        and request.intent.bandwidth_bps > 0
        and request.intent.optimize is None
        and any(demand.depth for demand in request.demands)
        and not (forecast and request.intent.tenant)  # placed to leave room for the forecast
    }

    def utilization(name: str) -> float:
        routes = admission.routes[name]
        return max(float((route.load_bps / capacity_bps[route.links]).max()) for route in routes)

    for name in sorted(filter(admission.partners, free), key=utilization, reverse=True):
        for partner in admission.partners(name) if name in free else ():
            free.pop(partner, None)
    return list(free.values())


def movable_demands(admission: AdmissionState, starts: dict[str, Routes]) -> list[MovableDemand]:
    """Describe each demand of these intents for the pricer, in order."""
    confined: dict[tuple[str, int], Mask] = {}
    found = []
    for name, routes in starts.items():
        request = admission.requests[name]
        tenant = request.intent.tenant
        for demand, route in zip(request.demands, routes, strict=True):
            banned = admission.banned(demand)
            if tenant:
                key = (tenant, id(demand if banned is not demand.banned else banned))
                if key not in confined:
                    confined[key] = banned | ~admission.slices.links(tenant)
                banned = confined[key]
            loops = demand.via and admission.loops(demand, route.split)
            found.append(MovableDemand(demand.last_resort() if loops else demand, banned, route))
    return found
