"""Column generation on the smoothed master, sharpening it as the gap closes."""

from dataclasses import replace

import numpy as np

from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.pool import FractionalSolution
from pathloom.te_engine.optimiser.pricing import Pricing
from pathloom.te_engine.optimiser.smoothed_master import ProximalTerm, SmoothedMaster
from pathloom.te_engine.optimiser.state import SolverState


class MultiplicativeWeights:
    """Alternates between the smoothed master and pricing."""

    def __init__(self, state: SolverState) -> None:
        self._state = state
        self._master = SmoothedMaster(state.base)
        self._pricing = Pricing(state, self._master, tuning.NOTABLE)

    @property
    def crowded(self) -> bool:
        """Whether so many links are tight that the exact master cannot afford to take over."""
        base = self._state.base
        return not base.instance.guaranteed and self._master.fractional.tight_links(base) > tuning.EXACT_UP_TO

    def minimise_mlu(self) -> bool:
        """Whether it brought the MLU near the bound."""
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
            self._price(new_share=0.03 if distance > 0.1 * state.restricted_bound else 0.005)
            distances.append(state.best.mlu - state.restricted_bound)
            if (
                state.best.mlu <= state.trial_mlu(tuning.TRIAL_SLACK)
                or distances[-1] > 0.9 * distances[-1 - tuning.PATIENCE]
            ):
                break
            self._solve(ProximalTerm(np.ones_like(master.price), sharpness))
        return state.best.mlu <= state.trial_mlu(2 * tuning.TRIAL_SLACK)

    def thin_out(self, trial_mlu: float) -> FractionalSolution:
        """A solution near the trial MLU, with few moves and few of them in part."""
        state, master = self._state, self._master
        master.set_total_price(10 * master.fractional.share.sum() / trial_mlu)
        for turn in range(tuning.THINNING_ROUNDS):
            if self.crowded:
                trial_mlu = min(trial_mlu, max(state.trial_mlu(tuning.CROWDED_AIM), state.best.mlu))
            self._price(new_share=0.005)
            push = tuning.PUSH * max(turn - tuning.UNDECIDED_ROUNDS + 1, 0)
            self._solve(ProximalTerm(master.price, tuning.FINAL_SHARPNESS / trial_mlu, trial_mlu, push), 40)
        return master.fractional

    def settle(self, trial_mlu: float, ceiling: float) -> FractionalSolution | None:
        """Go on until the MLU is below the ceiling, if that happens. Most turns split no more demands."""
        master = self._master
        for turn in range(1, tuning.FINISHING_ROUNDS):
            if master.fractional.mlu <= ceiling:
                break
            proximal = ProximalTerm(master.price, tuning.FINAL_SHARPNESS / trial_mlu, trial_mlu)
            if turn % 3:
                self._solve(proximal, 4 * tuning.STEPS, splits_only=True)
            else:
                self._price(new_share=0.005)
                self._solve(replace(proximal, push=2 * tuning.PUSH))
        return master.fractional if master.fractional.mlu <= ceiling else None

    def _price(self, new_share: float) -> None:
        master = self._master
        found = self._pricing.new_columns(
            max(300, self._state.demands // 20, len(master.columns) // 2), trial_mlu=None
        )
        master.add(found.columns, new_share)

    def _solve(self, proximal: ProximalTerm, steps: int = tuning.STEPS, splits_only: bool = False) -> None:
        self._state.seconds_left()
        self._state.reached(self._master.solve(proximal, steps, splits_only))
