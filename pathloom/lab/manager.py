"""The lab of a workspace, whatever its runtime."""

import fcntl
import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pathloom.lab.credentials import Credentials
from pathloom.lab.runtime import LabError, OfferedLoad, Progress, Runtime, load_runtime
from pathloom.network.codec import network_from_dict, network_to_dict
from pathloom.network.drains import circuit_named
from pathloom.network.model import Management, Network

FORMAT = 1


@dataclass(frozen=True, slots=True)
class LabStatus:
    """Whether a lab runs, which circuits are down, and how to reach its routers."""

    runtime: str
    running: bool
    failed: tuple[str, ...]
    routers: Mapping[str, Management]

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {
            "routers": [{"name": name, **asdict(way)} for name, way in self.routers.items()]
        }


class Lab:
    """A workspace's lab: starts and ends it, and finds it again through the files in .pathloom/lab."""

    def __init__(self, workspace: Path, warn: Progress = lambda message: None) -> None:
        self._workspace, self._warn = workspace.resolve(), warn
        self.directory = self._workspace / ".pathloom" / "lab"
        self._record = self.directory / "lab.json"
        self._endpoints = self._workspace / ".pathloom" / "endpoints.json"

    def up(
        self,
        network: Network,
        runtime: str = "sim",
        progress: Progress = lambda message: None,
        loads: Iterable[OfferedLoad] = (),
    ) -> LabStatus:
        """Start a lab, unless this very one runs already. If it fails, nothing is left."""
        routers = load_runtime(runtime, self.directory, network)
        with self._exclusive():
            if (status := self.status()) is not None and status.running:
                self._require_same(network, runtime)
                return status
            self._remove()
            try:
                return self._start(routers, progress, loads)
            except BaseException as error:
                self._remove()
                if isinstance(error, OSError):
                    raise LabError(f"the lab did not start: {error}") from None
                raise

    def down(self) -> bool:
        """End the lab and remove its files. Returns whether there was anything to remove."""
        with self._exclusive():
            return self._remove()

    def status(self) -> LabStatus | None:
        if not self._record.exists():
            return None
        started = self.started()
        nodes = _read(self._endpoints)["nodes"] if self._endpoints.exists() else {}
        routers = {name: Management(**fields) for name, fields in nodes.items()}
        try:
            return LabStatus(started.name, bool(routers), started.failed(), routers)
        except LabError:
            return LabStatus(started.name, False, (), routers)

    def started(self) -> Runtime:
        """The lab as it was started. Later edits of network.yaml do not reach it."""
        if not self._record.exists():
            raise LabError("no lab is running; start one with `pathloom lab up`")
        record = _read(self._record)
        return load_runtime(record["runtime"], self.directory, network_from_dict(record["network"]))

    def set_link(self, link: str, *, up: bool) -> str:
        """Take a link down or bring it up, and give the name of its circuit."""
        started = self.started()
        started.set_circuit(circuit := circuit_named(started.network, link), up)
        return circuit

    def _require_same(self, network: Network, runtime: str) -> None:
        started, remedy = self.started(), "end it with `pathloom lab down`"
        if started.name != runtime:
            raise LabError(f"a {started.name} lab is running; {remedy}")
        if started.declared.draining().fingerprint != network.draining().fingerprint:
            raise LabError(f"the running lab was started before the network changed; {remedy}")

    def _start(self, started: Runtime, progress: Progress, loads: Iterable[OfferedLoad]) -> LabStatus:
        self.directory.mkdir(mode=0o700, parents=True)
        _write(self._record, runtime=started.name, network=network_to_dict(started.declared))
        progress("making keys and certificates")
        credentials = Credentials.generate(self.directory / "credentials", started.network.node_index)
        routers = started.up(credentials, progress, self._warn)
        if started.carries_load:
            started.offer(loads)
        nodes = {name: asdict(management) for name, management in routers.items()}
        _write(self._endpoints, nodes=nodes, platform=started.platform, timeout_s=started.timeout_s)
        return LabStatus(started.name, True, (), routers)

    def _remove(self) -> bool:
        found = self.directory.exists() or self._endpoints.exists()
        if self._record.exists():
            self.started().down()
        self._endpoints.unlink(missing_ok=True)
        if self.directory.exists():
            shutil.rmtree(self.directory)
        return found

    @contextmanager
    def _exclusive(self) -> Iterator[None]:
        folder = os.open(self._workspace, os.O_RDONLY)
        try:
            try:
                fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise LabError("another command is starting or ending this lab") from None
            yield
        finally:
            os.close(folder)


def _write(path: Path, **content: Any) -> None:
    partial = path.with_suffix(".part")
    try:
        partial.write_text(json.dumps({"format": FORMAT, **content}, indent=1))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _read(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise LabError(f"{path} cannot be read ({error}); end the lab by hand and remove the file") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise LabError(f"{path} is not in format {FORMAT}; another version of Pathloom started this lab")
    return content
