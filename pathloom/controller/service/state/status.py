"""The state of each intent as it follows from the store, and what a running controller has seen.

Any process may ask, whether or not a controller runs.
"""

from collections.abc import Collection, Mapping
from contextlib import closing
from dataclasses import dataclass

from pathloom.controller.service.state.database import STATE_DB_FILE, StateDb
from pathloom.controller.service.state.inbox import Inbox, names_in, withdrawn_names
from pathloom.controller.store.edits import Edits, differing
from pathloom.controller.store.lock import SERVE_LOCK
from pathloom.controller.store.revisions import Revision
from pathloom.controller.store.store import Store
from pathloom.controller.workspace import Workspace
from pathloom.intents.lifecycle import State, Status
from pathloom.intents.model import Intent, IntentSet
from pathloom.locks import is_held
from pathloom.network.codec import traffic_from_dict
from pathloom.network.traffic import Traffic

IntentState = tuple[State, str]

DOWN_FACT = "down"
TRAFFIC_FACT = "traffic"
COMMITS_STAGED_FACT = "commits staged"

_UNDER_WAY = (State.COMPILING, State.INSTALLING, State.RECOMPILING, State.WITHDRAWING, State.CORRUPT)


@dataclass(frozen=True, slots=True)
class Observed:
    """The outages and traffic that a running controller sees."""

    down: frozenset[str] = frozenset()  # circuits
    traffic: Traffic | None = None  # measured or uploaded
    commits_staged: bool | None = None  # whether it commits what the command line stages; None if none runs


@dataclass(frozen=True)
class StoreView:
    """One consistent view of the store."""

    revision: Revision | None  # the one that the routers should hold
    awaits_confirmation: bool
    staged: Edits
    doubts: Mapping[str, str]

    @classmethod
    def read(cls, store: Store) -> "StoreView":
        with store.transaction():
            revision, edits, doubts = store.running(), store.edits(), store.doubts()
            staged = edits.beyond(revision.intents) if edits and revision else edits
            return cls(revision, store.unconfirmed() is not None, staged, doubts)

    @property
    def intents(self) -> IntentSet:
        return self.revision.intents if self.revision else IntentSet()

    def asked(self, requests: Edits) -> dict[str, Intent]:
        """The newest definition of each intent."""
        layers = (self.intents, self.staged.put, requests.put)
        return {intent.name: intent for layer in layers for intent in layer.intents}


def observed(workspace: Workspace) -> Observed:
    """Ask what the running controller sees. What a stopped one last saw may no longer be so."""
    if not is_held(workspace.state_dir / SERVE_LOCK):
        return Observed()
    with closing(StateDb(workspace.state_dir / STATE_DB_FILE)) as state_db:
        down, traffic = frozenset(state_db.get(DOWN_FACT, ())), state_db.get(TRAFFIC_FACT)
        return Observed(down, traffic and traffic_from_dict(traffic), bool(state_db.get(COMMITS_STAGED_FACT)))


def listing(workspace: Workspace) -> list[tuple[Status, Intent | None]]:
    """Each intent's status, with its definition unless it is withdrawn."""
    known: Mapping[str, Status] = {}
    requests = Edits()
    if (path := workspace.state_dir / STATE_DB_FILE).exists():
        with closing(StateDb(path)) as state_db:
            known, requests = state_db.statuses(), Inbox(state_db).requests
    live, stored = is_held(workspace.state_dir / SERVE_LOCK), StoreView.read(workspace.store)
    requested, asked = names_in(requests), stored.asked(requests)
    found = []
    for name, (state, reason) in intent_states(stored, requests, known).items():
        last = known.get(name)
        if last and live and (last.state in _UNDER_WAY or name in requested):
            found.append(last)
        else:
            same = last is not None and (last.state, last.reason) == (state, reason)
            found.append(Status(name, state, reason, last.since if last and same else None))
    return [(status, asked.get(status.name)) for status in found]


def intent_states(
    stored: StoreView, requests: Edits, known: Mapping[str, Status], rerouted: Collection[str] = ()
) -> dict[str, IntentState]:
    """Work out each intent's state while no work is under way. One that stays keeps its `known` reason."""
    result = _committed(stored, known, rerouted)
    committed = set(result)
    for name in (intent.name for intent in stored.staged.put.intents):
        what = "a change is staged, and the committed version stands" if name in committed else "staged"
        result[name] = State.INSTALL_REQ, f"{what} until `pathloom commit`"
    for name in withdrawn_names(stored.staged):
        result[name] = State.WITHDRAW_REQ, "its withdrawal is staged until `pathloom commit`"
    result |= submissions(stored, requests)
    for name in withdrawn_names(requests) & committed:
        result[name] = State.WITHDRAW_REQ, "its withdrawal was requested"
    return result | {name: _gone(stored, last) for name, last in known.items() if name not in result}


def submissions(stored: StoreView, requests: Edits) -> dict[str, IntentState]:
    """Give the states of the submitted intents that the revision does not have yet."""
    if not requests:
        return {}
    committed = {intent.name for intent in stored.intents.intents}
    return {
        intent.name: (State.INSTALL_REQ, "resubmitted" if intent.name in committed else "submitted")
        for intent in differing(requests.put.intents, stored.intents.intents)
    }


def _committed(
    stored: StoreView, known: Mapping[str, Status], rerouted: Collection[str]
) -> dict[str, IntentState]:
    revision = stored.revision
    if revision is None:
        return {}
    installed = f"in force in {_described(revision)}"
    steered = {name for policy in revision.plan.policies for name in policy.intents}
    result: dict[str, IntentState] = {}
    for verdict in revision.plan.intents:
        last = known.get(verdict.name)
        if not verdict.admitted:
            kept = "; what works of its last path stays in place" if verdict.name in steered else ""
            result[verdict.name] = State.FAILED, f"{verdict.reason}{kept}"
        elif last and last.state is State.INSTALLED and verdict.name not in rerouted:
            result[verdict.name] = State.INSTALLED, last.reason
        else:
            result[verdict.name] = State.INSTALLED, installed
    for intent in revision.intents.intents if stored.doubts else ():
        for router in (intent.source, intent.target)[: 1 + intent.bidirectional]:
            if router in stored.doubts:
                result[intent.name] = State.CORRUPT, f"{router} is in doubt: {stored.doubts[router]}"
    return result


def _gone(stored: StoreView, last: Status) -> IntentState:
    if last.state is State.WITHDRAWN:
        return last.state, last.reason
    if last.state in (State.INSTALL_REQ, State.FAILED) or stored.revision is None:
        return State.WITHDRAWN, "withdrawn while it was not in force"
    if stored.doubts:
        return State.CORRUPT, f"withdrawn, but may remain on routers in doubt: {', '.join(stored.doubts)}"
    return State.WITHDRAWN, f"absent from {_described(stored.revision)}"


def _described(revision: Revision) -> str:
    why = f": {revision.message}" if revision.message else ""
    return f"revision {revision.number} ({revision.action} by {revision.author}{why})"
