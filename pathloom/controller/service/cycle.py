"""One turn of the control loop: look at the world, then do the most urgent piece of work."""

import time

from pathloom.controller.service.context import Context
from pathloom.controller.service.replanning import Snapshot
from pathloom.controller.service.state.alarms import log
from pathloom.controller.service.state.inbox import submitted_names
from pathloom.controller.service.state.status import DOWN_FACT, TRAFFIC_FACT
from pathloom.controller.service.tasks.admissions import Admissions, summary
from pathloom.controller.service.tasks.advice import Advice
from pathloom.controller.service.tasks.audits import Audits
from pathloom.controller.service.tasks.reoptimiser import Reoptimiser
from pathloom.controller.service.tasks.repairs import Repairs
from pathloom.controller.service.telemetry.links import Outages
from pathloom.controller.store.edits import Edits
from pathloom.intents.lifecycle import State
from pathloom.network.codec import traffic_to_dict
from pathloom.network.model import Network


class Cycle:
    """For one thread at a time."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self._repairs = Repairs(context)
        self._admissions = Admissions(context)
        self._advice = Advice(context)
        self.audits = Audits(context)
        self.reoptimiser = Reoptimiser(context)
        self._followed: Network | None = None
        self._outages: Outages | None = None
        self._silent: dict[str, str] = {}
        self._source: str | None = None
        self._traffic_due_s = 0.0
        self._staged = Edits()

    def turn(self) -> bool:
        """Returns whether it did any work, after which more may be waiting."""
        context = self.context
        situation = self.look()
        if self._wait_for_trial():
            return self.audits.step()
        if context.settings.propose_only:
            return (
                self._advice.step(situation)
                or self.audits.step()
                or (not self._advice.waiting and self.reoptimiser.step(situation))
            )
        # A steady stream of submissions must not starve the rest, so they go last.
        return (
            self._repairs.step(situation)
            or self.audits.step()
            or self.reoptimiser.step(situation)
            or self._admissions.step(situation)
        )

    def look(self) -> Snapshot:
        context = self.context
        self._follow(context.workspace.managed(context.workspace.network()))
        context.tracker.refresh()
        if running := context.tracker.stored.revision:
            context.senses.expect(running)
        situation = context.situation()
        context.inbox.retire(situation.intents)
        suggestion = context.suggestions.current
        if suggestion and suggestion.proposal.inputs.base != (situation.head.number if situation.head else 0):
            context.suggestions.drop()
        self._tell_of_links(situation.outages)
        self._tell_of_routers(context.senses.silent())
        self._tell_of_traffic(situation)
        self._tell_of_staged(context.tracker.stored.staged)
        context.contact.probe()
        return situation

    def _wait_for_trial(self) -> bool:
        tracker = self.context.tracker
        waiting = submitted_names(self.context.inbox.requests) if tracker.stored.on_trial else ()
        reason = "waits for the commit on trial to be confirmed or undone"
        tracker.set_back("trial", dict.fromkeys(waiting, (State.INSTALL_REQ, reason)))
        return tracker.stored.on_trial

    def _follow(self, managed: Network) -> None:
        """Drains and capacities do not concern the connections, so a change of those leaves them alone."""
        context, followed = self.context, self._followed
        if managed == followed:
            return
        context.fleet.update(managed)
        if followed is None or _wiring(managed) != _wiring(followed):
            context.senses.follow(managed)
            self.audits.suspect(managed.node_index)
        self._admissions.hurry()
        self._followed = managed

    def _tell_of_links(self, outages: Outages) -> None:
        if outages == self._outages:
            return
        before = self._outages or Outages()
        self.context.ledger.remember(DOWN_FACT, sorted(outages.unusable))
        for state, circuits in (
            ("down", outages.down - before.down),
            ("damped", outages.damped - before.damped),
            ("up", before.unusable - outages.unusable),
        ):
            for circuit in sorted(circuits):
                self.context.announce("link", circuit, state)
        self._outages = outages

    def _tell_of_routers(self, silent: dict[str, str]) -> None:
        for router in sorted(silent.keys() - self._silent.keys()):
            self.context.announce("router", router, "silent", silent[router])
        if returned := self.context.senses.take_returned():
            for router in sorted(returned):
                self.context.announce("router", router, "back")
            self.audits.suspect(returned)
            self._admissions.hurry()
        self._silent = silent

    def _tell_of_staged(self, staged: Edits) -> None:
        if staged and staged != self._staged and not self.context.settings.commit_staged:
            log.warning(
                "staged, and left for `pathloom commit` (or `serve --commit-staged`): %s", summary(staged)
            )
        self._staged = staged

    def _tell_of_traffic(self, situation: Snapshot) -> None:
        """Leave the matrix where the command line finds it, so that its plans and ours agree."""
        context, matrix = self.context, situation.matrix
        if matrix.source == self._source and time.monotonic() < self._traffic_due_s:
            return
        shared = matrix.traffic if matrix.source in ("measured", "uploaded") else None
        context.ledger.remember(TRAFFIC_FACT, shared and traffic_to_dict(shared))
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
