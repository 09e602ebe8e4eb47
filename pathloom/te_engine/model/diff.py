"""What changes on the routers between two plans."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pathloom.te_engine.model.plan import Plan, Policy, Verdict
from pathloom.te_engine.model.plan_json import policy_to_dict


@dataclass(frozen=True, slots=True)
class PlanDiff:
    """The policies that differ between two plans, and the intents that the newer no longer serves."""

    added: tuple[Policy, ...] = ()
    changed: tuple[tuple[Policy, Policy], ...] = ()  # old and new
    removed: tuple[Policy, ...] = ()
    displaced: tuple[Verdict, ...] = ()  # admitted before; a higher priority has taken their place
    lost: tuple[Verdict, ...] = ()  # admitted before; refused now for another cause

    @property
    def changes(self) -> int:
        return len(self.added) + len(self.changed) + len(self.removed)

    def __bool__(self) -> bool:
        return bool(self.changes or self.displaced or self.lost)

    def as_json(self) -> dict[str, Any]:
        return {
            "added": [policy_to_dict(policy) for policy in self.added],
            "changed": [
                {"old": policy_to_dict(old), "new": policy_to_dict(new)} for old, new in self.changed
            ],
            "removed": [policy_to_dict(policy) for policy in self.removed],
            "displaced": [
                {"name": verdict.name, "by": list(verdict.displaced_by), "reason": verdict.reason}
                for verdict in self.displaced
            ],
            "lost": [{"name": verdict.name, "reason": verdict.reason} for verdict in self.lost],
        }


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
