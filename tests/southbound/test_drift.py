import pytest

from pathloom.southbound.errors import Aborted
from pathloom.southbound.installer import Drift
from tests.southbound.samples import MemoryJournal, commit, installed, repair, rule, steering, verify

WANTED = dict.fromkeys(["netconf", "gnmi"], (rule(1), rule(2), rule(3)))


@pytest.fixture(autouse=True)
def _committed(fleet, journal):
    commit(fleet, journal, WANTED)
    assert verify(fleet, WANTED) == Drift({}, {})


def test_hand_edits_are_described_and_repaired(farm, fleet, journal, router):
    commit(fleet, MemoryJournal(), {router: (rule(1), rule(2, weight=7), rule(4))})
    ((name, change),) = verify(fleet, WANTED).changes.items()
    assert name == router
    assert [line.partition(":")[0] for line in change.describe()] == [
        "rule 3 is missing",
        "rule 2 differs",
        "rule 4 is unexpected",
    ]
    assert repair(fleet, journal, WANTED).changes == {router: change}
    assert installed(farm) == WANTED
    assert not farm[router].pending
    assert not journal.doubts()


def test_lost_configuration_is_restored(farm, fleet, journal, router):
    farm[router].wipe()
    assert verify(fleet, WANTED).changes[router].added == steering(WANTED)[router]
    repair(fleet, journal, WANTED)
    assert installed(farm) == WANTED


def test_edits_beneath_the_configuration_are_found_too(farm, fleet, journal, router):
    farm[router].dataplane.rules = (rule(1), rule(2, weight=7), rule(4))
    assert verify(fleet, WANTED).changes[router].sequences == {2, 3, 4}
    assert not repair(fleet, journal, WANTED).unreachable
    assert installed(farm) == WANTED


def test_an_unreachable_router_is_not_clean(farm, fleet, journal, router):
    farm[router].stop()
    assert verify(fleet, WANTED) != Drift({}, {})
    assert list(repair(fleet, journal, WANTED).unreachable) == [router]


def test_repair_waits_for_the_end_of_a_confirmed_commit(fleet, journal):
    commit(fleet, journal, {"gnmi": ()}, confirm_s=300)
    with pytest.raises(Aborted, match="awaits confirmation"):
        repair(fleet, journal, WANTED)
