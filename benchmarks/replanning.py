"""Planning again from the last plan against planning from cold, after a link failure or a traffic shift."""

import time
from dataclasses import replace
from statistics import geometric_mean, median

import numpy as np

from benchmarks.measure import header, instance_parser, instances, row
from pathloom.network.load import load_network, load_traffic
from pathloom.network.traffic import Traffic
from pathloom.te_engine.igp.graph import Graph
from pathloom.te_engine.model.diff import diff_policies
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Plan
from pathloom.te_engine.model.problem import Monitor, Problem
from pathloom.te_engine.planner import plan

_TRIALS = 3
_SHIFT = 0.05


def _plan(problem: Problem) -> Plan:
    return plan(problem, PlanOptions(max_segments=3), Monitor(time.perf_counter))


def _failure(problem: Problem, random: np.random.Generator) -> Problem:
    """A random link fails, of those that leave the network in one piece."""
    while True:
        links = problem.network.links
        network = problem.network.without({links[random.integers(len(links))].circuit})
        if np.isfinite(Graph(network).distance).all():
            return replace(problem, network=network)


def _shift(problem: Problem, random: np.random.Generator) -> Problem:
    """Every demand rises or falls by 5%."""
    assert problem.traffic is not None
    factor = 1 + _SHIFT * random.choice((-1, 1), problem.traffic.bps.shape)
    return replace(problem, traffic=Traffic(problem.traffic.nodes, problem.traffic.bps * factor))


def main() -> None:
    arguments = instance_parser(__doc__).parse_args()
    header("Network", "Event", "Cold s", "Warm s", "Speed-up", "Changed, cold", "Changed, warm", "Worst gap")
    speed_ups: dict[str, list[float]] = {"link failure": [], "5% shift": []}
    for name, (graph, demands) in instances(arguments).items():
        network = load_network(graph).network
        problem = Problem(network, traffic=load_traffic(demands, network)[0])
        last = _plan(problem)
        for event, happen in zip(speed_ups, (_failure, _shift), strict=True):
            afterwards = [happen(problem, np.random.default_rng(seed)) for seed in range(_TRIALS)]
            cold = [_plan(after) for after in afterwards]
            warm = [_plan(replace(after, previous=last)) for after in afterwards]
            cold_s, warm_s = (median(one.solve_seconds for one in plans) for plans in (cold, warm))
            changed = (
                median(diff_policies(last.policies, one.policies).changes for one in plans)
                for plans in (cold, warm)
            )
            speed_ups[event].append(cold_s / warm_s)
            times = f"{cold_s:.2f}", f"{warm_s:.2f}", f"{cold_s / warm_s:.1f}"
            row(name, event, *times, *changed, f"{max(one.gap for one in warm):.2%}")
    for event, ratios in speed_ups.items():
        print(f"\n{event}: {geometric_mean(ratios):.1f} times faster from the last plan (geometric mean)")


if __name__ == "__main__":
    main()
