"""The large values of revisions, in pieces that are stored once each under their digest.

A part is a table of contents: for each section of the value, the digests of its pieces. A piece is a run of
texts. The texts themselves decide where a run ends, so one that is added or changed alters only its own
piece, and a revision takes the room of what it changed.
"""

import json
import sqlite3
import zlib
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from hashlib import blake2b
from typing import Any

from pathloom.controller.store.codecs import KINDS, Codec
from pathloom.controller.store.database import Database

_CACHED = 3  # values of each kind: the head's, the one before and a draft's
_TEXTS_PER_PIECE = 128  # on average


class Parts:
    """The stored values of revisions. Recent ones stay as objects, so a server never parses its own.

    What is put is loose until it is kept, and only what is loose is ever deleted.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self._codec = Codec()
        self._recent = {kind: deque[tuple[str, Any]](maxlen=_CACHED) for kind in KINDS}

    def put(self, kind: str, value: Any) -> str:
        with self._database.transaction(write=True) as sql:
            for digest, known in self._recent[kind]:
                if known is value and _is_stored(sql, digest):
                    return digest
            contents = {
                section: [_write(sql, piece) for piece in _pieces(texts)]
                for section, texts in self._codec.dump(value).items()
            }
            digest = _write(sql, json.dumps(contents).encode())
            self._recent[kind].appendleft((digest, value))
            return digest

    def get(self, kind: str, digest: str) -> Any:
        with self._database.transaction() as sql:
            for known, value in self._recent[kind]:
                if known == digest:
                    return value
            sections = {
                section: [text for piece in pieces for text in self._read(sql, piece).split(b"\n")]
                for section, pieces in json.loads(self._read(sql, digest)).items()
            }
            with self._database.decoding(f"the {kind} of a revision"):
                value = self._codec.load(kind, sections)
            self._recent[kind].appendleft((digest, value))
            return value

    def keep(self, digests: Iterable[str]) -> None:
        """Keep these parts for good."""
        with self._database.transaction(write=True) as sql:
            sql.executemany("DELETE FROM loose WHERE digest = ?", _loose(sql) & self._rows(sql, digests))

    def sweep(self, needed: Iterable[str]) -> None:
        """Delete all that is loose, except these parts."""
        with self._database.transaction(write=True) as sql:
            if unused := _loose(sql):
                unused -= self._rows(sql, needed)
                sql.executemany("DELETE FROM parts WHERE digest = ?", unused)
                sql.executemany("DELETE FROM loose WHERE digest = ?", unused)

    def _rows(self, sql: sqlite3.Connection, digests: Iterable[str]) -> set[tuple[str]]:
        """The keys of these parts and of all their pieces."""
        rows = set()
        for digest in digests:
            contents = json.loads(self._read(sql, digest))
            rows |= {(digest,), *((piece,) for pieces in contents.values() for piece in pieces)}
        return rows

    def _read(self, sql: sqlite3.Connection, digest: str) -> bytes:
        row = sql.execute("SELECT data FROM parts WHERE digest = ?", (digest,)).fetchone()
        with suppress(zlib.error, TypeError):
            if row and _digest(data := zlib.decompress(row[0])) == digest:
                return data
        raise self._database.damaged("a part of a revision is missing or altered")


def _pieces(texts: Sequence[bytes]) -> Iterator[bytes]:
    run: list[bytes] = []
    for text in texts:
        run.append(text)
        if zlib.crc32(text) % _TEXTS_PER_PIECE == 0:
            yield b"\n".join(run)
            run = []
    if run:
        yield b"\n".join(run)


def _write(sql: sqlite3.Connection, data: bytes) -> str:
    digest = _digest(data)
    if not _is_stored(sql, digest):
        sql.execute("INSERT INTO parts VALUES (?, ?)", (digest, zlib.compress(data, level=1)))
        sql.execute("INSERT OR IGNORE INTO loose VALUES (?)", (digest,))
    return digest


def _is_stored(sql: sqlite3.Connection, digest: str) -> bool:
    return bool(sql.execute("SELECT 1 FROM parts WHERE digest = ?", (digest,)).fetchone())


def _loose(sql: sqlite3.Connection) -> set[tuple[str]]:
    return set(sql.execute("SELECT digest FROM loose"))


def _digest(data: bytes) -> str:
    return blake2b(data, digest_size=16).hexdigest()
