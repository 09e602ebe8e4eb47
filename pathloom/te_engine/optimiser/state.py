"""What the stages of one optimisation share."""

import numpy as np

from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Monitor
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.baseline import Baseline
from pathloom.te_engine.optimiser.bound import Bound
from pathloom.te_engine.optimiser.columns import FEWEST_CHANGES, FEWEST_POLICIES
from pathloom.te_engine.optimiser.pool import FractionalSolution
from pathloom.te_engine.optimiser.search import Search, lists_allowed
from pathloom.te_engine.optimiser.solvers.lp import OutOfTime, Solver


class SolverState:
    def __init__(
        self, base: Baseline, search: Search, options: PlanOptions, monitor: Monitor, started_s: float
    ) -> None:
        self.search = search
        self.options = options
        self.gap = max(options.gap, tuning.LEAST_GAP) * tuning.GAP_MARGIN
        self.max_lists = lists_allowed(base.graph, options)
        self.solver = Solver(options.solver)
        self.bound = Bound(base, search)
        self.demands = int(np.count_nonzero(base.volume_bps)) + len(base.instance.guaranteed)
        self._floor = 0.0
        self._monitor = monitor
        self._deadline_s = None if options.time_limit_s is None else started_s + options.time_limit_s
        self.start_from(base)

    def start_from(self, base: Baseline) -> None:
        self.base = base
        self.tariff = FEWEST_CHANGES if len(base.steered) else FEWEST_POLICIES
        self.best = FractionalSolution.unmoved(base)  # the lowest MLU seen, in case time runs out

    @property
    def floor(self) -> float:
        """The MLU that our own lists cannot beat. Limits on them may lift it above the proven bound."""
        return max(self._floor, self.bound.value)

    def lift_floor(self, floor: float) -> None:
        self._floor = max(self._floor, floor)

    def prefer_bound(self) -> None:
        """Measure the gap from the proven bound, if the floor is only just above it."""
        if self.best.mlu < self.bound.value * (1 + tuning.PREFER_BOUND * self.gap):
            self._floor = 0.0

    def level(self, share_of_gap: float) -> float:
        return self.floor * (1 + share_of_gap * self.gap)

    def seconds_left(self) -> float | None:
        """None without a time limit. Raises OutOfTime once it has passed."""
        if self._deadline_s is None:
            return None
        left_s = self._deadline_s - self._monitor.clock_s()
        if left_s <= 0:
            raise OutOfTime("the time limit passed")
        return left_s

    def reached(self, mix: FractionalSolution) -> FractionalSolution:
        if mix.mlu < self.best.mlu:
            self.best = mix
        stage = "looking for fewer policies" if self.best.mlu <= self.level(1) else "optimising"
        self._monitor.progress(f"{stage}: MLU {self.best.mlu:.4f}, bound {self.bound.value:.4f}")
        return mix
