"""Why a demand that has a path finds no room on it."""

from dataclasses import replace

import numpy as np

from pathloom.parsing.units import format_rate
from pathloom.te_engine.admission.refusal.paths import why_no_lists
from pathloom.te_engine.admission.refusal.refused_demand import RefusedDemand
from pathloom.te_engine.admission.refusal.wording import NOUN, amount, excess
from pathloom.te_engine.admission.sla_slack import Obstacle
from pathloom.te_engine.igp.graph import Mask, Path
from pathloom.te_engine.paths.protection import ProtectionSearch
from pathloom.te_engine.paths.routes import evenly


def why_no_room(refused: RefusedDemand, banned: Mask) -> str:
    demand, allocator = refused.demand, refused.admission.allocator
    if cut := allocator.bottleneck(demand, banned):
        usable = cut.links[~refused.finder.unsteerable(demand, banned)[cut.links]]
        across = refused.names(usable if len(usable) else cut.links)
        free = format_rate(cut.room_bps)
        return f"{refused.needs_rate}; only {free} is free on {across}, and no path goes around"
    link_costs = allocator.link_costs(demand, demand.bandwidth_bps)
    if not demand.survive:  # the best path shows what is in the way, however many labels it would take
        best = refused.find(replace(demand, depth=refused.unconstrained.depth), banned, link_costs)
        if best is not None and allocator.obstacle_to(demand, evenly([best])) is not None:
            return _on_the_best(refused, [best])
    if demand.bounds and (cause := why_no_lists(refused, link_costs, banned)):
        return f"{cause} with queueing at the present load"
    protection = ProtectionSearch(refused.admission.finder, demand, link_costs, banned, 0)
    sets = protection.disjoint_sets() if demand.survive else []
    return _on_the_best(refused, sets[0] if sets else protection.cover().paths or [demand.igp])


def describe_obstacle(refused: RefusedDemand, obstacle: Obstacle) -> str:
    reservations = refused.admission.reservations
    if obstacle.kind == "router":
        free_bps = (reservations.queues.router_capacity_bps - reservations.router_bps)[obstacle.router]
        router = refused.topology.network.nodes[obstacle.router].name
        return f"router {router} can serve only {format_rate(free_bps)} more"
    if obstacle.victim is None:
        return _free_on(refused, obstacle.link)
    metric, limit = obstacle.metric, obstacle.victim.limits[obstacle.metric]
    whose = "its own" if obstacle.victim is refused.demand else f"{obstacle.victim.name}'s"
    return (
        f"on {refused.names([obstacle.link])} that would raise {whose} {NOUN[metric]} to "
        f"{excess(metric, obstacle.total, limit)}, against a bound of {amount(metric, limit)}"
    )


def _on_the_best(refused: RefusedDemand, paths: list[Path]) -> str:
    demand, allocator = refused.demand, refused.admission.allocator
    obstacle = allocator.obstacle_to(demand, evenly(paths))
    if obstacle is not None and obstacle.kind != "link":
        return f"{refused.needs_rate}; {describe_obstacle(refused, obstacle)}"
    links = np.concatenate([refused.ecmp(path).links for path in paths])
    free = _free_on(refused, int(links[allocator.reservations.room_bps(sla_capped=False)[links].argmin()]))
    if demand.survive:
        each = format_rate(demand.bandwidth_bps / max(len(paths) - demand.survive, 1))
        needs = f"{refused.needs_rate} and {refused.must_survive}"
        return f"{needs}, so {each} on each of {len(paths)} paths; {free}"
    most = refused.demand.max_lists
    return f"{refused.needs_rate}; no {most} lists within its limits carry that much, and on the best {free}"


def _free_on(refused: RefusedDemand, link: int) -> str:
    free_bps = refused.admission.reservations.room_bps(sla_capped=False)[link]
    return f"{refused.names([link])} has {format_rate(free_bps)} free"
