"""Column generation on the smoothed master, sharpening it as the gap closes."""

from dataclasses import replace

import numpy as np

from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.columns import FractionalSolution
from pathloom.te_engine.optimiser.master import Goal
from pathloom.te_engine.optimiser.pool import ColumnPool
from pathloom.te_engine.optimiser.pricing import price
from pathloom.te_engine.optimiser.smoothed_master import ProximalTerm, SmoothedMaster
from pathloom.te_engine.optimiser.state import SolverState


class MultiplicativeWeights:
    """Alternates between the smoothed master and pricing."""

    def __init__(self, state: SolverState, start: ColumnPool | None = None) -> None:
        self._state = state
        self._master = SmoothedMaster(state)
        if start is not None:
            self._master.adopt(start)

    @property
    def crowded(self) -> bool:
        """Whether so many links are tight that the exact master cannot afford to take over."""
        master = self._master
        tight = master.fractional.load_bps > 0.97 * master.peak(master.fractional) * master.capacity_bps
        return not master.base.instance.guaranteed and int(tight.sum()) > tuning.EXACT_UP_TO

    def minimise_mlu(self) -> bool:
        """Bring the MLU near the bound, and say whether that worked."""
        state, master = self._state, self._master
        sharpness, distances = 0.0, [np.inf] * tuning.PATIENCE
        for _ in range(tuning.SMOOTH_ROUNDS):
            distance = max(
                master.fractional.mlu - state.restricted_bound,
                tuning.TRIAL_SLACK * state.gap * master.fractional.mlu / 2,
            )
            wanted = tuning.SHARPNESS / distance
            sharpness = max(sharpness, min(wanted, 1.6 * sharpness)) or wanted
            master.set_total_price(10 * state.demands / distance)  # so that policies cost next to nothing
            self._price(new_share=0.03 if distance > 0.1 * state.restricted_bound else 0.005, proving=True)
            distances.append(state.best.mlu - state.restricted_bound)
            if (
                state.best.mlu <= state.trial_mlu(tuning.TRIAL_SLACK)
                or distances[-1] > 0.9 * distances[-1 - tuning.PATIENCE]
            ):
                break
            self._solve(ProximalTerm(np.ones_like(master.price), sharpness))
        return state.best.mlu <= state.trial_mlu(2 * tuning.TRIAL_SLACK)

    def minimise_excess(self, goal: Goal) -> FractionalSolution:
        """Leave about the least load above the goal's limits. The cost of excess caps each link's price."""
        state, master = self._state, self._master
        master.capacity_bps = goal.limit_bps
        cap = (
            np.full(len(goal.limit_bps), 10.0 * state.demands) * goal.weight
        )  # policies cost next to nothing
        with np.errstate(invalid="ignore"):
            ceiling = np.nan_to_num(goal.ceiling_bps / goal.limit_bps, nan=np.inf)
        master.set_price(cap * np.minimum(master.fractional.load_bps / goal.limit_bps + 0.01, 1.0) ** 3)
        best, least, sharpness = state.best, np.inf, tuning.SHARPNESS
        for _ in range(tuning.SMOOTH_ROUNDS):
            self._price(new_share=0.03 if sharpness < 10 * tuning.SHARPNESS else 0.005)
            self._solve(ProximalTerm(cap, sharpness, 1.0, 0.0, cap, ceiling))
            load_bps, sharpest = master.fractional.load_bps, tuning.SHARPNESS / state.gap
            excess = float((load_bps / goal.limit_bps - 1).clip(0.0) @ cap / cap.mean())
            if (load_bps <= state.ceiling_bps()).all():
                if sharpness == sharpest and excess > least * (1 - state.gap / 10):
                    break
                best, least = (master.fractional, excess) if excess < least else (best, least)
            sharpness = min(1.3 * sharpness, sharpest)
        return best

    def thin_out(self, trial_mlu: float) -> FractionalSolution:
        """A solution near the trial MLU, with few moves and few of them in part."""
        state, master = self._state, self._master
        master.set_total_price(10 * master.fractional.share.sum() / trial_mlu)
        for turn in range(tuning.THINNING_ROUNDS):
            if self.crowded:
                trial_mlu = min(trial_mlu, max(state.trial_mlu(tuning.CROWDED_AIM), master.peak(state.best)))
            self._price(new_share=0.005)
            push = tuning.PUSH * max(turn - tuning.UNDECIDED_ROUNDS + 1, 0)
            self._solve(ProximalTerm(master.price, tuning.FINAL_SHARPNESS / trial_mlu, trial_mlu, push), 40)
        return master.fractional

    def thin_out_within_ceilings(self) -> FractionalSolution:
        """The same for the state's ceilings, by taking for capacities those that they would be the MLU of."""
        state, master = self._state, self._master
        master.capacity_bps = state.ceiling_bps() / state.trial_mlu(1)
        return self.thin_out(max(state.trial_mlu(tuning.AIMS[0]), master.peak(state.best)))

    def meet_ceilings(self) -> FractionalSolution | None:
        """Go on until the loads are within the ceilings, if ever. Most turns split no more demands."""
        state, master = self._state, self._master
        trial_mlu, enough = max(state.trial_mlu(0.5), master.peak(state.best)), state.trial_mlu(0.9)
        for turn in range(1, tuning.FINISHING_ROUNDS):
            if master.peak(master.fractional) <= enough:
                break
            proximal = ProximalTerm(master.price, tuning.FINAL_SHARPNESS / trial_mlu, trial_mlu)
            if turn % 3:
                self._solve(proximal, 4 * tuning.STEPS, splits_only=True)
            else:
                self._price(new_share=0.005)
                self._solve(replace(proximal, push=2 * tuning.PUSH))
        return master.fractional if master.peak(master.fractional) <= enough else None

    def _price(self, new_share: float, proving: bool = False) -> None:
        master = self._master
        count = max(300, self._state.demands // 20, len(master.columns) // 2)
        master.add(price(master, count, None, proving=proving, notable=tuning.NOTABLE).columns, new_share)

    def _solve(self, proximal: ProximalTerm, steps: int = tuning.STEPS, splits_only: bool = False) -> None:
        self._state.seconds_left()
        self._state.reached(self._master.solve(proximal, steps, splits_only))
