"""The write-ahead journal that a transaction needs from a store."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from pydantic_core import to_json

from pathloom.openconfig.rules import LabelList, Rule
from pathloom.templates.rules import Config, Rules


@dataclass(frozen=True, slots=True)
class Transaction:
    """A change that routers may hold provisionally, and that is not decided yet."""

    token: str  # names the confirmed commit on every router
    before: Config  # the routers to settle if it is undone
    after: Config  # the routers to settle if it is kept
    deadline: float | None = None  # seconds since the epoch; set while it waits for the operator


@dataclass(frozen=True, slots=True)
class Doubt:
    """A router that must come to hold `rules` for good, and is not known to."""

    router: str
    token: str  # of the confirmed commit that may be pending there
    rules: Rules
    cause: str


class Journal(Protocol):
    """Each write is atomic and durable when it returns. One that fails raises PathloomError."""

    def pending(self) -> Transaction | None:
        """The one transaction that has begun and is not decided."""

    def begin(self, transaction: Transaction) -> None:
        """Record the transaction, together with the draft of the revision that it would make."""

    def hold(self, token: str, deadline: float) -> None:
        """Put the pending transaction on trial until the deadline."""

    def decide(self, token: str, keep: bool, doubts: Sequence[Doubt]) -> None:
        """The commit point: end the transaction, record doubts and, with `keep`, make the draft current."""

    def doubts(self) -> Sequence[Doubt]: ...

    def doubt(self, doubts: Sequence[Doubt]) -> None:
        """Record doubts, in place of any earlier ones about the same routers."""

    def settled(self, routers: Collection[str]) -> None:
        """Forget the doubts about these routers."""


def dump_rules(rules: Rules) -> str:
    return to_json(_rows(rules)).decode()


def load_rules(text: str) -> Rules:
    return _rules(json.loads(text))


def dump_config(config: Config) -> str:
    return to_json({router: _rows(rules) for router, rules in config.items()}).decode()


def load_config(text: str) -> dict[str, Rules]:
    return {router: _rules(rows) for router, rows in json.loads(text).items()}


def _rows(rules: Rules) -> list[Any]:
    return [
        (r.sequence, r.prefix, r.dscp, r.endpoint, r.color, [(each.weight, each.labels) for each in r.lists])
        for r in rules
    ]


def _rules(rows: list[Any]) -> Rules:
    return tuple(
        Rule(
            sequence,
            prefix,
            tuple(dscp),
            endpoint,
            color,
            tuple(LabelList(weight, tuple(labels)) for weight, labels in lists),
        )
        for sequence, prefix, dscp, endpoint, color, lists in rows
    )
