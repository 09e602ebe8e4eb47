from dataclasses import replace

from pathloom.agent.linux.forwarding import Hop, Igp
from pathloom.lab.routers.convergence import unconverged
from pathloom.network.allocate import allocate
from pathloom.network.model import Network, Node, duplex

SQUARE = allocate(
    Network(
        "n",
        tuple(map(Node, "abcd")),
        (*duplex("a", "b"), *duplex("a", "c"), *duplex("b", "d"), *duplex("c", "d")),
    )
)
LINKS = {link.target: link for link in SQUARE.links if link.source == "a"}


def table_of_a(**first_hops):
    def hops(names):
        return tuple(Hop(LINKS[name].peer_address, LINKS[name].interface) for name in names)

    prefixes = {f"{SQUARE.node(far).loopback}/32": hops(names) for far, names in first_hops.items()}
    labels = {SQUARE.node(far).label: hops(names) for far, names in first_hops.items()}
    return Igp(prefixes, labels | {link.label: hops(name) for name, link in LINKS.items()})


def lacks(igp, network=SQUARE):
    return list(unconverged(network, {"a": igp}))


def test_every_equal_cost_hop_is_awaited():
    assert lacks(table_of_a(b="b", c="c", d="bc")) == []
    assert "of d" in lacks(table_of_a(b="b", c="c", d="b"))[0]


def test_labels_are_awaited_after_routes():
    assert "no adjacency SID" in lacks(replace(table_of_a(b="b", c="c", d="bc"), labels={}))[0]


def test_routes_over_a_failed_link_must_go():
    cut = SQUARE.without(["b-d", "c-d"])
    assert lacks(table_of_a(b="b", c="c", d="bc"), cut)
    assert lacks(table_of_a(b="b", c="c"), cut) == []
