"""What the agent needs from whatever forwards the packets."""

from collections.abc import Callable, Sequence
from typing import Protocol

from pathloom.errors import PathloomError
from pathloom.openconfig.rules import RouterState, Rule


class DataPlaneError(PathloomError):
    """The data plane cannot do what was asked. The client is shown the message."""


class DataPlane(Protocol):
    """What forwards the packets. Methods may block: the agent calls them off its loop, one at a time.

    Rules arrive sorted by sequence and well formed: a canonical IPv4 prefix, DSCP values from 0 to 63, at
    least one list, weights from 1 to 255 and labels from 16 to 1048575.
    """

    def check(self, rules: Sequence[Rule]) -> None:
        """Raise DataPlaneError if these rules cannot be installed. Change nothing."""

    def apply(self, rules: Sequence[Rule]) -> None:
        """Make forwarding follow exactly these rules, whatever it follows now.

        Rules that stay keep their counters. After a DataPlaneError the agent applies the former rules again.
        """

    def installed(self) -> Sequence[Rule]:
        """Give the rules that forwarding follows now, read from where it happens."""

    def state(self) -> RouterState:
        """Read interface state and counters."""

    def watch(self, changed: Callable[[], None]) -> None:
        """From now on call `changed`, from any thread, whenever an interface goes up or down."""

    def close(self) -> None:
        """Stop background work. Forwarding goes on as it is."""
