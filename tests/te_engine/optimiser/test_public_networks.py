"""Whole plans of public instances, against optima from the exact flow LP."""

import pytest

from benchmarks.flow_lp import optimal_mlu
from pathloom.network.load import load_network, load_traffic
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Problem
from pathloom.te_engine.planner import plan
from tests.support import shared


def _problem(name):
    network = load_network(shared(f"data/{name}.graph")).network
    return Problem(network, traffic=load_traffic(shared(f"data/{name}.demands"), network)[0])


@pytest.mark.parametrize(
    ("name", "igp_mlu", "optimum", "most_policies"),
    [
        ("synth50_opt_hard", 0.9373, 0.6871, 68),
        ("rf3967_real_hard", 1.2308, 0.6788, 111),
        ("rf1755_real_hard", 1.4233, 0.7607, 174),
        ("synth100_opt_hard", 2.5809, 0.5722, 1574),
        ("rf1221_real_hard", 1.3051, 0.8588, 124),
        ("rf6461_real_hard", 1.9488, 0.6982, 615),
        ("rf3257_real_hard", 1.1785, 0.4411, 1040),
        ("synth200_unary_hard", 1.3545, 0.3930, 1775),
        ("rf1239_real_hard", 1.2445, 0.7680, 81),
    ],
)
def test_defo(name, igp_mlu, optimum, most_policies):
    result = plan(_problem(f"defo/{name}"), PlanOptions(max_segments=3, prefer="policies"))
    assert result.igp_mlu == pytest.approx(igp_mlu, abs=1e-4)
    assert result.lower_bound <= optimum + 1e-4
    assert result.mlu <= optimum * 1.01
    assert result.gap <= 0.01
    assert len(result.policies) <= most_policies * 1.02  # the reference has fractional weights, and loops


def _germany50():
    loaded = load_network("topohub:sndlib/germany50", default_capacity_bps=1e9)
    return Problem(loaded.network, traffic=loaded.traffic)


@pytest.mark.parametrize("name", ["zoo/AttMpls", "zoo/Geant2012", "germany50"])
def test_against_the_flow_lp(name):
    problem = _germany50() if name == "germany50" else _problem(name)
    result, optimum = plan(problem), optimal_mlu(problem.network, problem.traffic)
    assert result.lower_bound <= optimum * (1 + 1e-6)
    assert optimum * (1 - 1e-6) <= result.mlu <= optimum * 1.01
