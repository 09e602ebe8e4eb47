"""What every lab runtime does, and how one is found by name."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import NamedTuple, Protocol, runtime_checkable

from pathloom.errors import InputError, PathloomError
from pathloom.lab.credentials import Credentials
from pathloom.network.model import Management, Network

Progress = Callable[[str], None]

RUNTIMES = {
    "sim": "pathloom.lab.sim.runtime:SimRuntime",
    "netns": "pathloom.lab.netns.runtime:NetnsRuntime",
    "vm": "pathloom.lab.vm.runtime:VmRuntime",
    "containerlab": "pathloom.lab.containerlab.runtime:ContainerlabRuntime",
}


class LabError(PathloomError):
    """A lab could not do what was asked."""


@dataclass(frozen=True, slots=True)
class Flow:
    """A UDP flow that enters on an access port of `source` and should leave on one of `target`."""

    source: str
    target: str
    address: str  # the destination
    dscp: int
    source_port: int
    destination_port: int


class Demand(NamedTuple):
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


@dataclass(frozen=True, slots=True)
class Health:
    running: bool
    failed: tuple[str, ...] = ()  # circuits that are down


class Runtime(Protocol):
    """Each command builds its own instance, so all that must last is kept in the lab's folder.

    A runtime may also have `platform`, which all of its routers run whatever the network says; `timeout_s`,
    the time that the controller should allow each call to them; and `execute(node, argv)`.
    """

    def up(self, credentials: Credentials, progress: Progress) -> Mapping[str, Management]:
        """Start the routers and return, once they answer and the IGP has converged, how to reach each."""

    def down(self) -> None:
        """End all that `up` started, however far it got. The caller then removes the folder."""

    def status(self) -> Health:
        """Never raises for a lab that has died."""

    def fail(self, circuit: str) -> None:
        """Take both ends of a circuit down."""

    def restore(self, circuit: str) -> None:
        """Bring both ends of a circuit up."""

    def traffic(self, flows: Sequence[Flow]) -> Measurement:
        """Send one packet of each flow."""


@runtime_checkable
class Loadable(Protocol):
    """A runtime that can carry steady traffic at a backbone's rates."""

    def offer(self, demands: Iterable[Demand]) -> None:
        """Replace the steady traffic."""


def load_runtime(name: str, directory: Path, network: Network) -> Runtime:
    if name not in RUNTIMES:
        raise InputError(f"no runtime is called {name!r}; choose from {', '.join(RUNTIMES)}")
    module, _, factory = RUNTIMES[name].partition(":")
    runtime: Runtime = getattr(import_module(module), factory)(directory, network)
    return runtime
