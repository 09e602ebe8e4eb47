"""Whole transactions against the stand-in, over both transports."""

import copy
import json
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest

from pathloom.errors import InputError
from pathloom.network.allocate import allocate
from pathloom.network.model import Network, Node, duplex
from pathloom.openconfig.rules import Count, InterfaceState, Rule
from pathloom.policy.model import LabelList
from pathloom.southbound.access import Access
from pathloom.southbound.change import RuleChange
from pathloom.southbound.errors import Aborted
from pathloom.southbound.fleet import Fleet
from pathloom.southbound.installer import Drift
from pathloom.southbound.platforms.registry import platform_for, with_capabilities
from pathloom.southbound.platforms.srlinux import driver, state
from pathloom.southbound.platforms.srlinux.model import SrLinuxModel
from pathloom.templates.environment import Templates
from pathloom.templates.srlinux.render import base_config, policy_config
from tests.southbound.samples import commit, repair, steering, verify
from tests.southbound.srlinux.models import convert, features_of
from tests.southbound.srlinux.standin import TE, StandIn

SPLIT = (LabelList(3, (16002, 16004)), LabelList(1, (24001, 16004)))
WIDE = Rule(90, "203.0.113.0/24", (), "10.0.0.4", 101, SPLIT)
NARROW = Rule(40, "203.0.113.128/25", (), "10.0.0.4", 102, SPLIT[:1])
TWIN = replace(WIDE, sequence=91, prefix="192.0.2.0/24")
VOICE = replace(NARROW, sequence=20, dscp=(34, 46), color=103)
ROUTING = "srl_nokia-routing-policy:routing-policy"
THEIRS = {"explicit-path-name": "theirs", "hop": [{"index": 1, "mpls-label": 16009}]}


def pair(**settings):
    nodes = (
        Node("srl", ("198.51.100.0/24",), platform="srlinux", **settings),
        Node("far", ("203.0.113.0/24",)),
    )
    return with_capabilities(allocate(Network("pair", nodes, duplex("srl", "far"))))


@pytest.fixture
def start(tmp_path, router, monkeypatch):
    """Gives a stand-in with the base configuration, and a fleet that reaches it."""
    monkeypatch.setattr(driver, "_PAUSES_S", (0,))
    with ExitStack() as stack:

        def started(actual=None, **settings):
            network = pair(**settings)
            node_type = actual or settings["type"]
            configuration = base_config(pair(**settings | {"type": node_type}), "srl")
            standin = stack.enter_context(StandIn(tmp_path, node_type, configuration))
            node = replace(network.nodes[0], management=standin.management(router))
            fleet = stack.enter_context(
                Fleet(replace(network, nodes=(node, network.nodes[1])), timeout_s=120)
            )
            return standin, fleet, node

        yield started


def test_policies_are_added_changed_and_removed_and_others_are_left(start, journal):
    standin, fleet, _ = start(type="sxr-1x-44s")
    standin.engineering["explicit-paths"] = {"path": [THEIRS]}
    commit(fleet, journal, {"srl": (NARROW, WIDE, TWIN)})
    policies = {policy["color"]: policy for policy in standin.engineering["policy"]}
    assert [item["weight"] for item in policies[101]["segment-list"]] == [3, 1]
    assert len({policy["binding-sid"]["mpls-label"] for policy in policies.values()}) == len(policies) == 2
    [steering] = [item for item in standin.running[ROUTING]["policy"] if item["name"] == "pathloom-steering"]
    assert [item["name"] for item in steering["statement"]] == [f"pathloom-rule-{n}" for n in (40, 90, 91)]

    reweighted = (replace(NARROW, lists=(LabelList(7, SPLIT[0].labels),)), WIDE, TWIN)
    commit(fleet, journal, {"srl": reweighted})
    assert standin.edits[-1] == 1
    assert not commit(fleet, journal, {"srl": reweighted}).changes

    commit(fleet, journal, {"srl": ()})
    assert standin.engineering["explicit-paths"] == {"path": [THEIRS]}
    assert json.dumps(standin.running).count("pathloom-") == 2  # the empty steering policy, and its use


def test_an_unconfirmed_commit_reverts_and_repair_puts_it_back(start, journal):
    standin, fleet, _ = start(type="ixr-x1b", dscp_match=True)
    wanted = {"srl": (VOICE, WIDE)}

    def try_out(name, opened):
        opened.stage(RuleChange.between(opened.read(), steering(wanted)["srl"]))
        opened.apply("token", 60)
        return opened.read(installed=True)

    assert fleet.run(["srl"], try_out).values == steering(wanted)
    standin.expire()
    assert verify(fleet, wanted).changes["srl"].added == steering(wanted)["srl"]
    assert not repair(fleet, journal, wanted).unreachable
    assert verify(fleet, wanted) == Drift({}, {})
    convert(json.dumps(standin.state()), "json", "json", "ixr-x1b", kind="get")


def test_a_policy_that_stays_down_undoes_the_commit(start, journal):
    standin, fleet, _ = start(type="ixr-6e")
    standin.down = {101}
    with pytest.raises(Aborted, match="color 101"):
        commit(fleet, journal, {"srl": (WIDE,)})
    assert "policy" not in standin.engineering


def test_what_a_router_cannot_do_is_refused_before_anything_is_sent(start, journal):
    standin, fleet, _ = start(type="ixr-x1b")
    deep = replace(WIDE, lists=(LabelList(1, (16002,) * 8),))
    for rule, cause in [
        (VOICE, "matches DSCP"),
        (deep, "8 labels"),
        (replace(WIDE, lists=SPLIT * 17), "34 lists"),
    ]:
        with pytest.raises(Aborted, match=cause):
            commit(fleet, journal, {"srl": (rule,)})
    bgp = standin.running["srl_nokia-network-instance:network-instance"][0]["protocols"]["srl_nokia-bgp:bgp"]
    del bgp["group"][0]["import-policy"]
    with pytest.raises(Aborted, match="BGP does not import"):
        commit(fleet, journal, {"srl": (WIDE,)})
    assert standin.edits == []


def test_a_7220_is_found_out_by_its_features_and_still_gives_telemetry(start, journal, monkeypatch):
    monkeypatch.setattr(state, "STATE", replace(state.STATE, link_poll_s=0.05))
    standin, fleet, node = start(actual="ixr-d2l", type="ixr-x1b")
    with pytest.raises(Aborted, match=r"/system/features lacks .*colored-te-policies"):
        commit(fleet, journal, {"srl": (WIDE,)})
    port = pair(type="ixr-d2l").links[0].interface
    with closing(platform_for(node).watch(node, Access.of(node, timeout_s=120), 60)) as watch:
        states = (found.interfaces[port] for found, _ in watch)
        assert next(states) == InterfaceState(True, Count(1, 2), Count(3, 4))
        standin.down = {port}
        assert not next(states).up


def engineering(document):
    return document["srl_nokia-network-instance:network-instance"][0][TE]


HAND_EDITS = {
    "weight": lambda held: engineering(held)["policy"][0]["segment-list"][0].update(weight=9),
    "disabled": lambda held: engineering(held)["policy"][0].update({"admin-state": "disable"}),
    "label": lambda held: engineering(held)["explicit-paths"]["path"][0]["hop"][0].update({"mpls-label": 99}),
    "no policy": lambda held: engineering(held)["policy"].pop(),
    "stray path": lambda held: engineering(held)["explicit-paths"]["path"].append(
        THEIRS | {"explicit-path-name": "pathloom-x"}
    ),
    "community": lambda held: held[ROUTING]["extended-community-set"][0].update(member=["color:00:7"]),
    "lengths": lambda held: held[ROUTING]["prefix-set"][0]["prefix"][0].update(
        {"mask-length-range": "exact"}
    ),
    "order": lambda held: held[ROUTING]["policy"][0]["statement"].reverse(),
    "no statements": lambda held: held[ROUTING]["policy"][0].pop("statement"),
}


@pytest.mark.parametrize("name", HAND_EDITS)
def test_a_hand_edit_is_seen_and_one_entry_repairs_it(name):
    node, rules = pair(type="ixr-x1b").nodes[0], (NARROW.at("srl"), WIDE.at("srl"))
    model, held = SrLinuxModel(node, Templates()), copy.deepcopy(policy_config(node, rules, Templates()))
    assert model.parse(copy.deepcopy(held), installed=False) == rules
    HAND_EDITS[name](held)
    change = RuleChange.between(model.parse(held, installed=False), rules)
    assert change
    edit = model.json_edit(change)
    assert len(edit.delete) + len(edit.replace) == 1


def test_capabilities_follow_the_type():
    free, big, deep = (pair(type=name).nodes[0] for name in ("ixrd3", "7250 IXR-X1b", "sxr-1d-32d"))
    assert (free.sr, free.steers) == (False, False)
    assert (big.steers, big.msd, big.plain_ip_lists, big.dscp_match, big.partial_prefixes) == (
        True,
        7,
        False,
        False,
        False,
    )
    assert (deep.msd, deep.max_lists) == (8, 32)
    assert "policy-based-forwarding-nh-transport" not in features_of("sxr-1x-44s")
    with pytest.raises(InputError, match="cannot redirect"):
        pair(type="sxr-1x-44s", dscp_match=True)
    with pytest.raises(InputError, match="no SR Linux type"):
        pair(type="mx960")
