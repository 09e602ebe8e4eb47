"""The queueing formulas against values worked out by hand, by summation and by simulation."""

import math
import random
from collections import deque

import numpy as np
import pytest

from pathloom.intents.model import Intent
from pathloom.te_engine.igp.queueing import link_delay_ms, router_queue
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.planner import plan
from tests.te_engine.oracle import router_by_summation
from tests.te_engine.scenes import G, admitted, network, problem, verdict


def router(service_pps, places, arrival_pps):
    return [
        float(part[0])
        for part in router_queue(*(np.array([float(v)]) for v in (service_pps, places, arrival_pps)))
    ]


def test_a_link_is_an_mm1_queue():
    # 60 Mbit/s serves 5,000 packets of 1,500 bytes a second; 48 Mbit/s brings 4,000; 1 / 1,000 s is 1 ms.
    capacity_bps, load_bps = np.array([60e6, 60e6, 60e6, np.nan]), np.array([48e6, 0.0, 60e6, 0.0])
    assert link_delay_ms(capacity_bps, load_bps, 12000).tolist() == pytest.approx(
        [1.0, 0.2, math.inf, math.inf]
    )


def test_a_router_of_two_places_by_hand():
    # At ρ = 1/2 the states have probabilities 4/7, 2/7 and 1/7. A packet that gets in takes one service with
    # probability 2/3 and two with 1/3: a mean of 4/3, and a second moment of 2 × 2/3 + 6 × 1/3 = 10/3.
    assert router(1000, 2, 500) == pytest.approx([4 / 3, 10 / 3 - 16 / 9, 1 / 7])


@pytest.mark.parametrize("places", [1, 2, 10, 225])
@pytest.mark.parametrize("load", [0, 1e-9, 0.3, 0.9, 0.9999, 1 - 4e-6, 1 - 1e-12, 1, 1 + 1e-9, 1.2, 50])
def test_a_router_agrees_with_summation(places, load):
    assert router(250e3, places, load * 250e3) == pytest.approx(
        router_by_summation(250e3, places, load * 250e3), rel=1e-6
    )


def test_a_huge_buffer_behaves_like_mm1_and_stays_finite_beyond_full_load():
    assert router(1000, 10**9, 750) == pytest.approx([4.0, 16.0, 0.0])
    assert router(1000, 10**6, 1000) == pytest.approx([500_000.5, 500_000.5 + (1e12 - 1) / 12, 1 / 1_000_001])
    assert router(1000, 10**6, 2000)[2] == pytest.approx(0.5)


def test_a_router_agrees_with_a_simulated_queue():
    rng, now_s, departures, stays_ms, arrivals = random.Random(1), 0.0, deque(), [], 200_000
    for _ in range(arrivals):
        now_s += rng.expovariate(900)
        while departures and departures[0] <= now_s:
            departures.popleft()
        if len(departures) < 5:
            departures.append((departures[-1] if departures else now_s) + rng.expovariate(1000))
            stays_ms.append(1e3 * (departures[-1] - now_s))
    measured = [np.mean(stays_ms), np.var(stays_ms), 1 - len(stays_ms) / arrivals]
    assert router(1000, 5, 900) == pytest.approx(measured, rel=0.05)


SLOW = {"capacity_bps": 60e6, "delay_ms": 2.0}


def test_a_plan_reports_delay_jitter_loss_and_crossing_time_under_all_that_it_admits():
    net = network({"a-b": SLOW | {"loss": 0.01}, "b-c": SLOW | {"loss": 0.02}})
    result = plan(
        problem(net, Intent("x", "a", "c", bandwidth_bps=36e6), Intent("y", "a", "b", bandwidth_bps=12e6))
    )
    x = verdict(result, "x")  # 1 ms in the queue of a-b, and 0.5 ms in that of b-c
    assert (x.delay_ms, x.jitter_ms, x.loss) == pytest.approx((5.5, math.hypot(1.0, 0.5), 1 - 0.99 * 0.98))
    assert result.crossing_time_ms == pytest.approx((36 * 1.5 + 12 * 1.0) / 48)


@pytest.mark.parametrize(("other_bps", "fits"), [(35e6, True), (37e6, False)])
def test_a_new_intent_may_not_make_an_admitted_one_late(other_bps, fits):
    voice = Intent("voice", "a", "b", bandwidth_bps=12e6, max_delay_ms=3.0, priority=200)
    result = plan(problem(network({"a-b": SLOW}), voice, Intent("bulk", "a", "b", bandwidth_bps=other_bps)))
    assert admitted(result) == ({"voice", "bulk"} if fits else {"voice"})


def test_load_that_would_make_another_late_goes_around():
    net = network({"a-b": SLOW, "a-c": SLOW, "c-b": SLOW})
    voice = Intent("voice", "a", "b", bandwidth_bps=12e6, max_delay_ms=2.3, priority=200)
    result = plan(problem(net, voice, Intent("bulk", "a", "b", bandwidth_bps=30e6)))
    assert admitted(result) == {"voice", "bulk"}
    assert verdict(result, "voice").delay_ms <= 2.3


def test_a_lossy_router_is_avoided_and_none_serves_more_than_its_rate():
    net = network("a-b b-d a-c c-e e-d", b={"service_rate_pps": 1e5, "queue_packets": 5})
    result = plan(
        problem(net, Intent("x", "a", "d", bandwidth_bps=0.6 * G, max_loss=0.001)), PlanOptions(max_lists=1)
    )
    assert verdict(result, "x").paths == (("a", "c", "e", "d"),)
    assert not admitted(plan(problem(net, Intent("x", "a", "b", bandwidth_bps=1.3 * G))))
