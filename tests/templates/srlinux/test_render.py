"""Whatever is rendered for SR Linux passes Nokia's models for its platform."""

import json
import os
import random
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from pathloom.errors import InputError
from pathloom.intents.model import Intent, IntentSet, Match
from pathloom.network.allocate import allocate
from pathloom.network.generate import barabasi_albert, gravity
from pathloom.network.model import Network, Node, duplex
from pathloom.southbound.platforms.registry import with_capabilities, write_configs
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Problem
from pathloom.te_engine.planner import plan
from pathloom.templates.srlinux import chassis
from pathloom.templates.srlinux.render import base_cli, base_config
from tests.southbound.srlinux.models import PLATFORMS, Invalid, convert
from tests.support import require, shared

SEEDS = range(int(os.environ.get("PATHLOOM_SEEDS", "1")))


def check_yang(path, node_type):
    if node_type == "ixr-d2l":  # for which yanglint needs one module more than that script gives it
        convert(path.read_text(), path.suffix[1:], "json", node_type)
        return
    require("yanglint", "libyang2-tools")
    command = ["bash", shared("tools/check-yang"), "srlinux", path]
    environment = os.environ | {"PLATFORM": PLATFORMS[node_type]}
    assert subprocess.run(command, env=environment, timeout=120).returncode == 0, path


def scene(seed):
    """A random network with a router of each platform, the 7220 at its edge, and intents from them all."""
    rng = random.Random(seed)
    drawn = barabasi_albert(9, seed=seed)
    kinds = {2: {"type": "ixr-6e", "dscp_match": True}, 3: {"type": "ixr-x1b"}, 4: {"type": "sxr-1x-44s"}}
    kinds[8] = {"type": "ixr-d2l"}
    nodes = [
        replace(
            node,
            prefixes=(f"172.20.{n}.0/24", f"172.21.{n}.{n}/32"),
            **({"platform": "srlinux"} | kinds[n] if n in kinds else {}),
        )
        for n, node in enumerate(drawn.nodes)
    ]
    links = tuple(replace(link, interface="") for link in drawn.links)
    network = with_capabilities(allocate(replace(drawn, nodes=tuple(nodes), links=links)))
    intents = [
        Intent(
            f"<{n}>",
            nodes[2 + n % 3].name,
            rng.choice(nodes[5:8]).name,
            Match((f"10.{n}.0.0/16",), () if n % 3 else (n,)),
            1e9,
            **({"survive": 1} if n < 6 else {"via": (nodes[n % 2].name, nodes[1 - n % 2].name)}),
        )
        for n in range(12)
    ]
    problem = Problem(network, IntentSet(tuple(intents)), gravity(network, 60e9, seed=seed))
    return network, plan(problem, PlanOptions(solver="highs"))


@pytest.mark.parametrize("seed", SEEDS)
def test_random_plans_pass_the_models_of_each_platform(tmp_path, seed):
    network, planned = scene(seed)
    routers = [node for node in network.nodes if node.type]
    assert {node.name for node in routers if node.steers} <= {policy.headend for policy in planned.policies}
    files = write_configs(network, planned, tmp_path / "base", base=True)
    files += write_configs(network, planned, tmp_path / "policies")
    checks = [(path, node.type) for path in files for node in routers if path.stem == node.name]
    assert len(checks) == 14
    checks.append((tmp_path / "base" / f"{routers[-1].name}.json", "ixr-x1b"))
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda check: check_yang(*check), checks))
    whole = tmp_path / "base" / routers[0].name
    from_xml = convert(whole.with_suffix(".xml").read_text(), "xml", "json", routers[0].type)
    assert leaves(json.loads(from_xml)) == leaves(json.loads(whole.with_suffix(".json").read_text()))
    with pytest.raises(Invalid, match="not found"):
        check_yang(whole.with_suffix(".json"), "ixr-d2l")


def leaves(value, path=()):
    if isinstance(value, dict):
        return {leaf for name, member in value.items() for leaf in leaves(member, (*path, name))}
    if isinstance(value, list):
        return {frozenset(leaves(item, path)) for item in value}
    return {(path, str(value))}


def test_the_planner_refuses_what_the_platform_cannot_steer():
    network, _ = scene(0)
    source, target = network.nodes[3].name, network.nodes[5].name
    matches = {
        "marked": Match((), (46,)),
        "part": Match(("172.20.5.0/28",)),
        "whole": Match(("172.20.5.0/24",)),
    }
    intents = tuple(Intent(name, source, target, match, 1e6, survive=1) for name, match in matches.items())
    verdicts = plan(Problem(network, IntentSet(intents)), PlanOptions(solver="highs")).intents
    assert {verdict.name: verdict.admitted for verdict in verdicts} == {
        "marked": False,
        "part": False,
        "whole": True,
    }


def test_our_families_agree_with_the_features_that_real_routers_report():
    lines = shared("yang/srlinux/platform-features/features.txt").read_text().splitlines()
    reported = {
        name: set(words.split()) for name, _, words in (line.partition(":") for line in lines) if words
    }
    assert len(reported) == 17
    for name, found in reported.items():
        ours = chassis.features(Node("r", platform="srlinux", type=name))
        assert ours <= found, name
        assert not found & {"te-policy-statistics", "te-policy-colored-statistics"}, name
        for feature in (chassis.SEGMENT_ROUTING, chassis.COLORED_POLICIES, chassis.DEEP_STACKS):
            assert (feature in ours) == (feature in found), name


def pair(name="far", **link):
    nodes = Node("srl", ("0.0.0.0/0", "192.0.2.0/24"), platform="srlinux", type="ixr-d2l"), Node(name)
    return allocate(Network("pair", nodes, duplex("srl", name, "wire", **link)))


def test_commands_for_a_free_router_hold_no_mpls_and_no_users_text():
    commands = base_cli(pair('x"\ndelete /', interface="ethernet-1/1", metric=7), "srl").splitlines()
    assert all(command.startswith("set / ") and "mpls" not in command for command in commands)
    isis = "set / network-instance default protocols isis instance core interface ethernet-1/1.0"
    assert {
        f"{isis} level 2 metric 7",
        'set / interface ethernet-1/1 description "to x-delete"',
        "set / interface ethernet-1/2 subinterface 0 ipv4 address 192.0.2.1/24",
        "set / routing-policy prefix-set own-prefixes prefix 0.0.0.0/0 mask-length-range exact",
    } <= set(commands)


def test_a_linux_interface_name_is_refused():
    with pytest.raises(InputError, match="link wire has interface 'eth1'"):
        base_config(pair(interface="eth1"), "srl")


def test_only_the_srgb_is_a_shared_label_block(tmp_path):
    """Nokia's models demand this, in `must` rules that yanglint does not always enforce."""
    network, planned = scene(0)
    write_configs(network, planned, tmp_path, base=True)
    config = json.loads((tmp_path / f"{network.nodes[2].name}.json").read_text())
    ranges = config["srl_nokia-system:system"]["srl_nokia-mpls-label-management:mpls"]["label-ranges"]
    sharing = {block["name"]: block["shared"] for block in ranges["static"]}
    assert sharing == {"srgb": True, "link-sids": False, "binding-sids": False}
