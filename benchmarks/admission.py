"""Admission: `python -m benchmarks.admission [colt] [online] [plain] [bounded] [protected]`.

Each size of the last three is planned in a process of its own, so that its peak memory is its own.
"""

import random
import resource
import statistics
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from pathloom.intents.load import load_intents
from pathloom.intents.model import Intent, IntentSet, Match
from pathloom.network.generate import barabasi_albert, gravity
from pathloom.network.load import load_network
from pathloom.network.model import Network
from pathloom.te_engine.model.problem import Problem
from pathloom.te_engine.paths.topology import index_topology
from pathloom.te_engine.planner import plan
from pathloom.te_engine.replan.online import OnlineAdmission

COLT = Path(__file__).resolve().parents[2] / "shared/data/colt-flows"
NODES = 150
SIZES = (500, 1000, 2000, 5000)
INTENTS_BPS = 100e9  # in all, whatever their number
MATRIX_BPS = 100e9


def random_intents(
    network: Network, kind: str, count: int, total_bps: float, seed: int = 0
) -> Iterator[Intent]:
    """Bounds are 1.2 to 2 times the least delay; protected intents have twice that."""
    rng, least_ms = random.Random(seed), index_topology(network).least_delay_ms
    for number in range(count):
        source, target = rng.sample(range(len(network.nodes)), 2)
        own = rng.choice(("plain", "bounded", "protected")) if kind == "mixed" else kind
        bound_ms = least_ms.item(source, target) * rng.uniform(1.2, 2.0) + 1.0
        yield Intent(
            f"intent-{seed}-{number}",
            network.nodes[source].name,
            network.nodes[target].name,
            Match((f"10.{seed}.{number // 256}.{number % 256}/32",)),
            bandwidth_bps=round(rng.expovariate(count / total_bps)),
            max_delay_ms={"plain": None, "bounded": bound_ms, "protected": 2 * bound_ms}[own],
            survive=int(own == "protected"),
        )


def timed(problem: Problem) -> str:
    wall_s, processor_s = time.perf_counter(), time.process_time()
    result = plan(problem)
    wall_s, processor_s = time.perf_counter() - wall_s, time.process_time() - processor_s
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return (
        f"{len(result.intents) - len(result.refused):>5} of {len(result.intents):>5} admitted  "
        f"MLU {result.mlu:.3f}  gap {result.gap:6.1%}  {len(result.policies):>5} policies  "
        f"{wall_s:5.1f} s ({processor_s:.1f} s of processor)  {peak_mb:4.0f} MB"
    )


def colt() -> None:
    network = load_network(COLT / "links.json").network
    intents, _ = load_intents([COLT / "flow_catalogue.json"], network)
    print(f"{'colt':<10}{timed(Problem(network, intents))}")


def online() -> None:
    """Time the decision on one intent, unevaluated, beside 1,000 of the same mix and a traffic matrix.

    Each decision also tries the refused intents again, so it is timed with them and then without.
    """
    network = barabasi_albert(NODES)
    intents = IntentSet(tuple(random_intents(network, "mixed", 1000, INTENTS_BPS)))
    problem = Problem(network, intents, gravity(network, MATRIX_BPS))
    admission = OnlineAdmission()
    refused = admission.extend(replace(problem, previous=plan(problem))).refused
    print(f"online plain, {len(refused)} refused waiting: {one_by_one(admission, network, 'plain')}")
    admission.apply(withdrawn=[verdict.name for verdict in refused])
    for kind in ("plain", "bounded", "protected"):
        print(f"online {kind:<10}{one_by_one(admission, network, kind)}")


def one_by_one(admission: OnlineAdmission, network: Network, kind: str) -> str:
    times_ms, admitted = [], 0
    for intent in random_intents(network, kind, 500, INTENTS_BPS, seed=1):
        start_s = time.perf_counter()
        admitted += intent.name not in admission.apply([intent])
        times_ms.append(1e3 * (time.perf_counter() - start_s))
        admission.apply(withdrawn=[intent.name])
    median_ms, tail_ms = statistics.median(times_ms), statistics.quantiles(times_ms, n=100)[-1]
    return f"{admitted} of 500 admitted  median {median_ms:.2f} ms  99% {tail_ms:.1f} ms"


def one_size(kind: str, count: int) -> str:
    network = barabasi_albert(NODES)
    problem = Problem(network, IntentSet(tuple(random_intents(network, kind, count, INTENTS_BPS))))
    return timed(replace(problem, traffic=gravity(network, MATRIX_BPS)))


def growth(kind: str) -> None:
    for count in SIZES:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            print(f"{kind:<10}{process.submit(one_size, kind, count).result()}", flush=True)


BENCHMARKS = {"colt": colt, "online": online} | {
    kind: partial(growth, kind) for kind in ("plain", "bounded", "protected")
}

if __name__ == "__main__":
    names = sys.argv[1:] or list(BENCHMARKS)
    if unknown := [name for name in names if name not in BENCHMARKS]:
        sys.exit(f"no benchmark called {unknown[0]}; there are {', '.join(BENCHMARKS)}")
    for name in names:
        BENCHMARKS[name]()
