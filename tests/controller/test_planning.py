from dataclasses import replace

import pytest

from pathloom import plugins
from pathloom.controller.planning import propose, violations
from pathloom.controller.workspace import Workspace
from pathloom.errors import PathloomError
from pathloom.intents.model import IntentSet
from pathloom.te_engine.model.options import PlanOptions
from tests.controller.square import edit, intent, intents, write_square


@pytest.fixture
def workspace(tmp_path):
    (write_square(tmp_path) / "traffic.csv").unlink()
    return Workspace(tmp_path)


def test_a_strategy_s_plan_must_pass_the_evaluator(workspace, monkeypatch):
    inputs = workspace.inputs(intents=intents("one"))
    sound = propose(inputs).plan
    answers = iter([sound, replace(sound, policies=()), "a plan"])
    monkeypatch.setattr(plugins, "load", lambda kind, name: lambda *_: next(answers))
    assert propose(inputs, strategy="mine").plan is sound
    for cause in ("fails the evaluator", "not a Plan"):
        with pytest.raises(PathloomError, match=cause):
            propose(inputs, strategy="mine")


def test_a_refused_intent_may_keep_a_policy_only_if_it_reserves_nothing(workspace):
    inputs = workspace.inputs(intents=intents("one"))
    plan = propose(inputs).plan
    (verdict,), (policy,) = plan.intents, plan.policies
    refused = replace(plan, intents=(replace(verdict, admitted=False),))
    assert "not admitted" in violations(inputs.problem(), refused)
    lists = tuple(replace(entry, reserved_bps=0.0) for entry in policy.segment_lists)
    assert not violations(
        inputs.problem(), replace(refused, policies=(replace(policy, segment_lists=lists),))
    )


def test_a_pin_holds_until_it_is_released(workspace):
    pinned = IntentSet((intent("one", pinned=True, via=(), bandwidth_bps=5e9),))
    first = propose(workspace.inputs(intents=pinned), PlanOptions(max_lists=1)).plan
    (link,) = [link.name for link in first.links if link.source == "a" and link.load_bps]
    ends = f"[{link.replace('-', ', ')}]"
    edit(workspace.root / "network.yaml", ends, f"{ends}, capacity: 5.5G")
    inputs = replace(workspace.inputs(intents=pinned), previous=first)
    assert propose(inputs).plan.mlu == pytest.approx(5 / 5.5)
    assert propose(inputs, released=["one"]).plan.mlu <= 0.5
