import ipaddress
import random
from dataclasses import replace

import pytest

from pathloom.network.allocate import allocate
from pathloom.network.generate import barabasi_albert, gravity
from pathloom.network.model import Network, Node, duplex


def star(leaves, **hub):
    links = tuple(link for leaf in leaves for link in duplex("hub", leaf))
    return Network("star", (Node("hub", **hub), *map(Node, leaves)), links)


def named(count):
    return [f"r{number}" for number in range(count)]


def distinct(values):
    values = list(values)
    return all(values) and len(set(values)) == len(values)


def assert_sound(network):
    assert distinct(node.sid for node in network.nodes)
    assert distinct([node.loopback for node in network.nodes] + [link.peer_address for link in network.links])
    assert distinct((link.source, link.interface) for link in network.links)
    assert distinct((link.source, link.label) for link in network.links)
    for link in network.links:
        back = network.links[network.link_index[link.target, link.name]]
        assert back.address == f"{link.peer_address}/31"
        assert ipaddress.ip_address(link.peer_address) in ipaddress.ip_interface(link.address).network
        assert 0 < len(link.interface) <= 15
        assert 24000 <= link.label < 32000


def kept(before, after):
    return set(before.nodes) <= set(after.nodes) and set(before.links) <= set(after.links)


def test_a_crowded_network_has_no_collisions_and_ignores_order():
    bare = star(named(1200))
    network = allocate(bare)
    assert_sound(network)
    shuffled = random.Random(1).sample(bare.links, len(bare.links))
    assert kept(network, allocate(replace(bare, nodes=bare.nodes[::-1], links=tuple(shuffled))))


def test_adding_and_removing_routers_moves_nothing_else():
    assert kept(allocate(star(["ams", "fra", "par"])), allocate(star(["aaa", "par", "mil", "ams", "fra"])))


def test_the_last_allocation_outlasts_collisions():
    before, grown = allocate(star(named(300))), star(named(900))
    assert not kept(before, allocate(grown))
    after = allocate(grown, keep=before)
    assert_sound(after)
    assert kept(before, after)


def test_stated_values_win_over_kept_ones():
    before = allocate(star(["a"]))
    taken = before.node("a")
    after = allocate(star(["a"], sid=taken.sid, loopback=taken.loopback), keep=before)
    assert_sound(after)
    assert (after.node("hub").sid, after.node("hub").loopback) == (taken.sid, taken.loopback)


def test_addresses_keep_clear_of_prefixes():
    prefixes = ("10.255.0.0/17", "100.64.0.0/11")
    network = allocate(star(named(40), prefixes=prefixes))
    addresses = [node.loopback for node in network.nodes] + [link.peer_address for link in network.links]
    blocks = [ipaddress.ip_network(prefix) for prefix in prefixes]
    assert not any(ipaddress.ip_address(address) in block for address in addresses for block in blocks)
    assert_sound(allocate(star(named(40), prefixes=("0.0.0.0/0",))))


def test_sr_linux_gets_its_own_ports():
    network = allocate(star(named(30), platform="srlinux"), keep=allocate(star(named(30))))
    ports = {link.interface for link in network.links if link.source == "hub"}
    assert ports == {f"ethernet-1/{port}" for port in range(1, 31)}


def test_the_generators_are_seeded():
    network = barabasi_albert(50, seed=3)
    assert_sound(network)
    assert len(network.links) == 2 * 2 * 48
    assert network == barabasi_albert(50, seed=3) != barabasi_albert(50, seed=4)
    bps = gravity(network, 1e9, seed=1).bps
    assert (bps == gravity(network, 1e9, seed=1).bps).all()
    assert (bps.sum(), (bps > 0).sum()) == (pytest.approx(1e9), 50 * 49)
    assert bps[0, 2] / bps[0, 3] == pytest.approx(bps[1, 2] / bps[1, 3])
