"""Column generation on the smoothed master, sharpening it as the gap closes."""

from dataclasses import replace

import numpy as np

from pathloom.te_engine.optimiser.pool import FractionalSolution
from pathloom.te_engine.optimiser.pricing import Pricing
from pathloom.te_engine.optimiser.smoothed_master import ProximalTerm, SmoothedMaster
from pathloom.te_engine.optimiser.state import SolverState

_STEPS = 30  # between two rounds of pricing
_ROUNDS = 40
_PATIENCE = 5  # rounds that may pass without the gap closing by a tenth
_SLACK = 0.3  # of the gap
_SHARPNESS = 8.0  # over the distance between the MLU and the bound
_NOTABLE = 0.03  # of what a demand pays; columns that gain less only add noise
_FIRM = 1000.0  # sharpness over the level, once that is known
_THINNING_ROUNDS = 12
_UNDECIDED_ROUNDS = 6  # before shares are pushed towards 0 and 1...
_RESOLVE = 0.008  # ...by this much more in each round
_SETTLING_ROUNDS = 24
_EXACT_UP_TO = 200  # tight links that the exact master can still finish off
_CROWDED_AIM = 0.6  # of the gap: beyond that many, the rest of it is left for this master's roughness


class MultiplicativeWeights:
    def __init__(self, state: SolverState) -> None:
        self._state = state
        self._smooth = SmoothedMaster(state.base)
        self._pricing = Pricing(state, self._smooth, _NOTABLE)

    @property
    def crowded(self) -> bool:
        """Whether so many links are tight that the exact master cannot afford to take over."""
        base = self._state.base
        return not base.instance.guaranteed and self._smooth.mix.tight_links(base) > _EXACT_UP_TO

    def lower_level(self) -> bool:
        """Whether it brought the MLU near the bound."""
        state, smooth = self._state, self._smooth
        sharpness, distances = 0.0, [np.inf] * _PATIENCE
        for _ in range(_ROUNDS):
            distance = max(smooth.mix.mlu - state.floor, _SLACK * state.gap * smooth.mix.mlu / 2)
            wanted = _SHARPNESS / distance
            sharpness = max(sharpness, min(wanted, 1.6 * sharpness)) or wanted
            smooth.set_total_price(10 * state.demands / distance)  # so that policies cost next to nothing
            self._price(new_share=0.03 if distance > 0.1 * state.floor else 0.005)
            distances.append(state.best.mlu - state.floor)
            if state.best.mlu <= state.level(_SLACK) or distances[-1] > 0.9 * distances[-1 - _PATIENCE]:
                break
            self._solve(ProximalTerm(np.ones_like(smooth.price), sharpness))
        return state.best.mlu <= state.level(2 * _SLACK)

    def thin_out(self, level: float) -> FractionalSolution:
        """A mix near the level, with few moves and few of them in part."""
        state, smooth = self._state, self._smooth
        smooth.set_total_price(10 * smooth.mix.share.sum() / level)
        for turn in range(_THINNING_ROUNDS):
            if self.crowded:
                level = min(level, max(state.level(_CROWDED_AIM), state.best.mlu))
            self._price(new_share=0.005)
            resolve = _RESOLVE * max(turn - _UNDECIDED_ROUNDS + 1, 0)
            self._solve(ProximalTerm(smooth.price, _FIRM / level, level, resolve), 40)
        return smooth.mix

    def settle(self, level: float, ceiling: float) -> FractionalSolution | None:
        """Go on until the MLU is below the ceiling, if that happens. Most turns split no more demands."""
        smooth = self._smooth
        for turn in range(1, _SETTLING_ROUNDS):
            if smooth.mix.mlu <= ceiling:
                break
            pull = ProximalTerm(smooth.price, _FIRM / level, level)
            if turn % 3:
                self._solve(pull, 4 * _STEPS, splits_only=True)
            else:
                self._price(new_share=0.005)
                self._solve(replace(pull, resolve=2 * _RESOLVE))
        return smooth.mix if smooth.mix.mlu <= ceiling else None

    def _price(self, new_share: float) -> None:
        smooth = self._smooth
        offer = self._pricing.offer(max(300, self._state.demands // 20, len(smooth.columns) // 2), level=None)
        smooth.add(offer.columns, new_share)

    def _solve(self, pull: ProximalTerm, steps: int = _STEPS, splits_only: bool = False) -> None:
        self._state.seconds_left()
        self._state.reached(self._smooth.solve(pull, steps, splits_only))
