import math

import pytest

from pathloom.controller.service.settings import TelemetrySettings
from pathloom.controller.service.telemetry.estimator import Estimator
from pathloom.network.traffic import Traffic
from pathloom.openconfig.rules import Count, InterfaceState, RouterState
from tests.controller.service.values import triangle

TO_B, ALSO_TO_B, TO_C = "10.2.0.0/24", "10.2.1.0/24", "10.255.0.3/32"
MATRIX_RULE, INTENT_RULE = 7, 8


def state(destinations, rules=None, sent=0):
    return RouterState(
        {"to-b": InterfaceState(True, Count(), Count(0, sent))},
        {key: Count(0, octets) for key, octets in (rules or {}).items()},
        {key: Count(0, octets) for key, octets in destinations.items()},
    )


def estimator_of(*readings, smoothing_s=0):
    estimator = Estimator(triangle(), TelemetrySettings(interval=1, smoothing=smoothing_s, stale_after=30))
    estimator.steering = {"a": {MATRIX_RULE: "b", INTENT_RULE: None}}
    for time_s, reading in readings:
        estimator.add("a", reading, time_s)
    return estimator


def rates(estimator, now_s, declared=None):
    traffic = estimator.estimate(declared, now_s).traffic
    return None if traffic is None else {(source, target): bps for source, target, bps in traffic.demands()}


def test_policies_and_prefixes_add_up_and_intents_do_not_count():
    estimator = estimator_of(
        (0, state({TO_B: 500, ALSO_TO_B: 0, TO_C: 0}, {MATRIX_RULE: 100, INTENT_RULE: 0})),
        (10, state({TO_B: 600, ALSO_TO_B: 50, TO_C: 10}, {MATRIX_RULE: 200, INTENT_RULE: 9999})),
    )
    assert rates(estimator, 10) == {("a", "b"): 200, ("a", "c"): 8}


def test_one_reading_is_not_a_rate():
    estimate = estimator_of((0, state({TO_B: 500}))).estimate(None, 0)
    assert (estimate.traffic, estimate.stale) == (None, ("a",))


def test_a_new_policy_counts_from_zero():
    estimator = estimator_of((0, state({TO_B: 0})), (10, state({TO_B: 40}, {MATRIX_RULE: 60})))
    assert rates(estimator, 10) == {("a", "b"): 80}


@pytest.mark.parametrize(
    "third",
    [
        pytest.param(state({TO_B: 5}, {MATRIX_RULE: 0}, sent=100), id="counter cleared"),
        pytest.param(state({TO_B: 9000}, {MATRIX_RULE: 0}, sent=5), id="restart seen on an interface"),
        pytest.param(state({TO_B: 110}, sent=200), id="policy removed"),
        pytest.param(state({TO_B: 110}, {MATRIX_RULE: 0, 99: 90}, sent=200), id="unknown rule"),
    ],
)
def test_readings_that_cannot_be_compared_leave_the_rate_alone(third):
    first, second = state({TO_B: 0}, {MATRIX_RULE: 0}), state({TO_B: 100}, {MATRIX_RULE: 0}, sent=100)
    assert rates(estimator_of((0, first), (10, second), (20, third)), 20) == {("a", "b"): 80}


def test_measuring_goes_on_after_a_reset():
    readings = [(10 * step, state({TO_B: octets})) for step, octets in enumerate([1000, 1100, 5, 305])]
    assert rates(estimator_of(*readings), 30) == {("a", "b"): 240}


def test_an_unreachable_router_makes_the_whole_matrix_stale():
    estimator = estimator_of((0, state({TO_B: 0})), (10, state({TO_B: 100})))
    assert rates(estimator, 40) == {("a", "b"): 80}
    assert rates(estimator, 41) is None
    estimator.add("a", state({TO_B: 5000}), 100)
    assert estimator.estimate(None, 100).stale == ("a",)


def test_no_rate_spans_a_reconnection():
    estimator = estimator_of((0, state({TO_B: 0})))
    estimator.lose("a")
    estimator.add("a", state({TO_B: 100}), 10)
    assert rates(estimator, 10) is None


def test_a_step_is_smoothed_with_the_time_constant():
    readings = [(10 * step, state({TO_B: octets})) for step, octets in enumerate([0, 0, 1000, 2000])]
    measured = rates(estimator_of(*readings, smoothing_s=20), 30)
    assert measured["a", "b"] == pytest.approx(800 * (1 - 1 / math.e))


def test_routers_that_do_not_measure_keep_their_declared_rows():
    declared = Traffic.of(triangle(), [("a", "c", 1e9), ("c", "a", 5.0)])
    estimator = estimator_of((0, state({TO_B: 0})), (10, state({TO_B: 100})))
    estimator.add("b", state({}), 10)
    assert rates(estimator, 10, declared) == {("a", "b"): 80, ("c", "a"): 5}
