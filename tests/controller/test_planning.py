from dataclasses import replace

import pytest

from pathloom import plugins
from pathloom.controller.planning import propose
from pathloom.controller.workspace import Workspace
from pathloom.errors import PathloomError
from pathloom.intents.model import IntentSet
from pathloom.te_engine.evaluator.verify import verify
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.replan.repair import keep_working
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
    assert propose(inputs, strategy="mine").plan.policies == sound.policies
    for cause in ("fails the evaluator", "not a Plan"):
        with pytest.raises(PathloomError, match=cause):
            propose(inputs, strategy="mine")


def test_a_refused_intent_may_keep_only_its_committed_policy_and_reserve_nothing(workspace):
    inputs = workspace.inputs(intents=intents("one"))
    sound = propose(inputs).plan
    refused = replace(sound, intents=(replace(sound.intents[0], admitted=False),))
    after = replace(inputs, previous=sound).problem(["one"])
    kept = keep_working(replace(refused, policies=()), after)
    assert verify(after, None, kept).policies == kept.policies != ()
    with pytest.raises(PathloomError, match="carries one, which is not admitted"):
        verify(after, None, refused)
    with pytest.raises(PathloomError, match="is new, but its intents are not admitted"):
        verify(inputs.problem(), None, kept)


def test_a_pin_holds_until_it_is_released(workspace):
    pinned = IntentSet((intent("one", pinned=True, via=(), bandwidth_bps=5e9),))
    first = propose(workspace.inputs(intents=pinned), PlanOptions(max_lists=1)).plan
    (link,) = [link.name for link in first.links if link.source == "a" and link.load_bps]
    ends = f"[{link.replace('-', ', ')}]"
    edit(workspace.root / "network.yaml", ends, f"{ends}, capacity: 5.5G")
    inputs = replace(workspace.inputs(intents=pinned), previous=first)
    assert propose(inputs).plan.mlu == pytest.approx(5 / 5.5)
    assert propose(inputs, released=["one"]).plan.mlu <= 0.5
