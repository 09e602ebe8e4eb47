import pytest

from pathloom.controller.service.settings import DampingSettings
from pathloom.controller.service.telemetry.links import LinkMonitor, Outages
from tests.controller.service.values import triangle

DOWN = Outages(down=frozenset({"a-b"}))
DAMPED = Outages(damped=frozenset({"a-b"}))


@pytest.fixture
def monitor():
    return LinkMonitor(triangle(), DampingSettings(hold_up=2, half_life=60, flaps=3, longest=600))


def flap(monitor, *times_s):
    for time_s in times_s:
        monitor.report("a", {"to-b": False}, time_s)
        monitor.report("a", {"to-b": True}, time_s + 0.1)


def test_either_end_takes_a_link_down_at_once(monitor):
    assert not monitor.report("a", {"to-b": True, "access": False}, 0)
    assert monitor.report("b", {"to-a": False}, 1)
    assert monitor.outages(1) == DOWN


def test_a_link_returns_only_when_both_ends_have_been_up_for_a_while(monitor):
    monitor.report("a", {"to-b": False}, 0)
    monitor.report("b", {"to-a": False}, 0)
    monitor.report("a", {"to-b": True}, 1)
    monitor.report("b", {"to-a": True}, 10)
    assert monitor.outages(11.9) == DOWN
    assert monitor.outages(12) == Outages()


def test_an_unreachable_router_is_neither_a_failure_nor_a_recovery(monitor):
    monitor.report("a", {"to-b": False, "to-c": True}, 0)
    monitor.lose("a")
    assert monitor.outages(100) == DOWN
    monitor.report("b", {"to-a": True}, 100)
    assert monitor.outages(102) == Outages()


def test_links_known_to_be_down_stay_down_until_reported():
    monitor = LinkMonitor(triangle(), DampingSettings(hold_up=0), down={"a-b", "no-longer-there"})
    assert monitor.outages(0) == DOWN
    monitor.report("b", {"to-a": True}, 1)
    assert monitor.outages(1) == Outages()


def test_the_third_quick_failure_damps_for_two_half_lives(monitor):
    flap(monitor, 0, 1)
    assert monitor.outages(3.5) == Outages()
    flap(monitor, 4)
    assert monitor.outages(4 + 115) == DAMPED  # a penalty just under 3 takes just under 120 s to reach 0.75
    assert monitor.outages(4 + 120) == Outages()


def test_rare_failures_are_never_damped(monitor):
    for time_s in range(0, 3000, 120):
        flap(monitor, time_s)
        assert monitor.outages(time_s + 3) == Outages()


def test_a_damped_link_looks_the_same_up_or_down(monitor):
    flap(monitor, 0, 1, 2)
    monitor.report("a", {"to-b": False}, 100)
    assert monitor.outages(100) == DAMPED
    assert monitor.outages(1000) == DOWN


def test_damping_has_a_limit():
    monitor = LinkMonitor(triangle(), DampingSettings(longest=30))
    flap(monitor, *range(50))
    assert monitor.outages(49 + 29) == DAMPED
    assert monitor.outages(49 + 31) == Outages()
