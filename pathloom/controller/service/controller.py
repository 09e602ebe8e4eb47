"""The running controller: a thread that keeps intents true, and the calls that others make on it."""

import threading
import time
from collections.abc import Collection, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from pathloom import plugins
from pathloom.controller.planning import DEFAULT_STRATEGY, Proposal
from pathloom.controller.service.context import Context
from pathloom.controller.service.cycle import Cycle
from pathloom.controller.service.replanning import Replanner
from pathloom.controller.service.settings import Settings, load_settings
from pathloom.controller.service.state.alarms import Alarms, describe_error, log
from pathloom.controller.service.state.database import STATE_DB_FILE, StateDb
from pathloom.controller.service.state.inbox import (
    Inbox,
    IntentData,
    parse_request,
    submitted_names,
    withdrawal,
)
from pathloom.controller.service.state.status import COMMITS_STAGED_FACT
from pathloom.controller.service.state.suggestions import Suggestions
from pathloom.controller.service.state.tracker import IntentTracker
from pathloom.controller.service.telemetry.reachability import Reachability
from pathloom.controller.service.telemetry.state import TelemetryState
from pathloom.controller.service.telemetry.traffic import TrafficSource
from pathloom.controller.service.warm_up import warm_up
from pathloom.controller.service.workspace import LastGoodWorkspace
from pathloom.controller.store.edits import Edits
from pathloom.controller.store.lock import serving
from pathloom.errors import InputError, PathloomError
from pathloom.intents.lifecycle import State, Status
from pathloom.intents.model import IntentSet
from pathloom.parsing.suggest import unknown

_IDLE_S = 0.2  # how often files, the store and timers are looked at; events do not wait for it
_POLL_S = 0.01
_LAST_COMMIT_S = 60.0
_TOPIC = "loop"


class UnknownIntent(InputError):
    """No intent has this name."""


class Controller:
    """The running controller: a context that keeps a workspace's intents true. It is thread-safe."""

    def __init__(self, directory: Path | str = ".", settings: Settings | None = None) -> None:
        self._alarms = Alarms()
        self.workspace = LastGoodWorkspace(directory, log.warning, self._alarms)
        self.settings = settings or load_settings(Path(directory))
        self.turn_lock = threading.Lock()  # held by whoever plans and commits
        self._request_lock = threading.Lock()
        self._wake = threading.Event()
        self._stopping = threading.Event()
        self._resources = ExitStack()
        self._cycle: Cycle | None = None

    def __enter__(self) -> Self:
        self._stopping.clear()
        with ExitStack() as stack:
            stack.enter_context(serving(self.workspace.state_dir))
            stack.callback(self.workspace.store.close)
            cycle = Cycle(self._open(stack))
            cycle.observe()
            self._cycle = cycle
            thread = threading.Thread(target=self._run, args=(cycle,), name="control-loop", daemon=True)
            thread.start()
            stack.callback(self._stop, thread)
            self._resources = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        """Stop, after finishing any commit that is under way."""
        self._resources.close()

    @property
    def cycle(self) -> Cycle:
        if self._cycle is None:
            raise PathloomError("the controller is not running; use it in a `with` block")
        return self._cycle

    @property
    def context(self) -> Context:
        return self.cycle.context

    def submit(self, intents: IntentData) -> list[Status]:
        """Accept YAML, JSON or plain values: all of the intents, or none. What is accepted is on disk."""
        with self._request_lock:
            submitted = self._read(intents)
            names = [intent.name for intent in submitted.intents]
            self._request(Edits(submitted), names)
        return self.statuses(names)

    def dry_run(self, intents: IntentData) -> tuple[list[str], Proposal]:
        """Give the names of these intents, and the revision that submitting them would make now."""
        submitted, context = self._read(intents), self.context
        snapshot = context.snapshot()
        wanted = context.requests(snapshot).then(Edits(submitted)).on(snapshot.intents)
        proposal = Replanner(self.settings.planning.method(snapshot.network), snapshot).extended(wanted)
        return [intent.name for intent in submitted.intents], proposal

    def withdraw(self, name: str, *, purge: bool = False) -> Status:
        """Request an intent's withdrawal. With `purge`, it and its history are forgotten afterwards."""
        with self._request_lock:
            status = self.status(name)
            if name in submitted_names(self.context.tracker.stored.staged):
                self.workspace.store.stage(withdrawal(name))
            self._request(withdrawal(name), [name], purge=purge)
        return self.context.state_db.statuses().get(name) or Status(
            name, State.WITHDRAWN, "purged", status.since
        )

    def statuses(self, names: Sequence[str] | None = None) -> list[Status]:
        """Give the statuses of the named intents that exist, or else of all intents by name."""
        self.context.tracker.refresh()
        known = self.context.state_db.statuses()
        return [known[name] for name in (sorted(known) if names is None else names) if name in known]

    def status(self, name: str) -> Status:
        for status in self.statuses([name]):
            return status
        raise UnknownIntent(unknown("intent", name, self.context.state_db.statuses()))

    def settled(self, names: Collection[str]) -> bool:
        """Whether none of these is waiting or being worked on."""
        known = self.context.state_db.statuses()
        return all(known[name].state.settled for name in names if name in known)

    def wait(self, names: Sequence[str], timeout_s: float = 60.0) -> list[Status]:
        """Wait until all are INSTALLED, WITHDRAWN, FAILED or CORRUPT, or time is up; give the statuses."""
        deadline = time.monotonic() + timeout_s
        while not self.settled(names) and time.monotonic() < deadline:
            time.sleep(_POLL_S)
        return self.statuses(names)

    def wake(self) -> None:
        self._wake.set()

    def _read(self, intents: IntentData) -> IntentSet:
        existing = self.context.inbox.requests.on(self.workspace.store.committed_intents())
        submitted, warnings = parse_request(intents, self.workspace.network(), existing)
        if submitted == IntentSet():
            raise InputError("the request holds no intents")
        for warning in warnings:
            log.warning("%s", warning)
        return submitted

    def _request(self, edits: Edits, names: Collection[str], *, purge: bool = False) -> None:
        self.context.inbox.add(edits)
        self.context.tracker.requested(names, purge=purge)
        self._wake.set()

    def _open(self, stack: ExitStack) -> Context:
        workspace, settings = self.workspace, self.settings
        if settings.planning.strategy != DEFAULT_STRATEGY:
            plugins.load("strategies", settings.planning.strategy)
        network, head = workspace.network(), workspace.store.head()
        workspace.traffic(network)
        state_db = StateDb(workspace.state_dir / STATE_DB_FILE)
        stack.callback(state_db.close)
        state_db.put(COMMITS_STAGED_FACT, settings.commit_staged and not settings.propose_only)
        self._alarms.listener = lambda topic, message: state_db.add_event("error", topic, reason=message)
        telemetry = TelemetryState(
            network, workspace.root, settings, head.failed if head else (), self._wake.set
        )
        stack.callback(telemetry.stop)
        inbox, fleet = Inbox(state_db), stack.enter_context(workspace.fleet(network))
        return Context(
            workspace,
            settings,
            state_db,
            inbox,
            IntentTracker(workspace, state_db, inbox),
            telemetry,
            TrafficSource(workspace, state_db, telemetry, settings.telemetry),
            fleet,
            Reachability(telemetry, fleet),
            Suggestions(workspace, state_db),
            self._alarms,
        )

    def _run(self, cycle: Cycle) -> None:
        warm_up(cycle.context)
        while not self._stopping.is_set():
            self._wake.clear()
            try:
                with self.turn_lock:
                    busy = cycle.turn()
                self._alarms.clear(_TOPIC)
            except Exception as error:  # a full disk or a faulty plug-in may pass; the loop must outlive it
                with suppress(PathloomError):
                    self._alarms.report(_TOPIC, describe_error(error), error)
                busy = self._stopping.wait(_IDLE_S)
            if not busy and self._wake.wait(_IDLE_S) and cycle.context.inbox.requests:
                self._stopping.wait(self.settings.batch)

    def _stop(self, thread: threading.Thread) -> None:
        self._stopping.set()
        self._wake.set()
        thread.join(_LAST_COMMIT_S)  # one that takes longer is recovered like any interrupted commit
        self._cycle = None
