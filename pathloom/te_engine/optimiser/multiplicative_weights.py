"""Column generation on the smoothed master, sharpening it as the gap closes."""

from dataclasses import replace

import numpy as np

from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.pool import FractionalSolution
from pathloom.te_engine.optimiser.pricing import Pricing
from pathloom.te_engine.optimiser.smoothed_master import ProximalTerm, SmoothedMaster
from pathloom.te_engine.optimiser.state import SolverState


class MultiplicativeWeights:
    def __init__(self, state: SolverState) -> None:
        self._state = state
        self._smooth = SmoothedMaster(state.base)
        self._pricing = Pricing(state, self._smooth, tuning.NOTABLE)

    @property
    def crowded(self) -> bool:
        """Whether so many links are tight that the exact master cannot afford to take over."""
        base = self._state.base
        return not base.instance.guaranteed and self._smooth.mix.tight_links(base) > tuning.EXACT_UP_TO

    def lower_level(self) -> bool:
        """Whether it brought the MLU near the bound."""
        state, smooth = self._state, self._smooth
        sharpness, distances = 0.0, [np.inf] * tuning.PATIENCE
        for _ in range(tuning.SMOOTH_ROUNDS):
            distance = max(smooth.mix.mlu - state.floor, tuning.SMOOTH_SLACK * state.gap * smooth.mix.mlu / 2)
            wanted = tuning.SHARPNESS / distance
            sharpness = max(sharpness, min(wanted, 1.6 * sharpness)) or wanted
            smooth.set_total_price(10 * state.demands / distance)  # so that policies cost next to nothing
            self._price(new_share=0.03 if distance > 0.1 * state.floor else 0.005)
            distances.append(state.best.mlu - state.floor)
            if (
                state.best.mlu <= state.level(tuning.SMOOTH_SLACK)
                or distances[-1] > 0.9 * distances[-1 - tuning.PATIENCE]
            ):
                break
            self._solve(ProximalTerm(np.ones_like(smooth.price), sharpness))
        return state.best.mlu <= state.level(2 * tuning.SMOOTH_SLACK)

    def thin_out(self, level: float) -> FractionalSolution:
        """A mix near the level, with few moves and few of them in part."""
        state, smooth = self._state, self._smooth
        smooth.set_total_price(10 * smooth.mix.share.sum() / level)
        for turn in range(tuning.THINNING_ROUNDS):
            if self.crowded:
                level = min(level, max(state.level(tuning.CROWDED_AIM), state.best.mlu))
            self._price(new_share=0.005)
            resolve = tuning.PUSH * max(turn - tuning.UNDECIDED_ROUNDS + 1, 0)
            self._solve(ProximalTerm(smooth.price, tuning.FINAL_SHARPNESS / level, level, resolve), 40)
        return smooth.mix

    def settle(self, level: float, ceiling: float) -> FractionalSolution | None:
        """Go on until the MLU is below the ceiling, if that happens. Most turns split no more demands."""
        smooth = self._smooth
        for turn in range(1, tuning.FINISHING_ROUNDS):
            if smooth.mix.mlu <= ceiling:
                break
            pull = ProximalTerm(smooth.price, tuning.FINAL_SHARPNESS / level, level)
            if turn % 3:
                self._solve(pull, 4 * tuning.STEPS, splits_only=True)
            else:
                self._price(new_share=0.005)
                self._solve(replace(pull, resolve=2 * tuning.PUSH))
        return smooth.mix if smooth.mix.mlu <= ceiling else None

    def _price(self, new_share: float) -> None:
        smooth = self._smooth
        offer = self._pricing.offer(max(300, self._state.demands // 20, len(smooth.columns) // 2), level=None)
        smooth.add(offer.columns, new_share)

    def _solve(self, pull: ProximalTerm, steps: int = tuning.STEPS, splits_only: bool = False) -> None:
        self._state.seconds_left()
        self._state.reached(self._smooth.solve(pull, steps, splits_only))
