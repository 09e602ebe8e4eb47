"""One change to many routers: all of them keep it, or none does.

    prepare   read each router and stage its difference
    begin     journal what each router holds and is to hold
    apply     a confirmed commit on each router, then a read-back
    decide    one atomic write to the store: the commit point
    settle    confirm on each router

Until `decide`, the routers' own timers and `recover` both lead back to the old rules. After it, every router
is on record as in doubt until it is known to hold the new ones, even if its timer fired in between.
"""

import math
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from pathloom.errors import PathloomError
from pathloom.southbound.change import RuleChange
from pathloom.southbound.driver import Driver
from pathloom.southbound.errors import Aborted, InDoubt, Refused, listing
from pathloom.southbound.fleet import Fleet
from pathloom.southbound.transaction.drift import verify
from pathloom.southbound.transaction.journal import Journal, Transaction
from pathloom.southbound.transaction.prepare import prepare, read_back
from pathloom.southbound.transaction.reconcile import record, revert_timer_s, settle
from pathloom.southbound.transaction.recovery import doubts_of, next_token, recover
from pathloom.templates.rules import Config

_DEFERRED = "was down when the revision was committed"


@dataclass(frozen=True, slots=True)
class Outcome:
    token: str
    changes: Mapping[str, RuleChange]  # what was sent
    deadline: float | None = None  # seconds since the epoch, for a commit on trial


def commit(
    fleet: Fleet,
    journal: Journal,
    wanted: Config,
    *,
    base: Config | None = None,
    confirm_s: float | None = None,
    defer: Collection[str] = (),
    progress: Callable[[str], None] = lambda text: None,
) -> Outcome:
    """Bring routers to hold `wanted`. The caller keeps other writers away from the journal.

    Routers are trusted to hold `base`, the committed rules, if it is given. With `confirm_s`, the change is
    left on trial for that long. Routers to `defer` are known to be down: they are not contacted, and are in
    doubt afterwards.
    """
    if trial := recover(fleet, journal, skip=defer).trial:
        raise Aborted(f"a commit is on trial for {_left(trial)}: confirm it or roll it back first")
    doubts = {doubt.router: doubt for doubt in journal.doubts()}
    known = {router: rules for router, rules in (base or {}).items() if router not in doubts}
    due = {router: rules for router, rules in wanted.items() if known.get(router) != rules}
    reachable = {router: rules for router, rules in due.items() if router not in defer}

    progress(f"Preparing {_routers(reachable)}")
    try:
        changes = prepare(fleet, reachable, known)
    except Aborted as error:
        raise _failure(journal, str(error)) from None

    before = {router: change.before for router, change in changes.items()}
    before |= {router: doubts[router].rules for router in changes if router in doubts}
    after = {router: rules for router, rules in due.items() if router in defer or router in doubts}
    after |= {router: change.after for router, change in changes.items()}
    attempt = _Attempt(fleet, journal, Transaction(next_token(list(doubts.values())), before, after), changes)
    try:
        return attempt.run(confirm_s, defer, progress)
    finally:
        fleet.release(changes)


def confirm(fleet: Fleet, journal: Journal) -> None:
    """Keep the commit that is on trial."""
    recovery = recover(fleet, journal)
    if recovery.trial is None:
        expired = recovery.undone is not None and recovery.undone.deadline is not None
        reason = "the time to confirm ran out, and the commit was undone" if expired else None
        raise _failure(journal, reason or "no commit is waiting to be confirmed")
    trial = recovery.trial
    # Reading now leaves only the confirmations themselves for after the commit point.
    found = verify(fleet, {router: trial.after[router] for router in trial.before})
    if silent := found.unreachable:
        raise Aborted(f"the commit stays on trial for {_left(trial)}; no answer from:{listing(silent)}")
    _keep(fleet, journal, trial, verified=trial.before.keys() - found.changes.keys(), defer=())


def cancel(fleet: Fleet, journal: Journal) -> None:
    """Undo the commit that is on trial, without waiting for its deadline."""
    trial = recover(fleet, journal).trial
    if trial is None:
        raise _failure(journal, "no commit is waiting to be confirmed")
    doubts = doubts_of(trial, keep=False)
    journal.decide(trial.token, False, doubts)
    causes = settle(fleet, doubts)
    record(journal, doubts, causes)
    if causes:
        raise InDoubt("the commit on trial was cancelled", causes, committed=False)


class _Attempt:
    """A prepared transaction, from its first journal entry to its end."""

    def __init__(
        self, fleet: Fleet, journal: Journal, transaction: Transaction, changes: Mapping[str, RuleChange]
    ) -> None:
        self._fleet = fleet
        self._journal = journal
        self._transaction = transaction
        self._changes = changes
        self._touched: set[str] = set()  # routers that may hold the change

    def run(
        self, confirm_s: float | None, defer: Collection[str], progress: Callable[[str], None]
    ) -> Outcome:
        token = self._transaction.token
        self._journal.begin(self._transaction)
        try:
            progress(f"Applying to {_routers(self._changes)}")
            if confirm_s is not None:
                deadline = time.time() + confirm_s
                self._apply(confirm_s, margin_s=0.0)
                self._journal.hold(token, deadline)
                return Outcome(token, self._changes, deadline)
            self._apply(revert_timer_s(self._fleet), margin_s=self._fleet.timeout_s)
            progress(f"Confirming on {_routers(self._changes)}")
            _keep(self._fleet, self._journal, self._transaction, verified=self._changes, defer=defer)
        except InDoubt:
            raise
        except PathloomError as error:
            progress("Undoing")
            raise self._undo(str(error)) from None
        except BaseException:
            if self._journal.pending() is not None:
                self._undo("interrupted")
            else:  # it is decided, and routers that miss their confirmation would revert
                recover(self._fleet, self._journal, skip=defer)
            raise
        return Outcome(token, self._changes)

    def _apply(self, timer_s: float, margin_s: float) -> None:
        """Make before break: routers that only lose rules go after those that gain some."""
        expiry = time.monotonic() + timer_s

        def work(router: str, driver: Driver) -> None:
            change = self._changes[router]
            self._touched.add(router)
            try:
                driver.apply(self._transaction.token, max(math.ceil(expiry - time.monotonic()), 1))
            except Refused:
                self._touched.discard(router)
                raise
            if wrong := read_back(driver, change):
                raise Refused(router, f"accepted the change but does not hold it: {wrong.summary()}")

        making = [router for router, change in self._changes.items() if change.written]
        breaking = [router for router, change in self._changes.items() if not change.written]
        for wave in making, breaking:
            if causes := self._fleet.run(wave, work).causes:
                raise Aborted(f"not every router took the change:{listing(causes)}")
            if time.monotonic() + margin_s >= expiry:
                raise Aborted(f"the routers were too slow for their revert timers of {timer_s:g} s")

    def _undo(self, reason: str) -> PathloomError:
        before = {router: self._transaction.before[router] for router in sorted(self._touched)}
        doubts = doubts_of(replace(self._transaction, before=before), keep=False)
        with suppress(PathloomError):  # left pending, it is undone once more by the next command
            self._journal.decide(self._transaction.token, False, doubts)
        causes = settle(self._fleet, doubts)
        record(self._journal, doubts, causes)
        return _failure(self._journal, f"the commit was undone, because {reason}", causes)


def _keep(
    fleet: Fleet,
    journal: Journal,
    transaction: Transaction,
    verified: Collection[str],
    defer: Collection[str],
) -> None:
    """Decide for the transaction, and settle. Once it is decided, the only error is InDoubt."""
    doubts = doubts_of(transaction, keep=True)
    try:
        journal.decide(transaction.token, True, doubts)
    except PathloomError:
        if not _decided(journal, transaction):
            raise
    causes = {router: _DEFERRED for router in transaction.after if router in defer}
    causes |= settle(fleet, [doubt for doubt in doubts if doubt.router not in defer], verified=verified)
    record(journal, doubts, causes)
    if causes := _earlier_doubts(journal, transaction.after) | causes:
        raise InDoubt("the revision is committed, but not on every router yet", causes, committed=True)


def _decided(journal: Journal, transaction: Transaction) -> bool:
    """Whether a write that reported failure reached the disk all the same."""
    try:
        return journal.pending() is None
    except PathloomError as error:
        causes = dict.fromkeys(transaction.after, "reverts unless the store turns out to hold the revision")
        raise InDoubt(f"the store failed at the commit point: {error}", causes, committed=False) from error


def _earlier_doubts(journal: Journal, handled: Collection[str]) -> dict[str, str]:
    with suppress(PathloomError):
        return {doubt.router: doubt.cause for doubt in journal.doubts() if doubt.router not in handled}
    return {}


def _failure(journal: Journal, reason: str, causes: Mapping[str, str] | None = None) -> PathloomError:
    """A plain failure promises that the routers agree with the store, so any doubt makes it more."""
    doubts = _earlier_doubts(journal, ()) | dict(causes or {})
    return InDoubt(reason, doubts, committed=False) if doubts else Aborted(reason)


def _left(trial: Transaction) -> str:
    return f"another {max(math.ceil((trial.deadline or 0.0) - time.time()), 0)} s"


def _routers(routers: Collection[str]) -> str:
    return f"{len(routers)} router{'' if len(routers) == 1 else 's'}"
