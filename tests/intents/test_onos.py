import json

import pytest

from pathloom.errors import InputError
from pathloom.intents.load import parse_intents
from pathloom.intents.model import Avoid, Intent, Match
from pathloom.network.allocate import allocate
from pathloom.network.model import Management, Network, Node, duplex

NODES = (
    Node("a", ("10.1.0.0/16",), management=Management("netconf", "127.0.0.1", 830)),
    Node("b"),
    Node("c"),
    Node("d", ("10.4.0.0/16",)),
)
NETWORK = allocate(Network("n", NODES, sum((duplex(*ends) for ends in ("ab", "bd", "ac", "cd")), ())))
PLAIN = {
    "type": "PointToPointIntent",
    "appId": "org.onosproject.cli",
    "ingressPoint": {"device": "a", "port": "1"},
    "egressPoint": {"device": "d", "port": "2"},
}


def compiled(**members):
    (intent,) = parse_intents(json.dumps(PLAIN | members), NETWORK)[0].intents
    return intent


def test_every_supported_member():
    criteria = [
        {"type": "ETH_TYPE", "ethType": "0x800"},
        {"type": "IPV4_DST", "ip": "10.4.1.0/24"},
        {"type": "IP_DSCP", "ipDscp": 46},
    ]
    constraints = [
        {"type": "BandwidthConstraint", "bandwidth": 5e8},
        {"type": "LatencyConstraint", "latencyMillis": 12},
        {"type": "LatencyConstraint", "latencyMillis": 40},
        {"type": "WaypointConstraint", "waypoints": ["a", "device:b"]},
        {"type": "ObstacleConstraint", "obstacles": ["c"]},
        {"type": "LinkTypeConstraint", "inclusive": False, "types": ["OPTICAL"]},
    ]
    assert compiled(
        key="voice",
        priority=55,
        id="0x1",
        state="INSTALLED",
        resources=[],
        ingressPoint={"device": "netconf:127.0.0.1:830", "port": "1"},
        selector={"criteria": criteria},
        treatment={"instructions": [{"type": "NOACTION"}], "deferred": []},
        constraints=constraints,
    ) == Intent(
        "voice",
        "a",
        "d",
        Match(("10.4.1.0/24",), (46,)),
        bandwidth_bps=5e8,
        max_delay_ms=12,
        priority=55,
        via=("b",),
        avoid=Avoid(nodes=("c",)),
    )


def test_without_a_key_the_name_follows_the_traffic():
    other_needs = compiled(constraints=[{"type": "BandwidthConstraint", "bandwidth": 1}])
    other_traffic = compiled(selector={"criteria": [{"type": "IP_DSCP", "ipDscp": 10}]})
    assert compiled().name == other_needs.name != other_traffic.name


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"ingressPoint": "a/1"}, "ingressPoint must look like"),
        ({"egressPoint": {"device": "of:0001"}}, "unknown device 'of:0001'"),
        ({"constraint": []}, "did you mean 'constraints'"),
        ({"constraints": {"type": "BandwidthConstraint"}}, "must be a list of objects"),
        ({"constraints": [{"type": "BandwidthConstraint", "bandwidth": -1}]}, "a number of 0 or more"),
        ({"constraints": [{"type": "LatencyConstraint"}]}, "needs latencyMillis"),
        ({"constraints": [{"type": "WaypointConstraint", "waypoints": []}]}, "at least one device"),
        ({"constraints": [{"type": "AnnotationConstraint"}]}, "cannot honour AnnotationConstraint"),
        ({"selector": {"criteria": [{"type": "TCP_DST", "tcpPort": 80}]}}, "cannot match on TCP_DST"),
        ({"selector": {"criteria": [{"type": "ETH_TYPE", "ethType": "0x806"}]}}, "only IPv4"),
        ({"treatment": {"instructions": [{"type": "L2MODIFICATION"}]}}, "cannot apply the treatment"),
        ({"type": "HostToHostIntent"}, "unknown intent compiler"),
    ],
)
def test_what_cannot_be_honoured_is_refused(members, cause):
    with pytest.raises(InputError, match=cause):
        compiled(**members)
