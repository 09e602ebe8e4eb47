import random

from pathloom.intents.model import Intent, IntentSet, Match
from pathloom.network.allocate import allocate
from pathloom.network.model import Network, Node, duplex
from pathloom.network.traffic import Traffic
from pathloom.te_engine import planner
from pathloom.te_engine.analysis.match_action import apportion, match_action_table
from pathloom.te_engine.model.problem import Problem


def test_thirds_fill_the_table_where_rounding_each_would_not():
    assert apportion([1, 1, 1], 100) == [34, 33, 33]


def test_every_bucket_is_given_and_no_share_is_off_by_a_whole_one():
    rng = random.Random(1)
    for _ in range(300):
        weights, buckets = [rng.randint(1, 255) for _ in range(rng.randint(1, 8))], 10 ** rng.randint(1, 4)
        counts = apportion(weights, buckets)
        assert sum(counts) == buckets
        assert all(abs(n - buckets * w / sum(weights)) < 1 for n, w in zip(counts, weights, strict=True))


def test_vip_entries_come_first_with_their_bit_on_and_buckets_follow_the_weights():
    nodes = Node("a", ("192.0.2.0/24",)), Node("b"), Node("c", ("203.0.113.0/24",))
    links = [link for ends in ("ab", "bc", "ac") for link in duplex(*ends, capacity_bps=1e9)]
    network = allocate(Network("triangle", nodes, tuple(links)))
    vip = Intent("vip", "a", "c", Match(dscp=(46,)), 2e8, pinned=True, bidirectional=True)
    problem = Problem(network, IntentSet((vip,)), Traffic.of(network, [("a", "c", 1.2e9)]))
    plan = planner.plan(problem)

    table = match_action_table(problem, plan, digits=3)

    assert [(e.headend, e.priority_bit, e.prefix, e.dscp) for e in table] == [
        ("a", True, "203.0.113.0/24", (46,)),
        ("a", False, "203.0.113.0/24", ()),
        ("c", True, "192.0.2.0/24", (46,)),
    ]
    for entry in table:
        covered = [n for r in entry.routes for n in range(r.first_bucket, r.first_bucket + r.buckets)]
        assert covered == list(range(1000))
    (lists,) = (policy.segment_lists for policy in plan.policies if not policy.intents)
    total = sum(one.weight for one in lists)
    assert len({route.route_id for route in table[1].routes}) == len(lists) == 2
    for route, one in zip(table[1].routes, lists, strict=True):
        assert route.labels == one.labels
        assert abs(route.buckets - 1000 * one.weight / total) < 1
