"""The states of an intent, under ONOS's names, and the ways between them.

    INSTALL_REQ → COMPILING → INSTALLING → INSTALLED → RECOMPILING → INSTALLING → …
    WITHDRAW_REQ → WITHDRAWING → WITHDRAWN → purged

FAILED means that the intent cannot be met now, and CORRUPT that nobody knows what its routers hold.
"""

from dataclasses import dataclass
from enum import StrEnum


class State(StrEnum):
    """Where an intent is in its life, under ONOS's names."""

    INSTALL_REQ = "INSTALL_REQ"
    COMPILING = "COMPILING"
    INSTALLING = "INSTALLING"
    INSTALLED = "INSTALLED"
    RECOMPILING = "RECOMPILING"
    WITHDRAW_REQ = "WITHDRAW_REQ"
    WITHDRAWING = "WITHDRAWING"
    WITHDRAWN = "WITHDRAWN"
    FAILED = "FAILED"
    CORRUPT = "CORRUPT"

    @property
    def settled(self) -> bool:
        """Whether an intent stays in this state until something else happens."""
        return self in (State.INSTALLED, State.WITHDRAWN, State.FAILED, State.CORRUPT)


@dataclass(frozen=True, slots=True)
class Status:
    """An intent's state and why it entered it. `since` is Unix time, where it is known."""

    name: str
    state: State
    reason: str
    since: float | None = None
