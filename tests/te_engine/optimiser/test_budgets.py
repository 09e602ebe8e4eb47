import numpy as np
import pytest

from benchmarks.flow_lp import optimal_mlu
from pathloom.network.traffic import Traffic
from tests.te_engine.optimiser.cases import Walk, fan, random_case, solve


def _changes(before, after):
    pairs = before.matrix.keys() | after.matrix.keys()
    return sum(before.matrix.get(pair) != after.matrix.get(pair) for pair in pairs)


def _shifted(traffic, spread, seed):
    factor = np.random.default_rng(seed).uniform(1 - spread, 1 + spread, traffic.bps.shape)
    return Traffic(traffic.nodes, traffic.bps * factor)


@pytest.mark.parametrize("seed", range(5))
def test_more_policies_buy_a_lower_mlu(seed):
    network, traffic = random_case(seed)
    solutions = {most: solve(network, traffic, max_policies=most) for most in (0, 2, 6, 90)}
    assert all(len(solution.matrix) <= most for most, solution in solutions.items())
    mlus = [Walk(network, traffic, solution).mlu for solution in solutions.values()]
    assert mlus[0] > mlus[1] >= mlus[2] / 1.01 >= mlus[3] / 1.01**2
    assert mlus[3] <= optimal_mlu(network, traffic) * 1.01


@pytest.mark.parametrize("seed", range(5))
def test_an_unchanged_problem_changes_no_policy(seed):
    network, traffic = random_case(seed)
    first = solve(network, traffic)
    assert solve(network, traffic).matrix == first.matrix
    assert solve(network, traffic, first).matrix == first.matrix


def test_replanning_reaches_the_gap_with_fewer_changes_than_from_cold():
    warm_changes = cold_changes = 0
    for seed in range(5):
        network, traffic = random_case(seed, nodes=14)
        first, shifted = solve(network, traffic), _shifted(traffic, 0.1, seed)
        warm = solve(network, shifted, first)
        assert Walk(network, shifted, warm).mlu <= optimal_mlu(network, shifted) * 1.01
        warm_changes += _changes(first, warm)
        cold_changes += _changes(first, solve(network, shifted))
    assert warm_changes < 0.8 * cold_changes


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("most", [0, 1, 4])
def test_a_change_budget_is_kept_and_never_makes_things_worse(seed, most):
    network, traffic = random_case(seed)
    first, shifted = solve(network, traffic), _shifted(traffic, 0.9, seed)
    after = solve(network, shifted, first, max_changes=most)
    assert _changes(first, after) <= most
    assert Walk(network, shifted, after).mlu <= Walk(network, shifted, first).mlu * (1 + 1e-9)


def test_policies_go_once_the_igp_will_do():
    network, traffic = fan(1e9, 1e9, bps=1e9)
    first = solve(network, traffic)
    upgraded, _ = fan(1e12, 1e9, bps=1e9)
    assert first.matrix
    assert not solve(upgraded, traffic, first).matrix


def test_one_change_does_all_that_it_can_although_another_link_stays_the_fullest():
    network, _ = fan(10e9, 10e9, 10e9, bps=0.0)
    traffic = Traffic.of(network, [("a", "b", 12e9), ("b", "a", 11e9)])
    first = solve(network, traffic, max_changes=1)
    assert Walk(network, traffic, first).mlu == pytest.approx(1.1)
    assert Walk(network, traffic, solve(network, traffic, first, max_changes=1)).mlu <= 0.404
