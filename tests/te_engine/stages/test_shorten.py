"""What a drain or a failure did to the intents is undone afterwards."""

from dataclasses import replace

import numpy as np
import pytest

from pathloom.intents.load import load_intents
from pathloom.intents.model import Avoid, Intent
from pathloom.network.load import load_network, load_traffic
from pathloom.te_engine.model.diff import diff_policies
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Problem
from pathloom.te_engine.planner import SILENT, plan
from pathloom.te_engine.stages.admit import admit
from pathloom.te_engine.stages.context import PlanningContext
from pathloom.te_engine.stages.shorten import shorten
from tests.support import shared
from tests.te_engine.scenes import G, network, paths, policy, problem

TARGET = PlanOptions(target=0.8)
NET = network({"a-d": {}, "a-b": {}, "b-d": {}, "a-c": {"delay_ms": 9.0}, "c-d": {}})
PLAIN = [Intent(f"i{number}", "a", "d", bandwidth_bps=G) for number in range(4)]


def after_a_drain(*intents, net=NET, circuit="a-d", **fields):
    drained = plan(problem(net.draining([circuit]), *intents), TARGET)
    return problem(net, *intents, previous=drained, **fields)


def shortened(scene, max_changes=None, ceiling_bps=None):
    context = PlanningContext(scene, TARGET, SILENT)
    admitted = admit(context, rearrange=False)
    draft = replace(context.current_draft(admitted.admission), ceiling_bps=ceiling_bps)
    shorter = shorten(context, admitted, draft, max_changes) or draft
    assert shorter.routes == admitted.admission.routes
    return diff_policies(draft.policies, shorter.policies).changes


def test_intents_return_to_the_igp_but_for_pins():
    result = plan(after_a_drain(*PLAIN, Intent("pin", "a", "d", pinned=True)), TARGET)
    assert [one.intents for one in result.policies] == [("pin",)]
    assert paths(result, "pin") == ["a-b-d"]


def test_a_steered_intent_returns_to_its_shortest_route():
    intent = Intent("x", "a", "d", bandwidth_bps=G, avoid=Avoid(links=("a-d",)))
    scene = after_a_drain(intent, circuit="a-b")
    assert (paths(scene.previous, "x"), paths(plan(scene, TARGET), "x")) == (["a-c-d"], ["a-b-d"])


def test_a_protected_intent_returns_to_its_shortest_lists():
    net = network({"s-a": {}, "s-b": {}, "a-t": {}, "b-t": {}, "b-c": {"delay_ms": 9.0}, "c-t": {}})
    scene = after_a_drain(Intent("x", "s", "t", bandwidth_bps=G, survive=1), net=net, circuit="b-t")
    assert paths(scene.previous, "x") == ["s-a-t", "s-b-c-t"]
    assert paths(plan(scene, TARGET), "x") == ["s-a-t", "s-b-t"]


@pytest.mark.parametrize("most", [0, 1, 3, 9])
def test_it_keeps_to_a_budget_of_changes(most):
    assert shortened(after_a_drain(*PLAIN), most) == min(most, len(PLAIN))


def test_no_link_grows_beyond_the_target_or_the_ceiling():
    scene = after_a_drain(*PLAIN, traffic=[("a", "d", 5.5 * G)])
    assert shortened(scene) == 2
    assert shortened(scene, ceiling_bps=np.full(len(NET.links), 7 * G)) == 1


def test_a_fresh_plan_ignores_incumbency_but_keeps_pins_and_colors():
    net = network("a-b")
    big, small = Intent("big", "a", "b", bandwidth_bps=7 * G), Intent("small", "a", "b", bandwidth_bps=4 * G)
    pin = Intent("pin", "a", "b", bandwidth_bps=G, pinned=True)
    first = plan(problem(net, pin, big))
    scene = problem(net, pin, big, small, replace(small, name="other"), previous=first)
    assert plan(scene).admitted == {"pin", "big"}
    fresh = plan(scene, PlanOptions(fresh=True))
    assert fresh.admitted == {"pin", "small", "other"}
    assert policy(fresh, "pin") == policy(first, "pin")
    pinned_round = after_a_drain(Intent("pin", "a", "d", pinned=True))
    assert paths(plan(pinned_round, PlanOptions(fresh=True)), "pin") == ["a-b-d"]


def test_policies_left_by_a_drain_do_not_cost_an_intent_its_place():
    steered = Intent("new", "a", "d", via=("b",), priority=1)
    scene = problem(NET, *PLAIN, steered, previous=after_a_drain(*PLAIN).previous)
    assert not plan(scene, replace(TARGET, max_policies=len(PLAIN))).refused


@pytest.mark.parametrize(
    "drain", [{"nodes": ["p-ams-a"]}, {"nodes": ["p-fra-b"]}, {"circuits": ["lon-ams-b"]}]
)
def test_after_a_drain_on_a_busy_backbone_the_intents_are_as_from_cold(drain):
    case = shared("cases/dual-plane")
    net = load_network(case / "network.yaml").network
    scene = Problem(
        net, load_intents([case / "intents.yaml"], net)[0], load_traffic(case / "traffic.csv", net)[0]
    )
    cold = plan(scene, TARGET)
    drained = plan(replace(scene, network=net.draining(**drain), previous=cold), TARGET)
    back = plan(replace(scene, previous=drained), TARGET)
    for was, now in zip(cold.intents, back.intents, strict=True):
        assert now.delay_ms <= was.delay_ms + 0.01, now.name
        assert len(now.paths) <= len(was.paths), now.name
