"""The running and candidate configurations, their locks, and confirmed commits (RFC 6241).

Both protocols share one datastore, and one thread runs all of its methods.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from pathloom.agent.dataplane import DataPlane, DataPlaneError
from pathloom.agent.steering import RuleCompiler, at
from pathloom.agent.storage import Storage
from pathloom.errors import PathloomError
from pathloom.openconfig.model import DEFAULT_INSTANCE, ROOT
from pathloom.openconfig.rules import Rule
from pathloom.openconfig.schema import ModelError, Tree
from pathloom.openconfig.tree import merge, rebase

Target = Literal["running", "candidate"]
Schedule = Callable[[float, Callable[[], None]], Callable[[], None]]  # gives a function that calls it off

NO_SESSION = 0  # stands for a gNMI client; NETCONF sessions count from 1
DEFAULT_CONFIRM_S = 600
RETRY_S = 5.0

_DEFAULT_CONFIG = {"name": DEFAULT_INSTANCE, "type": "DEFAULT_INSTANCE"}
_FACTORY: Tree = {
    "network-instances": {
        "network-instance": {DEFAULT_INSTANCE: {"name": DEFAULT_INSTANCE, "config": _DEFAULT_CONFIG}}
    }
}

log = logging.getLogger("pathloom.agent")


class InUse(PathloomError):
    """A lock, or a commit that awaits confirmation, is in the way."""

    def __init__(self, message: str, holder: int = NO_SESSION) -> None:
        super().__init__(message)
        self.holder = holder


class NothingPending(PathloomError):
    """No commit awaits confirmation."""


class WrongToken(PathloomError):
    """Another commit than the one named awaits confirmation."""


@dataclass(frozen=True, slots=True)
class ConfirmedCommit:
    """The terms of a confirmed commit. Without a token it lasts no longer than its session."""

    seconds: float
    token: str | None = None
    session: int = NO_SESSION


class Datastore:
    """A router's configuration, which it keeps in step with the data plane and the disk."""

    def __init__(
        self,
        name: str,
        dataplane: DataPlane,
        storage: Storage,
        schedule: Schedule,
        changed: Callable[[], None],
    ) -> None:
        self._name, self._dataplane, self._storage = name, dataplane, storage
        self._schedule, self._changed = schedule, changed
        self._compiler = RuleCompiler()
        self._locks: dict[Target, int] = {}
        self._call_off: Callable[[], None] = lambda: None
        self._saved = _complete(storage.load() or {})  # what a restart or a revert goes back to
        self.running = self.candidate = self._saved
        self.pending: ConfirmedCommit | None = None
        self._rules = self._compiler.rules(self.running)
        self._reconcile()

    def get(self, target: Target) -> Tree:
        return self.running if target == "running" else self.candidate

    def lock(self, session: int, target: Target) -> None:
        if target in self._locks:
            raise InUse(f"session {self._locks[target]} holds the lock on {target}", self._locks[target])
        if target == "candidate" and self.candidate != self.running:
            raise InUse("the candidate has changes that are neither committed nor discarded")
        pending = self.pending
        if target == "running" and pending and pending.token is None and pending.session != session:
            raise InUse(f"a commit of session {pending.session} awaits confirmation", pending.session)
        self._locks[target] = session

    def unlock(self, session: int, target: Target) -> None:
        self._require_free(session, target)
        if self._locks.pop(target, None) is None:
            raise PathloomError(f"{target} is not locked")
        if target == "candidate":
            self.candidate = self.running

    def end_session(self, session: int) -> None:
        for target in [target for target, holder in self._locks.items() if holder == session]:
            self.unlock(session, target)
        if self.pending and self.pending.token is None and self.pending.session == session:
            self._revert("its session ended")

    def validate(self, tree: Tree) -> tuple[Rule, ...]:
        for name, instance in at(_complete(tree), "network-instances", "network-instance").items():
            if "type" not in instance["config"]:
                raise ModelError(f"network-instance {name!r} needs a type", "missing-element", "type")
        rules = self._compiler.rules(tree)
        self._dataplane.check(rules)
        return rules

    def edit_candidate(self, session: int, tree: Tree) -> None:
        self._require_free(session, "candidate")
        self.candidate = _complete(tree)

    def write(self, session: int, tree: Tree, pending: ConfirmedCommit | None = None) -> None:
        """Change the running configuration without the candidate."""
        if self.pending is not None:
            raise InUse("a commit awaits confirmation")
        self._require_free(session, "running", "candidate")
        self._activate(_complete(tree), pending)

    def commit(self, session: int, token: str | None = None, pending: ConfirmedCommit | None = None) -> None:
        """Activate the candidate. This confirms the pending commit or, given `pending`, extends it."""
        if token is not None or self.pending is not None:
            self._require_pending(session, token)
        self._require_free(session, "running", "candidate")
        if self.pending is not None and pending is None and self.candidate == self.running:
            self._keep()
        else:
            self._activate(self.candidate, pending)

    def confirm(self, token: str) -> None:
        self._require_pending(NO_SESSION, token)
        self._keep()

    def cancel(self, session: int, token: str | None) -> None:
        self._require_pending(session, token)
        self._revert("it was cancelled")

    def postpone(self, token: str, seconds: float) -> None:
        self._require_pending(NO_SESSION, token)
        self._await_confirmation(ConfirmedCommit(seconds, token))

    def expire(self, pending: ConfirmedCommit | None) -> None:
        if pending is not None and pending is self.pending:
            self._revert(f"it was not confirmed within {pending.seconds:g} s")

    def _require_free(self, session: int, *targets: Target) -> None:
        for target in targets:
            if (holder := self._locks.get(target, session)) != session:
                raise InUse(f"session {holder} holds the lock on {target}", holder)

    def _require_pending(self, session: int, token: str | None) -> None:
        if self.pending is None:
            raise NothingPending("no commit awaits confirmation")
        if token is None and (self.pending.token is not None or self.pending.session != session):
            raise InUse("another commit awaits confirmation", self.pending.session)
        if token != self.pending.token:
            raise WrongToken("the commit that awaits confirmation has another id")

    def _activate(self, tree: Tree, pending: ConfirmedCommit | None) -> None:
        """Make a tree the running one, or change nothing. An equal one still repairs the data plane."""
        rules = self.validate(tree)
        if tree != self._saved:
            self._storage.stage(tree)
        try:
            self._dataplane.apply(rules)
            if pending is None:
                self._keep(tree)
        except Exception:
            self._reconcile()
            self._restage()
            raise
        self._set_running(tree, rules)
        if pending is not None:
            self._await_confirmation(pending)

    def _restage(self) -> None:
        """Stage the pending commit again, after a failed change may have replaced its file."""
        self._storage.drop()
        if self.pending is not None:
            self._storage.stage(self.running)

    def _keep(self, tree: Tree | None = None) -> None:
        tree = tree or self.running
        if tree != self._saved:
            self._storage.keep()
        self._saved, self.pending = tree, None
        self._call_off()

    def _await_confirmation(self, pending: ConfirmedCommit) -> None:
        self._call_off()
        self.pending = pending
        self._call_off = self._schedule(pending.seconds, lambda: self.expire(pending))

    def _revert(self, cause: str) -> None:
        log.warning("%s: reverting a commit, because %s", self._name, cause)
        self._call_off()
        self.pending = None
        self._storage.drop()
        self._set_running(self._saved, self._compiler.rules(self._saved))
        self._reconcile()

    def _set_running(self, tree: Tree, rules: tuple[Rule, ...]) -> None:
        self.candidate = rebase(self.running, self.candidate, tree, ROOT)
        self.running, self._rules = tree, rules
        self._changed()

    def _reconcile(self) -> None:
        """Bring the data plane to the running configuration, trying again for as long as it fails."""
        rules = self._rules
        try:
            self._dataplane.apply(rules)
        except DataPlaneError as error:
            log.error("%s: the data plane does not follow the configuration: %s", self._name, error)
            self._schedule(RETRY_S, lambda: self._reconcile() if self._rules is rules else None)


def _complete(tree: Tree) -> Tree:
    """Add the default instance, which every router has."""
    completed: Tree = merge(ROOT, _FACTORY, tree)
    return completed
