"""Seeded problems, and a walk of the optimiser's answer that shares none of its code."""

import random
from collections import Counter
from dataclasses import replace

import networkx
import numpy as np
from scipy.optimize import linprog

from pathloom.network.model import Network, Node, duplex
from pathloom.network.traffic import Traffic
from pathloom.te_engine.igp.graph import Graph
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Monitor
from pathloom.te_engine.optimiser.instance import Instance, Solution
from pathloom.te_engine.optimiser.solve import optimise


def random_case(seed, nodes=10):
    """A ring with chords, parallel links, unequal capacities, and tied and asymmetric metrics."""
    chance = random.Random(seed)
    ends = [(n, (n + 1) % nodes) for n in range(nodes)] + [
        chance.sample(range(nodes), 2) for _ in range(nodes)
    ]
    links = [
        replace(link, metric=chance.randint(1, 3))
        for number, (a, b) in enumerate(ends)
        for link in duplex(str(a), str(b), f"l{number}", capacity_bps=chance.choice((1e9, 2.5e9, 10e9)))
    ]
    network = Network("random", tuple(Node(str(n), msd=nodes) for n in range(nodes)), tuple(links))
    bps = np.random.default_rng(seed).exponential(1e9 / nodes, (nodes, nodes)) * (1 - np.eye(nodes))
    return network, Traffic(tuple(network.node_index), bps)


def fan(*capacities_bps, bps):
    """Parallel links from a to b, of which the IGP takes the first."""
    links = [
        link
        for number, capacity_bps in enumerate(capacities_bps)
        for link in duplex("a", "b", f"l{number}", capacity_bps=capacity_bps, metric=10 + number)
    ]
    network = Network("fan", (Node("a"), Node("b")), tuple(links))
    return network, Traffic.of(network, [("a", "b", bps)])


def with_nodes(network, names, **fields):
    return replace(
        network, nodes=tuple(replace(n, **fields) if n.name in names else n for n in network.nodes)
    )


def solve(network, traffic, previous=None, monitor=Monitor(), **options):  # noqa: B008
    graph = Graph(network)
    instance = Instance(graph, traffic.bps, np.zeros(graph.links), graph.capacity_bps)
    if previous is not None:
        instance = replace(instance, previous=previous.matrix, previous_prices=previous.link_prices)
    return optimise(instance, PlanOptions(**{"solver": "highs", **options}), monitor)


class Walk:
    """Link loads from following every demand hop by hop."""

    def __init__(self, network, traffic, solution):
        self.network, self.load_bps, self.labelled_bps = network, Counter(), Counter()
        graph = networkx.MultiDiGraph(
            [(link.source, link.target, {"weight": link.metric}) for link in network.links]
        )
        self._distance = dict(networkx.all_pairs_dijkstra_path_length(graph))
        for source, target, bps in traffic.demands():
            split = solution.matrix.get((network.node_index[source], network.node_index[target]), (((), 1),))
            for path, weight in split:
                loads = self.follow(source, target, path, bps * weight / sum(w for _, w in split))
                self.load_bps.update(loads)
                self.labelled_bps.update(loads if path else {})
        self.mlu = max(bps / link.capacity_bps for link, bps in self.load_bps.items() if link.capacity_bps)

    def follow(self, here, target, path, bps):
        loads, nodes = Counter(), self.network.nodes
        for code in path or (self.network.node_index[target],):
            if code < len(nodes):
                self._spread(here, nodes[code].name, bps, loads)
                here = nodes[code].name
            else:
                link = self.network.links[code - len(nodes)]
                assert link.source == here
                loads[link] += bps
                here = link.target
        assert here == target
        return loads

    def branches(self, here, target, path):
        """Every equal-cost branch of a list, as its links."""
        nodes, found = self.network.nodes, [[]]
        for code in path or (self.network.node_index[target],):
            if code < len(nodes):
                ways, here = list(self._shortest(here, nodes[code].name)), nodes[code].name
            else:
                ways, here = [[link := self.network.links[code - len(nodes)]]], link.target
            found = [start + way for start in found for way in ways]
        return found

    def loops(self, here, target, path):
        routers = ([here, *(link.target for link in links)] for links in self.branches(here, target, path))
        return any(len(set(visited)) < len(visited) for visited in routers)

    def _shortest(self, here, target):
        if here == target:
            yield []
        for link in self._next_hops(here, target):
            yield from ([link, *rest] for rest in self._shortest(link.target, target))

    def _spread(self, here, target, bps, loads):
        hops = self._next_hops(here, target)
        for link in hops:
            loads[link] += bps / len(hops)
            self._spread(link.target, target, bps / len(hops), loads)

    def _next_hops(self, here, target):
        left = self._distance[here][target]
        return [
            link
            for link in self.network.links
            if link.source == here and link.metric + self._distance[link.target][target] == left
        ]


def best_with_two_segments(network, traffic):
    """The least MLU over all loop-free lists of one or two segments, none of them left out."""
    walk, index = Walk(network, traffic, Solution("", 0.0, {}, ())), network.node_index

    def segments(start):
        yield from ((code, end) for end, code in index.items() if end != start)
        for code, link in enumerate(network.links, len(index)):
            if link.source == start:
                yield code, link.target

    demands, owners, columns = list(traffic.demands()), [], []
    for owner, (source, target, bps) in enumerate(demands):
        for first, waypoint in segments(source):
            rests = [()] if waypoint == target else [(c,) for c, end in segments(waypoint) if end == target]
            for rest in rests:
                if walk.loops(source, target, (first, *rest)):
                    continue
                loads = walk.follow(source, target, (first, *rest), bps)
                owners.append(owner)
                columns.append([loads[link] / link.capacity_bps for link in network.links])
    return linprog(
        [0] * len(columns) + [1],
        A_ub=np.column_stack((*columns, -np.ones(len(network.links)))),
        b_ub=np.zeros(len(network.links)),
        A_eq=np.equal.outer(range(len(demands)), [*owners, -1]),
        b_eq=np.ones(len(demands)),
    ).fun
