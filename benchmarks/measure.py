"""What the solver benchmarks share: the instances, and a process's time and memory."""

import argparse
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

_DEFO = Path(__file__).resolve().parents[2] / "shared" / "data" / "defo"


@dataclass(frozen=True)
class Run:
    output: str
    seconds: float
    peak_mb: float


def run(*command: object, limit_s: float = 3600.0) -> Run | None:
    """Run a whole process. None if it had to be stopped."""
    with tempfile.TemporaryFile("w+") as output:
        started_s = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=subprocess.DEVNULL)
        timer = threading.Timer(limit_s, process.kill)
        timer.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started_s
        timer.cancel()
        process.returncode = os.waitstatus_to_exitcode(status)
        if seconds >= limit_s:
            return None
        if process.returncode:
            sys.exit(f"{' '.join(map(str, command))} ended with {process.returncode}")
        output.seek(0)
        return Run(output.read(), seconds, usage.ru_maxrss / 1024)


def median_run(repeats: int, *command: object) -> Run:
    return median_of([run(*command) for _ in range(repeats)])


def median_of(runs: Iterable[Run | None]) -> Run:
    """Of those that finished."""
    finished = sorted(filter(None, runs), key=lambda result: result.seconds)
    return finished[len(finished) // 2]


def instance_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", help="only the instances whose names start with these")
    parser.add_argument(
        "--data", type=Path, default=_DEFO, help="a folder of REPETITA .graph and .demands files"
    )
    return parser


def instances(arguments: argparse.Namespace) -> dict[str, tuple[Path, Path]]:
    """The graph and the demands of each chosen instance, smallest first."""
    graphs = sorted(
        arguments.data.glob("*.graph"), key=lambda graph: graph.with_suffix(".demands").stat().st_size
    )
    chosen = [graph for graph in graphs if graph.name.startswith(tuple(arguments.names) or "")]
    if not chosen:
        sys.exit(f"no instance in {arguments.data}; give --data a folder of REPETITA files")
    return {graph.stem.split("_")[0]: (graph, graph.with_suffix(".demands")) for graph in chosen}


def row(*cells: object) -> None:
    """One line of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*titles: str) -> None:
    row(*titles)
    print("|" + "---|" * len(titles))
