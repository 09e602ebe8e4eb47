"""One change to many routers: all of them keep it, or none does.

    prepare   read each router and stage its difference
    begin     journal what each router holds and is to hold
    apply     a confirmed commit on each router, then a read-back
    decide    one atomic write to the store: the commit point
    reconcile confirm on each router

Until `decide`, the routers' own timers and `recover` both lead back to the old rules. After it, every router
is on record as in doubt until it is known to hold the new ones, even if its timer fired in between.
"""

import math
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from uuid import uuid4

from pathloom.errors import PathloomError
from pathloom.policy.model import Config
from pathloom.southbound.change import RuleChange
from pathloom.southbound.driver import Driver
from pathloom.southbound.errors import Aborted, InDoubt, Refused, listing
from pathloom.southbound.fleet import Fleet
from pathloom.southbound.installer import Drift, Installation, Recovery
from pathloom.southbound.transaction.journal import Doubt, Journal, Transaction
from pathloom.southbound.transaction.prepare import prepare, read_back
from pathloom.southbound.transaction.reconcile import reconcile, record, revert_timer_s

_DEFERRED = "was down when the revision was committed"
_NOTHING_PENDING = "no commit is waiting to be confirmed"


class TransactionInstaller:
    """The `Installer` for routers that commit, confirm and can be read back, as over NETCONF and gNMI."""

    def __init__(self, fleet: Fleet, journal: Journal) -> None:
        self._fleet, self._journal = fleet, journal

    def install(
        self,
        wanted: Config,
        *,
        base: Config | None = None,
        confirm_s: float | None = None,
        defer: Collection[str] = (),
        progress: Callable[[str], None] = lambda text: None,
    ) -> Installation:
        self.recover(defer)
        if pending := self._journal.pending():
            raise Aborted(
                f"a commit awaits confirmation for {_left(pending)}: confirm it or roll it back first"
            )
        doubts = {doubt.router: doubt for doubt in self._journal.doubts()}
        known = {router: rules for router, rules in (base or {}).items() if router not in doubts}
        due = {router: rules for router, rules in wanted.items() if known.get(router) != rules}
        reachable = {router: rules for router, rules in due.items() if router not in defer}

        progress(f"Preparing {_routers(reachable)}")
        try:
            changes = prepare(self._fleet, reachable, known)
        except Aborted as error:
            raise self._failure(str(error)) from None

        before = {router: change.before for router, change in changes.items()}
        before |= {router: doubts[router].rules for router in changes if router in doubts}
        after = {router: rules for router, rules in due.items() if router in defer or router in doubts}
        after |= {router: change.after for router, change in changes.items()}
        try:
            transaction = Transaction(_next_token(list(doubts.values())), before, after)
            return Installation(changes, self._run(transaction, changes, confirm_s, defer, progress))
        finally:
            self._fleet.release(changes)

    def confirm(self) -> None:
        expired = self.recover().undone == "expired"
        if (pending := self._journal.pending()) is None:
            late = "the time to confirm ran out, and the commit was undone"
            raise self._failure(late if expired else _NOTHING_PENDING)
        # Reading now leaves only the confirmations themselves for after the commit point.
        found = self.verify({router: pending.after[router] for router in pending.before})
        if causes := listing(found.unreachable):
            raise Aborted(f"the commit awaits confirmation for {_left(pending)}; no answer from:{causes}")
        self._keep(pending, verified=pending.before.keys() - found.changes.keys(), defer=())

    def cancel(self) -> None:
        self.recover()
        if (pending := self._journal.pending()) is None:
            raise self._failure(_NOTHING_PENDING)
        doubts = pending.doubts(keep=False)
        self._journal.decide(pending.token, False, doubts)
        if causes := self._reconcile(doubts):
            raise InDoubt("the unconfirmed commit was cancelled", causes, committed=False)

    def recover(self, skip: Collection[str] = ()) -> Recovery:
        """Finish what was left. A router that has left the network is no longer in doubt."""
        fleet, journal = self._fleet, self._journal
        pending = journal.pending()
        if pending is not None and pending.deadline is not None and time.time() < pending.deadline:
            return Recovery(None, (), {doubt.router: doubt.cause for doubt in journal.doubts()})
        if pending is not None:
            try:
                journal.decide(pending.token, False, pending.doubts(keep=False))
            except PathloomError:  # undoing needs no record: it is what an undecided transaction gets
                reconcile(fleet, pending.doubts(keep=False))
                raise
        doubts = journal.doubts()
        causes = {doubt.router: doubt.cause for doubt in doubts if doubt.router in skip}
        due = [doubt for doubt in doubts if doubt.router in fleet and doubt.router not in skip]
        causes |= reconcile(fleet, due, patient=pending is not None)
        record(journal, doubts, causes)
        reconciled = tuple(doubt.router for doubt in due if doubt.router not in causes)
        if pending is None:
            return Recovery(None, reconciled, causes)
        return Recovery("interrupted" if pending.deadline is None else "expired", reconciled, causes)

    def read(self, routers: Collection[str]) -> tuple[Config, Mapping[str, str]]:
        results = self._fleet.read(routers)
        return results.values, results.causes

    def verify(self, wanted: Config) -> Drift:
        """Compare both the configuration and the data plane of each router with `wanted`."""

        def compare(router: str, driver: Driver) -> RuleChange:
            return RuleChange.between(driver.read(installed=True), driver.held_form(wanted[router]))

        results = self._fleet.run(wanted, compare, repeatable=True)
        return Drift({router: change for router, change in results.values.items() if change}, results.causes)

    def repair(self, wanted: Config) -> Drift:
        """Repair each router on its own: all are heading for one revision, so none waits for another."""
        drift = self.verify(wanted)
        if not drift.changes:
            return drift
        if self._journal.pending() is not None:
            raise Aborted("a commit awaits confirmation: confirm it or roll it back before repairing")
        token = _next_token(self._journal.doubts())
        doubts = [Doubt(router, token, wanted[router], "is being repaired") for router in drift.changes]
        self._journal.doubt(doubts)
        causes = self._reconcile(doubts)
        repaired = {router: change for router, change in drift.changes.items() if router not in causes}
        return Drift(repaired, {**drift.unreachable, **causes})

    def _run(
        self,
        transaction: Transaction,
        changes: Mapping[str, RuleChange],
        confirm_s: float | None,
        defer: Collection[str],
        progress: Callable[[str], None],
    ) -> float | None:
        """Take a prepared transaction to its end, or to the deadline for its confirmation, which it gives."""
        token, touched = transaction.token, set[str]()
        self._journal.begin(transaction)
        try:
            progress(f"Applying to {_routers(changes)}")
            if confirm_s is not None:
                deadline = time.time() + confirm_s
                self._apply(token, changes, touched, confirm_s, margin_s=0.0)
                self._journal.hold(token, deadline)
                return deadline
            self._apply(token, changes, touched, revert_timer_s(self._fleet), self._fleet.timeout_s)
            progress(f"Confirming on {_routers(changes)}")
            self._keep(transaction, verified=changes, defer=defer)
        except InDoubt:
            raise
        except PathloomError as error:
            progress("Undoing")
            raise self._undo(transaction, touched, str(error)) from None
        except BaseException:
            if self._journal.pending() is not None:
                self._undo(transaction, touched, "interrupted")
            else:  # it is decided, and routers that miss their confirmation would revert
                self.recover(defer)
            raise
        return None

    def _apply(
        self,
        token: str,
        changes: Mapping[str, RuleChange],
        touched: set[str],
        timer_s: float,
        margin_s: float,
    ) -> None:
        """Apply changes make-before-break, and add each router that may hold its change to `touched`."""
        expiry = time.monotonic() + timer_s

        def work(router: str, driver: Driver) -> None:
            touched.add(router)
            try:
                driver.apply(token, max(math.ceil(expiry - time.monotonic()), 1))
            except Refused:
                touched.discard(router)
                raise
            if wrong := read_back(driver, changes[router]):
                raise Refused(router, f"accepted the change but does not hold it: {wrong.summary()}")

        making = [router for router, change in changes.items() if change.written]
        breaking = [router for router, change in changes.items() if not change.written]
        for wave in making, breaking:
            if causes := self._fleet.run(wave, work).causes:
                raise Aborted(f"not every router took the change:{listing(causes)}")
            if time.monotonic() + margin_s >= expiry:
                raise Aborted(f"the routers were too slow for their revert timers of {timer_s:g} s")

    def _undo(self, transaction: Transaction, touched: set[str], reason: str) -> PathloomError:
        doubts = [doubt for doubt in transaction.doubts(keep=False) if doubt.router in touched]
        with suppress(PathloomError):  # left pending, it is undone once more by the next command
            self._journal.decide(transaction.token, False, doubts)
        return self._failure(f"the commit was undone, because {reason}", self._reconcile(doubts))

    def _keep(self, transaction: Transaction, verified: Collection[str], defer: Collection[str]) -> None:
        """Decide for the transaction, and reconcile. Once it is decided, the only error is InDoubt."""
        doubts = transaction.doubts(keep=True)
        try:
            self._journal.decide(transaction.token, True, doubts)
        except PathloomError:
            if not self._decided(transaction):
                raise
        causes = {router: _DEFERRED for router in transaction.after if router in defer}
        causes |= reconcile(
            self._fleet, [one for one in doubts if one.router not in defer], verified=verified
        )
        record(self._journal, doubts, causes)
        if causes := self._earlier_doubts(transaction.after) | causes:
            raise InDoubt("the revision is committed, but not on every router yet", causes, committed=True)

    def _reconcile(self, doubts: Sequence[Doubt]) -> dict[str, str]:
        causes = reconcile(self._fleet, doubts)
        record(self._journal, doubts, causes)
        return causes

    def _decided(self, transaction: Transaction) -> bool:
        """Say whether a write that reported failure reached the disk all the same."""
        try:
            return self._journal.pending() is None
        except PathloomError as error:
            causes = dict.fromkeys(
                transaction.after, "reverts unless the store turns out to hold the revision"
            )
            raise InDoubt(
                f"the store failed at the commit point: {error}", causes, committed=False
            ) from error

    def _earlier_doubts(self, handled: Collection[str]) -> dict[str, str]:
        with suppress(PathloomError):
            return {one.router: one.cause for one in self._journal.doubts() if one.router not in handled}
        return {}

    def _failure(self, reason: str, causes: Mapping[str, str] | None = None) -> PathloomError:
        """Make the error to raise: Aborted promises that routers agree with the store, so a doubt is more."""
        doubts = self._earlier_doubts(()) | dict(causes or {})
        return InDoubt(reason, doubts, committed=False) if doubts else Aborted(reason)


def _next_token(doubts: Sequence[Doubt]) -> str:
    """Name the next commit. A router in doubt may have one pending, whose token stays in use meanwhile."""
    return doubts[0].token if doubts else f"pathloom-{uuid4().hex}"


def _left(pending: Transaction) -> str:
    return f"another {max(math.ceil((pending.deadline or 0.0) - time.time()), 0)} s"


def _routers(routers: Collection[str]) -> str:
    return f"{len(routers)} router{'' if len(routers) == 1 else 's'}"
