"""OSHI's flow assignment, and QFA, which sorts the flows first and then sees to their delay and loss."""

import math
from collections.abc import Sequence

import numpy as np

from pathloom.intents.model import Intent
from pathloom.network.model import Network
from pathloom.simulation.methods.tunnel_sets import shortest_path
from pathloom.te_engine.igp.graph import Floats
from pathloom.te_engine.igp.queueing import link_delay_ms, router_queue
from pathloom.te_engine.paths.topology import TopologyIndex

DELAY_ROUNDS = 3
MAX_REASSIGNMENTS = 20  # rounds; they stop sooner when one moves no flow
_NO_LINK = -1

Paths = dict[Intent, list[int]]


def assign_in_order(network: Network, flows: Sequence[Intent]) -> Paths:
    assignment = _Assignment(network, flows)
    assignment.route()
    return assignment.result()


def assign_with_qos(network: Network, flows: Sequence[Intent], max_router_loss: float) -> Paths:
    assignment = _Assignment(network, sorted(flows, key=lambda flow: flow.bandwidth_bps))
    assignment.limit_router_loss(max_router_loss)
    assignment.route()
    assignment.meet_delays()
    return assignment.result()


class _Assignment:
    """The paths of the flows and the load that they cause. A flow is its position in `flows`."""

    def __init__(self, network: Network, flows: Sequence[Intent]) -> None:
        self._flows, self._paths = flows, dict[int, list[int]]()
        self._source = np.array([network.node_index[flow.source] for flow in flows])
        self._bound_ms = np.array([flow.max_delay_ms or math.inf for flow in flows])
        self._hops = np.full((len(flows), 1), _NO_LINK)  # the paths again, padded, to sum them all at once
        self._topology, self._packet_bits = TopologyIndex(network), 8 * network.packet_bytes
        self._head, self._capacity_bps = self._topology.graph.head, self._topology.capacity_bps
        self._load_bps = np.zeros(len(network.links))
        self._router_bps = np.zeros(len(network.nodes))
        self._router_limit_bps = np.full(len(network.nodes), np.inf)
        self._service_pps = np.array([node.service_rate_pps for node in network.nodes], dtype=float)
        self._places = np.array([node.queue_packets for node in network.nodes], dtype=float)

    def result(self) -> Paths:
        return {self._flows[flow]: path for flow, path in self._paths.items()}

    def limit_router_loss(self, max_loss: float) -> None:
        """Find by bisection the arrival rate at which each router loses that much."""
        low, high = np.zeros(len(self._places)), self._service_pps
        for _ in range(50):
            middle = (low + high) / 2
            fine = router_queue(self._service_pps, self._places, middle).loss < max_loss
            low, high = np.where(fine, middle, low), np.where(fine, high, middle)
        self._router_limit_bps = low * self._packet_bits

    def route(self) -> None:
        """CSPF on BIGK / (C − λ), then reassignment on the derivative of the crossing time."""
        for flow in range(len(self._flows)):
            self._place(flow, self._cheapest(flow, self._capacity_bps.max() / self._spare_bps()))
        for _ in range(MAX_REASSIGNMENTS):
            if not sum(map(self._reassign, list(self._paths))):
                break

    def meet_delays(self) -> None:
        """Reroute or reject late flows; after the last round, reject the latest until none is late."""
        for _ in range(DELAY_ROUNDS):
            for flow in np.flatnonzero(self._excess_ms() > 0).tolist():
                self._reroute(flow)
        while (excess_ms := self._excess_ms()).max() > 0:
            self._lift(int(excess_ms.argmax()))

    def _reassign(self, flow: int) -> bool:
        """Move the flow if that lowers the crossing time."""
        old = self._lift(flow)
        spare_bps = self._spare_bps()
        new = self._cheapest(flow, self._capacity_bps / spare_bps**2)
        added = self._capacity_bps / spare_bps / np.maximum(spare_bps - self._flows[flow].bandwidth_bps, 1e-9)
        better = bool(new) and bool(added[new].sum() < added[old].sum() * (1 - 1e-9))
        self._place(flow, new if better else old)
        return better

    def _reroute(self, flow: int) -> None:
        """On the fastest path, unless that leaves it late or makes another flow so."""
        if self._excess_ms()[flow] <= 0:  # those before it have made room
            return
        self._lift(flow)
        on_time = self._excess_ms() <= 0
        if path := self._cheapest(flow, self._delays_ms(self._flows[flow].bandwidth_bps)[0]):
            self._place(flow, path)
            if (self._excess_ms()[on_time] > 0).any():
                self._lift(flow)

    def _spare_bps(self) -> Floats:
        return np.maximum(self._capacity_bps - self._load_bps, 1e-9)

    def _cheapest(self, flow: int, cost: Floats) -> list[int]:
        wanted, source = self._flows[flow], int(self._source[flow])
        router_open = self._router_bps + wanted.bandwidth_bps <= self._router_limit_bps
        usable = (self._spare_bps() > wanted.bandwidth_bps) & router_open[self._head] & router_open[source]
        target = self._topology.network.node_index[wanted.target]
        return list(shortest_path(self._topology, np.where(usable, cost, math.inf).tolist(), source, target))

    def _place(self, flow: int, path: list[int]) -> None:
        if path:
            if (missing := len(path) - self._hops.shape[1]) > 0:
                self._hops = np.pad(self._hops, ((0, 0), (0, missing)), constant_values=_NO_LINK)
            self._paths[flow] = self._hops[flow, : len(path)] = path
            self._add(flow, self._flows[flow].bandwidth_bps)

    def _lift(self, flow: int) -> list[int]:
        self._add(flow, -self._flows[flow].bandwidth_bps)
        self._hops[flow] = _NO_LINK
        return self._paths.pop(flow)

    def _add(self, flow: int, bps: float) -> None:
        links = np.array(self._paths[flow])
        self._load_bps[links] += bps
        self._router_bps[self._head[links]] += bps
        self._router_bps[self._source[flow]] += bps

    def _delays_ms(self, extra_bps: float = 0.0) -> tuple[Floats, Floats]:
        """[link] its delay with that of the router it leads to, and [router] that alone."""
        arrival_pps = np.maximum(self._router_bps + extra_bps, 0.0) / self._packet_bits
        router_ms = router_queue(self._service_pps, self._places, arrival_pps).delay_ms
        queueing_ms = link_delay_ms(self._capacity_bps, self._load_bps + extra_bps, self._packet_bits)
        return self._topology.graph.delay_ms + queueing_ms + router_ms[self._head], router_ms

    def _excess_ms(self) -> Floats:
        """[flow] how late it is; zero for one without a path."""
        hop_ms, router_ms = self._delays_ms()
        delay_ms = router_ms[self._source] + np.append(hop_ms, 0.0)[self._hops].sum(axis=1)
        return np.where(self._hops[:, 0] == _NO_LINK, 0.0, delay_ms - self._bound_ms)
