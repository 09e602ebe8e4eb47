from collections import Counter
from dataclasses import replace
from ipaddress import ip_address, ip_network
from random import Random

import pytest

from pathloom.intents.precedence import specificity
from pathloom.policy.compiler import policies_of, rules_for
from pathloom.policy.model import LabelList, SrPolicy
from tests.southbound.samples import plan_of, policy, random_plan, ring

NETWORK = ring("abcd")


def first_match(rules, address, dscp):
    for rule in rules:
        if ip_address(address) in ip_network(rule.prefix) and (not rule.dscp or dscp in rule.dscp):
            return rule
    return None


@pytest.mark.parametrize("seed", range(5))
def test_sequence_order_is_specificity_order(seed):
    for rules in rules_for(NETWORK, random_plan(Random(seed), NETWORK, 80)).values():
        ranks = [specificity(rule.prefix, rule.dscp) for rule in rules]
        assert ranks == sorted(ranks)
        assert [rule.sequence for rule in rules] == sorted({rule.sequence for rule in rules})


def test_the_most_specific_match_wins():
    matches = {
        1: ("172.16.2.0/24", ()),
        2: ("172.16.2.0/24", (10, 46)),
        3: ("172.16.2.0/24", (46,)),
        4: ("172.16.2.0/28", ()),
    }
    plan = plan_of(policy(NETWORK, "a", "c", color, [p], dscp) for color, (p, dscp) in matches.items())
    rules = rules_for(NETWORK, plan)["a"]
    packets = [("172.16.2.99", 0), ("172.16.2.99", 10), ("172.16.2.99", 46), ("172.16.2.1", 46)]
    assert [first_match(rules, *packet).policy.color for packet in packets] == [1, 2, 3, 4]


def test_the_widest_and_narrowest_matches_fit_in_32_bits():
    plan = plan_of(
        [policy(NETWORK, "a", "c", 1, ["::/0"]), policy(NETWORK, "a", "c", 2, ["10.0.0.1/32"], [1])]
    )
    assert all(0 < rule.sequence < 2**32 for rule in rules_for(NETWORK, plan)["a"])


def test_numbers_survive_other_policies_coming_and_going_even_where_hashes_collide():
    random = Random(1)
    prefixes = {
        f"100.{random.randrange(256)}.{random.randrange(256)}.{random.randrange(256)}/32" for _ in range(4000)
    }
    policies = [policy(NETWORK, "a", "c", color, [p]) for color, p in enumerate(sorted(prefixes), 1)]
    alone = {p.color: rules_for(NETWORK, plan_of([p]))["a"][0].sequence for p in policies}
    assert max(Counter(alone.values()).values()) > 1

    first = rules_for(NETWORK, plan_of(policies[::2]))
    second = rules_for(NETWORK, plan_of(policies), first)
    third = rules_for(NETWORK, plan_of(policies[1::2]), second)
    assert len(second["a"]) == len(policies)
    assert set(first["a"]) | set(third["a"]) == set(second["a"])


def test_the_order_of_policies_does_not_matter():
    plan = random_plan(Random(3), NETWORK, 50)
    assert rules_for(NETWORK, plan) == rules_for(NETWORK, plan_of(plan.policies[::-1]))


def test_the_previous_plan_saves_work_and_changes_nothing():
    old = random_plan(Random(4), NETWORK, 50)
    new = plan_of(old.policies[1:])
    previous = rules_for(NETWORK, old)
    config = rules_for(NETWORK, new, previous, old)
    assert config == rules_for(NETWORK, new, previous)
    assert [name for name in config if config[name] is not previous[name]] == [old.policies[0].headend]


def test_every_router_that_steers_is_listed():
    network = replace(NETWORK, nodes=(replace(NETWORK.nodes[0], sr=False), *NETWORK.nodes[1:]))
    assert rules_for(network, plan_of([])) == {"b": (), "c": (), "d": ()}


def test_an_endpoint_without_prefixes_is_matched_by_its_loopback():
    network = ring("abc", prefixes=())
    (rule,) = rules_for(network, plan_of([policy(network, "a", "c", 7)]))["a"]
    assert rule.prefix == f"{network.node('c').loopback}/32"


def test_a_default_route_does_not_capture_traffic_for_other_routers():
    network = replace(NETWORK, nodes=(*NETWORK.nodes[:3], replace(NETWORK.nodes[3], prefixes=("0.0.0.0/0",))))
    config = rules_for(network, plan_of([policy(network, "a", "d", 7), policy(network, "a", "c", 8)]))
    assert first_match(config["a"], "192.0.2.1", 0).policy.color == 7
    assert first_match(config["a"], "172.16.2.1", 0).policy.color == 8
    assert [each.labels for each in first_match(config["a"], "172.16.1.1", 0).policy.lists] == [()]
    assert [shown["color"] for shown in policies_of(config)] == [7, 8]


def test_rules_gather_back_into_their_policies():
    prefixes = ["100.0.0.0/24", "100.0.1.0/28"]
    plan = plan_of([policy(NETWORK, "a", "c", 5, prefixes, [46], {("b", "c"): 3, (): 1})])
    b, c = NETWORK.node("b"), NETWORK.node("c")
    assert policies_of(rules_for(NETWORK, plan)) == [
        {
            "headend": "a",
            "endpoint": c.loopback,
            "color": 5,
            "match": {"prefixes": prefixes, "dscp": [46]},
            "segment_lists": [{"weight": 3, "labels": [b.label, c.label]}, {"weight": 1, "labels": []}],
        }
    ]


def test_the_rules_of_one_policy_point_to_it():
    plan = plan_of([policy(NETWORK, "a", "c", 7, ["10.1.0.0/16", "10.2.0.0/24"], paths={("b", "c"): 3})])
    labels = (NETWORK.node("b").label, NETWORK.node("c").label)
    expected = SrPolicy("a", 7, NETWORK.node("c").loopback, (LabelList(3, labels),))
    rules = rules_for(NETWORK, plan)["a"]
    assert [(rule.prefix, rule.policy) for rule in rules] == [
        ("10.2.0.0/24", expected),
        ("10.1.0.0/16", expected),
    ]
