"""What the stages of one optimisation share."""

import numpy as np

from pathloom.te_engine.igp.arrays import Floats
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Monitor
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.baseline import Baseline
from pathloom.te_engine.optimiser.bound import Bound
from pathloom.te_engine.optimiser.columns import FractionalSolution
from pathloom.te_engine.optimiser.instance import Ceilings
from pathloom.te_engine.optimiser.search import ListSearch
from pathloom.te_engine.optimiser.solvers.lp import OutOfTime, Solver

_TINY_MLU = 1e-9  # limits stay above zero, since loads are measured against them


class SolverState:
    """The baseline, the bounds, the ceilings won so far, the best fractional solution, and the deadline."""

    def __init__(
        self, base: Baseline, search: ListSearch, options: PlanOptions, monitor: Monitor, started_s: float
    ) -> None:
        self.search, self.rules, self.options = search, search.rules, options
        self.gap = max(options.gap, tuning.LEAST_GAP) * tuning.GAP_MARGIN
        self.solver = Solver(options.solver)
        budgeted = options.max_changes is not None or options.max_policies is not None
        self.bound = Bound(base, search.rules, lenient=budgeted and base.instance.previous is not None)
        self.demands = int(np.count_nonzero(base.volume_bps)) + len(base.instance.guaranteed)
        # Of excess load: so large that giving every demand a policy costs less than an excess of one gap.
        self.penalty = max(self.demands, 100) / self.gap
        self.held = Ceilings.none(base.loads.rows)  # besides those that the MLU sets
        self.delay_price = 0.0  # of one bit/s over one unit of length, where a policy costs 1
        self._restricted_bound = 0.0
        self._monitor = monitor
        self._deadline_s = None if options.time_limit_s is None else started_s + options.time_limit_s
        self.start_from(base)

    def start_from(self, base: Baseline) -> None:
        self.base = base
        self.change_cost = tuning.CHANGE_COST if len(base.steered) else 0.0
        self.best = FractionalSolution.unmoved(base)  # the lowest MLU seen, in case time runs out

    @property
    def restricted_bound(self) -> float:
        """The MLU that the gap is measured from: what our lists cannot beat, or one gap below the target."""
        good_enough = (self.options.target or _TINY_MLU) / (1 + self.gap)
        return max(self._restricted_bound, self.bound.value, good_enough)

    def raise_restricted_bound(self, mlu: float) -> None:
        self._restricted_bound = max(self._restricted_bound, mlu)

    def prefer_bound(self) -> None:
        """Measure the gap from the proven bound, if the restricted bound is only just above it."""
        if self.best.mlu < self.bound.value * (1 + tuning.PREFER_BOUND * self.gap):
            self._restricted_bound = 0.0

    def trial_mlu(self, aim: float) -> float:
        """The MLU that uses this share of the gap."""
        return self.restricted_bound * (1 + aim * self.gap)

    def ceiling_bps(self, aim: float = 1.0) -> Floats:
        """[row] the most load that the stages so far allow; with an `aim` below 1, less room for rounding."""
        return np.minimum(self.trial_mlu(aim) * self.base.capacity_bps, self.held.at(aim, self.gap))

    def price_delay(self, policies: int) -> None:
        """Make 1% more delay cost as much as DELAY_WEIGHT per cent more than this many policies."""
        if total_length := float(self.best.load_bps @ self.base.length):
            self.delay_price = tuning.DELAY_WEIGHT[self.options.prefer] * max(policies, 1) / total_length

    def seconds_left(self) -> float | None:
        """None without a time limit. Raises OutOfTime once it has passed."""
        if self._deadline_s is None:
            return None
        left_s = self._deadline_s - self._monitor.clock_s()
        if left_s <= 0:
            raise OutOfTime("the time limit passed")
        return left_s

    def reached(self, fractional: FractionalSolution) -> FractionalSolution:
        """Note a master's solution, and report progress."""
        if fractional.mlu < self.best.mlu and (fractional.load_bps <= self.held.most_bps).all():
            self.best = fractional
        doing = "optimising" if self.base.loads.intact else "planning for failures"
        if self.best.mlu <= self.trial_mlu(1):
            doing = "looking for fewer policies"
        self._monitor.progress(f"{doing}: MLU {self.best.mlu:.4f}, bound {self.bound.value:.4f}")
        return fractional
