"""Column generation on the exact master: the lowest level there is, then the cheapest way to meet it."""

import numpy as np

from pathloom.te_engine.optimiser.job import Job
from pathloom.te_engine.optimiser.master import FULLEST, Master
from pathloom.te_engine.optimiser.pool import NEGLIGIBLE, Mix
from pathloom.te_engine.optimiser.pricing import Offer, Pricing

_LEAST_COLUMNS = 400  # that a round adds, if it finds them
_MAX_ROUNDS = 300
_MANY_SPLITS = (70, 300)  # fractional columns that are too many, among few moves and among very many
_SLACK = 0.25  # of the gap: how near the floor the level is held while the floor is sought
_SETTLED = 0.004  # a round that takes less than this share off the objective is a poor one
_REPAIR_ROUNDS = 4
_REPAIR_COLUMNS = 150
_REWEIGHTS = 4
_NEAR_LEAST = 1.05  # of the LP's fractional count of moves, which no routing goes below
_DAMPING = 0.3  # of the reweighting
_CENTRED_UP_TO = 300  # columns in use


class Generation:
    def __init__(self, job: Job) -> None:
        self.job = job
        # Large enough that giving every demand a policy costs less than an excess of one gap.
        self.master = Master(job.base, job.solver, penalty=max(job.demands, 100) / job.gap)
        self._pricing = Pricing(job, self.master)

    def solve(self, level: float, rise_cost: float = np.inf) -> Mix:
        return self.job.reached(self.master.solve(level, rise_cost, self.job.seconds_left()))

    def adopt(self, mix: Mix, level: float) -> None:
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
        job, master = self.job, self.master
        job.lift_floor(0.0 if job.floor else master.mix.mlu * 1e-3)
        excess = np.inf
        for _ in range(_MAX_ROUNDS):
            level = job.level(_SLACK)
            mix = self.solve(level)
            if mix.mlu <= job.level(1.25 * _SLACK):
                break
            if not persist and mix.splits > np.clip(mix.share.sum() / 100, *_MANY_SPLITS):
                return False
            before, excess = (
                excess,
                float(np.maximum(mix.load_bps / job.base.capacity_bps - level, 0.0).sum()),
            )
            offer = self._offer(level, exact=excess > 0.9 * before)
            income = float(master.duals.link @ np.nan_to_num(job.base.graph.capacity_bps))
            job.lift_floor((float(master.duals.link @ mix.load_bps) - offer.possible_saving) / income)
            if job.level(_SLACK) > level * (1 + job.gap * _SLACK / 4):
                excess = np.inf
                if job.floor > job.bound.value * (1 + job.gap * _SLACK):
                    job.bound.try_prices(master.duals.link, thorough=True)
            elif not len(offer.columns):
                break
            master.add(offer.columns)
        job.lift_floor(job.best.mlu / (1 + 2 * _SLACK * job.gap))
        if job.best.mlu > job.bound.value * (1 + job.gap) and master.duals.link.any():
            job.bound.try_prices(master.duals.link, thorough=True)
        job.prefer_bound()
        return True

    def repair(self, level: float) -> Mix | None:
        """Meet the level in a few rounds, if it can be: after a small change the old bound still holds."""
        floor, mix = self.job.floor, self.solve(level)
        for _ in range(_REPAIR_ROUNDS):
            offer = self._pricing.offer(_REPAIR_COLUMNS + mix.used, level)
            if self.job.floor > floor * (1 + _SLACK * self.job.gap) or not len(offer.columns):
                break
            self.master.add(offer.columns)
            mix = self.solve(level)
            if mix.mlu <= level * (1 + NEGLIGIBLE):
                return mix
        return None

    def converge(
        self, level: float, rounds: int, rise_cost: float = np.inf, settled: float = _SETTLED
    ) -> Mix:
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

    def thin_out(self, level: float) -> Mix:
        """Meet the level with few moves. A demand moved in part costs a whole policy, so it is reweighted."""
        best = mix = self.converge(level, rounds=20)
        for _ in range(_REWEIGHTS):
            demands, moved = mix.moved()
            if (moved > 1 - NEGLIGIBLE).all():
                break
            self.master.weight[:] = (1 + _DAMPING) / _DAMPING
            self.master.weight[demands] = (1 + _DAMPING) / (moved + _DAMPING)
            mix = self.solve(level)
            if len(mix.moved()[0]) >= len(demands):
                mix = self.converge(level, rounds=1) if len(demands) > mix.share.sum() * _NEAR_LEAST else mix
            if len(mix.moved()[0]) >= len(demands) or mix.mlu > max(best.mlu, level) * (1 + NEGLIGIBLE):
                break
            best = mix
        return best

    def centre(self, mix: Mix) -> Mix:
        """The lowest MLU with the columns of a small mix: no policy more, and room for small weights."""
        used = np.flatnonzero(mix.share > NEGLIGIBLE)
        if not mix.splits or len(used) > _CENTRED_UP_TO:
            return mix
        master = Master(self.job.base, self.job.solver, self.master.penalty)
        master.add(mix.columns.select(used))
        master.mix = mix
        master.lower[mix.share[used] > 1 - NEGLIGIBLE] = 1.0
        return master.solve(self.job.floor, FULLEST)

    def _offer(self, level: float, exact: bool = False) -> Offer:
        count = max(_LEAST_COLUMNS, self.job.demands // 100, self.master.mix.used * 2 // 3)
        offer = self._pricing.offer(count, level, exact)
        if not exact and not len(offer.columns) and offer.possible_saving > 0:
            return self._pricing.offer(count, level, exact=True)
        return offer
