"""Which point of the frontier a period takes.

Relief is any gain before the objective's last stage, and is bought by drift-plus-penalty. Tidying is a gain
on the last stage alone. It relieves nothing and would never be bought, so it gets the budget's spare credit.
"""

from collections.abc import Sequence
from typing import Protocol, TypeVar

from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.replan.change_budget import ChangeBudget, choose
from pathloom.te_engine.replan.score import Score

_SAVING_PER_CHANGE = tuning.CHANGE_COST / 4  # less than the optimiser asks, so that what it offers is taken


class Scored(Protocol):
    @property
    def changes(self) -> int: ...

    @property
    def score(self) -> Score: ...

    @property
    def shortened(self) -> int:
        """How many of the changes return an intent to the IGP, or to a shorter route."""


P = TypeVar("P", bound=Scored)


def improves(old: Scored, new: Scored, min_gain: float) -> bool:
    """Whether `new` relieves by `min_gain`, or does no harm and is enough tidier to pay for its changes."""
    if relief := old.score.relief(new.score, min_gain):
        return relief > 0
    saving = old.score.saving(new.score) + new.shortened - old.shortened
    return saving > _SAVING_PER_CHANGE * (new.changes - old.changes) + 1e-9


def select(points: Sequence[P], backlog: float, budget: ChangeBudget | None, min_gain: float) -> P:
    """The point to apply, of a frontier in order of changes. Without a budget, changes are free."""
    first = points[0]

    def relief(point: P) -> float:
        return first.score.relief(point.score, min_gain)

    worthwhile = [first, *(point for point in points[1:] if improves(first, point, min_gain))]
    if budget is None:
        return worthwhile[-1]
    chosen = choose(worthwhile, backlog, budget, lambda point: -relief(point))
    spare = budget.spare(backlog)
    for point in worthwhile:
        affordable = chosen.changes < point.changes <= spare
        if (
            affordable
            and not chosen.score.relief(point.score, min_gain)
            and improves(chosen, point, min_gain)
        ):
            chosen = point
    return chosen
