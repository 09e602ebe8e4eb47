import json
from dataclasses import replace

import pytest

from pathloom.errors import InputError
from pathloom.intents.model import Intent, IntentSet
from pathloom.network.allocate import allocate
from pathloom.network.generate import barabasi_albert, gravity
from pathloom.network.model import Network, Node, duplex
from pathloom.network.traffic import Traffic
from pathloom.te_engine import planner
from pathloom.te_engine.analysis.explain import explain
from pathloom.te_engine.analysis.whatif import Scenario, analyse, sweep
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Problem
from tests.te_engine import scenes


def three_ways(*intents, traffic_bps=0.0):
    """From a to z by b (2 ms, the IGP's), by c (4 ms) or by d (40 ms). b-z and c-z share a duct."""
    links = []
    for middle, metric, delay_ms in (("b", 1, 1), ("c", 3, 2), ("d", 2, 20)):
        figures = {"capacity_bps": 1e9, "metric": metric, "delay_ms": delay_ms}
        links += duplex("a", middle, **figures)
        links += duplex(middle, "z", srlgs=("duct",) if middle != "d" else (), **figures)
    network = allocate(Network("three", tuple(map(Node, "abcdz")), tuple(links)))
    problem = Problem(network, IntentSet(intents), Traffic.of(network, [("a", "z", traffic_bps)]))
    return problem, planner.plan(problem)


def broken(impact):
    return {breach.name: breach.reason for breach in impact.broken}


VOICE = Intent("voice", "a", "z", bandwidth_bps=1e8, max_delay_ms=3)


def test_the_igp_detours_too_slowly_and_the_controller_repairs_it():
    outcome = analyse(*three_ways(replace(VOICE, max_delay_ms=10)), Scenario(links=("a-b",)))
    assert broken(outcome.before)["voice"].startswith("delay is 40.0")
    assert (outcome.after.broken, outcome.after.changes) == ((), 1)


def test_what_no_plan_can_repair_stays_broken():
    outcome = analyse(*three_ways(VOICE), Scenario(srlgs=("duct",)))
    assert list(broken(outcome.before)) == list(broken(outcome.after)) == ["voice"]
    assert {link.name for link in outcome.before.links} == {"a-b", "a-c", "a-d", "d-z"}


def test_best_effort_rescales_and_is_then_spread_again():
    problem, plan = three_ways(traffic_bps=1.2e9)
    outcome = analyse(problem, plan, Scenario(nodes=("c",), scale=1.5))
    assert plan.mlu == pytest.approx(0.4, rel=0.011)
    assert outcome.after.mlu == pytest.approx(0.9, rel=0.011)
    assert outcome.before.mlu >= 0.9


def test_a_failed_endpoint_cuts_off_its_traffic():
    outcome = analyse(*three_ways(VOICE, traffic_bps=2e8), Scenario(nodes=("z",)))
    assert (outcome.before.unrouted_bps, outcome.before.mlu, outcome.error) == (2e8, 0.0, None)
    assert "no route" in broken(outcome.before)["voice"]
    json.dumps(outcome.as_json(), allow_nan=False)


def test_guaranteed_traffic_that_lands_on_a_full_link_breaks_and_puts_others_at_risk():
    first, second = (Intent(name, "a", end, bandwidth_bps=6e8) for name, end in (("one", "z"), ("two", "d")))
    problem, _ = three_ways(first, second)
    plan = planner.plan(problem, replace(planner.DEFAULT_OPTIONS, max_policies=0))
    outcome = analyse(problem, plan, Scenario(links=("a-b",)))
    assert broken(outcome.before) == {"one": "a-d from a has 1.2 Gbit/s reserved of 1 Gbit/s"}
    assert [breach.name for breach in outcome.before.at_risk] == ["two"]
    assert outcome.before.mlu == pytest.approx(1.2)
    assert outcome.after.broken == ()


@pytest.mark.parametrize("seed", range(3))
def test_no_single_failure_breaks_a_protected_intent(seed):
    network = barabasi_albert(12, seed=seed)
    intents = [
        Intent(f"i{n}", f"n{n}", f"n{n + 6}", bandwidth_bps=1e9, max_delay_ms=40, survive=1) for n in range(5)
    ]
    problem = Problem(network, IntentSet(tuple(intents)), gravity(network, 2e10, seed=seed))
    plan = planner.plan(problem)
    assert len(plan.refused) < 3
    assert analyse(problem, plan, Scenario(), replan=False).before.mlu == pytest.approx(plan.mlu)
    for scenario in sweep(network, "single", Scenario()):
        before = analyse(problem, plan, scenario, replan=False).before
        assert before.broken == before.at_risk == ()


def test_sweeps_cover_links_and_srlgs_on_top_of_a_base():
    network = three_ways()[0].network
    counts = [len(sweep(network, kind, Scenario())) for kind in ("single", "double", "nodes")]
    assert counts == [7, 21, 5]
    on_top = sweep(network, "single", Scenario(nodes=("b",), scale=2))
    assert [scenario.name for scenario in on_top[-2:]] == [
        "d-z + node b + traffic ×2",
        "node b + SRLG duct + traffic ×2",
    ]


def test_every_unknown_name_is_reported():
    with pytest.raises(InputError) as caught:
        analyse(*three_ways(), Scenario(("a-x",), ("q",), ("dukt",), scale=float("nan")))
    assert len(caught.value.faults) == 4
    assert "did you mean 'duct'" in str(caught.value)


def test_an_srlg_named_on_one_direction_takes_both():
    there, back = duplex("a", "z", capacity_bps=1e9)
    network = allocate(Network("pair", (Node("a"), Node("z")), (there, replace(back, srlgs=("duct",)))))
    problem = Problem(network, traffic=Traffic.of(network, [("a", "z", 1e6), ("z", "a", 2e6)]))
    assert analyse(problem, planner.plan(problem), Scenario(srlgs=("duct",))).before.unrouted_bps == 3e6


@pytest.mark.parametrize(("protect", "fatal"), [("links", {"a", "d", "m"}), ("nodes", {"a", "d"})])
def test_a_node_sweep_breaks_an_intent_that_protects_nodes_only_at_its_ends(protect, fatal):
    net = scenes.network("a-m-1 a-m-2 m-d-1 m-d-2" + " a-x x-d" * (protect == "nodes"))
    given = scenes.problem(net, Intent("x", "a", "d", bandwidth_bps=1e9, survive=1, protect=protect))
    plan = planner.plan(given)
    outcomes = [analyse(given, plan, one, replan=False) for one in sweep(net, "nodes", Scenario())]
    assert {outcome.scenario.nodes[0] for outcome in outcomes if outcome.broken} == fatal


def test_a_replan_keeps_the_options_but_plans_for_no_further_failure(monkeypatch):
    problem, plan = three_ways(traffic_bps=0.9e9)
    options, used, replan = PlanOptions(target=0.5, failures="single", fresh=True), [], planner.plan
    monkeypatch.setattr(planner, "plan", lambda *given: used.append(given[1]) or replan(*given))
    assert analyse(problem, plan, Scenario(links=("a-b",)), options).after.mlu <= 0.505
    assert used == [PlanOptions(target=0.5)]


def test_explain_reads_the_plan_as_it_stands_under_any_options():
    problem, plan = three_ways(
        replace(VOICE, max_delay_ms=None, survive=1, protect="nodes", optimize="delay")
    )
    found = explain(problem, plan, "voice", PlanOptions(fresh=True, failures="single", max_stretch="0ms"))
    assert tuple(entry.path for entry in found.directions[0].lists) == plan.intents[0].paths
    assert (found.as_json()["request"]["protect"], found.as_json()["branch_counts"][0]) == ("nodes", 1)
