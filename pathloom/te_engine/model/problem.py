"""What the engine is given: the problem, the options, and a window on the outside world."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from pathloom.intents.model import IntentSet
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic
from pathloom.te_engine.model.plan import Plan

SolverName = Literal["auto", "gurobi", "highs"]


@dataclass(frozen=True)
class Problem:
    network: Network  # as it is now, without failed links
    intents: IntentSet = field(default_factory=IntentSet)
    traffic: Traffic | None = None  # in the order of `network.nodes`
    previous: Plan | None = None  # the committed plan: where pins, colours and replanning start from
    released: frozenset[str] = frozenset()  # pinned intents that may move this time


@dataclass(frozen=True, slots=True)
class PlanOptions:
    solver: SolverName = "auto"
    max_segments: int | None = None  # None leaves each head-end's `msd` as the only limit
    max_policies: int | None = None
    max_changes: int | None = None  # policies added, changed or removed since `Problem.previous`
    max_lists: int = 8
    gap: float = 0.01
    time_limit_s: float | None = None
    tunnels: int | None = None  # fixed tunnel sets: at most this many tunnels for a pair...
    overlap: int = 1  # ...of which at most this many share a link


@dataclass(frozen=True, slots=True)
class Monitor:
    """The caller's clock and progress display. The default clock stands still."""

    clock_s: Callable[[], float] = lambda: 0.0
    progress: Callable[[str], None] = lambda message: None
