"""Plans that are not what they say, as a strategy's answer and as an edited file."""

import json
import random
from dataclasses import replace

import pytest

import pathloom
from pathloom import PathloomError, PlanOptions, optimal, plugins
from pathloom.controller.operations.plan_file import _checksum
from pathloom.intents.model import Avoid, Intent
from pathloom.te_engine.evaluator.verify import UnsoundPlanError, verify
from pathloom.te_engine.replan.frontier import frontier
from pathloom.te_engine.replan.repair import withdraw_broken
from pathloom.te_engine.stages import optimise
from tests.te_engine.evaluator.handmade import plan_of, steer
from tests.te_engine.scenes import G, crowded_problem, network, paths, problem

NETWORK = """
defaults: {capacity: 10G, delay: 1ms}
nodes: {a: {prefixes: [10.1.0.0/16]}, b: {}, c: {}, d: {prefixes: [10.4.0.0/16]}}
links: [{ends: [a, d]}, {ends: [a, b]}, {ends: [b, d]}, {ends: [a, c]}, {ends: [c, d]}]
"""
PIN = {"name": "x", "from": "a", "to": "d", "bandwidth": "1G", "match": {"dscp": ["ef"]}, "pinned": True}
HEAVY = [("a", "d", 13.6 * G)]


@pytest.fixture
def plan(tmp_path, monkeypatch):
    """`pathloom.plan`, with a function as its strategy."""
    (tmp_path / "network.yaml").write_text(NETWORK)

    def run(strategy=optimal, intents=(PIN,), traffic=HEAVY, **more):
        monkeypatch.setattr(plugins, "load", lambda *_: strategy)
        return pathloom.plan(tmp_path / "network.yaml", list(intents), traffic, strategy="mine", **more)

    return run


def edited(**changes):
    return lambda *given: replace(optimal(*given), **changes)


def ignoring(**options):
    return lambda problem, given, monitor: optimal(problem, replace(given, **options), monitor)


def test_a_strategy_s_figures_are_replaced(plan):
    honest = plan()
    verdicts = (replace(honest.intents[0], delay_ms=0.0, paths=(), bandwidth_bps=1.0),)
    lies = {"mlu": 0.6, "igp_mlu": 9.0, "crossing_time_ms": 0.0, "residual_mlu": 0.0, "intents": verdicts}
    found = plan(edited(policies=(), **lies))
    assert (found.mlu, found.igp_mlu, found.residual_mlu) == pytest.approx((1.46, 1.46, 13.6 / 9))
    assert max(link.utilization for link in found.links) == found.mlu
    assert (paths(found, "x"), found.intents[0].bandwidth_bps) == (["a-d"], G)
    assert found.intents[0].delay_ms > 1 and found.crossing_time_ms > 0
    assert found.warnings == ("best-effort traffic overloads a-d from a (146%): the cause is unknown",)
    assert not found.fingerprint


@pytest.mark.parametrize("claimed", [1.46, 0.0, float("nan")])
def test_a_bound_is_only_what_the_prices_prove(plan, claimed):
    best = 14.6 / 30
    assert plan().lower_bound == pytest.approx(best)
    assert plan(edited(policies=(), lower_bound=claimed)).lower_bound == pytest.approx(best)
    assert 0 < plan(edited(policies=(), lower_bound=claimed, links=())).lower_bound <= best


@pytest.mark.parametrize(
    ("strategy", "options", "cause"),
    [
        (edited(intents=(), policies=()), {}, "x: expected one verdict, found 0"),
        (ignoring(max_lists=8), {"max_lists": 1}, "lists; the limit is 1"),
        (ignoring(max_segments=None), {"max_segments": 1}, "2 segments; the limit is 1"),
        (ignoring(max_policies=None), {"max_policies": 1}, "more policies than the budget: 2, not 1"),
        (ignoring(max_changes=None), {"max_changes": 1}, "more changes than the budget: 2, not 1"),
    ],
)
def test_a_strategy_is_held_to_the_options(plan, strategy, options, cause):
    with pytest.raises(PathloomError, match=cause):
        plan(strategy, options=PlanOptions(**options))


def test_a_strategy_may_move_a_pin_only_where_it_must(plan):
    first = plan(traffic=[], options=PlanOptions(max_segments=1))
    around = plan(intents=[PIN | {"via": ["b"]}], traffic=[], options=PlanOptions(max_lists=1))
    refused = replace(first, policies=(), intents=(replace(first.intents[0], admitted=False),))
    with pytest.raises(PathloomError, match="x: is pinned, but from a list 1 has left its path"):
        plan(lambda *_: around, previous=first)
    with pytest.raises(PathloomError, match="x: is pinned, but is refused"):
        plan(lambda *_: refused, previous=first)
    forced = plan(lambda *_: around, previous=first, failed=["a-d"], options=PlanOptions(max_changes=0))
    assert "intents and failures force more changes than the budget: 1, not 0" in forced.warnings


def test_a_pin_is_refused_when_the_way_back_that_it_gains_has_no_room(plan):
    other = {"name": "y", "from": "d", "to": "a", "bandwidth": "29.5G", "priority": 300}
    first = plan(intents=[PIN, other], traffic=[])
    after = plan(intents=[PIN | {"bidirectional": True}, other], traffic=[], previous=first)
    assert [verdict.name for verdict in after.refused] == ["x"]


def test_a_strategy_cannot_hide_a_conflict(plan):
    whole = {"name": "whole", "from": "a", "to": "d", "via": ["b"]}
    assert "cannot tell whole from" in plan(edited(conflicts=()), [whole], [("a", "d", G)]).conflicts[0]


def test_an_edited_file_is_held_to_its_pins_and_budget_and_gets_true_figures(cli, square, tmp_path):
    root, path = square.workspace().root, tmp_path / "plan.json"
    (root / "traffic.csv").write_text("source,destination,bandwidth\n")

    def saved(intent, *flags):
        (tmp_path / "x.yaml").write_text(json.dumps({"intents": [PIN | {"bandwidth": "1M"} | intent]}))
        cli("-C", root, "submit", tmp_path / "x.yaml")
        cli("-C", root, "plan", "--out", path, *flags)
        return json.loads(path.read_text())

    def commit(document, code):
        body = {key: value for key, value in document.items() if key != "checksum"}
        path.write_text(json.dumps(body | {"checksum": _checksum(body)}))
        return cli("-C", root, "commit", path, "--yes", code=code)

    first = saved({"via": ["c"]})
    tight = first["basis"] | {"limits": {"max_changes": 0}}
    assert "more changes than the budget" in commit(first | {"basis": tight}, 2).err
    commit(first | {"mlu": 0.6, "lower_bound": 0.6}, 0)
    assert square.workspace().store.head().plan.mlu == first["mlu"]
    moved = saved({"via": ["b"]})["policies"]
    second = saved({}) | {"policies": moved}
    assert "x: is pinned" in commit(second, 2).err
    del second["basis"]["limits"], second["basis"]["released"]  # as the first release saved it
    commit(second, 0)


def test_a_pruned_plan_says_what_it_breaks():
    before = problem(network("a-b b-d a-c c-d"), Intent("x", "a", "d", avoid=Avoid(nodes=("b",))))
    pruned = withdraw_broken(optimal(before), replace(before, network=before.network.without(["a-c", "c-d"])))
    assert pruned.warnings == ("not kept: x: crosses node b, which it avoids",)
    assert paths(pruned, "x") == ["a-b-d"]


def test_a_bound_above_the_mlu_is_a_fault(monkeypatch):
    solve = optimise.optimise
    monkeypatch.setattr(optimise, "optimise", lambda *given: replace(solve(*given), lower_bound=0.5001))
    with pytest.raises(UnsoundPlanError, match=r"the lower bound, 0\.5001, is above the MLU, 0\.5"):
        optimal(problem(network("a-b"), traffic=[("a", "b", 5 * G)]))


def test_a_plan_that_cannot_afford_to_leave_a_drained_link_has_a_bound_that_counts_it():
    square = problem(network("a-b b-d a-c c-d").draining(["a-b"]), traffic=[("a", "d", 10 * G)])
    for result in optimal(square, PlanOptions(max_changes=0)), frontier(square)[0].plan:
        assert 0 < result.lower_bound <= result.mlu == 0.5


def test_removals_that_the_policy_budget_calls_for_leave_room_for_a_new_intent():
    net = network("a-b b-c a-c")
    first = optimal(problem(net, traffic=[("a", "c", 10 * G), ("c", "a", 10 * G)]))
    after = problem(net, Intent("x", "a", "c", via=("b",)), previous=first)
    result = optimal(after, PlanOptions(max_policies=1, max_changes=1))
    assert [policy.intents for policy in result.policies] == [("x",)]
    assert "intents and failures force more changes than the budget: 3, not 1" in result.warnings
    (point,) = frontier(after, PlanOptions(max_policies=1, max_changes=0))
    assert len(point.plan.policies) <= 1


@pytest.mark.parametrize("seed", range(6))
def test_the_engine_s_plan_passes_as_anyone_s(seed):
    crowded = crowded_problem(random.Random(seed))
    made = optimal(crowded)
    again = verify(crowded, PlanOptions(), made)
    assert replace(again, lower_bound=made.lower_bound) == made


def test_traffic_that_stays_on_a_drained_link_is_warned_of_until_it_has_left():
    net = network("a-c a-b b-c").draining(["a-c"])
    given = problem(net, traffic=[("a", "c", 2 * G)])
    left = verify(given, None, plan_of())
    assert left.warnings == (
        "drained, but still in use: a-c from a (2 Gbit/s); no policy steers this traffic away",
    )
    assert not verify(given, None, replace(left, policies=(steer(net, "a", "b c"),))).warnings
