import json

import pytest

from pathloom.controller.errors import Locked
from pathloom.errors import InputError
from tests.controller.service.bench import eventually, install, intent, past, reaches


def test_the_life_of_an_intent(bench, controller):
    install(controller, intent("x", 1, via=["c"]))
    assert bench.waypoints(1) == ["c"]
    controller.withdraw("x")
    reaches(controller, "x", "WITHDRAWN")
    assert bench.waypoints(1) == []
    assert past(controller, "x") == [
        *("INSTALL_REQ", "COMPILING", "INSTALLING", "INSTALLED"),
        *("WITHDRAW_REQ", "WITHDRAWING", "WITHDRAWN"),
    ]
    assert all(event.details["reason"] for event in controller.context.state_db.history("x"))
    controller.withdraw("x", purge=True)
    assert (controller.statuses(), past(controller, "x")) == ([], [])


def test_requests_that_gather_share_a_revision_and_the_last_word_wins(bench, controller):
    with controller.turn_lock:
        controller.submit(intent("x", 1, via=["c"]))
        controller.submit(intent("y", 2))
        controller.submit(intent("z", 3))
        controller.submit(intent("x", 1, via=["e"]))
        controller.withdraw("z")
    assert [each.state for each in controller.wait("xyz")] == ["INSTALLED", "INSTALLED", "WITHDRAWN"]
    assert (bench.waypoints(1), bench.waypoints(3), bench.actions()) == (["e"], [], ["commit"])
    install(controller, intent("y", 2))
    assert bench.actions() == ["commit"]


def test_a_request_with_one_fault_is_refused_whole(controller):
    with pytest.raises(InputError, match="unknown node"):
        controller.submit([intent("x", 1), intent("y", 2, to="nowhere")])
    assert controller.statuses() == []


def test_a_failed_intent_is_retried_when_room_is_freed(controller):
    install(controller, intent("first", 1, bandwidth="8G", max_delay="3ms"))
    controller.submit(intent("second", 2, bandwidth="8G", max_delay="3ms"))
    assert "8 Gbit/s" in reaches(controller, "second", "FAILED").reason
    controller.withdraw("first", purge=True)
    reaches(controller, "second", "INSTALLED")
    assert [status.name for status in controller.statuses()] == ["second"]


def test_a_second_intent_for_the_same_traffic_fails_and_blocks_nothing(bench, controller, cli):
    install(controller, intent("old", 1, via=["c"]))
    controller.submit([intent("new", 1, via=["e"], priority=200), intent("other", 2)])
    assert "cannot tell old from new" in reaches(controller, "new", "FAILED").reason
    install(controller, intent("other", 2), intent("later", 3))
    cli("-C", bench.root, "drain", "a-b", "--yes", code=3)
    assert (bench.actions()[-1], bench.waypoints(1)) == ("drain", ["c"])
    controller.withdraw("old")
    reaches(controller, "new", "INSTALLED")
    assert bench.waypoints(1) == ["e"]


def test_an_intent_for_all_traffic_takes_the_place_of_the_matrix_entry(bench, controller, cli):
    (bench.root / "traffic.csv").write_text("source,destination,bandwidth\na,d,3G\nd,a,1G\n")
    install(controller, intent("all", 0, match={}, via=["e"]))
    assert bench.waypoints(None) == ["e"]
    assert list(bench.store.head().traffic.demands()) == [("d", "a", 1e9)]
    assert "left out" in cli("-C", bench.root, "drain", "a-b", "--yes").err
    assert (bench.actions(), bench.waypoints(None)) == (["commit", "drain"], ["e"])


def test_a_router_that_refuses_fails_only_its_own_intents(bench, controller):
    bench.farm["a"].intercept = lambda operation: "refuse" if operation in ("set", "edit-config") else None
    controller.submit([intent("out", 1), intent("back", 1, **{"from": "d", "to": "a"})])
    reaches(controller, "back", "INSTALLED")
    assert "injected refusal" in reaches(controller, "out", "FAILED").reason
    bench.farm["a"].intercept = lambda operation: None
    reaches(controller, "out", "INSTALLED")
    eventually(lambda: not controller.context.alarms.present())


def test_an_accepted_request_outlives_the_controller(bench):
    with bench.controller(propose_only=True) as controller:
        controller.submit(intent("x", 1, via=["c"]))
    assert bench.waypoints(1) == []
    with bench.controller() as controller:
        reaches(controller, "x", "INSTALLED")
    assert bench.waypoints(1) == ["c"]


def test_one_controller_at_a_time(bench, controller):
    with pytest.raises(Locked, match="already running"), bench.controller():
        pass


def test_the_command_line_works_beside_it(bench, controller, cli):
    def states():
        listed = {
            each["name"]: each["state"] for each in cli("-C", bench.root, "intents", "--json").json["intents"]
        }
        assert listed == {status.name: status.state for status in controller.statuses()}
        return listed

    (bench.root / "staged.yaml").write_text(json.dumps(intent("staged", 1, via=["c"])))
    assert "leaves it for `pathloom commit`" in cli("-C", bench.root, "submit", "staged.yaml").out
    install(controller, intent("posted", 2, via=["e"]))
    assert states() == {"staged": "INSTALL_REQ", "posted": "INSTALLED"}
    assert bench.waypoints(1) == []

    cli("-C", bench.root, "commit", "--yes")
    assert states() == {"staged": "INSTALLED", "posted": "INSTALLED"}
    assert (bench.waypoints(1), bench.waypoints(2)) == (["c"], ["e"])

    cli("-C", bench.root, "rollback", "--yes")
    install(controller, intent("later", 3))
    assert states() == {"staged": "WITHDRAWN", "posted": "INSTALLED", "later": "INSTALLED"}
    assert bench.waypoints(1) == []


def test_it_waits_for_an_unconfirmed_commit(bench, controller, cli):
    (bench.root / "manual.yaml").write_text(json.dumps(intent("manual", 1)))
    cli("-C", bench.root, "submit", "manual.yaml")
    cli("-C", bench.root, "commit", "--yes", "--confirm", "5m")
    controller.submit(intent("x", 2))
    eventually(lambda: "to be confirmed" in controller.status("x").reason)
    cli("-C", bench.root, "confirm")
    reaches(controller, "x", "INSTALLED")
    assert controller.status("manual").state == "INSTALLED"


def test_staged_edits_are_committed_on_request(bench, cli):
    (bench.root / "staged.yaml").write_text(json.dumps(intent("staged", 1, via=["c"])))
    with bench.controller(commit_staged=True) as controller:
        assert "controller commits this" in cli("-C", bench.root, "submit", "staged.yaml").out
        reaches(controller, "staged", "INSTALLED")
    assert bench.waypoints(1) == ["c"]
