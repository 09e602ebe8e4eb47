"""What each router does with a packet, once the IGP has converged.

This shares no logic with the engine, so that traffic in the lab is a check on the plan.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from pathloom.network.model import Link, Network
from pathloom.openconfig.rules import Rule
from pathloom.policy.model import LabelList

Labels = tuple[int, ...]
LinkKey = tuple[str, str]  # source and link name


class Packet(NamedTuple):
    """A packet at a router. `exit` is the router that its IP address is behind."""

    at: str
    labels: Labels
    exit: str

    @property
    def delivered(self) -> bool:
        return self.at == self.exit and not self.labels


class Forwarding:
    """Every router's IP and label forwarding, on the links that are up."""

    def __init__(self, network: Network, failed: Collection[str] = ()) -> None:
        self._owner = {node.label: node.name for node in network.nodes if node.sr}
        self._switches = set(self._owner.values())
        self._leaving: dict[str, list[Link]] = defaultdict(list)
        self._entering: dict[str, list[Link]] = defaultdict(list)
        self._adjacency_sids: dict[tuple[str, int], Link] = {}
        for link in network.links:
            if link.circuit not in failed:
                self._leaving[link.source].append(link)
                self._entering[link.target].append(link)
                self._adjacency_sids[link.source, link.label] = link
        self._distances: dict[str, dict[str, float]] = {}

    def packet(self, at: str, labels: Labels, exit: str) -> Packet:
        """A packet as it arrives at a router, which takes its own node SID off the top."""
        while labels and self._owner.get(labels[0]) == at:
            labels = labels[1:]
        return Packet(at, labels, exit)

    def usable(self, headend: str, rule: Rule) -> list[LabelList]:
        """The lists that have a first hop. A head-end knows of no failure further along a list."""
        packets = ((item, self.packet(headend, item.labels, headend)) for item in rule.lists)
        return [item for item, packet in packets if not packet.labels or self.hops(packet)]

    def hops(self, packet: Packet) -> list[tuple[Link, Packet]]:
        """The equal-cost choices for a packet. With none, it has been delivered or is dropped."""
        at, labels, exit = packet
        if labels and at not in self._switches:
            return []
        if labels and labels[0] not in self._owner:
            link = self._adjacency_sids.get((at, labels[0]))
            return [] if link is None else [(link, self.packet(link.target, labels[1:], exit))]
        distance = self._distance_to(self._owner[labels[0]] if labels else exit)
        return [
            (link, self.packet(link.target, labels, exit))
            for link in self._leaving[at]
            if distance.get(link.target, math.inf) + link.metric == distance.get(at)
        ]

    def spread(self, rates: Mapping[Packet, float]) -> tuple[dict[LinkKey, float], dict[str, float]]:
        """Split steady rates evenly at each hop. Gives the rates on links, and those delivered at exits."""
        on_links: dict[LinkKey, float] = defaultdict(float)
        delivered: dict[str, float] = defaultdict(float)
        waiting = dict(rates)
        queue = [(self._order(packet), packet) for packet in waiting]
        heapq.heapify(queue)
        while queue:
            _, packet = heapq.heappop(queue)
            rate = waiting.pop(packet)
            if packet.delivered:
                delivered[packet.at] += rate
                continue
            hops = self.hops(packet)
            for link, onward in hops:
                on_links[link.source, link.name] += rate / len(hops)
                if onward not in waiting:
                    heapq.heappush(queue, (self._order(onward), onward))
                waiting[onward] = waiting.get(onward, 0.0) + rate / len(hops)
        return on_links, delivered

    def _order(self, packet: Packet) -> tuple[int, float]:
        """A sort key that rises at every hop, so that packets which meet are forwarded together."""
        goal = self._owner.get(packet.labels[0], packet.at) if packet.labels else packet.exit
        return -len(packet.labels), -self._distance_to(goal).get(packet.at, 0.0)

    def _distance_to(self, goal: str) -> dict[str, float]:
        if goal not in self._distances:
            distance: dict[str, float] = {}
            queue = [(0.0, goal)]
            while queue:
                length, router = heapq.heappop(queue)
                if router not in distance:
                    distance[router] = length
                    for link in self._entering[router]:
                        if link.source not in distance:
                            heapq.heappush(queue, (length + link.metric, link.source))
            self._distances[goal] = distance
        return self._distances[goal]
