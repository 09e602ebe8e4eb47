"""What the engine is given: the problem, and the caller's clock and progress display."""

from collections.abc import Callable
from dataclasses import dataclass, field

from pathloom.intents.model import IntentSet
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic
from pathloom.te_engine.model.plan import Plan


@dataclass(frozen=True)
class Problem:
    """What to plan for: a network, its intents and best-effort traffic, and the plan now in force."""

    network: Network  # as it is now, without failed links
    intents: IntentSet = field(default_factory=IntentSet)
    traffic: Traffic | None = None  # in the order of `network.nodes`
    previous: Plan | None = None  # the committed plan: where pins, colours and replanning start from
    released: frozenset[str] = frozenset()  # pinned intents that may move this time


@dataclass(frozen=True, slots=True)
class Monitor:
    """The caller's clock and progress display. The default clock stands still."""

    clock_s: Callable[[], float] = lambda: 0.0
    progress: Callable[[str], None] = lambda message: None
