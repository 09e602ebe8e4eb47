import time
from datetime import UTC, datetime, timedelta

import pytest

from pathloom import plugins
from pathloom.te_engine import planner
from tests.controller.service.bench import eventually, install, intent, reaches

BOTH_WAYS = "source,destination,bandwidth\na,d,12G\nd,a,11G\n"


@pytest.fixture(autouse=True)
def congested(bench):
    (bench.root / "traffic.csv").write_text(BOTH_WAYS)


def ends_in(controller, outcome):
    eventually(lambda: controller.cycle.reoptimiser.outcome == outcome)


def changes(bench):
    summaries = [each.summary for each in reversed(bench.store.history()) if each.action == "reoptimise"]
    return [each["added"] + each["changed"] + each["removed"] for each in summaries]


def test_no_period_makes_more_than_its_share_of_changes(bench):
    with bench.controller(reoptimise={"period": 0.05, "max_changes": 1}) as controller:
        eventually(lambda: bench.store.head() and bench.store.head().plan.mlu < 0.41)  # 12 of 30 Gbit/s
        ends_in(controller, "unchanged")
    assert len(changes(bench)) >= 2
    assert set(changes(bench)) == {1}


def test_pinned_intents_stay_put(bench):
    (bench.root / "traffic.csv").unlink()
    with bench.controller(reoptimise={"period": 0.05}) as controller:
        install(controller, intent("vip", 1, bandwidth="6G"))
        pinned = bench.waypoints(1)
        (bench.root / "traffic.csv").write_text(BOTH_WAYS)
        eventually(lambda: changes(bench))
        ends_in(controller, "unchanged")
    assert bench.waypoints(1) == pinned


def test_a_restart_does_not_refill_the_budget(bench):
    one_an_hour = {"period": 0.05, "average_changes": 1 / 60, "burst": "1h"}
    for _ in range(2):
        with bench.controller(reoptimise=one_an_hour) as controller:
            ends_in(controller, "no budget")
            assert controller.cycle.reoptimiser.backlog() == pytest.approx(1, abs=0.05)
        assert changes(bench) == [1]


def test_outside_a_window_it_only_proposes(bench):
    now = datetime.fromtimestamp(time.time(), UTC)
    later, present = (
        f"{now + timedelta(hours=start):%H:%M}-{now + timedelta(hours=start + 2):%H:%M}" for start in (2, -1)
    )
    with bench.controller(reoptimise={"period": 0.05, "windows": [later]}) as controller:
        assert eventually(lambda: controller.context.suggestions.current).proposal.plan.mlu < 0.41
        ends_in(controller, "proposed")
    assert changes(bench) == []
    with bench.controller(reoptimise={"period": 0.05, "windows": [later, present]}):
        eventually(lambda: changes(bench))


def test_nothing_is_optimised_while_a_head_end_is_unreachable(bench):
    bench.farm["d"].stop()
    with bench.controller(reoptimise={"period": 0.05}, telemetry={"traffic": "measured"}) as controller:
        eventually(lambda: controller.context.snapshot().matrix.stale_routers == ("d",))
        ends_in(controller, "stale")
        assert changes(bench) == []
        bench.farm["d"].start()
        eventually(lambda: changes(bench))


def test_a_strategy_makes_every_plan_and_its_crash_is_survived(bench, monkeypatch):
    budgets, crash = [], []

    def strategy(problem, options, monitor):
        budgets.append(options.max_changes)
        if crash:
            raise ZeroDivisionError
        return planner.plan(problem, options, monitor)

    load = plugins.load
    monkeypatch.setattr(plugins, "load", lambda kind, name: strategy if name == "mine" else load(kind, name))
    settings = {"planning": {"strategy": "mine"}, "reoptimise": {"period": 0.05, "max_changes": 1}}
    with bench.controller(**settings) as controller:
        eventually(lambda: changes(bench))
        assert set(budgets) == {0, 1}
        crash.append(True)
        controller.submit(intent("x", 1))
        assert "ZeroDivisionError" in reaches(controller, "x", "FAILED").reason
        crash.clear()
        reaches(controller, "x", "INSTALLED")
