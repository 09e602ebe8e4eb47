"""The cause of a refusal: sought on an empty network, then clear of partners, then at the present load."""

from pathloom.te_engine.admission.refusal.case import Case
from pathloom.te_engine.admission.refusal.paths import blocked, unknown, unmet
from pathloom.te_engine.admission.refusal.room import crowded, in_the_way
from pathloom.te_engine.admission.refusal.wording import falls_short, listed
from pathloom.te_engine.admission.state import AdmissionState
from pathloom.te_engine.paths.demand import Request


def diagnose(admission: AdmissionState, request: Request) -> str | None:
    """None if each of its directions, taken alone, could be placed as things stand."""
    if request.unmatchable:
        return request.unmatchable
    for demand in request.demands:
        route = admission.placer.place(demand, admission.banned(demand))
        if route is None:
            return _cause(Case(admission, demand))
        admission.reservations.cancel(demand, route)
    return None


def no_room_for_both(request: Request) -> str:
    """The cause where `diagnose` finds none."""
    intent = request.intent
    return f"no routes between {intent.source} and {intent.target} fit beside the admitted intents"


def _cause(case: Case) -> str:
    admission, demand = case.admission, case.demand
    if not case.topology.connected(demand.source, demand.target):
        return f"there is no route {case.way}"
    if not demand.depth:
        return f"{_igp_fault(case)}, and {_why_unsteered(case)}"
    cause = blocked(case) or unknown(case) or unmet(case, case.empty, demand.banned)
    banned = admission.banned(demand)
    if cause is None and banned is not demand.banned and (rest := unmet(case, case.empty, banned)):
        partners = listed(name for name in admission.partners(demand.name) if name in admission.routes)
        cause = f"must be disjoint from {partners}, and then: {rest}"
    return cause or crowded(case, banned)


def _why_unsteered(case: Case) -> str:
    if not case.headend.sr:
        return f"{case.headend.name} is an IP-only router"
    if not case.headend.headend:
        return f"{case.headend.name} takes no policies"
    if not case.endpoint.sr:
        return f"labels cannot reach {case.endpoint.name}, an IP-only router"
    return f"{case.headend.name} can give it no labels"


def _igp_fault(case: Case) -> str:
    demand, placer, igp = case.demand, case.admission.placer, case.ecmp(())
    if demand.survive:
        return f"{case.must_survive} {case.way}, which takes a policy of {demand.survive + 1} lists"
    if not demand.igp_allowed:
        return f"needs a policy of plain IP {case.way}, which {case.headend.name} cannot hold"
    if crossed := case.among((), case.admission.banned(demand)):
        return f"must stay off {crossed} {case.way}; the IGP's paths do not"
    if not igp.passes(demand.via):
        return f"must pass {case.waypoints} {case.way}; the IGP's paths do not"
    for needs, value, lacking in case.unknowns:
        if links := case.among((), lacking):
            return f"{needs}; the {value} of {links} is unknown"
    obstacle = placer.obstacle_to(demand, ((demand.igp, 1),))
    if obstacle is None:
        return case.needs_rate
    if obstacle.victim is not demand:
        return f"{case.needs_rate}; {in_the_way(case, obstacle)}"
    metric = obstacle.metric
    trail = case.trail(igp, placer.reservations.performance, metric)
    gets = falls_short(metric, obstacle.total, demand.limits[metric])
    return f"{case.needs(metric)}; the IGP's path, {trail}, {gets}"
