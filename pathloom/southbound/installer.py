"""How the controller puts policies on routers, whatever protocol carries them.

Nothing here assumes that a router acknowledges a change or can be read back. An installer that cannot tell
what a router holds reports it as unreachable, with the cause, and so it never counts as verified.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Literal, Protocol

from pathloom.policy.model import Config
from pathloom.southbound.change import RuleChange

Causes = Mapping[str, str]  # by router


@dataclass(frozen=True, slots=True)
class Installation:
    """What an installer sent to each router."""

    changes: Mapping[str, RuleChange]
    deadline: float | None = None  # seconds since the epoch, for a commit that awaits confirmation


@dataclass(frozen=True, slots=True)
class Drift:
    """How routers differ from what they should hold."""

    changes: Mapping[str, RuleChange]  # from what the router holds to what it should
    unreachable: Causes


@dataclass(frozen=True, slots=True)
class Recovery:
    """What became of the work that an earlier command left unfinished."""

    undone: Literal["interrupted", "expired"] | None  # why the last commit was undone, if it was
    reconciled: tuple[str, ...]
    in_doubt: Causes


class Installer(Protocol):
    """Takes routers from one revision to the next. The caller lets only one work at a time.

    It raises Aborted if every router agrees with the store, and InDoubt if some may not.
    """

    def install(
        self,
        wanted: Config,
        *,
        base: Config | None = None,
        confirm_s: float | None = None,
        defer: Collection[str] = (),
        progress: Callable[[str], None] = ...,
    ) -> Installation:
        """Bring routers to hold `wanted`, trusting them to hold `base` if it is given.

        With `confirm_s`, the change is undone unless it is confirmed in that time. Routers to `defer` are
        known to be down: they are not contacted, and are in doubt afterwards.
        """

    def confirm(self) -> None:
        """Keep the commit that awaits confirmation."""

    def cancel(self) -> None:
        """Undo the commit that awaits confirmation, without waiting for its deadline."""

    def recover(self, skip: Collection[str] = ()) -> Recovery:
        """Undo a commit that was never decided, and reconcile the routers in doubt but those to `skip`."""

    def read(self, routers: Collection[str]) -> tuple[Config, Causes]:
        """Give what routers hold, and the cause for each that cannot be read."""

    def verify(self, wanted: Config) -> Drift:
        """Compare each router with `wanted`."""

    def repair(self, wanted: Config) -> Drift:
        """Put back `wanted`, the current revision, after `recover`. The result's changes were repaired."""
