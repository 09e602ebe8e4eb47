"""Counters that rise with time."""

import threading
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Generic, TypeVar

from pathloom.openconfig.rules import Count

K = TypeVar("K", bound=Hashable)

_NEGLIGIBLE_PPS = 1e-6  # what rounding leaves of a rate that was added and taken away
_ZERO = Count()


class Meters(Generic[K]):
    """Packet counters, each of which rises at a steady rate. Any thread may use them."""

    def __init__(self, clock_s: Callable[[], float], packet_bytes: float) -> None:
        self._clock_s, self._packet_bytes = clock_s, packet_bytes
        self._lock = threading.Lock()
        self._meters: dict[K, tuple[float, float, float]] = {}  # packets at a time, that time, the rate since

    def read(self, keys: Iterable[K]) -> dict[K, Count]:
        with self._lock:
            now_s = self._clock_s()
            return {key: self._count(key, now_s) if key in self._meters else _ZERO for key in keys}

    def set_rates(self, rates_pps: Mapping[K, float]) -> None:
        """Replace the rates. Counters that are not named stand still."""
        with self._lock:
            now_s = self._clock_s()
            for key in {*self._meters, *rates_pps}:
                self._meters[key] = self._packets(key, now_s), now_s, rates_pps.get(key, 0.0)

    def shift_rates(self, changes_pps: Mapping[K, float]) -> None:
        with self._lock:
            now_s = self._clock_s()
            for key, change_pps in changes_pps.items():
                rate_pps = self._meters.get(key, (0.0, 0.0, 0.0))[2] + change_pps
                self._meters[key] = (
                    self._packets(key, now_s),
                    now_s,
                    rate_pps if rate_pps > _NEGLIGIBLE_PPS else 0.0,
                )

    def add(self, key: K, packets: int = 1) -> None:
        with self._lock:
            before, since_s, rate_pps = self._meters.get(key, (0.0, 0.0, 0.0))
            self._meters[key] = before + packets, since_s, rate_pps

    def keep_only(self, keys: Iterable[K]) -> None:
        with self._lock:
            self._meters = {key: self._meters[key] for key in keys if key in self._meters}

    def _packets(self, key: K, now_s: float) -> float:
        packets, since_s, rate_pps = self._meters.get(key, (0.0, now_s, 0.0))
        return packets + rate_pps * (now_s - since_s)

    def _count(self, key: K, now_s: float) -> Count:
        packets = self._packets(key, now_s)
        return Count(int(packets), int(packets * self._packet_bytes))
