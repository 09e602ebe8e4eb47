"""Each rule on a small network: a plan that keeps it, and the same plan with one thing wrong."""

import math
from dataclasses import replace

import pytest

from pathloom.intents.model import Avoid, Intent, IntentSet, Match, Tenant
from pathloom.network.model import Link, Network, Node
from pathloom.network.traffic import Traffic
from pathloom.te_engine.evaluator.evaluate import evaluate
from pathloom.te_engine.model.plan import Policy, Segment, SegmentList, Slice

PREFIX = "203.0.113.0/24"
X = Intent("x", "a", "d", bandwidth_bps=1e8)


def diamond(links=None, **nodes):
    """a-b-d is the IGP's path and a-c-d the detour. Keywords change a node, and `links` some links."""
    routers = [Node(n, (PREFIX,) if n == "d" else (), sid=i) for i, n in enumerate("abcd", start=1)]
    cables = [
        replace(Link(name, *ends, name, 1e9, metric, 2.0, label=24000 + i), **(links or {}).get(name, {}))
        for i, (name, metric) in enumerate({"ab": 1, "bd": 1, "ac": 2, "cd": 2}.items())
        for ends in (name, name[::-1])
    ]
    return Network("diamond", tuple(replace(n, **nodes.get(n.name, {})) for n in routers), tuple(cables))


def stack(*names, weight=1, reserved_bps=1e8):
    labels = {
        "a": 16001,
        "b": 16002,
        "c": 16003,
        "d": 16004,
        "ab": 24000,
        "bd": 24001,
        "ac": 24002,
        "cd": 24003,
    }
    segments = tuple(Segment("node" if len(name) == 1 else "link", name) for name in names)
    return SegmentList(weight, reserved_bps, segments, tuple(labels.get(name, 0) for name in names))


def policy(*lists, intents=("x",), dscp=(), prefix=PREFIX, color=100):
    return Policy("a", "d", color, intents, Match((prefix,), dscp), lists)


def run(policies=(), intents=(X,), network=None, tenants=(), traffic=None, **limits):
    names = [intent.name for intent in intents]
    return evaluate(
        network or diamond(), IntentSet(tuple(intents), tenants), traffic, policies, names, **limits
    )


def faults(*args, **kwargs):
    return "\n".join(f"{v.kind}: {v}" for v in run(*args, **kwargs).violations)


DETOUR = policy(stack("c", "d"))


@pytest.mark.parametrize(
    ("policies", "network", "expected"),
    [
        ([policy()], None, "has no segment list"),
        ([policy(stack("c"))], None, "ends at c, not at d"),
        ([policy(stack("cd"))], None, "link cd, which does not leave a"),
        ([policy(stack("z", "d"))], None, "unknown node z"),
        ([policy(stack("a", "d"))], None, "from a to itself"),
        ([policy(stack("d", weight=256))], None, "has weight 256"),
        ([policy(stack("d", weight=0))], None, "has weight 0"),
        (
            [policy(replace(stack("d"), labels=(16003,)))],
            None,
            "has labels [16003]; its segments are [16004]",
        ),
        ([policy(stack("d", reserved_bps=9e7))], None, "reservation: "),
        (
            [policy(stack("d", reserved_bps=2e9))],
            None,
            "capacity: ab from a has 2 Gbit/s reserved of 1 Gbit/s",
        ),
        ([policy(stack("d"), dscp=(46,))], None, "does not match all the traffic of x"),
        ([policy(stack("d"), intents=("y",))], None, "carries y, which is not admitted"),
        ([DETOUR, policy(stack("d"), intents=())], None, "a has 2 policies of color 100"),
        ([DETOUR, policy(stack("d"), color=101)], None, "2 policies carry x"),
        ([replace(policy(stack("c")), endpoint="c")], None, "carries x, which goes from a to d"),
        ([DETOUR], diamond(a={"msd": 1}), "has 2 labels; a can push 1"),
        ([policy(stack("d"), stack("c", "d"))], diamond(a={"max_lists": 1}), "2 lists; a can hold 1"),
        ([policy(stack("d"), intents=(), dscp=(46,))], diamond(a={"dscp_match": False}), "matches DSCP"),
        ([DETOUR], diamond(a={"headend": False}), "takes no policies"),
        ([policy(stack("d"))], diamond(b={"sr": False}), "sends labels to b"),
        ([policy(stack("ac", "cd"))], diamond(d={"sr": False}), "sends labels to d"),
        ([policy(stack())], diamond(a={"plain_ip_lists": False}), "is plain IP"),
        ([], diamond().without(nodes=["d"]), "route: x: has no route from a to d"),
        ([], diamond({"ab": {"capacity_bps": None}}), "reserved of an unknown capacity"),
        ([], diamond().draining(["bd"]), "crosses bd, which is drained"),
        ([], diamond().draining(nodes=["b"]), "crosses b, which is drained"),
    ],
)
def test_a_breach_of_the_forwarding_model_is_named(policies, network, expected):
    assert faults([DETOUR]) == ""
    assert expected in faults(policies, network=network)


def test_plain_ip_may_cross_an_ip_only_router_and_a_drained_node_may_be_an_end():
    assert faults([policy(stack())], network=diamond(b={"sr": False})) == ""
    assert faults(network=diamond().draining(nodes=["a", "d"])) == ""


def test_the_callers_limits():
    assert "the limit is 1" in faults([DETOUR], max_segments=1)
    assert "has 2 lists" in faults([policy(stack("d"), stack("c", "d"))], max_lists=1)


@pytest.mark.parametrize(
    "keys",
    [
        {"avoid": Avoid(nodes=("b",))},
        {"avoid": Avoid(links=("bd",))},
        {"avoid": Avoid(tags=("leased",))},
        {"avoid": Avoid(srlgs=("duct",))},
        {"via": ("c",)},
        {"max_delay_ms": 5},
        {"max_loss": 0.001},
        {"max_jitter_ms": 0.05},
        {"tenant": "quick"},
    ],
)
def test_a_key_that_only_the_detour_meets(keys):
    bad = {"tags": ("leased",), "srlgs": ("duct",), "delay_ms": 9, "loss": 0.01, "capacity_bps": 2e8}
    scene = {"network": diamond({"bd": bad}), "tenants": (Tenant("quick", max_delay_ms=5),)}
    assert faults([DETOUR], [replace(X, **keys)], **scene) == ""
    assert [v.intents for v in run([], [replace(X, **keys)], **scene).violations] == [("x",)]


def test_an_unknown_delay_is_not_zero():
    network = diamond({"bd": {"delay_ms": None}})
    assert run(network=network).services["x"].delay_ms is None
    assert "delay is unknown" in faults([], [replace(X, max_delay_ms=99)], network)
    assert faults([DETOUR], [replace(X, max_delay_ms=99)], network) == ""


def test_a_link_may_be_reserved_to_the_brim_but_then_bounds_no_delay():
    full = run([], [replace(X, bandwidth_bps=1e9)])
    assert (full.violations, full.mlu, full.services["x"].delay_ms) == ((), 1.0, math.inf)


def test_survive_counts_an_srlg_as_one_failure():
    protected, both = [replace(X, survive=1)], [policy(stack("d"), stack("c", "d"))]
    assert faults(both, protected) == ""
    duct = diamond({"ab": {"srlgs": ("duct",)}, "cd": {"srlgs": ("duct",)}})
    assert "without SRLG duct, no path from a is left" in faults(both, protected, duct)
    thin = [policy(stack("d"), stack("c", "d", reserved_bps=5e7))]
    assert "reserves 50 Mbit/s carries 100 Mbit/s" in faults(thin, protected)


def test_disjoint_intents_share_no_circuit_in_either_direction_and_no_srlg():
    pair = [X, Intent("y", "d", "a", disjoint_from=("x",))]
    assert "share link ab" in faults([], pair)
    assert faults([DETOUR], pair) == ""
    duct = diamond({"ab": {"srlgs": ("duct",)}, "cd": {"srlgs": ("duct",)}})
    assert "share SRLG duct" in faults([DETOUR], pair, duct)


def test_a_pin_keeps_its_links_and_weights_unless_a_link_has_failed():
    pins = [policy(replace(stack("d"), pinned_to=("ab", "bd")))]
    assert faults(pins, pins=pins) == faults([policy(stack("ab", "bd"))], pins=pins) == ""
    assert faults(pins, network=diamond().without(["bd"]), pins=pins) == ""
    level = diamond({"ab": {"metric": 3}})
    for moved in ([DETOUR], [policy(stack("d"), stack("c", "d"))]):
        assert faults(moved, pins=pins).startswith("pinned: x: is pinned, but from a")
    assert "list 1 has left its path" in faults(pins, network=level, pins=pins)
    two = [
        policy(
            replace(stack("d", weight=3), pinned_to=("ab", "bd")),
            replace(stack("c", "d"), pinned_to=("ac", "cd")),
        )
    ]
    assert "changed its weight" in faults([policy(stack("d"), stack("c", "d"))], pins=two)
    assert faults([policy(stack("d"))], network=diamond().without(["cd"]), pins=two) == ""


def test_a_tenant_stays_in_its_slice():
    scene = {"intents": [replace(X, tenant="red")], "slices": [Slice("red", ("ac", "cd"), 0)]}
    assert faults([DETOUR], **scene) == ""
    assert faults(**scene) == "tenant: x: crosses ab, outside the slice of red"


def test_a_bidirectional_intent_reserves_and_is_checked_on_the_way_back():
    found = run([DETOUR], [replace(X, bidirectional=True, via=("c",))])
    assert {k.source + k.target for k in found.links if k.reserved_bps} == {"ac", "cd", "db", "ba"}
    assert [str(v) for v in found.violations] == ["x: a branch from d does not pass c"]


@pytest.mark.parametrize(
    ("own", "rule", "captured"),
    [
        (Match(dscp=(46,)), {}, True),
        (Match(("203.0.113.16/28",)), {"dscp": (46,)}, True),
        (Match(dscp=(46,)), {"dscp": (46, 34)}, True),
        (Match(dscp=(46,)), {"dscp": (10, 34)}, False),
        (Match(dscp=(46,)), {"prefix": "203.0.113.0/28"}, False),
        (Match(("198.51.100.0/28",)), {}, False),
    ],
)
def test_an_intent_on_the_igp_is_captured_by_a_broader_policy(own, rule, captured):
    found = faults([policy(stack("c", "d"), intents=(), **rule)], [replace(X, match=own)])
    assert found.startswith("capture") == captured


def test_best_effort_may_overload_and_may_have_no_route():
    network = diamond().without(nodes=["c"])
    found = run([], [], network, traffic=Traffic.of(network, [("a", "d", 3e9), ("a", "c", 7.0)]))
    assert (found.mlu, found.unrouted_bps, found.violations) == (3.0, 7.0, ())


def test_a_network_without_links():
    found = run([], [], diamond().without(nodes="abcd"))
    assert (found.mlu, found.links, found.crossing_time_ms) == (0.0, (), None)


@pytest.mark.parametrize(
    ("service_pps", "places", "loss", "services", "variance"),
    [
        (20_000, 2, 1 / 7, 4 / 3, 4 / 3 + 2 / 9),  # load ½: the states have odds 4 : 2 : 1
        (10_000, 3, 1 / 4, 2, 2 + 2 / 3),  # load 1: all states alike
        (20_000, 100_000, 0, 2, 4),  # as good as M/M/1
        (5_000, 100_000, 1 / 2, 99_999, 99_999 + 2),  # load 2: nearly always full
    ],
)
def test_a_router_as_a_finite_queue(service_pps, places, loss, services, variance):
    network = diamond(b={"service_rate_pps": service_pps, "queue_packets": places})
    found = run([], [replace(X, bandwidth_bps=1.2e8)], network)  # 10,000 packets a second
    link_ms, service_ms = 12000e3 / 8.8e8, 1000 / service_pps
    service = found.services["x"]
    assert service.loss == pytest.approx(loss)
    assert service.delay_ms == pytest.approx(4 + 2 * link_ms + services * service_ms)
    assert service.jitter_ms**2 == pytest.approx(2 * link_ms**2 + variance * service_ms**2)
    assert found.crossing_time_ms == pytest.approx(2 * link_ms)


def test_an_srlg_named_on_one_direction_takes_the_other_too():
    plain = diamond()
    links = (replace(k, srlgs=("duct",)) if k.source + k.target in ("ba", "dc") else k for k in plain.links)
    duct = replace(plain, links=tuple(links))
    both = [policy(stack("d"), stack("c", "d"))]
    assert "in SRLG duct" in faults((), [replace(X, avoid=Avoid(srlgs=("duct",)))], duct)
    assert "without SRLG duct" in faults(both, [replace(X, survive=1)], duct)
    assert "share SRLG duct" in faults([DETOUR], [X, Intent("y", "a", "b", disjoint_from=("x",))], duct)
