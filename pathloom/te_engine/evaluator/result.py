"""What the evaluator answers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pathloom.te_engine.model.plan import LinkLoad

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
    "survive",
    "disjoint_from",
    "pinned",
    "tenant",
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


@dataclass(frozen=True, slots=True)
class Evaluation:
    mlu: float
    igp_mlu: float
    links: tuple[LinkLoad, ...]
    services: Mapping[str, Service]
    crossing_time_ms: float | None  # mean time that an admitted packet queues and is sent on links
    unrouted_bps: float  # best effort that has no route
    violations: tuple[Violation, ...]
