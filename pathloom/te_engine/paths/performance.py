"""What each hop does to a packet under a given load, as three quantities that add up along a path."""

import math
from dataclasses import dataclass

import numpy as np

from pathloom.te_engine.igp.graph import Floats
from pathloom.te_engine.igp.queueing import link_delay_ms, router_queue
from pathloom.te_engine.paths.topology import EcmpShares, TopologyIndex

DELAY, VARIANCE, LOSS = METRICS = range(3)  # ms, ms², and −ln(1 − p)
UNBOUNDED = 1e12  # stands for unknown and for infinite, so that differences stay defined

Limits = tuple[float, ...]  # by metric; infinite where there is none


def limits_of(delay_ms: float | None, jitter_ms: float | None, loss: float | None) -> Limits:
    bounds = (
        delay_ms,
        None if jitter_ms is None else jitter_ms * jitter_ms,
        None if loss is None or loss >= 1 else -math.log1p(-loss),
    )
    return tuple(math.inf if bound is None else min(bound * (1 + 1e-9), UNBOUNDED / 2) for bound in bounds)


def as_asked(metric: int, total: float) -> float:
    """A sum of one metric as intents state it: delay, jitter, or the share that is lost."""
    if metric == DELAY:
        return total
    return math.sqrt(total) if metric == VARIANCE else -math.expm1(-total)


@dataclass(frozen=True, eq=False)
class Performance:
    """The delay, delay variance and loss of every link and router under one load."""

    hop: Floats  # [metric, link] the link, and the router that it leads to
    router: Floats  # [metric, node]; a path pays it apart only for its first router

    def along(self, metric: int, source: int, ecmp: EcmpShares) -> float:
        """The total on the worst branch."""
        return float(self.router.item(metric, source)) + ecmp.worst(self.hop[metric])


class Queues:
    """The queueing parameters of a network."""

    def __init__(self, topology: TopologyIndex) -> None:
        network = topology.network
        self._graph = topology.graph
        self._packet_bits = 8 * network.packet_bytes
        self._propagation_ms = np.nan_to_num(topology.graph.delay_ms, nan=np.inf)
        self._link_loss = _exponent(np.array([link.loss for link in network.links], dtype=float))
        queued = [node for node in network.nodes if node.service_rate_pps and node.queue_packets]
        self.routers = np.array([network.node_index[node.name] for node in queued], dtype=np.int64)
        self._service_pps = np.array([node.service_rate_pps for node in queued], dtype=float)
        self._places = np.array([node.queue_packets for node in queued], dtype=float)
        self.router_capacity_bps: Floats = np.full(topology.graph.nodes, np.inf)
        self.router_capacity_bps[self.routers] = self._service_pps * self._packet_bits

    def under(self, link_bps: Floats, router_bps: Floats) -> Performance:
        queued_ms = link_delay_ms(self._graph.capacity_bps, link_bps, self._packet_bits)
        hop = np.array((self._propagation_ms + queued_ms, queued_ms * queued_ms, self._link_loss))
        router = np.zeros((len(METRICS), self._graph.nodes))
        if len(self.routers):
            queue = router_queue(
                self._service_pps, self._places, router_bps[self.routers] / self._packet_bits
            )
            router[:, self.routers] = queue.delay_ms, queue.variance_ms2, _exponent(queue.loss)
            hop += router[:, self._graph.head]
        return Performance(np.minimum(hop, UNBOUNDED), router)


def _exponent(loss: Floats) -> Floats:
    exponent: Floats = -np.log1p(-np.minimum(loss, 1 - 1e-16))
    return exponent
