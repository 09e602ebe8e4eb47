"""Why no list meets a demand. Its requirements are put back one by one, until none is left."""

from dataclasses import replace

from pathloom.parsing.suggest import listed
from pathloom.te_engine.admission.refusal.refused_demand import RefusedDemand
from pathloom.te_engine.admission.refusal.wording import BEST, bound, falls_short
from pathloom.te_engine.igp.graph import Mask
from pathloom.te_engine.paths.demand import avoided
from pathloom.te_engine.paths.link_costs import LinkCosts
from pathloom.te_engine.paths.performance import Performance
from pathloom.te_engine.paths.protection import ProtectionSearch


def why_no_path(refused: RefusedDemand) -> str | None:
    """What rules out every path, whatever the numbers."""
    banned, direct = refused.demand.banned, replace(refused.unconstrained, via=())
    if refused.find(refused.unconstrained, banned) is not None:
        return None
    but, topology = "", refused.topology
    if links := refused.finder.links(refused.unconstrained, refused.empty, banned | direct.no_transit):
        routers = listed(name for name in topology.names(links) if not topology.network.node(name).sr)
        but = f" without labels crossing an IP-only router ({routers})"
    if refused.find(direct, banned) is not None:
        return f"no path {refused.way} passes {refused.waypoints}{but}"
    shunned = avoided(refused.topology, refused.intent.avoid)
    if (path := refused.find(direct, shunned)) is not None:
        return f"every path {refused.way} crosses something drained, such as {refused.among(path, banned)}"
    if not shunned.any():
        return f"no list gets {refused.way}{but}"
    avoid = refused.intent.avoid
    kinds = {"node": avoid.nodes, "link": avoid.links, "tag": avoid.tags, "SRLG": avoid.srlgs}
    things = listed(f"{kind} {name}" for kind, names in kinds.items() for name in names)
    return f"no path {refused.way} avoids {things}{but}"


def why_unknown(refused: RefusedDemand) -> str | None:
    banned = refused.demand.banned
    for needs, value, lacking in refused.unknowns:
        if lacking.any() and refused.find(refused.unconstrained, banned | lacking) is None:
            links = refused.among(refused.find(refused.unconstrained, banned), lacking)
            return f"{needs}, but the {value} of {links} is unknown"
        banned = banned | lacking
    return None


def why_no_lists(refused: RefusedDemand, link_costs: LinkCosts, banned: Mask) -> str | None:
    """Why no list, or no protected set of them, stays clear of `banned`."""
    demand, headend, most = refused.demand, refused.headend, refused.demand.max_lists
    for *_, lacking in refused.unknowns:
        banned = banned | lacking
    if (cause := _no_list(refused, link_costs, banned)) or not demand.survive:
        return cause
    cover = ProtectionSearch(refused.admission.finder, demand, link_costs, banned, 0).cover()
    if cover.fatal is not None:
        lost = listed(refused.topology.risk_names(cover.fatal), demand.survive)
        rest = _no_list(refused, link_costs, banned | refused.topology.links_at_risk(cover.fatal))
        takes = f"{demand.survive + 1} {'router-' * demand.protects_nodes}disjoint paths"
        return f"{refused.must_survive}, which takes {takes}; without {lost}, {rest}"
    if len(cover.paths) > most:
        allowed = f"{headend.name} can hold" if most == headend.max_lists else "a policy may have"
        return f"{refused.must_survive} {refused.way}, which takes {len(cover.paths)} lists; {allowed} {most}"
    return None


def _no_list(refused: RefusedDemand, link_costs: LinkCosts, banned: Mask) -> str | None:
    demand, headend = refused.demand, refused.headend
    if refused.admission.finder.find(demand, link_costs, banned) is not None:
        return None
    if refused.find(refused.unconstrained, banned, link_costs) is None:
        return f"no path is left {refused.way}"
    for metric, limit in demand.bounds:
        if cause := _beyond_reach(refused, metric, limit, link_costs.performance, banned):
            return cause
    if refused.find(replace(demand, depth=refused.unconstrained.depth), banned, link_costs) is None:
        bounds = listed(bound(metric, limit) for metric, limit in demand.bounds)
        return f"needs {bounds} {refused.way}; each can be met, but no one path meets them together"
    depth = demand.depth
    while refused.find(replace(demand, depth=depth), banned, link_costs) is None:
        depth += 1
    if depth > demand.depth:
        allowed = f"{headend.name} can push" if demand.depth == headend.msd else "the limit is"
        return f"needs {depth} segments {refused.way}; {allowed} {demand.depth}"
    count = len(refused.admission.finder.tunnels(demand.source, demand.target, demand.depth))
    return f"none of the {count} fixed tunnels {refused.way} meets it, though another path would"


def _beyond_reach(
    refused: RefusedDemand, metric: int, limit: float, performance: Performance, banned: Mask
) -> str | None:
    by_metric = LinkCosts(refused.topology, performance.hop[metric] + 1e-15, performance)
    best = refused.ecmp(refused.find(refused.unconstrained, banned, by_metric))
    total = performance.along(metric, refused.demand.source, best)
    if total <= limit:
        return None
    routers = refused.node_path(best, performance, metric)
    return f"{refused.needs(metric)}; the {BEST[metric]} path, {routers}, {falls_short(metric, total, limit)}"
