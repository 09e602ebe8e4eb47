"""What every lab runtime does, and how one is found by name."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from subprocess import CompletedProcess
from typing import NamedTuple

from pathloom.errors import InputError, PathloomError
from pathloom.lab.credentials import Credentials
from pathloom.network.model import Management, Network

Progress = Callable[[str], None]
Result = CompletedProcess[str]

RUNTIMES = {
    "sim": "pathloom.lab.sim.runtime:SimRuntime",
    "netns": "pathloom.lab.netns.runtime:NetnsRuntime",
    "vm": "pathloom.lab.vm.runtime:VmRuntime",
    "containerlab": "pathloom.lab.containerlab.runtime:ContainerlabRuntime",
}


class LabError(PathloomError):
    """A lab could not do what was asked."""


@dataclass(frozen=True, slots=True)
class ProbeFlow:
    """A UDP flow that enters on an access port of `source` and should leave on one of `target`."""

    source: str
    target: str
    address: str  # the destination
    dscp: int
    source_port: int
    destination_port: int


class OfferedLoad(NamedTuple):
    """Steady traffic from an access port of `source` to an address behind `target`."""

    source: str
    target: str
    address: str
    dscp: int
    bps: float


@dataclass(frozen=True, slots=True)
class Measurement:
    """Packets sent and delivered, and those that left on each link, by `(source, link name)`."""

    sent: int
    delivered: int
    link_packets: Mapping[tuple[str, str], float]


class Runtime(ABC):
    """One way to run a network's routers. Each command builds its own, so what lasts is in `directory`."""

    name: str
    platform: str | None = None  # that all its routers run, whatever the network says
    timeout_s: float | None = None  # that the controller should allow each call to a router
    carries_load = False  # whether it has `offer`

    def __init__(self, directory: Path, network: Network) -> None:
        nodes = tuple(replace(node, platform=self.platform or node.platform) for node in network.nodes)
        self.directory, self.declared, self.network = directory, network, replace(network, nodes=nodes)

    @abstractmethod
    def up(self, credentials: Credentials, progress: Progress, warn: Progress) -> Mapping[str, Management]:
        """Start the routers and return, once they answer and the IGP has converged, how to reach each."""

    @abstractmethod
    def down(self) -> None:
        """End all that `up` started, however far it got. The caller then removes the folder."""

    @abstractmethod
    def failed(self) -> tuple[str, ...]:
        """The circuits that are down. Raises LabError if the lab has stopped."""

    @abstractmethod
    def set_circuit(self, circuit: str, up: bool) -> None:
        """Take both ends of a circuit down, or bring them up."""

    @abstractmethod
    def traffic(self, flows: Sequence[ProbeFlow]) -> Measurement:
        """Send one packet of each flow."""

    def offer(self, loads: Iterable[OfferedLoad]) -> None:
        """Replace the steady traffic that drives the routers' counters."""
        raise LabError(f"a {self.name} lab cannot carry steady traffic; a sim lab can")

    def execute(self, node: str, argv: Sequence[str], stdin: str = "") -> Result:
        """Run a program on a router."""
        raise LabError(f"the routers of a {self.name} lab run no commands; try `pathloom show`")


def load_runtime(name: str, directory: Path, network: Network) -> Runtime:
    if name not in RUNTIMES:
        raise InputError(f"no runtime is called {name!r}; choose from {', '.join(RUNTIMES)}")
    module, _, factory = RUNTIMES[name].partition(":")
    runtime: Runtime = getattr(import_module(module), factory)(directory, network)
    return runtime
