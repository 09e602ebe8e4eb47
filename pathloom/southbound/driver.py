"""What a platform must provide: its abilities, its configuration as text, and a way to change it."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from pathloom.network.model import Network, Node
from pathloom.openconfig.rules import RouterState
from pathloom.southbound.access import Access
from pathloom.southbound.change import RuleChange
from pathloom.templates.environment import Templates
from pathloom.templates.rules import Rules


@dataclass(frozen=True, slots=True)
class Abilities:
    """What a kind of router can do. None is no limit."""

    sr: bool = True
    headend: bool = True
    msd: int | None = None
    max_lists: int | None = None
    plain_ip_lists: bool = True
    dscp_match: bool = True
    partial_prefixes: bool = True  # whether a policy may take only some of its endpoint's prefixes


class Driver(Protocol):
    """One connection to one router. Every call has a deadline, and fails with a RouterError."""

    def held_form(self, rules: Rules) -> Rules:
        """What `read` gives once these rules are installed. Refused if the router cannot hold them."""

    def read(self, only: Collection[int] | None = None, *, installed: bool = False) -> Rules:
        """The rules that we own. `only` names the sequence numbers of interest; more may come back.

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
        """Whole states, each with whether its counters are new. A RouterError ends it, silence included."""

    def close(self) -> None:
        """End the iteration, from any thread."""


class Platform(Protocol):
    """What an entry point in `pathloom.drivers` names. It is built with no arguments."""

    def abilities(self, node: Node) -> Abilities: ...

    def render(
        self, network: Network, node: Node, rules: Rules, templates: Templates, *, base: bool
    ) -> Mapping[str, str]:
        """The router's configuration, by file suffix. With `base`, all of it and not only the policies."""

    def connect(self, node: Node, access: Access, templates: Templates) -> Driver: ...

    def watch(self, node: Node, access: Access, interval_s: float) -> Watch: ...


@dataclass(frozen=True, slots=True)
class JsonEdit:
    """One gNMI Set: paths, and paths with JSON_IETF values."""

    delete: Sequence[str] = ()
    replace: Sequence[tuple[str, Any]] = ()
    update: Sequence[tuple[str, Any]] = ()


class Model(Protocol):
    """How rules are written in one YANG model. The NETCONF and gNMI drivers do the rest."""

    def held_form(self, rules: Rules) -> Rules: ...

    def xml_filter(self, only: Collection[int] | None) -> str:
        """The children of a subtree `<filter>`."""

    def from_xml(self, data: Any, *, installed: bool) -> Rules:
        """Parse a `<data>` element. With `installed` it holds state as well as configuration."""

    def xml_edit(self, change: RuleChange) -> str:
        """The children of an `edit-config`'s `<config>`."""

    def json_paths(self, only: Collection[int] | None) -> Sequence[str]: ...

    def from_json(self, updates: Sequence[tuple[str, Any]], *, installed: bool) -> Rules: ...

    def json_edit(self, change: RuleChange) -> JsonEdit: ...
