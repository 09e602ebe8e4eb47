"""Submissions and withdrawals that were accepted and are not yet in a revision.

They are kept apart from the edits that the command line stages, which wait for a person to commit them.
"""

import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pathloom.controller.service.state.database import StateDb
from pathloom.controller.store.edits import Edits
from pathloom.errors import InputError
from pathloom.intents.load import parse_intents
from pathloom.intents.model import IntentSet
from pathloom.network.model import Network
from pathloom.parsing.documents import read_json

_FACT = "requests"
IntentData = bytes | str | Mapping[str, Any] | list[Any]


def parse_request(
    data: IntentData, network: Network, existing: IntentSet
) -> tuple[IntentSet, tuple[str, ...]]:
    """Read the intents of a request. Sound JSON skips the YAML parser, which is slower but knows lines."""
    if isinstance(data, bytes | str) and data.isascii():  # other text has to be decoded and normalised
        with suppress(ValueError, RecursionError, InputError):
            if isinstance(values := read_json(data, "request"), dict | list):
                return parse_intents(values, network, existing=existing)
    return parse_intents(data, network, existing=existing)


def submitted_names(edits: Edits) -> set[str]:
    return {intent.name for intent in edits.put.intents}


def withdrawn_names(edits: Edits) -> set[str]:
    return {name for kind, name in edits.removed if kind == "intents"}


def names_in(edits: Edits) -> set[str]:
    return submitted_names(edits) | withdrawn_names(edits)


def withdrawal(name: str) -> Edits:
    return Edits(removed=frozenset({("intents", name)}))


def leaving_out(edits: Edits, names: set[str]) -> Edits:
    return Edits(edits.put.without(names), edits.removed - {("intents", name) for name in names})


class Inbox:
    """The accepted requests that await a commit. Thread-safe; each is on disk before `add` returns."""

    def __init__(self, state_db: StateDb) -> None:
        self._state_db = state_db
        self._lock = threading.Lock()
        self.requests = Edits.from_json(saved) if (saved := state_db.get(_FACT)) else Edits()

    def add(self, requests: Edits) -> None:
        with self._lock:
            self._save(self.requests.then(requests))

    def retire(self, committed: IntentSet) -> None:
        """Drop what has been committed. No commit of earlier requests may be under way."""
        with self._lock:
            if self.requests and (remaining := self.requests.beyond(committed)) != self.requests:
                self._save(remaining)

    def _save(self, requests: Edits) -> None:
        self._state_db.put(_FACT, requests.as_json())
        self.requests = requests
