"""Ends a transaction, and picks up after a controller that died in one."""

import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from uuid import uuid4

from pathloom.errors import PathloomError
from pathloom.southbound.fleet import Fleet
from pathloom.southbound.transaction.journal import Doubt, Journal, Transaction
from pathloom.southbound.transaction.reconcile import record, settle


@dataclass(frozen=True, slots=True)
class Recovery:
    undone: Transaction | None = None  # it was interrupted, or its trial ran out
    settled: tuple[str, ...] = ()
    in_doubt: Mapping[str, str] = field(default_factory=dict)  # router and cause
    trial: Transaction | None = None  # it still waits to be confirmed


def recover(fleet: Fleet, journal: Journal, *, skip: Collection[str] = ()) -> Recovery:
    """Undo a transaction that was never decided, and settle the routers in doubt, except those to `skip`.

    A router that has left the network can never be settled, so the doubt about it is dropped.
    """
    pending = journal.pending()
    if pending is not None and pending.deadline is not None and time.time() < pending.deadline:
        return Recovery(in_doubt={doubt.router: doubt.cause for doubt in journal.doubts()}, trial=pending)
    if pending is not None:
        doubts = doubts_of(pending, keep=False)
        try:
            journal.decide(pending.token, False, doubts)
        except PathloomError:
            settle(fleet, doubts)  # undoing needs no record: it is what an undecided transaction gets
            raise
    doubts = list(journal.doubts())
    causes = {doubt.router: doubt.cause for doubt in doubts if doubt.router in skip}
    due = [doubt for doubt in doubts if doubt.router in fleet and doubt.router not in skip]
    causes |= settle(fleet, due, patient=pending is not None)
    record(journal, doubts, causes)
    return Recovery(pending, tuple(doubt.router for doubt in due if doubt.router not in causes), causes)


def doubts_of(transaction: Transaction, *, keep: bool) -> list[Doubt]:
    """Every router of a transaction is in doubt from the decision until it is settled."""
    cause = "has not confirmed the commit yet" if keep else "has not undone the commit yet"
    config = transaction.after if keep else transaction.before
    return [Doubt(router, transaction.token, rules, cause) for router, rules in config.items()]


def next_token(doubts: Sequence[Doubt]) -> str:
    """A router in doubt may have a commit pending, so its token stays in use until all are settled."""
    return doubts[0].token if doubts else f"pathloom-{uuid4().hex}"
