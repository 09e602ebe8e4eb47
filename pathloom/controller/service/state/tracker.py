"""Keeps the intent states in serve.db in step with the store and with the work under way."""

import threading
from collections.abc import Collection, Iterable, Mapping

from pathloom.controller.errors import Locked
from pathloom.controller.service.state.database import StateDb
from pathloom.controller.service.state.inbox import Inbox
from pathloom.controller.service.state.status import IntentState, StoreView, intent_states, submissions
from pathloom.controller.store.revisions import Revision
from pathloom.controller.workspace import Workspace
from pathloom.intents.lifecycle import State
from pathloom.te_engine.model.diff import diff_plans
from pathloom.te_engine.model.plan import Plan

REQUESTS = "requests"  # the topic of overrides that a new request ends

_PURGE_FACT = "purge"


def rerouted_intents(old: Plan | None, new: Plan) -> set[str]:
    """Name the intents whose policies differ, and those that can no longer be met."""
    diff = diff_plans(old, new)
    policies = (*diff.added, *diff.removed, *(policy for _, policy in diff.changed))
    names = {name for policy in policies for name in policy.intents}
    return names | {verdict.name for verdict in (*diff.lost, *diff.displaced)}


class IntentTracker:
    """Publishes intent states: from the store, unless work or an override says otherwise. Thread-safe."""

    def __init__(self, workspace: Workspace, state_db: StateDb, inbox: Inbox) -> None:
        self._workspace = workspace
        self._store = workspace.store
        self._state_db = state_db
        self._inbox = inbox
        self._lock = threading.RLock()
        self._working: dict[str, IntentState] = {}
        self._overrides: dict[str, Mapping[str, IntentState]] = {}  # by topic
        self._to_purge: set[str] = set(state_db.get(_PURGE_FACT, ()))
        self._seen: object = None
        self.stored = StoreView.read(self._store)

    def refresh(self) -> None:
        """Catch up with the store, unless work is under way, whose end will."""
        with self._lock:
            if not self._working and self._seen != (self._store.version(), self._inbox.requests):
                self._publish()

    def requested(self, names: Iterable[str], *, purge: bool = False) -> None:
        """Record a new request, which ends any override of these intents and any wish to purge them."""
        names = set(names)
        with self._lock:
            self._save_purges(self._to_purge | names if purge else self._to_purge - names)
            self.amend(REQUESTS, {}, ended=names)
            new = submissions(self.stored, self._inbox.requests) if self._working else {}
            if names <= new.keys() - self._working.keys():  # the end of the work will see to all the others
                self._state_db.set_states((name, *new[name]) for name in new if name in names)
            else:
                self._publish()

    def begin(self, work: Mapping[str, IntentState]) -> None:
        """Show these intents as being worked on, until `end`."""
        with self._lock:
            self._working |= work
            self._state_db.set_states((name, *state) for name, state in work.items())

    def end(self) -> None:
        with self._lock:
            self._publish(finished=True)

    def override(self, topic: str, intent_states: Mapping[str, IntentState]) -> None:
        """Say why intents are not where the store would have them, in place of what was said on the topic."""
        with self._lock:
            if self._overrides.get(topic, {}) != intent_states:
                self._overrides[topic], self._seen = dict(intent_states), None

    def amend(self, topic: str, more: Mapping[str, IntentState], ended: Collection[str] = ()) -> None:
        with self._lock:
            kept = {name: state for name, state in self.overrides(topic).items() if name not in ended}
            self.override(topic, {**kept, **more})

    def overrides(self, topic: str) -> Mapping[str, IntentState]:
        with self._lock:
            return self._overrides.get(topic, {})

    def _publish(self, *, finished: bool = False) -> None:
        requests, before = self._inbox.requests, self.stored.revision
        seen: object = self._store.version(), requests
        if finished:
            self._working = {}
        if self._working or not self._read_store():
            seen = None
        rerouted = self._note_revision(before, self.stored.revision)
        result = intent_states(self.stored, requests, self._state_db.statuses(), rerouted)
        for overrides in self._overrides.values():
            result |= {name: state for name, state in overrides.items() if name in result}
        self._state_db.set_states((name, *state) for name, state in (result | self._working).items())
        self._purge()
        self._seen = seen

    def _read_store(self) -> bool:
        """Read the store anew. False while another process ends a commit, with every router in doubt."""
        stored = StoreView.read(self._store)
        if stored.doubts.keys() - self.stored.doubts.keys():
            try:
                with self._workspace.lock(0):
                    stored = StoreView.read(self._store)
            except Locked:
                return False
        self.stored = stored
        return True

    def _note_revision(self, old: Revision | None, new: Revision | None) -> set[str]:
        if new is None or (old is not None and old.identity == new.identity):
            return set()
        for number in range(min(old.number + 1 if old else 1, new.number), new.number + 1):
            revision = new if number == new.number else self._store.revision(number)
            facts = {key: value for key, value in revision.as_json().items() if key != "time"}
            self._state_db.add_event("revision", str(number), **facts)
        return rerouted_intents(old.plan if old else None, new.plan)

    def _purge(self) -> None:
        statuses = self._state_db.statuses()
        due = {
            name for name in self._to_purge if name not in statuses or statuses[name].state is State.WITHDRAWN
        }
        if due:
            self._state_db.purge(due)
            self._save_purges(self._to_purge - due)

    def _save_purges(self, names: set[str]) -> None:
        if names != self._to_purge:
            self._state_db.put(_PURGE_FACT, sorted(names))
            self._to_purge = names
