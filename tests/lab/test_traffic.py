"""Which flows are sent, and what the plan is taken to promise."""

from ipaddress import ip_address, ip_network

import pytest

from pathloom.errors import InputError
from pathloom.intents.model import Intent, IntentSet, Match
from pathloom.lab.sim.fabric import Fabric
from pathloom.lab.streams import TrafficClasses
from pathloom.lab.traffic import Probe
from pathloom.network.allocate import allocate
from pathloom.network.model import Network, Node, duplex
from pathloom.network.traffic import Traffic
from pathloom.openconfig.rules import Rule
from pathloom.policy.compiler import rules_for
from pathloom.te_engine.model.plan import Plan, Policy, Segment, SegmentList, Verdict

NETWORK = allocate(
    Network(
        "triangle",
        (Node("a", ("10.1.0.0/24",)), Node("b", ("10.2.0.0/24",)), Node("c", ("10.2.0.128/25",)), Node("d")),
        (*duplex("a", "b"), *duplex("a", "c"), *duplex("c", "b"), *duplex("b", "d")),
    )
)
GOLD = Intent("gold", "a", "b", Match(dscp=(46,)), 1e6)


def planned():
    direct = NETWORK.links[NETWORK.link_index["a", "a-b"]]
    lists = (
        SegmentList(1, 0, (Segment("link", "a-b"),), (direct.label,)),
        SegmentList(
            3, 0, (Segment("node", "c"), Segment("node", "b")), tuple(NETWORK.node(n).label for n in "cb")
        ),
    )
    policy = Policy("a", "b", 100, ("gold",), Match(("10.2.0.0/24",), (46,)), lists)
    return Plan("none", 0, 0, 0, 0, (Verdict("gold", True), Verdict("no", False)), (policy,), ())


def shares(report):
    return {
        link.name: (link.planned_share, pytest.approx(link.measured_share, abs=0.03)) for link in report.links
    }


def test_measured_shares_agree_with_the_plan_only_once_it_is_installed():
    intents = IntentSet((GOLD, Intent("no", "a", "d", Match(), 1e6)))
    probe, fabric = Probe(NETWORK, planned(), intents, None), Fabric(NETWORK)
    assert shares(probe.report(fabric.send(probe.flows))) == {
        "a-b": (0.25, 1),
        "a-c": (0.75, 0),
        "c-b": (0.75, 0),
    }
    fabric.routers["a"].apply([Rule.of(rule) for rule in rules_for(NETWORK, planned())["a"]])
    report = probe.report(fabric.send(probe.flows))
    assert (report.sent, report.delivered) == (4000, 4000)
    assert shares(report) == {"a-b": (0.25, 0.25), "a-c": (0.75, 0.75), "c-b": (0.75, 0.75)}
    fabric.set_circuit("a-b", up=False)
    assert shares(probe.report(fabric.send(probe.flows), ["a-b"])) == {"a-c": (1, 1), "c-b": (1, 1)}


def test_each_stream_gets_headers_that_no_other_takes():
    half = Intent("half", "a", "b", Match(("10.2.0.64/26",)), 1e6)
    unmarked = Intent("unmarked", "a", "c", Match(dscp=(0,)), 1e6, bidirectional=True)
    traffic = Traffic.of(NETWORK, [("a", "b", 1), ("a", "c", 1), ("a", "d", 1)])
    streams = TrafficClasses(NETWORK, IntentSet((GOLD, half, unmarked)), traffic)
    expected = [
        ("10.2.0.0/26", 46),
        ("10.2.0.64/26", 0),
        ("10.2.0.128/25", 0),
        ("10.1.0.0/24", 0),
        ("10.2.0.0/26", 0),
        ("10.2.0.128/25", 1),
        (NETWORK.node("d").loopback, 0),
    ]
    for stream, (prefix, dscp) in zip(streams.of_intents + streams.of_matrix, expected, strict=True):
        headers = streams.headers(stream)
        assert {(ip_address(address) in ip_network(prefix), value) for address, value in headers} == {
            (True, dscp)
        }


def test_steered_streams_get_most_flows_and_one_can_be_singled_out():
    traffic = Traffic.of(NETWORK, [(source, target, 1) for source in "abcd" for target in "abcd"])
    flows = Probe(NETWORK, planned(), IntentSet((GOLD,)), traffic, 1000).flows
    assert (len(set(flows)), sum(flow.dscp == 46 for flow in flows)) == (1000, 800)
    assert {
        flow.dscp for flow in Probe(NETWORK, planned(), IntentSet((GOLD,)), traffic, 50, ["gold"]).flows
    } == {46}
    with pytest.raises(InputError, match="did you mean 'gold'"):
        Probe(NETWORK, planned(), IntentSet((GOLD,)), traffic, only=["gild"])
    with pytest.raises(InputError, match="nothing to send"):
        Probe(NETWORK, None, IntentSet(), None)
