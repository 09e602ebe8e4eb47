"""Proposals that take a stored plan."""

from dataclasses import replace

import pytest

from pathloom.controller.operations import deploy, proposals
from pathloom.controller.planning import Proposal, propose
from pathloom.intents.model import IntentSet
from pathloom.te_engine.evaluator.verify import verify
from tests.controller.square import intent
from tests.te_engine.evaluator.handmade import plan_of, steer


def test_a_loop_that_an_earlier_release_committed_is_warned_of_and_can_be_returned_to(square):
    workspace, wanted = square.workspace(), intent("x", via=("b",))
    inputs = workspace.inputs(intents=IntentSet((wanted,)))
    plan = verify(inputs.problem(), None, plan_of(steer(inputs.network, "a", "c d a c d", intent=wanted)))
    verdicts = tuple(replace(verdict, branch_counts=(), branches=()) for verdict in plan.intents)
    old = replace(plan, intents=verdicts, warnings=(), hot_spots=(), mean_delay_ms=None, lower_bound=0.6)
    deploy.commit(workspace, Proposal(inputs, old))
    installed = square.held()

    kept = proposals.reviewed(workspace, workspace.inputs())
    deploy.commit(workspace, propose(workspace.inputs()))
    assert square.held() != installed
    back = proposals.rollback(workspace, 1)
    for found in (kept.plan, back.plan):
        assert any("passes a, c and d twice" in warning for warning in found.warnings)
        assert (found.policies, found.lower_bound) == (old.policies, 0.6)
        assert found.hot_spots and found.mean_delay_ms == pytest.approx(plan.mean_delay_ms)
    deploy.commit(workspace, back)
    assert square.held() == installed
