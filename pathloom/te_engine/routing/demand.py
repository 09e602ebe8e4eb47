"""Intents in the engine's terms: indices, masks and additive limits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from pathloom.intents.model import DEFAULT_PRIORITY, Avoid, Intent, Tenant
from pathloom.te_engine.graph import Mask, Path
from pathloom.te_engine.problem import PlanOptions
from pathloom.te_engine.routing.atlas import Atlas, Footprint
from pathloom.te_engine.routing.conditions import Conditions, Limits, limits_of
from pathloom.te_engine.steering import unmatchable


@dataclass(frozen=True, eq=False)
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
    igp: Path  # the IGP's paths as a list: the target's node segment, or plain IP where labels cannot go
    igp_listable: bool  # whether a policy may hold `igp`
    igp_allowed: bool  # false where the IGP's paths would take a policy that the head-end cannot hold

    @property
    def needs(self) -> tuple[object, ...]:
        """Demands with the same needs can take the same paths, capacity aside."""
        return self.source, self.target, self.limits, self.via, self.survive, id(self.banned)

    def unbounded(self) -> "Demand":
        return replace(self, limits=limits_of(None, None, None), bounds=())

    def within_limits(self, footprint: Footprint, conditions: Conditions) -> bool:
        return all(conditions.along(metric, self.source, footprint) <= limit for metric, limit in self.bounds)

    def timely(self, links: Sequence[int], conditions: Conditions) -> bool:
        """Whether one path of links is within the limits."""
        return all(
            conditions.router.item(metric, self.source) + sum(map(conditions.hop[metric].item, links))
            <= limit
            for metric, limit in self.bounds
        )

    def may_use(self, footprint: Footprint, banned: Mask) -> bool:
        return not banned[footprint.links].any() and (not self.via or footprint.passes(self.via))


@dataclass(frozen=True, eq=False)
class Request:
    """An intent. Its demands are admitted together or not at all."""

    intent: Intent
    demands: tuple[Demand, ...]
    rank: tuple[int, int]  # its own priority, then its tenant's
    max_delay_ms: float | None  # the tighter of its own bound and its tenant's
    unmatchable: str | None  # why its head-end cannot tell its traffic apart, if so

    @property
    def name(self) -> str:
        return self.intent.name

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


class Compiler:
    """Turns intents into requests, sharing the masks of those that avoid the same things."""

    def __init__(self, atlas: Atlas, tenants: Mapping[str, Tenant], options: PlanOptions) -> None:
        self._atlas = atlas
        self._tenants = tenants
        self._igp_path = cache(partial(igp_path, atlas))
        self._max_segments = options.max_segments
        self._drained_nodes = np.array([node.drained for node in atlas.network.nodes], dtype=bool)
        self._drained_links = np.array([link.drained for link in atlas.network.links], dtype=bool)
        self._masks: dict[tuple[Avoid, int, int], Mask] = {}

    def request(self, intent: Intent, *, overlapped: bool = False) -> Request:
        """`overlapped` says that another intent's policy might capture this one's traffic."""
        tenant = self._tenants.get(intent.tenant or "")
        asked = (intent.max_delay_ms, tenant.max_delay_ms if tenant else None)
        max_delay_ms = min((bound for bound in asked if bound is not None), default=None)
        limits = limits_of(max_delay_ms, intent.max_jitter_ms, intent.max_loss)
        stops = [self._atlas.network.node_index[name] for name in (intent.source, *intent.via, intent.target)]
        ways = (stops, stops[::-1]) if intent.bidirectional else (stops,)
        demands = tuple(self._demand(intent, way, limits, overlapped) for way in ways)
        rank = (intent.priority, tenant.priority if tenant else DEFAULT_PRIORITY)
        return Request(intent, demands, rank, max_delay_ms, unmatchable(self._atlas.network, intent))

    def _demand(self, intent: Intent, stops: list[int], limits: Limits, overlapped: bool) -> Demand:
        source, *via, target = stops
        headend, endpoint = self._atlas.network.nodes[source], self._atlas.network.nodes[target]
        depth = headend.msd if self._max_segments is None else min(headend.msd, self._max_segments)
        igp = self._igp_path(source, target)
        listable = headend.steers and (bool(igp) or headend.plain_ip_lists)
        return Demand(
            name=intent.name,
            source=source,
            target=target,
            bandwidth_bps=intent.bandwidth_bps,
            limits=limits,
            bounds=tuple([entry for entry in enumerate(limits) if entry[1] < math.inf]),
            via=tuple(via),
            survive=intent.survive,
            banned=self._banned(intent.avoid, source, target),
            depth=depth if headend.steers and endpoint.sr else 0,
            igp=igp,
            igp_listable=listable,
            igp_allowed=listable or not headend.steers or not (intent.pinned or overlapped),
        )

    def _banned(self, avoid: Avoid, source: int, target: int) -> Mask:
        """A drained router may still send and receive."""
        graph, drained = self._atlas.graph, self._drained_nodes
        key = (avoid, source if drained[source] else -1, target if drained[target] else -1)
        if key not in self._masks:
            transit = (drained[graph.tail] & (graph.tail != source)) | (
                drained[graph.head] & (graph.head != target)
            )
            self._masks[key] = avoided(self._atlas, avoid) | self._drained_links | transit
        return self._masks[key]


def igp_path(atlas: Atlas, source: int, target: int) -> Path:
    graph = atlas.graph
    return (
        (target,) if graph.msd[source] and graph.labelled[atlas.segment_row(source, target)[0]].all() else ()
    )


def avoided(atlas: Atlas, avoid: Avoid) -> Mask:
    network = atlas.network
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
