"""The later stages of the objective on networks in ../shared and from topohub, against exact flow LPs."""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from random import Random
from statistics import geometric_mean

from benchmarks.flow_lp import least_mean_length, least_overload_bps, optimal_mlu
from benchmarks.measure import header, row
from pathloom import Monitor, PlanOptions, Problem, optimal
from pathloom.network.generate import gravity
from pathloom.network.load import load_network, load_traffic

_SHARED = Path(__file__).resolve().parents[2] / "shared"
_CASES = ("geant", "uunet", "att")
_MAPS = ("sndlib/cost266", "sndlib/janos-us-ca", "sndlib/germany50")
_OVERLOADED = 1.6  # times the traffic, so that the least MLU is above 1


def _problems(shared: Path) -> Iterator[tuple[str, Problem]]:
    files = {name: (f"cases/{name}/network.yaml", f"cases/{name}/traffic.csv") for name in _CASES}
    files["Geant2012"] = ("data/zoo/Geant2012.graph", "data/zoo/Geant2012.demands")
    files["synth50"] = ("data/defo/synth50_opt_hard.graph", "data/defo/synth50_opt_hard.demands")
    for name, (topology, matrix) in files.items():
        network = load_network(shared / topology).network
        yield name, Problem(network, traffic=load_traffic(shared / matrix, network)[0])
    for name in _MAPS:
        yield name.partition("/")[2], _generated(name)


def _generated(name: str) -> Problem:
    """A map with metrics that follow its delays, mixed capacities, and gravity traffic for an MLU of 0.7."""
    network, random = load_network(f"topohub:{name}", default_capacity_bps=1e9).network, Random(0)
    rates = {link.circuit: random.choice((10e9, 40e9, 100e9)) for link in network.links}
    links = (
        replace(link, capacity_bps=rates[link.circuit], metric=max(round(10 * link.delay_ms), 1))
        for link in network.links
    )
    network = replace(network, links=tuple(links))
    traffic = gravity(network, 1e11, seed=0)
    return Problem(network, traffic=traffic.scaled(0.7 / optimal_mlu(network, traffic)))


def _delay(problems: dict[str, Problem]) -> None:
    preferences = ("policies", "balanced", "delay")
    header("Network", *(f"`{prefer}`: policies, delay" for prefer in preferences))
    ratios: dict[str, list[float]] = {prefer: [] for prefer in preferences}
    for name, problem in problems.items():
        cells = []
        for prefer in preferences:
            plan = optimal(problem, PlanOptions(prefer=prefer))
            ratios[prefer].append(
                plan.mean_delay_ms / least_mean_length(problem.network, problem.traffic, plan.mlu)
            )
            cells.append(f"{len(plan.policies)}, +{ratios[prefer][-1] - 1:.1%}")
        row(name, *cells)
    row("Geometric mean", *(f"+{geometric_mean(each) - 1:.1%}" for each in ratios.values()))


def _overload(problems: dict[str, Problem]) -> None:
    header("Network", "MLU", "Overload Gbit/s", "The least at that MLU", "Policies")
    for name, problem in problems.items():
        traffic = problem.traffic.scaled(_OVERLOADED)
        plan = optimal(replace(problem, traffic=traffic))
        least_bps = least_overload_bps(problem.network, traffic, plan.mlu * (1 + 1e-9))
        row(
            name,
            f"{plan.mlu:.3f}",
            f"{plan.overload_bps / 1e9:.3f}",
            f"{least_bps / 1e9:.3f}",
            len(plan.policies),
        )


def _failures(problems: dict[str, Problem]) -> None:
    header("Network", "Routers", "MLU", "Worst failure's MLU", "Policies", "Solve s")
    for name, problem in problems.items():
        plan = optimal(problem, PlanOptions(failures="single", target=0.8), Monitor(time.perf_counter))
        figures = (
            f"{plan.mlu:.3f}",
            f"{plan.failure_mlu:.3f}",
            len(plan.policies),
            f"{plan.solve_seconds:.1f}",
        )
        row(name, len(problem.network.nodes), *figures)


def main() -> None:
    tables = {"delay": _delay, "overload": _overload, "failures": _failures}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--data", type=Path, default=_SHARED, help="the folder with cases/ and data/")
    arguments = parser.parse_args()
    tables[arguments.table](dict(_problems(arguments.data)))


if __name__ == "__main__":
    main()
