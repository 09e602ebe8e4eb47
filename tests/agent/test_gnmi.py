"""Get, Set, Subscribe and the commit extension, over real TLS."""

import queue
import threading

import pytest
from pygnmi.create_gnmi_path import gnmi_path_generator
from pygnmi.spec.v080 import gnmi_pb2

from pathloom.openconfig.parse import graft, parse_rules, parse_state, prune
from tests.agent.clients import (
    POLICIES,
    POLICY,
    edit,
    eventually,
    gnmi,
    rule,
    rule_json,
    rule_path,
    rule_xml,
    status,
)

ONE, TWO = rule(1), rule(2, prefix="192.0.2.0/24", dscp=())
LINKS = "/interfaces/interface[name=*]/state/oper-status"
WEIGHT = rule_path(1) + "/action/segment-lists/segment-list[index=1]/config/weight"


def put(*rules):
    return [(rule_path(item.sequence), rule_json(item)) for item in rules]


class Subscription:
    """Adds up what a subscription sends."""

    def __init__(self, stub, path, stream="STREAM", updates_only=False, **options):
        wish = {"subscription": [{"path": gnmi_path_generator(path), **options}], "mode": stream}
        self.requests = queue.Queue()
        self.requests.put(gnmi_pb2.SubscribeRequest(subscribe=wish | {"updates_only": updates_only}))
        self.replies = stub.call("Subscribe", iter(self.requests.get, None))
        self.document = {}

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.requests.put(None)

    def next(self):
        """How many leaves the next message held; None for a sync_response."""
        reply = next(self.replies)

        def steps(path):
            return [(element.name, dict(element.key)) for element in (*reply.update.prefix.elem, *path.elem)]

        for path in reply.update.delete:
            prune(self.document, steps(path))
        for update in reply.update.update:
            value = getattr(update.val, update.val.WhichOneof("value"))
            value = (
                [item.uint_val for item in value.element] if update.val.HasField("leaflist_val") else value
            )
            graft(self.document, steps(update.path), value)
        return None if reply.sync_response else len(reply.update.update)

    def sync(self):
        return sum(iter(self.next, None))


def test_pygnmi_with_ordinary_paths(agent):
    with gnmi(agent.management("gnmi")) as client:
        assert "openconfig-pf-srte" in [model["name"] for model in client.capabilities()["supported_models"]]
        client.set(update=[(f"openconfig-network-instance:{POLICY[1:]}/rules", {"rule": [rule_json(ONE)]})])
        client.set(replace=put(TWO), encoding="json_ietf")
        assert agent.dataplane.rules == (ONE, TWO)
        [update] = client.get(path=["/"], datatype="config")["notification"][0]["update"]
        assert parse_rules(update["val"]) == (ONE, TWO)
        reply = client.get(
            prefix="/interfaces", path=["interface[name=eth1]/state/oper-status"], encoding="proto"
        )
        assert reply["notification"][0]["update"][0]["val"] == "UP"
        client.set(delete=[rule_path(1)])
        assert agent.dataplane.rules == (TWO,)


def test_set_deletes_then_replaces_then_updates(agent, stub):
    stub.set(replace=put(ONE, TWO))
    reply = stub.set(update=[(WEIGHT, 9)], replace=put(ONE), delete=[POLICY, rule_path(77)])
    assert agent.dataplane.rules == (rule(1, weight=9),)
    assert [result.op for result in reply.response] == [1, 1, 2, 3]
    stub.set(replace=[(f"{POLICY}/rules/rule", [rule_json(TWO), rule_json(rule(3))])])
    assert agent.dataplane.rules == (TWO, rule(3))
    stub.set(delete=[rule_path("*")])
    assert agent.dataplane.rules == ()
    stub.set(delete=["/"])
    assert len(stub.get("/network-instances/network-instance")) == 1


@pytest.mark.parametrize(
    ("path", "value", "code"),
    [
        (WEIGHT, 0, "INVALID_ARGUMENT"),
        (WEIGHT, 256, "INVALID_ARGUMENT"),
        (WEIGHT, True, "INVALID_ARGUMENT"),
        (WEIGHT, b"{", "INVALID_ARGUMENT"),
        (WEIGHT, b"\xff\xfe\xfd", "INVALID_ARGUMENT"),
        (WEIGHT, b"9" * 5000, "INVALID_ARGUMENT"),
        (rule_path(5), rule_json(rule(6)), "INVALID_ARGUMENT"),
        (rule_path(5), {}, "INVALID_ARGUMENT"),
        (rule_path(5), rule_json(rule(5, prefix="10.0.0.1/8")), "INVALID_ARGUMENT"),
        (rule_path("*"), rule_json(ONE) | {"x": 1}, "NOT_FOUND"),
        (rule_path(1) + "/ipv4/config/source-address", "10.0.0.0/8", "INVALID_ARGUMENT"),
        (rule_path(1) + "/config/description", "\x00", "INVALID_ARGUMENT"),
        ("/interfaces/interface[name=eth1]/state/oper-status", "DOWN", "INVALID_ARGUMENT"),
        ("/network-instances/network-instance[name=red]", {}, "INVALID_ARGUMENT"),
        ("/system/config/hostname", "x", "NOT_FOUND"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_a_set_with_one_fault_changes_nothing(agent, stub, path, value, code):
    stub.set(replace=put(ONE))
    before = stub.get("/")
    assert status(stub.set, replace=put(TWO), update=[(path, value)]) == code
    assert (stub.get("/"), agent.dataplane.rules) == (before, (ONE,))


def test_get_by_kind_and_wildcard(stub):
    stub.set(replace=put(ONE, TWO))
    assert stub.get(rule_path("*") + "/ipv4/config/destination-address") == [ONE.prefix, TWO.prefix]
    assert stub.get("/.../matched-pkts") == ["0", "0"]
    assert stub.get(rule_path(1) + "/*/config/srte-color") == [100]
    assert stub.get(f"{POLICIES}/policy[policy-id=other]/rules/rule") == []
    [state] = stub.get("/", "STATE")
    assert parse_rules(state, installed=True) == (ONE, TWO)
    assert "'config'" not in str(state)
    assert "'state'" not in str(stub.get("/", "CONFIG"))
    assert status(stub.get, rule_path(3)) == "NOT_FOUND"
    assert status(stub.get, "/components") == "UNIMPLEMENTED"
    assert status(stub.get, f"{POLICIES}/policy[name=x]") == "INVALID_ARGUMENT"
    assert status(stub.call, "Get", gnmi_pb2.GetRequest(encoding="ASCII")) == "UNIMPLEMENTED"


def test_the_commit_extension(agent, stub):
    assert status(stub.set, commit=("a", "confirm")) == "FAILED_PRECONDITION"
    stub.set(replace=put(ONE), commit=("a", "commit"))
    assert status(stub.set, replace=put(TWO)) == "FAILED_PRECONDITION"
    assert status(stub.set, replace=put(TWO), commit=("b", "commit")) == "FAILED_PRECONDITION"
    for commit in [("b", "confirm"), ("b", "cancel"), ("", "confirm"), ("a", "set_rollback_duration", 0)]:
        assert status(stub.set, commit=commit) == "INVALID_ARGUMENT"
    stub.set(commit=("a", "confirm"))
    agent.dataplane.rules = ()
    agent.restart()
    assert agent.dataplane.rules == (ONE,)


@pytest.mark.parametrize("ending", ["timeout", "cancel", "restart"])
def test_an_unconfirmed_commit_reverts(agent, stub, ending):
    stub.set(replace=put(ONE))
    stub.set(delete=[rule_path(1)], replace=put(TWO), commit=("a", "commit", 600))
    assert agent.dataplane.rules == (TWO,)
    if ending == "restart":
        agent.restart()
    else:
        stub.set(commit=("a", "cancel") if ending == "cancel" else ("a", "set_rollback_duration", 0.05))
    eventually(lambda: agent.dataplane.rules == (ONE,))


def test_both_protocols_share_locks_and_neither_loses_the_others_edit(agent, stub, session):
    session.ok("<lock><target><candidate/></target></lock>")
    assert status(stub.set, replace=put(ONE)) == "FAILED_PRECONDITION"
    session.ok("<unlock><target><candidate/></target></unlock>", edit(rule_xml(TWO)))
    stub.set(replace=put(ONE), commit=("a", "commit"))
    assert session.error("<commit/>") == "in-use"
    stub.set(commit=("a", "confirm"))
    session.ok("<commit/>")
    assert agent.dataplane.rules == (ONE, TWO)


def test_a_set_whose_caller_gave_up_is_dropped(agent, stub):
    stub.get("/")
    gate = threading.Event()
    agent.agent.device.submit(gate.wait)
    try:
        assert status(stub.set, replace=put(ONE), timeout=0.2) == "DEADLINE_EXCEEDED"
        stub.call("Capabilities", gnmi_pb2.CapabilityRequest())  # by now the agent has heard of it
    finally:
        gate.set()
    stub.get("/")
    assert agent.dataplane.rules == ()


def test_a_link_change_is_pushed_alone(agent, stub):
    with Subscription(stub, LINKS, mode="ON_CHANGE", sample_interval=3600 * 10**9) as links:
        assert links.sync() == 2
        agent.dataplane.set_interface("eth2", False)
        assert links.next() == 1
        interfaces = parse_state(links.document).interfaces
        assert {name: found.up for name, found in interfaces.items()} == {"eth1": True, "eth2": False}


def test_on_change_follows_the_configuration(stub):
    with Subscription(stub, POLICY, mode="ON_CHANGE", sample_interval=3600 * 10**9) as policy:
        assert policy.sync() == 0
        for change, expected in [
            ({"replace": put(ONE, TWO)}, (ONE, TWO)),
            ({"delete": [rule_path(1)]}, (TWO,)),
        ]:
            stub.set(**change)
            while parse_rules(policy.document) != expected:
                policy.next()


def test_samples_repeat_and_redundant_ones_can_be_suppressed(agent, stub):
    with Subscription(stub, LINKS, mode="SAMPLE", sample_interval=50_000_000) as samples:
        assert (samples.sync(), samples.next(), samples.next()) == (2, 2, 2)
    options = {"mode": "SAMPLE", "sample_interval": 50_000_000, "suppress_redundant": True}
    with Subscription(stub, LINKS, updates_only=True, **options) as samples:
        assert samples.sync() == 0
        agent.dataplane.set_interface("eth1", False)
        assert samples.next() == 1
    with Subscription(stub, LINKS, mode="SAMPLE", sample_interval=1) as samples:
        assert status(samples.next) == "INVALID_ARGUMENT"


def test_once_and_poll(stub):
    with Subscription(stub, "/interfaces", "ONCE") as once:
        assert once.sync() == 14
        assert list(once.replies) == []
    with Subscription(stub, LINKS, "POLL") as polled:
        assert polled.sync() == 2
        polled.requests.put(gnmi_pb2.SubscribeRequest(poll={}))
        assert polled.sync() == 2
