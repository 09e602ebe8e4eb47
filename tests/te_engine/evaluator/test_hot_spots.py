"""Why links stay hot: each cause on a network where it is the only one, and the proofs against real plans."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest

from pathloom import PlanOptions, optimal
from pathloom.intents.model import Avoid, Intent
from pathloom.te_engine.evaluator.evaluate import evaluate
from pathloom.te_engine.evaluator.hot_spots.forced import ForcedLoad
from pathloom.te_engine.evaluator.verify import verify
from pathloom.te_engine.model.plan_json import plan_from_dict, plan_to_dict
from tests.te_engine.evaluator.handmade import plan_of, steer
from tests.te_engine.scenes import G, crowded_problem, network, problem

LINKS = {"a-c": None, "a-b": None, "b-c": None}
TRIANGLE = network(LINKS)
HEAVY = [("a", "c", 12 * G)]
HALF = PlanOptions(target=0.5)


def causes(plan):
    return {f"{link.source}>{link.target}": spot.causes for spot in plan.hot_spots for link in spot.links}


@pytest.mark.parametrize(
    ("net", "options", "cause"),
    [
        (network("a-c"), {}, "cut"),
        (network(LINKS, a={"sr": False}), {}, "ip_only"),
        (network(LINKS, c={"sr": False}), {}, "ip_only"),
        (network(LINKS, b={"sr": False}), {}, "ip_only"),
        (network(LINKS, a={"headend": False}), {}, "not_headend"),
        (network(LINKS, b={"transit": False}), {}, "transit"),
        (TRIANGLE.draining(["a-b"]), {}, "drains"),
        (TRIANGLE.draining([], ["b"]), {}, "drains"),
        (network(LINKS | {"a-b": {"capacity_bps": None}}), {}, "unknown_capacity"),
        (TRIANGLE, {"max_stretch": "0.9ms"}, "max_stretch"),
        (TRIANGLE, {"max_stretch": 1.9}, "max_stretch"),
        (TRIANGLE, {"max_segments": 1}, "max_segments"),
        (TRIANGLE, {"max_policies": 0}, "max_policies"),
        (TRIANGLE, {"max_changes": 0}, "max_changes"),
        (TRIANGLE, {"time_limit_s": 0}, "time_limit"),
        (TRIANGLE, {"gap": 0.25}, "gap"),
        # Limits that leave a way round are not blamed.
        (
            TRIANGLE,
            {"max_stretch": "1ms", "max_segments": 2, "max_policies": 1, "time_limit_s": 9},
            "unknown",
        ),
        (network(LINKS | {"c-d": None}, d={"sr": False}, a={"transit": False}), {}, "unknown"),
    ],
)
def test_each_cause(net, options, cause):
    plan = verify(problem(net, traffic=HEAVY), PlanOptions(**options), plan_of())
    (spot,) = plan.hot_spots
    assert causes(plan) == {"a>c": (cause,)}
    assert plan.warnings == (f"best-effort traffic overloads a-c from a (120%): {spot.reason}",)
    assert (spot.traffic_bps, spot.capacity_bps) == ((12 * G, 10 * G) if spot.bottleneck else (None, None))
    assert plan_from_dict(json.loads(json.dumps(plan_to_dict(plan)))) == plan


def test_a_cut_is_named_with_its_traffic_and_capacity():
    plan = verify(problem(TRIANGLE, traffic=HEAVY), HALF, plan_of(steer(TRIANGLE, "a", "c", "b c")))
    assert plan.warnings[0] == (
        "traffic exceeds the target of 50% on a-c from a (60%) and a-b from a (60%): "
        "12 Gbit/s must cross the cut of a-c from a and a-b from a, which has 20 Gbit/s"
    )
    assert verify(problem(TRIANGLE, traffic=HEAVY), None, plan).warnings == plan.warnings


def test_a_cut_that_is_barely_hot_does_not_hide_what_fills_the_link():
    net = network(LINKS, c={"sr": False})
    (spot,) = verify(problem(net, traffic=HEAVY), HALF, plan_of()).hot_spots
    assert (spot.causes, spot.traffic_bps, spot.capacity_bps) == (("ip_only",), 12 * G, 10 * G)


@pytest.mark.parametrize(("limit", "rest"), [({}, "unknown"), ({"max_policies": 0}, "max_policies")])
def test_a_proof_that_falls_short_says_how_far_it_goes(limit, rest):
    (spot,) = verify(problem(TRIANGLE, traffic=HEAVY), replace(HALF, **limit), plan_of()).hot_spots
    assert spot.causes == ("cut", rest) and "that accounts for 70%" in spot.reason  # 12G, less 5G by b


def test_links_that_share_a_forced_load_nearly_evenly_have_its_cause():
    net = network(
        dict.fromkeys(("a-b", "b-c", "a-d", "d-c", "a-p")) | {"p-c": {"metric": 99}}, p={"transit": False}
    )
    given = problem(net, traffic=[("a", "c", 10.2 * G), ("a", "p", 0.2 * G)])
    # a to p need not be there, so a-d alone could be brought under the target.
    plan = verify(given, HALF, plan_of(steer(net, "a", "b c", "d c"), steer(net, "a", "b c p-c", color=2)))
    assert causes(plan) == dict.fromkeys(("a>b", "b>c", "a>d", "d>c"), ("transit",))


def test_a_full_stub_does_not_excuse_a_link_that_could_be_relieved():
    given = problem(network(LINKS | {"a-s": None}), traffic=[*HEAVY, ("a", "s", 90 * G)])
    assert causes(verify(given, PlanOptions(), plan_of())) == {"a>s": ("cut",), "a>c": ("unknown",)}


def test_causes_that_only_count_together():
    net = network(LINKS | {"a-p": None, "a-q": None}, p={"sr": False}, q={"headend": False})
    plan = verify(problem(net, traffic=[("p", "c", 6 * G), ("q", "c", 6 * G)]), PlanOptions(), plan_of())
    assert [(spot.causes, spot.held) for spot in plan.hot_spots] == [
        (("ip_only", "not_headend"), ("p to c", "q to c"))
    ]


def test_a_pin_is_blamed_once_it_is_committed():
    given = problem(TRIANGLE, Intent("x", "a", "c", bandwidth_bps=6 * G, pinned=True))
    first = verify(given, HALF, plan_of(steer(TRIANGLE, "a", "c", intent=given.intents.intents[0])))
    (spot,) = verify(replace(given, previous=first), HALF, first).hot_spots
    assert (causes(first), spot.causes, spot.held) == ({"a>c": ("unknown",)}, ("pins",), ("x",))


@pytest.mark.parametrize(
    ("asks", "cause"),
    [
        ({"avoid": Avoid(nodes=("b",))}, "constraints"),
        ({"max_delay_ms": 1.5}, "constraints"),
        ({"max_delay_ms": 2.5}, "unknown"),
        ({"survive": 1}, "constraints"),
    ],
)
def test_an_intent_is_blamed_if_it_has_no_other_way(asks, cause):
    given = problem(TRIANGLE, Intent("x", "a", "c", bandwidth_bps=6 * G, **asks))
    lists = ["c", "b c"] if "survive" in asks else ["c"]
    plan = verify(given, HALF, plan_of(steer(TRIANGLE, "a", *lists, intent=given.intents.intents[0])))
    assert set(causes(plan).values()) == {(cause,)}
    assert ("intents (x)" in plan.warnings[0]) == (cause == "constraints")


def test_a_hundred_hot_links_give_three_lines():
    net = network(" ".join(f"hub-s{number}" for number in range(100)))
    traffic = [("hub", f"s{number}", (11 + number) * G) for number in range(100)]
    plan = verify(problem(net, traffic=traffic), PlanOptions(), plan_of())
    assert (len(causes(plan)), set(causes(plan).values()), len(plan.warnings)) == (100, {("cut",)}, 3)


@pytest.mark.parametrize("seed", range(20))
def test_no_plan_loads_links_with_less_than_is_said_to_be_forced(seed):
    rng = random.Random(seed)
    given = crowded_problem(rng)
    nodes = tuple(replace(node, transit=rng.random() < 0.8) for node in given.network.nodes)
    given = replace(given, network=replace(given.network, nodes=nodes).draining())
    options = PlanOptions(target=0.3, max_stretch=rng.choice([None, "2ms", 1.5]))
    plan = optimal(given, options)
    found = evaluate(given.network, given.intents, given.traffic, plan.policies, plan.admitted)
    forced = ForcedLoad(given, options, found, {one.name for one in given.intents.intents if one.pinned})
    load_bps = np.array([link.load_bps for link in plan.links])
    assert (forced.immovable_load(forced.rules) <= load_bps + 1).all()
    for _ in range(20):
        links = np.array([rng.random() < 0.4 for _ in load_bps])
        assert forced.least(links, forced.rules).total_bps <= load_bps[links].sum() + 1
    hot = [(link.source, link.name) for link in plan.links if (link.utilization or 0) > 0.300001]
    assert sorted((link.source, link.name) for spot in plan.hot_spots for link in spot.links) == sorted(hot)
