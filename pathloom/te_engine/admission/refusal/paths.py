"""Why no list meets a demand. Its requirements are put back one by one, until none is left."""

from dataclasses import replace

from pathloom.te_engine.admission.refusal.case import Case
from pathloom.te_engine.admission.refusal.wording import BEST, bound, falls_short, listed
from pathloom.te_engine.igp.graph import Mask
from pathloom.te_engine.paths.demand import avoided
from pathloom.te_engine.paths.link_costs import LinkCosts
from pathloom.te_engine.paths.performance import Performance
from pathloom.te_engine.paths.protection import Protection


def blocked(case: Case) -> str | None:
    """What rules out every path, whatever the numbers."""
    banned, direct = case.demand.banned, replace(case.loose, via=())
    if case.find(case.loose, banned) is not None:
        return None
    but = ""
    if links := case.finder.links(case.loose, case.empty, banned):
        routers = listed(
            name for name in case.topology.names(links) if not case.topology.network.node(name).sr
        )
        but = f" without labels crossing an IP-only router ({routers})"
    if case.find(direct, banned) is not None:
        return f"no path {case.way} passes {case.waypoints}{but}"
    shunned = avoided(case.topology, case.intent.avoid)
    if (path := case.find(direct, shunned)) is not None:
        return f"every path {case.way} crosses something drained, such as {case.among(path, banned)}"
    if not shunned.any():
        return f"no list gets {case.way}{but}"
    avoid = case.intent.avoid
    kinds = {"node": avoid.nodes, "link": avoid.links, "tag": avoid.tags, "SRLG": avoid.srlgs}
    things = listed(f"{kind} {name}" for kind, names in kinds.items() for name in names)
    return f"no path {case.way} avoids {things}{but}"


def unknown(case: Case) -> str | None:
    banned = case.demand.banned
    for needs, value, lacking in case.unknowns:
        if lacking.any() and case.find(case.loose, banned | lacking) is None:
            return (
                f"{needs}, but the {value} of {case.among(case.find(case.loose, banned), lacking)} is unknown"
            )
        banned = banned | lacking
    return None


def unmet(case: Case, link_costs: LinkCosts, banned: Mask) -> str | None:
    """Why no list, or no protected set of them, stays clear of `banned`."""
    demand, most = case.demand, case.admission.options.max_lists
    for *_, lacking in case.unknowns:
        banned = banned | lacking
    if (cause := _no_list(case, link_costs, banned)) or not demand.survive:
        return cause
    cover = Protection(case.admission.finder, demand, link_costs, banned, 0).cover()
    if cover.fatal is not None:
        lost = listed(case.topology.risk_names(cover.fatal), most)
        rest = _no_list(case, link_costs, banned | case.topology.exposed(cover.fatal))
        return f"{case.must_survive}, which takes {demand.survive + 1} disjoint paths; without {lost}, {rest}"
    if len(cover.paths) > most:
        return (
            f"{case.must_survive} {case.way}, which takes {len(cover.paths)} lists; a policy may have {most}"
        )
    return None


def _no_list(case: Case, link_costs: LinkCosts, banned: Mask) -> str | None:
    demand = case.demand
    if case.admission.finder.find(demand, link_costs, banned) is not None:
        return None
    if case.find(case.loose, banned, link_costs) is None:
        return f"no path is left {case.way}"
    for metric, limit in demand.bounds:
        if cause := _beyond_reach(case, metric, limit, link_costs.performance, banned):
            return cause
    if case.find(replace(demand, depth=case.loose.depth), banned, link_costs) is None:
        bounds = listed(bound(metric, limit) for metric, limit in demand.bounds)
        return f"needs {bounds} {case.way}; each can be met, but no one path meets them together"
    depth = demand.depth
    while case.find(replace(demand, depth=depth), banned, link_costs) is None:
        depth += 1
    if depth > demand.depth:
        allowed = f"{case.headend.name} can push" if demand.depth == case.headend.msd else "the limit is"
        return f"needs {depth} segments {case.way}; {allowed} {demand.depth}"
    count = len(case.admission.finder.tunnels(demand.source, demand.target, demand.depth))
    return f"none of the {count} fixed tunnels {case.way} meets it, though another path would"


def _beyond_reach(
    case: Case, metric: int, limit: float, performance: Performance, banned: Mask
) -> str | None:
    by_metric = LinkCosts(case.topology, performance.hop[metric] + 1e-15, performance)
    best = case.ecmp(case.find(case.loose, banned, by_metric))
    total = performance.along(metric, case.demand.source, best)
    if total <= limit:
        return None
    trail = case.trail(best, performance, metric)
    return f"{case.needs(metric)}; the {BEST[metric]} path, {trail}, {falls_short(metric, total, limit)}"
