"""The SQLite file itself: its schema, its transactions, and its failures in plain words."""

import errno
import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from pathloom.controller.errors import StoreError
from pathloom.errors import InputError

FORMAT = 1

_APPLICATION_ID = int.from_bytes(b"PLOM")
_BUSY_WAIT_S = 30
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};

-- Compressed JSON, by digest: revisions share what did not change between them.
CREATE TABLE parts (digest TEXT PRIMARY KEY, data BLOB NOT NULL);

-- Those of them that no committed revision needs.
CREATE TABLE loose (digest TEXT PRIMARY KEY) WITHOUT ROWID;

-- Beside the committed ones: the draft of the pending transaction, and the plan that was last reviewed.
CREATE TABLE revisions (
    state TEXT NOT NULL CHECK (state IN ('committed', 'draft', 'reviewed')),
    number INTEGER NOT NULL,
    header TEXT NOT NULL,
    plan TEXT NOT NULL,
    intents TEXT NOT NULL,
    network TEXT NOT NULL,
    traffic TEXT NOT NULL,
    rules TEXT NOT NULL,
    PRIMARY KEY (state, number)
);

CREATE TABLE edits (single INTEGER PRIMARY KEY CHECK (single = 1), document TEXT NOT NULL);

CREATE TABLE pending (
    single INTEGER PRIMARY KEY CHECK (single = 1),
    token TEXT NOT NULL,
    rules_before TEXT NOT NULL,
    rules_after TEXT NOT NULL,
    deadline REAL
);

CREATE TABLE doubts (router TEXT PRIMARY KEY, token TEXT NOT NULL, rules TEXT NOT NULL, cause TEXT NOT NULL);
COMMIT;
"""


class Database:
    """The SQLite file, safe for threads and processes. The first write makes it; reading never does.

    It keeps a rollback journal, not a write-ahead log: the log cannot even be read on a full disk.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.RLock()
        self._file: sqlite3.Connection | None = None
        self._active: sqlite3.Connection | None = None

    def close(self) -> None:
        with self._lock:
            if self._file is not None:
                self._file.close()
            self._file = None

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[sqlite3.Connection]:
        """Open one consistent view, or one atomic and durable write. A nested call joins the outer one."""
        with self._lock:
            if self._active is not None:
                yield self._active
                return
            with self._explained(), self._connection(write) as connection:
                try:
                    self._active = connection
                    connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                    yield connection
                    connection.execute("COMMIT")
                finally:
                    self._active = None
                    with suppress(sqlite3.Error):
                        connection.rollback()

    def version(self) -> tuple[int, int]:
        with self.transaction() as sql:
            (by_others,) = sql.execute("PRAGMA data_version").fetchone()
            return (by_others, sql.total_changes) if sql is self._file else (-1, 0)

    def damaged(self, cause: object) -> StoreError:
        return StoreError(
            f"the store {self.path} is damaged ({cause})\n"
            "restore it from a backup; or move it away, submit the intents again and commit, "
            "which starts a new history and leaves the routers as they are until then"
        )

    @contextmanager
    def decoding(self, what: str) -> Iterator[None]:
        """Report a stored value that cannot be decoded as damage to the store."""
        try:
            yield
        except (ValueError, TypeError, KeyError, AttributeError, InputError) as error:
            raise self.damaged(f"{what} cannot be read: {error}") from error

    @contextmanager
    def _connection(self, write: bool) -> Iterator[sqlite3.Connection]:
        if self._file is None and not self.path.exists():
            if not write:
                with closing(sqlite3.connect(":memory:", isolation_level=None)) as empty:
                    empty.executescript(_SCHEMA)
                    yield empty
                return
            self._create()
        if self._file is None:
            self._file = self._open()
        yield self._file

    def _create(self) -> None:
        """Make the file appear whole, so that one without a schema is a damaged store, never a new one."""
        make_state_dir(self.path.parent)
        partial = self.path.with_name(f"{self.path.name}.{uuid4().hex}")
        try:
            with closing(sqlite3.connect(partial, isolation_level=None)) as connection:
                connection.executescript(_SCHEMA)
            try:
                os.link(partial, self.path)
            except OSError:  # another process was first, or the file system has no hard links
                if not self.path.exists():
                    partial.rename(self.path)
        finally:
            partial.unlink(missing_ok=True)

    def _open(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self.path, _BUSY_WAIT_S, isolation_level=None, check_same_thread=False)
        try:
            (application,) = connection.execute("PRAGMA application_id").fetchone()
            (found,) = connection.execute("PRAGMA user_version").fetchone()
            if application != _APPLICATION_ID:
                raise self.damaged("it is empty, or not Pathloom's")
            if found != FORMAT:
                raise StoreError(
                    f"the store {self.path} has format {found}; this Pathloom reads format {FORMAT}"
                )
            connection.execute("PRAGMA journal_mode = TRUNCATE")
            connection.execute("PRAGMA synchronous = FULL")
        except BaseException:
            connection.close()
            raise
        return connection

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StoreError(f"cannot write the store {self.path}: {error.strerror}") from error
        except sqlite3.Error as error:
            cause = _CAUSES.get(getattr(error, "sqlite_errorcode", 0) & 0xFF)
            if cause is None:
                raise self.damaged(error) from error
            raise StoreError(f"cannot use the store {self.path}: {cause}") from error


_CAUSES = {
    sqlite3.SQLITE_FULL: "the disk is full; free some space and try again",
    sqlite3.SQLITE_IOERR: "the disk gave an error; is it full, or over a quota?",
    sqlite3.SQLITE_READONLY: "it is read-only",
    sqlite3.SQLITE_PERM: "permission denied",
    sqlite3.SQLITE_CANTOPEN: "it cannot be opened; check the permissions and the free space of its folder",
    sqlite3.SQLITE_BUSY: f"another program has kept it locked for {_BUSY_WAIT_S} s",
    sqlite3.SQLITE_NOMEM: "out of memory",
    sqlite3.SQLITE_TOOBIG: "a value is too large for it",
}


def make_state_dir(folder: Path) -> None:
    """Make the state folder, and keep it out of git, since it may come to hold a lab's keys."""
    if not folder.is_dir() and not folder.parent.stat().st_mode & 0o222:  # root would be let in
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    folder.mkdir(exist_ok=True)
    if not (folder / ".gitignore").exists():
        with suppress(OSError):
            (folder / ".gitignore").write_text("*\n")
