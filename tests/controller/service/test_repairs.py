import json

from pathloom.controller.service.state.status import observed
from tests.controller.service.bench import NETWORK, eventually, install, intent, past, reaches


def repaired_for(bench, *failed):
    def done():
        head = bench.store.head()
        return head.action == "repair" and head.failed == set(failed) and not bench.store.doubts()

    eventually(done)


def test_broken_lists_go_first_and_protection_is_then_restored(bench, controller):
    install(controller, intent("x", 1, survive=1, max_delay="25ms", pinned=False))
    assert "c" in bench.waypoints(1)
    bench.set_link("c-d", False)
    repaired_for(bench, "c-d")
    assert bench.actions() == ["commit", "prune", "repair"]
    before, pruned = (bench.store.revision(number).plan.policies[0].segment_lists for number in (1, 2))
    assert {each.labels for each in pruned} < {each.labels for each in before}
    assert bench.waypoints(1) == ["b", "e"]
    reaches(controller, "x", "INSTALLED")
    assert past(controller, "x")[4:] == ["RECOMPILING", "INSTALLING", "INSTALLED"]
    assert observed(bench.workspace).down == {"c-d"}


def test_a_rollback_never_returns_to_the_half_way_step_of_a_repair(bench, controller, cli):
    install(controller, intent("x", 1, survive=1, max_delay="25ms", pinned=False))
    bench.set_link("c-d", False)
    repaired_for(bench, "c-d")
    assert "revision 1 do not hold" in cli("-C", bench.root, "rollback", "--yes", code=1).err
    assert "revision 2 do not hold" in cli("-C", bench.root, "rollback", "2", "--yes", code=1).err
    assert bench.waypoints(1) == ["b", "e"]


def test_a_failed_replan_leaves_the_working_path_and_is_retried(bench, controller):
    install(controller, intent("x", 1, survive=1, max_delay="11ms"))
    assert bench.waypoints(1) == ["b", "c"]
    bench.set_link("c-d", False)
    assert "stays in place" in reaches(controller, "x", "FAILED").reason
    install(controller, intent("unrelated", 2))
    assert bench.waypoints(1) == ["b"]
    bench.set_link("c-d", True)
    reaches(controller, "x", "INSTALLED")
    assert bench.waypoints(1) == ["b", "c"]


def test_an_overload_after_a_failure_is_relieved_at_once(bench, controller):
    (bench.root / "traffic.csv").write_text("source,destination,bandwidth\na,d,12G\n")
    install(controller, intent("x", 1, bandwidth="1M"))
    bench.set_link("a-b", False)
    repaired_for(bench, "a-b")
    assert bench.store.head().plan.mlu < 0.61  # 12 of the 20 Gbit/s that are left


def test_a_flapping_link_is_avoided_and_causes_no_more_commits(bench):
    with bench.controller(damping={"flaps": 2, "half_life": "1h"}) as controller:
        install(controller, intent("x", 1))
        bench.set_link("b-d", False)
        repaired_for(bench, "b-d")
        bench.set_link("b-d", True)
        repaired_for(bench)
        bench.set_link("b-d", False)
        repaired_for(bench, "b-d")
        assert controller.context.telemetry.outages().damped == {"b-d"}
        revisions = bench.store.head_number()
        bench.set_link("b-d", True)
        install(controller, intent("y", 2))
    assert bench.store.head_number() == revisions + 1
    assert {*bench.waypoints(1), *bench.waypoints(2)} <= {"c", "e"}


def test_a_failure_while_no_controller_ran_is_found_at_the_start(bench):
    with bench.controller() as controller:
        install(controller, intent("x", 1, avoid={"nodes": ["b"]}, max_delay="25ms"))
    (waypoint,) = bench.waypoints(1)
    bench.set_link(f"{waypoint}-d", False)
    assert observed(bench.workspace).down == set()
    with bench.controller():
        repaired_for(bench, f"{waypoint}-d")
    assert bench.waypoints(1) == sorted({"c", "e"} - {waypoint})


def test_an_unreachable_head_end_is_corrupt_and_holds_up_no_other(bench, controller):
    back = {"from": "d", "to": "a"}
    install(controller, intent("out", 1, survive=2), intent("back", 1, survive=2, **back))
    bench.farm["d"].stop()
    eventually(lambda: "d" in controller.context.telemetry.unreachable())
    bench.set_link("a-c", False)
    assert "d is in doubt" in reaches(controller, "back", "CORRUPT").reason
    assert bench.waypoints(1) == ["b", "e"]
    bench.farm["d"].start()
    reaches(controller, "back", "FAILED")
    assert bench.waypoints(1, "d") == ["b", "e"]


def test_a_router_without_links_is_still_managed(bench, controller):
    install(controller, intent("x", 1, via=["c"]))
    for link in ("a-b", "a-c", "a-e"):
        bench.set_link(link, False)
    repaired_for(bench, "a-b", "a-c", "a-e")
    reaches(controller, "x", "FAILED")
    assert bench.waypoints(1) == []


def test_capacities_that_a_commit_assumed_stay_assumed(bench, cli):
    (bench.root / "network.yaml").write_text(NETWORK.replace("defaults: {capacity: 10G}", ""))
    (bench.root / "x.yaml").write_text(json.dumps(intent("x", 1)))
    cli("-C", bench.root, "submit", "x.yaml")
    cli("-C", bench.root, "plan", "--default-capacity", "10G")
    cli("-C", bench.root, "commit", "--yes")
    with bench.controller() as controller:
        install(controller, intent("x", 1), intent("y", 2))
    assert bench.actions() == ["commit", "commit"]


def test_a_router_that_lost_its_configuration_gets_it_back(bench, controller):
    install(controller, intent("x", 1, via=["c"]))
    bench.farm["a"].wipe()
    eventually(lambda: bench.waypoints(1) == ["c"])
    assert bench.actions() == ["commit"]


def test_an_edit_of_the_network_is_followed_and_a_broken_one_is_not(bench, controller):
    install(controller, intent("x", 1, survive=1, max_delay="25ms", pinned=False))
    controller.submit(intent("big", 2, bandwidth="40G"))
    reaches(controller, "big", "FAILED")
    (bench.root / "network.yaml").write_text(NETWORK + "  - {ends: [a")
    assert "network.yaml:" in eventually(controller.context.alarms.present)["network"]
    bench.set_link("c-d", False)
    repaired_for(bench, "c-d")
    (bench.root / "network.yaml").write_text(NETWORK.replace("10G", "100G"))
    reaches(controller, "big", "INSTALLED")
    assert not controller.context.alarms.present()


def test_a_controller_that_only_proposes_touches_nothing(bench, cli):
    with bench.controller(propose_only=True) as controller:
        controller.submit(intent("x", 1, survive=1, max_delay="11ms"))
        eventually(lambda: "proposal" in controller.status("x").reason)
        assert bench.actions() == []
        cli("-C", bench.root, "commit", ".pathloom/proposal.json", "--yes")
        reaches(controller, "x", "INSTALLED")

        bench.set_link("c-d", False)
        assert "c-d down" in reaches(controller, "x", "RECOMPILING").reason
        assert bench.waypoints(1) == ["b", "c"]
        cli("-C", bench.root, "commit", ".pathloom/proposal.json", "--yes", code=3)
        reaches(controller, "x", "FAILED")
        assert bench.waypoints(1) == ["b"]

        bench.farm["a"].wipe()
        reaches(controller, "x", "CORRUPT")
        assert bench.waypoints(1) == []
        cli("-C", bench.root, "verify", "--repair")
        reaches(controller, "x", "FAILED")
