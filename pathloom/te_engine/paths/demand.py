"""Intents in the engine's terms: indices, masks and additive limits.

Demands and requests are never changed. They are not frozen only because that makes them slow to build.
"""

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from pathloom.intents.model import DEFAULT_PRIORITY, Avoid, Intent, Tenant
from pathloom.intents.shadowing import unmatchable
from pathloom.network.model import Link
from pathloom.te_engine.igp.graph import Mask, Path
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.paths.performance import DELAY, VARIANCE, Limits, Performance, limits_of
from pathloom.te_engine.paths.topology import EcmpShares, TopologyIndex

Bounds = tuple[tuple[int, float], ...]  # the metrics that have a limit, each with it


@dataclass(eq=False, slots=True)
class Demand:
    """One direction of an intent."""

    name: str
    source: int
    target: int
    bandwidth_bps: float
    limits: Limits
    bounds: Bounds
    via: tuple[int, ...]
    survive: int
    protects_nodes: bool  # whether routers count among the failures that it must survive
    fastest: bool  # whether it takes the fastest route that has room
    banned: Mask  # [link] avoided or drained
    no_transit: Mask  # [link] closed unless it simply follows the IGP
    depth: int  # the most segments in a list; 0 where no labelled path is possible
    max_lists: int  # the most lists in its policy: the limit of its head-end or of the options
    igp: Path  # the IGP's paths as a list: the target's node segment, or plain IP where labels cannot go
    igp_listable: bool  # whether a policy may hold `igp`
    igp_allowed: bool  # false where the IGP's paths would take a policy that the head-end cannot hold
    may_loop: bool = False  # set only once the waypoints are known to leave no other way

    @property
    def needs(self) -> tuple[object, ...]:
        """A key that is equal for demands that can take the same paths, capacity aside."""
        way = self.source, self.target, self.via, id(self.banned), id(self.no_transit), self.depth
        return (
            way,
            self.igp_allowed,
            self.limits,
            self.survive,
            self.protects_nodes,
            self.fastest,
            self.may_loop,
        )

    def last_resort(self) -> "Demand":
        """The same demand, allowed to loop if it has waypoints."""
        return replace(self, may_loop=True) if self.via else self

    def risks(self, topology: TopologyIndex, path: Path) -> int:
        """The failures that take a list, of those that count for this demand."""
        ecmp = topology.ecmp(self.source, self.target, path)
        if not self.protects_nodes:
            return ecmp.risks
        return ecmp.risks | topology.router_risks({*ecmp.routers} - {self.source, self.target})

    def within_limits(self, ecmp: EcmpShares, performance: Performance) -> bool:
        return all(performance.along(metric, self.source, ecmp) <= limit for metric, limit in self.bounds)

    def links_within_limits(self, links: Sequence[int], performance: Performance) -> bool:
        """Whether one path of links is within the limits."""
        return all(
            performance.router.item(metric, self.source) + sum(map(performance.hop[metric].item, links))
            <= limit
            for metric, limit in self.bounds
        )

    def may_use(self, ecmp: EcmpShares, banned: Mask) -> bool:
        return not banned[ecmp.links].any() and (not self.via or ecmp.passes(self.via))

    def is_met_by(self, ecmp: EcmpShares, banned: Mask, performance: Performance) -> bool:
        usable = self.may_use(ecmp, banned) and (self.may_loop or not ecmp.loops)
        return usable and self.within_limits(ecmp, performance)


@dataclass(eq=False, slots=True)
class Request:
    """An intent in the engine's terms. Its demands are admitted together or not at all."""

    intent: Intent
    demands: tuple[Demand, ...]
    rank: tuple[int, int]  # its own priority, then its tenant's
    max_delay_ms: float | None  # the tighter of its own bound and its tenant's
    flaw: str | None  # why no route at all can serve it, if that is plain without a search
    queueing_slack_ms: tuple[float, ...]  # the queueing that each demand can afford, if its bounds limit that

    @property
    def name(self) -> str:
        return self.intent.name

    @property
    def kind(self) -> tuple[object, ...]:
        """A key that is equal for requests that fit in the same places, partners and tenants aside."""
        return self.intent.bandwidth_bps, self.flaw, *[demand.needs for demand in self.demands]

    def without_policy(self) -> "Request":
        """The same request, to be met on the IGP or not at all. A pin would need a policy even there."""
        demands = [replace(demand, depth=0) for demand in self.demands]
        for demand in demands:
            demand.igp_allowed &= not (self.intent.pinned and demand.igp_listable)
        return replace(self, demands=tuple(demands))


class IntentCompiler:
    """Turns intents into requests, sharing the masks of those that avoid the same things."""

    def __init__(self, topology: TopologyIndex, tenants: Mapping[str, Tenant], options: PlanOptions) -> None:
        self._topology, self._tenants, self._options = topology, tenants, options
        self._masks: dict[object, Mask] = {}

    def request(self, intent: Intent, *, overlapped: bool = False) -> Request:
        """Compile an intent. `overlapped` says that another intent's policy might capture its traffic."""
        max_delay_ms, rank = intent.max_delay_ms, (intent.priority, DEFAULT_PRIORITY)
        if tenant := self._tenants.get(intent.tenant or ""):
            asked = (bound for bound in (max_delay_ms, tenant.max_delay_ms) if bound is not None)
            max_delay_ms, rank = min(asked, default=None), (intent.priority, tenant.priority)
        limits = _limits(max_delay_ms, intent.max_jitter_ms, intent.max_loss)
        index = self._topology.network.node_index
        stops = tuple([index[name] for name in (intent.source, *intent.via, intent.target)])
        ways = (stops, stops[::-1]) if intent.bidirectional else (stops,)
        demands = tuple([self._demand(intent, way, *limits, intent.pinned or overlapped) for way in ways])
        slack_ms = tuple([ms for ms in map(self._queueing_slack_ms, demands) if 0 < ms < math.inf])
        cause = unmatchable(self._topology.network, intent) or self._bad_waypoint(intent)
        return Request(intent, demands, rank, max_delay_ms, cause, slack_ms)

    def _bad_waypoint(self, intent: Intent) -> str | None:
        for name in intent.via:
            if not self._topology.network.node(name).transit:
                return f"must pass {name}, which has transit: false and so is never a waypoint"
            if intent.survive and intent.protect == "nodes" and name not in (intent.source, intent.target):
                return (
                    f"must pass {name} and survive the failure of any router; a waypoint cannot be protected"
                )
        return None

    def _demand(
        self, intent: Intent, stops: tuple[int, ...], limits: Limits, bounds: Bounds, needs_policy: bool
    ) -> Demand:
        topology, source, target = self._topology, stops[0], stops[-1]
        headend, endpoint = topology.network.nodes[source], topology.network.nodes[target]
        most_segments, igp = self._options.max_segments, igp_path(topology, source, target)
        depth = headend.msd if most_segments is None else min(headend.msd, most_segments)
        igp_listable = headend.steers and (bool(igp) or headend.plain_ip_lists)
        return Demand(
            name=intent.name,
            source=source,
            target=target,
            bandwidth_bps=intent.bandwidth_bps,
            limits=limits,
            bounds=bounds,
            via=stops[1:-1],
            survive=intent.survive,
            protects_nodes=intent.survive > 0 and intent.protect == "nodes",
            fastest=intent.optimize == "delay",
            banned=self._banned(intent.avoid, source, target),
            no_transit=topology.no_transit(source, target),
            depth=depth if headend.steers and endpoint.sr else 0,
            max_lists=topology.max_lists(source, self._options.max_lists),
            igp=igp,
            igp_listable=igp_listable,
            igp_allowed=igp_listable or not headend.steers or not needs_policy,
        )

    def _queueing_slack_ms(self, demand: Demand) -> float:
        if not demand.bounds:
            return math.inf
        least_ms = min(self._topology.least_delay_ms.item(demand.source, demand.target), sys.float_info.max)
        return float(min(demand.limits[DELAY] - least_ms, math.sqrt(demand.limits[VARIANCE])))

    def _banned(self, avoid: Avoid, source: int, target: int) -> Mask:
        """[link] what is avoided or drained. A drained router may still send and receive."""
        topology = self._topology
        key = (avoid, *[end if topology.drained_nodes[end] else -1 for end in (source, target)])
        if key not in self._masks:
            self._masks[key] = avoided(topology, avoid) | topology.drained(source, target)
        return self._masks[key]


@lru_cache(maxsize=1024)
def _limits(*asked: float | None) -> tuple[Limits, Bounds]:
    limits = limits_of(*asked)
    return limits, tuple([entry for entry in enumerate(limits) if entry[1] < math.inf])


def igp_path(topology: TopologyIndex, source: int, target: int) -> Path:
    """The IGP's paths as a list: the target's node SID, or no label where labels cannot go."""
    labelled = topology.graph.labelled[topology.segment_row(source, target)[0]].all()
    return (target,) if labelled and topology.graph.msd[source] else ()


def avoided(topology: TopologyIndex, avoid: Avoid) -> Mask:
    """[link] whether `avoid` rules it out. A link or an SRLG takes both directions, and a tag only one."""
    network, nodes, tags, srlgs = topology.network, set(avoid.nodes), set(avoid.tags), set(avoid.srlgs)
    circuits = {network.circuit_of.get(name, name) for name in avoid.links}
    circuits |= {link.circuit for link in network.links if not srlgs.isdisjoint(link.srlgs)}

    def is_avoided(link: Link) -> bool:
        return bool(link.circuit in circuits or nodes & {link.source, link.target} or tags & {*link.tags})

    return np.array(list(map(is_avoided, network.links)), dtype=bool)
