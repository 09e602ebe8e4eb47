"""On a database read from a running FRR. The vm lab's tests discover a live network."""

import json
from dataclasses import replace

import pytest

from pathloom.errors import InputError
from pathloom.network.codec import network_from_dict, network_to_dict
from pathloom.network.discovery.compare import Difference, differences, merge
from pathloom.network.discovery.ted import read_ted
from pathloom.network.load import load_network
from tests.support import shared


@pytest.fixture
def ted():
    return shared("data/frr-8.4-ted.json")


@pytest.fixture
def document(ted):
    return json.loads(ted.read_text())


def read(document):
    return read_ted(json.dumps(document), "ted.json")


def test_routers_links_and_sids_are_read(document):
    network, warnings = read(document)

    assert [(node.name, node.sid) for node in network.nodes] == [(f"10.255.0.{n}", n) for n in range(1, 6)]
    assert len(network.links) == document["ted"]["edgesCount"]
    first = network.links[0]
    assert (first.address, first.peer_address, first.metric) == ("10.1.12.1/24", "10.1.12.2", 10)
    assert (first.capacity_bps, first.delay_ms, warnings) == (None, None, [])


def test_ends_are_paired_by_their_subnet_where_the_remote_address_is_missing(document):
    whole = read(document)
    for edge in document["ted"]["edges"][1:]:
        del edge["edge-attributes"]["remote-address"]
    assert read(document) == whole


def test_a_link_known_at_one_end_and_another_srgb_are_pointed_out(document):
    del document["ted"]["edges"][0]
    document["ted"]["vertices"][2]["segment-routing"]["srgb-lower"] = 20000

    network, warnings = read(document)

    assert len(network.links) == 12
    assert "one end only" in warnings[0] and "SRGB starts at 20000" in warnings[1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_captured_session_reads_like_the_clean_file(ted, encoding):
    captured = f"r1# show isis mpls-te database json\n{ted.read_text()}\nr1# ".replace("\n", "\r\n")
    assert read_ted(captured.encode(encoding), "x")[0] == read_ted(ted.read_bytes(), "x")[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "found 'nothing'"),
        ("% Unknown command", "found '% Unknown command'"),
        ('{\n"ted": {\n', "ted.json:3: not JSON"),
        ('{"routes": []}', 'no "ted"'),
        ('{"ted": {}}', "holds no router"),
        ('{"ted": {}} {"ted": {}}', "several databases"),
        ('{"ted": {"vertices": [{"vertex-id": 1, "router-id": "r1"}]}}', "ted.vertices.0.router-id"),
        pytest.param('{"ted":' * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_other_input_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        read_ted(text, "ted.json")


def test_discover_writes_a_file_that_it_then_agrees_with(cli, ted, tmp_path):
    first = cli("-C", tmp_path, "discover", "--from", ted, "--json")
    assert first.json == {"nodes": 5, "links": 7, "differences": [], "written": "network.yaml"}
    assert "no interface names" in first.err

    assert "agrees" in cli("-C", tmp_path, "discover", "--from", ted).out


def test_differences_exit_4_and_out_keeps_what_only_the_file_knows(cli, ted, document, tmp_path):
    cli("-C", tmp_path, "discover", "--from", ted)
    file = tmp_path / "network.yaml"
    edited = file.read_text().replace("  10.255.0.1:", "  ams:").replace("[10.255.0.1,", "[ams,")
    file.write_text(edited := edited.replace("metric: 10", "metric: 15, srlgs: [duct], capacity: 40G", 1))

    result = cli("-C", tmp_path, "discover", "--from", ted, "--json", code=4)

    assert [tuple(each.values())[1:] for each in result.json["differences"]] == [("metric", "15", "10")] * 2
    assert file.read_text() == edited
    cli("-C", tmp_path, "discover", "--from", ted, "--out", "new.yaml")
    link = load_network(tmp_path / "new.yaml").network.links[0]
    assert (link.source, link.metric, link.srlgs, link.capacity_bps) == ("ams", 10, ("duct",), 40e9)


def test_parallel_links_are_told_apart_by_their_addresses(document):
    one, _ = read(document)
    there, back = one.links[:2]
    twin = (
        replace(there, name="twin", circuit="twin", address="10.9.0.0/31", peer_address="10.9.0.1", metric=7),
        replace(back, name="twin", circuit="twin", address="10.9.0.1/31", peer_address="10.9.0.0", metric=7),
    )
    both = replace(one, links=twin + one.links)

    assert differences(both, one) == [Difference("twin", "link", "present", "missing")]
    assert differences(one, both) == [Difference(f"{there.name}-2", "link", "missing", "present")]
    assert len(merge(one, both).link_index) == len(both.links)


def test_without_a_source_it_says_where_to_get_one(cli, tmp_path):
    assert "--from" in cli("-C", tmp_path, "discover", code=1).err


def test_planning_and_transit_outlast_discovery_and_the_store(cli, ted, tmp_path):
    cli("-C", tmp_path, "discover", "--from", ted)
    file = tmp_path / "network.yaml"
    top = "planning: {target: 80%, max_stretch: 1.5, tunnels: null}\ndefaults: {transit: false}\n"
    file.write_text(top + file.read_text().replace("  10.255.0.1: {", "  10.255.0.1: {transit: true, "))

    cli("-C", tmp_path, "discover", "--from", ted, "--out", file)

    network = load_network(file).network
    assert network.planning == (("target", "80%"), ("max_stretch", "1.5"), ("tunnels", "none"))
    assert [node.name for node in network.nodes if node.transit] == ["10.255.0.1"]
    assert network_from_dict(network_to_dict(network)) == network
