"""A router's limit on the lists in a policy binds that head-end, and no other."""

from dataclasses import replace

import pytest

from pathloom.intents.model import Intent
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.planner import plan
from pathloom.te_engine.replan.online import OnlineAdmission
from tests.te_engine.scenes import G, admitted, network, problem, verdict

WAYS = {f"{end}-{middle}": {"metric": 10 + at} for at, middle in enumerate("abcd") for end in "st"}
NET = network(WAYS, s={"max_lists": 2}, a={"max_lists": 1})


def lists(result):
    return {policy.headend: len(policy.segment_lists) for policy in result.policies}


@pytest.mark.parametrize(("option", "at_t"), [(8, 4), (3, 3)])
def test_each_direction_of_a_protected_intent_has_its_own_limit(option, at_t):
    intent = Intent("x", "s", "t", bandwidth_bps=6 * G, survive=1, bidirectional=True)
    assert lists(plan(problem(NET, intent), PlanOptions(max_lists=option))) == {"s": 2, "t": at_t}


def test_only_the_limited_head_end_is_refused():
    result = plan(problem(NET, Intent("out", "s", "t", survive=2), Intent("back", "t", "s", survive=2)))
    assert admitted(result) == {"back"}
    assert "takes 3 lists; s can hold 2" in verdict(result, "out").reason


def test_the_optimiser_spreads_an_intent_as_far_as_its_head_end_allows():
    net = network(WAYS, s={"max_lists": 2})
    result = plan(
        problem(
            net, Intent("out", "s", "t", bandwidth_bps=4 * G), Intent("back", "t", "s", bandwidth_bps=8 * G)
        )
    )
    assert lists(result) == {"s": 2, "t": 4}
    assert result.mlu == pytest.approx(0.2, rel=0.011)


def test_committed_matrix_policies_are_cut_only_where_the_limit_fell():
    busy = problem(network(WAYS), traffic=[("s", "t", 20 * G), ("t", "s", 20 * G)])
    limited = replace(busy, network=network(WAYS, s={"max_lists": 2}), previous=plan(busy))
    assert lists(OnlineAdmission().extend(limited)) == {"s": 2, "t": 4}
