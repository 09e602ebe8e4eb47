from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from benchmarks.flow_lp import optimal_mlu
from pathloom.network.generate import barabasi_albert
from pathloom.network.traffic import Traffic
from pathloom.te_engine.model.problem import Monitor
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.multiplicative_weights import MultiplicativeWeights
from tests.te_engine.optimiser.cases import Walk, best_with_two_segments, fan, random_case, solve, with_nodes

SEEDS = range(8)


@pytest.mark.parametrize("solver", ["gurobi", "highs"])
@pytest.mark.parametrize("gap", [0.01, 0.002])
@pytest.mark.parametrize("seed", SEEDS)
def test_within_the_gap_of_the_exact_flow_lp(seed, gap, solver):
    network, traffic = random_case(seed)
    solution = solve(network, traffic, solver=solver, gap=gap)
    mlu, optimum = Walk(network, traffic, solution).mlu, optimal_mlu(network, traffic)
    assert solution.solver == solver
    assert solution.lower_bound <= optimum * (1 + 1e-6)
    assert mlu <= solution.lower_bound * (1 + gap)
    assert all(1 <= weight <= 255 for split in solution.matrix.values() for _, weight in split)


@pytest.mark.parametrize("seed", SEEDS)
def test_within_the_gap_of_an_lp_over_every_list_of_two_segments(seed):
    network, traffic = random_case(seed)
    mlu = Walk(network, traffic, solve(network, traffic, max_segments=2)).mlu
    assert 1 - 1e-6 <= mlu / best_with_two_segments(network, traffic) <= 1.01


@pytest.mark.parametrize("seed", SEEDS)
def test_labels_keep_to_sr_routers_head_ends_and_their_depth(seed):
    network, traffic = random_case(seed)
    network = with_nodes(with_nodes(with_nodes(network, {"0"}, sr=False), {"1"}, headend=False), {"2"}, msd=2)
    solution = solve(network, traffic, max_segments=3, max_lists=2)
    walk = Walk(network, traffic, solution)
    assert not any("0" in (link.source, link.target) for link in walk.labelled_bps)
    for (source, _), split in solution.matrix.items():
        assert source not in (0, 1)
        assert len(split) <= 2
        assert all(len(path) <= (2 if source == 2 else 3) for path, _ in split)
    assert solution.lower_bound <= walk.mlu * (1 + 1e-9)
    assert walk.mlu <= Walk(network, traffic, replace(solution, matrix={})).mlu * (1 + 1e-9)


def test_parallel_links_are_filled_by_adjacency_segments_with_small_weights():
    network, traffic = fan(1e9, 3e9, bps=2e9)
    solution = solve(network, traffic)
    assert sorted(weight for _, weight in solution.matrix[0, 1]) == [1, 3]
    assert Walk(network, traffic, solution).mlu == pytest.approx(0.5)


def test_a_policy_has_no_more_lists_than_allowed():
    network, traffic = fan(*[1e9] * 10, bps=4e9)
    solution = solve(network, traffic)
    assert len(solution.matrix[0, 1]) == 8
    assert Walk(network, traffic, solution).mlu == pytest.approx(0.5, rel=0.01)
    assert solution.lower_bound == pytest.approx(0.4)


def test_nothing_is_steered_onto_a_link_of_unknown_capacity():
    network, traffic = fan(1e9, None, 1e9, bps=1e9)
    walk = Walk(network, traffic, solve(network, traffic))
    assert {link.name for link in walk.load_bps} == {"l0", "l2"}


def test_no_policy_where_the_igp_will_do():
    assert not solve(*fan(10e9, 1e6, bps=1e9)).matrix


@pytest.mark.parametrize("seed", range(4))
def test_drained_links_and_nodes_carry_no_transit(seed):
    network, traffic = random_case(seed)
    drained = network.draining({"l12"}, {"3"})
    walk = Walk(drained, traffic, solve(drained, traffic))
    assert not any(link.circuit == "l12" for link in walk.load_bps)
    sent_bps = sum(bps for link, bps in walk.load_bps.items() if link.source == "3")
    assert sent_bps == pytest.approx(traffic.bps[3].sum())


@pytest.mark.parametrize("ticks", [0, 1, 2, 4, 8])
def test_a_time_limit_gives_a_valid_answer_and_a_true_bound(ticks):
    network, traffic = random_case(0)
    clock = count()
    solution = solve(
        network, traffic, monitor=Monitor(lambda: 100.0 * next(clock)), time_limit_s=100.0 * ticks + 50
    )
    optimum, igp = optimal_mlu(network, traffic), Walk(network, traffic, replace(solution, matrix={})).mlu
    assert solution.lower_bound <= optimum * (1 + 1e-6)
    assert optimum * (1 - 1e-6) <= Walk(network, traffic, solution).mlu <= igp * (1 + 1e-9)


@pytest.mark.parametrize("exact_up_to", [0, 10_000], ids=["smoothed alone", "then exact"])
def test_a_network_with_nearly_every_link_tight(exact_up_to, monkeypatch):
    network = barabasi_albert(45, seed=1)
    traffic = Traffic(tuple(network.node_index), 1e7 * (1 - np.eye(45)))
    annealed, anneal = [], MultiplicativeWeights.minimise_mlu
    monkeypatch.setattr(MultiplicativeWeights, "minimise_mlu", lambda it: annealed.append(True) or anneal(it))
    monkeypatch.setattr(tuning, "MANY_DEMANDS", 0)
    monkeypatch.setattr(tuning, "EXACT_UP_TO", exact_up_to)
    solution = solve(network, traffic)
    assert annealed
    assert solution.lower_bound <= optimal_mlu(network, traffic) * (1 + 1e-6)
    assert Walk(network, traffic, solution).mlu <= solution.lower_bound * 1.01


def test_a_head_ends_limit_on_lists_binds_no_other():
    network, _ = fan(*[1e9] * 4, bps=0.0)
    network = with_nodes(network, {"a"}, max_lists=2)
    solution = solve(network, Traffic.of(network, [("a", "b", 1e9), ("b", "a", 2e9)]))
    assert {pair: len(split) for pair, split in solution.matrix.items()} == {(0, 1): 2, (1, 0): 4}
