import json
import textwrap

import jsonschema
import pytest
import yaml

from pathloom.errors import InputError
from pathloom.intents.check import check_intents
from pathloom.intents.codec import intent_document, intents_from_dict, intents_to_dict
from pathloom.intents.load import load_intents, parse_intents
from pathloom.intents.model import Avoid, Intent, Match, Tenant
from pathloom.intents.schema import json_schema
from pathloom.network.load import load_network
from pathloom.network.model import Network, Node, duplex
from tests.network.support import assert_refused, saved
from tests.support import shared

NETWORK = Network(
    "n",
    tuple(map(Node, ("ams", "fra", "mil", "no"))),
    (*duplex("ams", "fra", tags=("leased",)), *duplex("fra", "mil", srlgs=("alps",)), *duplex("mil", "no")),
)
FULL = """
version: 1
classes:
  gold: {class: qos3, match: {dscp: [af41, 46]}, avoid: {tags: [leased]}}
tenants:
  bank: {priority: 7, max_delay: 40ms, nodes: [ams, mil], forecast: [{from: ams, to: mil, bandwidth: 2G}]}
intents:
  - name: all
    from: ams
    to: mil
    match: {prefixes: [203.0.113.0/28, 192.0.2.7], dscp: EF}
    bandwidth: 2.5 Gbps
    max_delay: 12ms
    max_loss: 0.01%
    max_jitter: 500us
    survive: 1
    pinned: true
    priority: 5
    tenant: bank
    via: [fra]
    avoid: {nodes: ["no"], links: [fra-ams], tags: [leased], srlgs: [alps]}
    disjoint_from: [classy]
    bidirectional: true
    optimize: delay
    protect: nodes
  - {name: classy, from: MIL, to: ams, class: gold, max_delay: null, match: {prefixes: [192.0.2.0/24]}}
"""


def read(text, **options):
    return parse_intents(textwrap.dedent(text).lstrip("\n"), NETWORK, **options)[0]


def test_the_whole_language():
    intents = read(FULL)
    assert intents.tenants == (Tenant("bank", 7, 40.0, ("ams", "mil"), (("ams", "mil", 2e9),)),)
    assert intents.intents == (
        Intent(
            "all", "ams", "mil", Match(("203.0.113.0/28", "192.0.2.7/32"), (46,)), 2.5e9, 12.0, 1e-4, 0.5,
            survive=1, pinned=True, priority=5, tenant="bank", via=("fra",), disjoint_from=("classy",),
            avoid=Avoid(("no",), ("ams-fra",), ("leased",), ("alps",)), bidirectional=True,
            optimize="delay", protect="nodes",
        ),
        Intent(
            "classy", "mil", "ams", Match(("192.0.2.0/24",), (34, 46)),
            survive=1, priority=300, class_name="gold", avoid=Avoid(tags=("leased",)),
        ),
    )  # fmt: skip


@pytest.mark.parametrize(("more", "warned"), [("", 1), (", survive: 1", 0), (", class: qos3", 0)])
def test_protect_without_survive_is_warned_of(more, warned):
    _, warnings = parse_intents(f"- {{name: x, from: ams, to: mil, protect: nodes{more}}}", NETWORK)
    assert [":1: intent x: `protect: nodes` protects nothing" in line for line in warnings] == [True] * warned


def test_keywords_are_read_in_any_case():
    (intent,) = read("- {name: x, from: ams, to: mil, optimize: Delay, survive: 1, protect: NODES}").intents
    assert (intent.optimize, intent.protect) == ("delay", "nodes")


def test_built_in_classes_can_be_used_and_refined():
    names = ("best-effort", "qos1", "qos2", "qos3", "vip")
    entries = [{"name": name, "from": "ams", "to": "mil", "class": name} for name in names]
    document = {"classes": {"qos2": {"class": "qos2", "max_delay": "5ms"}}, "intents": entries}
    intents = parse_intents(document, NETWORK)[0].intents
    assert [(one.priority, one.max_delay_ms, one.survive, one.pinned) for one in intents] == [
        (0, None, 0, False),
        (100, 100, 0, False),
        (200, 5, 0, False),
        (300, 150, 1, False),
        (400, None, 0, True),
    ]


@pytest.mark.parametrize("wrap", [lambda one: one, lambda one: [one], lambda one: {"intents": [one]}])
@pytest.mark.parametrize("encode", [lambda value: value, json.dumps, lambda value: yaml.dump(value).encode()])
def test_requests(wrap, encode):
    entry = {
        "name": 7,
        "from": "no",
        "to": "ams",
        "bandwidth": 1.5e9,
        "pinned": True,
        "match": {"dscp": [10]},
    }
    expected = Intent("7", "no", "ams", Match(dscp=(10,)), 1.5e9, pinned=True)
    assert parse_intents(encode(wrap(entry)), NETWORK)[0].intents == (expected,)


def test_all_faults_come_at_once():
    text = """
    intents:
      - name: a
        from: amz
        to: mil
        bandwith: 1G
        max_delay: 12
      - {name: b, from: ams, to: ams, class: qos4, tenant: bank, disjoint_from: [b]}
      - {name: a, from: ams, to: mil}
      - {name: c, src: ams, to: mil, match: {dscp: [af44], prefixes: ["2001:db8::/32"]}}
      - name: d
        from: ams
        to: mil
        survive: -1
        avoid:
          links: [ams-fra, ams-mil]
          tags: [leasd]
          srlgs: [x]
    intens: []
    """
    assert_refused(
        lambda: read(text),
        (3, "intent a: from: unknown node 'amz'; did you mean 'ams'?"),
        (5, "unknown key 'bandwith'; did you mean 'bandwidth'?"),
        (6, "no unit"),
        (7, "unknown class 'qos4'"),
        (7, "unknown tenant 'bank'; none is defined"),
        (7, "both 'ams'"),
        (7, "names the intent itself"),
        (8, "duplicate intent 'a'; it is already on line 2"),
        (9, "only IPv4"),
        (9, "found 'af44'; did you mean"),
        (9, "unknown key 'src'; did you mean 'from'?"),
        (9, "'from' is missing"),
        (13, "expected 0 to 7, found -1"),
        (15, "unknown link 'ams-mil'"),
        (16, "did you mean 'leased'?"),
        (17, "unknown SRLG 'x'; expected one of alps"),
        (18, "did you mean 'intents'?"),
    )


def test_a_file_that_is_wrong_on_every_line_gives_a_bounded_error():
    with pytest.raises(InputError, match="and at least 200 more") as refusal:
        parse_intents([{"name": f"i{n}", "from": f"x{n}", "to": "ams"} for n in range(1200)], NETWORK)
    assert len(refusal.value.faults) == 1001


def test_reading_stops_once_the_faults_fill_a_report():
    text = "x-bad: &bad {name: []}\nintents:\n" + "- {<<: *bad, name: {}}\n" * 3000
    with pytest.raises(InputError, match="and at least 1 more"):
        parse_intents(text, NETWORK)


def test_later_submissions_may_name_earlier_ones():
    earlier = intents_from_dict(json.loads(json.dumps(intents_to_dict(read(FULL)))))
    assert earlier == read(FULL)
    later = read(
        "{name: classy, from: ams, to: no, class: gold, tenant: bank, disjoint_from: all}", existing=earlier
    )
    assert (later.intents[0].max_delay_ms, later.intents[0].match.dscp, later.tenants) == (150, (34, 46), ())
    merged = earlier.merged(later)
    assert [(intent.name, intent.target) for intent in merged.intents] == [("all", "mil"), ("classy", "no")]
    assert merged.without(["all"]).intents == later.intents


def test_files_may_name_each_other_and_fail_together(tmp_path):
    first = saved(tmp_path, "intents: [{name: a, from: ams, to: mil, tenant: t}]\n---\nintents: []", "a.yaml")
    second = saved(tmp_path, "tenants: {t: }", "b.yaml")
    assert load_intents([first, second], NETWORK)[0].tenants == (Tenant("t"),)
    empty = saved(tmp_path, "", "c.yaml")
    assert_refused(
        lambda: load_intents([empty, tmp_path / "absent", first], NETWORK),
        (1, "empty"),
        (None, "no such file"),
        (1, "unknown tenant"),
    )


def test_an_intent_reads_back_from_its_document():
    intents = read(FULL)
    documents = json.dumps([intent_document(intent) for intent in intents.intents])
    assert read(documents, existing=intents).intents == intents.intents


def test_stored_intents_are_checked_against_an_edited_network():
    assert check_intents(read(FULL).without(["classy"]), NETWORK) == []
    causes = [fault.cause for fault in check_intents(read(FULL), NETWORK.without(circuits=["fra-mil"]))]
    assert causes == ["intent all: avoid.srlgs: unknown SRLG 'alps'; none is defined"]


def test_the_json_schema_agrees_with_the_reader():
    validator = jsonschema.Draft202012Validator(json_schema())
    validator.check_schema(json_schema())
    validator.validate(yaml.safe_load(FULL))
    assert not validator.is_valid(yaml.safe_load(FULL.replace("survive", "survives")))


def test_an_oshi_flow_without_a_size_is_refused():
    assert_refused(lambda: read('{"0": ["ams", "mil", {"out": {"size": null}}]}'), (1, "'size' is missing"))


def test_the_oshi_catalogue():
    path = shared("data/colt-flows/flow_catalogue.json")
    intents = load_intents([path], load_network(path.parent).network)[0].intents
    first, second, flow = json.loads(path.read_text())["0"]
    assert len(intents) == 2460
    assert [(one.name, one.source, one.target, one.bandwidth_bps) for one in intents[:2]] == [
        ("flow-0-out", first, second, pytest.approx(flow["out"]["size"] * 1e6)),
        ("flow-0-in", second, first, pytest.approx(flow["in"]["size"] * 1e6)),
    ]
