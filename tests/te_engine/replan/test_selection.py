"""Periods of the change budget, run on the frontier without a controller."""

from dataclasses import replace

import pytest

from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.planner import plan
from pathloom.te_engine.replan.change_budget import ChangeBudget
from pathloom.te_engine.replan.frontier import frontier
from pathloom.te_engine.replan.online import OnlineAdmission
from pathloom.te_engine.replan.selection import select
from tests.te_engine.scenes import G, network, problem

SQUARE = "a-b b-d a-c c-e e-d"
BUDGET = ChangeBudget(period_minutes=1)


def period(scene, previous, backlog=0.0, budget=BUDGET, **options):
    limited = PlanOptions(max_changes=budget.allowance(backlog), **options)
    return select(frontier(replace(scene, previous=previous), limited), backlog, budget, 0.005)


def test_a_link_beyond_help_does_not_hold_up_the_others():
    scene = problem(network(f"{SQUARE} x-a"), traffic=[("x", "a", 15 * G), ("a", "d", 12 * G)])
    chosen = period(scene, None)
    assert (chosen.changes, chosen.plan.mlu) == (1, pytest.approx(1.5))
    assert chosen.plan.overload_bps == pytest.approx(5 * G) == chosen.score.excess_bps


@pytest.mark.parametrize(("gigabits", "changes"), [(7.9, 0), (8, 0), (9, 1)])
def test_only_a_link_over_the_target_is_relieved(gigabits, changes):
    chosen = period(problem(network(SQUARE), traffic=[("a", "d", gigabits * G)]), None, target=0.8)
    assert chosen.changes == changes
    assert chosen.plan.mlu <= 0.8 + 1e-9


@pytest.mark.parametrize(("backlog", "left"), [(0, 0), (90, 0), (120, 1)])
def test_a_needless_policy_goes_only_while_half_of_the_burst_is_left(backlog, left):
    busy, quiet = (problem(network(SQUARE), traffic=[("a", "d", size * G)]) for size in (12, 5))
    assert len(period(quiet, plan(busy), backlog, target=0.8).plan.policies) == left
    assert period(busy, None, backlog, target=0.8).changes == 1  # relief may use all of it


@pytest.mark.parametrize("most", [1, 200])
def test_a_list_that_a_failure_has_made_loop_is_replaced(most):
    net = network(f"{SQUARE} e-f f-g g-h h-a")
    scene = problem(net, traffic=[("a", "d", 16 * G)])
    failed = replace(scene, network=net.without({"c-e"}))  # c becomes a stub
    kept = OnlineAdmission().extend(replace(failed, previous=plan(scene, PlanOptions(target=0.8))))
    assert frontier(replace(failed, previous=kept), PlanOptions(max_changes=0))[0].score.unfit == 1
    chosen = period(failed, kept, budget=replace(BUDGET, max_per_period=most), target=0.8)
    now = chosen.plan
    assert (chosen.changes, chosen.score.unfit) == (1, 0)
    assert not any(s.name == "c" for p in now.policies for one in p.segment_lists for s in one.segments)
    assert now.overload_bps == 0


def test_lists_beyond_the_stretch_go_even_at_the_cost_of_the_mlu():
    scene = problem(network(SQUARE), traffic=[("a", "d", 8 * G)])
    chosen = period(scene, plan(scene), max_stretch=1.2)
    assert (chosen.changes, chosen.plan.policies, chosen.plan.mlu) == (1, (), pytest.approx(0.8))


def test_changes_are_spent_on_the_worst_failure():
    scene = problem(network("a-b b-d a-c c-d a-e e-f f-d"), traffic=[("a", "d", 12 * G)])
    assert period(scene, None, target=0.8).changes == 0
    chosen = period(scene, None, target=0.8, failures="single")
    assert chosen.plan.failure_mlu == pytest.approx(chosen.score.failure_mlu)
    assert chosen.plan.failure_mlu < 0.81  # 1.2 on the IGP
    assert period(scene, chosen.plan, target=0.8, failures="single").changes == 0
