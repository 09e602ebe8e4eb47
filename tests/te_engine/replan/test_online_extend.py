import random
from dataclasses import replace

import pytest

from pathloom.intents.model import Intent
from pathloom.te_engine.admission.state import AdmissionState
from pathloom.te_engine.model.diff import diff_plans
from pathloom.te_engine.replan.online import OnlineAdmission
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
    online = OnlineAdmission()
    return lambda asked, previous: online.extend(replace(asked, previous=previous))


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


@pytest.mark.parametrize("seed", range(20))
def test_the_controller_and_the_simulator_get_the_same_verdicts_and_routes(extend, seed):
    rng = random.Random(seed)
    whole = crowded_problem(rng)
    asked = replace(whole, intents=replace(whole.intents, intents=()))
    committed, simulator = extend(asked, None), OnlineAdmission()
    simulator.extend(asked)
    for intent in rng.choices(whole.intents.intents, k=25):
        submitted = [replace(intent, bandwidth_bps=rng.choice((1, 4)) * intent.bandwidth_bps)]
        submitted *= rng.random() < 0.85
        intents = (*asked.intents.without([intent.name]).intents, *submitted)
        asked = replace(asked, intents=replace(asked.intents, intents=intents))
        committed = extend(asked, committed)
        refusals = simulator.apply(submitted, [intent.name], explain=False)
        assert refusals.keys() == {verdict.name for verdict in committed.refused}
        assert simulator.reserved_bps == pytest.approx([link.reserved_bps for link in committed.links], abs=1)
    assert routed(simulator.plan()) == routed(committed)


def routed(plan):
    lists = {(p.headend, p.intents): [(s.labels, s.weight) for s in p.segment_lists] for p in plan.policies}
    return lists, {verdict.name: verdict.paths for verdict in plan.intents}
