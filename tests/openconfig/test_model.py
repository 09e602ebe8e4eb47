"""Our schema and encodings, judged by the published models."""

import json
import random
import subprocess

import pytest

from pathloom.agent.memory import MemoryDataPlane
from pathloom.agent.netconf.edit import edit
from pathloom.agent.steering import RuleCompiler
from pathloom.agent.view import View
from pathloom.openconfig import json_codec, parse, xml_codec
from pathloom.openconfig.commit_extension import CommitExtension, decode, encode
from pathloom.openconfig.model import MODULES, ROOT
from pathloom.openconfig.rules import Count, InterfaceState, RouterState
from pathloom.openconfig.schema import ModelError
from pathloom.openconfig.tree import Editor, rebase
from tests.agent.clients import config_xml, rule, rule_xml, rules_from_xml, state_from_xml
from tests.support import require, shared

SAMPLES = [
    "IP_TCP",
    "L3VRF",
    "PBR_POLICY",
    "UP",
    "10.0.0.0/8",
    "2001:db8::/32",
    "10.0.0.1",
    "02:00:00:00:00:01",
]
STATE = RouterState(
    {"e<1>": InterfaceState(False, Count(1, 2**63), Count(3, 4))},
    {10: Count(5, 6)},
    {"10.0.0.0/8": Count(7, 8)},
)


def walk(node, path=()):
    for name, child in node.children.items():
        yield (*path, name), child
        yield from walk(child, (*path, name))


def sample(leaf):
    for raw in ("20", "5", "true", *SAMPLES):
        try:
            value = leaf.value(raw)
        except ModelError:
            continue
        return (value,) if leaf.many else value
    raise AssertionError(leaf.name)


def full(node):
    """A tree with a value for every leaf of the schema."""
    tree = {}
    for name, child in node.children.items():
        value = sample(child) if child.parse else full(child)
        tree[name] = {value[child.key]: value} if child.key else value
    return tree


def yanglint(path, *options):
    models = shared("yang/openconfig")
    names = [str(models / f"{module.name}.yang") for module in MODULES]
    command = [
        require("yanglint", "libyang2-tools"),
        "-Q",
        "-p",
        str(models),
        "-ii",
        *options,
        *names,
        str(path),
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_every_node_is_in_the_published_models_and_both_encodings_agree(tmp_path):
    tree = full(ROOT)
    (tmp_path / "all.xml").write_text(xml_codec.encode(ROOT, tree))
    converted = yanglint(tmp_path / "all.xml", "-t", "get", "-f", "json")
    assert json.loads(converted) == json.loads(json_codec.encode(ROOT, tree))


def test_the_versions_that_we_announce_are_the_published_ones():
    for module in MODULES:
        source = (shared("yang/openconfig") / f"{module.name}.yang").read_text()
        assert f'namespace "{module.namespace}"' in source
        assert f'openconfig-version "{module.version}"' in source
        assert module.revision in source.partition("\n  revision ")[2][:14]


def test_the_published_example_survives_both_encodings():
    document = json.loads(shared("yang/examples/oc-pf-srte.json").read_text())
    tree = json_codec.decode(ROOT, document)
    again = edit({}, xml_codec.parse_xml(f"<config>{xml_codec.encode(ROOT, tree)}</config>"), "merge")
    assert json.loads(json_codec.encode(ROOT, again)) == document


def test_rules_and_state_come_back_from_both_encodings():
    plane = MemoryDataPlane()
    plane.state = lambda: STATE
    running = edit({}, xml_codec.parse_xml(config_xml(rule_xml(rule()))), "merge")
    plane.apply(RuleCompiler().rules(running))
    tree = View(plane).build(running, "all", lambda path: True)
    xml, document = f"<data>{xml_codec.encode(ROOT, tree)}</data>", json.loads(json_codec.encode(ROOT, tree))
    for installed in (False, True):
        assert rules_from_xml(xml, installed=installed) == (rule(),)
        assert parse.parse_rules(document, installed=installed) == (rule(),)
    assert state_from_xml(xml) == parse.parse_state(document) == STATE


@pytest.mark.parametrize("rules", ["<rule/>", "<rule><sequence-id>x</sequence-id></rule>", "text"])
def test_a_reply_outside_the_model_is_an_error_of_ours(rules):
    with pytest.raises(ModelError):
        rules_from_xml(config_xml(rules))


def test_the_commit_extension_has_the_published_field_numbers():
    # Extension.commit = 4 { id = 1, commit = 2 { rollback_duration = 1 { seconds = 1 } } }; confirm = 3
    wire = bytes.fromhex("22 09 0a 01 61 12 04 0a 02 08 3c")
    assert encode(CommitExtension("a", "commit", 60)) == wire
    assert decode(wire) == CommitExtension("a", "commit", 60)
    assert decode(bytes.fromhex("22 05 0a 01 61 1a 00")) == CommitExtension("a", "confirm")
    assert decode(bytes.fromhex("12 00")) is None


def test_editing_and_rebasing_agree_with_plain_dicts():
    nodes = dict(walk(ROOT))
    names = (
        "network-instances",
        "network-instance",
        "policy-forwarding",
        "policies",
        "policy",
        "config",
        "type",
    )

    def changed(tree, edits):
        editor = Editor(tree)
        for policy, kind in edits.items():
            keys = {"network-instance": "DEFAULT", "policy": policy}
            steps = [(nodes[names[: n + 1]], keys.get(name)) for n, name in enumerate(names)]
            editor.change(steps if kind else steps[:-2], lambda old, kind=kind: kind)
        return editor.tree

    rng = random.Random(2)
    for _ in range(200):
        start, mine, theirs = (
            {rng.choice(keys): rng.choice("xy ").strip() or None for _ in range(3)}
            for keys in ("abcdef", "abc", "def")
        )
        start["z"] = "x"
        base = changed({}, start)
        frozen = repr(base)
        assert rebase(base, changed(base, mine), changed(base, theirs), ROOT) == changed(
            {}, start | mine | theirs
        )
        assert repr(base) == frozen
