"""Column generation on the exact master: the lowest level there is, then the cheapest way to meet it."""

import numpy as np

from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.master import FULLEST, Master
from pathloom.te_engine.optimiser.pool import NEGLIGIBLE, FractionalSolution
from pathloom.te_engine.optimiser.pricing import NewColumns, Pricing
from pathloom.te_engine.optimiser.state import SolverState


class Generation:
    def __init__(self, state: SolverState) -> None:
        self.state = state
        # Large enough that giving every demand a policy costs less than an excess of one gap.
        self.master = Master(state.base, state.solver, penalty=max(state.demands, 100) / state.gap)
        self._pricing = Pricing(state, self.master)

    def solve(self, level: float, rise_cost: float = np.inf) -> FractionalSolution:
        return self.state.reached(self.master.solve(level, rise_cost, self.state.seconds_left()))

    def adopt(self, mix: FractionalSolution, level: float) -> None:
        """Start from a rough solution. Holding its whole moves for one solve gives a good basis cheaply."""
        used = np.flatnonzero(mix.share)
        self.master.add(mix.columns.select(used))
        self.master.mix = mix
        self.master.lower[mix.share[used] == 1.0] = 1.0
        self.solve(level)
        self.master.lower[:] = 0.0

    def lower_level(self, persist: bool = True) -> bool:
        """Bring the MLU near the floor. Each level that cannot be met lifts the floor.

        Unless it must `persist`, it gives up, with False, once so many links are tight that pivots get dear.
        """
        state, master = self.state, self.master
        state.lift_floor(0.0 if state.floor else master.mix.mlu * 1e-3)
        excess = np.inf
        for _ in range(tuning.MAX_ROUNDS):
            level = state.level(tuning.TRIAL_SLACK)
            mix = self.solve(level)
            if mix.mlu <= state.level(1.25 * tuning.TRIAL_SLACK):
                break
            if not persist and mix.splits > np.clip(mix.share.sum() / 100, *tuning.MANY_SPLITS):
                return False
            before, excess = (
                excess,
                float(np.maximum(mix.load_bps / state.base.capacity_bps - level, 0.0).sum()),
            )
            offer = self._offer(level, exact=excess > 0.9 * before)
            income = float(master.duals.link @ np.nan_to_num(state.base.graph.capacity_bps))
            state.lift_floor((float(master.duals.link @ mix.load_bps) - offer.possible_saving) / income)
            if state.level(tuning.TRIAL_SLACK) > level * (1 + state.gap * tuning.TRIAL_SLACK / 4):
                excess = np.inf
                if state.floor > state.bound.value * (1 + state.gap * tuning.TRIAL_SLACK):
                    state.bound.try_prices(master.duals.link, thorough=True)
            elif not len(offer.columns):
                break
            master.add(offer.columns)
        state.lift_floor(state.best.mlu / (1 + 2 * tuning.TRIAL_SLACK * state.gap))
        if state.best.mlu > state.bound.value * (1 + state.gap) and master.duals.link.any():
            state.bound.try_prices(master.duals.link, thorough=True)
        state.prefer_bound()
        return True

    def repair(self, level: float) -> FractionalSolution | None:
        """Meet the level in a few rounds, if it can be: after a small change the old bound still holds."""
        floor, mix = self.state.floor, self.solve(level)
        for _ in range(tuning.REPAIR_ROUNDS):
            offer = self._pricing.offer(tuning.REPAIR_COLUMNS + mix.used, level)
            if self.state.floor > floor * (1 + tuning.TRIAL_SLACK * self.state.gap) or not len(offer.columns):
                break
            self.master.add(offer.columns)
            mix = self.solve(level)
            if mix.mlu <= level * (1 + NEGLIGIBLE):
                return mix
        return None

    def converge(
        self, level: float, rounds: int, rise_cost: float = np.inf, settled: float = tuning.POOR_ROUND
    ) -> FractionalSolution:
        """Add columns until they stop paying."""
        mix, poor_rounds = self.solve(level, rise_cost), 0
        for _ in range(rounds):
            before = self.master.objective
            offer = self._offer(max(level, mix.mlu))
            if offer.gain.sum() <= settled * abs(before) / 4:
                break
            self.master.add(offer.columns)
            mix = self.solve(level, rise_cost)
            poor_rounds = poor_rounds + 1 if before - self.master.objective < settled * abs(before) else 0
            if poor_rounds == 2:
                break
        return mix

    def thin_out(self, level: float) -> FractionalSolution:
        """Meet the level with few moves. A demand moved in part costs a whole policy, so it is reweighted."""
        best = mix = self.converge(level, rounds=20)
        for _ in range(tuning.REWEIGHTS):
            demands, moved = mix.moved()
            if (moved > 1 - NEGLIGIBLE).all():
                break
            self.master.weight[:] = (1 + tuning.REWEIGHT_DAMPING) / tuning.REWEIGHT_DAMPING
            self.master.weight[demands] = (1 + tuning.REWEIGHT_DAMPING) / (moved + tuning.REWEIGHT_DAMPING)
            mix = self.solve(level)
            if len(mix.moved()[0]) >= len(demands):
                mix = (
                    self.converge(level, rounds=1)
                    if len(demands) > mix.share.sum() * tuning.NEAR_LEAST
                    else mix
                )
            if len(mix.moved()[0]) >= len(demands) or mix.mlu > max(best.mlu, level) * (1 + NEGLIGIBLE):
                break
            best = mix
        return best

    def centre(self, mix: FractionalSolution) -> FractionalSolution:
        """The lowest MLU with the columns of a small mix: no policy more, and room for small weights."""
        used = np.flatnonzero(mix.share > NEGLIGIBLE)
        if not mix.splits or len(used) > tuning.CENTRED_UP_TO:
            return mix
        master = Master(self.state.base, self.state.solver, self.master.penalty)
        master.add(mix.columns.select(used))
        master.mix = mix
        master.lower[mix.share[used] > 1 - NEGLIGIBLE] = 1.0
        return master.solve(self.state.floor, FULLEST)

    def _offer(self, level: float, exact: bool = False) -> NewColumns:
        count = max(tuning.LEAST_COLUMNS, self.state.demands // 100, self.master.mix.used * 2 // 3)
        offer = self._pricing.offer(count, level, exact)
        if not exact and not len(offer.columns) and offer.possible_saving > 0:
            return self._pricing.offer(count, level, exact=True)
        return offer
