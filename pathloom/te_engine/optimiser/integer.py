"""A solution with integer weights, and what it costs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pathloom.te_engine.igp.graph import Floats
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.baseline import Baseline
from pathloom.te_engine.optimiser.lists import Routing
from pathloom.te_engine.paths.routes import Route

Weighted = tuple[tuple[Route, int], ...]


@dataclass(frozen=True, eq=False)
class IntegerSolution:
    """A routing with integer weights, and the load that it gives."""

    routing: Routing
    guaranteed: Sequence[Weighted]
    load_bps: Floats
    mlu: float
    changes: int  # policies that differ from the baseline's
    shields: int  # further policies that its new ones call for, to keep intents on the IGP
    moved_intents: int  # guaranteed demands that have left their start routes

    @property
    def policies(self) -> int:
        """The matrix's, and one for each guaranteed demand that has moved."""
        return len(np.unique(self.routing.pair)) + self.moved_intents

    @cached_property
    def _awkward(self) -> int:
        """How many policies have large weights, and how many lists take a sliver."""
        _, policy, share = self.routing.shares()
        totals = [sum(weight for _, weight in routes) for routes in self.guaranteed if len(routes) > 1]
        large = np.append(np.bincount(policy, self.routing.weight), totals) > tuning.SMALL_WEIGHTS
        return int(large.sum() + (share < 1 / tuning.SMALL_WEIGHTS).sum())

    @property
    def simple(self) -> bool:
        """Whether so few policies have awkward weights that it is not worth trying for simpler ones."""
        return self._awkward <= self.policies * tuning.AWKWARD_SHARE

    def cost(self, base: Baseline, with_lists: bool) -> float:
        """What it costs in policies, delay and changes aside."""
        pairs = np.unique(self.routing.pair)
        cost = float(base.policy_cost[pairs].sum()) + tuning.INTENT_COST * self.moved_intents
        lists = len(self.routing.pair) - len(pairs) + sum(len(routes) - 1 for routes in self.guaranteed)
        return cost + with_lists * tuning.LIST_COST * (lists + 2 * self._awkward)

    def rerouted(self, base: Baseline, routing: Routing, load_bps: Floats) -> "IntegerSolution":
        shields = int((base.changes[np.unique(routing.pair)] - 1).sum())
        changes = routing.differences(base.routing) + self.moved_intents
        return replace(
            self,
            routing=routing,
            load_bps=load_bps,
            mlu=base.mlu_of(load_bps),
            changes=changes,
            shields=shields,
        )


def unchanged(base: Baseline) -> IntegerSolution:
    starts = [((demand.start, 1),) for demand in base.instance.guaranteed]
    return IntegerSolution(base.routing, starts, base.load_bps, base.mlu, 0, 0, 0)
