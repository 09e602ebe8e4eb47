"""The write-ahead journal that a transaction needs from a store."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from pydantic_core import to_json

from pathloom.policy.model import Config, LabelList, Rules, SrPolicy, SteeringRule


@dataclass(frozen=True, slots=True)
class Transaction:
    """A change that routers may hold provisionally, and that is not decided yet."""

    token: str  # names the confirmed commit on every router
    before: Config  # the routers to reconcile if it is undone
    after: Config  # the routers to reconcile if it is kept
    deadline: float | None = None  # seconds since the epoch; set while it waits for the operator

    def doubts(self, *, keep: bool) -> list["Doubt"]:
        """Put each of its routers in doubt, as they are from the decision until they are reconciled."""
        cause = "has not confirmed the commit yet" if keep else "has not undone the commit yet"
        config = self.after if keep else self.before
        return [Doubt(router, self.token, rules, cause) for router, rules in config.items()]


@dataclass(frozen=True, slots=True)
class Doubt:
    """A router that must come to hold `rules` for good, and is not known to."""

    router: str
    token: str  # of the confirmed commit that may be pending there
    rules: Rules
    cause: str


class Journal(Protocol):
    """The record of transactions. A write is atomic and durable when it returns, or raises PathloomError."""

    def pending(self) -> Transaction | None:
        """Give the one transaction that has begun and is not decided."""

    def begin(self, transaction: Transaction) -> None:
        """Record the transaction, together with the draft of the revision that it would make."""

    def hold(self, token: str, deadline: float) -> None:
        """Leave the pending transaction waiting for the operator's confirmation until the deadline."""

    def decide(self, token: str, keep: bool, doubts: Sequence[Doubt]) -> None:
        """The commit point: end the transaction, record doubts and, with `keep`, make the draft current."""

    def doubts(self) -> Sequence[Doubt]: ...

    def doubt(self, doubts: Sequence[Doubt]) -> None:
        """Record doubts, in place of any earlier ones about the same routers."""

    def reconciled(self, routers: Collection[str]) -> None:
        """Forget the doubts about these routers."""


def dump_rules(rules: Rules) -> str:
    return to_json(_rows(rules)).decode()


def load_rules(headend: str, text: str) -> Rules:
    return _rules(headend, json.loads(text))


def dump_config(config: Config) -> str:
    return to_json({router: _rows(rules) for router, rules in config.items()}).decode()


def load_config(text: str) -> dict[str, Rules]:
    return {router: _rules(router, rows) for router, rows in json.loads(text).items()}


def _rows(rules: Rules) -> list[Any]:
    """Lay out rules as stores hold them: each with its policy inline, less the head-end."""
    rows = []
    for rule in rules:
        lists = [(each.weight, each.labels) for each in rule.policy.lists]
        rows.append((rule.sequence, rule.prefix, rule.dscp, rule.policy.endpoint, rule.policy.color, lists))
    return rows


def _rules(headend: str, rows: list[Any]) -> Rules:
    rules = []
    for sequence, prefix, dscp, endpoint, color, stacks in rows:
        lists = tuple(LabelList(weight, tuple(labels)) for weight, labels in stacks)
        rules.append(SteeringRule(sequence, prefix, tuple(dscp), SrPolicy(headend, color, endpoint, lists)))
    return tuple(rules)
