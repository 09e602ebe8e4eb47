import pytest

from pathloom.controller.service.telemetry.links import Damping, LinkMonitor, Outages
from tests.controller.service.values import triangle

DOWN = Outages(down=frozenset({"a-b"}))
DAMPED = Outages(damped=frozenset({"a-b"}))


@pytest.fixture
def watch():
    return LinkMonitor(triangle(), Damping(hold_up_s=2, half_life_s=60, flaps=3, longest_s=600))


def flap(watch, *times_s):
    for time_s in times_s:
        watch.report("a", {"to-b": False}, time_s)
        watch.report("a", {"to-b": True}, time_s + 0.1)


def test_either_end_takes_a_link_down_at_once(watch):
    assert not watch.report("a", {"to-b": True, "access": False}, 0)
    assert watch.report("b", {"to-a": False}, 1)
    assert watch.outages(1) == DOWN


def test_a_link_returns_only_when_both_ends_have_been_up_for_a_while(watch):
    watch.report("a", {"to-b": False}, 0)
    watch.report("b", {"to-a": False}, 0)
    watch.report("a", {"to-b": True}, 1)
    watch.report("b", {"to-a": True}, 10)
    assert watch.outages(11.9) == DOWN
    assert watch.outages(12) == Outages()


def test_an_unreachable_router_is_neither_a_failure_nor_a_recovery(watch):
    watch.report("a", {"to-b": False, "to-c": True}, 0)
    watch.lose("a")
    assert watch.outages(100) == DOWN
    watch.report("b", {"to-a": True}, 100)
    assert watch.outages(102) == Outages()


def test_links_known_to_be_down_stay_down_until_reported():
    watch = LinkMonitor(triangle(), Damping(hold_up_s=0), down={"a-b", "no-longer-there"})
    assert watch.outages(0) == DOWN
    watch.report("b", {"to-a": True}, 1)
    assert watch.outages(1) == Outages()


def test_the_third_quick_failure_damps_for_two_half_lives(watch):
    flap(watch, 0, 1)
    assert watch.outages(3.5) == Outages()
    flap(watch, 4)
    assert watch.outages(4 + 115) == DAMPED  # a penalty just under 3 takes just under 120 s to reach 0.75
    assert watch.outages(4 + 120) == Outages()


def test_rare_failures_are_never_damped(watch):
    for time_s in range(0, 3000, 120):
        flap(watch, time_s)
        assert watch.outages(time_s + 3) == Outages()


def test_a_damped_link_looks_the_same_up_or_down(watch):
    flap(watch, 0, 1, 2)
    watch.report("a", {"to-b": False}, 100)
    assert watch.outages(100) == DAMPED
    assert watch.outages(1000) == DOWN


def test_damping_has_a_limit():
    watch = LinkMonitor(triangle(), Damping(longest_s=30))
    flap(watch, *range(50))
    assert watch.outages(49 + 29) == DAMPED
    assert watch.outages(49 + 31) == Outages()
