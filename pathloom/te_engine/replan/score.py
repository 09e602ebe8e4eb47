"""How well a routing meets the objective, in units that can be weighed against the changes it takes.

`optimiser.objective` says which of two routings is better. A change budget must also know by how much, so
each stage but the last is measured here in points of utilisation, and the last in policies.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pathloom.te_engine.evaluator.failures import failure_loads
from pathloom.te_engine.igp.arrays import Floats
from pathloom.te_engine.igp.loads import Loads
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Plan, Policy
from pathloom.te_engine.optimiser.lists import Routing
from pathloom.te_engine.optimiser.objective import cost_in_policies
from pathloom.te_engine.optimiser.rules import ListRules
from pathloom.te_engine.paths.committed import CommittedPlan, Pair
from pathloom.te_engine.paths.routes import Split
from pathloom.te_engine.stages.context import Draft, PlanningContext
from pathloom.te_engine.stages.shorten import draft_load_bps

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Utilisation:
    """The load on the links of the intact network, or on those of every failed one, as rows."""

    mlu: float
    excess_bps: Floats  # [row] above the target, or else above capacity
    capacity_bps: Floats  # [row]

    @classmethod
    def of(cls, load_bps: Floats, capacity_bps: Floats, hot_above: float) -> "Utilisation":
        """Links of unknown capacity are left out. `load_bps` may have a line for each failure."""
        known = capacity_bps > 0
        load_bps = load_bps[..., known]
        capacity_bps = np.broadcast_to(capacity_bps[known], load_bps.shape).ravel()
        used = load_bps.ravel() / capacity_bps
        excess_bps = np.where(used > hot_above + _ROUNDING, (used - hot_above) * capacity_bps, 0.0)
        return cls(float(used.max(initial=0.0)), excess_bps, capacity_bps)

    def falls(self, new: "Utilisation", enough: float, gap: float) -> Iterator[tuple[float, float]]:
        """How far the MLU falls towards `enough`, and then the overload; each with the rise that is no harm.

        Overload is counted in the mean capacity of the links on which it changes. A change of it that is
        within the gap counts for nothing.
        """
        mlu = max(self.mlu, enough)
        yield mlu - max(new.mlu, enough), mlu * gap
        relief_bps = self.excess_bps - new.excess_bps
        changed = np.abs(relief_bps) > _ROUNDING * self.capacity_bps
        if changed.any() and abs(relief_bps.sum()) > gap * self.excess_bps.sum():
            yield float(relief_bps.sum() / self.capacity_bps[changed].mean()), gap * int(changed.sum())


@dataclass(frozen=True, eq=False)
class Score:
    """The figures of one routing that the stages of the objective look at."""

    options: PlanOptions = field(repr=False)
    unfit: int  # pairs whose best-effort traffic loops, breaks `max_stretch` or `transit`, or crosses a drain
    intact: Utilisation
    failed: Utilisation | None  # when planning for failures
    policies: int
    best_effort: int  # of those
    lists: int
    length: float  # Σ load × length, to which the mean delay is proportional

    @property
    def excess_bps(self) -> float:
        """The sum over the links of load above the target, or else above capacity."""
        return float(self.intact.excess_bps.sum())

    @property
    def failure_mlu(self) -> float | None:
        return self.failed.mlu if self.failed else None

    def as_json(self, changes: int) -> dict[str, float | None]:
        """The point of a frontier that these changes reach."""
        return {
            "changes": changes,
            "mlu": self.intact.mlu,
            "excess_bps": self.excess_bps,
            "failure_mlu": self.failure_mlu,
            "policies": self.policies,
        }

    def relief(self, new: "Score", least: float = 0.0) -> float:
        """What `new` gains on the stages before the last, in points of utilisation. An unfit pair is 100%.

        The first stage that gains `least`, or loses more than the gap allows, decides. The result is negative
        for a loss, 0 if no stage decides, and otherwise the gains of that stage and the later ones together.
        """
        falls = list(self._falls(new))
        for position, (fall, harmless) in enumerate(falls):
            if fall >= max(least, _ROUNDING):
                return sum(max(later, 0.0) for later, _ in falls[position:])
            if -fall > harmless + _ROUNDING:
                return fall
        return 0.0

    def saving(self, new: "Score") -> float:
        """What `new` gains on the last stage, in policies."""
        policies, lists = self.policies - new.policies, self.lists - new.lists
        shorter = 1 - new.length / self.length if self.length else 0.0
        return cost_in_policies(self.options.prefer, policies, lists, self.best_effort, shorter)

    def _falls(self, new: "Score") -> Iterator[tuple[float, float]]:
        options, target = self.options, self.options.target or 0.0
        yield self.unfit - new.unfit, 0.0
        yield from self.intact.falls(new.intact, options.hot_above if self.failed else target, options.gap)
        if self.failed and new.failed:
            yield from self.failed.falls(new.failed, target, options.gap)


class Scorer:
    """Scores routings of one problem."""

    def __init__(self, context: PlanningContext) -> None:
        self._context, self._graph = context, context.topology.graph

    def of_draft(self, draft: Draft) -> Score:
        return self._score(draft_load_bps(self._context, draft), draft.policies, draft.routes, draft.matrix)

    def of_plan(self, plan: Plan) -> Score:
        load_bps = np.array([link.load_bps for link in plan.links], dtype=float)
        matrix = CommittedPlan(self._context.topology, plan).matrix
        return self._score(load_bps, plan.policies, plan.admitted, matrix)

    def unfit(self, matrix: Mapping[Pair, Split]) -> list[Pair]:
        """The pairs with traffic and a list that no new plan would have, the largest first."""
        nodes, volume_bps = self._graph.nodes, self._context.matrix_bps
        splits = {pair[0] * nodes + pair[1]: split for pair, split in matrix.items() if volume_bps[pair]}
        if not splits:
            return []
        routing = Routing.of(splits, max(1, *(len(path) for split in splits.values() for path, _ in split)))
        rules, pairs, codes = self._rules, routing.pair, routing.codes
        bad = np.unique(pairs[~(rules.forwards(pairs, codes) & rules.acceptable(pairs, codes))])
        return sorted((divmod(pair, nodes) for pair in bad.tolist()), key=lambda pair: -volume_bps[pair])

    @cached_property
    def _rules(self) -> ListRules:
        return ListRules(Loads(self._graph), self._context.options)

    @cached_property
    def _over_drains(self) -> set[Pair]:
        """The pairs that cross something drained unless they have a policy."""
        network = self._graph.network
        if not any(node.drained for node in network.nodes) and not any(k.drained for k in network.links):
            return set()
        crossing = self._rules.crosses_drain & self._rules.movable & (self._context.matrix_bps > 0)
        return {(source, target) for source, target in np.argwhere(crossing).tolist()}

    def _score(
        self,
        load_bps: Floats,
        policies: Sequence[Policy],
        admitted: Collection[str],
        matrix: Mapping[Pair, Split],
    ) -> Score:
        context, capacity_bps, failed = self._context, self._graph.capacity_bps, None
        options = context.options
        if options.failures == "single":
            context.monitor.progress("routing round each failure")
            _, after_bps = failure_loads(context.problem, policies, admitted)
            failed = Utilisation.of(after_bps, capacity_bps, options.hot_above)
        return Score(
            options,
            len(self.unfit(matrix)) + len(self._over_drains.difference(matrix)),
            Utilisation.of(load_bps, capacity_bps, options.hot_above),
            failed,
            len(policies),
            len(matrix),
            sum(len(policy.segment_lists) for policy in policies),
            float(load_bps @ self._graph.length),
        )
