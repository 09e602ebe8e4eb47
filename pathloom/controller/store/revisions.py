"""Revisions: what was committed, by whom, when and why."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from hashlib import blake2b
from typing import Any, Generic, Literal, TypeVar

from pathloom.controller.planning import COMMIT, Proposal
from pathloom.controller.store.codecs import KINDS
from pathloom.controller.store.database import Database
from pathloom.controller.store.parts import Parts
from pathloom.intents.model import IntentSet
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic
from pathloom.policy.model import Config
from pathloom.te_engine.model.plan import Plan

T = TypeVar("T")
State = Literal["committed", "draft", "reviewed"]


@dataclass(frozen=True)
class Header:
    """Who made a revision, when and why, with its summary."""

    number: int
    time: float  # seconds since the epoch
    author: str
    message: str
    action: str
    summary: Mapping[str, Any]
    failed: frozenset[str]  # circuits that were down
    measured: bool  # its traffic came from telemetry


class _Part(Generic[T]):
    """A large value of a revision, read on first use. A cached_property's lock would deadlock on 3.11."""

    def __init__(self, kind: str) -> None:
        self._kind = kind

    def __get__(self, revision: "Revision", owner: type) -> T:
        value: T = revision.parts.get(self._kind, revision.digests[self._kind])
        vars(revision)[self._kind] = value
        return value


@dataclass(frozen=True)
class Revision(Header):
    """A plan with its inputs and rules, as stored. These large parts are read when first used."""

    digests: Mapping[str, str] = field(repr=False)
    parts: Parts = field(repr=False, compare=False)

    plan = _Part[Plan]("plan")
    intents = _Part[IntentSet]("intents")
    network = _Part[Network]("network")  # whole, with its drains marked, and without `management`
    traffic = _Part[Traffic | None]("traffic")
    rules = _Part[Config]("rules")

    @property
    def identity(self) -> str:
        """A digest that tells it from the revision of the same number in another store."""
        return blake2b(
            f"{self.number} {self.time} {self.digests['plan']}".encode(), digest_size=8
        ).hexdigest()

    def as_json(self) -> dict[str, Any]:
        return {
            "revision": self.number,
            "time": iso_time(self.time),
            "author": self.author,
            "action": self.action,
            "message": self.message,
            "failed": sorted(self.failed),
            **self.summary,
        }


def iso_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


class Revisions:
    """The table of revisions: committed ones, the pending draft and the plan last reviewed."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._parts = Parts(database)

    def find(self, state: State, *, up_to: int | None = None, limit: int | None = None) -> list[Revision]:
        """List the revisions in a state, newest first."""
        with self._database.transaction() as sql:
            rows = sql.execute(
                f"SELECT header, {', '.join(KINDS)} FROM revisions"
                " WHERE state = ?1 AND (?2 IS NULL OR number <= ?2) ORDER BY number DESC LIMIT ?3",
                (state, up_to, -1 if limit is None else limit),
            ).fetchall()
        return [self._revision(*row) for row in rows]

    def newest(self, state: State) -> Revision | None:
        return next(iter(self.find(state, limit=1)), None)

    def put(self, state: State, header: Header, proposal: Proposal) -> None:
        """Store the one draft, or the one reviewed plan, in place of any other."""
        inputs = proposal.inputs
        values = (proposal.plan, inputs.intents, inputs.network, inputs.traffic, proposal.rules or {})
        text = json.dumps(asdict(header) | {"failed": sorted(header.failed)})
        with self._database.transaction(write=True) as sql:
            digests = [self._parts.put(kind, value) for kind, value in zip(KINDS, values, strict=True)]
            sql.execute("DELETE FROM revisions WHERE state = ?", (state,))
            sql.execute(
                "INSERT INTO revisions VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                (state, header.number, text, *digests),
            )
            self._sweep()

    def commit_draft(self) -> None:
        """Commit the draft. A reviewed plan outlasts a rollback or repair, to be reported as stale."""
        with self._database.transaction(write=True) as sql:
            if (draft := self.newest("draft")) is None:
                return
            sql.execute("UPDATE revisions SET state = 'committed' WHERE state = 'draft'")
            self._parts.keep(draft.digests.values())
            if draft.action == COMMIT:
                self.drop("reviewed")

    def drop(self, state: State) -> None:
        with self._database.transaction(write=True) as sql:
            sql.execute("DELETE FROM revisions WHERE state = ?", (state,))
            self._sweep()

    def _sweep(self) -> None:
        uncommitted = self.find("draft") + self.find("reviewed")
        self._parts.sweep(digest for revision in uncommitted for digest in revision.digests.values())

    def _revision(self, text: str, *digests: str) -> Revision:
        with self._database.decoding("a revision"):
            header = json.loads(text)
            header["failed"] = frozenset(header["failed"])
            return Revision(**header, digests=dict(zip(KINDS, digests, strict=True)), parts=self._parts)
