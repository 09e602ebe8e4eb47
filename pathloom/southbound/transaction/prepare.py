"""The reads around a commit: what each router must change, before, and whether it did, after."""

from pathloom.errors import InputError
from pathloom.policy.model import Config
from pathloom.southbound.change import RuleChange
from pathloom.southbound.driver import Driver
from pathloom.southbound.errors import Aborted, Busy, listing
from pathloom.southbound.fleet import Fleet


def prepare(fleet: Fleet, wanted: Config, known: Config) -> dict[str, RuleChange]:
    """Stage changes on all routers or none. A router whose rules are `known` is not read."""

    def work(router: str, driver: Driver) -> RuleChange:
        after = driver.held_form(wanted[router])
        held = driver.held_form(known[router]) if router in known else driver.read()
        change = RuleChange.between(held, after)
        if change:
            driver.stage(change)
        return change

    try:
        results = fleet.run(wanted, work, repeatable=True)
        for error in results.errors.values():
            if isinstance(error.__cause__, InputError):  # a broken template is no fault of the router
                raise error.__cause__
        if results.errors:
            busy = all(isinstance(error, Busy) for error in results.errors.values())
            reason = "another commit is under way" if busy else "not every router is ready"
            raise Aborted(f"nothing was changed, because {reason}:{listing(results.causes)}")
    except BaseException:
        fleet.release(wanted)
        raise
    return {router: change for router, change in results.values.items() if change}


def read_back(driver: Driver, change: RuleChange) -> RuleChange:
    """Find what a router still lacks of a change that it has accepted."""
    only = change.sequences
    if 2 * len(only) > len(change.after):  # then it is quicker to read them all
        return RuleChange.between(driver.read(installed=True), change.after)
    held = tuple(rule for rule in driver.read(only, installed=True) if rule.sequence in only)
    return RuleChange.between(held, tuple(rule for rule in change.after if rule.sequence in only))
