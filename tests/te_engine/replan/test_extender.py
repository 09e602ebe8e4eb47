import random
from dataclasses import replace

import pytest

from pathloom.intents.model import Intent
from pathloom.te_engine.admission.state import AdmissionState
from pathloom.te_engine.model.diff import diff_plans
from pathloom.te_engine.planner import DEFAULT_OPTIONS, SILENT
from pathloom.te_engine.replan.extender import Extender
from tests.te_engine.oracle import assert_guarantees
from tests.te_engine.scenes import G, admitted, crowded_problem, network, paths, problem

SQUARE = network("a-b b-d a-c c-e e-d")


def flows(*gigabits, **fields):
    wanted = (
        Intent(f"i{at}", "a", "d", bandwidth_bps=size * G, **fields) for at, size in enumerate(gigabits)
    )
    return problem(SQUARE, *wanted)


@pytest.fixture
def extend():
    extender = Extender()
    return lambda asked, previous: extender(replace(asked, previous=previous), DEFAULT_OPTIONS, SILENT)


def test_those_that_stay_are_not_booked_again(extend, monkeypatch):
    first = extend(flows(6, 3, pinned=True), None)
    monkeypatch.setattr(AdmissionState, "hold", lambda *_: pytest.fail("booked again"))
    second = extend(flows(6, 3, 6, pinned=True), first)
    assert paths(second, "i2") == ["a-c-e-d"]
    assert diff_plans(first, second).changes == 1


def test_an_answer_that_was_not_committed_leaves_no_trace(extend):
    committed = extend(flows(9), None)
    extend(flows(9, 9), committed)
    other = flows(9, 0, 8)
    assert admitted(extend(replace(other, intents=other.intents.without(["i1"])), committed)) == {"i0", "i2"}


def test_an_intent_that_grows_is_booked_anew(extend):
    grown = extend(flows(8, 8), extend(flows(4, 4), None))
    assert (admitted(grown), grown.mlu) == ({"i0", "i1"}, pytest.approx(0.8))


@pytest.mark.parametrize("seed", range(15))
def test_every_promise_holds_while_intents_come_and_go(extend, seed):
    rng = random.Random(seed)
    whole, committed = crowded_problem(rng), None
    absent = {intent.name for intent in whole.intents.intents if rng.random() < 0.5}
    for _ in range(8):
        absent ^= {rng.choice(whole.intents.intents).name}
        asked = replace(whole, intents=whole.intents.without(absent))
        plan = extend(asked, committed)
        assert_guarantees(asked, plan)
        assert [each.name for each in plan.intents] == [each.name for each in asked.intents.intents]
        if rng.random() < 0.8:
            committed = plan
