"""The write-ahead journal of network-wide transactions, in the same file as the revisions that they make."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from pathloom.controller.errors import StoreError
from pathloom.controller.planning import Proposal
from pathloom.controller.store.database import Database
from pathloom.controller.store.revisions import Header, Revisions
from pathloom.southbound.transaction.journal import (
    Doubt,
    Transaction,
    dump_config,
    dump_rules,
    load_config,
    load_rules,
)


@dataclass(frozen=True)
class SqliteJournal:
    """The journal of transactions, kept in the store."""

    _database: Database
    _revisions: Revisions
    _on_decision: Callable[[], None]  # runs inside the deciding write
    _draft: tuple[Header, Proposal] | None = None  # the revision that `begin` records

    def pending(self) -> Transaction | None:
        with self._database.transaction() as sql:
            row = sql.execute("SELECT token, rules_before, rules_after, deadline FROM pending").fetchone()
        if row is None:
            return None
        token, before, after, deadline = row
        with self._database.decoding("the journal"):
            return Transaction(token, load_config(before), load_config(after), deadline)

    def begin(self, transaction: Transaction) -> None:
        before, after = dump_config(transaction.before), dump_config(transaction.after)
        with self._database.transaction(write=True) as sql:
            if sql.execute("SELECT 1 FROM pending").fetchone():
                raise StoreError("another transaction has begun and is not decided")
            if self._draft is not None:
                self._revisions.put("draft", *self._draft)
            sql.execute(
                "INSERT INTO pending VALUES (1, ?, ?, ?, ?)",
                (transaction.token, before, after, transaction.deadline),
            )

    def hold(self, token: str, deadline: float) -> None:
        with self._database.transaction(write=True) as sql:
            sql.execute("UPDATE pending SET deadline = ? WHERE token = ?", (deadline, token))

    def decide(self, token: str, keep: bool, doubts: Sequence[Doubt]) -> None:
        with self._database.transaction(write=True) as sql:
            if not sql.execute("DELETE FROM pending WHERE token = ?", (token,)).rowcount:
                raise StoreError("the transaction has been decided already")
            if keep:
                self._revisions.commit_draft()
            else:
                self._revisions.drop("draft")
            self.doubt(doubts)
            self._on_decision()

    def doubts(self) -> Sequence[Doubt]:
        with self._database.transaction() as sql:
            rows = sql.execute("SELECT router, token, rules, cause FROM doubts ORDER BY router").fetchall()
        with self._database.decoding("the journal"):
            return [
                Doubt(router, token, load_rules(router, rules), cause) for router, token, rules, cause in rows
            ]

    def doubt(self, doubts: Sequence[Doubt]) -> None:
        rows = [
            (
                doubt.router,
                doubt.token,
                dump_rules(doubt.rules),
                doubt.cause.encode(errors="replace").decode(),
            )
            for doubt in doubts
        ]
        with self._database.transaction(write=True) as sql:
            sql.executemany("INSERT OR REPLACE INTO doubts VALUES (?, ?, ?, ?)", rows)

    def reconciled(self, routers: Collection[str]) -> None:
        with self._database.transaction(write=True) as sql:
            sql.executemany("DELETE FROM doubts WHERE router = ?", [(router,) for router in routers])
