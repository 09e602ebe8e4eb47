"""Keeps bounded lists within their limits as load is added.

Every delay, jitter and loss rises with load. So each list has a slack that is never more than the true one:
new load takes off all that it adds on any link of the list, whichever branch that is on, and only a list
whose slack runs out is measured again.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pathloom.te_engine.igp.graph import Floats, Ints
from pathloom.te_engine.paths.demand import Demand
from pathloom.te_engine.paths.performance import METRICS, Performance
from pathloom.te_engine.paths.topology import EcmpShares


@dataclass(frozen=True, slots=True)
class Obstacle:
    """Why a route cannot be booked. If it is `late`, `victim` would get `total` of `metric`."""

    kind: Literal["link", "router", "late"]
    link: int  # the link that is most to blame
    router: int = -1
    victim: Demand | None = None
    metric: int = 0
    total: float = 0.0
    ecmp: EcmpShares | None = None  # of the list that would be late


class SlaSlack:
    """How far each bounded list is from its delay, jitter and loss limits.

    Each list has a slot. A slack below zero means that the list must be measured.
    """

    def __init__(self, links: int, unloaded: Performance) -> None:
        self.safe_bps: Floats | None = None  # [link] a load under which none of the present lists is late
        self._basis = unloaded  # the performance that the slacks are for
        self._crossings = np.zeros((links, 0), dtype=np.uint8)  # [link, slot]
        self._slack = np.zeros((len(METRICS), 0))  # [metric, slot]
        self._source = np.zeros(0, dtype=np.int64)
        self._lists: dict[int, tuple[Demand, EcmpShares]] = {}
        self._slots: dict[tuple[str, int], list[int]] = {}
        self._free: list[int] = []

    def __bool__(self) -> bool:
        return bool(self._lists)

    def crosses(self, links: Ints) -> bool:
        return bool(self._crossings[links].any())

    def lists(self) -> list[tuple[Demand, EcmpShares]]:
        return list(self._lists.values())

    def add(self, demand: Demand, ecmp_by_list: list[EcmpShares]) -> None:
        self.safe_bps = None
        for ecmp in ecmp_by_list:
            if not self._free:
                self._enlarge()
            slot = self._free.pop()
            self._slots.setdefault((demand.name, demand.source), []).append(slot)
            self._lists[slot] = demand, ecmp
            self._crossings[ecmp.links, slot] = ecmp.repeats
            self._slack[:, slot], self._source[slot] = -1.0, demand.source

    def remove(self, demand: Demand) -> None:
        for slot in self._slots.pop((demand.name, demand.source), ()):
            _, ecmp = self._lists.pop(slot)
            self._crossings[ecmp.links, slot] = 0
            self._slack[:, slot] = np.inf
            self._free.append(slot)

    def absorb(self, after: Performance, loaded: Ints) -> Obstacle | None:
        """Take all that has risen since the last call off every slack, unless that makes a list late."""
        before = self._basis
        rise = np.maximum(after.hop - before.hop, 0.0)
        changed = np.flatnonzero(rise.any(axis=0))
        slack = self._slack - rise[:, changed] @ self._crossings[changed]
        if after.router.any():
            slack -= np.maximum(after.router - before.router, 0.0)[:, self._source]
        for slot in np.flatnonzero(slack.min(axis=0) < 0).tolist():
            slack[:, slot] = spare = self._measure(slot, after)
            if min(spare) < 0:
                (victim, ecmp), metric = self._lists[slot], spare.index(min(spare))
                blame = rise[metric, loaded] * (self._crossings[loaded, slot] + 1e-6)
                total = victim.limits[metric] - spare[metric]
                return Obstacle("late", int(loaded[blame.argmax()]), -1, victim, metric, total, ecmp)
        self._slack, self._basis = slack, after
        return None

    def _measure(self, slot: int, performance: Performance) -> list[float]:
        demand, ecmp = self._lists[slot]
        spare = list(demand.limits)
        for metric, limit in demand.bounds:
            spare[metric] = limit - performance.along(metric, demand.source, ecmp)
        return spare

    def _enlarge(self) -> None:
        slots = len(self._source)
        more = max(slots // 2, 16)
        self._crossings = np.pad(self._crossings, ((0, 0), (0, more)))
        self._slack = np.pad(self._slack, ((0, 0), (0, more)), constant_values=np.inf)
        self._source = np.pad(self._source, (0, more))
        self._free += range(slots + more - 1, slots - 1, -1)
