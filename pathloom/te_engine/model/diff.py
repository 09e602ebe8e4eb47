"""What changes on the routers between two plans."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from pathloom.te_engine.model.plan import Plan, Policy, SteeredTraffic, Verdict
from pathloom.te_engine.model.plan_json import policy_to_dict, with_figures


@dataclass(frozen=True, slots=True)
class PlanDiff:
    """The policies that differ between two plans, and the intents that the newer no longer serves."""

    added: tuple[Policy, ...] = ()
    changed: tuple[tuple[Policy, Policy], ...] = ()  # old and new
    removed: tuple[Policy, ...] = ()
    displaced: tuple[Verdict, ...] = ()  # admitted before; a higher priority has taken their place
    lost: tuple[Verdict, ...] = ()  # admitted before; refused now for another cause
    # What the best-effort policies of each plan steer. A change in these alone is no change of policy.
    old_steered: tuple[SteeredTraffic, ...] = field(default=(), compare=False, repr=False)
    new_steered: tuple[SteeredTraffic, ...] = field(default=(), compare=False, repr=False)

    @property
    def changes(self) -> int:
        return len(self.added) + len(self.changed) + len(self.removed)

    def __bool__(self) -> bool:
        return bool(self.changes or self.displaced or self.lost)

    def as_json(self) -> dict[str, Any]:
        before = _as_json((old for old, _ in self.changed), self.old_steered)
        after = _as_json((new for _, new in self.changed), self.new_steered)
        return {
            "added": _as_json(self.added, self.new_steered),
            "changed": [{"old": old, "new": new} for old, new in zip(before, after, strict=True)],
            "removed": _as_json(self.removed, self.old_steered),
            "displaced": [
                {"name": verdict.name, "by": list(verdict.displaced_by), "reason": verdict.reason}
                for verdict in self.displaced
            ],
            "lost": [{"name": verdict.name, "reason": verdict.reason} for verdict in self.lost],
        }


def _as_json(policies: Iterable[Policy], steered: Iterable[SteeredTraffic]) -> list[dict[str, Any]]:
    return with_figures([policy_to_dict(policy) for policy in policies], steered)


def diff_plans(old: Plan | None, new: Plan) -> PlanDiff:
    policies = diff_policies(old.policies if old else (), new.policies)
    served = old.admitted if old else set()
    dropped = [verdict for verdict in new.refused if verdict.name in served]
    return PlanDiff(
        policies.added,
        policies.changed,
        policies.removed,
        displaced=tuple(verdict for verdict in dropped if verdict.displaced_by),
        lost=tuple(verdict for verdict in dropped if not verdict.displaced_by),
        old_steered=old.steered if old else (),
        new_steered=new.steered,
    )


def diff_policies(old: Iterable[Policy], new: Iterable[Policy]) -> PlanDiff:
    before = {(policy.headend, policy.color): policy for policy in old}
    after = {(policy.headend, policy.color): policy for policy in new}
    return PlanDiff(
        added=tuple(policy for key, policy in after.items() if key not in before),
        changed=tuple(
            (before[key], policy)
            for key, policy in after.items()
            if before.get(key, policy) is not policy and _installed(before[key]) != _installed(policy)
        ),
        removed=tuple(policy for key, policy in before.items() if key not in after),
    )


def _installed(policy: Policy) -> object:
    """What a router holds of a policy. It never learns the reservations."""
    lists = sorted((entry.labels, entry.weight) for entry in policy.segment_lists)
    return policy.endpoint, policy.match, lists
