"""A backbone of two planes, planned as its operator would."""

from dataclasses import replace

import pytest

from pathloom.intents.load import load_intents
from pathloom.network.load import load_network, load_traffic
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Problem
from pathloom.te_engine.planner import plan
from tests.support import shared

TARGET = PlanOptions(target=0.8)


def backbone(topology="network.yaml", matrix="traffic.csv"):
    folder = shared("cases/dual-plane")
    network = load_network(folder / topology).network
    intents, _ = load_intents([folder / "intents.yaml"], network)
    return Problem(network, intents, load_traffic(folder / matrix, network)[0])


@pytest.mark.parametrize("options", [PlanOptions(), TARGET])
def test_a_thin_edge_leaves_no_core_link_hot(options):
    result = plan(backbone("thin-edge.yaml"), options)
    hot = [link for link in result.links if link.utilization > options.hot_above + 1e-9]
    assert result.mlu > 1.4
    assert all("ip-" in link.source + link.target for link in hot)


def test_a_quiet_hour_steers_no_best_effort_and_splits_no_plain_intent():
    result = plan(backbone(matrix="light.csv"), TARGET)
    protected = {verdict.name for verdict in result.intents if verdict.survive}
    assert all(policy.intents for policy in result.policies)
    assert all(len(p.segment_lists) == 1 or p.intents[0] in protected for p in result.policies)


@pytest.mark.parametrize("options", [PlanOptions(), TARGET])
@pytest.mark.parametrize("drained", ["p-ams-a", "p-fra-b", "lon-ams-a"])
def test_a_drain_leaves_nothing_behind(drained, options):
    problem = backbone()
    before = plan(problem, options)
    draining = replace(problem, network=problem.network.draining({drained}, {drained}), previous=before)
    undrained = replace(problem, previous=plan(draining, options))
    assert len(undrained.previous.policies) > len(before.policies) + 5
    for budget in (None, len(before.policies)):
        after = plan(undrained, replace(options, max_policies=budget))
        assert len(after.policies) <= len(before.policies)
        assert after.mlu <= before.mlu * 1.01
        assert not after.refused


def test_fresh_forgets_the_committed_routes():
    problem = replace(backbone(), intents=backbone().intents.without(["trade-lon-fra"]))
    cold, other = plan(problem), plan(problem, PlanOptions(prefer="delay", max_segments=2, gap=0.005))
    assert other.policies != cold.policies
    assert plan(replace(problem, previous=other), PlanOptions(fresh=True)).policies == cold.policies


@pytest.mark.parametrize("most", [1, 3])
def test_a_small_change_budget_counts_the_policies_that_shield_intents(most):
    problem = backbone()
    unsteered = plan(replace(problem, traffic=None))
    assert plan(replace(problem, previous=unsteered), PlanOptions(max_changes=most)).mlu < 1.1
