"""Which policies a plan has, and what stays the same from one plan to the next."""

import os
import random
import subprocess
import sys
from dataclasses import replace
from itertools import count
from pathlib import Path

import pytest

from pathloom.intents.load import load_intents
from pathloom.intents.model import Avoid, Intent, Match
from pathloom.network.load import load_network, load_traffic
from pathloom.network.traffic import Traffic
from pathloom.te_engine.evaluator.verify import UnsoundPlanError
from pathloom.te_engine.model.diff import diff_plans
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Monitor, Problem
from pathloom.te_engine.planner import plan
from pathloom.te_engine.stages import policies
from tests.support import shared
from tests.te_engine.oracle import assert_guarantees
from tests.te_engine.scenes import G, admitted, crowded_problem, network, paths, policy, problem, verdict

SQUARE = "a-b b-d a-c c-e e-d"  # the IGP takes a-b-d
AROUND_B = Avoid(nodes=("b",))
BUSY = [("a", "d", 12 * G)]


def test_the_example_is_planned_within_the_gap():
    net = load_network(shared("example/network.yaml")).network
    intents, _ = load_intents([shared("example/intents.yaml")], net)
    result = plan(Problem(net, intents, load_traffic(shared("example/traffic.csv"), net)[0]))
    assert admitted(result) == {"voice", "payments"}
    # 11 Gbit/s of best effort, 0.5 of voice and twice 1 of payments enter mil over two links of 10.
    assert 0.675 / 1.01 <= result.lower_bound <= 0.675 <= result.mlu <= 0.675 * 1.01
    assert result.igp_mlu == pytest.approx(1.25)


def test_an_intent_on_the_igp_has_no_policy_unless_it_is_pinned():
    result = plan(problem(network(SQUARE), Intent("free", "a", "d"), Intent("pin", "a", "d", pinned=True)))
    assert [one.intents for one in result.policies] == [("pin",)]
    assert paths(result, "free") == ["a-b-d"]


@pytest.mark.parametrize("prefixes", [("10.3.0.0/16",), ()])
def test_an_intent_on_the_igp_is_shielded_from_the_matrixs_policy(prefixes):
    voice = Intent("voice", "a", "d", max_delay_ms=2.5)
    result = plan(problem(network(SQUARE, d={"prefixes": prefixes}), voice, traffic=BUSY))
    assert [one.intents for one in result.policies] == [(), ("voice",)]
    assert paths(result, "voice") == ["a-b-d"]


@pytest.mark.parametrize(
    ("match", "shielded"),
    [
        (Match(("10.3.1.0/24",)), True),
        (Match(("10.3.0.0/20",), (46,)), True),
        (Match(("10.3.0.0/20",), (10,)), False),
        (Match(("10.3.0.0/16",), (46,)), False),
        (Match(("10.3.128.0/24",)), False),
    ],
)
def test_an_intent_on_the_igp_is_shielded_from_a_broader_intent(match, shielded):
    broad = Intent("broad", "a", "d", Match(("10.3.0.0/20",), (34, 46)), avoid=AROUND_B)
    result = plan(problem(network(SQUARE), broad, Intent("x", "a", "d", match)))
    assert (policy(result, "x") is not None) == shielded


def test_a_policy_towards_a_default_route_does_not_take_other_routers_traffic():
    net = network(SQUARE, d={"prefixes": ("0.0.0.0/0",)})
    result = plan(problem(net, traffic=[*BUSY, ("a", "b", 0.01 * G)]))
    assert {one.endpoint for one in result.policies} == {"b", "d"}


def test_the_matrix_stays_on_the_igp_where_an_intent_could_not_be_shielded():
    net = network(SQUARE, a={"plain_ip_lists": False}, b={"sr": False})
    result = plan(problem(net, Intent("voice", "a", "d", max_delay_ms=2.5), traffic=BUSY))
    assert admitted(result) == {"voice"}
    assert not result.policies
    assert "overloads a-b from a (120%)" in result.warnings[0]


def test_equal_cost_branches_are_taken_in_when_that_shortens_the_list():
    net = network("a-b a-c b-d c-d d-e a-f f-e")
    result = plan(problem(net, Intent("x", "a", "e", bandwidth_bps=G, avoid=Avoid(nodes=("f",)))))
    assert [[s.name for s in entry.segments] for entry in policy(result, "x").segment_lists] == [["d", "e"]]


def test_a_bidirectional_intent_passes_its_waypoints_backwards_and_matches_the_source():
    both = Intent("x", "a", "d", Match(("10.3.7.0/24",), (46,)), via=("c", "e"), bidirectional=True)
    result = plan(problem(network(SQUARE), both))
    assert paths(result, "x") == ["a-c-e-d", "d-e-c-a"]
    assert [one.match for one in result.policies] == [both.match, Match(("10.0.0.0/16",), (46,))]


def test_traffic_that_cannot_be_told_apart_is_planned_and_both_sides_are_named():
    same = Match(dscp=(46,))
    whole = Intent("whole", "b", "d", Match(("10.3.0.0/16",)))
    twins = Intent("one", "a", "d", same), Intent("two", "a", "d", same)
    result = plan(problem(network(SQUARE), *twins, whole, traffic=[("b", "d", G)]))
    assert admitted(result) == {"one", "two", "whole"}
    assert "cannot tell one from two" in result.conflicts[0]
    assert "cannot tell whole from the traffic matrix's entry from b to d" in result.conflicts[1]
    assert len(result.warnings) == 2


def test_colours_do_not_depend_on_the_other_intents():
    x, y = (Intent(name, "a", "d", Match(dscp=(n,)), avoid=AROUND_B) for n, name in enumerate("xy"))
    alone, both = (plan(problem(network(SQUARE), *some, traffic=BUSY)) for some in ([y], [x, y]))
    assert {(one.intents, one.color) for one in alone.policies} < {
        (one.intents, one.color) for one in both.policies
    }


def test_colliding_colours_stay_unique_and_the_committed_one_wins(monkeypatch):
    monkeypatch.setattr(policies, "INTENT_COLORS", range(100_000, 100_001))
    x, y = (Intent(name, "a", "d", Match(dscp=(n,)), avoid=AROUND_B) for n, name in enumerate("xy"))
    first = plan(problem(network(SQUARE), y))
    second = plan(problem(network(SQUARE), x, y, previous=first))
    assert (policy(second, "y").color, policy(second, "x").color) == (100_000, 100_001)


def test_the_plan_is_the_same_whatever_the_hash_seed():
    script = (
        "import random; from pathloom.te_engine.planner import plan; "
        "from tests.te_engine.scenes import crowded_problem; "
        "print([plan(crowded_problem(random.Random(seed))) for seed in range(6)])"
    )
    root = Path(__file__).parents[2]
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script], cwd=root, env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    )
    assert first == second


def test_a_new_intent_that_fits_changes_no_other_policy():
    detour = Intent("detour", "a", "d", Match(dscp=(9,)), G, avoid=AROUND_B)
    first = plan(problem(network(SQUARE), detour, traffic=BUSY))
    second = plan(
        problem(
            network(SQUARE), detour, Intent("new", "d", "a", bandwidth_bps=G), traffic=BUSY, previous=first
        )
    )
    assert admitted(second) == {"detour", "new"}
    assert not diff_plans(first, second)


def test_a_policy_goes_once_its_reason_has():
    crowd = problem(
        network(SQUARE), Intent("x", "a", "d", bandwidth_bps=G, avoid=AROUND_B), traffic=[("d", "e", 9 * G)]
    )
    first = plan(crowd)
    relaxed = replace(crowd.intents, intents=(replace(crowd.intents.intents[0], avoid=Avoid()),))
    assert policy(first, "x")
    assert not policy(plan(replace(crowd, intents=relaxed, previous=first)), "x")


def test_an_intent_larger_than_any_link_is_split_evenly():
    result = plan(problem(network(SQUARE), Intent("x", "a", "d", bandwidth_bps=15 * G)))
    assert result.mlu == pytest.approx(0.75, rel=0.01)


@pytest.mark.parametrize("budget", ["max_policies", "max_changes"])
@pytest.mark.parametrize("most", [0, 1, 2, 3, 4])
def test_budgets_hold_over_intents_matrix_and_shields_together(budget, most):
    intents = [Intent(f"p{priority}", "a", "d", avoid=AROUND_B, priority=priority) for priority in (1, 2)]
    crowd = problem(network(SQUARE), *intents, Intent("igp", "a", "d"), traffic=BUSY)
    result = plan(crowd, PlanOptions(**{budget: most}))
    assert len(result.policies) <= most
    assert admitted(result) == {"igp", *["p2", "p1"][:most]}
    assert all(f"budget of {most}" in refusal.reason for refusal in result.refused)
    assert (result.mlu < 1) == (most == 4)


def test_a_budget_that_cannot_hold_gives_a_warning():
    pinned = problem(network(SQUARE), Intent("x", "a", "d", pinned=True))
    first = plan(pinned)
    assert (
        "policies than the budget: 1, not 0"
        in plan(replace(pinned, previous=first), PlanOptions(max_policies=0)).warnings[0]
    )
    assert (
        "changes than the budget: 1, not 0"
        in plan(problem(network(SQUARE), previous=first), PlanOptions(max_changes=0)).warnings[0]
    )


def test_a_plan_that_runs_out_of_time_is_valid():
    crowded = crowded_problem(random.Random(3))
    late = Monitor(clock_s=count().__next__)
    assert_guarantees(crowded, plan(crowded, PlanOptions(time_limit_s=0.5), late))


def test_a_plan_that_fails_the_evaluator_is_never_returned(monkeypatch):
    monkeypatch.setattr(policies.PolicyWriter, "write", lambda *_: ())
    with pytest.raises(UnsoundPlanError, match="x: crosses node b, which it avoids"):
        plan(problem(network(SQUARE), Intent("x", "a", "d", avoid=AROUND_B)))


def test_a_network_without_links_or_traffic_has_a_plan():
    bare = replace(network("a-b"), links=())
    result = plan(
        Problem(bare, problem(bare, Intent("x", "a", "b")).intents, Traffic.of(bare, [("a", "b", G)]))
    )
    assert verdict(result, "x").reason == "there is no route from a to b"
    assert result.warnings == ("1 Gbit/s of best-effort traffic has no route",)
