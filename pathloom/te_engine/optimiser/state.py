"""What the stages of one optimisation share."""

import numpy as np

from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Monitor
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.baseline import Baseline
from pathloom.te_engine.optimiser.bound import Bound
from pathloom.te_engine.optimiser.columns import FEWEST_CHANGES, FEWEST_POLICIES
from pathloom.te_engine.optimiser.pool import FractionalSolution
from pathloom.te_engine.optimiser.search import ListSearch, lists_allowed
from pathloom.te_engine.optimiser.solvers.lp import OutOfTime, Solver


class SolverState:
    """What the steps of one optimisation share: baseline, bounds, best solution so far, and deadline."""

    def __init__(
        self, base: Baseline, search: ListSearch, options: PlanOptions, monitor: Monitor, started_s: float
    ) -> None:
        self.search = search
        self.options = options
        self.gap = max(options.gap, tuning.LEAST_GAP) * tuning.GAP_MARGIN
        self.max_lists = lists_allowed(base.graph, options)
        self.solver = Solver(options.solver)
        self.bound = Bound(base, search)
        self.demands = int(np.count_nonzero(base.volume_bps)) + len(base.instance.guaranteed)
        self._restricted_bound = 0.0
        self._monitor = monitor
        self._deadline_s = None if options.time_limit_s is None else started_s + options.time_limit_s
        self.start_from(base)

    def start_from(self, base: Baseline) -> None:
        self.base = base
        self.column_costs = FEWEST_CHANGES if len(base.steered) else FEWEST_POLICIES
        self.best = FractionalSolution.unmoved(base)  # the lowest MLU seen, in case time runs out

    @property
    def restricted_bound(self) -> float:
        """The MLU that our own lists cannot beat. Limits on them may lift it above the proven bound."""
        return max(self._restricted_bound, self.bound.value)

    def raise_restricted_bound(self, restricted_bound: float) -> None:
        self._restricted_bound = max(self._restricted_bound, restricted_bound)

    def prefer_bound(self) -> None:
        """Measure the gap from the proven bound, if the restricted bound is only just above it."""
        if self.best.mlu < self.bound.value * (1 + tuning.PREFER_BOUND * self.gap):
            self._restricted_bound = 0.0

    def trial_mlu(self, share_of_gap: float) -> float:
        return self.restricted_bound * (1 + share_of_gap * self.gap)

    def seconds_left(self) -> float | None:
        """None without a time limit. Raises OutOfTime once it has passed."""
        if self._deadline_s is None:
            return None
        left_s = self._deadline_s - self._monitor.clock_s()
        if left_s <= 0:
            raise OutOfTime("the time limit passed")
        return left_s

    def reached(self, fractional: FractionalSolution) -> FractionalSolution:
        if fractional.mlu < self.best.mlu:
            self.best = fractional
        stage = "looking for fewer policies" if self.best.mlu <= self.trial_mlu(1) else "optimising"
        self._monitor.progress(f"{stage}: MLU {self.best.mlu:.4f}, bound {self.bound.value:.4f}")
        return fractional
