"""Queueing models: a link is an M/M/1 queue and a router an M/M/1/K queue.

Only reservations load them, since guaranteed traffic is queued ahead of best effort.

A link of capacity C that carries λ holds a packet of P bits for P / (C − λ), transmission included. That time
is exponential, so its variance is its square.

A router at load ρ holds n of at most K packets with probability proportional to ρⁿ, and drops what arrives
at K. A packet that finds n < K ahead waits for n + 1 services. With x = −ln ρ the sums close to

    loss = (eˣ − 1) / (e⁽ᴷ⁺¹⁾ˣ − 1)
    E n = 1 / (eˣ − 1) − K / (eᴷˣ − 1)
    Var n = 1 / (2 sinh x/2)² − K² / (2 sinh Kx/2)²

which, unlike the usual forms in ρᴷ, stay finite for any K. Near ρ = 1 their series take over.
"""

from typing import NamedTuple

import numpy as np

from pathloom.te_engine.igp.graph import Floats

_SERIES_BELOW = 1e-3  # of |Kx|


class RouterQueue(NamedTuple):
    delay_ms: Floats
    variance_ms2: Floats
    loss: Floats


def link_delay_ms(capacity_bps: Floats, load_bps: Floats, packet_bits: float) -> Floats:
    """Infinite on a full link, and where the capacity is unknown."""
    spare_bps = capacity_bps - load_bps
    delay_ms: Floats = np.full(len(spare_bps), np.inf)
    np.divide(1e3 * packet_bits, spare_bps, out=delay_ms, where=spare_bps > 0)
    return delay_ms


def router_queue(service_pps: Floats, places: Floats, arrival_pps: Floats) -> RouterQueue:
    """`places` is K: the packets that the router holds, the one in service included."""
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        x = -np.log(np.maximum(arrival_pps / service_pps, 1e-300))
        near_one = np.abs(places * x) < _SERIES_BELOW
        ahead = np.where(
            near_one,
            (places - 1) / 2 - x * (places**2 - 1) / 12,
            1 / np.expm1(x) - places / np.expm1(places * x),
        )
        spread = np.where(
            near_one,
            (places**2 - 1) / 12 - x**2 * (places**4 - 1) / 240,
            (0.5 / np.sinh(x / 2)) ** 2 - (0.5 * places / np.sinh(places * x / 2)) ** 2,
        )
        loss = np.where(x == 0, 1 / (places + 1), np.expm1(x) / np.expm1((places + 1) * x))
    service_ms = 1e3 / service_pps
    return RouterQueue((ahead + 1) * service_ms, (ahead + 1 + spread) * service_ms**2, loss)
