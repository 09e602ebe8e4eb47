"""An SRLG takes both directions of a link, even if only one of them names it."""

from dataclasses import replace

import pytest

from pathloom.intents.model import Avoid, Intent
from pathloom.te_engine.planner import plan
from tests.te_engine.scenes import admitted, network, paths, problem, verdict


@pytest.fixture(params=["with the traffic", "against the traffic"])
def ducted(request):
    """Three ways from s to t. The two shortest share a duct, which one direction of each names."""
    net = network("s-a a-t s-b b-t s-c c-d d-t")
    named = {("s", "a"), ("s", "b")} if request.param == "with the traffic" else {("a", "s"), ("b", "s")}
    links = (replace(e, srlgs=("duct",)) if (e.source, e.target) in named else e for e in net.links)
    return replace(net, links=tuple(links))


def test_an_intent_that_avoids_it_stays_off_both_directions(ducted):
    result = plan(problem(ducted, Intent("x", "s", "t", avoid=Avoid(srlgs=("duct",)))))
    assert paths(result, "x") == ["s-c-d-t"]


def test_two_paths_through_it_are_no_protection(ducted):
    result = plan(problem(ducted.without(["c-d"]), Intent("x", "s", "t", survive=1)))
    assert "without SRLG duct" in verdict(result, "x").reason


def test_intents_that_cross_it_in_opposite_directions_are_not_disjoint(ducted):
    intents = Intent("x", "s", "t", priority=200), Intent("y", "t", "s", disjoint_from=("x",))
    assert admitted(plan(problem(ducted.without(["c-d"]), *intents))) == {"x"}
