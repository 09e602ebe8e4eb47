"""The plans that the running controller makes. Nothing here commits."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from pathloom.controller.conflicts import admitted_names, losers, with_refusals
from pathloom.controller.planning import COMMIT, DEFAULT_STRATEGY, PRUNE, Inputs, Method, Proposal, propose
from pathloom.controller.service.telemetry.links import Outages
from pathloom.controller.service.telemetry.traffic import Matrix
from pathloom.controller.store.revisions import Revision
from pathloom.controller.workspace import in_force
from pathloom.intents.model import IntentSet
from pathloom.network.drains import Drains
from pathloom.network.model import Network
from pathloom.te_engine.model.diff import diff_plans
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Plan
from pathloom.te_engine.model.problem import Monitor
from pathloom.te_engine.optimiser.objective import better_plan
from pathloom.te_engine.replan.frontier import Point as FrontierPoint
from pathloom.te_engine.replan.frontier import frontier
from pathloom.te_engine.replan.online import OnlineAdmission
from pathloom.te_engine.replan.repair import hotter, keep_working, withdraw_broken
from pathloom.te_engine.replan.score import Score, Scorer
from pathloom.te_engine.stages.context import PlanningContext
from pathloom.te_engine.stages.optimise import for_intact_network

REPAIR, REOPTIMISE = "repair", "reoptimise"  # as history calls them


class Preempted(Exception):
    """A link failed during long planning, and that comes first."""


@dataclass(frozen=True, slots=True)
class _StrategyPoint:
    changes: int
    score: Score
    plan: Plan
    shortened: int = 0

    @property
    def mlu(self) -> float:
        return self.plan.mlu


Point = FrontierPoint | _StrategyPoint


@dataclass(frozen=True)
class Snapshot:
    """The network, the newest revision, the outages and the traffic, at one moment."""

    network: Network
    head: Revision | None
    outages: Outages
    matrix: Matrix

    @property
    def intents(self) -> IntentSet:
        return self.head.intents if self.head else IntentSet()

    @property
    def revision(self) -> int:
        return self.head.number if self.head else 0

    @property
    def plan(self) -> Plan | None:
        return self.head.plan if self.head else None

    @property
    def settled_plan(self) -> Plan | None:
        """The committed plan, unless it is the half-way step of a repair."""
        return self.head.plan if self.head and self.head.action != PRUNE else None

    def inputs(self, intents: IntentSet | None = None) -> Inputs:
        return Inputs(
            self.network,
            self.intents if intents is None else intents,
            self.matrix.traffic,
            self.outages.unusable,
            self.revision,
            self.plan,
            self.matrix.source != "declared",
        )


class Replanner:
    """Makes the control loop's proposals for a snapshot. It asks `preempted` between solver rounds."""

    def __init__(
        self,
        method: Method,
        snapshot: Snapshot,
        preempted: Callable[[], bool] = lambda: False,
        online: OnlineAdmission | None = None,
    ) -> None:
        self._strategy, self._asked = method
        # Submissions and repairs move as little as they can, and no budget of changes holds them up.
        self._options = replace(method.options, max_changes=None, fresh=False)
        self._snapshot = snapshot
        self._preempted = preempted
        self._online = online or OnlineAdmission()

    def pruned(self) -> Proposal | None:
        """Propose the committed plan less its broken lists; None if it has none."""
        inputs = self._snapshot.inputs()
        inputs = inputs.without_shadowed_traffic({intent.name for intent in inputs.intents.intents})
        if inputs.previous is None:
            return None
        plan = withdraw_broken(inputs.previous, inputs.problem())
        return Proposal(inputs, plan, PRUNE) if diff_plans(inputs.previous, plan).changes else None

    def extended(self, intents: IntentSet) -> Proposal:
        """Serve these intents, and move nothing that can stay."""
        return self._proposal(intents, COMMIT, self._extend)

    def repaired(self, intents: IntentSet, before: Plan | None) -> Proposal:
        """Serve these intents, moving others only to keep an intent or to relieve a link that has got hot.

        `before` is the plan from before the network changed, if known. Links that were as hot under it are
        left to the periods, and so is planning for the next failure.
        """
        options = for_intact_network(self._options)
        # Where failures were planned for, the plan has accepted that one may take a link over the target.
        limit = options.hot_above if self._options.failures == "none" else 1.0
        optimise = partial(self._optimise, options=options)
        if self._strategy != DEFAULT_STRATEGY:
            return self._proposal(intents, REPAIR, optimise)
        least = self._proposal(intents, REPAIR, self._extend)
        in_need = (
            hotter(least.plan, before, limit, options.gap) or diff_plans(self._snapshot.plan, least.plan).lost
        )
        if not in_need or self._snapshot.matrix.source == "stale":
            return least
        free = self._proposal(intents, REPAIR, optimise)
        if len(free.plan.refused) != len(least.plan.refused):
            return min(least, free, key=lambda proposal: len(proposal.plan.refused))
        return (
            least if better_plan(least.plan, free.plan, options, self._snapshot.plan) is least.plan else free
        )

    def optimised(self, intents: IntentSet) -> Proposal:
        proposal = self._proposal(intents, COMMIT, lambda inputs: self._optimise(inputs, self._asked))
        return replace(proposal, options=self._asked)

    def reoptimised(self, max_changes: int | None, choose: Callable[[Sequence[Point]], Point]) -> Proposal:
        """Trace the frontier, and propose the point that `choose` takes from it."""
        return self._proposal(
            self._snapshot.intents, REOPTIMISE, lambda inputs: choose(self._points(inputs, max_changes)).plan
        )

    def _proposal(self, intents: IntentSet, action: str, planner: Callable[[Inputs], Plan]) -> Proposal:
        snapshot = self._snapshot
        proposal = _without_conflicts(
            snapshot.inputs(intents), snapshot.intents, lambda inputs: planner(self._avoiding_damped(inputs))
        )
        plan = proposal.plan
        if plan.refused and snapshot.head is not None:
            problem = self._as_the_igp_sees_it(proposal.inputs).problem()
            if snapshot.outages.unusable - snapshot.head.failed and (pruned := self.pruned()):
                problem = replace(problem, previous=pruned.plan)
            plan = keep_working(plan, problem)
        return Proposal(proposal.inputs, plan, action, options=replace(self._options, max_policies=None))

    def _avoiding_damped(self, inputs: Inputs) -> Inputs:
        """Drain the damped links: paths that avoid a link in the IGP stay the same when it leaves."""
        drains = Drains.of(inputs.network) | Drains(self._snapshot.outages.damped)
        return replace(self._as_the_igp_sees_it(inputs), network=drains.on(inputs.network))

    def _as_the_igp_sees_it(self, inputs: Inputs) -> Inputs:
        return replace(inputs, failed=self._snapshot.outages.down)

    def _extend(self, inputs: Inputs) -> Plan:
        if self._strategy != DEFAULT_STRATEGY:
            return self._optimise(inputs)
        return self._online.extend(inputs.problem(), self._options, Monitor(time.perf_counter))

    def _optimise(self, inputs: Inputs, options: PlanOptions | None = None) -> Plan:
        options = options or self._options
        return propose(inputs, options, strategy=self._strategy, progress=self._check_preempted).plan

    def _points(self, inputs: Inputs, max_changes: int | None) -> Sequence[Point]:
        inputs = replace(inputs, previous=inputs.previous and _without_leftovers(inputs.previous))
        limits = [most for most in (max_changes, self._asked.max_changes) if most is not None]
        options = replace(self._asked, max_changes=min(limits, default=None))
        if self._strategy == DEFAULT_STRATEGY:
            return frontier(inputs.problem(), options, Monitor(time.perf_counter, self._check_preempted))
        plans = (self._optimise(inputs, each) for each in (replace(self._options, max_changes=0), options))
        scorer = Scorer(PlanningContext(inputs.problem(), options, Monitor(progress=self._check_preempted)))
        return [
            _StrategyPoint(diff_plans(inputs.previous, plan).changes, scorer.of_plan(plan), plan)
            for plan in plans
        ]

    def _check_preempted(self, progress: str) -> None:
        if self._preempted():
            raise Preempted


def _without_conflicts(inputs: Inputs, committed: IntentSet, planner: Callable[[Inputs], Plan]) -> Proposal:
    """Plan `inputs` so that no match conflict is left, since one would block every repair.

    Of two conflicting intents, the one that is served unchanged from `committed` wins.
    """
    wanted, served = inputs.intents, in_force(inputs, committed)
    inputs = inputs.without_shadowed_traffic(served)
    beaten: dict[str, str] = {}
    while (plan := planner(replace(inputs, intents=wanted.without(beaten)))).conflicts:
        more = losers(inputs.network, wanted.without(beaten), plan, served)
        narrowed = inputs.without_shadowed_traffic(admitted_names(plan))
        if not more and narrowed is inputs:
            break  # two routers share a prefix, which only an edit of the network can resolve
        inputs, beaten = narrowed, beaten | more
    return Proposal(inputs, with_refusals(plan, wanted, beaten))


def _without_leftovers(plan: Plan) -> Plan:
    """Drop the policies kept for refused intents. They are put back later, and must cost no budget."""
    refused = {verdict.name for verdict in plan.refused}
    policies = (each for each in plan.policies if not each.intents or not refused.issuperset(each.intents))
    return replace(plan, policies=tuple(policies))
