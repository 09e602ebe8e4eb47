"""The best-effort traffic matrix, from head-ends' counters.

The traffic from a router to a destination is what its matrix policy matched, plus what matched no rule and
went to that destination's prefixes. A rate is the difference of two readings, smoothed exponentially.
Readings that cannot be compared are dropped rather than guessed at, and a router that gives no rate for
`stale_after_s` is stale.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pathloom.controller.service.settings import TelemetrySettings
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic
from pathloom.openconfig.rules import RouterState

# By router and rule sequence: the node whose best-effort traffic the rule counts, or None for an intent.
Steering = Mapping[str, Mapping[int, str | None]]


@dataclass(frozen=True, slots=True)
class Estimate:
    """A measured matrix. `traffic` is None unless some router counts some traffic and none is stale."""

    traffic: Traffic | None
    stale: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class _Reading:
    time_s: float
    octets: Mapping[int | str, int]  # by rule sequence or by prefix; best effort only
    sent_octets: Mapping[str, int]  # by interface


@dataclass(frozen=True, slots=True)
class _Rates:
    time_s: float
    bps: NDArray[np.float64]  # [destination]


class Estimator:
    """Estimates the traffic matrix from counters. Not thread-safe; times are of any steady clock."""

    def __init__(self, network: Network, settings: TelemetrySettings) -> None:
        self._network = network
        self._smoothing_s = settings.smoothing
        self._stale_after_s = settings.stale_after_s
        self._owner = {
            prefix: index
            for index, node in enumerate(network.nodes)
            for prefix in node.prefixes or (f"{node.loopback}/32",)
        }
        self._expected = {node.name for node in network.nodes if node.management and node.steers}
        self._readings: dict[str, _Reading] = {}
        self._rates: dict[str, _Rates] = {}
        self._uncounted: set[str] = set()  # routers that answer, but have no per-destination counters
        self.steering: Steering = {}

    def add(self, router: str, state: RouterState, now_s: float) -> None:
        if router not in self._network.node_index:
            return
        if not state.destinations and router not in self._rates:
            self._uncounted.add(router)
        else:
            self._uncounted.discard(router)
        earlier = self._readings.pop(router, None)
        steering = self.steering.get(router, {})
        if router in self._uncounted or not state.rules.keys() <= steering.keys():
            return  # with a commit under way, nobody knows yet whose traffic the new rules count
        reading = self._readings[router] = self._read(state, steering, now_s)
        if earlier is not None and self._comparable(earlier, reading):
            self._smooth(router, self._rates_between(earlier, reading, steering), now_s)

    def lose(self, router: str) -> None:
        """Forget the last reading: a restart that nobody saw may lie between it and the next."""
        self._readings.pop(router, None)

    def estimate(self, declared: Traffic | None, now_s: float, down: Collection[str] = ()) -> Estimate:
        """Build the matrix. Routers without counters keep their declared rows; none cut off is stale."""
        fresh = {
            router: rates.bps
            for router, rates in self._rates.items()
            if now_s - rates.time_s <= self._stale_after_s
        }
        attached = {link.source for link in self._network.links if link.circuit not in down}
        stale = tuple(sorted((self._expected & attached) - self._uncounted - fresh.keys()))
        if stale or not any(row_bps.any() for row_bps in fresh.values()):
            return Estimate(None, stale)
        index = self._network.node_index
        bps = np.zeros((len(index), len(index))) if declared is None else declared.bps.copy()
        for router, row_bps in fresh.items():
            bps[index[router]] = row_bps
        np.fill_diagonal(bps, 0.0)
        return Estimate(Traffic(tuple(index), bps), ())

    def _read(self, state: RouterState, steering: Mapping[int, str | None], now_s: float) -> _Reading:
        octets: dict[int | str, int] = {
            prefix: count.octets for prefix, count in state.destinations.items() if prefix in self._owner
        }
        for sequence, count in state.rules.items():
            if steering[sequence] in self._network.node_index:
                octets[sequence] = count.octets
        return _Reading(now_s, octets, {name: port.sent.octets for name, port in state.interfaces.items()})

    def _comparable(self, earlier: _Reading, later: _Reading) -> bool:
        """Whether two readings give a rate: not after a gap, a restart, a cleared or removed counter."""
        return (
            0 < later.time_s - earlier.time_s <= self._stale_after_s
            and all(later.octets.get(key, -1) >= octets for key, octets in earlier.octets.items())
            and all(later.sent_octets.get(key, sent) >= sent for key, sent in earlier.sent_octets.items())
        )

    def _rates_between(
        self, earlier: _Reading, later: _Reading, steering: Mapping[int, str | None]
    ) -> NDArray[np.float64]:
        index = self._network.node_index
        octets = np.zeros(len(index))
        for key, total in later.octets.items():
            destination = self._owner[key] if isinstance(key, str) else index[str(steering[key])]
            octets[destination] += total - earlier.octets.get(key, 0)
        return 8 * octets / (later.time_s - earlier.time_s)

    def _smooth(self, router: str, bps: NDArray[np.float64], now_s: float) -> None:
        old = self._rates.get(router)
        if old is not None and self._smoothing_s and now_s - old.time_s <= self._stale_after_s:
            kept = math.exp(-(now_s - old.time_s) / self._smoothing_s)
            bps = kept * old.bps + (1 - kept) * bps
        self._rates[router] = _Rates(now_s, bps)
