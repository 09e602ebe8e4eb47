"""Intents in the engine's terms: indices, masks and additive limits.

Demands and requests are never changed. They are not frozen only because that makes them slow to build.
"""

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pathloom.intents.model import DEFAULT_PRIORITY, Avoid, Intent, Tenant
from pathloom.intents.shadowing import unmatchable
from pathloom.te_engine.igp.graph import Mask, Path
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.paths.performance import DELAY, VARIANCE, Limits, Performance, limits_of
from pathloom.te_engine.paths.topology import EcmpShares, TopologyIndex


@dataclass(eq=False, slots=True)
class Demand:
    """One direction of an intent."""

    name: str
    source: int
    target: int
    bandwidth_bps: float
    limits: Limits
    bounds: tuple[tuple[int, float], ...]  # the metrics that have a limit, each with it
    via: tuple[int, ...]
    survive: int
    banned: Mask  # [link] avoided or drained
    depth: int  # the most segments in a list; 0 where no labelled path is possible
    max_lists: int  # the most lists in its policy: the limit of its head-end or of the options
    igp: Path  # the IGP's paths as a list: the target's node segment, or plain IP where labels cannot go
    igp_listable: bool  # whether a policy may hold `igp`
    igp_allowed: bool  # false where the IGP's paths would take a policy that the head-end cannot hold

    @property
    def needs(self) -> tuple[object, ...]:
        """Demands with the same needs can take the same paths, capacity aside."""
        way = self.source, self.target, self.via, id(self.banned), self.depth, self.igp_allowed
        return way, self.limits, self.survive

    def unbounded(self) -> "Demand":
        return replace(self, limits=limits_of(None, None, None), bounds=())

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


@dataclass(eq=False, slots=True)
class Request:
    """An intent. Its demands are admitted together or not at all."""

    intent: Intent
    demands: tuple[Demand, ...]
    rank: tuple[int, int]  # its own priority, then its tenant's
    max_delay_ms: float | None  # the tighter of its own bound and its tenant's
    unmatchable: str | None  # why its head-end cannot tell its traffic apart, if so
    queueing_slack_ms: tuple[float, ...]  # the queueing that each demand can afford, if its bounds limit that

    @property
    def name(self) -> str:
        return self.intent.name

    @property
    def kind(self) -> tuple[object, ...]:
        """Requests of one kind fit in the same places, unless partners or tenants confine them."""
        return self.intent.bandwidth_bps, self.unmatchable, *[demand.needs for demand in self.demands]

    def without_policy(self) -> "Request":
        """The same request, to be met on the IGP or not at all. A pin would need a policy even there."""
        demands = (
            replace(
                demand,
                depth=0,
                igp_allowed=demand.igp_allowed and not (self.intent.pinned and demand.igp_listable),
            )
            for demand in self.demands
        )
        return replace(self, demands=tuple(demands))


class _Ends(NamedTuple):
    """What follows from a demand's routers and from what it avoids."""

    banned: Mask
    depth: int
    igp: Path
    igp_listable: bool
    steers: bool


class IntentCompiler:
    """Turns intents into requests, sharing the masks of those that avoid the same things."""

    def __init__(self, topology: TopologyIndex, tenants: Mapping[str, Tenant], options: PlanOptions) -> None:
        self._topology = topology
        self._tenants = tenants
        self._max_segments, self._max_lists = options.max_segments, options.max_lists
        self._drained_nodes = np.array([node.drained for node in topology.network.nodes], dtype=bool)
        self._drained_links = np.array([link.drained for link in topology.network.links], dtype=bool)
        self._masks: dict[tuple[Avoid, int, int], Mask] = {}
        self._ends: dict[tuple[int, int, Avoid], _Ends] = {}

    def request(self, intent: Intent, *, overlapped: bool = False) -> Request:
        """`overlapped` says that another intent's policy might capture this one's traffic."""
        max_delay_ms, rank = intent.max_delay_ms, (intent.priority, DEFAULT_PRIORITY)
        if tenant := self._tenants.get(intent.tenant or ""):
            asked = (bound for bound in (max_delay_ms, tenant.max_delay_ms) if bound is not None)
            max_delay_ms, rank = min(asked, default=None), (intent.priority, tenant.priority)
        limits, bounds = _limits(max_delay_ms, intent.max_jitter_ms, intent.max_loss)
        index = self._topology.network.node_index
        stops = tuple([index[name] for name in (intent.source, *intent.via, intent.target)])
        demands = []
        for way in (stops, stops[::-1]) if intent.bidirectional else (stops,):
            key = (way[0], way[-1], intent.avoid)
            ends = self._ends.get(key) or self._ends.setdefault(key, self._between(*key))
            demands.append(
                Demand(
                    name=intent.name,
                    source=way[0],
                    target=way[-1],
                    bandwidth_bps=intent.bandwidth_bps,
                    limits=limits,
                    bounds=bounds,
                    via=way[1:-1],
                    survive=intent.survive,
                    banned=ends.banned,
                    depth=ends.depth,
                    max_lists=self._topology.max_lists(way[0], self._max_lists),
                    igp=ends.igp,
                    igp_listable=ends.igp_listable,
                    igp_allowed=ends.igp_listable or not ends.steers or not (intent.pinned or overlapped),
                )
            )
        slack_ms = tuple([ms for ms in map(self._queueing_slack_ms, demands) if 0 < ms < math.inf])
        cause = unmatchable(self._topology.network, intent)
        return Request(intent, tuple(demands), rank, max_delay_ms, cause, slack_ms)

    def _queueing_slack_ms(self, demand: Demand) -> float:
        if not demand.bounds:
            return math.inf
        least_ms = min(self._topology.least_delay_ms.item(demand.source, demand.target), sys.float_info.max)
        return float(min(demand.limits[DELAY] - least_ms, math.sqrt(demand.limits[VARIANCE])))

    def _between(self, source: int, target: int, avoid: Avoid) -> _Ends:
        headend, endpoint = self._topology.network.nodes[source], self._topology.network.nodes[target]
        depth = headend.msd if self._max_segments is None else min(headend.msd, self._max_segments)
        igp = igp_path(self._topology, source, target)
        return _Ends(
            banned=self._banned(avoid, source, target),
            depth=depth if headend.steers and endpoint.sr else 0,
            igp=igp,
            igp_listable=headend.steers and (bool(igp) or headend.plain_ip_lists),
            steers=headend.steers,
        )

    def _banned(self, avoid: Avoid, source: int, target: int) -> Mask:
        """A drained router may still send and receive."""
        graph, drained = self._topology.graph, self._drained_nodes
        key = (avoid, source if drained[source] else -1, target if drained[target] else -1)
        if key not in self._masks:
            transit = (drained[graph.tail] & (graph.tail != source)) | (
                drained[graph.head] & (graph.head != target)
            )
            self._masks[key] = avoided(self._topology, avoid) | self._drained_links | transit
        return self._masks[key]


@lru_cache(maxsize=1024)
def _limits(*asked: float | None) -> tuple[Limits, tuple[tuple[int, float], ...]]:
    limits = limits_of(*asked)
    return limits, tuple([entry for entry in enumerate(limits) if entry[1] < math.inf])


def igp_path(topology: TopologyIndex, source: int, target: int) -> Path:
    graph = topology.graph
    return (
        (target,)
        if graph.msd[source] and graph.labelled[topology.segment_row(source, target)[0]].all()
        else ()
    )


def avoided(topology: TopologyIndex, avoid: Avoid) -> Mask:
    network = topology.network
    nodes, tags, srlgs = set(avoid.nodes), set(avoid.tags), set(avoid.srlgs)
    circuits = {network.circuit_of.get(name, name) for name in avoid.links}
    circuits |= {link.circuit for link in network.links if not srlgs.isdisjoint(link.srlgs)}
    return np.array(
        [
            link.circuit in circuits
            or link.source in nodes
            or link.target in nodes
            or not tags.isdisjoint(link.tags)
            for link in network.links
        ],
        dtype=bool,
    )
