"""On a ring of five, where the IGP takes traffic from a to c through b, which steers by route."""

from dataclasses import replace

import pytest

from pathloom.intents.model import Intent, IntentSet
from pathloom.network.traffic import Traffic
from pathloom.te_engine.analysis.transit import transit_warnings
from pathloom.te_engine.model.plan import Verdict
from tests.southbound.samples import plan_of, policy, ring

PLAIN = ring("abcde")
NETWORK = replace(PLAIN, nodes=tuple(replace(n, partial_prefixes=n.name != "b") for n in PLAIN.nodes))
DETOUR = policy(NETWORK, "b", "c", 1, paths={("e", "c"): 1})


def warnings(pairs, *policies, intents=(), network=NETWORK):
    traffic = None if pairs is None else Traffic.of(network, [(*pair, 1e6) for pair in pairs])
    plan = plan_of([DETOUR, *policies], [Verdict(intent.name, True) for intent in intents])
    return transit_warnings(network, plan, IntentSet(tuple(intents)), traffic)


@pytest.mark.parametrize("pairs", [["ac", "bc", "dc", "ab", "ca"], None])
def test_only_what_crosses_the_head_end_to_its_endpoint_is_named(pairs):
    [warning] = warnings(pairs)
    assert warning.startswith("b steers by route") and "(a to c)" in warning


def test_labelled_traffic_passes_unless_a_share_of_it_is_plain():
    assert warnings(["ac"], policy(NETWORK, "a", "c", 1)) == []
    assert warnings(["ac"], policy(NETWORK, "a", "c", 1, paths={("c",): 1, (): 1}))


def test_an_intent_that_follows_the_igp_is_captured_in_either_direction():
    assert warnings([], intents=[Intent("x", "c", "a")]) == []
    assert warnings([], intents=[Intent("x", "c", "a", bidirectional=True)])


def test_a_router_that_steers_on_its_access_ports_captures_nothing():
    assert warnings(["ac"], network=PLAIN) == []
