"""Loops, `transit: false`, `max_stretch` and `protect: nodes`: what is refused, and what only warns."""

from dataclasses import replace

import pytest

from pathloom import PlanOptions
from pathloom.intents.model import Intent
from pathloom.te_engine.evaluator.verify import Origin, UnsoundPlanError, verify
from tests.te_engine.evaluator.handmade import plan_of, steer
from tests.te_engine.scenes import G, network, problem

LINKS = "a-d a-b b-d a-c c-d b-e"
NET, BARRED = network(LINKS), network(LINKS, b={"transit": False})
UNKNOWN = network(dict.fromkeys(LINKS.split()) | {"b-d": {"delay_ms": None}})
CASES = [
    (NET, "e d", PlanOptions(), "list 1 passes b twice"),
    (BARRED, "b d", PlanOptions(), "list 1 passes through b, which has `transit: false`"),
    (NET, "b d", PlanOptions(max_stretch="0.5ms"), "list 1 adds 1 ms, and max_stretch is 0.5"),
    (NET, "b d", PlanOptions(max_stretch=1.9), "list 1 is 2 times as long as the IGP's path"),
    (UNKNOWN, "b d", PlanOptions(max_stretch="50ms"), "list 1 adds an unknown delay"),
]


@pytest.mark.parametrize(("net", "segments", "options", "fault"), CASES)
def test_a_new_list_is_refused_and_an_installed_one_warns(net, segments, options, fault):
    plan, given = plan_of(steer(net, "a", segments)), problem(net, traffic=[("a", "d", G)])
    for previous in None, plan_of(steer(net, "a", "c d")):
        with pytest.raises(UnsoundPlanError, match=fault):
            verify(replace(given, previous=previous), options, plan)
    kept = verify(replace(given, previous=plan), options, plan)
    assert [fault in warning for warning in kept.warnings] == [True]
    assert verify(replace(given, previous=plan), options, kept).warnings == kept.warnings


@pytest.mark.parametrize(("net", "segments", "options", "fault"), CASES)
def test_straightening_an_installed_list_is_not_held_against_the_change_budget(net, segments, options, fault):
    given = problem(net, previous=plan_of(steer(net, "a", segments)))
    (warning,) = verify(given, replace(options, max_changes=0), plan_of()).warnings
    assert warning.endswith("more changes than the budget: 1, not 0")


@pytest.mark.parametrize("origin", [Origin.OUTSIDE, Origin.EARLIER])
def test_a_stored_plan_with_a_loop_opens(origin):
    (warning,) = verify(problem(NET), None, plan_of(steer(NET, "a", "e d")), origin).warnings
    assert "passes b twice" in warning


def test_only_an_intent_with_waypoints_may_loop():
    given = problem(NET, Intent("x", "a", "d", via=("e",)))
    plan = plan_of(steer(NET, "a", "e d", intent=given.intents.intents[0]))
    (warning,) = verify(given, PlanOptions(), plan).warnings
    assert "x: policy 1 from a to d list 1 passes b twice" in warning
    with pytest.raises(UnsoundPlanError, match="passes b twice"):
        verify(problem(NET, Intent("x", "a", "d")), PlanOptions(), plan)


def test_warnings_of_many_loops_are_few():
    given = problem(NET, *(Intent(f"x{number}", "a", "d", via=("e",)) for number in range(30)))
    policies = (steer(NET, "a", "e d", intent=x, color=x.match.dscp[0]) for x in given.intents.intents)
    warnings = verify(given, PlanOptions(), plan_of(*policies)).warnings
    assert warnings[3:] == ("detour: the same (loop) goes for x3, x4, x5 and 24 more",)


def test_the_igp_s_own_path_breaks_no_rule():
    net = network({"a-b": None, "b-c": {"delay_ms": None}}, **{name: {"transit": False} for name in "abc"})
    assert not verify(problem(net), PlanOptions(max_stretch="0ms"), plan_of(steer(net, "a", "c"))).warnings


@pytest.mark.parametrize(("links", "nodes", "excused"), [(["a-b"], [], 1), ([], ["b"], 1), ([], ["e"], 0)])
def test_a_drain_excuses_stretch(links, nodes, excused):
    net = network("a-b b-e a-c c-d d-e").draining(links, nodes)
    plan = verify(problem(net), PlanOptions(max_stretch=1.2), plan_of(steer(net, "a", "d e")), strict=False)
    assert [warning.split(":")[0] for warning in plan.warnings] == ["detour" if excused else "not kept"]


def test_the_bound_steers_nothing_through_a_router_without_transit():
    def bound(net, *lists):
        plan = verify(
            given := problem(net, traffic=[("a", "d", 12 * G)]), None, plan_of(steer(net, "a", *lists))
        )
        prices = tuple(replace(k, price=float(k.source == "a" and k.target != "b")) for k in plan.links)
        return verify(given, None, replace(plan, links=prices, lower_bound=0.0)).lower_bound

    assert bound(network(LINKS, b={"transit": False}, a={"transit": False}), "d", "c d") == pytest.approx(0.6)
    assert bound(NET, "d", "c d") < 0.4 + 1e-9 and bound(BARRED, "d", "c d", "b d") < 0.4 + 1e-9


def test_protection_of_nodes_counts_the_routers_between_the_ends():
    net = network("a-b a-c b-m c-m m-e m-f e-d f-d")

    def check(protect):
        given = problem(net, Intent("x", "a", "d", bandwidth_bps=G, survive=1, protect=protect))
        policy = steer(net, "a", "b m e d", "c m f d", intent=given.intents.intents[0])
        return verify(given, PlanOptions(), plan_of(policy))

    assert check("links").admitted == {"x"}
    with pytest.raises(UnsoundPlanError, match="x: without node m, no path from a is left"):
        check("nodes")


def test_a_pin_may_leave_a_router_without_transit_but_not_a_loop():
    def moved(net, segments):
        given = problem(net, Intent("x", "a", "d", pinned=True))
        old, new = (
            plan_of(steer(net, "a", one, intent=given.intents.intents[0])) for one in (segments, "c d")
        )
        return verify(replace(given, previous=verify(given, None, old)), PlanOptions(), new)

    assert moved(BARRED, "b d").intents[0].paths == (("a", "c", "d"),)
    with pytest.raises(UnsoundPlanError, match="x: is pinned"):
        moved(NET, "e d")
