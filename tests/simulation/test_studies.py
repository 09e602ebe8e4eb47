"""Every study on a small network, and the controllers' books under load and failures."""

import numpy as np
import pytest

from pathloom.network.generate import barabasi_albert
from pathloom.simulation import dynamic, periodic
from pathloom.simulation.events import simulate
from pathloom.simulation.experiment import STUDIES
from pathloom.simulation.methods.engine import Engine
from pathloom.simulation.methods.qvr import Qvr
from pathloom.simulation.methods.single_path import Ospf, RandomPaths
from pathloom.simulation.study import Inputs

INPUTS = Inputs(barabasi_albert(7, seed=3, capacity_bps=1e8))


def compare(name, methods=None, seed=1, **keys):
    study = STUDIES[name]
    settings = study.settings.model_validate(keys)
    return {m: study.methods[m].run(settings, INPUTS, seed).metrics for m in methods or study.methods}


CONTROLLERS = {
    "cspf": periodic.fastest_tunnel,
    "weights": periodic.weights_first,
    "tebro": periodic.tebro,
    "engine": lambda settings, world: Engine(world),
    "qvr": lambda settings, world: Qvr(world),
    "ospf": lambda settings, world: Ospf(world),
    "random": lambda settings, world: RandomPaths(world, 1),
}


@pytest.mark.parametrize("name", CONTROLLERS)
def test_the_books_match_the_flows_through_overload_and_failures(name):
    keys = {"duration": 400, "flow_sizes": ["8M"], "load": 1, "period": 100, "change_budget": 2}
    settings = STUDIES["robust"].settings.model_validate({**keys, "failure_every": 60, "repair_time": 60})
    world = dynamic.build_world(settings, INPUTS, 1, samples=25)
    times_s = iter(world.samples_s)

    def audit(controller, flows):
        now_s, loads_bps = next(times_s), {flow: flow.bps * controller.shares(flow) for flow in flows}
        assert all(flow.start_s <= now_s < flow.end_s for flow in flows)
        assert controller.load_bps() == pytest.approx(sum(loads_bps.values()), abs=1e3)
        failed = {outage.circuit for outage in world.outages if outage.start_s <= now_s < outage.end_s}
        assert controller.load_bps()[[link.circuit in failed for link in world.network.links]].sum() < 1e3
        reserved_bps = sum(
            bps for flow, bps in loads_bps.items() if not world.services[flow.service].best_effort
        )
        assert name in ("ospf", "random") or np.max(reserved_bps) < 1e8 + 1e3
        return {}

    tally = simulate(world, CONTROLLERS[name](settings, world), settings.period, audit)
    assert len(tally.samples) == 25
    assert tally.interrupted > 0
    assert name in ("ospf", "random") or 0 < tally.rejected < tally.requests / 2


def test_a_seed_repeats_and_every_method_meets_the_same_requests():
    keys = {"duration": 240, "flow_sizes": "8M"}
    first = compare("robust", **keys)
    assert first == compare("robust", **keys)
    assert len({metrics["requests"] for metrics in first.values()}) == 1
    assert first["cspf"] != compare("robust", ["cspf"], seed=2, **keys)["cspf"]
    assert first["cspf"]["changes_per_minute"] == 0 < first["robust"]["changes_per_minute"]


def test_a_change_budget_holds_and_buys_a_lower_mlu():
    keys = {"duration": "3h", "flow_sizes": "6M", "trough": 1, "period": "20m", "edge_routers": 5}
    none, some = (compare("tebro", ["pathloom"], change_budget=r, **keys)["pathloom"] for r in (0, 0.05))
    assert none["changes_per_minute"] == 0 < some["changes_per_minute"] * 180 <= 0.05 * (180 + 120)
    assert some["mean_mlu"] < none["mean_mlu"]


@pytest.mark.parametrize("vip_load", [0.25, 1])
def test_pinning_costs_no_more_than_the_papers_lp_and_moves_no_vip(vip_load):
    found = compare("service-grade", seed=2, vip_load=vip_load)
    assert found["pathloom"]["vip_moved_share"] == 0 < found["move-everything"]["vip_moved_share"]
    assert (
        found["move-everything"]["mlu"] <= found["pathloom"]["mlu"] <= found["service-grade"]["mlu"] * 1.002
    )
    assert found["pathloom"]["mlu"] >= vip_load * 0.9999
    assert found["service-grade"]["residual_mlu"] <= found["shortest-paths"]["residual_mlu"] * 1.0001


def test_only_cspf_leaves_flows_late():
    found = compare("qfa", flows=150, mean_flow_size="15M", delay_bounds=["20ms", "25ms"])
    assert found["qfa"]["late"] == found["pathloom"]["late"] == 0 < found["cspf"]["late"]
    assert found["pathloom"]["rejected"] <= found["qfa"]["rejected"] < 150


def test_a_gain_that_is_too_small_buys_no_change():
    keys = {"duration": "1h", "flow_sizes": "6M", "trough": 1, "period": "20m", "edge_routers": 5}
    assert compare("tebro", ["pathloom"], min_gain=1, **keys)["pathloom"]["changes_per_minute"] == 0


def test_tebro_changes_less_the_less_weight_the_gap_has():
    keys = {"duration": "2h", "flow_sizes": "6M", "trough": 1, "change_budget": 0.05}
    frugal, eager = (compare("tebro", ["tebro"], gap_weight=a, **keys)["tebro"] for a in (1, 1e7))
    periodic = compare("tebro", ["periodic-5min"], **keys)["periodic-5min"]
    assert frugal["changes_per_minute"] < eager["changes_per_minute"] < periodic["changes_per_minute"]
    assert frugal["mean_mlu"] > eager["mean_mlu"]


def test_a_seed_without_a_failure_still_counts_towards_their_mean():
    found = compare("qvr", ["ospf"], duration=10, failure_every="500h")["ospf"]
    assert found["failures"] == found["dropped"] == 0


def test_slices_share_fewer_links_than_ospf():
    found = compare("qvr", duration=200, flow_sizes="1M")
    assert (
        max(found["qvr"]["shared_links"], found["pathloom"]["shared_links"]) < found["ospf"]["shared_links"]
    )
    assert found["pathloom"]["late_share"] == 0
