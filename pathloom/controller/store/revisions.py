"""Revisions: what was committed, by whom, when and why."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from hashlib import blake2b
from typing import Any, Literal

from pathloom.controller.planning import COMMIT, Proposal
from pathloom.controller.store.database import Database
from pathloom.controller.store.parts import KINDS, Parts
from pathloom.intents.model import IntentSet
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic
from pathloom.te_engine.model.plan import Plan
from pathloom.templates.rules import Config

State = Literal["committed", "draft", "reviewed"]


@dataclass(frozen=True)
class Header:
    """The small facts of a revision."""

    number: int
    time: float  # seconds since the epoch
    author: str
    message: str
    action: str
    summary: Mapping[str, Any]
    failed: frozenset[str]  # circuits that were down
    measured: bool  # its traffic came from telemetry


@dataclass(frozen=True)
class Revision(Header):
    """Its large parts are read from the store when they are first used."""

    digests: Mapping[str, str] = field(repr=False)
    parts: Parts = field(repr=False, compare=False)
    _loaded: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def plan(self) -> Plan:
        plan: Plan = self._part("plan")
        return plan

    @property
    def intents(self) -> IntentSet:
        intents: IntentSet = self._part("intents")
        return intents

    @property
    def network(self) -> Network:
        """Whole, with its drains marked. How to reach its routers is not kept."""
        network: Network = self._part("network")
        return network

    @property
    def traffic(self) -> Traffic | None:
        traffic: Traffic | None = self._part("traffic")
        return traffic

    @property
    def rules(self) -> Config:
        rules: Config = self._part("rules")
        return rules

    @property
    def identity(self) -> str:
        """Tells it from the revision of the same number in another store."""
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

    def _part(self, kind: str) -> Any:
        """Not a cached_property: on Python 3.11 its lock would deadlock with the database's."""
        if kind not in self._loaded:
            self._loaded[kind] = self.parts.get(kind, self.digests[kind])
        return self._loaded[kind]


def iso_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


class Revisions:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._parts = Parts(database)

    def find(self, state: State, *, up_to: int | None = None, limit: int | None = None) -> list[Revision]:
        """Newest first."""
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
        """A reviewed plan outlasts a rollback or a repair, so that its user can be told that it is stale."""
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
        try:
            header = json.loads(text)
            header["failed"] = frozenset(header["failed"])
            return Revision(**header, digests=dict(zip(KINDS, digests, strict=True)), parts=self._parts)
        except (ValueError, TypeError, KeyError) as error:
            raise self._database.damaged(f"a revision cannot be read: {error}") from error
