"""Keeps the routers true to the store: resolves doubts, and finds lost or edited configuration."""

import time
from collections.abc import Collection
from itertools import islice

from pathloom.controller.errors import Locked
from pathloom.controller.operations import deploy
from pathloom.controller.service.context import LOCK_WAIT_S, Context
from pathloom.controller.service.state.alarms import Backoff
from pathloom.intents.lifecycle import State

_TOPIC = "drift"
_ROUTERS_AT_ONCE = 16  # a failure has to wait for them
_RECHECK_S = 2.0


class Audits:
    """The task that reconciles the routers with the store."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._due: set[str] = set()
        self._next_round_s = 0.0
        self._backoff = Backoff(0.5, 30.0)
        self._recheck = Backoff(_RECHECK_S, _RECHECK_S)
        self._differing: dict[str, str] = {}  # routers that a controller which only proposes may not repair

    def schedule(self, routers: Collection[str]) -> None:
        """Audit these routers soon, as they may have restarted."""
        self._due.update(routers)
        self._backoff.reset()

    def step(self) -> bool:
        """Recover a transaction, or audit some routers. Returns whether it did any work."""
        try:
            return self._reconcile() or self._audit()
        except Locked:
            return False

    def _reconcile(self) -> bool:
        """Finish or undo an interrupted transaction. That decides nothing new, so every mode does it."""
        context, store = self._context, self._context.workspace.store
        interrupted = store.unconfirmed() is None and store.journal().pending() is not None
        unreachable = context.reachability.unreachable()
        if not interrupted and store.doubts().keys() <= unreachable:
            self._backoff.reset()
            return False
        if not self._backoff.due:
            return False
        try:
            deploy.recover(context.workspace, fleet=context.fleet, skip=unreachable, wait_s=0)
        finally:
            self._backoff.failed()
        return True

    def _audit(self) -> bool:
        context = self._context
        managed = {node.name for node in context.fleet.network.nodes if node.management and node.steers}
        if time.monotonic() >= self._next_round_s:
            self._next_round_s = time.monotonic() + context.settings.audit
            self._due |= managed
        if self._differing and self._recheck.due:  # somebody may have repaired them since
            self._recheck.failed()
            self._due |= self._differing.keys()
        self._due &= managed
        routers = set(islice(self._due - context.reachability.unreachable(), _ROUTERS_AT_ONCE))
        if not routers or context.tracker.stored.awaits_confirmation:
            return False
        with context.workspace.lock(LOCK_WAIT_S):
            self._compare(routers)
        self._due -= routers
        return True

    def _compare(self, routers: set[str]) -> None:
        context, store = self._context, self._context.workspace.store
        if store.journal().pending() is not None:
            return
        head = store.head()
        wanted = {name: head.rules.get(name, ()) if head else () for name in routers - store.doubts().keys()}
        # With no revision, what the routers hold may be all that is left of a lost store.
        repair = head is not None and not context.settings.propose_only
        installer = deploy.installer(context.workspace, context.fleet)
        found = installer.repair(wanted) if repair else installer.verify(wanted)
        for router, change in found.changes.items():
            if repair or router not in self._differing:
                context.announce("router", router, "repaired" if repair else "differs", change.summary())
        self._differing = {router: what for router, what in self._differing.items() if router not in routers}
        if not repair and head is not None:
            self._differing |= {router: change.summary() for router, change in found.changes.items()}
        context.tracker.override(
            _TOPIC,
            {
                intent.name: (State.CORRUPT, f"{router} differs from the store: {self._differing[router]}")
                for intent in (head.intents.intents if head and self._differing else ())
                for router in (intent.source, intent.target)[: 1 + intent.bidirectional]
                if router in self._differing
            },
        )
