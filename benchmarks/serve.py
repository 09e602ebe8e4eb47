"""Times the running controller from outside: submission to INSTALLED, and link-down to routers repaired.

`pathloom serve` runs as a process of its own against the example's sim lab, whose agents it reaches over
NETCONF and gNMI. Of the intents, a third each are pinned, protected or have a waypoint, so nearly
all need a policy. A clock stops when the controller shows the result, and the routers are then read back.

    python -m benchmarks.serve [--sizes 1 1000 5000] [--repeats 9]
"""

import argparse
import ipaddress
import json
import os
import secrets
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count, islice, permutations
from pathlib import Path
from typing import Any

import httpx

from pathloom.controller.operations import deploy
from pathloom.controller.operations.example.create import create_example
from pathloom.controller.workspace import Workspace
from pathloom.lab.manager import Lab
from pathloom.lab.streams import matrix_loads
from pathloom.network.model import Network

_PROGRAM = Path(sys.executable).with_name("pathloom")
_POLL_S = 0.01
_PATIENCE_S = 300
_FAILING = ("zrh-mil", "fra-zrh", "ams-fra", "par-mad", "lon-ams")


def intents(network: Network) -> Iterator[dict[str, Any]]:
    """Endless, and no two match the same traffic."""
    nodes = [node for node in network.nodes if node.steers]
    numbers = count()
    for turn in count():
        host, dscp = divmod(turn, 63)
        for source, target in permutations(nodes, 2):
            number = next(numbers)
            address = ipaddress.ip_network(target.prefixes[0])[host]
            others = [node.name for node in nodes if node not in (source, target)]
            kinds = ({"pinned": True}, {"survive": 1}, {"via": [others[turn % len(others)]]})
            yield {
                "name": f"flow-{number}",
                "from": source.name,
                "to": target.name,
                "match": {"prefixes": [f"{address}/32"], "dscp": [dscp + 1]},
                "bandwidth": "1M",
                "max_delay": "100ms",
                **kinds[(number + turn) % len(kinds)],
            }


@contextmanager
def running() -> Iterator[tuple[Workspace, Lab, httpx.Client]]:
    with tempfile.TemporaryDirectory() as folder:
        create_example(Path(folder))
        (Path(folder) / "serve.yaml").write_text("reoptimise: {mode: off}\n")
        workspace, lab, token = Workspace(folder), Lab(Path(folder)), secrets.token_hex()
        network = workspace.network()
        traffic = workspace.traffic(network)
        lab.up(network, loads=matrix_loads(network, traffic) if traffic else ())
        command = [str(_PROGRAM), "-C", folder, "serve", "--port", "0", "--json"]
        server = subprocess.Popen(
            command,
            env=os.environ | {"PATHLOOM_TOKEN": token},
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        try:
            url = json.loads(server.stdout.readline() if server.stdout else "")["url"]
            headers = {"Authorization": f"Bearer {token}"}
            with httpx.Client(
                base_url=f"{url}/api/v1", headers=headers, timeout=_PATIENCE_S, trust_env=False
            ) as api:
                until(lambda: api.get("/status").json()["traffic"] == "measured", 0.5)
                yield workspace, lab, api
        finally:
            server.terminate()
            server.wait()
            lab.down()


def until(done: Callable[[], bool], poll_s: float = _POLL_S) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while not done():
        if time.monotonic() > deadline:
            raise SystemExit("the controller did not get there")
        time.sleep(poll_s)


def install_s(api: httpx.Client, batch: list[dict[str, Any]]) -> float:
    body = json.dumps(batch)
    started = time.perf_counter()
    reply = api.post("/intents", content=body, params={"wait": _PATIENCE_S}).raise_for_status()
    seconds = time.perf_counter() - started
    if wrong := [row for row in reply.json()["intents"] if row["state"] != "INSTALLED"]:
        raise SystemExit(f"{len(wrong)} intents are not installed, such as {wrong[0]}")
    return seconds


def failure_s(workspace: Workspace, lab: Lab, link: str) -> tuple[float, float]:
    """Until the routers have confirmed the first commit after a failure, and until they have the replan's."""
    store = workspace.store

    def confirmed(failed: set[str], *actions: str) -> bool:
        with store.transaction():
            head = store.head()
            return (
                head is not None and head.failed == failed and head.action in actions and not store.doubts()
            )

    started = time.perf_counter()
    lab.set_link(link, up=False)
    until(lambda: confirmed({link}, "prune", "repair"))
    withdrawn_s = time.perf_counter() - started
    until(lambda: confirmed({link}, "repair"))
    repaired_s = time.perf_counter() - started
    check_routers(workspace)
    lab.set_link(link, up=True)
    until(lambda: confirmed(set(), "repair"), 0.2)
    return withdrawn_s, repaired_s


def check_routers(workspace: Workspace) -> None:
    if not deploy.verify(workspace).clean:
        raise SystemExit("the routers do not hold what the store says")


def report(what: str, seconds: list[float], workspace: Workspace) -> None:
    head = workspace.store.head()
    policies = len(head.plan.policies) if head else 0
    print(
        f"{what:<44}{statistics.median(seconds):>9.3f}{max(seconds):>9.3f}{len(seconds):>6}{policies:>10,}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--sizes", type=int, nargs="+", default=[1, 1000, 5000], help="intents in one request"
    )
    parser.add_argument("--repeats", type=int, default=9, help="single submissions after each size")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the lab is taken down
    print(f"{'':<44}{'median s':>9}{'worst s':>9}{'runs':>6}{'policies':>10}")
    for size in arguments.sizes:
        with running() as (workspace, lab, api):
            supply = intents(workspace.network())
            report(
                f"{size:,} submitted to an empty network",
                [install_s(api, list(islice(supply, size)))],
                workspace,
            )
            singles = [install_s(api, [next(supply)]) for _ in range(arguments.repeats)]
            report("  then 1 more at a time", singles, workspace)
            check_routers(workspace)
            if size == 1:
                example = (workspace.root / "intents.yaml").read_bytes()
                api.post("/intents", content=example, params={"wait": _PATIENCE_S}).raise_for_status()
            failures = [failure_s(workspace, lab, link) for link in _FAILING]
            report("  link down to broken lists withdrawn", [first for first, _ in failures], workspace)
            report("  link down to replan on the routers", [last for _, last in failures], workspace)


if __name__ == "__main__":
    main()
