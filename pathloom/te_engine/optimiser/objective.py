"""What a plan aims at, once the intents are admitted. Each stage gives way to those before it.

1. `IntactNetwork`   when planning for failures: the intact network keeps the ceilings that it was given.
2. `LowestMlu`       the MLU is within the gap of its bound, or at the target if that is higher.
3. `LeastOverload`   the least load is left above the target, or above capacity, on all links together.
4. `LeastCost`       little delay is added, with few policies, few lists and small weights.

With `failures="single"` the stages run twice: on the intact network, with capacity as the target if there is
none, and then on the links of every failed network.

A stage optimises within the ceilings that earlier ones have put on each link's load, and then lowers them to
keep what it has won. To add one, subclass `Stage` and give it its place in `STAGES`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pathloom.te_engine.igp.arrays import Floats
from pathloom.te_engine.model.diff import diff_plans
from pathloom.te_engine.model.options import PlanOptions, Preference
from pathloom.te_engine.model.plan import Plan
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.columns import NEGLIGIBLE, FractionalSolution
from pathloom.te_engine.optimiser.instance import Ceilings
from pathloom.te_engine.optimiser.integer import IntegerSolution
from pathloom.te_engine.optimiser.master import FULLEST, Goal
from pathloom.te_engine.optimiser.masters import Masters
from pathloom.te_engine.optimiser.state import SolverState

_ROUNDING = 1 + 1e-9


def _within(answer: IntegerSolution, ceiling_bps: Floats | float) -> bool:
    return bool((answer.load_bps <= ceiling_bps * _ROUNDING).all())


class Stage(ABC):
    """One aim of a plan."""

    def __init__(self, state: SolverState) -> None:
        self.state = state

    @abstractmethod
    def solve(self, masters: Masters, standing: IntegerSolution) -> Iterator[FractionalSolution]:
        """Find how far the aim can be met, and hold later stages to that. It may yield solutions to round."""

    @abstractmethod
    def measure(self, answer: IntegerSolution) -> float:
        """What the stage minimises."""

    @abstractmethod
    def ceiling_bps(self) -> Floats | float:
        """[row] the loads at or under which the aim is met, and so `measure` no longer matters."""

    @abstractmethod
    def goal(self) -> Goal:
        """The aim as an LP, for when a budget keeps it from being met."""

    @staticmethod
    @abstractmethod
    def of_plan(plan: Plan, options: PlanOptions, changes: int) -> tuple[float, float]:
        """The same measure of an evaluated plan, and by how much another must differ from it to count."""

    def tolerance(self, measure: float) -> float:
        """The least gain that is worth changing policies for."""
        return measure * self.state.gap / 10

    def met(self, answer: IntegerSolution) -> bool:
        return _within(answer, self.ceiling_bps())


class IntactNetwork(Stage):
    """While planning for failures, keeps each link within the load allowed to it when nothing has failed."""

    def solve(self, masters: Masters, standing: IntegerSolution) -> Iterator[FractionalSolution]:
        self.state.held = self._ceilings()
        yield from ()

    def measure(self, answer: IntegerSolution) -> float:
        return float((answer.load_bps / self.ceiling_bps()).max())

    def ceiling_bps(self) -> Floats:
        return self._ceilings().most_bps

    def goal(self) -> Goal:
        return Goal(self.state.held.at(tuning.HELD_AIM, self.state.gap), slack_cost=FULLEST)

    @staticmethod
    def of_plan(plan: Plan, options: PlanOptions, changes: int) -> tuple[float, float]:
        mlu = 0.0 if plan.failure_mlu is None else max(plan.mlu, options.hot_above)
        return mlu, mlu * options.gap

    def _ceilings(self) -> Ceilings:
        return self.state.base.instance.ceilings or Ceilings.none(self.state.base.loads.rows)


class LowestMlu(Stage):
    """Minimises the utilisation of the fullest link. Its ceilings follow the state's restricted bound."""

    def solve(self, masters: Masters, standing: IntegerSolution) -> Iterator[FractionalSolution]:
        state = self.state
        if state.trial_mlu(1) < standing.mlu <= state.bound.value * (1 + state.options.gap):
            state.raise_restricted_bound(
                standing.mlu / (1 + state.gap)
            )  # no change is made for the margin alone
        if not _within(standing, state.ceiling_bps()):
            masters.minimise_mlu()
        yield from ()

    def measure(self, answer: IntegerSolution) -> float:
        return answer.mlu

    def ceiling_bps(self) -> Floats:
        return self.state.trial_mlu(1) * self.state.base.capacity_bps

    def goal(self) -> Goal:
        state = self.state
        limit_bps = state.trial_mlu(tuning.AIMS[0]) * state.base.capacity_bps
        given = state.base.instance.ceilings
        return Goal(limit_bps, np.inf if given is None else given.most_bps, slack_cost=FULLEST)

    @staticmethod
    def of_plan(plan: Plan, options: PlanOptions, changes: int) -> tuple[float, float]:
        mlu = max(plan.failure_mlu or plan.mlu, options.target or 0.0)
        return mlu, mlu * options.gap


class LeastOverload(Stage):
    """Minimises Σ max(load − target × capacity, 0), so that a link beyond help does not excuse the others."""

    def __init__(self, state: SolverState) -> None:
        super().__init__(state)
        self._hot_bps = state.options.hot_above * state.base.capacity_bps
        self._most_bps = self._hot_bps

    def solve(self, masters: Masters, standing: IntegerSolution) -> Iterator[FractionalSolution]:
        state = self.state
        if state.trial_mlu(1) <= state.options.hot_above * _ROUNDING:
            return
        allowed = _within(standing, state.ceiling_bps())
        load_bps = standing.load_bps
        if not (allowed and self.met(standing)):
            if state.base.loads.intact:
                state.best = masters.minimise_excess(self.goal())
                if self._met_without_room(masters):
                    return
            else:
                rough = masters.exact.converge(self.goal(), rounds=2)
                state.best = masters.exact.converge(self._traded(rough), rounds=20)
            load_bps = state.best.load_bps
        won, kept = self._ceilings_for(load_bps), self._ceilings_for(standing.load_bps)
        no_more_hot = np.count_nonzero(kept.needed_bps) <= np.count_nonzero(won.needed_bps)
        if allowed and no_more_hot and self.measure(standing) <= self._overload(won.most_bps):
            won = kept  # as good, though other links may be the hot ones
        self._most_bps = won.most_bps
        state.held = state.held.lowered(won)
        yield from ()

    def measure(self, answer: IntegerSolution) -> float:
        return self._overload(answer.load_bps)

    def ceiling_bps(self) -> Floats:
        return self._most_bps

    def goal(self) -> Goal:
        state, known = self.state, np.isfinite(self._hot_bps)
        middle_bps = np.sqrt(self._hot_bps[known].min() * self._hot_bps[known].max())
        limit_bps = self._hot_bps * (1 + tuning.HELD_AIM * state.gap) / (1 + state.gap)
        # The MLU that was reached is known to be possible, whatever share of the gap it takes.
        mlu = min(max(state.trial_mlu(tuning.HELD_AIM), state.best.mlu), state.trial_mlu(1))
        ceiling_bps = mlu * state.base.capacity_bps
        if (given := state.base.instance.ceilings) is not None:
            ceiling_bps = np.minimum(ceiling_bps, given.at(tuning.HELD_AIM, state.gap))
        return Goal(limit_bps, ceiling_bps, weight=np.where(known, self._hot_bps / middle_bps, 1.0))

    @staticmethod
    def of_plan(plan: Plan, options: PlanOptions, changes: int) -> tuple[float, float]:
        limit = options.hot_above
        hot = [
            (link.load_bps, used)
            for link in plan.links
            if (used := link.utilization or 0.0) > limit * _ROUNDING
        ]
        return sum(bps * (1 - limit / used) for bps, used in hot), options.gap * sum(
            bps for bps, _ in hot
        ) / 2

    def _ceilings_for(self, load_bps: Floats) -> Ceilings:
        """Hold each link that these loads leave hot to its load, and every other link to the target."""
        state, hot = self.state, load_bps > self._hot_bps * _ROUNDING
        room = 1 + (1 - tuning.HELD_AIM) * state.gap  # for rounding
        loose = state.base.loads.padded(np.ones(state.base.graph.links), 1 + tuning.FAILURE_ROOM * state.gap)
        return Ceilings(np.where(hot, load_bps * room, self._hot_bps) * loose, np.where(hot, load_bps, 0.0))

    def _met_without_room(self, masters: Masters) -> bool:
        """Try to meet the target exactly, where only the room left for rounding may be in the way."""
        state, hot_bps, goal = self.state, self._hot_bps, self.goal()
        if not state.bound.value <= state.options.hot_above * _ROUNDING < state.best.mlu:
            return False
        exact = masters.minimise_excess(replace(goal, limit_bps=hot_bps))
        if met := exact.mlu <= state.options.hot_above * (1 + NEGLIGIBLE):
            state.best = exact
            needed_bps = np.where(exact.load_bps > goal.limit_bps, exact.load_bps, 0.0)
            state.held = state.held.lowered(Ceilings(hot_bps, needed_bps))
        return met

    def _traded(self, rough: FractionalSolution) -> Goal:
        """Put a price on overload in failures: the last per cent of it would take half of the policies."""
        state, goal = self.state, self.goal()
        policies = max(rough.policies(state.base), 1)
        state.price_delay(policies)
        excess = float(np.sum((rough.load_bps / goal.limit_bps - 1).clip(0.0) * goal.weight))
        weight = tuning.FAILURE_OVERLOAD_WEIGHT * policies / max(excess, state.gap) / state.penalty
        return replace(goal, weight=goal.weight * min(weight, 1.0))

    def _overload(self, load_bps: Floats) -> float:
        known = np.isfinite(self._hot_bps)
        return float((load_bps[known] - self._hot_bps[known]).clip(0.0).sum())


class LeastCost(Stage):
    """Seeks few policies and short detours.

    It minimises policies + the price of delay × Σ load × length, with a charge for lists and changes.
    """

    def solve(self, masters: Masters, standing: IntegerSolution) -> Iterator[FractionalSolution]:
        state, base = self.state, self.state.base
        if not len(base.steered) and _within(standing, state.ceiling_bps()):
            return
        state.price_delay(state.best.policies(base))
        yield from masters.thin_out()

    def measure(self, answer: IntegerSolution) -> float:
        state = self.state
        cost = (
            answer.cost(state.base, state.options.prefer != "policies") + state.change_cost * answer.changes
        )
        return cost + state.delay_price * float((answer.load_bps - state.base.load_bps) @ state.base.length)

    def ceiling_bps(self) -> float:
        return -np.inf  # cheaper is always better

    def goal(self) -> Goal:
        return Goal(self.state.ceiling_bps(tuning.AIMS[0]))

    def tolerance(self, measure: float) -> float:
        return abs(measure) * tuning.TIDY_FROM if self.state.change_cost else 0.0

    @staticmethod
    def of_plan(plan: Plan, options: PlanOptions, changes: int) -> tuple[float, float]:
        policies, lists = len(plan.policies), sum(len(policy.segment_lists) for policy in plan.policies)
        added = (plan.mean_delay_ms or 0.0) / plan.igp_mean_delay_ms - 1 if plan.igp_mean_delay_ms else 0.0
        cost = cost_in_policies(options.prefer, policies, lists, len(plan.steered), added)
        return cost + tuning.RESTART_CHANGE_COST * changes, abs(cost) * tuning.RESTART_FROM


def cost_in_policies(prefer: Preference, policies: int, lists: int, best_effort: int, added: float) -> float:
    """The last stage's measure of a whole plan. `added` is a share of the delay."""
    extra_lists = (prefer != "policies") * tuning.LIST_COST * (lists - policies)
    return policies + extra_lists + tuning.DELAY_WEIGHT[prefer] * max(best_effort, 1) * added


STAGES = (IntactNetwork, LowestMlu, LeastOverload, LeastCost)


class Objective:
    """The stages of one optimisation, and the order that they put on its answers."""

    def __init__(self, state: SolverState) -> None:
        self.stages = [stage(state) for stage in STAGES]

    def better(self, standing: IntegerSolution, new: IntegerSolution) -> IntegerSolution:
        """Choose by the first stage that tells the two apart. In a tie, what stands stays."""
        for stage in self.stages:
            old_met, new_met = stage.met(standing), stage.met(new)
            if old_met != new_met:
                return new if new_met else standing
            if not old_met:
                before, after = stage.measure(standing), stage.measure(new)
                if abs(before - after) > stage.tolerance(before):
                    return new if after < before else standing
        return standing

    def first_unmet(self, answer: IntegerSolution) -> Stage:
        return next(stage for stage in self.stages if not stage.met(answer))


def better_plan(standing: Plan, new: Plan, options: PlanOptions, previous: Plan | None) -> Plan:
    """Choose between two plans of one problem. `new` must admit all that `standing` does, and be better."""
    if standing.admitted != new.admitted:
        return new if standing.admitted < new.admitted else standing
    old_changes, new_changes = (
        diff_plans(previous, plan).changes if previous else 0 for plan in (standing, new)
    )
    for stage in STAGES:
        before, tolerance = stage.of_plan(standing, options, old_changes)
        after, _ = stage.of_plan(new, options, new_changes)
        if abs(before - after) > tolerance + 1e-12:
            return new if after < before else standing
    return standing
