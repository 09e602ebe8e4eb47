"""Why an intent was refused, in numbers.

The demand's requirements are put back one at a time; the first that leaves no list is the cause. That is tried
on an empty network, then clear of its partners, and last under the present reservations.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pathloom.network.units import format_rate, format_share, format_time
from pathloom.te_engine.admission.placer import Placer
from pathloom.te_engine.admission.register import Register
from pathloom.te_engine.admission.watch import Obstacle
from pathloom.te_engine.graph import Mask, Path
from pathloom.te_engine.routing.atlas import Footprint
from pathloom.te_engine.routing.conditions import (
    DELAY,
    LOSS,
    UNBOUNDED,
    VARIANCE,
    Conditions,
    as_asked,
)
from pathloom.te_engine.routing.demand import Demand, Request, avoided
from pathloom.te_engine.routing.finder import Finder
from pathloom.te_engine.routing.protection import Protection
from pathloom.te_engine.routing.terrain import Terrain

_NEEDS = {DELAY: "{}", VARIANCE: "jitter within {}", LOSS: "loss within {}"}
_BEST = {DELAY: "fastest", VARIANCE: "steadiest", LOSS: "cleanest"}
_GETS = {DELAY: "takes {}", VARIANCE: "has {}", LOSS: "loses {}"}
_NOUN = {DELAY: "delay", VARIANCE: "jitter", LOSS: "loss"}


def diagnose(register: Register, request: Request) -> str | None:
    """None if each of its directions could be placed as things stand."""
    if request.unmatchable:
        return request.unmatchable
    for demand in request.demands:
        route = register.placer.place(demand, register.banned(demand))
        if route is None:
            return _Diagnosis(register, request, demand).cause()
        register.ledger.cancel(demand, route)
    return None


def listed(names: Iterable[str], most: int = 3) -> str:
    *some, last = unique = list(dict.fromkeys(names))
    if len(unique) > most:
        return f"{', '.join(unique[:most])} and {len(unique) - most} more"
    return f"{', '.join(some)} and {last}" if some else last


def amount(metric: int, total: float) -> str:
    value = as_asked(metric, total)
    return format_share(value) if metric == LOSS else format_time(value)


def _over(metric: int, total: float, limit: float) -> str:
    """A total that exceeds its limit, told with enough digits to show that it does."""
    if total >= UNBOUNDED / 2:
        return "no bound at all, on a full link"
    if metric == DELAY:
        for digits in range(3, 12):
            if float(text := f"{total:.{digits}g}") > limit and "e" not in text:
                return f"{text} ms"
    return amount(metric, total)


class _Diagnosis:
    def __init__(self, register: Register, request: Request, demand: Demand) -> None:
        self.register, self.request, self.demand = register, request, demand
        self.atlas, self.graph = register.atlas, register.atlas.graph
        self.finder = Finder(self.atlas, replace(register.options, tunnels=None))
        self.headend, self.endpoint = (
            self.atlas.network.nodes[end] for end in (demand.source, demand.target)
        )
        self.way = f"from {self.headend.name} to {self.endpoint.name}"
        self.needs_rate = f"needs {format_rate(demand.bandwidth_bps)} {self.way}"
        self.anyhow = replace(demand.unbounded(), via=(), depth=self.graph.links)

    def cause(self) -> str:
        register, demand = self.register, self.demand
        if not self.atlas.connected(demand.source, demand.target):
            return f"there is no route {self.way}"
        if not demand.depth:
            return f"{self._on_igp()}, and {self._why_unsteered()}"
        empty = register.idle.terrain(demand, demand.bandwidth_bps)
        cause = self._blocked() or self._unknown() or self._unmet(empty, demand.banned)
        banned = register.banned(demand)
        if cause is None and banned is not demand.banned and (unmet := self._unmet(empty, banned)):
            partners = listed(name for name in register.partners(demand.name) if name in register.routes)
            cause = f"must be disjoint from {partners}, and then: {unmet}"
        return cause or self._crowded(banned)

    def _find(self, demand: Demand, banned: Mask, terrain: Terrain | None = None) -> Path | None:
        return self.finder.find(demand, terrain or self.register.idle.terrain(demand, 0.0), banned)

    def _trail(self, footprint: Footprint, conditions: Conditions, metric: int = DELAY) -> str:
        return "-".join(self.atlas.names(footprint.branch(conditions.hop[metric])))

    def _link_names(self, links: Iterable[int]) -> str:
        return listed(self.atlas.network.links[link].name for link in links)

    def _blocked(self) -> str | None:
        """What rules out every path, whatever the numbers."""
        demand, intent = self.demand, self.request.intent
        if self._find(replace(self.anyhow, via=demand.via), demand.banned) is not None:
            return None
        shunned = avoided(self.atlas, intent.avoid)
        ip_only = ""
        if self.finder.links(self.anyhow, self.register.idle.terrain(demand, 0.0), demand.banned):
            routers = (
                listed(node.name for node in self.atlas.network.nodes if not node.sr)
                if not self.graph.sr.all()
                else ""
            )
            ip_only = f" without labels crossing an IP-only router ({routers})" if routers else ""
        if self._find(self.anyhow, demand.banned) is not None:
            return f"no path {self.way} passes {', then '.join(self.atlas.network.nodes[n].name for n in demand.via)}{ip_only}"
        if self._find(self.anyhow, shunned) is not None:
            drained = self.finder.footprint(demand, self._find(self.anyhow, shunned) or ()).links
            return f"every path {self.way} crosses something drained, such as {self._link_names(drained[demand.banned[drained]])}"
        if not shunned.any():
            return f"no list gets {self.way}{ip_only}"
        avoid = intent.avoid
        kinds = (("node", avoid.nodes), ("link", avoid.links), ("tag", avoid.tags), ("SRLG", avoid.srlgs))
        return f"no path {self.way} avoids {listed(f'{kind} {name}' for kind, names in kinds for name in names)}{ip_only}"

    def _unknowns(self) -> list[tuple[str, str, Mask]]:
        """What the demand needs, the value that this depends on, and the links that lack it."""
        demand, unknowns = self.demand, []
        if demand.limits[DELAY] < math.inf:
            needs = f"needs {amount(DELAY, demand.limits[DELAY])} {self.way}"
            unknowns.append((needs, "delay", np.isnan(self.graph.delay_ms)))
        if demand.bandwidth_bps or min(demand.limits[DELAY], demand.limits[VARIANCE]) < math.inf:
            needs = self.needs_rate if demand.bandwidth_bps else f"has a bound on queueing {self.way}"
            unknowns.append((needs, "capacity", np.isnan(self.graph.capacity_bps)))
        return unknowns

    def _unknown(self) -> str | None:
        demand, banned = replace(self.anyhow, via=self.demand.via), self.demand.banned
        for needs, value, lacking in self._unknowns():
            if lacking.any() and self._find(demand, banned | lacking) is None:
                links = self.finder.footprint(demand, self._find(demand, banned) or ()).links
                return f"{needs}, but the {value} of {self._link_names(links[lacking[links]])} is unknown"
            banned = banned | lacking
        return None

    def _unmet(self, terrain: Terrain, banned: Mask) -> str | None:
        """Why no list, or no protected set of them, stays clear of `banned`."""
        demand = self.demand
        for *_, lacking in self._unknowns():
            banned = banned | lacking
        if (cause := self._no_list(terrain, banned)) or not demand.survive:
            return cause
        cover = Protection(self.register.finder, demand, terrain, banned, 0).cover()
        failures = f"must survive {demand.survive} failure{'s' * (demand.survive > 1)}"
        if cover.fatal is not None:
            rest = (
                self._no_list(terrain, banned | self.atlas.exposed(cover.fatal))
                or f"no list is left {self.way}"
            )
            lost = listed(self.atlas.risk_names(cover.fatal), 8)
            return f"{failures}, which takes {demand.survive + 1} disjoint paths; without {lost}, {rest}"
        if len(cover.paths) > self.register.options.max_lists:
            most = self.register.options.max_lists
            return f"{failures} {self.way}, which takes {len(cover.paths)} lists; a policy may have {most}"
        return None

    def _no_list(self, terrain: Terrain, banned: Mask) -> str | None:
        demand = self.demand
        if self.register.finder.find(demand, terrain, banned) is not None:
            return None
        deep = replace(demand, depth=self.graph.links)
        if self._find(deep.unbounded(), banned, terrain) is None:
            return f"no path is left {self.way}"
        for metric, limit in demand.bounds:
            if cause := self._beyond_reach(metric, limit, terrain.conditions, banned):
                return cause
        if self._find(deep, banned, terrain) is None:
            bounds = listed(_NEEDS[metric].format(amount(metric, limit)) for metric, limit in demand.bounds)
            return f"needs {bounds} {self.way}; each can be met, but no one path meets them together"
        depth = demand.depth
        while self._find(replace(demand, depth=depth), banned, terrain) is None:
            depth += 1
        if depth > demand.depth:
            limit = f"{self.headend.name} can push" if demand.depth == self.headend.msd else "the limit is"
            return f"needs {depth} segments {self.way}; {limit} {demand.depth}"
        count = len(self.register.finder.tunnels(demand.source, demand.target, demand.depth))
        return f"none of the {count} fixed tunnels {self.way} meets it, though another path would"

    def _beyond_reach(self, metric: int, limit: float, conditions: Conditions, banned: Mask) -> str | None:
        terrain = Terrain(self.atlas, conditions.hop[metric] + 1e-15, conditions)
        best = self._find(replace(self.anyhow, via=self.demand.via, survive=1), banned, terrain)
        footprint = self.finder.footprint(self.demand, best or ())
        if (total := conditions.along(metric, self.demand.source, footprint)) <= limit:
            return None
        return (
            f"needs {_NEEDS[metric].format(amount(metric, limit))} {self.way}; the {_BEST[metric]} path, "
            f"{self._trail(footprint, conditions, metric)}, {_GETS[metric].format(_over(metric, total, limit))}"
        )

    def _crowded(self, banned: Mask) -> str:
        """The demand has a path, but no room on it."""
        register, demand = self.register, self.demand
        if cut := register.placer.bottleneck(demand, banned):
            tight = cut.links[~(banned | self.finder.unlabelled)[cut.links]]
            across = self._link_names(tight if len(tight) else cut.links)
            return f"{self.needs_rate}; only {format_rate(cut.room_bps)} is free on {across}, and no path goes around"
        terrain = register.placer.terrain(demand, demand.bandwidth_bps)
        if demand.bounds and (cause := self._unmet(terrain, banned)):
            return f"{cause} with queueing at the present load"
        protection = Protection(register.finder, demand, terrain, banned, 0)
        paths = next(iter(protection.disjoint_sets()), None) if demand.survive else None
        return self._no_room(paths or protection.cover().paths, register.placer)

    def _no_room(self, paths: Sequence[Path], placer: Placer) -> str:
        demand = self.demand
        placer.obstacle = None
        route = placer.take(demand, tuple((path, 1) for path in paths), demand.banned) if paths else None
        if route is not None:
            placer.ledger.cancel(demand, route)
        if placer.obstacle is None or placer.obstacle.kind == "link":
            links = np.concatenate([self.finder.footprint(demand, path).links for path in paths or [()]])
            link = links[placer.ledger.room_bps(guarded=False)[links].argmin()]
            free = f"{self._link_names([link])} has {format_rate(placer.ledger.room_bps(guarded=False)[link])} free"
            if demand.survive:
                each = format_rate(demand.bandwidth_bps / max(len(paths) - demand.survive, 1))
                return f"{self.needs_rate} after any {demand.survive} failed, so {each} on each of {len(paths)} paths; {free}"
            most = self.register.options.max_lists
            return f"{self.needs_rate}; no {most} lists within its limits carry that much, and on the best {free}"
        return f"{self.needs_rate}; {self._obstacle(placer.obstacle)}"

    def _obstacle(self, obstacle: Obstacle) -> str:
        ledger, link = self.register.ledger, self._link_names([obstacle.link])
        if obstacle.kind == "router":
            free_bps = ledger.queues.router_capacity_bps[obstacle.router] - ledger.router_bps[obstacle.router]
            return f"router {self.atlas.network.nodes[obstacle.router].name} can serve only {format_rate(free_bps)} more"
        if obstacle.victim is None:
            return f"{link} has {format_rate(ledger.room_bps(guarded=False)[obstacle.link])} free"
        metric, limit = obstacle.metric, obstacle.victim.limits[obstacle.metric]
        whose = "its own" if obstacle.victim is self.demand else f"{obstacle.victim.name}'s"
        return (
            f"on {link} that would raise {whose} {_NOUN[metric]} to {_over(metric, obstacle.total, limit)}, "
            f"against a bound of {amount(metric, limit)}"
        )

    def _why_unsteered(self) -> str:
        if not self.headend.sr:
            return f"{self.headend.name} is an IP-only router"
        if not self.headend.headend:
            return f"{self.headend.name} takes no policies"
        if not self.endpoint.sr:
            return f"labels cannot reach {self.endpoint.name}, an IP-only router"
        return f"{self.headend.name} can push no labels"

    def _on_igp(self) -> str:
        demand, placer = self.demand, self.register.placer
        footprint = self.finder.footprint(demand, ())
        links, conditions = footprint.links, placer.ledger.conditions_with(demand.bandwidth_bps)
        igp = f"the IGP's path, {self._trail(footprint, conditions)},"
        if demand.survive:
            return f"must survive {demand.survive} failure{'s' * (demand.survive > 1)} {self.way}, which takes a policy of {demand.survive + 1} lists"
        if not demand.igp_allowed:
            return f"needs a policy of plain IP {self.way}, which {self.headend.name} cannot hold"
        if (crossed := links[self.register.banned(demand)[links]]).size:
            return f"must stay off {self._link_names(crossed)} {self.way}; the IGP's paths do not"
        if not footprint.passes(demand.via):
            return f"must pass {listed(self.atlas.network.nodes[n].name for n in demand.via)} {self.way}; the IGP's paths do not"
        for needs, value, lacking in self._unknowns():
            if lacking[links].any():
                return f"{needs}; the {value} of {self._link_names(links[lacking[links]])} is unknown"
        placer.on_igp(demand, demand.banned)
        obstacle = placer.obstacle
        if obstacle is not None and obstacle.victim is demand:
            metric, limit = obstacle.metric, demand.limits[obstacle.metric]
            gets = _GETS[metric].format(_over(metric, obstacle.total, limit))
            return f"needs {_NEEDS[metric].format(amount(metric, limit))} {self.way}; {igp} {gets}"
        return f"{self.needs_rate}; {self._obstacle(obstacle)}" if obstacle else self.needs_rate
