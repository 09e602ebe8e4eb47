"""Column generation on the exact master: the lowest MLU there is, then the cheapest way to meet it."""

import numpy as np

from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.master import FULLEST, Master
from pathloom.te_engine.optimiser.pool import NEGLIGIBLE, FractionalSolution
from pathloom.te_engine.optimiser.pricing import NewColumns, Pricing
from pathloom.te_engine.optimiser.state import SolverState


class ColumnGeneration:
    """Alternates between the master LP and pricing."""

    def __init__(self, state: SolverState) -> None:
        self.state = state
        # Large enough that giving every demand a policy costs less than an excess of one gap.
        self.master = Master(state.base, state.solver, penalty=max(state.demands, 100) / state.gap)
        self._pricing = Pricing(state, self.master)

    def solve(self, trial_mlu: float, slack_cost: float = np.inf) -> FractionalSolution:
        return self.state.reached(self.master.solve(trial_mlu, slack_cost, self.state.seconds_left()))

    def adopt(self, fractional: FractionalSolution, trial_mlu: float) -> None:
        """Start from a rough solution. Holding its whole moves for one solve gives a good basis cheaply."""
        used = np.flatnonzero(fractional.share)
        self.master.add(fractional.columns.select(used))
        self.master.fractional = fractional
        self.master.lower[fractional.share[used] == 1.0] = 1.0
        self.solve(trial_mlu)
        self.master.lower[:] = 0.0

    def minimise_mlu(self, persist: bool = True) -> bool:
        """Bring the MLU near the restricted bound, which rises with each trial MLU that cannot be met.

        Unless it must `persist`, it gives up, with False, once so many links are tight that pivots get dear.
        """
        state, master = self.state, self.master
        state.raise_restricted_bound(0.0 if state.restricted_bound else master.fractional.mlu * 1e-3)
        excess = np.inf
        for _ in range(tuning.MAX_ROUNDS):
            trial_mlu = state.trial_mlu(tuning.TRIAL_SLACK)
            fractional = self.solve(trial_mlu)
            if fractional.mlu <= state.trial_mlu(1.25 * tuning.TRIAL_SLACK):
                break
            if not persist and fractional.splits > np.clip(fractional.share.sum() / 100, *tuning.MANY_SPLITS):
                return False
            before, excess = (
                excess,
                float(np.maximum(fractional.load_bps / state.base.capacity_bps - trial_mlu, 0.0).sum()),
            )
            found = self._new_columns(trial_mlu, exact=excess > 0.9 * before)
            income = float(master.duals.link @ np.nan_to_num(state.base.graph.capacity_bps))
            state.raise_restricted_bound(
                (float(master.duals.link @ fractional.load_bps) - found.possible_saving) / income
            )
            if state.trial_mlu(tuning.TRIAL_SLACK) > trial_mlu * (1 + state.gap * tuning.TRIAL_SLACK / 4):
                excess = np.inf
                if state.restricted_bound > state.bound.value * (1 + state.gap * tuning.TRIAL_SLACK):
                    state.bound.try_prices(master.duals.link, thorough=True)
            elif not len(found.columns):
                break
            master.add(found.columns)
        state.raise_restricted_bound(state.best.mlu / (1 + 2 * tuning.TRIAL_SLACK * state.gap))
        if state.best.mlu > state.bound.value * (1 + state.gap) and master.duals.link.any():
            state.bound.try_prices(master.duals.link, thorough=True)
        state.prefer_bound()
        return True

    def repair(self, trial_mlu: float) -> FractionalSolution | None:
        """Try to meet the trial MLU in a few rounds: after a small change the old bound still holds."""
        restricted_bound, fractional = self.state.restricted_bound, self.solve(trial_mlu)
        for _ in range(tuning.REPAIR_ROUNDS):
            found = self._pricing.new_columns(tuning.REPAIR_COLUMNS + fractional.used, trial_mlu)
            if self.state.restricted_bound > restricted_bound * (
                1 + tuning.TRIAL_SLACK * self.state.gap
            ) or not len(found.columns):
                break
            self.master.add(found.columns)
            fractional = self.solve(trial_mlu)
            if fractional.mlu <= trial_mlu * (1 + NEGLIGIBLE):
                return fractional
        return None

    def converge(self, trial_mlu: float, rounds: int, slack_cost: float = np.inf) -> FractionalSolution:
        """Add columns until they stop paying."""
        fractional, poor_rounds = self.solve(trial_mlu, slack_cost), 0
        for _ in range(rounds):
            before = self.master.objective
            found = self._new_columns(max(trial_mlu, fractional.mlu))
            if found.gain.sum() <= tuning.POOR_ROUND * abs(before) / 4:
                break
            self.master.add(found.columns)
            fractional = self.solve(trial_mlu, slack_cost)
            poor_rounds = (
                poor_rounds + 1 if before - self.master.objective < tuning.POOR_ROUND * abs(before) else 0
            )
            if poor_rounds == 2:
                break
        return fractional

    def thin_out(self, trial_mlu: float) -> FractionalSolution:
        """Meet the trial MLU with few moves, reweighting those in part, which cost a whole policy."""
        best = fractional = self.converge(trial_mlu, rounds=20)
        for _ in range(tuning.REWEIGHTS):
            demands, moved = fractional.moved()
            if (moved > 1 - NEGLIGIBLE).all():
                break
            self.master.weight[:] = (1 + tuning.REWEIGHT_DAMPING) / tuning.REWEIGHT_DAMPING
            self.master.weight[demands] = (1 + tuning.REWEIGHT_DAMPING) / (moved + tuning.REWEIGHT_DAMPING)
            fractional = self.solve(trial_mlu)
            if len(fractional.moved()[0]) >= len(demands) or fractional.mlu > max(best.mlu, trial_mlu) * (
                1 + NEGLIGIBLE
            ):
                break
            best = fractional
        return best

    def centre(self, fractional: FractionalSolution) -> FractionalSolution:
        """The lowest MLU with the columns of a small solution: no policy more, and room for small weights."""
        used = np.flatnonzero(fractional.share > NEGLIGIBLE)
        if not fractional.splits or len(used) > tuning.CENTRED_UP_TO:
            return fractional
        master = Master(self.state.base, self.state.solver, self.master.penalty)
        master.add(fractional.columns.select(used))
        master.fractional = fractional
        master.lower[fractional.share[used] > 1 - NEGLIGIBLE] = 1.0
        return master.solve(self.state.restricted_bound, FULLEST)

    def _new_columns(self, trial_mlu: float, exact: bool = False) -> NewColumns:
        count = max(tuning.LEAST_COLUMNS, self.state.demands // 100, self.master.fractional.used * 2 // 3)
        found = self._pricing.new_columns(count, trial_mlu, exact)
        if not exact and not len(found.columns) and found.possible_saving > 0:
            return self._pricing.new_columns(count, trial_mlu, exact=True)
        return found
