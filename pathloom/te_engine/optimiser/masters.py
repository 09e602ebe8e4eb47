"""Chooses between the exact and the smoothed master, and hands the solution of one to the other."""

from collections.abc import Iterator
from dataclasses import replace

from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.columns import FractionalSolution
from pathloom.te_engine.optimiser.diving import within_lists
from pathloom.te_engine.optimiser.generation import ColumnGeneration
from pathloom.te_engine.optimiser.master import FULLEST, Goal
from pathloom.te_engine.optimiser.multiplicative_weights import MultiplicativeWeights
from pathloom.te_engine.optimiser.state import SolverState


class Masters:
    """The exact master works until pivots get dear. It finishes too, unless very many links are tight."""

    def __init__(self, state: SolverState) -> None:
        self._state = state
        self.exact = ColumnGeneration(state)
        self._smoothed: MultiplicativeWeights | None = None
        many = tuning.MANY_BESIDE_INTENTS if state.base.instance.guaranteed else tuning.MANY_DEMANDS
        self._persist = state.demands < many or not state.base.loads.intact

    def minimise_mlu(self) -> None:
        """Bring the state's best solution and its restricted bound within part of the gap of each other."""
        state = self._state
        if state.base.instance.previous_prices is not None and self.exact.repair():
            return
        state.bound.try_cuts((state.base.load_bps / state.base.capacity_bps)[: state.base.graph.links])
        if self.exact.minimise_mlu(self._persist):
            return
        self._smoothed = MultiplicativeWeights(state)
        if not self._smoothed.minimise_mlu():
            trial_mlu = max(state.trial_mlu(tuning.AIMS[0]), state.best.mlu)
            rough, self._smoothed = self._smoothed.thin_out(trial_mlu), None
            self.exact.adopt(rough, Goal(trial_mlu * state.base.capacity_bps))
            self.exact.minimise_mlu()

    def minimise_excess(self, goal: Goal) -> FractionalSolution:
        """Leave the least weighted load above the goal's limits, within its ceilings."""
        if self._smoothed is None and (fractional := self.exact.minimise_excess(goal, self._persist)):
            return fractional
        self._smoothed = self._smoothed or MultiplicativeWeights(self._state)
        return self._smoothed.minimise_excess(goal)

    def thin_out(self) -> Iterator[FractionalSolution]:
        """Yield cheap solutions within the ceilings, each with more room for rounding than the last."""
        state, exact = self._state, self.exact
        first = Goal(state.ceiling_bps(tuning.AIMS[0]))
        large = not self._persist and state.delay_price > 0 and state.best.used > tuning.MANY_MOVES
        fractional = None if self._smoothed or large else exact.thin_out(first, self._persist)
        if fractional is None:
            smoothed, lowest = self._smoothed or MultiplicativeWeights(state, exact.master), state.best
            rough = smoothed.thin_out_within_ceilings()
            if smoothed.crowded:
                yield smoothed.meet_ceilings() or lowest
                return
            exact.adopt(rough, first)
        for aim in tuning.AIMS:
            goal = Goal(state.ceiling_bps(aim))
            fractional = fractional or (exact.minimise_excess(goal) if large else exact.thin_out(goal))
            yield self._within_lists(fractional or state.best, goal)
            fractional = None

    def _within_lists(self, fractional: FractionalSolution, goal: Goal) -> FractionalSolution:
        """Keep to the limits on lists. If that lifts the loads, only those that must stay higher do."""
        fewer = within_lists(self.exact, fractional, replace(goal, slack_cost=FULLEST))
        if fewer is fractional or not (slack := self.exact.master.slack):
            return fewer
        return self.exact.solve(goal.lifted_by(slack))
