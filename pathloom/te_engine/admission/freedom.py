"""Which admitted demands an LP may move, and within what."""

from collections.abc import Collection

from pathloom.te_engine.admission.register import Register, Routes
from pathloom.te_engine.graph import Mask
from pathloom.te_engine.routing.demand import Request
from pathloom.te_engine.routing.pricer import Movable


def free_requests(register: Register, immovable: Collection[str]) -> list[Request]:
    """Of two intents that must be disjoint only one is free, so that each stays clear of the other."""
    free: dict[str, Request] = {}
    forecast = register.slices.forecast_bps.any()
    for name, request in register.requests.items():
        if (
            name in register.routes
            and name not in immovable
            and request.intent.bandwidth_bps > 0
            and any(demand.depth for demand in request.demands)
            and not (forecast and request.intent.tenant)  # placed to leave room for the forecast
            and not any(partner in free for partner in register.partners(name))
        ):
            free[name] = request
    return list(free.values())


def movables(register: Register, starts: dict[str, Routes]) -> list[Movable]:
    """One for each demand of these intents, in order."""
    confined: dict[tuple[str, int], Mask] = {}
    found = []
    for name, routes in starts.items():
        request = register.requests[name]
        tenant = request.intent.tenant
        for demand, route in zip(request.demands, routes, strict=True):
            banned = register.banned(demand)
            if tenant is not None and tenant in register.slices:
                key = (tenant, id(demand if banned is not demand.banned else banned))
                if key not in confined:
                    confined[key] = banned | ~register.slices.links(tenant)
                banned = confined[key]
            found.append(Movable(demand, banned, route))
    return found
