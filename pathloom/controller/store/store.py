"""What the operations ask of the store."""

import json
import time
from collections.abc import Hashable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from pathloom.controller.planning import Proposal
from pathloom.controller.store.database import Database
from pathloom.controller.store.edits import Edits
from pathloom.controller.store.journal import SqliteJournal
from pathloom.controller.store.revisions import Header, Revision, Revisions
from pathloom.errors import InputError
from pathloom.intents.model import IntentSet
from pathloom.southbound.transaction.journal import Journal


@dataclass(frozen=True, slots=True)
class UnconfirmedCommit:
    """A commit that the routers hold, and undo at the deadline unless it is confirmed."""

    revision: Revision
    deadline: float  # seconds since the epoch


class Store:
    """A workspace's durable state: revisions, staged edits and the transaction journal."""

    def __init__(self, path: Path) -> None:
        self._database = Database(path)
        self._revisions = Revisions(self._database)

    def close(self) -> None:
        self._database.close()

    def transaction(self, *, write: bool = False) -> AbstractContextManager[object]:
        """Make several calls see one state, and their writes one write."""
        return self._database.transaction(write=write)

    def version(self) -> Hashable:
        """Give a value that differs after any write by any process. It is cheap to ask for."""
        return self._database.version()

    def head(self) -> Revision | None:
        return self._revisions.newest("committed")

    def head_number(self) -> int:
        """Give the newest revision's number, or 0 while nothing is committed."""
        head = self.head()
        return head.number if head else 0

    def revision(self, number: int) -> Revision:
        newest = self.head_number()
        if not 1 <= number <= newest:
            known = f"the newest is {newest}" if newest else "nothing has been committed"
            raise InputError(f"there is no revision {number}; {known}")
        found = self._revisions.find("committed", up_to=number, limit=1)
        if not found or found[0].number != number:
            raise self._database.damaged(f"revision {number} is missing")
        return found[0]

    def history(self, limit: int | None = None) -> list[Revision]:
        """List the committed revisions, newest first."""
        return self._revisions.find("committed", limit=limit)

    def unconfirmed(self) -> UnconfirmedCommit | None:
        with self._database.transaction() as sql:
            row = sql.execute("SELECT deadline FROM pending WHERE deadline > ?", (time.time(),)).fetchone()
            draft = self._revisions.newest("draft") if row else None
        return UnconfirmedCommit(draft, row[0]) if draft else None

    def awaits_confirmation(self) -> bool:
        """Whether a confirmed commit is not decided yet, even if its time has run out."""
        with self._database.transaction() as sql:
            return bool(sql.execute("SELECT 1 FROM pending WHERE deadline IS NOT NULL").fetchone())

    def running(self) -> Revision | None:
        """Give the revision that the routers should hold now."""
        with self.transaction():
            unconfirmed = self.unconfirmed()
            return unconfirmed.revision if unconfirmed else self.head()

    def doubts(self) -> dict[str, str]:
        """The routers that are not known to hold what they should, and why."""
        with self._database.transaction() as sql:
            return dict(sql.execute("SELECT router, cause FROM doubts ORDER BY router"))

    def journal(self, draft: tuple[Header, Proposal] | None = None) -> Journal:
        return SqliteJournal(self._database, self._revisions, self._drop_spent_edits, draft)

    def reviewed(self) -> Revision | None:
        """The plan that was last shown, under the number that it would get."""
        return self._revisions.newest("reviewed")

    def review(self, header: Header, proposal: Proposal) -> None:
        self._revisions.put("reviewed", header, proposal)

    def committed_intents(self) -> IntentSet:
        head = self.head()
        return head.intents if head else IntentSet()

    def edits(self) -> Edits:
        with self._database.transaction() as sql, self._database.decoding("the staged intents"):
            row = sql.execute("SELECT document FROM edits").fetchone()
            return Edits.from_json(json.loads(row[0])) if row else Edits()

    def candidate(self) -> IntentSet:
        with self.transaction():
            return self.edits().on(self.committed_intents())

    def stage(self, edits: Edits) -> None:
        with self._database.transaction(write=True) as sql:
            edits = self.edits().then(edits)
            if not sql.execute("SELECT 1 FROM pending").fetchone():  # or else the head may yet change
                edits = edits.beyond(self.committed_intents())
            self._write_edits(edits)

    def discard_edits(self) -> None:
        self._write_edits(Edits())

    def _write_edits(self, edits: Edits) -> None:
        with self._database.transaction(write=True) as sql:
            sql.execute("DELETE FROM edits")
            if edits:
                sql.execute("INSERT INTO edits VALUES (1, ?)", (json.dumps(edits.as_json()),))

    def _drop_spent_edits(self) -> None:
        if edits := self.edits():
            self._write_edits(edits.beyond(self.committed_intents()))
