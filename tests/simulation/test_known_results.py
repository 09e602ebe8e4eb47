"""The simulator against queueing theory."""

import numpy as np
import pytest

from pathloom.errors import InputError
from pathloom.network.allocate import allocate
from pathloom.network.model import Network, Node, duplex
from pathloom.simulation.events import World, simulate
from pathloom.simulation.methods.engine import Engine
from pathloom.simulation.methods.single_path import Ospf
from pathloom.simulation.methods.tunnels import TunnelController, TunnelRules
from pathloom.simulation.workload import DAY_S, Arrivals, Service, generate_flows, generate_outages

FLOW_BPS = 1e6


def one_link(circuits, erlangs, duration_s, trough=1.0, holding_s=1.0, bursty=False):
    links = duplex("a", "b", capacity_bps=(circuits + 0.5) * FLOW_BPS, delay_ms=1.0)
    network = allocate(Network("line", (Node("a"), Node("b")), links))
    services, peak_bps = [Service("calls", bursty=bursty)], np.array([[[0, erlangs * FLOW_BPS], [0, 0]]])
    arrivals = Arrivals(duration_s, holding_s, [FLOW_BPS], trough)
    flows = generate_flows(np.random.default_rng(1), services, peak_bps, arrivals)
    return World(network, services, peak_bps, flows, duration_s, np.linspace(0, duration_s, 2001))


def occupancy(world):
    tally = simulate(world, Ospf(world), None, lambda ospf, flows: {"n": ospf.load_bps()[0] / FLOW_BPS})
    return np.array([sample["n"] for sample in tally.samples])


def erlang_b(circuits, erlangs):
    blocked = 1.0
    for number in range(1, circuits + 1):
        blocked = erlangs * blocked / (number + erlangs * blocked)
    return blocked


def test_one_link_blocks_as_erlang_b_says_under_every_admission_control():
    world = one_link(circuits=5, erlangs=4, duration_s=2500)
    tunnels = [TunnelController(world, TunnelRules(1, 1, weights_first)) for weights_first in (False, True)]
    tallies = [simulate(world, one, 500, lambda *_: {}) for one in (*tunnels, Engine(world))]
    assert len({tally.rejected for tally in tallies}) == 1
    assert tallies[0].rejected / tallies[0].requests == pytest.approx(erlang_b(5, 4), abs=0.015)


def test_without_a_limit_the_occupancy_is_poisson():
    present = occupancy(one_link(circuits=1000, erlangs=6, duration_s=4000))
    assert present.mean() == pytest.approx(6, rel=0.04)
    assert present.var() == pytest.approx(6, rel=0.1)


def test_a_run_starts_in_the_steady_state_and_follows_the_daily_curve():
    present = occupancy(one_link(circuits=9000, erlangs=1000, duration_s=DAY_S, trough=0.3, holding_s=2400))
    assert present[0] == pytest.approx(300, rel=0.2)
    assert present[1000:1100].mean() == pytest.approx(1000, rel=0.08)
    assert present.mean() == pytest.approx(650, rel=0.04)


def test_bursty_arrivals_keep_the_mean_and_vary_far_more():
    present = occupancy(one_link(circuits=1000, erlangs=10, duration_s=3000, bursty=True))
    assert present.mean() == pytest.approx(10, rel=0.2)
    assert present.var() > 2 * present.mean()


def test_a_link_is_down_for_its_share_of_the_time():
    outages = generate_outages(np.random.default_rng(1), ["a-b"], 1e5, every_s=30, repair_s=10)
    assert sum(outage.end_s - outage.start_s for outage in outages) / 1e5 == pytest.approx(10 / 40, rel=0.08)


def test_too_many_flows_are_refused_before_they_are_made():
    with pytest.raises(InputError, match="raise flow_sizes"):
        one_link(circuits=1, erlangs=1e9, duration_s=1e6)
