"""The figures that `verify` gives a plan: overload, delay, what policies steer, branches and failures."""

import json
import random
from dataclasses import replace

import pytest

from pathloom import InputError, PlanOptions, optimal
from pathloom.controller.store.codecs import Codec
from pathloom.intents.model import Intent
from pathloom.te_engine.analysis.whatif import Scenario, WhatIf, sweep
from pathloom.te_engine.evaluator.failures import failure_loads
from pathloom.te_engine.evaluator.verify import verify
from pathloom.te_engine.model.diff import diff_plans
from pathloom.te_engine.model.plan import SteeredTraffic
from pathloom.te_engine.model.plan_json import plan_from_dict, plan_to_dict
from pathloom.te_engine.replan.online import OnlineAdmission
from pathloom.te_engine.replan.repair import withdraw_broken
from tests.te_engine.evaluator.handmade import plan_of, steer
from tests.te_engine.scenes import G, crowded_problem, network, problem

TRIANGLE = network({"a-c": {"delay_ms": 2.0}, "a-b": {"delay_ms": 3.0}, "b-c": {"delay_ms": 4.0}})
SINGLE = PlanOptions(failures="single", target=0.8)


def halved(net=TRIANGLE, bps=24 * G, options=None):
    return verify(problem(net, traffic=[("a", "c", bps)]), options, plan_of(steer(net, "a", "c", "b c")))


def test_overload_delay_and_what_a_policy_steers():
    plan = halved()
    assert (plan.overload_bps, plan.mean_delay_ms, plan.igp_mean_delay_ms) == (6 * G, 4.5, 2.0)
    assert plan.steered == (SteeredTraffic("a", 1, 24 * G, 2, 5.0),)


def test_an_unknown_delay_counts_only_where_traffic_crosses_it():
    plan = halved(network({"a-c": None, "a-b": {"delay_ms": None}, "b-c": None}))
    assert (plan.mean_delay_ms, plan.igp_mean_delay_ms, plan.steered[0].added_delay_ms) == (None, 1.0, None)


def test_a_protected_intent_counts_at_the_rate_that_it_sends():
    given = problem(
        TRIANGLE, Intent("x", "a", "c", bandwidth_bps=2 * G, survive=1), traffic=[("b", "c", 2 * G)]
    )
    policy = steer(TRIANGLE, "a", "c", "b c", intent=given.intents.intents[0])
    assert verify(given, None, plan_of(policy)).mean_delay_ms == (2 + 7 + 2 * 4) / 4


def test_figures_survive_json_and_the_store_and_change_no_policy():
    net = network({"a-c": {"delay_ms": 9.0}, "a-b": None, "b-c": None})
    options = replace(SINGLE, max_lists=2)
    plan = verify(problem(net, traffic=[("a", "c", G)]), options, plan_of(steer(net, "a", "b c")))
    document, codec = json.loads(json.dumps(plan_to_dict(plan))), Codec()
    assert (document["target"], document["policies"][0]["added_delay_ms"]) == (0.8, -7.0)
    assert plan_from_dict(document) == plan == codec.load("plan", codec.dump(plan))
    assert diff_plans(None, plan).as_json()["added"] == document["policies"]
    busier = verify(problem(net, traffic=[("a", "c", 2 * G)]), options, plan)
    assert not diff_plans(plan, busier) and codec.dump(busier)["policies"] == codec.dump(plan)["policies"]
    document["policies"][0]["hops"] = "two"
    with pytest.raises(InputError, match=r"policies\[0\]\.hops: expected a whole number"):
        plan_from_dict(document)


@pytest.mark.parametrize(("squares", "listed"), [(1, 2), (3, 8), (4, 0)])
def test_branches_are_counted_and_listed_when_few(squares, listed):
    net = network(" ".join(f"n{i}-{via}{i} {via}{i}-n{i + 1}" for i in range(squares) for via in "pq"))
    (verdict,) = verify(problem(net, Intent("x", "n0", f"n{squares}")), None, plan_of(admitted=["x"])).intents
    assert (verdict.branch_counts, len(set(verdict.branches[0]))) == ((2**squares,), listed)
    assert not listed or verdict.paths[0] in verdict.branches[0]


@pytest.mark.parametrize("seed", range(25))
def test_failure_loads_are_those_of_a_sweep(seed):
    given = crowded_problem(random.Random(seed))
    plan = verify(given, SINGLE, optimal(given))
    what_if = WhatIf(given, plan, SINGLE, replan=False)
    outcomes = list(map(what_if, sweep(given.network, "single", Scenario())))
    failures, load_bps = failure_loads(given, plan.policies, plan.admitted)
    for outcome, failure, row in zip(outcomes, failures, load_bps, strict=True):
        found = {(link.source, link.name): link.load_bps for link in outcome.before.links}
        assert failure.name == outcome.scenario.name
        assert row == pytest.approx([found.get(key, 0.0) for key in given.network.link_index], abs=1e-3)
    mlu = {outcome.scenario.name: outcome.before.mlu for outcome in outcomes}
    assert plan.failure_mlu == pytest.approx(max(mlu.values())) == mlu[plan.worst_failure]


def test_the_failure_mlu_is_dropped_where_it_would_be_stale():
    plan, given = halved(options=SINGLE), problem(TRIANGLE, traffic=[("a", "c", 24 * G)])
    assert (plan.failure_mlu, plan.worst_failure, halved().failure_mlu) == (2.4, "a-c", None)
    pruned = withdraw_broken(plan, replace(given, network=TRIANGLE.without(["a-b"])))
    extended = OnlineAdmission().extend(replace(given, previous=plan), SINGLE)
    assert {(one.failure_mlu, one.worst_failure, one.target) for one in (pruned, extended)} == {
        (None, None, 0.8)
    }
