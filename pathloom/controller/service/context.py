"""What the tasks of the control loop share, and the one way in which they commit."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from prometheus_client import CollectorRegistry, Counter, Histogram

from pathloom.controller.operations import deploy
from pathloom.controller.planning import Proposal
from pathloom.controller.service.replanning import Replanner, Snapshot
from pathloom.controller.service.settings import Settings
from pathloom.controller.service.state.alarms import Alarms, log
from pathloom.controller.service.state.database import StateDb
from pathloom.controller.service.state.inbox import Inbox
from pathloom.controller.service.state.status import IntentState
from pathloom.controller.service.state.suggestions import Suggestions
from pathloom.controller.service.state.tracker import IntentTracker
from pathloom.controller.service.telemetry.reachability import Reachability
from pathloom.controller.service.telemetry.state import TelemetryState
from pathloom.controller.service.telemetry.traffic import TrafficSource
from pathloom.controller.store.edits import Edits
from pathloom.controller.workspace import Workspace
from pathloom.intents.lifecycle import State
from pathloom.network.drains import as_planned
from pathloom.southbound.errors import InDoubt
from pathloom.southbound.fleet import Fleet
from pathloom.te_engine.replan.online import OnlineAdmission

AUTHOR = "pathloom serve"
LOCK_WAIT_S = 2.0


class Metrics:
    """The control loop's Prometheus counters and timings, in a registry of their own."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self._commits = Counter(
            "pathloom_commits", "Commits by the control loop", ["action", "outcome"], registry=self.registry
        )
        self._commit_seconds = Histogram(
            "pathloom_commit_seconds", "Duration of those commits", ["action"], registry=self.registry
        )
        self.periods = Counter(
            "pathloom_periods", "Periods of re-optimisation", ["outcome"], registry=self.registry
        )

    @contextmanager
    def commit(self, action: str) -> Iterator[None]:
        outcome = "failed"
        try:
            with self._commit_seconds.labels(action).time():
                yield
            outcome = "done"
        finally:
            self._commits.labels(action, outcome).inc()


@dataclass(frozen=True)
class Context:
    """The state and connections that the tasks of the control loop share."""

    workspace: Workspace
    settings: Settings
    state_db: StateDb
    inbox: Inbox
    tracker: IntentTracker
    telemetry: TelemetryState
    traffic: TrafficSource
    fleet: Fleet
    reachability: Reachability
    suggestions: Suggestions
    alarms: Alarms
    metrics: Metrics = field(default_factory=Metrics)
    online: OnlineAdmission = field(default_factory=OnlineAdmission)

    def snapshot(self) -> Snapshot:
        network = self.workspace.network()
        head = self.workspace.store.head()
        if head is not None:
            network = as_planned(network, head.network)
        return Snapshot(network, head, self.telemetry.outages(), self.traffic.current(network))

    def requests(self, snapshot: Snapshot) -> Edits:
        """Gather what is asked of the controller and is not in the newest revision."""
        requests = self.inbox.requests
        if self.settings.commit_staged:
            requests = self.tracker.stored.staged.then(requests)
        return requests.beyond(snapshot.intents) if requests else requests

    def replanner(self, snapshot: Snapshot) -> Replanner:
        """Make the control loop's replanner, which abandons long planning when another link fails."""

        def preempted() -> bool:
            return not self.telemetry.outages().unusable <= snapshot.outages.unusable

        return Replanner(self.settings.planning.method(snapshot.network), snapshot, preempted, self.online)

    def announce(self, kind: str, name: str, state: str, reason: str = "") -> None:
        log.info("%s %s: %s%s", kind, name, state, reason and f" ({reason})")
        self.state_db.add_event(kind, name, state=state, reason=reason)

    def commit(self, proposal: Proposal, message: str) -> None:
        """Commit a proposal. Unreachable routers are left in doubt, and catch up when they return."""
        with self.metrics.commit(proposal.action):
            try:
                deploy.commit(
                    self.workspace,
                    proposal,
                    author=AUTHOR,
                    message=message,
                    fleet=self.fleet,
                    fast=proposal.inputs.base > 0,
                    defer=self.reachability.unreachable(),
                    wait_s=LOCK_WAIT_S,
                )
            except InDoubt as error:
                if not error.committed:
                    raise
        log.info("%s: %s (MLU %.1f%%)", proposal.action, message, 100 * proposal.plan.mlu)


def installing(proposal: Proposal, names: Collection[str]) -> Mapping[str, IntentState]:
    """Give the state INSTALLING to those of these intents that a proposal admits."""
    reason = f"compiled; revision {proposal.inputs.base + 1} is on its way to the routers"
    verdicts = (verdict for verdict in proposal.plan.intents if verdict.admitted and verdict.name in names)
    return {verdict.name: (State.INSTALLING, reason) for verdict in verdicts}
