"""What a platform must provide: its capabilities, its configuration as text, and a way to change it."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from pathloom.network.model import Network, Node
from pathloom.openconfig.rules import RouterState
from pathloom.policy.model import Rules
from pathloom.southbound.access import Access
from pathloom.southbound.change import RuleChange
from pathloom.templates.environment import Templates


@dataclass(frozen=True, slots=True)
class Capabilities:
    """What a kind of router can do. None is no limit."""

    sr: bool = True
    headend: bool = True
    msd: int | None = None
    max_lists: int | None = None
    plain_ip_lists: bool = True
    dscp_match: bool = True
    partial_prefixes: bool = True  # whether a policy may take only some of its endpoint's prefixes


Abilities = Capabilities  # the name that released plug-ins import


class Driver(Protocol):
    """One connection to one router. Every call has a deadline, and fails with a RouterError."""

    def held_form(self, rules: Rules) -> Rules:
        """Say what `read` gives once these rules are installed. Refused if the router cannot hold them."""

    def read(self, only: Collection[int] | None = None, *, installed: bool = False) -> Rules:
        """Read the rules that we own. `only` names the sequence numbers of interest; more may come back.

        With `installed`, a configured rule that the data plane does not follow comes back without lists.
        """

    def stage(self, change: RuleChange) -> None:
        """Do all that can be done to make `apply` succeed, short of changing how the router forwards."""

    def apply(self, token: str, timeout_s: int) -> None:
        """Make the staged change in one step. The router undoes it unless it is confirmed in time."""

    def confirm(self, token: str) -> bool:
        """Keep the change for good. False only when the router says that none is pending under the token."""

    def cancel(self, token: str) -> bool:
        """Undo the change now. False only when the router says that none is pending under the token."""

    def release(self) -> None:
        """Drop what is staged, and any lock."""

    def close(self) -> None:
        """Hang up without waiting for the router. It never fails."""


class Watch(Protocol):
    """A router's state as it changes, on a connection of its own."""

    def __iter__(self) -> Iterator[tuple[RouterState, bool]]:
        """Yield whole states, each with whether its counters are new, until a RouterError or silence."""

    def close(self) -> None:
        """End the iteration, from any thread."""


class Platform(Protocol):
    """A kind of router, as an entry point in `pathloom.drivers` names it. It is built with no arguments."""

    def capabilities(self, node: Node) -> Capabilities: ...

    def render(
        self, network: Network, node: Node, rules: Rules, templates: Templates, *, base: bool
    ) -> Mapping[str, str]:
        """Render the router's policies, by file suffix; with `base`, its whole configuration."""

    def connect(self, node: Node, access: Access, templates: Templates) -> Driver: ...

    def watch(self, node: Node, access: Access, interval_s: float) -> Watch: ...


@dataclass(frozen=True, slots=True)
class JsonEdit:
    """One gNMI Set: paths, and paths with JSON_IETF values."""

    delete: Sequence[str] = ()
    replace: Sequence[tuple[str, Any]] = ()
    update: Sequence[tuple[str, Any]] = ()


class RuleModel(Protocol):
    """How rules are written in one YANG model. The NETCONF and gNMI drivers do the rest."""

    def parse(self, document: dict[str, Any], *, installed: bool) -> Rules:
        """Read the rules out of a reply. With `installed` it holds state as well as configuration."""

    def xml_filter(self, only: Collection[int] | None) -> str:
        """Give the children of a subtree `<filter>`."""

    def xml_edit(self, change: RuleChange) -> str:
        """Give the children of an `edit-config`'s `<config>`."""

    def json_paths(self, only: Collection[int] | None) -> Sequence[str]: ...

    def json_edit(self, change: RuleChange) -> JsonEdit: ...
