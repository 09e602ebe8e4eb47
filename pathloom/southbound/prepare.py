"""The first phase of a commit: learn what each router holds and stage its change. Nothing changes yet."""

from collections.abc import Collection

from pathloom.errors import InputError
from pathloom.southbound.change import RuleChange
from pathloom.southbound.driver import Driver
from pathloom.southbound.errors import Aborted, Busy, listing
from pathloom.southbound.fleet import Fleet
from pathloom.templates.rules import Config, Rules

_FEW_RULES = 32  # beyond this, asking for rules by number costs more than reading them all


def prepare(fleet: Fleet, wanted: Config, known: Config) -> dict[str, RuleChange]:
    """Stage changes on all routers or none. What is `known` of a router saves reading most of its rules."""

    def work(router: str, driver: Driver) -> RuleChange:
        after = driver.held_form(wanted[router])
        if router in known:
            expected = driver.held_form(known[router])
            held = observe(driver, expected, RuleChange.between(expected, after).sequences)
        else:
            held = driver.read()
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


def observe(driver: Driver, expected: Rules, sequences: Collection[int], *, installed: bool = False) -> Rules:
    """What a router holds, given that only these rules can differ from `expected`."""
    if not 0 < len(sequences) <= _FEW_RULES:
        return driver.read(installed=installed)
    found = [rule for rule in driver.read(sequences, installed=installed) if rule.sequence in sequences]
    others = [rule for rule in expected if rule.sequence not in sequences]
    return tuple(sorted(found + others, key=lambda rule: rule.sequence))
