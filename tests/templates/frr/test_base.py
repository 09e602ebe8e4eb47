"""The base configuration, judged by FRR's own parser. The vm lab's tests run it."""

import subprocess
from dataclasses import replace

import pytest

from pathloom.errors import InputError
from pathloom.network.allocate import allocate
from pathloom.network.hostnames import hostnames
from pathloom.network.load import load_network
from pathloom.network.model import Network, Node, duplex
from pathloom.templates.frr.base import gateway, render_frr, system_id
from tests.support import require, shared


def pair(one, other, **link):
    return allocate(Network("n", (one, other), duplex(one.name, other.name, **link)))


def parsed_by_frr(text, tmp_path):
    (tmp_path / "frr.conf").write_text(text)
    (tmp_path / "vtysh.conf").touch()
    argv = [
        require("vtysh", "frr"),
        "--config_dir",
        tmp_path,
        "--dryrun",
        "--inputfile",
        tmp_path / "frr.conf",
    ]
    return subprocess.run(argv, capture_output=True, text=True).returncode == 0


@pytest.mark.parametrize(
    "source", ["example/network.yaml", "data/graphml/Geant2012.graphml", "data/defo/rf1755_real_hard.graph"]
)
def test_frr_accepts_the_routers_of_real_networks(source, tmp_path):
    network = load_network(shared(source)).network
    text = "".join(render_frr(network, node.name) for node in network.nodes[:10])
    assert parsed_by_frr(text, tmp_path)
    assert not parsed_by_frr(text.replace("mpls-te on", "mpls-te yes"), tmp_path)


def test_a_plain_ip_router_has_te_and_no_labels():
    network = pair(Node("a", sr=False), Node("b"), capacity_bps=1e9, delay_ms=2.5)
    plain, labelled = render_frr(network, "a"), render_frr(network, "b")
    assert "segment-routing" not in plain and "mpls lsp" not in plain
    assert {"  max-bw 125000000", "  delay 2500", " mpls-te on"} <= set(plain.splitlines())
    assert f"mpls lsp {network.links[1].label} {network.links[1].peer_address} implicit-null" in labelled


def test_what_is_unknown_is_not_advertised():
    text = render_frr(pair(Node("a"), Node("b")), "a")
    assert "max-bw" not in text and "delay" not in text


def test_prefixes_are_announced_to_sr_linux_head_ends(tmp_path):
    network = pair(Node("a", ("192.0.2.0/24",)), Node("b", platform="srlinux"))
    text = render_frr(network, "a")
    assert f" neighbor {network.node('b').loopback} remote-as internal\n" in text
    assert "  network 192.0.2.0/24\n" in text
    assert parsed_by_frr(text, tmp_path)
    assert "bgp" not in render_frr(pair(Node("a"), Node("b", platform="srlinux", sr=False)), "a")


def test_names_become_distinct_host_names_and_never_commands(tmp_path):
    names = ["São Paulo", "S-o-Paulo", "s-o-paulo", "東京", "大阪", "x\nno router isis core", "y" * 200]
    links = tuple(link for name in names[1:] for link in duplex(names[0], name))
    network = allocate(Network("n", tuple(map(Node, names)), links))

    hosts = hostnames(network)

    assert hosts["S-o-Paulo"] == "S-o-Paulo"
    assert len({host.lower() for host in hosts.values()}) == len(names)
    text = "".join(render_frr(network, name) for name in names)
    assert "\nno router" not in text
    assert parsed_by_frr(text, tmp_path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"interface": "Gi0/1"}, "cannot use interface 'Gi0/1'"), ({"metric": 2**24}, "has metric 16777216")],
)
def test_what_frr_cannot_have_is_refused(change, cause):
    network = pair(Node("a"), Node("b"))
    with pytest.raises(InputError, match=f"a: link a-b {cause}"):
        render_frr(replace(network, links=(replace(network.links[0], **change),)), "a")


def test_derived_addresses():
    assert system_id(Node("a", loopback="10.255.0.1")) == "0102.5500.0001"
    prefixes = ["192.0.2.0/24", "192.0.2.8/31", "192.0.2.9/32"]
    assert list(map(gateway, prefixes)) == ["192.0.2.1/24", "192.0.2.8/31", "192.0.2.9/32"]
