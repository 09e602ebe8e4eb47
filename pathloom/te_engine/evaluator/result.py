"""The evaluator's findings: violations, and the service that an intent gets."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

SLACK = 1e-6  # relative; what floating-point sums may add to a figure that is exactly at its limit

Kind = Literal[
    "policy",  # the policy or one of its lists breaks the forwarding model
    "route",  # an admitted intent has no path
    "capture",
    "reservation",  # a list reserves less than its share
    "capacity",  # a link is reserved beyond its capacity
    "max_delay",
    "max_loss",
    "max_jitter",
    "avoid",
    "drain",
    "via",
    "loop",
    "transit",
    "max_stretch",
    "survive",
    "disjoint_from",
    "pinned",
    "tenant",
    "leftover",  # what is kept for a refused intent does not forward
    "verdict",
    "budget",
    "bound",
]


@dataclass(frozen=True, slots=True)
class Violation:
    """One broken promise, and the intents that suffer from it."""

    kind: Kind
    message: str
    intents: tuple[str, ...] = ()

    def __str__(self) -> str:
        return self.message


class Service(NamedTuple):
    """What an intent gets on its worst branch. None is unknown; a full link makes a time infinite."""

    delay_ms: float | None = None
    loss: float | None = None
    jitter_ms: float | None = None
