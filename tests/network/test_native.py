import json
from dataclasses import replace

import jsonschema
import pytest
import yaml

from pathloom.errors import InputError
from pathloom.network.codec import network_from_dict, network_to_dict
from pathloom.network.load import load_network
from pathloom.network.model import Management
from pathloom.network.schema import json_schema
from pathloom.network.writer import network_yaml
from tests.network.support import assert_refused, loaded
from tests.support import shared

FULL = """
version: 1
name: "a: <b>"
packet_bytes: 500
x-long-haul: &long {capacity: 100G, tags: [dwdm]}
defaults: {capacity: 10G, metric: 5, msd: 6, management: {protocol: netconf, username: te}}
nodes:
  "no": {prefixes: [192.0.2.0/25], sid: 16001, loopback: 10.0.0.1, position: [52.37, 4.90]}
  "010": {sid: 2, position: [48.86, 2.35], management: {host: r2, key_file: keys/id}}
  "Zü #1, {x}": {sr: false, platform: srlinux, type: ixr-d2l, service_rate_pps: 1M, queue_packets: 64}
links:
  - {ends: ["no", "010"], metric: [10, 20], capacity: [1G, 2.5G], loss: 0.01%}
  - {<<: *long, ends: ["no", "010"], distance: 600km, srlgs: [duct]}
  - ends: ["010", "Zü #1, {x}"]
    name: alps
    interfaces: [eth7, ethernet-1/3]
    addresses: [10.1.0.1/30, 10.1.0.2/30]
    sids: [24001, 24002]
"""


def link(network, source, name):
    return network.links[network.link_index[source, name]]


def test_every_key(tmp_path):
    result = loaded(tmp_path, FULL)
    network = result.network
    first, second, third = network.nodes
    assert (network.name, network.packet_bytes) == ("a: <b>", 500)
    assert (first.sid, second.label, first.loopback, first.msd, first.management) == (
        1,
        16002,
        "10.0.0.1",
        6,
        None,
    )
    assert second.management == Management("netconf", "r2", 830, "te", key_file=str(tmp_path / "keys/id"))
    assert (third.sr, third.platform, third.service_rate_pps, third.queue_packets) == (
        False,
        "srlinux",
        1e6,
        64,
    )
    there, back = link(network, "no", "no-010"), link(network, "010", "no-010")
    assert (there.metric, back.metric, there.capacity_bps, back.capacity_bps) == (10, 20, 1e9, 2.5e9)
    assert there.delay_ms == pytest.approx(430 / 200, rel=0.01)  # Amsterdam to Paris
    assert "1 of 3 links have no delay" in result.warnings[0]
    parallel = link(network, "010", "no-010-2")
    assert (parallel.capacity_bps, parallel.metric, parallel.delay_ms, parallel.tags) == (
        1e11,
        5,
        3,
        ("dwdm",),
    )
    alps = link(network, third.name, "alps")
    assert (alps.interface, alps.address, alps.peer_address) == ("ethernet-1/3", "10.1.0.2/30", "10.1.0.1")
    assert (alps.label, alps.delay_ms) == (24002, None)


def test_bare_names_any_letter_case_and_several_documents(tmp_path):
    text = """
    Nodes: {no: , on: {SR: No}}
    ---
    nodes: [010, {name: 1e3, headend: off}]
    LINKS: [{Ends: [NO, on]}, {ends: [on, 010]}, {ends: [010, 1e3]}]
    """
    network = loaded(tmp_path, text).network
    assert [(node.name, node.steers) for node in network.nodes] == [
        ("no", True), ("on", False), ("010", True), ("1e3", False)
    ]  # fmt: skip
    assert list(network.circuit_of) == ["no-on", "on-010", "010-1e3"]


def test_an_unknown_capacity_stays_unknown_without_a_default(tmp_path):
    text = "nodes: [a, b, c]\nlinks: [{ends: [a, b]}, {ends: [b, c], capacity: 1G}]"
    assert [link.capacity_bps for link in loaded(tmp_path, text).network.links] == [None, None, 1e9, 1e9]
    given = loaded(tmp_path, text, default_capacity_bps=5.0)
    assert ([link.capacity_bps for link in given.network.links], given.warnings) == ([5, 5, 1e9, 1e9], ())


def test_all_faults_come_at_once(tmp_path):
    text = """
    version: 2
    nodes:
      ams: {prefix: [192.0.2.0/24], sid: 7}
      fra: {sid: 16007, prefixes: [192.0.2.1/24]}
      par: {platform: srlinx, management: {protocol: gnmi}}
      ams: {}
    links:
      - {ends: [ams, frs], capacity: -1G}
      - {ends: [ams, par], delay: 2,5ms}
      - {ends: [par, par], metric: 0}
      - {ends: [par]}
      - {ends: [fra, par], name: x, addresses: [10.0.0.0/31, 10.0.0.2/31], interfaces: [eth1, "a b"]}
      - {ends: [fra, par], name: x, loss: 100%}
    """
    assert_refused(
        lambda: loaded(tmp_path, text),
        (1, "reads version 1, not '2'"),
        (3, "node ams: unknown key 'prefix'; did you mean 'prefixes'?"),
        (4, "did you mean '192.0.2.0/24'?"),
        (4, "duplicate node SID 7; it is already on line 3"),
        (5, "did you mean 'srlinux'?"),
        (5, "'host' is missing"),
        (6, "duplicate key 'ams'"),
        (8, "link ams-frs: capacity: '-1G' is negative"),
        (8, "unknown node 'frs'; did you mean 'fra'?"),
        (9, "no unit"),
        (9, "a comma ends a value"),
        (10, "metric: expected 1 to"),
        (10, "both ends"),
        (11, "expected a list of two"),
        (12, "up to 15 letters"),
        (12, "not in one subnet"),
        (13, "below 100%"),
        (13, "duplicate link name 'x'"),
    )


def test_other_tools_words_get_a_suggestion(tmp_path):
    text = """
    nodes: {a: {role: pe}, b: }
    links:
      - ends: [a, b]
        cost: 5
        srlgs: duct, bridge
      - [a, b]
    """
    assert_refused(
        lambda: loaded(tmp_path, text),
        (1, "unknown key 'role'; expected one of dscp_match, headend,"),
        (4, "did you mean 'metric'?"),
        (5, "write a list in brackets"),
        (6, "found a list; its keys are addresses,"),
    )


def test_a_link_that_is_listed_each_way_is_doubted(tmp_path):
    text = "defaults: {capacity: 10GE}\nnodes: [a, b]\nlinks:\n- {ends: [a, b]}\n- {ends: [b, a]}"
    result = loaded(tmp_path, text)
    assert [link.capacity_bps for link in result.network.links] == [10e9] * 4
    assert "b-a is a second one beside that on line 4" in result.warnings[0]
    assert loaded(tmp_path, text.replace("[b, a]", "[b, a], name: spare")).warnings == ()


def test_a_disconnected_network_is_refused(tmp_path):
    text = "nodes:\n  a:\n  b:\n  c:\n  d:\n  e:\nlinks: [{ends: [a, b]}, {ends: [b, c]}, {ends: [d, e]}]"
    assert_refused(lambda: loaded(tmp_path, text), (5, "disconnected: no path joins 'd', 'e' to 'a'"))


@pytest.mark.parametrize(
    "text", ["", "just text", "- 1", "nodes: 3", "nodes: {a: []}", "nodes: [a]\nlinks: {a: b}"]
)
def test_other_shapes_are_refused(tmp_path, text):
    with pytest.raises(InputError) as refusal:
        loaded(tmp_path, text)
    assert all(fault.line for fault in refusal.value.faults)


def test_a_password_is_refused_and_not_repeated(tmp_path):
    with pytest.raises(InputError, match="password_env") as refusal:
        loaded(tmp_path, "nodes: {a: {management: {protocol: gnmi, host: a, password: hunter2}}}")
    assert "hunter2" not in str(refusal.value)


def test_the_writer_and_the_codec_lose_nothing(tmp_path):
    network = loaded(tmp_path, FULL).network
    assert loaded(tmp_path, network_yaml(network), "again.yaml").network == network
    assert network_from_dict(json.loads(json.dumps(network_to_dict(network)))) == network
    assert "loopback" not in network_yaml(network, addresses=False)


def test_the_fingerprint_covers_what_a_plan_depends_on(tmp_path):
    network = loaded(tmp_path, FULL).network
    unmanaged = tuple(replace(node, management=None) for node in reversed(network.nodes))
    assert replace(network, nodes=unmanaged, links=network.links[::-1]).fingerprint == network.fingerprint
    edits = [
        ("metric: 5", "metric: 6"),
        ("sid: 2", "sid: 3"),
        ("/25", "/26"),
        ("duct", "pipe"),
        ("500", "501"),
    ]
    prints = {loaded(tmp_path, FULL.replace(*edit)).network.fingerprint for edit in edits}
    assert len(prints | {network.fingerprint}) == len(edits) + 1


def test_the_json_schema_agrees_with_the_reader():
    validator = jsonschema.Draft202012Validator(json_schema())
    validator.check_schema(json_schema())
    validator.validate(yaml.safe_load(FULL))
    assert not validator.is_valid(yaml.safe_load(FULL.replace("metric: [", "metrik: [")))


def test_the_shared_example():
    path = shared("example/network.yaml")
    jsonschema.validate(yaml.safe_load(path.read_text()), json_schema())
    network = load_network(path).network
    assert (len(network.nodes), len(network.links), link(network, "mil", "vie-mil").capacity_bps) == (
        6,
        16,
        1e9,
    )
