"""Test traffic for any runtime: the flows to send, and where the plan says that they should go."""

import random
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pathloom.errors import InputError
from pathloom.intents.model import IntentSet
from pathloom.lab.runtime import Measurement, ProbeFlow, Runtime
from pathloom.lab.streams import TrafficClass, TrafficClasses
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic
from pathloom.parsing.suggest import unknown
from pathloom.te_engine.igp.graph import Graph, Path
from pathloom.te_engine.model.plan import Plan, Policy, SegmentList

DEFAULT_FLOWS = 4000
UNSTEERED_WEIGHT = 0.25  # what the IGP's entries get together, against 1 for all other streams


@dataclass(frozen=True, slots=True)
class LinkShare:
    """One direction of a link, and the part of all flows that crosses it."""

    name: str
    source: str
    target: str
    planned_share: float
    measured_share: float


@dataclass(frozen=True, slots=True)
class TrafficReport:
    """The flows that were sent and delivered, and each link's planned and measured share."""

    sent: int
    delivered: int
    links: tuple[LinkShare, ...]

    def to_json(self) -> dict[str, Any]:
        links = [
            {
                "name": link.name,
                "from": link.source,
                "to": link.target,
                "planned_share": link.planned_share,
                "measured_share": link.measured_share,
            }
            for link in self.links
        ]
        return {"sent": self.sent, "delivered": self.delivered, "links": links}


class Probe:
    """Flows for every intent that was not refused, and for the matrix; or only for the intents in `only`.

    Classes get equal numbers of flows, whatever their bandwidth, so that a small one is tested as well as a
    large one. Matrix entries that follow the IGP get fewer, lest they drown the steered traffic.
    """

    def __init__(
        self,
        network: Network,
        plan: Plan | None,
        intents: IntentSet,
        traffic: Traffic | None,
        flows: int = DEFAULT_FLOWS,
        only: Collection[str] = (),
    ) -> None:
        self._network = network
        self._policies: dict[tuple[str, str, str | None], Policy] = {
            (policy.headend, policy.endpoint, name): policy
            for policy in (plan.policies if plan else ())
            for name in policy.intents or (None,)
        }
        self._admitted = {verdict.name for verdict in (plan.intents if plan else ()) if verdict.admitted}
        streams = TrafficClasses(network, intents, traffic)
        chosen = _chosen_intents(streams.of_intents, plan, only)
        steered, unsteered = ([], []) if only else self._matrix_streams(streams.of_matrix)
        chosen += steered
        headers = {stream: streams.headers(stream) for stream in chosen + unsteered[:flows]}
        groups = [[stream for stream in group if headers.get(stream)] for group in (chosen, unsteered)]
        if not any(groups):
            raise InputError("there is nothing to send: commit some intents, or add a traffic.csv")
        self._counts = _apportion(flows, *groups)
        ports = random.Random(0)
        self.flows = [
            ProbeFlow(
                s.source, s.target, *headers[s][n % len(headers[s])], *ports.sample(range(10000, 60000), 2)
            )
            for s, count in self._counts.items()
            for n in range(count)
        ]

    def send(self, runtime: Runtime) -> TrafficReport:
        """Send the flows through a lab, and set where they went against the plan."""
        return self.report(runtime.traffic(self.flows), runtime.failed())

    def report(self, measurement: Measurement, failed: Collection[str] = ()) -> TrafficReport:
        """Compare a measurement with the plan: its surviving lists, on the IGP without `failed`."""
        planned = self._planned(self._network.without(failed))
        sent = max(measurement.sent, 1)
        links = [
            LinkShare(link.name, link.source, link.target, planned.get(key, 0.0), packets / sent)
            for link in self._network.links
            for key in [(link.source, link.name)]
            for packets in [measurement.link_packets.get(key, 0)]
            if packets or key in planned
        ]
        return TrafficReport(measurement.sent, measurement.delivered, tuple(links))

    def _matrix_streams(
        self, entries: Sequence[TrafficClass]
    ) -> tuple[list[TrafficClass], list[TrafficClass]]:
        """Those with a policy, which a server may have made for traffic that it measured, and the others."""
        known = self._network.node_index
        steered = [
            TrafficClass(source, target, None, 0.0)
            for source, target, intent in self._policies
            if intent is None and source in known and target in known
        ]
        return steered, sorted((entry for entry in entries if not self._policy(entry)), key=lambda s: -s.bps)

    def _policy(self, stream: TrafficClass) -> Policy | None:
        """The policy that steers a class. An intent that was not admitted is best effort like any other."""
        intent = stream.intent if stream.intent in self._admitted else None
        return self._policies.get((stream.source, stream.target, intent))

    def _planned(self, network: Network) -> Mapping[tuple[str, str], float]:
        graph, index = Graph(network), network.node_index
        shares: dict[tuple[str, str], float] = defaultdict(float)
        for stream, count in self._counts.items():
            policy = self._policy(stream)
            lists = [
                (_path(graph, stream, item), item.weight) for item in (policy.segment_lists if policy else ())
            ]
            paths = [(path, weight) for path, weight in lists if path is not None] or [((), 1)]
            total = sum(weight for _, weight in paths) * len(self.flows)
            for path, weight in paths:
                positions, parts = graph.path_shares(index[stream.source], index[stream.target], path)
                for position, part in zip(positions.tolist(), parts.tolist(), strict=True):
                    link = network.links[position]
                    shares[link.source, link.name] += part * count * weight / total
        return shares


def _chosen_intents(
    streams: Sequence[TrafficClass], plan: Plan | None, only: Collection[str]
) -> list[TrafficClass]:
    names = {stream.intent for stream in streams if stream.intent is not None}
    for name in only:
        if name not in names:
            raise InputError(unknown("intent", name, names))
    refused = {verdict.name for verdict in (plan.intents if plan else ()) if not verdict.admitted}
    return [stream for stream in streams if (stream.intent in only if only else stream.intent not in refused)]


def _apportion(
    flows: int, steered: Sequence[TrafficClass], unsteered: Sequence[TrafficClass]
) -> dict[TrafficClass, int]:
    """Share out the flows. Each steered class gets one, even if that makes more than were asked for."""
    rest = flows
    if steered:
        fair = len(unsteered) / (len(steered) + len(unsteered))
        rest = int(flows * min(fair, UNSTEERED_WEIGHT / (1 + UNSTEERED_WEIGHT)))
    counts = {}
    for group, total in ((steered, max(flows - rest, len(steered))), (unsteered, rest)):
        for position, stream in enumerate(group[:total]):
            counts[stream] = total // len(group) + (position < total % len(group))
    return counts


def _path(graph: Graph, stream: TrafficClass, item: SegmentList) -> Path | None:
    """A list's segments as the graph's codes, or None if it needs a link or router that is not there."""
    network = graph.network
    at, codes = network.node_index[stream.source], []
    for segment in item.segments:
        if segment.kind == "node":
            code = network.node_index.get(segment.name)
            if code is None or graph.distance[at, code] == float("inf"):
                return None
        elif (position := network.link_index.get((network.nodes[at].name, segment.name))) is None:
            return None
        else:
            code = graph.nodes + position
        codes.append(code)
        at = graph.end_of(code)
    return tuple(codes)
