"""What the running controller remembers beside the revisions: states, events and a few facts.

The revisions stay the truth about the routers. States are worked out from them again at every start, so the
two files never have to be written as one.
"""

import json
import sqlite3
import threading
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from pathloom.controller.errors import StoreError
from pathloom.intents.lifecycle import State, Status

FORMAT = 1
STATE_DB_FILE = "serve.db"
KEPT_EVENTS = 500_000

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS statuses (name TEXT PRIMARY KEY, state TEXT, reason TEXT, since REAL);
CREATE TABLE IF NOT EXISTS events (id INTEGER PRIMARY KEY, time REAL, kind TEXT, name TEXT, details TEXT);
CREATE INDEX IF NOT EXISTS events_by_name ON events (name);
CREATE TABLE IF NOT EXISTS facts (key TEXT PRIMARY KEY, value TEXT);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


@dataclass(frozen=True, slots=True)
class Event:
    """Something that happened to the intent, link, router or revision called `name`."""

    id: int
    time: float
    kind: str
    name: str
    details: Mapping[str, Any]

    def as_json(self) -> dict[str, Any]:
        return {"id": self.id, "time": self.time, "kind": self.kind, "name": self.name, **self.details}


class StateDb:
    """serve.db: intent states, events and facts. Thread-safe; each write is atomic and outlives a kill.

    Only `put` waits for the disk, so a power cut can cost the last events but no fact.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.RLock()
        self._statuses: dict[str, Status] = {}
        with self._guarded():
            self._db = sqlite3.connect(path, timeout=30, check_same_thread=False)
            (found,) = self._db.execute("PRAGMA user_version").fetchone()
            if found == 0:
                self._db.execute("PRAGMA journal_mode = WAL")
                self._db.executescript(_SCHEMA)
            elif found != FORMAT:
                raise StoreError(f"{path} has format {found}; this Pathloom reads format {FORMAT}")
            self._db.execute("PRAGMA synchronous = NORMAL")
            for name, state, reason, since in self._db.execute("SELECT * FROM statuses"):
                self._statuses[name] = Status(name, State(state), reason, since)
            self.last_event: int = self._db.execute("SELECT max(id) FROM events").fetchone()[0] or 0

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def statuses(self) -> Mapping[str, Status]:
        """A snapshot, which later changes leave as it is."""
        return self._statuses

    def set_states(self, moves: Iterable[tuple[str, State, str]]) -> None:
        """Record `(intent, state, reason)` for each intent that is not there already."""
        now = time.time()
        with self._guarded():
            statuses = dict(self._statuses)
            moved = []
            for name, state, reason in moves:
                old = statuses.get(name)
                if old is None or (old.state, old.reason) != (state, reason):
                    statuses[name] = Status(name, state, reason, now)
                    moved.append((name, state.value, reason))
            if not moved:
                return
            with self._db:
                rows = [(*move, now) for move in moved]
                self._db.executemany("REPLACE INTO statuses VALUES (?, ?, ?, ?)", rows)
                self._append(now, "intent", [(name, _state_json(to, why)) for name, to, why in moved])
            self._statuses = statuses

    def purge(self, names: Collection[str]) -> None:
        """Forget these intents and their past."""
        rows = [(name,) for name in names]
        with self._guarded():
            with self._db:
                self._append(time.time(), "purge", [(name, "{}") for name in names])
                self._db.executemany("DELETE FROM statuses WHERE name = ?", rows)
                self._db.executemany("DELETE FROM events WHERE name = ? AND kind = 'intent'", rows)
            self._statuses = {name: status for name, status in self._statuses.items() if name not in names}

    def add_event(self, kind: str, name: str, **details: Any) -> None:
        with self._guarded(), self._db:
            self._append(time.time(), kind, [(name, json.dumps(details))])

    def events(self, after: int, limit: int = 1000) -> list[Event]:
        return self._select("id > ? ORDER BY id LIMIT ?", (after, limit))

    def history(self, intent: str, limit: int = 100) -> list[Event]:
        """An intent's latest changes of state, oldest first."""
        return self._select("name = ? AND kind = 'intent' ORDER BY id DESC LIMIT ?", (intent, limit))[::-1]

    def get(self, key: str, default: Any = None) -> Any:
        with self._guarded():
            row = self._db.execute("SELECT value FROM facts WHERE key = ?", (key,)).fetchone()
        return default if row is None else json.loads(row[0])

    def put(self, key: str, value: Any) -> None:
        with self._guarded():
            self._db.execute("PRAGMA synchronous = FULL")
            with self._db:
                self._db.execute("REPLACE INTO facts VALUES (?, ?)", (key, json.dumps(value)))
            self._db.execute("PRAGMA synchronous = NORMAL")

    def _append(self, now: float, kind: str, events: list[tuple[str, str]]) -> None:
        """Add events, each a name and its details as JSON, and drop the oldest."""
        self._db.executemany(
            "INSERT INTO events (time, kind, name, details) VALUES (?, ?, ?, ?)",
            [(now, kind, name, details) for name, details in events],
        )
        self.last_event = self._db.execute("SELECT max(id) FROM events").fetchone()[0] or 0
        self._db.execute("DELETE FROM events WHERE id <= ?", (self.last_event - KEPT_EVENTS,))

    def _select(self, condition: str, values: tuple[object, ...]) -> list[Event]:
        with self._guarded():
            rows = self._db.execute(f"SELECT * FROM events WHERE {condition}", values).fetchall()
        return [Event(id_, when, kind, name, json.loads(details)) for id_, when, kind, name, details in rows]

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except sqlite3.Error as error:
                raise StoreError(f"cannot use {self._path}: {error}") from error


@lru_cache(maxsize=64)
def _state_json(state: str, reason: str) -> str:
    """Encode a state with its reason. Cached, since thousands of intents move together."""
    return json.dumps({"state": state, "reason": reason})
