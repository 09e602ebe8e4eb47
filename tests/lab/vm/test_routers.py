"""Real packets through real FRR routers, on the network of conftest.py."""

import json
import queue
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest

from pathloom.controller.workspace import Workspace
from pathloom.lab.manager import Lab
from pathloom.lab.netns.agents import PID_FILE
from pathloom.lab.runtime import ProbeFlow
from pathloom.network.discovery.ted import COMMAND, read_ted
from pathloom.southbound.telemetry.collector import Telemetry
from tests.lab.vm.support import PATIENCE_S, TOLERANCE, check_traffic
from tests.southbound.samples import running

pytestmark = pytest.mark.timeout(1200)

EF, AF41 = 46, 34
FLOWS = 4000  # the kernel's hash has a random seed, and with these the tolerance is five standard deviations
FEW = 1000  # for traffic that is not split


def flows(dscp=0, source="head", count=FLOWS):
    return [ProbeFlow(source, "end", f"203.0.113.{1 + n % 254}", dscp, 10000 + n, 9) for n in range(count)]


def split(measurement):
    """The shares that left the head-end for a, b and c, once all has arrived."""
    assert measurement.delivered == measurement.sent
    return [measurement.link_packets["head", f"head-{name}"] / measurement.sent for name in "abc"]


def near(*shares):
    return pytest.approx(shares, abs=TOLERANCE)


def adjacency_sid(lab, name):
    return lab.network.links[lab.network.link_index["head", name]].label


def shell(lab, node, script):
    result = lab.execute(node, ["sh", "-ec", script])
    assert result.returncode == 0, result.stderr
    return result.stdout


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(2)  # asking costs the emulated processor more than waiting does


@contextmanager
def failed(lab, circuit):
    lab.set_circuit(circuit, up=False)
    try:
        yield
    finally:
        lab.set_circuit(circuit, up=True)
        lab.converge()


def test_an_unequal_split_is_forwarded_as_planned_over_both_protocols(committed, pathloom, root):
    workspace = Workspace(root)
    network = workspace.managed(workspace.network())
    headends = {policy["headend"] for policy in pathloom("show", "--json").json["policies"]}
    assert {network.node(name).management.protocol for name in headends} == {"netconf", "gnmi"}

    check_traffic(pathloom("lab", "traffic", "--json").json)
    bulk = check_traffic(pathloom("lab", "traffic", "--intent", "bulk", "--json").json)

    assert [bulk["head", f"head-{name}"] for name in "abc"] == near(0.5, 0.3, 0.2)


def test_two_classes_to_one_prefix_take_different_paths(committed, lab):
    assert split(lab.traffic(flows(EF, count=FEW))) == near(0, 1, 0)
    assert split(lab.stream(flows(AF41, count=FEW))) == near(0, 0, 1)


def test_transit_traffic_is_not_steered_again(committed, lab):
    assert split(lab.traffic(flows(0, "up", FEW // 2) + flows(EF, "up", FEW // 2))) == near(1, 0, 0)


def test_a_failed_link_is_reported_and_traffic_takes_the_lists_that_are_left(committed, pathloom, lab):
    with failed(lab, "head-b"):
        assert pathloom("lab", "status", "--json").json["failed"] == ["head-b"]
        shares = check_traffic(pathloom("lab", "traffic", "--intent", "bulk", "--json").json)
        assert shares.get(("head", "head-b"), 0) == 0
        pathloom("verify")
    assert split(lab.traffic(flows())) == near(0.5, 0.3, 0.2)


def test_the_kernel_rescales_by_itself_when_a_head_end_link_loses_carrier(steer, lab):
    end = lab.network.node("end").label
    steer(
        *(
            (weight, adjacency_sid(lab, f"head-{name}"), end)
            for name, weight in zip("abc", (5, 3, 2), strict=True)
        )
    )
    far_end = lab.device(lab.network.links[lab.network.link_index["a", "head-a"]])
    agent = shell(lab, "head", f"cat '{lab.folder('head') / PID_FILE}'")

    shell(lab, "head", f"kill -STOP {agent}")
    try:
        shell(lab, "a", f"ip link set {far_end} down")
        lab.converge()
        during = lab.stream(flows(7))
    finally:
        lab.set_circuit("head-a", up=True)
        shell(lab, "head", f"kill -CONT {agent}")

    assert during.link_packets["head", "head-a"] == 0
    assert split(during) == near(0, 0.6, 0.4)
    assert split(lab.traffic(flows(7))) == near(0.5, 0.3, 0.2)


def test_first_hops_follow_the_igp(steer, lab):
    steer(
        (3, lab.network.node("end").label), (1, adjacency_sid(lab, "head-c"), lab.network.node("end").label)
    )
    assert split(lab.traffic(flows(7))) == near(0.75, 0, 0.25)
    with failed(lab, "a-end"):
        assert split(lab.traffic(flows(7))) == near(0, 0.75, 0.25)


def test_changes_leave_no_gap_in_forwarding(steer, lab, request):
    """A packet that met no rule, or a rule without its route, would take the IGP's path and be lost at a."""
    via = [(1, adjacency_sid(lab, f"head-{name}"), lab.network.node("end").label) for name in "bc"]
    steer(via[0])
    shell(lab, "a", "ip route add blackhole 203.0.113.0/25")
    request.addfinalizer(lambda: shell(lab, "a", "ip route del blackhole 203.0.113.0/25"))
    seen, seconds = [0.0, 0.0], 5
    with ThreadPoolExecutor(1) as pool:
        while min(seen) < TOLERANCE:  # until one stream has lived through a change
            stream = pool.submit(lab.stream, flows(7, count=100), 20, seconds)
            while not stream.done():
                via.reverse()
                steer(via[0])
            seen, seconds = split(stream.result())[1:], 3 * seconds


def test_verify_reads_the_kernel_and_repairs_it(committed, pathloom, lab):
    routes = shell(lab, "head", "ip -oneline route show table all proto 201").splitlines()
    (words,) = [line.replace("\\", " ").split() for line in routes if line.count("nexthop") == 3]
    words[words.index("weight") + 1] = "256"
    shell(lab, "end", "nft insert rule ip pathloom steer accept")

    def both_edits_are_found():
        """The agent itself repairs the route, should the IGP stir in between."""
        shell(lab, "head", f"ip route replace {' '.join(words)}")
        return pathloom("verify", "--json", code=4).json["differences"].keys() == {"head", "end"}

    eventually(both_edits_are_found)
    assert "end" in pathloom("verify", "--repair", "--json").json["repaired"]

    assert split(lab.traffic(flows())) == near(0.5, 0.3, 0.2)


def test_a_restarted_agent_restores_what_the_kernel_lost(committed, pathloom, lab):
    wipe = "nft delete table ip pathloom; ip route flush table all proto 201; ip rule flush priority 20100"
    shell(lab, "head", wipe)
    assert split(lab.stream(flows(count=FEW))) == near(1, 0, 0)

    shell(lab, "head", f"kill -KILL $(cat '{lab.folder('head') / PID_FILE}')")

    eventually(lambda: "chain steer" in shell(lab, "head", "nft list ruleset"))
    pathloom("verify")
    assert split(lab.traffic(flows())) == near(0.5, 0.3, 0.2)


def test_gnmi_subscriptions_carry_counters_and_link_state(committed, root, lab):
    workspace = Workspace(root)
    network = workspace.managed(workspace.network())
    assert network.node("head").management.protocol == "gnmi"
    (voice,) = [rule.sequence for rule in workspace.store.head().rules["head"] if rule.dscp == (EF,)]
    samples = queue.Queue()

    def state(condition):
        deadline = time.monotonic() + PATIENCE_S
        while not condition(found := samples.get(timeout=PATIENCE_S).state):
            assert time.monotonic() < deadline, found
        return found

    with running(
        Telemetry(replace(network, nodes=(network.node("head"),)), samples.put, interval_s=1, timeout_s=60)
    ):
        before = state(lambda found: voice in found.rules)
        lab.stream(flows(EF, count=70) + [ProbeFlow("head", "up", "192.0.2.9", 0, 1, 9)] * 30)
        state(
            lambda found: (
                found.rules[voice].packets == before.rules[voice].packets + 70
                and found.destinations["192.0.2.0/24"].packets
                == before.destinations["192.0.2.0/24"].packets + 30
                and found.interfaces["Ethernet1/2"].sent.packets
                >= before.interfaces["Ethernet1/2"].sent.packets + 70
            )
        )
        with failed(lab, "head-b"):
            state(lambda found: not found.interfaces["Ethernet1/2"].up)
        state(lambda found: found.interfaces["Ethernet1/2"].up)


def test_discover_finds_the_network_and_a_missing_link(pathloom, lab):
    def described(network):
        nodes = {(n.name, n.prefixes, n.sr, n.loopback, n.sr and n.sid) for n in network.nodes}
        links = {(k.source, k.target, k.address, k.metric, k.capacity_bps, k.delay_ms) for k in network.links}
        return nodes, links

    def b_knows_it_all():
        found, warnings = read_ted(lab.execute("b", ["vtysh", "-c", COMMAND]).stdout, "b")
        return (described(found), warnings) == (described(lab.network), [])

    def discovered():
        result = pathloom("discover", "--json", code=None)
        return result.code, result.json["differences"]

    eventually(lambda: discovered() == (0, []))
    eventually(b_knows_it_all)

    missing = [{"subject": "c-end", "field": "link", "in_file": "present", "on_routers": "missing"}]
    with failed(lab, "c-end"):
        lab.converge()
        eventually(lambda: discovered() == (4, missing))


def test_doctor_reaches_every_router(pathloom, lab):
    checks = pathloom("doctor", "--runtime", "vm", "--json").json["checks"]
    assert {check["name"] for check in checks if check["ok"]} >= set(lab.network.node_index)


def test_rollback_restores_the_igps_paths(committed, pathloom, lab):
    every_class = [flow for dscp in (0, EF, AF41) for flow in flows(dscp, count=FEW // 2)]
    assert split(lab.traffic(every_class))[0] < 0.25

    pathloom("rollback", "--yes")

    assert split(lab.stream(every_class)) == near(1, 0, 0)
    assert "fwmark" not in shell(lab, "head", "ip rule")
    assert "proto 201" not in shell(lab, "head", "ip route show table all")


def keeper_port(lab):
    return int((lab.directory / "keeper.port").read_text())


def test_a_client_without_the_secret_is_not_served(lab):
    with socket.create_connection(("127.0.0.1", keeper_port(lab)), PATIENCE_S) as connection:
        connection.sendall(b"0" * 64 + b"\n" + json.dumps([]).encode() + b"\n")
        assert connection.recv(100) == b""


def test_down_leaves_nothing(pathloom, root, lab):
    """Last, since it ends the guest."""
    ports = [keeper_port(lab), *(router.port for router in Lab(root).status().routers.values())]
    process = Path("/proc", (lab.directory / "keeper.pid").read_text().split()[0])
    assert process.exists()

    pathloom("lab", "down")

    assert not process.exists()
    assert not lab.directory.exists()
    for port in ports:
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", port), 1)
