"""The data plane against this machine's kernel, in a namespace. Labels are tested in the vm lab."""

import os
import socket
import subprocess
import threading
from dataclasses import replace
from ipaddress import IPv4Address

import pytest

from pathloom.agent.dataplane import DataPlaneError
from pathloom.agent.linux.dataplane import create
from pathloom.agent.linux.namespace import inside
from pathloom.errors import InputError
from pathloom.lab.routers.packets import ACCESS_MAC, frame
from pathloom.lab.runtime import ProbeFlow
from pathloom.openconfig.rules import Rule
from pathloom.policy.model import LabelList
from tests.support import require

PLAIN = (LabelList(1, ()),)
RULES = [
    Rule(5, "203.0.113.9/32", (46,), "10.255.0.4", 101, PLAIN),
    Rule(
        70_000, "203.0.113.0/24", (0, 1, 2, 3, 34), "10.255.0.5", 102, (LabelList(3, ()), LabelList(255, ()))
    ),
    Rule(2**32 - 1, "0.0.0.0/0", (63,), "10.255.0.4", 2**32 - 1, PLAIN),
]


class Router:
    def __init__(self, namespace):
        self.namespace = namespace

    def run(self, program, command):
        with inside(self.namespace):
            argv = [require(program, {"ip": "iproute2", "nft": "nftables"}[program]), *command.split()]
            return subprocess.run(argv, check=True, capture_output=True, text=True).stdout

    def start(self):
        return create(
            {
                "access_ports": ["access*"],
                "destinations": ["203.0.113.0/24", "203.0.113.128/25"],
                "namespace": self.namespace,
                "aliases": {"core0": "ethernet-1/1"},
            }
        )

    def receive(self, port, address, dscp):
        with inside(self.namespace), socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
            wire.bind((f"to-{port}", 0))
            wire.send(frame(ProbeFlow("", "", address, dscp, 1, 9), IPv4Address("240.0.0.1")))


@pytest.fixture
def router():
    ip, name = require("ip", "iproute2"), f"pathloom-test-{os.getpid()}"
    require("nft", "nftables")
    if subprocess.run([ip, "netns", "add", name], capture_output=True).returncode != 0:
        pytest.skip("needs the right to make network namespaces")
    try:
        router = Router(name)
        for port in ("access0", "core0"):
            router.run("ip", f"link add name {port} address {ACCESS_MAC} type veth peer name to-{port}")
            router.run("ip", f"link set dev to-{port} up")
            router.run("ip", f"link set dev {port} up")
        yield router
    finally:
        subprocess.run([ip, "netns", "delete", name], check=True)


@pytest.fixture
def plane(router):
    plane = router.start()
    yield plane
    plane.close()


def packets(counts):
    return {key: count.packets for key, count in counts.items()}


def test_a_new_agent_reads_the_rules_from_the_kernel(router, plane):
    assert plane.installed() == []
    plane.apply(RULES)
    other = router.start()
    other.close()
    assert other.installed() == RULES


def test_the_first_match_counts_and_only_on_access_ports(router, plane):
    plane.apply(RULES)
    for address, dscp in [
        ("203.0.113.9", 46),
        ("203.0.113.9", 34),
        ("203.0.113.8", 46),
        ("203.0.113.200", 8),
    ]:
        router.receive("access0", address, dscp)
        router.receive("core0", address, dscp)

    state = plane.state()

    assert packets(state.rules) == {5: 1, 70_000: 1, 2**32 - 1: 0}
    assert packets(state.destinations) == {"203.0.113.0/24": 1, "203.0.113.128/25": 1}
    assert state.interfaces["ethernet-1/1"].received.packets >= 4


def test_rules_that_stay_keep_their_counters_and_those_that_go_leave_nothing(router, plane):
    clean = router.run("ip", "rule")
    plane.apply(RULES)
    router.receive("access0", "203.0.113.9", 46)

    plane.apply([replace(RULES[0], endpoint="10.255.0.9")])
    assert packets(plane.state().rules) == {5: 1}

    plane.apply([])
    assert (plane.installed(), plane.state().rules, router.run("ip", "rule")) == ([], {}, clean)


@pytest.mark.parametrize(
    ("program", "edit"),
    [
        ("nft", "delete table ip pathloom"),
        ("nft", "flush chain ip pathloom ingress"),
        ("nft", "add rule ip pathloom ingress goto steer"),
        ("nft", "insert rule ip pathloom steer tcp dport 22 accept"),
        ("nft", "flush chain ip pathloom lists"),
        ("ip", "rule del priority 20100"),
        ("ip", "route add blackhole default table 2010000"),
        ("ip", "route add 203.0.113.0/24 dev core0 table 2010000"),
    ],
)
def test_an_edit_by_hand_shows_and_is_repaired(router, plane, program, edit):
    plane.apply(RULES)
    plane.close()
    router.run(program, edit)

    assert plane.installed() != RULES
    plane.apply(RULES)
    assert plane.installed() == RULES


def test_what_others_configured_is_left_alone(router, plane):
    router.run("nft", "add table ip theirs")
    router.run("nft", "add counter ip theirs rule_5")
    router.run("ip", "rule add priority 20100 fwmark 7 lookup 7")
    router.run("ip", "route add default dev core0 table 7")

    plane.apply(RULES)
    plane.apply([])

    assert "rule_5" in router.run("nft", "list table ip theirs")
    assert "lookup 7" in router.run("ip", "rule")
    assert "core0" in router.run("ip", "route show table 7")


def test_a_lost_carrier_is_announced(router, plane):
    down = threading.Event()
    plane.watch(lambda: plane.state().interfaces["ethernet-1/1"].up or down.set())
    router.run("ip", "link set dev to-core0 down")
    assert down.wait(60)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"lists": (LabelList(1, (16004,) * 31),)}, "rule 5: a stack of 31 labels is too deep"),
        ({"endpoint": ""}, "rule 5 needs an IPv4 address"),
        ({"endpoint": "2001:db8::1"}, "rule 5 needs an IPv4 address"),
    ],
)
def test_what_the_kernel_cannot_hold_is_refused_and_nothing_changes(plane, change, cause):
    plane.apply(RULES)
    with pytest.raises(DataPlaneError, match=cause):
        plane.apply([replace(RULES[0], **change)])
    assert plane.installed() == RULES


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "access_ports"),
        ({"access_ports": "eth1"}, "access_ports"),
        ({"access_ports": ['eth1" accept']}, "not an interface name"),
        ({"access_ports": ["eth1"], "destinations": ["10.0.0.1/8"]}, "not an IPv4 prefix"),
        ({"access_ports": ["eth1"], "destination": []}, "unknown key 'destination'"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        create({"namespace": "pathloom-test-absent", **options})
