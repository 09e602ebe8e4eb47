"""The formats of other tools."""

import subprocess
import sys

import pytest
import topohub

from pathloom.network.load import load_network, load_traffic
from pathloom.network.writer import network_yaml
from pathloom.southbound.platforms.registry import with_capabilities
from tests.network.support import assert_refused, loaded
from tests.support import shared

GRAPH = """
NODES 2
label x y
a 4.9 52.4
b 2.3 48.9

EDGES 4
label src dest weight bw delay
e0 0 1 10 1000000 2150
e1 0 1 10 2000000 2150
e2 1 0 30 1000000 2150
e3 1 0 10 2000000 2150
"""
GRAPHML = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key attr.name="label" attr.type="string" for="node" id="n"/>
<key attr.name="LinkSpeedRaw" attr.type="double" for="edge" id="s"/>
<graph edgedefault="undirected">
<node id="0"><data key="n">Köln</data></node><node id="1"><data key="n">None</data></node>
<node id="2"><data key="n">None</data></node><node id="3"/>
<edge source="0" target="1"><data key="s">1e10</data></edge><edge source="0" target="1"/>
<edge source="1" target="2"/><edge source="2" target="2"/>
</graph></graphml>
"""


def test_repetita_units_and_circuits(tmp_path):
    network = loaded(tmp_path, GRAPH, "x.graph").network
    assert [(link.name, link.circuit, link.metric, link.capacity_bps) for link in network.links] == [
        ("e0", "e0", 10, 1e9), ("e1", "e1", 10, 2e9), ("e2", "e0", 30, 1e9), ("e3", "e1", 10, 2e9)
    ]  # fmt: skip
    assert (network.links[0].delay_ms, network.nodes[0].latitude) == (2.15, 52.4)
    assert network.links[2].address == f"{network.links[0].peer_address}/31"


def test_repetita_faults(tmp_path):
    text = GRAPH.replace("e0 0 1", "e0 0 2").replace("30", "0").replace("e3 1 0 10 2000000", "e3 1 0 10 -2")
    assert_refused(
        lambda: loaded(tmp_path, text, "x.graph"), (8, "unknown node"), (10, "weight"), (11, "negative")
    )
    apart = GRAPH.replace("NODES 2", "NODES 3").replace("48.9", "48.9\nc 0 0")
    assert_refused(lambda: loaded(tmp_path, apart, "x.graph"), (5, "disconnected"))


def test_repetita_demands_add_up_to_the_file():
    path = shared("data/defo/rf1755_real_hard.demands")
    network = load_network(path.with_suffix(".graph")).network
    rows = [line.split() for line in path.read_text().splitlines()[2:] if line]
    assert load_traffic(path, network)[0].bps.sum() == sum(1000 * int(bw) for _, a, b, bw in rows if a != b)


def test_repetita_needs_no_heavy_library(tmp_path):
    loaded(tmp_path, GRAPH, "x.graph")
    script = (
        "import sys; from pathloom.network.load import load_network as l; l('x.graph'); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split()
    assert "pathloom.network.readers.repetita" in modules
    assert not {"pydantic", "yaml", "networkx", "scipy"} & set(modules)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "iso-8859-1"])
def test_graphml(tmp_path, encoding):
    result = loaded(tmp_path, GRAPHML.replace("utf-8", encoding).encode(encoding), "x.graphml")
    assert list(result.network.node_index) == ["Köln", "None-1", "None-2", "3"]
    assert {link.name: (link.capacity_bps, link.delay_ms) for link in result.network.links} == {
        "Köln-None-1": (1e10, None),
        "Köln-None-1-2": (None, None),
        "None-1-None-2": (None, None),
    }
    for cause in ("share a label", "join a node to itself", "2 of 3 links is unknown", "disconnected"):
        assert any(cause in warning for warning in result.warnings)


def test_graphml_faults(tmp_path):
    entity = GRAPHML.replace("<graphml", '<!DOCTYPE graphml [<!ENTITY a "b">]><graphml')
    assert_refused(lambda: loaded(tmp_path, entity, "x.graphml"), (2, "entities"))
    assert_refused(
        lambda: loaded(tmp_path, GRAPHML.replace("</graph>", ""), "x.graphml"), (10, "not valid XML")
    )
    assert_refused(lambda: loaded(tmp_path, GRAPHML.replace("1e10", "-1"), "x.graphml"), (None, "negative"))
    assert_refused(lambda: loaded(tmp_path, GRAPHML.replace("1e10", "x"), "x.graphml"), (None, "GraphML"))


def test_three_files_of_colt_agree(tmp_path):
    graphml, repetita, oshi = (
        load_network(shared(f"data/{name}")).network
        for name in ("graphml/Colt.graphml", "zoo/Colt.graph", "colt-flows/links.json")
    )

    def neighbours(network, number):
        return {(number(link.source), number(link.target)) for link in network.links}

    expected = neighbours(repetita, repetita.node_index.get)
    assert neighbours(graphml, graphml.node_index.get) == neighbours(oshi, int) == expected
    assert len(graphml.links) == len(repetita.links) == 382
    assert {link.capacity_bps for link in oshi.links} == {60e6}
    assert loaded(tmp_path, network_yaml(graphml)).network == graphml


def test_topohub():
    result, original = (
        load_network("topohub:sndlib/germany50"),
        topohub.get("sndlib/germany50", use_names=True),
    )
    assert {link.capacity_bps for link in result.network.links} == {10e9}
    assert "--default-capacity" in result.warnings[0]
    assert result.network.links[0].delay_ms == original["edges"][0]["dist"] / 200
    assert len(list(result.traffic.demands())) == original["graph"]["stats"]["demands"]
    assert ("Essen", "Duesseldorf", 34e6) in result.traffic.demands()
    assert load_network("topohub:topozoo/Abilene", default_capacity_bps=1e9).warnings == ()
    assert_refused(
        lambda: load_network("topohub:sndlib/germany5"), (None, "did you mean 'sndlib/germany50'?")
    )


@pytest.mark.parametrize(
    ("name", "routers", "labelled", "links"),
    [
        ("containerlab/02-srl02", 2, 0, 1),
        ("containerlab/25-link-vars-ip", 3, 0, 4),
        ("containerlab/clos02", 10, 0, 12),
        ("containerlab/frr01", 3, 3, 3),
        ("containerlab/srl02", 2, 0, 2),
        ("containerlab/srlfrr01", 2, 1, 1),
        ("learn-srlinux/mpls-ldp", 3, 3, 2),
        ("srl-telemetry-lab/st", 5, 0, 6),
    ],
)
def test_public_containerlab_files(name, routers, labelled, links):
    network = with_capabilities(load_network(shared(f"data/containerlab/topologies/{name}.clab.yml")).network)
    assert (len(network.nodes), sum(node.sr for node in network.nodes)) == (routers, labelled)
    assert len(network.circuit_of) == links


LAB = """
name: ${LAB_NAME:=small}
topology:
  kinds: {nokia_srlinux: {type: "${LAB_TYPE:-ixr-d3}"}}
  nodes:
    srl: {kind: nokia_srlinux}
    frr: {kind: linux, image: frrouting/frr}
    pc: {kind: linux, exec: [ip addr add 192.0.2.2/24 dev eth1]}
  links:
    - {endpoints: [srl:e1-1, frr:eth1], ipv4: [10.0.0.1/30, 10.0.0.2/30]}
    - endpoints: [pc:eth1, frr:eth2]
    - endpoints: [srl:e1-2, host:tap]
"""


def test_containerlab_variables_ports_and_hosts(tmp_path, monkeypatch):
    monkeypatch.setenv("LAB_TYPE", "ixr6e")
    network = loaded(tmp_path, LAB, "x.clab.yml").network
    assert network.name == "small"
    assert [(node.platform, node.type, node.sr, node.prefixes) for node in network.nodes] == [
        ("srlinux", "ixr6e", True, ()),
        ("frr", None, True, ("192.0.2.0/24",)),
    ]
    assert [(link.interface, link.address) for link in network.links] == [
        ("ethernet-1/1", "10.0.0.1/30"),
        ("eth1", "10.0.0.2/30"),
    ]


def test_containerlab_faults(tmp_path):
    text = LAB.replace("pc:eth1", "pcc:eth1").replace("srl:e1-2", "srl:ethernet-1/1")
    assert_refused(
        lambda: loaded(tmp_path, text, "x.clab.yml"), (10, "did you mean 'pc'?"), (11, "already used")
    )
