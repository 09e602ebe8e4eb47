"""Admission that moves nothing else, the first reaction to failures, and the frontier."""

import random
from dataclasses import replace

import pytest

from pathloom.intents.model import Avoid, Intent, Match
from pathloom.te_engine.model.diff import diff_plans
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.planner import plan
from pathloom.te_engine.replan.frontier import frontier
from pathloom.te_engine.replan.online import OnlineAdmission
from pathloom.te_engine.replan.repair import keep_working, withdraw_broken
from tests.te_engine.oracle import assert_guarantees
from tests.te_engine.scenes import G, admitted, crowded_problem, network, paths, policy, problem, verdict

SQUARE = network("a-b b-d a-c c-e e-d")


def flow(name, gigabits, **fields):
    return Intent(name, "a", "d", Match((f"10.3.{sum(name.encode()) % 256}.0/24",)), gigabits * G, **fields)


def started(start):
    online = OnlineAdmission()
    online.extend(start)
    return online


class TestOnline:
    def test_it_tries_the_igp_and_then_a_constrained_path_and_leaves_the_matrix(self):
        busy = problem(SQUARE, traffic=[("a", "d", 12 * G)])
        online = started(replace(busy, previous=(first := plan(busy))))
        assert not online.apply([flow("easy", 1), flow("picky", 1, avoid=Avoid(nodes=("b",)))])
        result = online.plan()
        assert (paths(result, "easy"), paths(result, "picky")) == (["a-b-d"], ["a-c-e-d"])
        assert not diff_plans(first, result).changed

    def test_only_a_higher_priority_displaces(self):
        online = started(problem(SQUARE, flow("low", 6, priority=1, max_delay_ms=2.5)))
        refusals = online.apply([flow("equal", 5, priority=1, max_delay_ms=2.5)])
        assert "4 Gbit/s" in refusals["equal"].reason
        refusals = online.apply([flow("urgent", 6, priority=999, max_delay_ms=2.5)], ["equal"])
        assert refusals["low"].displaced_by == ("urgent",)
        assert admitted(online.plan()) == {"urgent"}
        assert not online.apply(withdrawn=["urgent"])
        assert "low" in online

    def test_a_pin_that_is_submitted_anew_may_take_another_path(self):
        online = started(problem(SQUARE, flow("x", 1, pinned=True)))
        online.apply(withdrawn=["x"])
        online.apply([flow("x", 1, pinned=True, via=("c",))])
        online.apply([flow("y", 1)])
        assert paths(online.plan(), "x") == ["a-c-e-d"]

    def test_resizing_keeps_the_weights_and_the_bounds(self):
        online = started(problem(SQUARE))
        online.apply([flow("voice", 1, max_delay_ms=2.012)])  # timely up to 8 Gbit/s
        online.apply([flow("x", 0)])
        assert [online.resize("x", size * G) for size in (6.9, 7.1, 0, 3)] == [True, False, True, True]
        assert verdict(online.plan(), "x").bandwidth_bps == 3 * G
        online.apply(withdrawn=["x"])
        assert online.reserved_bps.max() == pytest.approx(G)

    @pytest.mark.parametrize("seed", range(15))
    def test_promises_hold_as_intents_come_change_and_go(self, seed):
        rng = random.Random(seed)
        crowded = crowded_problem(rng)
        online = started(replace(crowded, previous=plan(crowded) if seed % 2 else None))
        for intent in rng.choices(crowded.intents.intents, k=40):
            if intent.name in online and rng.random() < 0.4:
                online.resize(intent.name, rng.choice((0, 0.2, 1.5)) * G)
            elif rng.random() < 0.7:
                online.apply([intent])
            else:
                online.apply(withdrawn=[intent.name])
        if seed % 3 == 0:
            online.adopt(online.frontier(PlanOptions(), steps=())[-1])
        result = online.plan()
        assert_guarantees(replace(crowded, intents=online.intents), result)
        assert [link.reserved_bps for link in result.links] == pytest.approx(online.reserved_bps, abs=1.0)

    def test_a_stale_point_is_not_adopted(self):
        online = started(problem(SQUARE))
        online.apply([flow("x", 8)])
        point = online.frontier(PlanOptions())[-1]
        online.resize("x", G)
        with pytest.raises(ValueError, match="have changed"):
            online.adopt(point)

    def test_a_batch_leaves_the_rest_in_place_but_may_displace(self):
        old = flow("low", 9, priority=1, max_delay_ms=2.5), flow("detour", 2, via=("c",))
        first = plan(problem(SQUARE, *old))
        second = OnlineAdmission().extend(
            problem(SQUARE, *old, flow("urgent", 9, priority=200, max_delay_ms=2.5), previous=first)
        )
        assert verdict(second, "low").displaced_by == ("urgent",)
        assert policy(second, "detour") == policy(first, "detour")


class TestFailures:
    NET = network({"a-b": {}, "b-d": {}, "a-c": {}, "c-d": {"metric": 50}, "b-c": {}})
    SAFE = problem(NET, flow("safe", 1, survive=1))

    @pytest.mark.parametrize(("link", "left"), [("c-d", "a-b-d"), ("b-d", "a-c-d")])
    def test_lists_that_crossed_the_failure_are_withdrawn(self, link, left):
        first = plan(self.SAFE)
        after = withdraw_broken(first, replace(self.SAFE, network=self.NET.without([link])))
        assert paths(after, "safe") == [left]
        assert len(policy(after, "safe").segment_lists) == 1
        assert after.mlu == pytest.approx(0.1)

    def test_a_failure_elsewhere_changes_nothing(self):
        first = plan(self.SAFE)
        assert not diff_plans(
            first, withdraw_broken(first, replace(self.SAFE, network=self.NET.without(["b-c"])))
        )

    def test_a_policy_with_no_list_left_goes(self):
        one = problem(self.NET, flow("x", 1, avoid=Avoid(nodes=("b",))))
        assert not withdraw_broken(plan(one), replace(one, network=self.NET.without(["c-d"]))).policies

    def test_an_intent_that_can_no_longer_be_met_keeps_its_working_path(self):
        broken = replace(self.SAFE, network=self.NET.without(["c-d"]), previous=plan(self.SAFE))
        result = keep_working(plan(broken), broken)
        assert not verdict(result, "safe").admitted
        assert [entry.reserved_bps for entry in policy(result, "safe").segment_lists] == [0.0]


class TestFrontier:
    def shifted(self):
        net = network("a-b b-d a-c c-e e-d p-a q-a r-a s-a")
        first = plan(problem(net))
        intent = Intent("x", "s", "d", bandwidth_bps=1.5 * G)
        first = OnlineAdmission().extend(problem(net, intent, previous=first))
        return problem(net, intent, traffic=[(source, "d", 1.5 * G) for source in "apqr"], previous=first)

    def test_it_runs_from_changing_nothing_to_the_optimum(self):
        shifted = self.shifted()
        points = frontier(shifted)
        assert [(point.changes, round(point.mlu, 2)) for point in points[:3]] == [
            (0, 0.75),
            (1, 0.6),
            (2, 0.45),
        ]
        assert points[-1].mlu == pytest.approx(0.375, rel=0.011)
        for point in points:
            assert point.plan.mlu == pytest.approx(point.mlu)
            assert diff_plans(shifted.previous, point.plan).changes == point.changes

    def test_no_change_is_spent_on_a_policy_that_has_fallen_idle(self):
        first = plan(problem(SQUARE, traffic=[("a", "d", 12 * G)]))
        points = frontier(
            problem(SQUARE, traffic=[("d", "a", 12 * G)], previous=first), PlanOptions(max_changes=1)
        )
        assert [(point.changes, round(point.mlu, 1)) for point in points] == [(0, 1.2), (1, 0.6)]

    def test_it_stops_at_the_budget(self):
        assert [point.changes for point in frontier(self.shifted(), PlanOptions(max_changes=1))] == [0, 1]

    @pytest.mark.parametrize("seed", range(8))
    def test_every_point_keeps_every_promise(self, seed):
        crowded = crowded_problem(random.Random(seed))
        heavier = replace(crowded, traffic=crowded.traffic.scaled(3), previous=plan(crowded))
        for point in frontier(heavier):
            assert_guarantees(heavier, point.plan)
