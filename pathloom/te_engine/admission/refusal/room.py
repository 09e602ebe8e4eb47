"""Why a demand that has a path finds no room on it."""

from dataclasses import replace

import numpy as np

from pathloom.parsing.units import format_rate
from pathloom.te_engine.admission.refusal.case import Case
from pathloom.te_engine.admission.refusal.paths import unmet
from pathloom.te_engine.admission.refusal.wording import NOUN, amount, excess
from pathloom.te_engine.admission.sla_slack import Obstacle
from pathloom.te_engine.igp.graph import Mask, Path
from pathloom.te_engine.paths.protection import Protection
from pathloom.te_engine.paths.routes import evenly


def crowded(case: Case, banned: Mask) -> str:
    demand, placer = case.demand, case.admission.placer
    if cut := placer.bottleneck(demand, banned):
        usable = cut.links[~(banned | case.finder.unlabelled)[cut.links]]
        across = case.names(usable if len(usable) else cut.links)
        free = format_rate(cut.room_bps)
        return f"{case.needs_rate}; only {free} is free on {across}, and no path goes around"
    link_costs = placer.link_costs(demand, demand.bandwidth_bps)
    if not demand.survive:  # the best path shows what is in the way, however many labels it would take
        best = case.find(replace(demand, depth=case.loose.depth), banned, link_costs)
        if best is not None and placer.obstacle_to(demand, evenly([best])) is not None:
            return _on_the_best(case, [best])
    if demand.bounds and (cause := unmet(case, link_costs, banned)):
        return f"{cause} with queueing at the present load"
    protection = Protection(case.admission.finder, demand, link_costs, banned, 0)
    sets = protection.disjoint_sets() if demand.survive else []
    return _on_the_best(case, sets[0] if sets else protection.cover().paths or [demand.igp])


def in_the_way(case: Case, obstacle: Obstacle) -> str:
    reservations = case.admission.reservations
    if obstacle.kind == "router":
        free_bps = (
            reservations.queues.router_capacity_bps[obstacle.router]
            - reservations.router_bps[obstacle.router]
        )
        router = case.topology.network.nodes[obstacle.router].name
        return f"router {router} can serve only {format_rate(free_bps)} more"
    if obstacle.victim is None:
        return _free_on(case, obstacle.link)
    metric, limit = obstacle.metric, obstacle.victim.limits[obstacle.metric]
    whose = "its own" if obstacle.victim is case.demand else f"{obstacle.victim.name}'s"
    return (
        f"on {case.names([obstacle.link])} that would raise {whose} {NOUN[metric]} to "
        f"{excess(metric, obstacle.total, limit)}, against a bound of {amount(metric, limit)}"
    )


def _on_the_best(case: Case, paths: list[Path]) -> str:
    demand, placer = case.demand, case.admission.placer
    obstacle = placer.obstacle_to(demand, evenly(paths))
    if obstacle is not None and obstacle.kind != "link":
        return f"{case.needs_rate}; {in_the_way(case, obstacle)}"
    links = np.concatenate([case.ecmp(path).links for path in paths])
    free = _free_on(case, int(links[placer.reservations.room_bps(guarded=False)[links].argmin()]))
    if demand.survive:
        each = format_rate(demand.bandwidth_bps / max(len(paths) - demand.survive, 1))
        return f"{case.needs_rate} and {case.must_survive}, so {each} on each of {len(paths)} paths; {free}"
    most = case.admission.options.max_lists
    return f"{case.needs_rate}; no {most} lists within its limits carry that much, and on the best {free}"


def _free_on(case: Case, link: int) -> str:
    free_bps = case.admission.reservations.room_bps(guarded=False)[link]
    return f"{case.names([link])} has {format_rate(free_bps)} free"
