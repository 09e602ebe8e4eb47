"""Figures of a plan that no promise rests on: overload, mean delay, and what each policy steers."""

import math
from collections.abc import Iterable

import numpy as np

from pathloom.te_engine.evaluator.best_effort import BestEffort
from pathloom.te_engine.evaluator.igp import Floats
from pathloom.te_engine.evaluator.routes import Tracer
from pathloom.te_engine.model.plan import LinkLoad, SteeredTraffic


def known(figure: float) -> float | None:
    return None if math.isnan(figure) else figure


def overload_bps(links: Iterable[LinkLoad], capacity_bps: Floats) -> float:
    """The sum over the links of known capacity of their load above it."""
    load_bps = np.array([link.load_bps for link in links], dtype=float)
    return float((load_bps - capacity_bps)[load_bps > capacity_bps * (1 + 1e-9)].sum())


def mean_delay_ms(tracer: Tracer, load_bps: Floats, offered_bps: Floats) -> float | None:
    """The mean propagation delay of `offered_bps[source, destination]`, which puts `load_bps` on the links.

    None if nothing is delivered, or if some of it crosses a link of unknown delay.
    """
    delivered_bps = float(offered_bps.sum(where=tracer.igp.reaches) - offered_bps.trace())
    used = load_bps > 0
    return known(float(load_bps[used] @ tracer.delay_ms[used]) / delivered_bps) if used.any() else None


def steered_traffic(best_effort: BestEffort) -> tuple[SteeredTraffic, ...]:
    """The figures of each best-effort policy that delivers, to a bit per second and a microsecond."""
    if not (policies := best_effort.policies):
        return ()
    tracer, ones = best_effort.tracer, np.ones(len(best_effort.tracer.delay_ms))
    added_ms = best_effort.worst(tracer.delay_ms, tracer.slowest_ms) - tracer.slowest_ms[best_effort.pairs]
    return tuple(
        map(
            SteeredTraffic,
            [policy.headend for policy in policies],
            [policy.color for policy in policies],
            best_effort.pair_bps.round().tolist(),
            best_effort.worst(ones, tracer.most_hops).astype(int).tolist(),
            map(known, (added_ms.round(3) + 0.0).tolist()),
        )
    )
