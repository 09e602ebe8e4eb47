"""What searches need to know about a topology, computed once and shared by every intent.

A *risk* is what fails as one: a circuit, an SRLG or a router. A set of risks is an integer with one bit
for each. Routers count only for the intents that ask for it.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from operator import or_
from typing import Any, TypeVar

import numpy as np

from pathloom.network.model import Network
from pathloom.te_engine.igp.graph import Floats, Graph, Ints, Mask, Path
from pathloom.te_engine.model.plan import Segment

ALL_BRANCHES = 1 - 1e-9  # a share of the traffic that is all of it, but for rounding
CACHE_ENTRIES = 100_000  # in each cache: enough for a large plan, and a cap on a long-running controller

V = TypeVar("V")
Hop = tuple[int, int, int]  # link, tail, head


@dataclass(frozen=True, eq=False)
class EcmpShares:
    """The links that a segment list may use, with the share of its traffic on each."""

    links: Ints  # each once
    shares: Floats  # of the list's traffic, on each of `links`
    legs: tuple[tuple[Hop, ...], ...]  # for each segment, its hops with the earlier ones first
    forked: bool  # whether it has more than one branch
    repeats: int  # the most that one branch can cross a link
    risks: int  # of its links

    @cached_property
    def routers(self) -> list[int]:
        """The routers that each segment may enter. One that two of them enter is listed twice."""
        return [head for leg in self.legs for head in {head for _, _, head in leg}]

    @cached_property
    def loops(self) -> bool:
        """Whether some branch passes a router twice. Any branch of a segment may follow any of the last."""
        return len(self.legs) > 1 and len({self.legs[0][0][1], *self.routers}) <= len(self.routers)

    def worst(self, per_link: Floats) -> float:
        """The greatest sum of link values along one branch."""
        if not self.forked:
            return float(per_link[self.links] @ self.shares)
        return sum(per_link.item(link) for link in self.branch(per_link))

    def branch(self, per_link: Floats) -> list[int]:
        """The links of the branch with the greatest sum."""
        links: list[int] = []
        for leg in self.legs:
            best: dict[int, tuple[float, tuple[int, ...]]] = {leg[0][1]: (0.0, ())}
            for link, tail, head in leg:
                total, prefix = best[tail]
                total += per_link.item(link)
                if head not in best or total > best[head][0]:
                    best[head] = (total, (*prefix, link))
            links += best[leg[-1][2]][1]
        return links

    def passes(self, via: Sequence[int]) -> bool:
        """Whether every branch visits these nodes in order."""
        stage = advance(via, 0, self.legs[0][0][1])
        for leg in self.legs:
            least = {leg[0][1]: stage}
            for _, tail, head in leg:
                least[head] = min(least.get(head, len(via)), advance(via, least[tail], head))
            stage = least[leg[-1][2]]
        return stage == len(via)


def advance(via: Sequence[int], stage: int, node: int) -> int:
    """How many of the waypoints are behind a packet that had passed `stage` of them and now is at `node`."""
    while stage < len(via) and via[stage] == node:
        stage += 1
    return stage


def remember(cache: dict[Any, V], key: object, value: V) -> V:
    """Put the value in a cache, which is emptied when it is full."""
    if len(cache) >= CACHE_ENTRIES:
        cache.clear()
    cache[key] = value
    return value


def union(risk_sets: Iterable[int]) -> int:
    return reduce(or_, risk_sets, 0)


def bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


class TopologyIndex:
    """A network prepared for path searches: its graph, adjacency lists, risks and ECMP shares."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.graph = Graph(network)
        self.tail: list[int] = self.graph.tail.tolist()
        self.head: list[int] = self.graph.head.tolist()
        self.metric: list[float] = self.graph.metric.tolist()
        self.leaving: list[list[tuple[int, int]]] = [[] for _ in network.nodes]  # (link, head)
        self.entering: list[list[tuple[int, int]]] = [[] for _ in network.nodes]  # (link, tail)
        for link, (tail, head) in enumerate(zip(self.tail, self.head, strict=True)):
            self.leaving[tail].append((link, head))
            self.entering[head].append((link, tail))
        self._ecmp_cache: dict[tuple[int, Path], EcmpShares] = {}
        self._label_stacks: dict[Path, tuple[tuple[Segment, ...], tuple[int, ...]]] = {}
        self.route_shapes: dict[object, Any] = {}  # the cache of `routes.make_route`
        self._no_transit: dict[tuple[int, int], Mask] = {}
        self.drained_nodes: Mask = np.array([node.drained for node in network.nodes], dtype=bool)
        self._drained_links: Mask = np.array([link.drained for link in network.links], dtype=bool)

    @cached_property
    def capacity_bps(self) -> Floats:
        """[link] what may be reserved: nothing where the capacity is unknown."""
        return np.nan_to_num(self.graph.capacity_bps)

    @cached_property
    def least_delay_ms(self) -> Floats:
        """[source, target] propagation on the fastest path, over the links whose delay is known."""
        return self.graph.shortest(np.nan_to_num(self.graph.delay_ms, nan=np.inf))

    @cached_property
    def least_length(self) -> Floats:
        """[source, target] the `Graph.length` of the shortest path."""
        return self.graph.shortest(self.graph.length)

    @cached_property
    def length_cost(self) -> Floats:
        """[link] its length as a positive cost. Ties go to the IGP's paths, which take fewer segments."""
        length, metric = self.graph.length, self.graph.metric
        cost: Floats = length + 1e-3 * (length.max(initial=0.0) or 1.0) * metric / metric.max(initial=1.0)
        return cost

    @cached_property
    def fewest_hops(self) -> Floats:
        """[source, target] the hop count of the path with the fewest links."""
        return self.graph.shortest(np.ones(self.graph.links))

    @cached_property
    def circuit(self) -> Ints:
        """[link] a number that it shares with its other direction."""
        return np.unique([link.circuit for link in self.network.links], return_inverse=True)[1]

    @cached_property
    def reverse(self) -> list[int]:
        """[link] its other direction, or −1."""
        ends = list(zip(self.circuit.tolist(), self.tail, self.head, strict=True))
        index = {key: link for link, key in enumerate(ends)}
        return [index.get((circuit, head, tail), -1) for circuit, tail, head in ends]

    def both_ways(self, links: Mask | Ints | list[int]) -> Mask:
        """[link] whether it is one of these links or the other direction of one."""
        chosen = np.zeros(self.graph.links, dtype=bool)
        chosen[self.circuit[links]] = True
        return chosen[self.circuit]

    def drained(self, source: int = -1, target: int = -1) -> Mask:
        """[link] whether a drain closes it. A drained `source` may still send, and a `target` receive."""
        tail, head, nodes = self.graph.tail, self.graph.head, self.drained_nodes
        transit: Mask = (nodes[tail] & (tail != source)) | (nodes[head] & (head != target))
        return self._drained_links | transit

    def no_transit(self, source: int = -1, target: int = -1) -> Mask:
        """[link] whether it leads through a router with `transit: false`. Equal masks are one object."""
        tail, head, transit = self.graph.tail, self.graph.head, self.graph.transit
        key = (-1 if transit.item(source) else source, -1 if transit.item(target) else target)
        if key not in self._no_transit:
            self._no_transit[key] = (~transit[tail] & (tail != source)) | (~transit[head] & (head != target))
        return self._no_transit[key]

    @cached_property
    def _risks(self) -> list[tuple[str, list[int]]]:
        """[risk] its name, and the links that it takes down. The routers come last."""
        members: dict[str, list[int]] = {}
        for index, link in enumerate(self.network.links):
            members.setdefault(f"link {link.circuit}", []).append(index)
        for link in self.network.links:
            for srlg in link.srlgs:  # it takes both directions, even if only one of them names it
                members.setdefault(f"SRLG {srlg}", []).extend(members[f"link {link.circuit}"])
        for node, leaving, entering in zip(self.network.nodes, self.leaving, self.entering, strict=True):
            members[f"router {node.name}"] = [link for link, _ in leaving + entering]
        return list(members.items())

    @cached_property
    def link_risks(self) -> list[int]:
        """[link] its circuit and its SRLGs."""
        risks = [0] * self.graph.links
        for risk, (_, links) in enumerate(self._risks[: -self.graph.nodes]):
            for link in links:
                risks[link] |= 1 << risk
        return risks

    def risks_of(self, links: Iterable[int]) -> int:
        return union(map(self.link_risks.__getitem__, links))

    def router_risks(self, routers: Iterable[int]) -> int:
        return union(1 << router for router in routers) << len(self._risks) - self.graph.nodes

    def links_at_risk(self, risks: int) -> Mask:
        """[link] whether one of these risks takes it down."""
        mask = np.zeros(self.graph.links, dtype=bool)
        mask[[link for risk in bits(risks) for link in self._risks[risk][1]]] = True
        return mask

    def risk_names(self, risks: int) -> list[str]:
        return [self._risks[risk][0] for risk in bits(risks)]

    def max_lists(self, headend: int, most: int) -> int:
        """How many lists a policy at this head-end may have, where the options allow `most`."""
        return min(most, self.network.nodes[headend].max_lists or most)

    def connected(self, source: int, target: int) -> bool:
        return source != target and bool(self.graph.distance.item(source, target) < np.inf)

    def segment_row(self, source: int, target: int) -> tuple[Ints, Floats]:
        """The links of a node segment and its share on each."""
        shares = self.graph.shares
        pair = source * self.graph.nodes + target
        row = slice(shares.indptr.item(pair), shares.indptr.item(pair + 1))
        return shares.indices[row], shares.data[row]

    def ecmp(self, source: int, target: int, path: Path) -> EcmpShares:
        """The ECMP shares of a segment list. The empty list follows the IGP to the target."""
        key = (source, path or (target,))
        return self._ecmp_cache.get(key) or remember(self._ecmp_cache, key, self._trace(*key))

    def _trace(self, at: int, path: Path) -> EcmpShares:
        share: dict[int, float] = {}
        legs, forked = [], False
        for code in path:
            if code < self.graph.nodes:
                row = self.segment_row(at, code)
                links, parts = row[0].tolist(), row[1].tolist()
                forked = forked or min(parts) < ALL_BRANCHES
            else:
                links, parts = [code - self.graph.nodes], [1.0]
            for link, part in zip(links, parts, strict=True):
                share[link] = share.get(link, 0.0) + part
            distance = self.graph.distance[at]
            links.sort(key=lambda link: (distance.item(self.head[link]), link))
            legs.append(tuple([(link, self.tail[link], self.head[link]) for link in links]))
            at = legs[-1][-1][2]
        repeats = min(1 + sum(map(len, legs)) - len(share), len(legs))
        used, shares = np.array(list(share), dtype=np.int64), np.array(list(share.values()))
        return EcmpShares(used, shares, tuple(legs), forked, repeats, self.risks_of(share))

    def label_stack(self, path: Path) -> tuple[tuple[Segment, ...], tuple[int, ...]]:
        """A path's segments and labels, as a plan has them."""
        if found := self._label_stacks.get(path):
            return found
        segments, labels = self._sid_table
        stack = tuple([segments[code] for code in path]), tuple([labels[code] for code in path])
        return remember(self._label_stacks, path, stack)

    @cached_property
    def _sid_table(self) -> tuple[list[Segment], list[int]]:
        """The segment and the label of each code."""
        nodes, links = self.network.nodes, self.network.links
        segments = [Segment("node", node.name) for node in nodes]
        segments += [Segment("link", link.name) for link in links]
        return segments, [node.label for node in nodes] + [link.label for link in links]

    def link_names(self, ecmp: EcmpShares) -> tuple[str, ...]:
        return tuple(sorted({self.network.links[link].name for link in ecmp.links.tolist()}))

    def names(self, links: Sequence[int]) -> tuple[str, ...]:
        """The nodes along consecutive links."""
        every = self.network.links
        return (every[links[0]].source, *(every[link].target for link in links))


@lru_cache(maxsize=1)
def index_topology(network: Network) -> TopologyIndex:
    """Index a network, or reuse the last index: a controller plans for one topology again and again."""
    return TopologyIndex(network)
