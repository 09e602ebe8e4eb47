"""One turn of the control loop: observe the network, then do the most urgent piece of work."""

import time

from pathloom.controller.service.context import Context
from pathloom.controller.service.replanning import Snapshot
from pathloom.controller.service.state.alarms import log
from pathloom.controller.service.state.inbox import submitted_names
from pathloom.controller.service.state.status import DOWN_FACT, TRAFFIC_FACT
from pathloom.controller.service.tasks.admissions import Admissions, summary
from pathloom.controller.service.tasks.audits import Audits
from pathloom.controller.service.tasks.propose_only import ProposeOnly
from pathloom.controller.service.tasks.reoptimiser import Reoptimiser
from pathloom.controller.service.tasks.repairs import Repairs
from pathloom.controller.service.telemetry.links import Outages
from pathloom.controller.store.edits import Edits
from pathloom.intents.lifecycle import State
from pathloom.network.codec import traffic_to_dict
from pathloom.network.model import Network


class Cycle:
    """The body of the control loop, with its tasks. For one thread at a time."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self._repairs = Repairs(context)
        self._admissions = Admissions(context)
        self._propose_only = ProposeOnly(context)
        self.audits = Audits(context)
        self.reoptimiser = Reoptimiser(context)
        self._followed: Network | None = None
        self._outages: Outages | None = None
        self._unreachable: dict[str, str] = {}
        self._source: str | None = None
        self._traffic_due_s = 0.0
        self._staged = Edits()

    def turn(self) -> bool:
        """Run the most urgent task. Returns whether it did any work, after which more may be waiting."""
        context = self.context
        snapshot = self.observe()
        if self._wait_for_confirmation():
            return self.audits.step()
        if context.settings.propose_only:
            return (
                self._propose_only.step(snapshot)
                or self.audits.step()
                or (not self._propose_only.waiting and self.reoptimiser.step(snapshot))
            )
        # A steady stream of submissions must not starve the rest, so they go last.
        return (
            self._repairs.step(snapshot)
            or self.audits.step()
            or self.reoptimiser.step(snapshot)
            or self._admissions.step(snapshot)
        )

    def observe(self) -> Snapshot:
        context = self.context
        self._follow(context.workspace.managed(context.workspace.network()))
        context.tracker.refresh()
        if running := context.tracker.stored.revision:
            context.telemetry.expect(running)
        snapshot = context.snapshot()
        context.inbox.retire(snapshot.intents)
        suggestion = context.suggestions.current
        if suggestion and suggestion.proposal.inputs.base != snapshot.revision:
            context.suggestions.drop()
        self._report_links(snapshot.outages)
        self._report_routers(context.telemetry.unreachable())
        self._publish_traffic(snapshot)
        self._report_staged(context.tracker.stored.staged)
        context.reachability.probe()
        return snapshot

    def _wait_for_confirmation(self) -> bool:
        tracker = self.context.tracker
        waiting = submitted_names(self.context.inbox.requests) if tracker.stored.awaits_confirmation else ()
        reason = "waits for the last commit to be confirmed or undone"
        tracker.override("confirmation", dict.fromkeys(waiting, (State.INSTALL_REQ, reason)))
        return tracker.stored.awaits_confirmation

    def _follow(self, managed: Network) -> None:
        """Update connections and subscriptions after an edit. Drains and capacities leave them alone."""
        context, followed = self.context, self._followed
        if managed == followed:
            return
        context.fleet.update(managed)
        if followed is None or _wiring(managed) != _wiring(followed):
            context.telemetry.follow(managed)
            self.audits.schedule(managed.node_index)
        self._admissions.retry_now()
        self._followed = managed

    def _report_links(self, outages: Outages) -> None:
        if outages == self._outages:
            return
        before = self._outages or Outages()
        self.context.state_db.put(DOWN_FACT, sorted(outages.unusable))
        for state, circuits in (
            ("down", outages.down - before.down),
            ("damped", outages.damped - before.damped),
            ("up", before.unusable - outages.unusable),
        ):
            for circuit in sorted(circuits):
                self.context.announce("link", circuit, state)
        self._outages = outages

    def _report_routers(self, unreachable: dict[str, str]) -> None:
        for router in sorted(unreachable.keys() - self._unreachable.keys()):
            self.context.announce("router", router, "silent", unreachable[router])
        if returned := self.context.telemetry.take_returned():
            for router in sorted(returned):
                self.context.announce("router", router, "back")
            self.audits.schedule(returned)
            self._admissions.retry_now()
        self._unreachable = unreachable

    def _report_staged(self, staged: Edits) -> None:
        if staged and staged != self._staged and not self.context.settings.commit_staged:
            log.warning(
                "staged, and left for `pathloom commit` (or `serve --commit-staged`): %s", summary(staged)
            )
        self._staged = staged

    def _publish_traffic(self, snapshot: Snapshot) -> None:
        """Leave the matrix where the command line finds it, so that its plans and ours agree."""
        context, matrix = self.context, snapshot.matrix
        if matrix.source == self._source and time.monotonic() < self._traffic_due_s:
            return
        shared = matrix.traffic if matrix.source in ("measured", "uploaded") else None
        context.state_db.put(TRAFFIC_FACT, shared and traffic_to_dict(shared))
        self._traffic_due_s = time.monotonic() + context.settings.telemetry.interval
        if matrix.source != self._source:
            waiting = ", ".join(matrix.stale_routers)
            context.announce(
                "traffic", "matrix", matrix.source, waiting and f"no fresh counters from {waiting}"
            )
            self._source = matrix.source


def _wiring(network: Network) -> object:
    nodes = [
        (node.name, node.management, node.platform, node.steers, node.prefixes, node.loopback)
        for node in network.nodes
    ]
    return nodes, [(link.source, link.interface, link.circuit) for link in network.links]
