"""Starts, commands and ends the background process of a `sim` lab."""

import fcntl
import json
import os
import select
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple
from typing import Any

from pathloom.lab.control import LOOPBACK, ask
from pathloom.lab.credentials import Credentials, protocols
from pathloom.lab.runtime import LabError, Measurement, OfferedLoad, ProbeFlow, Progress, Runtime
from pathloom.lab.sim import files
from pathloom.locks import is_held
from pathloom.network.codec import network_to_dict
from pathloom.network.model import Management

START_TIMEOUT_S = 300.0
REQUEST_TIMEOUT_S = 120.0
STOP_TIMEOUT_S = 5.0


class SimRuntime(Runtime):
    """One process with an agent for each router, over a data plane in memory."""

    name = "sim"
    platform = "frr"
    carries_load = True

    def up(self, credentials: Credentials, progress: Progress, warn: Progress) -> Mapping[str, Management]:
        progress(f"starting {len(self.network.nodes)} agents")
        chosen = protocols(self.network)
        agents = {
            node.name: credentials.agent_settings(node.name, 0, 0)
            | {"state_dir": str(self.directory / "state" / str(position)), "dataplane": {"kind": "memory"}}
            for position, node in enumerate(self.network.nodes, 1)
        }
        setup = {"network": network_to_dict(self.network), "agents": agents}
        (self.directory / files.SETUP).write_text(json.dumps(setup))
        ports = self._spawn()
        return {
            name: credentials.management(name, chosen[name], LOOPBACK, ports[name][chosen[name]])
            for name in agents
        }

    def down(self) -> None:
        """End the process. Its lock proves that the recorded id is still its own."""
        for number in (signal.SIGTERM, signal.SIGKILL):
            if not self._alive():
                return
            with suppress(OSError, ValueError):
                os.kill(int((self.directory / files.PID).read_text()), number)
            deadline_s = time.monotonic() + STOP_TIMEOUT_S
            while self._alive() and time.monotonic() < deadline_s:
                time.sleep(0.01)
        if self._alive():
            raise LabError(f"the lab's process does not end; its id is in {self.directory / files.PID}")

    def failed(self) -> tuple[str, ...]:
        return tuple(self._ask(do="status")["failed"])

    def set_circuit(self, circuit: str, up: bool) -> None:
        self._ask(do="set-circuit", circuit=circuit, up=up)

    def traffic(self, flows: Sequence[ProbeFlow]) -> Measurement:
        reply = self._ask(do="send", flows=[astuple(flow) for flow in flows])
        link_packets = {(source, name): packets for source, name, packets in reply["links"]}
        return Measurement(reply["sent"], reply["delivered"], link_packets)

    def offer(self, loads: Iterable[OfferedLoad]) -> None:
        self._ask(do="offer", demands=list(loads))

    def _spawn(self) -> dict[str, dict[str, int]]:
        """Start the process and return its agents' ports. It inherits the lock, and holds it for life."""
        command = [sys.executable, "-P", "-m", "pathloom.lab.sim.daemon", str(self.directory)]
        log_path = self.directory / files.LOG
        with (self.directory / files.LOCK).open("w") as lock, log_path.open("w") as log:
            fcntl.flock(lock, fcntl.LOCK_EX)
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                pass_fds=[lock.fileno()],
                start_new_session=True,
            )
        threading.Thread(target=process.wait, daemon=True).start()  # leaves no zombie in a long-lived caller
        assert process.stdout is not None
        with process.stdout:
            try:
                (self.directory / files.PID).write_text(str(process.pid))
            except BaseException:
                process.kill()
                raise
            if not select.select([process.stdout], [], [], START_TIMEOUT_S)[0]:
                raise LabError(f"the agents did not start within {START_TIMEOUT_S:.0f} s")
            report = json.loads(process.stdout.readline() or "{}")
        if "ports" not in report:
            last_words = log_path.read_text(errors="replace").strip().rpartition("\n")[2]
            raise LabError(
                f"the agents did not start: {report.get('error') or last_words or 'no cause given'}"
            )
        ports: dict[str, dict[str, int]] = report["ports"]
        return ports

    def _alive(self) -> bool:
        return is_held(self.directory / files.LOCK)

    def _ask(self, **request: Any) -> Any:
        if not self._alive():
            raise LabError("the lab has stopped; `pathloom lab up` starts it again")
        try:
            control = json.loads((self.directory / files.CONTROL).read_text())
            return ask(control["port"], control["token"], request, REQUEST_TIMEOUT_S)
        except (OSError, ValueError) as error:
            raise LabError(f"the lab does not answer ({error}); see {self.directory / files.LOG}") from None
