"""The simulated data plane, against hand-worked cases and against the engine's arithmetic."""

import random
from dataclasses import replace

import pytest

from pathloom.agent.dataplane import DataPlaneError
from pathloom.lab.runtime import OfferedLoad, ProbeFlow
from pathloom.lab.sim.fabric import Fabric
from pathloom.lab.sim.forwarding import Forwarding
from pathloom.network.allocate import allocate
from pathloom.network.generate import barabasi_albert
from pathloom.network.model import Network, Node, duplex
from pathloom.openconfig.rules import Rule
from pathloom.policy.model import LabelList
from pathloom.te_engine.igp.graph import Graph

# a reaches d through b (the IGP's choice), through c, or through the IP-only router v.
NETWORK = allocate(
    Network(
        "kite",
        (
            Node("a", ("10.1.0.0/24",), msd=3),
            Node("b"),
            Node("c"),
            Node("d", ("10.4.0.0/24",)),
            Node("v", sr=False),
        ),
        (
            *duplex("a", "b"),
            *duplex("b", "d"),
            *duplex("a", "c", metric=15),
            *duplex("c", "d"),
            *duplex("a", "v", metric=20),
            *duplex("v", "d", metric=20),
        ),
        packet_bytes=1000,
    )
)
SID = {node.name: node.label for node in NETWORK.nodes} | {
    f"{link.source}>{link.target}": link.label for link in NETWORK.links
}
PACKETS_PER_S = 1000


def steer(*lists, sequence=10, prefix="10.4.0.0/24", dscp=()):
    stacks = tuple(LabelList(weight, tuple(SID[name] for name in names.split())) for weight, names in lists)
    return Rule(sequence, prefix, dscp, "", 1, stacks)


class Lab(Fabric):
    def __init__(self):
        self.now_s = 0.0
        super().__init__(NETWORK, lambda: self.now_s)

    def probe(self, dscp=0, address="10.4.0.9"):
        """The share delivered, and the share on each link, to the nearest twentieth."""
        found = self.send([ProbeFlow("a", "d", address, dscp, port, 9) for port in range(4000)])
        shares = {name: round(packets / 200) / 20 for (_, name), packets in found.link_packets.items()}
        return round(found.delivered / 200) / 20, shares

    def sent(self, name):
        link = NETWORK.links[NETWORK.link_index["a", name]]
        return self.routers["a"].state().interfaces[link.interface].sent.packets


@pytest.fixture
def lab():
    return Lab()


def test_weights_split_flows_and_the_lowest_matching_rule_wins(lab):
    assert lab.probe() == (1, {"a-b": 1, "b-d": 1})
    voice = steer((1, "a>c"), sequence=5, prefix="10.4.0.0/28", dscp=(46,))
    lab.routers["a"].apply([voice, steer((3, "c d"), (1, ""))])
    assert (
        lab.probe() == lab.probe(46, "10.4.0.99") == (1, {"a-b": 0.25, "b-d": 0.25, "a-c": 0.75, "c-d": 0.75})
    )
    assert lab.probe(46) == (1, {"a-c": 1, "c-d": 1})


def test_transit_traffic_is_not_steered_again(lab):
    lab.routers["b"].apply([steer((1, "b>a c"))])
    assert lab.probe() == (1, {"a-b": 1, "b-d": 1})


def test_a_headend_rescales_when_its_own_link_fails_and_recovers(lab):
    lab.routers["a"].apply([steer((1, "a>b d"), (1, "a>c d"), (2, "a>v"))])
    lab.set_circuit("a-v", up=False)
    assert lab.probe() == (1, {"a-b": 0.5, "b-d": 0.5, "a-c": 0.5, "c-d": 0.5})
    lab.set_circuit("a-v", up=True)
    assert lab.probe()[1]["v-d"] == 0.5


def test_after_a_remote_failure_node_segments_reroute_and_adjacency_segments_drop(lab):
    lab.routers["a"].apply([steer((1, "d"), (1, "b b>d"))])
    lab.set_circuit("b-d", up=False)
    assert lab.probe() == (0.5, {"a-b": 0.5, "a-c": 0.5, "c-d": 0.5})


def test_traffic_with_no_list_left_follows_the_igp(lab):
    lab.routers["a"].apply([steer((1, "a>c d"))])
    lab.set_circuit("a-c", up=False)
    assert lab.probe() == (1, {"a-b": 1, "b-d": 1})


@pytest.mark.parametrize("labels", ["a>v d", "c b>d", "c v"])
def test_wrong_labels_lose_the_traffic(lab, labels):
    lab.routers["a"].apply([steer((1, labels))])
    assert lab.probe()[0] == 0


def test_a_router_refuses_what_it_cannot_do(lab):
    with pytest.raises(DataPlaneError, match="4 labels; a can push 3"):
        lab.routers["a"].check([steer((1, "b c b d"))])
    with pytest.raises(DataPlaneError, match="no segment routing"):
        lab.routers["v"].check([steer((1, "d"))])


def test_counters_follow_time_rules_failures_and_the_offered_traffic(lab):
    demand = OfferedLoad("a", "d", "10.4.0.9", 0, 8000 * PACKETS_PER_S)
    steps = [
        (lambda: lab.offer([demand]), 1000, 0),
        (lambda: lab.routers["a"].apply([steer((3, "a>c d"), (1, "d"))]), 1250, 750),
        (lambda: lab.offer([demand._replace(bps=2 * demand.bps)]), 1750, 2250),
        (lambda: lab.set_circuit("a-c", up=False), 3750, 2250),
        (lambda: lab.offer([]), 3750, 2250),
    ]
    for change, through_b, through_c in steps:
        change()
        lab.now_s += 1
        assert (lab.sent("a-b"), lab.sent("a-c")) == (through_b, through_c)
    state = lab.routers["a"].state()
    assert (state.destinations["10.4.0.0/24"].packets, state.rules[10].octets) == (1000, 5_000_000)
    assert lab.routers["d"].state().interfaces["access"].sent == state.interfaces["access"].received
    lab.routers["a"].apply([])
    lab.routers["a"].apply([steer((1, "d"))])
    assert lab.routers["a"].state().rules[10].packets == 0


@pytest.mark.parametrize("seed", range(10))
def test_any_label_stack_spreads_as_the_engine_computes(seed):
    rng = random.Random(seed)
    drawn = barabasi_albert(14, seed=seed)
    network = replace(drawn, links=tuple(replace(link, metric=rng.randint(1, 2)) for link in drawn.links))
    graph, forwarding = Graph(network), Forwarding(network)
    for _ in range(20):
        at = source = rng.randrange(graph.nodes)
        path, labels = [], []
        for _ in range(rng.randint(1, 3)):
            link = rng.choice([n for n in range(graph.links) if graph.tail[n] == at])
            path.append(rng.choice([graph.nodes + link, rng.randrange(graph.nodes)]))
            labels.append(
                network.links[link].label if path[-1] >= graph.nodes else network.nodes[path[-1]].label
            )
            at = graph.end_of(path[-1])
        names = network.nodes[source].name, network.nodes[at].name
        on_links, delivered = forwarding.spread({forwarding.packet(names[0], tuple(labels), names[1]): 1.0})
        links, shares = graph.path_shares(source, at, tuple(path))
        expected = {
            (network.links[n].source, network.links[n].name): share
            for n, share in zip(links, shares, strict=True)
        }
        assert (on_links, delivered) == (pytest.approx(expected), pytest.approx({names[1]: 1.0}))
