"""How long commits take, through the store and over real sockets, to agents that use both protocols.

Run it as `python -m benchmarks.commit`. The agents share one process of a `sim` lab, and the machine with the
controller. Planning is not timed: the policies are made up, each with two weighted lists.
"""

import argparse
import gc
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from ipaddress import IPv4Network
from pathlib import Path

from pathloom.controller.operations import deploy
from pathloom.controller.planning import Proposal
from pathloom.controller.workspace import Workspace
from pathloom.intents.model import Match
from pathloom.lab.manager import Lab
from pathloom.network.generate import barabasi_albert
from pathloom.network.model import Network
from pathloom.network.writer import network_yaml
from pathloom.southbound.fleet import Fleet
from pathloom.te_engine.model.plan import Plan, Policy, Segment, SegmentList

_FIRST_ADDRESS = 100 << 24


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5, help="how many times to repeat each commit")
    runs = parser.parse_args().runs
    gc.set_threshold(100_000)  # as the command line does
    print(f"{'Commit':<58}{'Median s':>10}{'Worst s':>10}{'Target s':>10}")
    for routers, policies, target_s in (50, 1000, 5.0), (10, 5000, 10.0):
        with _lab(routers) as workspace:
            seconds = []
            for _ in range(runs):
                _commit(workspace, 0)()
                seconds.append(_timed(_commit(workspace, policies)))
            _report(f"{policies:,} policies to {routers} empty routers, connecting first", seconds, target_s)
            with workspace.fleet() as fleet:
                fleet.read()
                seconds = [_timed(_commit(workspace, policies + more + 1, fleet)) for more in range(2 * runs)]
            _report(f"one policy more than {policies:,}, on open connections", seconds, 0.2)


@contextmanager
def _lab(routers: int) -> Iterator[Workspace]:
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        (root / "network.yaml").write_text(network_yaml(barabasi_albert(routers)))
        workspace, lab = Workspace(root), Lab(root)
        try:
            lab.up(workspace.network())
            with closing(workspace.store):
                yield workspace
        finally:
            lab.down()


def _commit(workspace: Workspace, policies: int, fleet: Fleet | None = None) -> Callable[[], object]:
    inputs = workspace.inputs()
    kept = inputs.previous.policies[:policies] if inputs.previous else ()
    made = kept + tuple(_policy(inputs.network, number) for number in range(len(kept), policies))
    proposal = Proposal(inputs, Plan("none", 0.0, 0.0, 0.0, 0.0, (), made, ()))
    return lambda: deploy.commit(workspace, proposal, fleet=fleet, fast=fleet is not None)


def _policy(network: Network, number: int) -> Policy:
    headend, endpoint, *midpoints = (network.nodes[(number + step) % len(network.nodes)] for step in range(4))
    lists = tuple(
        SegmentList(
            weight,
            0.0,
            (Segment("node", midpoint.name), Segment("node", endpoint.name)),
            (midpoint.label, endpoint.label),
        )
        for weight, midpoint in enumerate(midpoints, start=1)
    )
    match = Match((str(IPv4Network((_FIRST_ADDRESS + (number << 8), 24))),), (46,))
    return Policy(headend.name, endpoint.name, 100 + number, (), match, lists)


def _timed(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def _report(title: str, seconds: list[float], target_s: float) -> None:
    print(f"{title:<58}{statistics.median(seconds):>10.2f}{max(seconds):>10.2f}{target_s:>10g}", flush=True)


if __name__ == "__main__":
    main()
