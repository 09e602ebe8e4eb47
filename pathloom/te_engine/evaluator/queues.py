"""Delay, its variance and loss at each link (M/M/1) and router (M/M/1/K), under the reservations.

The router's figures are summed from its state probabilities, which needs no special case at a load of one.
"""

from dataclasses import dataclass

import numpy as np

from pathloom.network.model import Network
from pathloom.te_engine.evaluator.igp import Floats

MS_PER_S = 1000.0


@dataclass(frozen=True, slots=True)
class HopFigures:
    """Figures that add up along a path, for each link or each router. NaN is unknown."""

    delay_ms: Floats
    variance_ms2: Floats
    attenuation: Floats  # −ln(1 − loss)


def link_sojourn_ms(network: Network, capacity_bps: Floats, reserved_bps: Floats) -> Floats:
    """[link] time to wait and to be sent; infinite on a full link."""
    with np.errstate(divide="ignore"):
        return MS_PER_S * 8 * network.packet_bytes / np.maximum(capacity_bps - reserved_bps, 0.0)


def link_figures(network: Network, sojourn_ms: Floats) -> HopFigures:
    propagation_ms = np.array([link.delay_ms for link in network.links], dtype=float)
    loss = np.array([link.loss for link in network.links], dtype=float)
    return HopFigures(propagation_ms + sojourn_ms, sojourn_ms**2, _attenuation(loss))


def router_figures(network: Network, arriving_bps: Floats) -> HopFigures:
    figures = np.zeros((len(network.nodes), 3))
    for index, node in enumerate(network.nodes):
        if node.service_rate_pps and node.queue_packets:
            load = arriving_bps[index] / (8 * network.packet_bytes) / node.service_rate_pps
            figures[index] = _finite_queue(load, node.queue_packets, MS_PER_S / node.service_rate_pps)
    delay_ms, variance_ms2, loss = figures.T
    return HopFigures(delay_ms, variance_ms2, _attenuation(loss))


def _finite_queue(load: float, places: int, service_ms: float) -> tuple[float, float, float]:
    """Delay, its variance and loss. A packet that finds n others waits for n + 1 exponential services."""
    if load <= 0:
        return service_ms, service_ms**2, 0.0
    found = np.arange(places + 1)
    log_odds = found * np.log(load)
    odds = np.exp(log_odds - log_odds.max())
    accepted = odds[:-1] / odds[:-1].sum()
    services = found[1:]
    mean = float(accepted @ services)
    spread = float(accepted @ (services - mean) ** 2)
    return mean * service_ms, (mean + spread) * service_ms**2, float(odds[-1] / odds.sum())


def _attenuation(loss: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return -np.log1p(-loss)
