"""TEBRO as published: a frontier from freeing the demands on the worst link, and drift-plus-penalty."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pathloom.simulation.events import World
from pathloom.simulation.methods.tunnels import TunnelController, TunnelDemand, TunnelRules
from pathloom.te_engine.igp.graph import Floats
from pathloom.te_engine.optimiser.solvers.lp import SolverError
from pathloom.te_engine.replan.change_budget import ChangeBudget, choose

MAX_POINTS = 100  # N_max


@dataclass(frozen=True, eq=False)
class _Point:
    changes: int  # the policies that really change
    mlu: float
    weights: Mapping[TunnelDemand, Floats]
    load_bps: Floats


class Tebro(TunnelController):
    """A tunnel controller that spends a change budget by drift-plus-penalty."""

    def __init__(self, world: World, rules: TunnelRules, budget: ChangeBudget) -> None:
        super().__init__(world, rules)
        self._budget, self._backlog = budget, 0.0

    def reoptimise(self, budgeted: bool) -> int:
        if not budgeted:
            return super().reoptimise(budgeted)
        frontier = [self._point({})]
        with suppress(SolverError):  # a protected demand that the LP cannot fit ends the frontier there
            for point in self._frontier(frontier):
                frontier.append(point)
        point = choose(frontier, self._backlog, self._budget)
        self._backlog = self._budget.next_backlog(self._backlog, point.changes)
        return self.apply(point.weights)

    def _frontier(self, so_far: Sequence[_Point]) -> Iterator[_Point]:
        demands = self.movable()
        point, optimum = so_far[0], self._point(self.solve(demands))
        yield optimum
        step = max(math.ceil(optimum.changes / MAX_POINTS), 1)
        most = min(optimum.changes - 1, self._budget.max_per_period or optimum.changes)
        own_bps = np.array([demand.load_bps() for demand in demands])
        freed: list[int] = []
        while len(freed) + step <= most and point.mlu > optimum.mlu * (1 + 1e-6):
            if not (critical := self._critical(own_bps, point.load_bps, step)):
                return
            freed += critical
            point = self._point(self.solve([demands[index] for index in freed]))
            yield point
            hope = _Point(point.changes, optimum.mlu, {}, point.load_bps)
            if choose([*so_far, hope], self._backlog, self._budget) is not hope:
                return  # not even the optimum would pay for this many changes

    def _critical(self, own_bps: Floats, load_bps: Floats, count: int) -> list[int]:
        """The largest demand on the worst link, again and again. Their rows of `own_bps` are emptied."""
        chosen: list[int] = []
        while len(chosen) < count and own_bps.any():
            worst = np.argmax(np.where(own_bps.any(axis=0), load_bps / self._capacity_bps, -np.inf))
            chosen.append(int(np.argmax(own_bps[:, worst])))
            load_bps = load_bps - own_bps[chosen[-1]]
            own_bps[chosen[-1]] = 0.0
        return chosen

    def _point(self, weights: Mapping[TunnelDemand, Floats]) -> _Point:
        load_bps = self.load_bps()
        for demand, x in weights.items():
            load_bps += demand.bps * (x @ demand.crossing) - demand.load_bps()
        changes = sum(demand.differs(x) for demand, x in weights.items())
        return _Point(changes, float((load_bps / self._capacity_bps).max()), weights, load_bps)
