"""The difference between two sets of rules, as a value."""

from dataclasses import dataclass

from pathloom.policy.model import Rules, SteeringRule


@dataclass(frozen=True, slots=True)
class RuleChange:
    """What turns `before` into `after` on one router. It is false when they are equal."""

    before: Rules
    after: Rules
    added: Rules
    changed: tuple[tuple[SteeringRule, SteeringRule], ...]  # old and new
    removed: Rules

    @classmethod
    def between(cls, before: Rules, after: Rules) -> "RuleChange":
        old = {rule.sequence: rule for rule in before}
        new = {rule.sequence: rule for rule in after}
        return cls(
            before,
            after,
            added=tuple(rule for number, rule in new.items() if number not in old),
            changed=tuple(
                (old[number], rule) for number, rule in new.items() if old.get(number, rule) != rule
            ),
            removed=tuple(rule for number, rule in old.items() if number not in new),
        )

    def __bool__(self) -> bool:
        return bool(self.added or self.changed or self.removed)

    @property
    def written(self) -> Rules:
        """The rules to send: those added, and the new form of those changed."""
        return self.added + tuple(new for _, new in self.changed)

    @property
    def sequences(self) -> frozenset[int]:
        return frozenset(rule.sequence for rule in self.written + self.removed)

    def describe(self) -> list[str]:
        """Put the differences in words, with `before` as what was found and `after` as what was expected."""
        return [
            *(f"rule {rule.sequence} is missing: {_text(rule)}" for rule in self.added),
            *(
                f"rule {new.sequence} differs: expected {_text(new)}; found {_text(old)}"
                for old, new in self.changed
            ),
            *(f"rule {rule.sequence} is unexpected: {_text(rule)}" for rule in self.removed),
        ]

    def summary(self) -> str:
        first, *others = self.describe()
        return f"{first} (and {len(others)} more)" if others else first


def _text(rule: SteeringRule) -> str:
    policy = rule.policy
    dscp = f" dscp {','.join(map(str, rule.dscp))}" if rule.dscp else ""
    lists = ", ".join(
        f"{'/'.join(map(str, each.labels)) or 'plain IP'} weight {each.weight}" for each in policy.lists
    )
    return f"{rule.prefix}{dscp} to {policy.endpoint} color {policy.color} via {lists or 'nothing'}"
