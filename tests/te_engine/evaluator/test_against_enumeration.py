"""The evaluator against an oracle that lists every equal-cost branch with networkx."""

import math
import random
from collections import Counter
from dataclasses import replace
from itertools import combinations_with_replacement, permutations, product

import networkx as nx
import pytest

from pathloom.intents.model import Intent, IntentSet, Match
from pathloom.network.model import Link, Network, Node
from pathloom.network.traffic import Traffic
from pathloom.te_engine.evaluator.detours import find_detours
from pathloom.te_engine.evaluator.evaluate import evaluate
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Policy, Segment, SegmentList

SEEDS = range(40)


def random_network(rng):
    names = [f"n{i}" for i in range(7)]
    ends = [(names[i - 1], names[i]) for i in range(7)] + [rng.sample(names, 2) for _ in range(7)]
    links = []
    for number, (a, b) in enumerate(ends):
        srlgs = (rng.choice("xy"),) if rng.random() < 0.2 else ()
        for source, target in ((a, b), (b, a)):
            figures = 1e9, rng.randint(1, 2), rng.uniform(1, 9), rng.choice([0, 0.01])
            links.append(
                Link(f"l{number}", source, target, f"l{number}", *figures, srlgs, label=24000 + number)
            )
    return Network("random", tuple(Node(name, sid=i) for i, name in enumerate(names)), tuple(links))


def igp_branches(network, source, target):
    """Each branch as `(share, links)`."""
    if source == target:
        return [(1.0, [])]
    graph = nx.MultiDiGraph([(link.source, link.target, {"weight": link.metric}) for link in network.links])
    distance = nx.shortest_path_length(graph, target=target, weight="weight")
    hops = [
        k for k in network.links if k.source == source and distance[k.target] + k.metric == distance[source]
    ]
    return [
        (share / len(hops), [hop, *rest])
        for hop in hops
        for share, rest in igp_branches(network, hop.target, target)
    ]


def random_list(rng, network, source, target, reserved_bps):
    """A segment list and its branches."""
    segments, labels, parts, router = [], [], [], source
    while router != target or not segments:
        if len(segments) < 2 and rng.random() < 0.4:
            link = rng.choice([link for link in network.links if link.source == router])
            segments.append(Segment("link", link.name))
            labels.append(link.label)
            parts.append([(1.0, [link])])
            router = link.target
        else:
            stop = target if segments else rng.choice([n.name for n in network.nodes if n.name != router])
            segments.append(Segment("node", stop))
            labels.append(network.node(stop).label)
            parts.append(igp_branches(network, router, stop))
            router = stop
    branches = [
        (math.prod(share for share, _ in choice), [link for _, links in choice for link in links])
        for choice in product(*parts)
    ]
    return SegmentList(rng.randint(1, 5), reserved_bps, tuple(segments), tuple(labels)), branches


def scene(seed, bandwidth_bps=8e7, **keys):
    rng = random.Random(seed)
    network = random_network(rng)
    lists, branches = zip(*(random_list(rng, network, "n0", "n3", 6e7) for _ in range(3)), strict=True)
    policy = Policy("n0", "n3", 1, ("x",), Match(), lists)
    return (
        rng,
        network,
        IntentSet((Intent("x", "n0", "n3", bandwidth_bps=bandwidth_bps, **keys),)),
        policy,
        branches,
    )


def kinds(evaluation):
    return {violation.kind for violation in evaluation.violations}


@pytest.mark.parametrize("seed", SEEDS)
def test_loads_and_worst_branches(seed):
    rng, network, intents, policy, branches = scene(seed)
    demands = {(a.name, b.name): rng.uniform(0, 1e8) for a in network.nodes for b in network.nodes if a != b}
    lists, matrix_branches = zip(*(random_list(rng, network, "n1", "n5", 0) for _ in range(2)), strict=True)
    reserved, best_effort, on_igp = Counter(), Counter(), Counter()

    def add(loads, some_branches, bps):
        for share, links in some_branches:
            for link in links:
                loads[link] += share * bps

    for own in branches:
        add(reserved, own, 6e7)
    add(on_igp, igp_branches(network, "n0", "n3"), 8e7)
    for pair, bps in demands.items():
        add(on_igp, igp_branches(network, *pair), bps)
        if pair != ("n1", "n5"):
            add(best_effort, igp_branches(network, *pair), bps)
    for one, own in zip(lists, matrix_branches, strict=True):
        add(best_effort, own, demands["n1", "n5"] * one.weight / sum(each.weight for each in lists))

    traffic = Traffic.of(network, [(*pair, bps) for pair, bps in demands.items()])
    found = evaluate(network, intents, traffic, [policy, Policy("n1", "n5", 1, (), Match(), lists)], ["x"])

    assert [k.reserved_bps for k in found.links] == pytest.approx([reserved[k] for k in network.links])
    assert [k.load_bps for k in found.links] == pytest.approx(
        [reserved[k] + best_effort[k] for k in network.links]
    )
    assert found.mlu == pytest.approx(max((reserved + best_effort).values()) / 1e9)
    assert found.igp_mlu == pytest.approx(max(on_igp.values()) / 1e9)
    paths = [links for own in branches for _, links in own]
    wait_ms = {link: 12000e3 / (1e9 - reserved[link]) for link in network.links}
    service = found.services["x"]
    assert service.delay_ms == pytest.approx(max(sum(k.delay_ms + wait_ms[k] for k in p) for p in paths))
    assert service.jitter_ms == pytest.approx(max(math.hypot(*(wait_ms[k] for k in p)) for p in paths))
    assert service.loss == pytest.approx(max(1 - math.prod(1 - k.loss for k in p) for p in paths))


def test_via_holds_only_if_every_branch_passes_in_order():
    verdicts = set()
    for seed, via in product(SEEDS, [("n2",), ("n4",), ("n1", "n2"), ("n2", "n1")]):
        _, network, intents, policy, branches = scene(seed, via=via)
        policy = Policy("n0", "n3", 1, ("x",), Match(), policy.segment_lists[:1])
        walks = [iter(link.target for link in links) for _, links in branches[0]]
        holds = all(stop in walk for walk in walks for stop in via)
        assert ("via" not in kinds(evaluate(network, intents, None, [policy], ["x"]))) == holds
        verdicts.add(holds)
    assert verdicts == {True, False}


def test_survive_holds_only_if_every_failure_set_is_carried():
    verdicts = set()
    for seed, (failures, bps) in product(range(100), [(1, 6e7), (1, 7e7), (2, 6e7)]):
        _, network, intents, policy, branches = scene(seed, bps, survive=failures)
        risks = [{r for _, links in own for k in links for r in (k.circuit, *k.srlgs)} for own in branches]
        holds = True
        for failed in combinations_with_replacement(set().union(*risks), failures):
            left = [
                one for one, own in zip(policy.segment_lists, risks, strict=True) if own.isdisjoint(failed)
            ]
            total = sum(one.weight for one in left)
            holds &= bool(left) and all(bps * one.weight / total <= 6e7 for one in left)
        assert ("survive" not in kinds(evaluate(network, intents, None, [policy], ["x"]))) == holds
        verdicts.add(holds)
    assert verdicts == {True, False}


@pytest.mark.parametrize("seed", SEEDS)
def test_loops_transit_and_stretch(seed):
    rng = random.Random(seed)
    network = random_network(rng)
    network = replace(network, nodes=tuple(replace(n, transit=rng.random() < 0.8) for n in network.nodes))
    options = PlanOptions(max_stretch=rng.choice(["4ms", 1.5]))
    policies, expected = [], set()
    for color, (source, target) in enumerate(permutations(network.node_index, 2), start=1):
        lists = [random_list(rng, network, source, target, 0.0) for _ in range(rng.randint(1, 2))]
        policies.append(Policy(source, target, color, (), Match(), tuple(entry for entry, _ in lists)))
        steers = any(entry.segments != (("node", target),) for entry, _ in lists)
        slowest_ms = max(sum(k.delay_ms for k in links) for _, links in igp_branches(network, source, target))
        allowed_ms = slowest_ms + 4 if options.max_stretch == "4ms" else slowest_ms * 1.5
        for position, (_, branches) in enumerate(lists):
            for _, links in branches:
                routers = [source, *(link.target for link in links)]
                broken = {
                    "loop": len(set(routers)) < len(routers),
                    "transit": steers and not all(network.node(name).transit for name in routers[1:-1]),
                    "max_stretch": sum(link.delay_ms for link in links) > allowed_ms,
                }
                expected |= {(kind, color, position) for kind, found in broken.items() if found}
    found = find_detours(evaluate(network, IntentSet(), None, policies, ()), options)
    assert {(one.kind, one.policy.color, one.position) for one in found} == expected != set()
