"""A network namespace per router, joined by veth pairs, under one keeper process.

The agents listen outside the routers' namespaces and reach into them, as with a management VRF. So the lab
adds no interface, route or firewall rule to the machine that holds it.
"""

import os
import secrets
import sys
import time
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path

import pathloom
from pathloom.lab.control import LOOPBACK, ask
from pathloom.lab.credentials import Credentials, protocols
from pathloom.lab.netns.keeper import READY
from pathloom.lab.netns.process import ProcessGroup
from pathloom.lab.requirements import require
from pathloom.lab.routers.files import (
    AGENT_CONFIG,
    START_SCRIPT,
    lab_templates,
    reserved_ports,
    write_agent_config,
    write_router,
)
from pathloom.lab.routers.runtime import RouterRuntime
from pathloom.lab.runtime import LabError, Progress, Result
from pathloom.lab.shell import Command, last_lines, program
from pathloom.network.model import Management

BOOT_S = 300.0
POLL_S = 0.1

_WIRE = """\
mkdir -p /run/netns /run/frr /var/tmp/frr
for folder in /run/netns /run/frr /var/tmp/frr /etc/frr /var/lib/frr; do
    [ ! -d $folder ] || mount -t tmpfs lab $folder
done
ip -batch -
"""
# IS-IS announces the kernel's host name, so each router gets its own.
_NAMED = ("unshare", "--uts", "sh", "-ec", 'echo "$0" > /proc/sys/kernel/hostname; exec sh "$1" "$0"')
# Where processors are few, the agents start first: FRR's timers cost time for as long as it waits for them.
_YIELDING = ("nice", "-n", "10")
_REPLY_SLACK_S = 60.0
_MTU = 1600  # room for labels on a full-sized packet


class NetnsRuntime(RouterRuntime):
    """FRR and an agent for each router, in network namespaces of this machine's kernel."""

    name = "netns"
    listen = LOOPBACK  # as the keeper and the agents see it
    python = sys.executable
    platform = "frr"

    @property
    def process(self) -> ProcessGroup:
        return ProcessGroup(self.directory)

    def up(self, credentials: Credentials, progress: Progress, warn: Progress) -> Mapping[str, Management]:
        require(self.name)
        self.prepare(progress)
        with reserved_ports(1 + len(self.network.nodes)) as (keeper_port, *ports):
            routers = self._configure(credentials, dict(zip(self.network.node_index, ports, strict=True)))
            self.launch(self._keeper_command(keeper_port), [keeper_port, *ports], progress, warn)
            self._await_keeper()
            progress(f"starting FRR and an agent on {len(routers)} routers")
            self._wire()
            self._start_routers()
        progress("waiting for IS-IS to converge")
        self.converge()
        return routers

    def down(self) -> None:
        self.process.stop()

    def run(self, commands: Sequence[Command]) -> list[Result]:
        if not self.process.running():
            raise LabError("the lab has stopped; run `pathloom lab down`, then `lab up`")
        timeout_s = max((command.timeout_s for command in commands), default=0.0) + _REPLY_SLACK_S
        try:
            port, secret = ((self.directory / f"keeper.{name}").read_text() for name in ("port", "secret"))
            replies = ask(int(port), secret, list(map(self._request, commands)), timeout_s)
        except (OSError, ValueError) as error:
            raise LabError(
                f"the lab does not answer ({error}); run `pathloom lab down`, then `lab up`"
            ) from None
        return [Result(command.argv, *reply) for command, reply in zip(commands, replies, strict=True)]

    def _request(self, command: Command) -> dict[str, object]:
        namespace = None if command.node is None else self.hostnames[command.node]
        argv = list(command.argv)
        if namespace is not None and argv[0] == "vtysh":
            argv[1:1] = ["--pathspace", namespace]
        return {"namespace": namespace, "argv": argv, "stdin": command.stdin, "timeout_s": command.timeout_s}

    def prepare(self, progress: Progress) -> None:
        """Do the slow work that comes before ports are chosen. There is none on the host's own kernel."""

    def launch(self, keeper: Sequence[str], ports: Sequence[int], progress: Progress, warn: Progress) -> None:
        """Start the keeper, so that what listens on these ports is reached on the host's loopback."""
        self.process.start(keeper, self.environment())

    def environment(self) -> dict[str, str]:
        """The variables with which the lab's Python imports what this one does."""
        kept = {name: os.environ[name] for name in ("LD_LIBRARY_PATH", "PYTHONHOME") if name in os.environ}
        imports = [path for path in sys.path if Path(path).name in ("site-packages", "dist-packages")]
        imports = [*os.environ.get("PYTHONPATH", "").split(os.pathsep), *imports]
        imports.insert(0, str(Path(pathloom.__file__).parents[1]))
        return {
            **kept,
            "PATH": "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
            "HOME": "/run/frr",
            "LANG": "C.UTF-8",
            "PYTHONPATH": os.pathsep.join(dict.fromkeys(str(Path(p).absolute()) for p in imports if p)),
            "PYTHONSAFEPATH": "1",
            "PYTHONDONTWRITEBYTECODE": "1",
        }

    def _configure(self, credentials: Credentials, ports: Mapping[str, int]) -> dict[str, Management]:
        templates = lab_templates(self.directory)
        routers = {}
        for name, protocol in protocols(self.network).items():
            folder, port = self.folder(name), ports[name]
            write_router(folder, self.network, name, templates)
            netconf_port, gnmi_port = (port, None) if protocol == "netconf" else (None, port)
            settings = credentials.agent_settings(name, netconf_port, gnmi_port)
            settings |= {"listen": self.listen, "state_dir": str(folder / "state")}
            write_agent_config(folder, self.network, settings, self.hostnames[name])
            routers[name] = credentials.management(name, protocol, LOOPBACK, port)
        return routers

    def _keeper_command(self, port: int) -> list[str]:
        secret = self.directory / "keeper.secret"
        secret.touch(0o600)
        secret.write_text(secrets.token_hex())
        (self.directory / "keeper.port").write_text(str(port))
        return [
            *(program("unshare"), "--pid", "--fork", "--kill-child", "--mount-proc"),
            *(self.python, "-S", "-m", "pathloom.lab.netns.keeper", self.listen, str(port), str(secret)),
        ]

    def _await_keeper(self) -> None:
        deadline = time.monotonic() + BOOT_S
        while self.process.running() and time.monotonic() < deadline:
            if READY in self.process.output():
                return
            time.sleep(POLL_S)
        said = self.process.output().partition("Kernel panic")[0]
        raise LabError(f"the {self.name} lab did not start:\n{last_lines(said)}")

    def _wire(self) -> None:
        lines = [f"netns add {namespace}" for namespace in self.hostnames.values()]
        # The kernel delays news of a veth's carrier by up to a second if both ends have the same index.
        indexes = count(100)
        for pair in self.circuits():
            one, other = (
                f"name {self.device(end)} index {next(indexes)} mtu {_MTU} netns {self.hostnames[end.source]}"
                for end in pair
            )
            lines.append(f"link add {one} type veth peer {other}")
        script = Command(None, ("sh", "-ec", _WIRE), "\n".join(lines) + "\n")
        self.outputs([script], "make the namespaces")

    def _start_routers(self) -> None:
        configs = [str(self.folder(name) / AGENT_CONFIG) for name in self.hostnames]
        commands = [
            Command(name, (*_YIELDING, *_NAMED, namespace, str(self.folder(name) / START_SCRIPT)))
            for name, namespace in self.hostnames.items()
        ]
        commands.append(Command(None, (self.python, "-m", "pathloom.lab.netns.agents", *configs)))
        self.outputs(commands, "start the router")
