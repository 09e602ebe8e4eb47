"""What periods and repairs make of a plan over time. The tests turn the control loop themselves."""

from dataclasses import replace

import numpy as np
import pytest

from pathloom.controller.service.tasks.reoptimiser import Reoptimiser
from pathloom.controller.service.telemetry.traffic import Matrix
from pathloom.network.traffic import Traffic
from pathloom.te_engine.model.diff import diff_plans
from tests.controller.service.bench import NETWORK, eventually, install, intent

MOST = 2


def paused(bench, traffic, **planning):
    """A controller whose periods never come by themselves."""
    (bench.root / "traffic.csv").write_text(traffic)
    return bench.controller(planning=planning, reoptimise={"period": "1000h", "max_changes": MOST})


def period(controller, matrix=None):
    """Run one period, and give the number of its changes."""
    with controller.turn_lock:
        task: Reoptimiser = controller.cycle.reoptimiser
        snapshot = controller.cycle.observe()
        task._due_s = 0.0
        assert task.step(replace(snapshot, matrix=matrix or snapshot.matrix))
        assert task.outcome in ("committed", "unchanged")
        changes = diff_plans(snapshot.plan, controller.workspace.store.head().plan).changes
    assert changes <= MOST
    return changes


def settled(controller):
    assert not all(period(controller) for _ in range(5))
    return controller.workspace.store.head().plan


def set_link(bench, name, up):
    bench.set_link(name, up)
    eventually(lambda: (head := bench.store.head()).action == "repair" and (name in head.failed) != up)
    return bench.store.head().plan


def assert_like(plan, cold):
    assert len(plan.policies) == len(cold.policies)
    assert plan.mean_delay_ms == pytest.approx(cold.mean_delay_ms, rel=0.03)


def test_what_a_loss_of_capacity_caused_goes_when_it_is_back(bench):
    with paused(bench, "a,d,6G\nd,a,7G\n", target="80%") as controller:
        install(controller, intent("x", 1, pinned=False))
        cold = settled(controller)
        assert cold.policies == ()
        bench.set_link("a-c", False)
        network = NETWORK.replace("[a, b],", "[a, b], capacity: 4G,")  # as when a bundle loses members
        (bench.root / "network.yaml").write_text(network)
        eventually(lambda: (head := bench.store.head()).failed and len(head.plan.policies) >= 2)
        (bench.root / "network.yaml").write_text(NETWORK)
        set_link(bench, "a-c", True)
        eventually(lambda: bench.store.head().plan.igp_mlu < 0.71)
        assert len(bench.store.head().plan.policies) >= 2  # a repair does not tidy
        assert_like(settled(controller), cold)


def test_a_detour_round_a_failure_ends_when_the_link_is_back(bench):
    with paused(bench, "a,d,12G\n", target="80%") as controller:
        install(controller, intent("x", 1, pinned=False, survive=1))
        cold = settled(controller)
        set_link(bench, "c-d", False)
        assert settled(controller).mean_delay_ms > 1.2 * cold.mean_delay_ms
        set_link(bench, "c-d", True)
        assert_like(settled(controller), cold)


def test_what_a_drain_caused_goes_after_it(bench, cli):
    with paused(bench, "a,d,3G\nd,a,3G\n", target="80%") as controller:
        install(controller, intent("x", 1, pinned=False), intent("y", 2, pinned=False))
        cold = settled(controller)
        cli("-C", bench.root, "drain", "b", "--yes")
        assert len(settled(controller).policies) == 4
        cli("-C", bench.root, "undrain", "b", "--yes", "--max-changes", "0")
        assert len(bench.store.head().plan.policies) == 4
        assert_like(settled(controller), cold)
        assert cold.policies == ()


def test_a_link_beyond_help_stops_no_repair_and_causes_none(bench):
    (bench.root / "network.yaml").write_text(NETWORK.replace("[a, c],", "[a, c], capacity: 9G,"))
    with paused(bench, "a,d,9.5G\nb,a,40G\n") as controller:
        install(controller, intent("x", 1, bandwidth="1M", pinned=False))
        before = settled(controller)
        assert before.mlu == pytest.approx(4)
        after = set_link(bench, "b-d", False)
        assert after.mlu == pytest.approx(4)
        assert after.overload_bps == pytest.approx(30e9)
        assert not diff_plans(after, set_link(bench, "b-d", True)).changes


def test_a_repair_plans_for_no_failure_and_the_next_period_does(bench, monkeypatch):
    with paused(bench, "a,d,12G\n", target="80%", failures="single") as controller:
        install(controller, intent("x", 1, bandwidth="1M"))
        cold = settled(controller)
        assert cold.failure_mlu < 0.81
        with monkeypatch.context() as patch:
            patch.setattr("pathloom.te_engine.stages.optimise.for_failures", None)
            (bench.root / "traffic.csv").write_text("a,d,18G\n")
            assert set_link(bench, "c-d", False).mlu < 1
        (bench.root / "traffic.csv").write_text("a,d,12G\n")
        set_link(bench, "c-d", True)
        assert settled(controller).failure_mlu < 0.81


@pytest.mark.parametrize("planning", [{}, {"target": "80%"}])
def test_noise_soon_stops_moving_policies(bench, planning):
    rng = np.random.default_rng(1)
    with paused(bench, "a,d,12G\nd,a,8G\nb,d,2G\nd,c,3G\n", **planning) as controller:
        install(controller, intent("x", 1, bandwidth="1M"))
        mean = controller.context.snapshot().matrix.traffic
        samples = (mean.bps * rng.uniform(0.95, 1.05, mean.bps.shape) for _ in range(60))
        changes = [period(controller, Matrix(Traffic(mean.nodes, bps), "measured")) for bps in samples]
    assert sum(changes[:20]) > 0
    assert sum(changes[20:]) <= 2, changes
