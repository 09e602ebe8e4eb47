"""Barabási–Albert networks (m = 2) with a full gravity matrix, planned to a 1% gap."""

import argparse
import importlib
import resource
import time
from concurrent.futures import ProcessPoolExecutor

from benchmarks.measure import header, row
from pathloom.network.generate import barabasi_albert, gravity
from pathloom.network.traffic import Traffic
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Monitor, Problem
from pathloom.te_engine.planner import plan

_BPS_PER_NODE = 2e9


def _measure(nodes: int, seed: int, even: bool, time_limit_s: float | None) -> tuple[object, ...]:
    network = barabasi_albert(nodes, seed=seed)
    traffic = gravity(network, nodes * _BPS_PER_NODE, seed=seed)
    if even:
        traffic = Traffic(traffic.nodes, (traffic.bps > 0) * traffic.bps.mean())
    problem = Problem(network, traffic=traffic)
    for solver in ("gurobipy", "highspy"):
        importlib.import_module(solver)  # loading a library is not solving
    result = plan(problem, PlanOptions(time_limit_s=time_limit_s), Monitor(time.perf_counter))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    quality = f"{result.igp_mlu:.3f}", f"{result.mlu:.3f}", f"{result.gap:.2%}", len(result.policies)
    return nodes, seed, *quality, f"{result.solve_seconds:.2f}", f"{peak_mb:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nodes", nargs="*", type=int, default=[100, 500, 1000])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--even", action="store_true", help="equal demands, which make most links tight")
    parser.add_argument("--time-limit", type=float, help="seconds")
    arguments = parser.parse_args()
    header("Nodes", "Seed", "IGP MLU", "MLU", "Gap", "Policies", "Solve s", "Peak MB")
    for nodes in arguments.nodes:
        for seed in range(arguments.seeds):
            with ProcessPoolExecutor(1) as fresh:  # so that each peak is its own
                row(*fresh.submit(_measure, nodes, seed, arguments.even, arguments.time_limit).result())


if __name__ == "__main__":
    main()
