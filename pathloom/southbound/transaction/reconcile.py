"""Brings one router, in whatever state a failure left it, to hold given rules for good."""

import math
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

from pathloom.errors import PathloomError
from pathloom.southbound.change import RuleChange
from pathloom.southbound.driver import Driver
from pathloom.southbound.errors import Refused, RouterError, TimedOut
from pathloom.southbound.fleet import Fleet
from pathloom.southbound.transaction.journal import Doubt, Journal

_CALLS_PER_TIMER = 4  # deadlines of single calls that fit in a router's revert timer
_PAUSES_S = (0.05, 0.25)  # before each new attempt


def revert_timer_s(fleet: Fleet) -> int:
    """Say how long a router keeps a change that nobody confirms."""
    return math.ceil(_CALLS_PER_TIMER * fleet.timeout_s)


def reconcile(
    fleet: Fleet, doubts: Sequence[Doubt], *, verified: Collection[str] = (), patient: bool = True
) -> dict[str, str]:
    """Reconcile routers in parallel, and return the cause for each one that is still in doubt.

    The `verified` ones have just been read back, so a confirmation that succeeds is enough for them.
    """
    waiting = {doubt.router: doubt for doubt in doubts}
    trusted = set(verified)
    timer_s = revert_timer_s(fleet)

    def work(router: str, driver: Driver) -> None:
        if router in trusted:
            trusted.discard(router)
            if driver.confirm(waiting[router].token):
                return
        _converge(driver, waiting[router], timer_s)

    errors: dict[str, RouterError] = {}
    routers = list(waiting)
    for pause_s in (*_PAUSES_S, None) if patient else (None,):
        failed = fleet.run(routers, work, repeatable=True).errors
        fleet.release(routers)
        stalled = {router for router in failed if isinstance(errors.get(router), TimedOut)}
        errors = {router: error for router, error in errors.items() if router not in routers} | dict(failed)
        routers = [router for router in failed if router not in stalled]
        if not routers or pause_s is None:
            break
        time.sleep(pause_s)
    return {router: error.cause for router, error in errors.items()}


def record(journal: Journal, doubts: Sequence[Doubt], causes: dict[str, str]) -> None:
    """Note how reconciling went. If the store cannot, the doubts stay for the next command."""
    done = [doubt.router for doubt in doubts if doubt.router not in causes]
    news = [
        replace(doubt, cause=causes[doubt.router])
        for doubt in doubts
        if causes.get(doubt.router, doubt.cause) != doubt.cause
    ]
    with suppress(PathloomError):
        if done:
            journal.reconciled(done)
        if news:
            journal.doubt(news)


def _converge(driver: Driver, doubt: Doubt, timer_s: int) -> None:
    """Read and correct one router until its rules are right, and nothing pending can undo them."""
    applied = nothing_pending = False
    while True:  # at most four rounds: end what is pending, apply, confirm, read once more
        held = driver.read(installed=True)
        change = RuleChange.between(held, held if held == doubt.rules else driver.held_form(doubt.rules))
        if not change:
            if nothing_pending:
                return
            driver.confirm(doubt.token)
            nothing_pending = True  # read again: a timer may have fired, or a late request landed, just now
        elif applied:
            driver.cancel(doubt.token)
            raise Refused(doubt.router, f"accepted a change but does not hold it: {change.summary()}")
        elif not nothing_pending:
            driver.cancel(doubt.token)
            nothing_pending = True
        else:
            driver.stage(change)
            driver.apply(doubt.token, timer_s)
            applied, nothing_pending = True, False
