"""Column generation on the exact master, for each stage of the objective."""

import numpy as np

from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.columns import NEGLIGIBLE, FractionalSolution
from pathloom.te_engine.optimiser.master import Goal, Master
from pathloom.te_engine.optimiser.pricing import NewColumns, price
from pathloom.te_engine.optimiser.state import SolverState


class ColumnGeneration:
    """Alternates between the master LP and pricing.

    Unless it must `persist`, a search gives up once so many links are tight that pivots get dear.
    """

    def __init__(self, state: SolverState) -> None:
        self.state, self.master = state, Master(state)

    def solve(self, goal: Goal) -> FractionalSolution:
        return self.state.reached(self.master.solve(goal))

    def adopt(self, rough: FractionalSolution, goal: Goal) -> None:
        """Start from a rough solution. Holding its whole moves for one solve gives a good basis cheaply."""
        used = np.flatnonzero(rough.share)
        self.master = Master(self.state)
        self.master.add(rough.columns.select(used))
        self.master.fractional = rough
        self.master.lower[rough.share[used] == 1.0] = 1.0
        self.solve(goal)
        self.master.lower[:] = 0.0

    def minimise_mlu(self, persist: bool = True) -> bool:
        """Bring the MLU near the restricted bound, which rises with each trial MLU that cannot be met."""
        state, master, slack = self.state, self.master, tuning.TRIAL_SLACK
        capacity_bps = np.nan_to_num(state.base.capacity_bps, posinf=0.0)
        state.raise_restricted_bound(master.fractional.mlu * 1e-3)
        excess = np.inf
        for _ in range(tuning.MAX_ROUNDS):
            trial_mlu, goal = state.trial_mlu(slack), self._mlu_goal(slack)
            fractional = self.solve(goal)
            within_ceilings = (fractional.load_bps <= goal.ceiling_bps * (1 + NEGLIGIBLE)).all()
            if fractional.mlu <= state.trial_mlu(1.25 * slack) and within_ceilings:
                break
            if not persist and too_dear(fractional):
                return False
            before, excess = (
                excess,
                float((fractional.load_bps / goal.limit_bps - 1).clip(0.0).sum() * trial_mlu),
            )
            found = self._new_columns(goal, exact=excess > 0.9 * before, proving=True)
            if income := float(master.duals.limit @ capacity_bps):
                paid = float(master.duals.limit @ fractional.load_bps)
                state.raise_restricted_bound((paid - found.possible_saving) / income)
            if state.trial_mlu(slack) > trial_mlu * (1 + state.gap * slack / 4):
                excess = np.inf
                if state.restricted_bound > state.bound.value * (1 + state.gap * slack):
                    self._prove()
            elif not len(found.columns):
                break
            master.add(found.columns)
        if not state.base.loads.intact:  # lower ones may have exceeded the intact network's ceilings
            state.best = master.fractional
        state.raise_restricted_bound(state.best.mlu / (1 + 2 * slack * state.gap))
        if state.best.mlu > max(state.bound.value * (1 + state.gap), state.options.target or 0.0):
            self._prove()
        state.prefer_bound()
        return True

    def repair(self) -> bool:
        """Try to meet the gap in a few rounds: after a small change the last plan's bound still holds."""
        state, goal = self.state, self._mlu_goal(tuning.REPAIR_AIM)
        bound, fractional = state.restricted_bound, self.solve(goal)
        for _ in range(tuning.REPAIR_ROUNDS):
            found = price(self.master, tuning.REPAIR_COLUMNS + fractional.used, goal.limit_bps, proving=True)
            if state.restricted_bound > bound * (1 + tuning.TRIAL_SLACK * state.gap) or not len(
                found.columns
            ):
                break
            self.master.add(found.columns)
            fractional = self.solve(goal)
            if (fractional.load_bps <= goal.limit_bps * (1 + NEGLIGIBLE)).all():
                return True
        return False

    def minimise_excess(self, goal: Goal, persist: bool = True) -> FractionalSolution | None:
        """Add columns until none could relieve a link by a noticeable share of the gap."""
        state, master = self.state, self.master
        noticeable = state.penalty * state.gap * tuning.NOTICEABLE * float(np.min(goal.weight))
        fractional, stalled = self.solve(goal), 0
        for _ in range(tuning.MAX_ROUNDS):
            if (fractional.load_bps <= goal.limit_bps * (1 + NEGLIGIBLE)).all():
                break
            if not persist and too_dear(fractional):
                return None
            before, found = master.objective, self._new_columns(goal)
            if (
                found.gain.sum() < noticeable
                and (found := self._new_columns(goal, True)).gain.sum() < noticeable
            ):
                break
            master.add(found.columns)
            fractional = self.solve(goal)
            stalled = stalled + 1 if before - master.objective < noticeable else 0
            if stalled == tuning.STALLED_ROUNDS:
                break
        return fractional

    def converge(self, goal: Goal, rounds: int, persist: bool = True) -> FractionalSolution:
        """Add columns until they stop paying."""
        master, poor_rounds = self.master, 0
        fractional = self.solve(goal)
        for _ in range(rounds):
            if not persist and too_dear(fractional):
                break
            before, found = master.objective, self._new_columns(goal)
            least_gain = tuning.POOR_ROUND[not self.state.base.loads.intact] * master.cost_in_play()
            if found.gain.sum() <= least_gain / 4:
                break
            master.add(found.columns)
            fractional = self.solve(goal)
            poor_rounds = poor_rounds + 1 if before - master.objective < least_gain else 0
            if poor_rounds == 2:
                break
        return fractional

    def thin_out(self, goal: Goal, persist: bool = True) -> FractionalSolution | None:
        """Meet the limits at the least cost, reweighting the moves in part, which cost a whole policy."""
        master, damping = self.master, tuning.REWEIGHT_DAMPING
        master.weight[:] = 1.0
        best = self.converge(goal, 20, persist)
        if not persist and too_dear(best):
            return None
        for _ in range(tuning.REWEIGHTS):
            demands, moved = best.moved()
            if (moved < 1 - NEGLIGIBLE).sum() <= tuning.REWEIGHT_FROM * len(moved):
                break
            master.weight[:] = (1 + damping) / damping
            master.weight[demands] = (1 + damping) / (np.where(moved > 1 - NEGLIGIBLE, 1.0, moved) + damping)
            fractional = self.solve(goal)
            fuller = fractional.load_bps > np.maximum(best.load_bps, goal.limit_bps) * (1 + NEGLIGIBLE)
            if fuller.any() or (len(fractional.moved()[0]), fractional.splits) >= (len(demands), best.splits):
                break
            best = fractional
        return best

    def _mlu_goal(self, aim: float) -> Goal:
        state = self.state
        slack_cost = np.inf if state.base.loads.intact else tuning.FULLEST_FAILURES
        limit_bps = state.trial_mlu(aim) * state.base.capacity_bps
        return Goal(limit_bps, state.held.at(tuning.HELD_AIM, self.state.gap), slack_cost=slack_cost)

    def _prove(self) -> None:
        if self.state.base.loads.intact and self.master.duals.link.any():
            self.state.bound.try_prices(self.master.duals.link, thorough=True)

    def _new_columns(self, goal: Goal, exact: bool = False, proving: bool = False) -> NewColumns:
        master = self.master
        count = max(tuning.LEAST_COLUMNS, self.state.demands // 100, master.fractional.used * 2 // 3)
        limit_bps = goal.limit_bps * (1 + master.slack)
        found = price(master, count, limit_bps, exact=exact, proving=proving)
        if not exact and not len(found.columns) and found.possible_saving > 0:
            return price(master, count, limit_bps, exact=True)
        return found


def too_dear(fractional: FractionalSolution) -> bool:
    """Whether so many links are tight that the smoothed master would be quicker."""
    return bool(fractional.splits > np.clip(fractional.share.sum() / 100, *tuning.MANY_SPLITS))
