"""Check a plan against the previous one: the pins that it moves, and what it spends of its budgets.

A change is *forced* if the previous policies, evaluated on the present problem, could not have stayed.
"""

from collections.abc import Collection, Iterator, Sequence, Set
from functools import cached_property
from typing import NamedTuple

from pathloom.intents.matching import ambiguities
from pathloom.intents.model import DEFAULT_PRIORITY
from pathloom.intents.shadowing import nested_nodes
from pathloom.te_engine.evaluator.detours import Detour, find_detours
from pathloom.te_engine.evaluator.evaluate import evaluate
from pathloom.te_engine.evaluator.result import Violation
from pathloom.te_engine.evaluator.routes import tracer_of
from pathloom.te_engine.evaluator.streams import Limits, directions, follow, is_leftover, title
from pathloom.te_engine.model.diff import diff_policies
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import EMPTY_PLAN, Plan, Policy
from pathloom.te_engine.model.problem import Problem


class Overspent(NamedTuple):
    """A budget of policies or changes that a plan exceeds."""

    cause: str  # what may force the excess
    excess: str
    unforced: list[Policy]  # the policies that the cause does not account for


class Changes:
    """The step from `problem.previous` to a plan. The previous plan is evaluated only if there is cause."""

    def __init__(self, problem: Problem, limits: Limits, plan: Plan) -> None:
        self._problem, self._limits, self._plan = problem, limits, plan
        self._previous = problem.previous or EMPTY_PLAN
        self._intents = {intent.name: intent for intent in problem.intents.intents}
        self._admitted = plan.admitted
        pinned = {name for name, intent in self._intents.items() if intent.pinned} - problem.released
        self._pinned = pinned and pinned - {verdict.name for verdict in self._previous.refused}
        self.pins = [  # the committed policies that may not move
            policy
            for policy in (self._previous.policies if self._pinned else ())
            if not self._pinned.isdisjoint(policy.intents)
            and any(entry.pinned_to for entry in policy.segment_lists)
        ]

    def unforced_pin_moves(self, moved: Collection[Violation], held: Set[str]) -> list[Violation]:
        """The pins that were moved or refused although they could have stayed, or were said to be `held`."""
        names = {name for policy in self.pins for name in policy.intents}
        found = list(moved)
        if refused := names - self._admitted:
            clashes = ambiguities(self._problem.network, self._intents.values())
            refused -= {name for clash in clashes for name in (clash.first, clash.second)}
            found += [Violation("pinned", f"{n}: is pinned, but is refused", (n,)) for n in sorted(refused)]
        if not found:
            return []
        # `transit: false` is the operator's word, as a drain is. A loop alone does not free a pin.
        barred = (detour.policy for detour in self._detours(self.pins, None) if detour.kind == "transit")
        forced = self._disturbed(self._pinned & self._served).union(*(pin.intents for pin in barred)) - held
        return [violation for violation in found if forced.isdisjoint(violation.intents)]

    def new_leftovers(self) -> Iterator[Violation]:
        """Find policies for refused intents that are not what was committed for them."""
        committed = {(policy.headend, policy.color): policy for policy in self._previous.policies}
        for policy in self._plan.policies:
            if is_leftover(policy, self._admitted):
                old = committed.get((policy.headend, policy.color))
                if old is None or old.match != policy.match or not _lists(policy) <= _lists(old):
                    yield Violation("policy", f"{title(policy)} is new, but its intents are not admitted")

    def overspent(self, options: PlanOptions) -> Iterator[Overspent]:
        """Find the budgets that the plan exceeds."""
        if (most := options.max_policies) is not None:
            policies = [policy for policy in self._plan.policies if not is_leftover(policy, self._admitted)]
            if len(policies) > most:
                excess = f"more policies than the budget: {len(policies)}, not {most}"
                chosen = [policy for policy in policies if policy.intents or not self._shields(policy)]
                unforced = [policy for policy in chosen if len(chosen) > most and not self._needed(policy)]
                yield Overspent("pins and drains need", excess, unforced)
        if (most := options.max_changes) is not None:
            diff = diff_policies(self._previous.policies, self._plan.policies)
            if diff.changes > most:
                steps: list[tuple[Policy | None, Policy]] = [(None, new) for new in diff.added]
                steps += diff.changed
                # Removals do not count where intents, even refused ones, competed for `max_policies`.
                wanted = len(self._previous.policies) + len(diff.added) + 2 * len(self._plan.refused)
                if options.max_policies is None or wanted <= options.max_policies:
                    steps += [(old, old) for old in diff.removed]
                excess = f"more changes than the budget: {diff.changes}, not {most}"
                free = [(old, new) for old, new in steps if len(steps) > most and not self._forced(old, new)]
                bent = {one.policy for one in self._detours([old for old, _ in free if old], options)}
                unforced = [new for old, new in free if old not in bent]
                yield Overspent("intents and failures force", excess, unforced)

    def _detours(self, policies: Sequence[Policy], options: PlanOptions | None) -> list[Detour]:
        """The lists of these previous policies that would not be allowed as new ones."""
        if not policies:
            return []
        names = {name for policy in policies for name in policy.intents}
        found = evaluate(self._problem.network, self._problem.intents, None, policies, names)
        return [detour for detour in find_detours(found, options) if not detour.excuse]

    def _needed(self, policy: Policy) -> bool:
        """Whether a pin or a drain calls for the policy."""
        pinned = any(name in self._pinned and name in self._served for name in policy.intents)
        return pinned or self._avoids_drain(policy)

    def _forced(self, old: Policy | None, new: Policy) -> bool:
        """Whether a policy had to be added (no `old`), changed, or removed (`new` is `old`)."""
        if new.intents:
            edited = old is not None and (old.match != new.match or self._served.isdisjoint(old.intents))
            shields = self._shields(new) and self._shields(old or new)
            return edited or shields or not self._settled.issuperset(new.intents)
        if old is None:
            return self._avoids_drain(new) or self._shields(new)
        broken = follow(tracer_of(self._problem.network), old, self._limits).faults
        return (
            bool(broken)
            or self._avoids_drain(old)
            or self._shields(old)
            or old.headend in self._without_plain_ip
        )

    def _shields(self, policy: Policy) -> bool:
        """Whether the policy only holds traffic on the IGP, as pins and overlapping matches require."""
        on_igp = all(e.segments in ((), (("node", policy.endpoint),)) for e in policy.segment_lists)
        return on_igp and (bool(policy.intents) or policy.endpoint in self._nested)

    def _avoids_drain(self, policy: Policy) -> bool:
        """Whether the IGP would take the policy's traffic across something drained."""
        network = self._problem.network
        source, target = (network.node_index.get(end) for end in (policy.headend, policy.endpoint))
        if source is None or target is None:
            return False
        return bool(tracer_of(network).crosses_drain[source, target])

    @cached_property
    def _served(self) -> set[str]:
        """The present intents that the previous plan admitted."""
        previous = self._previous
        steered = {name for policy in previous.policies for name in policy.intents}
        return (previous.admitted | steered - {v.name for v in previous.refused}) & self._intents.keys()

    @cached_property
    def _nested(self) -> set[str]:
        return {self._problem.network.nodes[index].name for index in nested_nodes(self._problem.network)}

    @cached_property
    def _without_plain_ip(self) -> set[str]:
        """The head-ends that must drop a policy, rather than shield an intent from it with plain IP."""
        ends = {source for intent in self._intents.values() for source, _ in directions(intent)}
        return {end for end in ends if not self._problem.network.node(end).plain_ip_lists}

    @cached_property
    def _settled(self) -> set[str]:
        """The intents with no cause to change: new or undisturbed, and below no other that needs room."""
        served, tenants = self._served, {t.name: t.priority for t in self._problem.intents.tenants}
        rank = {
            name: (intent.priority, tenants.get(intent.tenant or "", DEFAULT_PRIORITY))
            for name, intent in self._intents.items()
        }
        disturbed, new = self._disturbed(served), self._admitted & rank.keys() - served
        top = max((rank[name] for name in disturbed | new), default=None)
        return new | {name for name in served - disturbed if top is None or rank[name] >= top}

    def _disturbed(self, names: Set[str]) -> set[str]:
        """The intents that the previous policies would fail even alone, or that have gained a way back."""
        problem, limits = self._problem, self._limits
        policies = [policy for policy in self._previous.policies if not names.isdisjoint(policy.intents)]
        found = evaluate(
            problem.network, problem.intents, None, policies, names, pins=self.pins, **limits._asdict()
        )
        present = problem.network.circuit_of.keys()
        cut = [pin for pin in self.pins if not any(present >= set(e.pinned_to) for e in pin.segment_lists)]
        barred = [detour.violation for detour in find_detours(found, None) if detour.kind == "transit"]
        starts = {v.name: {path[0] for path in v.paths} for v in self._previous.intents if v.paths}
        reversed_too = (
            n for n in names & starts.keys() if len(starts[n]) < len(directions(self._intents[n]))
        )
        faulty = {name for fault in (*found.violations, *barred) for name in fault.intents}
        return faulty.union(reversed_too, *(pin.intents for pin in cut))


def _lists(policy: Policy) -> set[object]:
    return {(entry.segments, entry.labels, entry.weight) for entry in policy.segment_lists}
