"""Pathloom, the exact flow LP and srte-ls side by side, each as a whole process."""

import argparse
import json
import re
import sys
from pathlib import Path
from statistics import geometric_mean

from benchmarks.measure import Run, header, instance_parser, instances, median_of, median_run, row, run

_PATHLOOM = (sys.executable, "-m", "pathloom")
_FLOW_LP = (sys.executable, "-m", "benchmarks.flow_lp")
_REPEATED_UP_TO_S = 10.0


def main() -> None:
    parser = instance_parser(__doc__)
    parser.add_argument("--srte-ls", type=Path, help="the srte-ls binary")
    parser.add_argument(
        "--iterations", type=int, default=100_000, help="for srte-ls; its own default is 10000"
    )
    parser.add_argument(
        "--lp-limit", type=float, default=60.0, help="seconds for the flow LP; 0 leaves it out"
    )
    parser.add_argument("--repeats", type=int, default=3, help="runs, of which the median counts")
    parser.add_argument("--gap", default="1%")
    parser.add_argument("--solver", default="auto")
    arguments = parser.parse_args()
    header("Network", "Solver", "MLU", "Gap", "Policies", "Solve s", "Process s", "Peak MB")
    speed_ups = [_compare(name, *files, arguments) for name, files in instances(arguments).items()]
    if arguments.srte_ls:
        print(
            f"\nSolve time against srte-ls: {geometric_mean(speed_ups):.1f} times shorter (geometric mean),"
        )
        print(f"{min(speed_ups):.1f} times at least.")
    print(f"\npathloom --help: {median_run(9, *_PATHLOOM, '--help').seconds:.2f} s")


def _compare(name: str, graph: Path, demands: Path, arguments: argparse.Namespace) -> float:
    """Print a row for each solver, with gaps to Pathloom's proven bound. Gives the speed-up over srte-ls."""
    flags = ("--max-segments", 3, "--gap", arguments.gap, "--solver", arguments.solver, "--json")
    plans, optima = [], []
    for turn in range(arguments.repeats):  # in turns, so that a slow spell of the machine hits both
        plans.append(run(*_PATHLOOM, "plan", "--network", graph, "--traffic", demands, *flags))
        if arguments.lp_limit and (not turn or (optima[0] and optima[0].seconds < _REPEATED_UP_TO_S)):
            optima.append(run(*_FLOW_LP, graph, demands, limit_s=arguments.lp_limit))
    ours = median_of(plans)
    plan = json.loads(ours.output)

    def report(solver: str, result: Run, mlu: float, policies: object, solve_s: float) -> None:
        gap = f"{mlu / plan['lower_bound'] - 1 + 1e-9:.2%}"
        times = f"{solve_s:.2f}", f"{result.seconds:.2f}"
        row(name, solver, f"{mlu:.4f}", gap, policies, *times, f"{result.peak_mb:.0f}")

    report("Pathloom", ours, plan["mlu"], len(plan["policies"]), plan["solve_seconds"])
    if any(optima):
        exact = median_of(optima)
        answer = json.loads(exact.output)
        report("flow LP", exact, answer["mlu"], "", answer["solve_seconds"])
    elif optima:
        row(name, "flow LP", "", "", "", "", f"over {arguments.lp_limit:.0f}", "")
    if not arguments.srte_ls:
        return 1.0
    files = ("-network", graph, "-demands", demands)
    theirs = median_run(
        1, arguments.srte_ls, "-unary_weights=false", *files, "-max_iterations", arguments.iterations
    )
    printed = {label: float(value) for label, value in re.findall(r"(.+): +([\d.]+)", theirs.output)}
    solve_s = printed["optimization time (ms)"] / 1000
    report("srte-ls", theirs, printed["utilization (after)"], "", solve_s)
    return solve_s / float(plan["solve_seconds"])


if __name__ == "__main__":
    main()
