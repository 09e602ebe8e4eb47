"""Protection and disjointness on the topologies that defeat simple methods."""

import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from pathloom.intents.model import Intent
from pathloom.te_engine.admission.state import AdmissionState
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.paths.bound_term import IntentBoundTerm
from pathloom.te_engine.paths.topology import TopologyIndex
from pathloom.te_engine.paths.tunnels import tunnel_set
from pathloom.te_engine.planner import plan
from pathloom.te_engine.replan.online import OnlineAdmission
from tests.te_engine.oracle import assert_guarantees
from tests.te_engine.scenes import (
    G,
    admitted,
    crowded_problem,
    network,
    paths,
    policy,
    problem,
    random_network,
    verdict,
)

LONG = {"metric": 50, "delay_ms": 5.0}
TRAP = network({"s-a": {}, "a-b": {}, "b-t": {}, "s-b": LONG, "a-t": LONG})  # s-a-b-t leaves no second path


def ways(count, **last):
    return network(
        {name: last if n == count - 1 else {} for n in range(count) for name in (f"s-m{n}", f"m{n}-t")}
    )


def protected(net, gigabits=1, survive=1, options=None, **fields):
    one = problem(net, Intent("x", "s", "t", bandwidth_bps=gigabits * G, survive=survive, **fields))
    result = plan(one, options or PlanOptions())
    assert admitted(result) == {"x"}, verdict(result, "x").reason
    assert_guarantees(one, result)
    return result


def reserved(result):
    return (
        sum(entry.reserved_bps for entry in policy(result, "x").segment_lists)
        / verdict(result, "x").bandwidth_bps
    )


@pytest.mark.parametrize(("count", "survive"), [(2, 1), (3, 1), (5, 1), (3, 2), (4, 2), (8, 3)])
def test_k_disjoint_paths_reserve_k_over_k_minus_n(count, survive):
    assert reserved(protected(ways(count), survive=survive)) == pytest.approx(count / (count - survive))


def test_the_shortest_path_does_not_block_the_disjoint_pair():
    assert paths(protected(TRAP), "x") == ["s-a-t", "s-b-t"]


def test_nor_does_it_block_two_disjoint_intents():
    first, second = Intent("x", "s", "t", priority=200), Intent("y", "s", "t", disjoint_from=("x",))
    committed = plan(problem(TRAP, first))
    result = plan(problem(TRAP, first, second, previous=committed))
    assert sorted(paths(result, "x") + paths(result, "y")) == ["s-a-t", "s-b-t"]


def test_paths_that_meet_are_paired_so_that_both_meet_the_bound():
    slow = {"delay_ms": 5.0}
    for order in (("s-m", "s-m-2", "m-t", "m-t-2"), ("s-m", "s-m-2", "m-t-2", "m-t")):
        net = network({name: slow if name.endswith("2") else {} for name in order})
        assert verdict(protected(net, max_delay_ms=6.5), "x").delay_ms < 6.5


def test_three_overlapping_lists_survive_where_no_two_are_disjoint():
    groups = [("p", "q"), ("q", "r"), ("r", "p")]
    net = network({f"s-t-{number}": {"srlgs": srlgs} for number, srlgs in enumerate(groups)})
    assert len(policy(protected(net), "x").segment_lists) == 3


def test_an_intent_larger_than_any_link_is_protected_on_many():
    assert protected(ways(4), gigabits=30).mlu == pytest.approx(1.0)


def test_weights_are_uneven_where_a_path_is_thin():
    result = protected(ways(3, capacity_bps=2 * G), gigabits=12)
    assert sorted(entry.weight for entry in policy(result, "x").segment_lists) == [1, 5, 5]


def test_a_thin_third_path_takes_little_so_that_it_does_not_set_the_mlu():
    result = protected(ways(3, capacity_bps=2 * G), gigabits=4)
    assert reserved(result) < 2
    assert result.mlu == pytest.approx(4 / 12, rel=0.01)  # it and either other path have 12 Gbit/s


def test_lists_stay_even_and_disjoint_where_that_meets_the_gap():
    intent = Intent("x", "s", "t", bandwidth_bps=4 * G, survive=1)
    result = plan(problem(ways(3), intent, traffic=[("s", "t", 3 * G), ("s", "m0", 3 * G)]))
    assert result.gap <= 0.01
    assert [entry.weight for entry in policy(result, "x").segment_lists] == [1, 1, 1]


def test_the_bound_counts_what_protection_reserves():
    result = protected(ways(3), gigabits=8)
    assert result.lower_bound == pytest.approx(result.mlu) == pytest.approx(0.4)


@pytest.mark.parametrize("seed", range(3))
def test_many_protected_intents_get_what_each_would_get_alone(seed):
    rng = random.Random(seed)
    net = random_network(rng, 7, odd=0.06, msd=(3, 8))
    intents = [
        Intent(
            f"i{n}",
            *rng.sample(sorted(net.node_index), 2),
            bandwidth_bps=1e3,
            survive=1,
            max_delay_ms=8.5 + n / 2,
        )
        for n in range(30)
    ]

    def spread(result):
        reserved_bps = {p.intents: sum(s.reserved_bps for s in p.segment_lists) for p in result.policies}
        return {names: total < 1999 for names, total in reserved_bps.items()}

    together = OnlineAdmission().extend(problem(net, *intents))
    assert_guarantees(problem(net, *intents), together)
    assert spread(together) == {
        k: v for one in intents for k, v in spread(OnlineAdmission().extend(problem(net, one))).items()
    }


def test_a_plain_ip_list_can_be_one_of_the_paths():
    result = protected(network("s-ip ip-t s-a a-b b-t", ip={"sr": False}))
    assert [len(entry.segments) for entry in policy(result, "x").segment_lists] == [0, 2]


def test_a_restored_path_is_used_to_reserve_less():
    net = ways(3)
    degraded = protected(net.without(["s-m0"]))
    again = problem(net, Intent("x", "s", "t", bandwidth_bps=G, survive=1), previous=degraded)
    assert (reserved(degraded), reserved(plan(again))) == pytest.approx((2.0, 1.5))


def test_fixed_tunnels_limit_the_lists():
    assert reserved(protected(ways(5), options=PlanOptions(tunnels=3))) == pytest.approx(1.5)
    result = plan(problem(ways(5), traffic=[("s", "t", 30 * G)]), PlanOptions(tunnels=2))
    assert all(len(one.segment_lists) <= 3 for one in result.policies)


def test_a_refusal_says_when_the_fixed_tunnels_are_to_blame():
    beyond = problem(network("s-t s-a a-b b-t"), Intent("x", "s", "t", via=("a",)))
    assert "none of the 1 fixed tunnels" in verdict(plan(beyond, PlanOptions(tunnels=1)), "x").reason
    assert admitted(plan(beyond, PlanOptions(tunnels=2))) == {"x"}


@pytest.mark.parametrize("overlap", [1, 2, 3])
def test_at_most_q_tunnels_share_a_link(overlap):
    sizes = []
    for seed in range(10):
        net = random_network(random.Random(seed), 8, odd=0.0)
        topology = TopologyIndex(net)
        tunnels = tunnel_set(topology, 0, 7, 6, overlap, 8)
        crossed = Counter(
            net.links[link].circuit for path in tunnels for link in topology.ecmp(0, 7, path).links
        )
        assert max(crossed.values()) <= overlap
        assert len(set(tunnels)) == len(tunnels) <= 6
        sizes.append((len(tunnels), len(tunnel_set(topology, 0, 7, 6, 1, 8))))
    assert any(more > fewer for more, fewer in sizes) == (overlap > 1)


@pytest.mark.parametrize("seed", range(10))
def test_plans_on_fixed_tunnels_keep_every_promise(seed):
    crowded = crowded_problem(random.Random(seed))
    assert_guarantees(crowded, plan(crowded, PlanOptions(tunnels=4, overlap=1 + seed % 3)))


@pytest.mark.parametrize("seed", range(20))
def test_the_lower_bound_charges_no_intent_more_than_a_real_route_costs(seed):
    crowded = crowded_problem(random.Random(seed))
    topology = TopologyIndex(crowded.network)
    admission = AdmissionState(topology, replace(crowded.intents, tenants=()), PlanOptions())
    prices = np.random.default_rng(seed).exponential(size=topology.graph.links).round()
    for request in admission.requests.values():
        for demand, route in zip(request.demands, admission.alone(request) or (), strict=False):
            bound_term = IntentBoundTerm(
                admission.finder, [demand], admission.unloaded.reservations.performance
            )
            least = bound_term(prices, np.zeros((topology.graph.nodes,) * 2))
            assert least <= prices[route.links] @ route.load_bps * (1 + 1e-9)
