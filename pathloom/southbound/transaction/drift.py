"""Finds and mends differences between the routers and the store, by comparing parsed rules."""

from collections.abc import Mapping
from dataclasses import dataclass

from pathloom.southbound.change import RuleChange
from pathloom.southbound.driver import Driver
from pathloom.southbound.errors import Aborted
from pathloom.southbound.fleet import Fleet
from pathloom.southbound.transaction.journal import Doubt, Journal
from pathloom.southbound.transaction.reconcile import record, settle
from pathloom.southbound.transaction.recovery import next_token
from pathloom.templates.rules import Config


@dataclass(frozen=True, slots=True)
class Drift:
    changes: Mapping[str, RuleChange]  # from what the router holds to what it should
    unreachable: Mapping[str, str]  # router and cause

    @property
    def clean(self) -> bool:
        return not self.changes and not self.unreachable


def verify(fleet: Fleet, wanted: Config) -> Drift:
    """Compare both the configuration and the data plane of each router with `wanted`."""

    def compare(router: str, driver: Driver) -> RuleChange:
        return RuleChange.between(driver.read(installed=True), driver.held_form(wanted[router]))

    results = fleet.run(wanted, compare, repeatable=True)
    return Drift({router: change for router, change in results.values.items() if change}, results.causes)


def repair(fleet: Fleet, journal: Journal, wanted: Config) -> Drift:
    """Put back `wanted`, the current revision's rules, after `recover`. The result's changes were mended.

    Each router is mended on its own: all are heading for the same revision, so none need wait for another.
    """
    drift = verify(fleet, wanted)
    if not drift.changes:
        return drift
    if journal.pending() is not None:
        raise Aborted("a commit is on trial: confirm it or roll it back before repairing")
    token = next_token(journal.doubts())
    doubts = [Doubt(router, token, wanted[router], "is being repaired") for router in drift.changes]
    journal.doubt(doubts)
    causes = settle(fleet, doubts)
    record(journal, doubts, causes)
    mended = {router: change for router, change in drift.changes.items() if router not in causes}
    return Drift(mended, {**drift.unreachable, **causes})
