"""Seeded flows and failures: Poisson or bursty arrivals, exponential durations and a daily load curve."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pathloom.errors import InputError
from pathloom.te_engine.igp.graph import Floats

DAY_S = 86_400.0
PARETO_SHAPE = 1.5  # a finite mean and an infinite variance
MAX_FLOWS = 5_000_000


@dataclass(frozen=True, slots=True)
class Service:
    """A class of traffic, or a tenant."""

    name: str
    max_delay_ms: float | None = None
    survive: int = 0
    best_effort: bool = False
    bursty: bool = False


class Flow(NamedTuple):
    """A request for bandwidth between two routers, for a span of time."""

    number: int
    start_s: float  # 0 for those that are there from the start
    end_s: float
    source: int
    target: int
    service: int
    bps: float


class Outage(NamedTuple):
    circuit: str
    start_s: float
    end_s: float


@dataclass(frozen=True, slots=True)
class Arrivals:
    """How flows arrive over a run, and how large and long they are."""

    duration_s: float
    mean_holding_s: float
    sizes_bps: Sequence[float]
    trough: float = 1.0  # the load at night as a share of the peak; the run starts there

    def level(self, time_s: Floats) -> Floats:
        daylight: Floats = (1 - np.cos(2 * np.pi * time_s / DAY_S)) / 2
        return self.trough + (1 - self.trough) * daylight


def generate_flows(
    rng: np.random.Generator, services: Sequence[Service], peak_bps: Floats, arrivals: Arrivals
) -> list[Flow]:
    """Flows by start time, whose mean at the peak is `peak_bps[service, source, target]`.

    The run starts in the steady state: with a Poisson number of flows, as an M/M/∞ queue holds.
    """
    present = peak_bps / np.mean(arrivals.sizes_bps)
    expected = present.sum() * (1 + arrivals.duration_s / arrivals.mean_holding_s)
    if expected > MAX_FLOWS:
        raise InputError(
            f"this study needs about {expected:,.0f} flows and the limit is {MAX_FLOWS:,}; "
            "raise flow_sizes or flow_duration, or shorten duration"
        )
    starts, cells = [np.zeros(0)], [np.zeros(0, dtype=int)]
    for index, service in enumerate(services):
        if (mean := present[index].sum()) > 0:
            times_s = _arrival_times_s(
                rng, mean / arrivals.mean_holding_s, arrivals.duration_s, service.bursty
            )
            times_s = times_s[rng.random(len(times_s)) < arrivals.level(times_s)]
            starts.append(np.concatenate((np.zeros(rng.poisson(mean * arrivals.trough)), times_s)))
            pairs = rng.choice(present[index].size, len(starts[-1]), p=present[index].ravel() / mean)
            cells.append(index * present[index].size + pairs)
    start_s = np.concatenate(starts)
    order = np.lexsort((rng.random(len(start_s)), start_s))
    start_s = start_s[order]
    kind, source, target = np.unravel_index(np.concatenate(cells)[order], present.shape)
    end_s = start_s + rng.exponential(arrivals.mean_holding_s, len(start_s))
    columns = start_s, end_s, source, target, kind, rng.choice(arrivals.sizes_bps, len(start_s))
    return list(map(Flow, range(len(start_s)), *(column.tolist() for column in columns)))


def _arrival_times_s(rng: np.random.Generator, per_second: float, duration_s: float, bursty: bool) -> Floats:
    """Gaps are exponential, or Pareto with the same mean, which gives clusters and long silences."""
    times_s, count = np.zeros(1), int(per_second * duration_s) + 16
    while times_s[-1] < duration_s:
        gaps = rng.pareto(PARETO_SHAPE, count) * (PARETO_SHAPE - 1) if bursty else rng.exponential(size=count)
        times_s = np.concatenate((times_s, times_s[-1] + np.cumsum(gaps) / per_second))
    return times_s[(times_s > 0) & (times_s < duration_s)]


def generate_outages(
    rng: np.random.Generator, circuits: Sequence[str], duration_s: float, every_s: float, repair_s: float
) -> list[Outage]:
    """A random link fails every `every_s` on average, unless it is down already."""
    outages: list[Outage] = []
    repaired_s = dict.fromkeys(circuits, 0.0)
    for start_s in _arrival_times_s(rng, 1 / every_s, duration_s, bursty=False).tolist():
        circuit = circuits[int(rng.integers(len(circuits)))]
        if repaired_s[circuit] < start_s:
            repaired_s[circuit] = start_s + rng.exponential(repair_s)
            outages.append(Outage(circuit, start_s, repaired_s[circuit]))
    return outages
