"""Choose how many policies to change in a period, so that the long-run rate stays within a budget.

A virtual queue holds the changes that the budget has not yet paid for. With Q its backlog, R the average rate
and T the period, making α changes leaves Q′ = max(Q − R·T, 0) + α. Of the points on the frontier of MLU
against changes, drift-plus-penalty (TEBRO, Tomovic and Radusinovic) takes the one with the least
A·(MLU − best MLU) + Q′² − Q². The paper counts its queue in changes a minute, so its A is ours over T².
Another penalty in points of utilisation may take the place of the MLU.

That alone meets the budget only in the limit, and the later the larger A is. A cap on the backlog makes it
hold over any stretch of D minutes: at most R·(D + `burst_minutes`) changes, or R·D + 1 if that is more.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Protocol, TypeVar

from pathloom.errors import InputError

_USUAL_BURST_MINUTES = 120.0


class Point(Protocol):
    @property
    def changes(self) -> int: ...


P = TypeVar("P", bound=Point)


@dataclass(frozen=True, slots=True)
class ChangeBudget:
    """A long-run limit on the rate of policy changes, with the parameters of its virtual queue."""

    average_per_minute: float = 1.6  # R_avg
    max_per_period: int | None = 200  # R_max
    period_minutes: float = 5.0
    gap_weight: float = 2e5  # A
    burst_minutes: float | None = _USUAL_BURST_MINUTES  # how far spending may run ahead; None is no limit

    def __post_init__(self) -> None:
        if not 0 < self.period_minutes < math.inf:
            raise InputError(f"the period must be above zero, found {self.period_minutes:g} minutes")
        for name in ("average_per_minute", "max_per_period", "gap_weight", "burst_minutes"):
            value = getattr(self, name)
            if value is not None and not 0 <= value < math.inf:
                raise InputError(f"the change budget's {name} must be zero or more, found {value:g}")

    def next_backlog(self, backlog: float, changes: int) -> float:
        """The queue after a period. Call it once for every period, also for those without a change."""
        return max(backlog - self.average_per_minute * self.period_minutes, 0.0) + changes

    def allowance(self, backlog: float) -> int | None:
        """The most changes that this period may make; None is no limit."""
        if self.average_per_minute == 0:
            return 0
        if self.burst_minutes is None:
            return self.max_per_period
        room = self._room(backlog, self.burst_minutes)
        return room if self.max_per_period is None else min(room, self.max_per_period)

    def spare(self, backlog: float) -> int:
        """The most changes for what is not urgent. Half of the burst is kept for what is."""
        room = self._room(backlog, (self.burst_minutes or _USUAL_BURST_MINUTES) / 2)
        allowance = self.allowance(backlog)
        return room if allowance is None else min(room, allowance)

    def _room(self, backlog: float, minutes: float) -> int:
        """The changes that bring the backlog up to so many minutes of the budget."""
        most_backlog = max(self.average_per_minute * max(minutes, self.period_minutes), 1.0)
        return max(math.floor(most_backlog - self.next_backlog(backlog, 0) + 1e-9), 0)


def choose(
    frontier: Sequence[P],
    backlog: float,
    budget: ChangeBudget,
    penalty: Callable[[P], float] = attrgetter("mlu"),
) -> P:
    """The point to apply. If failures force more changes than are allowed, the one with the fewest."""
    allowance = budget.allowance(backlog)
    fewest = min(point.changes for point in frontier)
    allowed = [point for point in frontier if allowance is None or point.changes <= max(allowance, fewest)]

    def cost(point: P) -> tuple[float, int]:
        return budget.gap_weight * penalty(point) + budget.next_backlog(
            backlog, point.changes
        ) ** 2, point.changes

    return min(allowed, key=cost)
