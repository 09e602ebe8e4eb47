"""Packets lost on the vm lab when a remote link fails under a protected intent.

    python -m benchmarks.failover [--trials 5]

The intent is split over three paths of two links. The second link of a path is failed in the middle of a
steady stream, so the head-end's own links stay up and it cannot see the failure. Two of them are tried:
one that a node segment crosses, and one that an adjacency segment names. A last trial without the controller
shows what a list that is never repaired loses; a result near that one means that the stream ended first.
"""

import argparse
import json
import os
import secrets
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from pathloom.agent.linux.interfaces import parse_counters
from pathloom.controller.workspace import Workspace
from pathloom.lab.manager import Lab
from pathloom.lab.routers.runtime import RouterRuntime
from pathloom.lab.runtime import ProbeFlow
from pathloom.templates.frr.base import ACCESS_PORT

NETWORK = """\
defaults: {capacity: 10G, metric: 10, delay: 1ms}
nodes:
  head: {management: &gnmi {protocol: gnmi, host: 127.0.0.1}}
  end: {management: *gnmi, prefixes: [203.0.113.0/24]}
  a: {management: *gnmi}
  b: {management: *gnmi}
  c: {management: *gnmi}
links:
  - {ends: [head, a]}
  - {ends: [head, b]}
  - {ends: [head, c]}
  - {ends: [a, end]}
  - {ends: [b, end], metric: 50}
  - {ends: [c, end], metric: 50}
"""
INTENTS = "intents: [{name: protected, from: head, to: end, bandwidth: 9G, survive: 1}]\n"
FLOWS = [ProbeFlow("head", "end", f"203.0.113.{2 + n % 250}", 0, 10000 + n, 9) for n in range(200)]
SECONDS = 24  # each flow sends one packet a second
FAIL_AFTER_S = 2
PATIENCE_S = 180
PATHLOOM = (sys.executable, "-m", "pathloom")


@dataclass(frozen=True, slots=True)
class Trial:
    segment: str  # the kind that crosses the link
    rate_pps: float  # on the link, before it failed
    lost: int


def wait_for(condition: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit(f"gave up waiting for {what}")
        time.sleep(0.3)


@contextmanager
def serving(root: Path) -> Iterator[None]:
    token = secrets.token_hex()
    argv = [*PATHLOOM, "serve", "--port", "0", "--json", "--reoptimise", "off"]
    environment = {**os.environ, "PATHLOOM_TOKEN": token}
    with (
        (root / "serve.log").open("a") as log,
        subprocess.Popen(argv, cwd=root, env=environment, stdout=subprocess.PIPE, stderr=log) as server,
    ):
        try:
            assert server.stdout is not None
            url = json.loads(server.stdout.readline())["url"]
            request = urllib.request.Request(
                f"{url}/api/v1/status", headers={"Authorization": f"Bearer {token}"}
            )
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            wait_for(lambda: json.load(direct.open(request))["traffic"] != "stale", "telemetry")
            yield
        finally:
            server.terminate()


def received(lab: RouterRuntime) -> int:
    return parse_counters(lab.execute("head", ["cat", "/proc/net/dev"]).stdout)[ACCESS_PORT][0].packets


def trial(root: Path, lab: RouterRuntime, circuit: str, with_server: bool) -> Trial:
    for command in (["plan"], ["commit", "--yes"]):
        subprocess.run([*PATHLOOM, *command], cwd=root, check=True, stdout=subprocess.DEVNULL)
    head = Workspace(root).store.head()
    assert head is not None
    segments = {segment.name for each in head.plan.policies[0].segment_lists for segment in each.segments}
    before = lab.traffic(FLOWS)
    rate_pps = before.link_packets[circuit.partition("-")[0], circuit]
    if before.delivered != before.sent or rate_pps < len(FLOWS) / 10:
        raise SystemExit(f"the intent does not use {circuit}, or loses packets with no failure: {before}")
    with serving(root) if with_server else nullcontext(), ThreadPoolExecutor(1) as pool:
        start = received(lab)
        stream = pool.submit(lab.stream, FLOWS, SECONDS, SECONDS)
        wait_for(lambda: received(lab) - start >= FAIL_AFTER_S * len(FLOWS), "the stream")
        lab.set_circuit(circuit, up=False)
        measured = stream.result()
    lab.set_circuit(circuit, up=True)
    lab.converge()
    return Trial("adjacency" if circuit in segments else "node", rate_pps, measured.sent - measured.delivered)


def report(circuit: str, with_server: bool, trials: list[Trial]) -> None:
    lost = [each.lost for each in trials]
    outage_s = statistics.median(each.lost / each.rate_pps for each in trials)
    print(
        f"{circuit} ({trials[0].segment} segment), {'serve' if with_server else 'no controller'}: "
        f"lost {statistics.median(lost):.0f} of {SECONDS * len(FLOWS)} packets ({min(lost)} to {max(lost)}), "
        f"which is {outage_s:.2f} s of the link's {trials[0].rate_pps:.0f} packets a second",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--trials", type=int, default=5, help="for each of the two links")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        (root / "network.yaml").write_text(NETWORK)
        (root / "intents.yaml").write_text(INTENTS)
        subprocess.run([*PATHLOOM, "submit", "intents.yaml"], cwd=root, check=True, stdout=subprocess.DEVNULL)
        try:
            Lab(root).up(Workspace(root).network(), "vm", lambda text: print(text, file=sys.stderr))
            lab = Lab(root).started()
            assert isinstance(lab, RouterRuntime)
            for circuit in ("b-end", "a-end"):
                report(circuit, True, [trial(root, lab, circuit, True) for _ in range(options.trials)])
            report("b-end", False, [trial(root, lab, "b-end", False)])
        finally:
            Lab(root).down()


if __name__ == "__main__":
    main()
