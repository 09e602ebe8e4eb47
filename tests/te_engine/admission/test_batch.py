"""Priorities, displacement, pins and packing."""

import random
from dataclasses import replace
from itertools import combinations, count

import pytest

from pathloom.intents.load import load_intents
from pathloom.intents.model import Avoid, Intent, Match
from pathloom.network.load import load_network
from pathloom.te_engine.model.diff import diff_plans
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Monitor, Problem
from pathloom.te_engine.planner import plan
from tests.support import shared
from tests.te_engine.scenes import G, admitted, network, paths, policy, problem, verdict

SQUARE = "a-b b-d a-c c-e e-d"


def flow(name, gigabits, ends="ab", **fields):
    return Intent(name, *ends, Match((f"10.9.{sum(name.encode()) % 256}.0/24",)), gigabits * G, **fields)


def test_one_of_higher_priority_beats_many_of_lower():
    result = plan(problem(network("a-b"), flow("x", 2), flow("y", 2), flow("big", 9, priority=101)))
    assert admitted(result) == {"big"}


def test_within_a_priority_two_short_intents_beat_a_smaller_long_one():
    result = plan(problem(network("a-b b-c"), flow("long", 6, "ac"), flow("x", 7, "ab"), flow("y", 7, "bc")))
    assert admitted(result) == {"x", "y"}


def test_a_higher_priority_moves_aside_for_one_that_has_no_other_path():
    flexible, tight = flow("flexible", 10, "ad", priority=200), flow("tight", 9, "ad", max_delay_ms=2.5)
    assert admitted(plan(problem(network(SQUARE), flexible, tight))) == {"flexible", "tight"}


@pytest.mark.parametrize("seed", range(12))
def test_on_a_chain_it_admits_within_one_of_the_most(seed):
    rng, names = random.Random(seed), "abcde"
    flows = [flow(f"f{n}", rng.randint(2, 7), sorted(rng.sample(names, 2))) for n in range(10)]

    def fit(some):
        return all(sum(f.bandwidth_bps for f in some if f.source <= at < f.target) <= 10 * G for at in names)

    most = max(size for size in range(11) for some in combinations(flows, size) if fit(some))
    assert most - 1 <= len(admitted(plan(problem(network("a-b b-c c-d d-e"), *flows)))) <= most


def test_of_the_colt_flows_at_least_1575_are_admitted():
    net = load_network(shared("data/colt-flows/links.json")).network
    intents, _ = load_intents([shared("data/colt-flows/flow_catalogue.json")], net)
    assert len(intents.intents) == 2460
    assert 1575 <= len(admitted(plan(Problem(net, intents)))) <= 1605


def test_a_committed_intent_does_not_yield_to_its_own_priority():
    first = plan(problem(network("a-b"), flow("old", 8)))
    assert admitted(
        plan(problem(network("a-b"), flow("x", 5), flow("y", 5), flow("old", 8), previous=first))
    ) == {"old"}


def test_a_committed_intent_does_not_yield_to_an_equal_that_grows():
    first = plan(problem(network("a-b"), flow("steady", 6), flow("growing", 2)))
    second = plan(problem(network("a-b"), flow("steady", 6), flow("growing", 5), previous=first))
    assert admitted(second) == {"steady"}
    assert [lost.name for lost in diff_plans(first, second).lost] == ["growing"]


def test_a_higher_priority_displaces_only_what_it_must_and_the_diff_says_so():
    old = flow("low", 4, priority=1), flow("middle", 4, priority=2), flow("elsewhere", 9, "ba", priority=0)
    first = plan(problem(network("a-b"), *old))
    second = plan(problem(network("a-b"), *old, flow("urgent", 5, priority=300), previous=first))
    assert admitted(second) == {"urgent", "middle", "elsewhere"}
    (displaced,) = diff_plans(first, second).displaced
    assert (displaced.name, displaced.displaced_by) == ("low", ("urgent",))
    assert displaced.reason.startswith(
        "displaced by urgent (priority 300): needs 4 Gbit/s from a to b; only 1 Gbit/s"
    )


def test_a_lower_priority_is_moved_rather_than_displaced():
    low, urgent = flow("low", 3, "ad", priority=1), flow("urgent", 9, "ad", priority=300, max_delay_ms=2.5)
    net = network(SQUARE)
    first = plan(problem(net, low, traffic=[("c", "e", 9 * G)]))
    second = plan(problem(net, low, urgent, previous=first))
    assert (paths(first, "low"), paths(second, "low")) == (["a-b-d"], ["a-c-e-d"])


def test_an_intent_lost_to_a_failure_is_not_called_displaced():
    net, intents = network("a-b a-b-2"), (flow("high", 6, priority=200, pinned=True), flow("x", 1, survive=1))
    first = plan(problem(net, *intents))
    second = plan(problem(net.without(["a-b-2"]), *intents, previous=first))
    assert [lost.name for lost in diff_plans(first, second).lost] == ["x"]


class TestPins:
    NET = network(SQUARE, b={"headend": False})
    VIP = flow("vip", 4, "ad", pinned=True)
    CROWD = (("b", "d", 6 * G), ("c", "e", 0.1 * G))

    def first(self):
        return plan(problem(self.NET, self.VIP, traffic=[("c", "e", 6 * G)]))

    def test_path_and_weights_stay_and_the_cost_is_reported(self):
        first = self.first()
        second = plan(problem(self.NET, self.VIP, traffic=self.CROWD, previous=first))
        assert policy(second, "vip") == policy(first, "vip")
        assert second.mlu == pytest.approx(1.0)
        assert second.pinning_cost == pytest.approx(0.4, abs=0.01)
        assert second.residual_mlu == pytest.approx(6 / 6)
        assert first.pinning_cost == 0

    def test_the_operator_can_release_it(self):
        released = problem(
            self.NET, self.VIP, traffic=self.CROWD, previous=self.first(), released=frozenset({"vip"})
        )
        assert plan(released).mlu == pytest.approx(0.6, rel=0.01)

    def test_not_even_a_higher_priority_moves_it(self):
        first, urgent = self.first(), flow("urgent", 9, "ad", priority=999, max_delay_ms=2.5)
        second = plan(problem(self.NET, self.VIP, urgent, previous=first))
        assert policy(second, "vip") == policy(first, "vip")
        assert not verdict(second, "urgent").admitted

    def test_it_moves_when_its_path_fails_and_does_not_move_back(self):
        failed = plan(problem(self.NET.without(["b-d"]), self.VIP, previous=self.first()))
        restored = plan(problem(self.NET, self.VIP, previous=failed))
        assert paths(failed, "vip") == paths(restored, "vip") == ["a-c-e-d"]

    def test_it_keeps_its_routers_when_metrics_change(self):
        dearer = network(dict.fromkeys(SQUARE.split()) | {"b-d": {"metric": 100}}, b={"headend": False})
        assert paths(plan(problem(dearer, self.VIP, previous=self.first())), "vip") == ["a-b-d"]
        assert paths(plan(problem(dearer, replace(self.VIP, bandwidth_bps=0))), "vip") == ["a-c-e-d"]

    @pytest.mark.parametrize("added", ["a-b-2", "a-c c-d"])
    def test_it_stays_off_a_new_equal_cost_branch(self, added):
        first = plan(problem(network("a-b b-d"), self.VIP))
        second = plan(problem(network(f"a-b b-d {added}"), self.VIP, previous=first))
        assert {link.name: link.reserved_bps for link in second.links if link.reserved_bps} == {
            "a-b": 4 * G,
            "b-d": 4 * G,
        }
        assert not second.warnings

    def test_a_warning_says_when_no_labels_can_keep_it_there(self):
        first = plan(problem(network("a-b b-d", a={"msd": 1}), self.VIP))
        second = plan(problem(network("a-b b-d a-c c-d", a={"msd": 1}), self.VIP, previous=first))
        assert admitted(second) == {"vip"}
        assert second.warnings[0].startswith("vip is pinned, but")


class TestTimeLimit:
    NET = network(SQUARE)
    MANY = tuple(
        Intent(f"i{n}", "a", "d", Match((f"10.9.{n // 200}.{n % 200}/32",)), 1e6, survive=1, priority=n)
        for n in range(230)
    )

    def late(self, *intents, **fields):
        clock = Monitor(clock_s=count().__next__)
        return plan(problem(self.NET, *intents, **fields), PlanOptions(time_limit_s=0.5), clock)

    def test_a_few_intents_are_admitted_however_short_it_is(self):
        assert not self.late(*self.MANY[:20]).refused

    def test_of_many_the_least_important_are_passed_over_and_the_next_plan_admits_them(self):
        first = self.late(*self.MANY)
        assert [one.name for one in first.refused] == [f"i{n}" for n in range(30)]
        assert all("time limit" in one.reason for one in first.refused)
        assert first.warnings == ("the time limit passed before 30 of the intents were placed",)
        assert first.lower_bound == pytest.approx(200e6 / (10 * G))  # either link of a must carry it all
        assert not self.late(*self.MANY, previous=first).refused

    def test_committed_intents_are_never_passed_over(self):
        wider = network(f"{SQUARE} a-d")
        first = plan(problem(wider, *(replace(one, avoid=Avoid(nodes=("c",))) for one in self.MANY)))
        assert not self.late(*self.MANY, previous=first).refused
