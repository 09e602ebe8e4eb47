"""Deploys and destroys the topology with containerlab, and reaches its routers with `docker exec`."""

import os
import shutil
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from pathloom.agent.package import require_unused
from pathloom.errors import PathloomError
from pathloom.lab.containerlab.topology import (
    IMAGE_FOLDER,
    TOPOLOGY_FILE,
    LabFiles,
    container,
    write_topology,
)
from pathloom.lab.credentials import Credentials
from pathloom.lab.requirements import require
from pathloom.lab.routers.files import lab_templates
from pathloom.lab.routers.runtime import RouterRuntime
from pathloom.lab.runtime import LabError, Progress, Result
from pathloom.lab.shell import Command, call, last_lines, succeeded
from pathloom.network.model import Link, Management, Network
from pathloom.templates.environment import Templates

IMAGE_VARIABLE = "PATHLOOM_SRLINUX_IMAGE"

_DEPLOY_S = 3600.0  # images may have to be pulled
_AGENT_S = 120.0
_MAX_PARALLEL = 64
_LISTENS = "import socket; socket.create_connection(('127.0.0.1', 57400)).close()"


class ContainerlabRuntime(RouterRuntime):
    """A container for each router, FRR or SR Linux."""

    name = "containerlab"

    def run(self, commands: Sequence[Command]) -> list[Result]:
        def run_one(command: Command) -> Result:
            place = () if command.node is None else ("docker", "exec", "-i", container(self, command.node))
            return call([*place, *command.argv], input=command.stdin, timeout=command.timeout_s)

        with ThreadPoolExecutor(_MAX_PARALLEL) as pool:
            return list(pool.map(run_one, commands))

    def device(self, link: Link) -> str:
        if self.network.node(link.source).platform == "srlinux":
            return link.interface.replace("ethernet-", "e").replace("/", "-")
        return super().device(link)

    def up(self, credentials: Credentials, progress: Progress, warn: Progress) -> Mapping[str, Management]:
        require("containerlab")
        written = write_topology(self, credentials, lab_templates(self.directory), self._srlinux_image())
        if self.frr_routers():
            progress("building the image of FRR and the agent")
            _must(["docker", "build", "--tag", written.image, str(self.directory / IMAGE_FOLDER)])
        progress(f"deploying {len(written.routers)} routers")
        self._deployed.touch()
        deployment = _must(["containerlab", "deploy", "--topo", str(self.directory / TOPOLOGY_FILE)])
        self._check_started(deployment)
        progress("waiting for IS-IS to converge")
        self.converge()
        self._await_agents()
        return written.routers

    def down(self) -> None:
        if self._deployed.exists():
            _must(["containerlab", "destroy", "--topo", str(self.directory / TOPOLOGY_FILE), "--cleanup"])
            self._deployed.unlink()

    @property
    def _deployed(self) -> Path:
        """A file that exists from just before any container may."""
        return self.directory / "deployed"

    def _srlinux_image(self) -> str:
        """The image that the user names, or else the newest of Nokia's that Docker has."""
        given = os.environ.get(IMAGE_VARIABLE, "")
        if given or all(node.platform != "srlinux" for node in self.network.nodes):
            return given
        for image in _must(["docker", "images", "--format", "{{.Repository}}:{{.Tag}}"]).stdout.split():
            repository, _, tag = image.rpartition(":")
            if repository.endswith("nokia/srlinux") and tag != "<none>":
                return image
        raise LabError(
            "Docker has no SR Linux image; pull Nokia's, of release 25.3.1 or later, "
            f"or set {IMAGE_VARIABLE} to the full name of one"
        )

    def _check_started(self, deployment: Result) -> None:
        """Raise unless FRR started everywhere: containerlab only logs an `exec` command that fails."""
        if failed := self._failing(("test", "-e", "/run/frr/started")):
            raise LabError(f"FRR did not start on {failed[0]}:\n{last_lines(deployment.stderr, 30)}")

    def _await_agents(self) -> None:
        deadline = time.monotonic() + _AGENT_S
        while failed := self._failing((self.python, "-c", _LISTENS)):
            if time.monotonic() > deadline:
                log = call(["docker", "logs", container(self, failed[0])], timeout=_AGENT_S)
                raise LabError(f"the agent of {failed[0]} does not listen:\n{last_lines(log.stderr)}")
            time.sleep(1)

    def _failing(self, argv: Sequence[str]) -> list[str]:
        names = self.frr_routers()
        results = self.run([Command(name, argv) for name in names])
        return [name for name, result in zip(names, results, strict=True) if result.returncode != 0]


def export(directory: Path, network: Network, templates: Templates) -> LabFiles:
    """Write the lab into a new or empty folder, for deploying by hand. A failure leaves the folder empty."""
    image = os.environ.get(IMAGE_VARIABLE) or f"${{{IMAGE_VARIABLE}}}"  # which containerlab fills in
    lab = ContainerlabRuntime(directory.resolve(), network)
    try:
        require_unused(directory)
        lab.directory.mkdir(parents=True, exist_ok=True)
        with ExitStack() as undo:
            undo.callback(_empty, lab.directory)
            credentials = Credentials.generate(lab.directory / "credentials", network.node_index)
            written = write_topology(lab, credentials, templates, image)
            undo.pop_all()
    except OSError as error:
        raise PathloomError(f"cannot write {directory}: {error.strerror}") from error
    return written


def _empty(directory: Path) -> None:
    for entry in directory.iterdir():
        if entry.is_dir():
            shutil.rmtree(entry)
        else:
            entry.unlink()


def _must(argv: Sequence[str]) -> Result:
    # That variable would move the folder in which we look for containerlab's certificate authority.
    environment = {name: value for name, value in os.environ.items() if name != "CLAB_LABDIR_BASE"}
    return succeeded(
        call(argv, input="", env=environment, timeout=_DEPLOY_S), f"`{argv[0]} {argv[1]}` failed"
    )
