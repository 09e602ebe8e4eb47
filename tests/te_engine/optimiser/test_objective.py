"""Each stage of the objective, against exact LPs and brute force."""

from dataclasses import replace
from itertools import count, permutations
from statistics import geometric_mean

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.flow_lp import least_mean_length, least_overload_bps, optimal_mlu
from pathloom.network.generate import barabasi_albert
from pathloom.network.model import Network, Node, duplex
from pathloom.network.traffic import Traffic
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Monitor, Problem
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.instance import Solution
from pathloom.te_engine.planner import plan
from tests.te_engine.optimiser.cases import Walk, fan, random_case, solve, with_nodes

SEEDS = range(8)
ON_THE_IGP = Solution("", 0.0, {}, ())


def scaled_to(mlu, network, traffic):
    return traffic.scaled(mlu / optimal_mlu(network, traffic))


def with_delays(network, seed):
    """Delays that follow the metrics only roughly, as on a real map."""
    noise = np.random.default_rng(seed).uniform(0.8, 1.2, len(network.links))
    links = (replace(k, delay_ms=k.metric * float(by)) for k, by in zip(network.links, noise, strict=True))
    return replace(network, links=tuple(links))


def with_full_stub(network, traffic, mlu):
    """One more router, behind a link that nothing can relieve."""
    links = (*network.links, *duplex("0", "stub", capacity_bps=1e8))
    wider = replace(network, nodes=(*network.nodes, Node("stub")), links=links)
    return wider, Traffic.of(wider, [*traffic.demands(), ("stub", "0", mlu * 1e8)])


def overload_bps(walk, target=1.0):
    return sum(max(bps - target * link.capacity_bps, 0.0) for link, bps in walk.load_bps.items())


def lists_of(network, solution):
    for (source, target), split in solution.matrix.items():
        for path, _ in split:
            yield network.nodes[source].name, network.nodes[target].name, path


@pytest.mark.parametrize("seed", SEEDS)
def test_a_link_beyond_relief_excuses_no_other(seed):
    network, traffic = random_case(seed)
    network, traffic = with_full_stub(network, scaled_to(0.9, network, traffic), 5.0)
    assert overload_bps(Walk(network, traffic, ON_THE_IGP)) > 4.1e8
    walk = Walk(network, traffic, solve(network, traffic))
    assert [link.source for link, bps in walk.load_bps.items() if bps > link.capacity_bps * 1.000001] == [
        "stub"
    ]


@pytest.mark.parametrize("solver", ["gurobi", "highs"])
@pytest.mark.parametrize(("optimum", "target"), [(1.3, None), (1.05, None), (0.9, 0.6)])
@pytest.mark.parametrize("seed", SEEDS)
def test_overload_is_the_least_that_the_mlu_allows(seed, optimum, target, solver):
    network, traffic = random_case(seed)
    traffic, limit = scaled_to(optimum, network, traffic), target or 1.0
    walk = Walk(network, traffic, solve(network, traffic, target=target, solver=solver))
    hot_bps = sum(bps for link, bps in walk.load_bps.items() if bps > limit * link.capacity_bps)
    assert walk.mlu <= optimum * 1.01
    assert overload_bps(walk, limit) <= least_overload_bps(network, traffic, walk.mlu, limit) + 0.01 * hot_bps


def test_the_smoothed_master_relieves_overload_too(monkeypatch):
    network = barabasi_albert(45, seed=1)
    traffic = Traffic(tuple(network.node_index), 1e7 * (1 - np.eye(45)))
    network, traffic = with_full_stub(
        replace(
            network,
            nodes=(*network.nodes, Node("0")),
            links=(*network.links, *duplex(network.nodes[0].name, "0", capacity_bps=1e9)),
        ),
        scaled_to(0.97, network, traffic),
        5.0,
    )
    monkeypatch.setattr(tuning, "MANY_DEMANDS", 0)
    monkeypatch.setattr(tuning, "MANY_SPLITS", (0, 0))
    monkeypatch.setattr(tuning, "EXACT_UP_TO", 0)
    assert overload_bps(Walk(network, traffic, solve(network, traffic))) == pytest.approx(4e8)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_target_is_met_with_fewer_policies_and_under_it_nothing_is_steered(seed):
    network, traffic = random_case(seed)
    traffic = scaled_to(0.3, network, traffic)
    igp_mlu = Walk(network, traffic, ON_THE_IGP).mlu
    target = min((0.3 + igp_mlu) / 2, 1.0)
    solution = solve(network, traffic, target=target)
    assert Walk(network, traffic, solution).mlu <= target * (1 + 1e-9)
    assert solution.lower_bound <= 0.3 * (1 + 1e-6)
    assert 0 < len(solution.matrix) < len(solve(network, traffic).matrix)
    assert not solve(network, traffic.scaled(0.799 / igp_mlu), solution, target=0.8).matrix


def test_a_budget_goes_to_the_links_that_can_be_relieved():
    network, traffic = random_case(0)
    network, traffic = with_full_stub(network, scaled_to(0.9, network, traffic), 5.0)
    overloads = [
        overload_bps(Walk(network, traffic, solve(network, traffic, max_policies=n))) for n in (0, 1, 3)
    ]
    assert overloads[0] > overloads[1] > overloads[2]


def test_delay_is_near_the_least_that_the_mlu_allows():
    ratios, policies = {"policies": [], "balanced": [], "delay": []}, {}
    for seed in SEEDS:
        network, traffic = random_case(seed)
        network = with_delays(network, seed)
        for prefer, own in ratios.items():
            solution = solve(network, traffic, prefer=prefer)
            walk = Walk(network, traffic, solution)
            mean_ms = sum(bps * link.delay_ms for link, bps in walk.load_bps.items()) / traffic.bps.sum()
            own.append(mean_ms / least_mean_length(network, traffic, walk.mlu))
            policies[prefer] = policies.get(prefer, 0) + len(solution.matrix)
    mean = {prefer: geometric_mean(own) for prefer, own in ratios.items()}
    assert 1 <= mean["delay"] < mean["balanced"] < 1.04 < mean["policies"]
    assert policies["policies"] < policies["balanced"] < min(1.5 * policies["policies"], policies["delay"])


def test_the_metric_stands_in_for_an_unknown_delay():
    links = [
        link
        for name, metric in [("a", 1), ("b", 90), ("c", 5), ("d", 70)]
        for link in duplex("s", "t", name, capacity_bps=1e9, metric=metric)
    ]
    network = Network("n", (Node("s"), Node("t")), tuple(links))
    traffic = Traffic.of(network, [("s", "t", 1.5e9)])
    walk = Walk(network, traffic, solve(network, traffic, target=0.8))
    assert {link.name for link in walk.load_bps} == {"a", "c"}


@pytest.mark.parametrize("options", [{}, {"max_segments": 2}, {"max_segments": 3}, {"max_policies": 5}])
@pytest.mark.parametrize("seed", SEEDS)
def test_no_branch_passes_a_router_twice(seed, options):
    network, traffic = random_case(seed, nodes=12)
    solution = solve(network, traffic, prefer="policies", **options)
    walk = Walk(network, traffic, solution)
    assert solution.matrix
    assert not any(walk.loops(*entry) for entry in lists_of(network, solution))


@pytest.mark.parametrize(("stretch", "most"), [("1ms", lambda ms: ms + 1), (1.4, lambda ms: 1.4 * ms)])
@pytest.mark.parametrize("seed", SEEDS)
def test_no_branch_exceeds_the_stretch(seed, stretch, most):
    network, traffic = random_case(seed)
    network = with_delays(network, seed)
    walk = Walk(network, traffic, ON_THE_IGP)

    def slowest_ms(*entry):
        return max(sum(link.delay_ms for link in links) for links in walk.branches(*entry))

    def too_slow(solution):
        return [
            e for e in lists_of(network, solution) if slowest_ms(*e) > most(slowest_ms(*e[:2], ())) + 1e-6
        ]

    limited = solve(network, traffic, max_stretch=stretch)
    assert too_slow(solve(network, traffic))
    assert not too_slow(limited)
    assert Walk(network, traffic, limited).mlu < walk.mlu


@pytest.mark.parametrize("seed", SEEDS)
def test_no_steered_traffic_passes_a_router_without_transit(seed):
    network, traffic = random_case(seed)
    network = with_nodes(network, {"2", "5"}, transit=False)
    solution = solve(network, traffic)
    walk = Walk(network, traffic, solution)
    branches = [links for entry in lists_of(network, solution) for links in walk.branches(*entry)]
    assert branches
    assert not any(link.source in ("2", "5") for links in branches for link in links[1:])
    assert solution.lower_bound <= walk.mlu * (1 + 1e-9)


def test_weights_are_small_and_a_sliver_is_left_out_where_the_gap_allows():
    network, traffic = fan(208e6, 99e6, 221e6, 3e6, bps=4e8)
    weights = [weight for _, weight in solve(network, traffic, gap=0.06).matrix[0, 1]]
    assert len(weights) == 3
    assert sum(weights) <= 20
    assert len(solve(network, traffic, gap=0.001).matrix[0, 1]) == 4


def worst_failure_with_two_segments(network, traffic, target):
    """The least worst MLU after a link fails, over all loop-free lists with one waypoint or none."""
    index, names = network.node_index, list(network.node_index)
    states = [network, *(network.without({circuit}) for circuit in sorted(set(network.circuit_of.values())))]
    walks = [Walk(state, traffic, ON_THE_IGP) for state in states]
    rows = [(walk, link) for walk in walks for link in walk.network.links]
    owners, columns, demands = [], [], list(traffic.demands())
    for owner, (source, target_name, bps) in enumerate(demands):
        detours = [(index[via], index[target_name]) for via in names if via not in (source, target_name)]
        for path in [(), *(path for path in detours if not walks[0].loops(source, target_name, path))]:
            loads = {walk: walk.follow(source, target_name, path, bps) for walk in walks}
            owners.append(owner)
            columns.append([loads[walk][link] / link.capacity_bps for walk, link in rows])
    intact = np.array([walk is walks[0] for walk, _ in rows])
    return linprog(
        [0] * len(columns) + [1],
        A_ub=np.column_stack((*columns, intact - 1.0)),
        b_ub=intact * target,
        A_eq=np.equal.outer(range(len(demands)), [*owners, -1]),
        b_eq=np.ones(len(demands)),
    ).fun


@pytest.mark.parametrize("seed", SEEDS)
def test_the_worst_failure_is_as_good_as_an_lp_over_every_waypoint(seed):
    network, traffic = random_case(seed, nodes=7)
    network = replace(
        network, nodes=tuple(replace(node, sid=at + 1) for at, node in enumerate(network.nodes))
    )
    traffic = traffic.scaled(0.95 / Walk(network, traffic, ON_THE_IGP).mlu)
    result = plan(Problem(network, traffic=traffic), PlanOptions(failures="single", max_segments=2))
    best = worst_failure_with_two_segments(network, traffic, 1.0)
    assert result.mlu <= 1.0
    assert best * (1 - 1e-6) <= result.failure_mlu <= best * 1.012


def test_failures_may_raise_the_intact_network_to_the_target_and_no_further():
    network, traffic = random_case(3, nodes=7)
    traffic = scaled_to(0.5, network, traffic)
    loose, tight = (
        plan(Problem(network, traffic=traffic), PlanOptions(failures="single", target=t)) for t in (0.8, 0.52)
    )
    assert tight.mlu <= 0.52 * (1 + 1e-9) < loose.mlu <= 0.8 * (1 + 1e-9)
    assert loose.failure_mlu <= tight.failure_mlu * 1.01


def test_adjacency_segments_serve_failure_plans_where_the_intact_network_needs_them():
    network, traffic = fan(1e9, 1e9, 1e9, bps=1.5e9)
    result = plan(Problem(network, traffic=traffic), PlanOptions(failures="single", target=0.8))
    assert result.mlu <= 0.8
    assert not result.warnings


def test_a_waypoint_that_an_srlg_cuts_off_hides_no_traffic():
    ring = [k for a, b in ("ab", "bc", "cd", "da") for k in duplex(a, b, capacity_bps=1e9)]
    spur = [k for end in "ab" for k in duplex(end, "w", capacity_bps=1e9, srlgs=("duct",))]
    spur += duplex("a", "b", "shared", capacity_bps=1e9, srlgs=("duct",))
    network = Network("n", tuple(Node(name, sid=at + 1) for at, name in enumerate("abcdw")), (*ring, *spur))
    traffic = Traffic.of(network, [(a, b, 1e9 * (a + b == "ab") + 1e6) for a, b in permutations("abcd", 2)])
    result = plan(Problem(network, traffic=traffic), PlanOptions(failures="single"))
    assert result.failure_mlu < 0.7
    assert ("node", "w") not in {s for p in result.policies for one in p.segment_lists for s in one.segments}


@pytest.mark.parametrize("ticks", [1, 10, 40, 70, 100])
def test_a_failure_plan_that_runs_out_of_time_is_still_sound(ticks):
    network, traffic = random_case(3, nodes=7)
    problem, clock = Problem(network, traffic=scaled_to(0.5, network, traffic)), count()
    options = PlanOptions(failures="single", time_limit_s=ticks)
    result = plan(problem, options, Monitor(lambda: float(next(clock))))
    assert result.mlu <= max(result.igp_mlu, 1.0) * (1 + 1e-9)
    assert result.failure_mlu >= result.mlu
    assert ticks > 1 or "the policies are not planned for failures: the time limit passed" in result.warnings


@pytest.mark.parametrize(("target", "bps"), [(0.7, 2.8e9), (None, 4e9)])
def test_a_target_that_can_just_be_met_is_met(target, bps):
    network, traffic = fan(1e9, 1e9, 2e9, bps=bps)
    assert Walk(network, traffic, solve(network, traffic, target=target)).mlu == pytest.approx(target or 1.0)
