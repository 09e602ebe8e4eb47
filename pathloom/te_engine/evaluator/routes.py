"""Follow a segment list through the network, as the routers would."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pathloom.network.model import Network
from pathloom.te_engine.evaluator.igp import Floats, Igp, Ints, Mask
from pathloom.te_engine.model.plan import Segment

BY_IGP = -1


class Step(NamedTuple):
    """One segment, between two routers by index."""

    start: int
    end: int
    link: int  # BY_IGP for a node segment or plain IP
    label: int


TracedList = tuple[Step, ...]


class UndeliverableError(Exception):
    """A list that does not bring its packets to the endpoint. The text completes "the list …"."""


class Tracer:
    """Follows segment lists through one network, and remembers the segments that it has met."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.igp = Igp(network)
        self.capacity_bps = np.array(
            [link.capacity_bps for link in network.links], dtype=float
        )  # NaN: unknown
        self.delay_ms = np.array([link.delay_ms for link in network.links], dtype=float)
        self._steps: dict[tuple[int, Segment], Step] = {}  # the sound segments met so far
        self._slowest: dict[Step, tuple[str, ...]] = {}

    def trace(self, headend: str, endpoint: str, segments: Sequence[Segment] = ()) -> TracedList:
        """The steps of a list, or of plain IP where it has no segments."""
        index = self.network.node_index
        router, last = index.get(headend), index.get(endpoint)
        if router is None or last is None:
            raise UndeliverableError(f"names the unknown node {headend if router is None else endpoint}")
        if not segments:
            return (self._by_igp(router, last),)
        steps = []
        for segment in segments:
            if (step := self._steps.get((router, segment))) is None:
                step = self._steps[router, segment] = self._labelled(router, segment)
            steps.append(step)
            router = step.end
        if router != last:
            raise UndeliverableError(f"ends at {self._name(router)}, not at {endpoint}")
        return tuple(steps)

    def links(self, route: TracedList) -> list[int]:
        """Every link that any branch may cross."""
        return [link for step in route for link in self.step_links(step)]

    def step_links(self, step: Step) -> tuple[int, ...]:
        return self.igp.branches(step.start, step.end) if step.link == BY_IGP else (step.link,)

    def node_path(self, route: TracedList) -> tuple[str, ...]:
        """The routers along the branch with the most propagation delay."""
        path: tuple[str, ...] = (self._name(route[0].start),)
        for step in route:
            path += self._slowest.get(step) or self._slowest.setdefault(step, self._slowest_branch(step))
        return path

    @cached_property
    def slowest_ms(self) -> Floats:
        """[source, destination] propagation delay of the IGP's slowest branch; NaN if any is unknown."""
        return self.igp.worst(self.delay_ms)

    @cached_property
    def most_hops(self) -> Floats:
        """[source, destination] hops of the IGP's longest branch."""
        return self.igp.worst(np.ones(len(self.delay_ms)))

    @cached_property
    def carries_labels(self) -> Mask:
        """[source, destination] whether a node segment arrives, with no IP-only router on its way."""
        return self.igp.reaches & ~(self._ip_only_hops > 0)

    @cached_property
    def crosses_drain(self) -> Mask:
        """[source, destination] whether the IGP may take a drained link, or pass through a drained router."""
        routers = np.array([node.drained for node in self.network.nodes], dtype=float)
        links = np.array([link.drained for link in self.network.links], dtype=float)
        return self.igp.worst(links + routers[self.igp.head]) > routers

    def _slowest_branch(self, step: Step) -> tuple[str, ...]:
        best: dict[str, tuple[float, int, tuple[str, ...]]] = {self._name(step.start): (0.0, 0, ())}
        for index in self.step_links(step):
            link = self.network.links[index]
            delay_ms, _, path = best[link.source]
            arrival = (delay_ms + (link.delay_ms or 0.0), -index, (*path, link.target))
            best[link.target] = max(arrival, best.get(link.target, arrival))
        return best[self._name(step.end)][2]

    def _by_igp(self, start: int, end: int) -> Step:
        if not self.igp.reaches.item(start, end):
            raise UndeliverableError(f"has no route from {self._name(start)} to {self._name(end)}")
        return Step(start, end, BY_IGP, self.network.nodes[end].label)

    def _labelled(self, router: int, segment: Segment) -> Step:
        if segment.kind == "link":
            link = self.network.link_index.get((self._name(router), segment.name))
            if link is None:
                raise UndeliverableError(
                    f"takes link {segment.name}, which does not leave {self._name(router)}"
                )
            step = Step(router, self.igp.heads[link], link, self.network.links[link].label)
        elif (end := self.network.node_index.get(segment.name)) is None:
            raise UndeliverableError(f"names the unknown node {segment.name}")
        elif end == router:
            raise UndeliverableError(f"has a segment from {segment.name} to itself")
        else:
            step = self._by_igp(router, end)
        if self._ip_only:
            self._refuse_ip_only(step)
        return step

    def _refuse_ip_only(self, step: Step) -> None:
        touched = [step.start, step.end]
        if step.link == BY_IGP and self._ip_only_hops[step.start, step.end]:
            touched += [self.igp.heads[link] for link in self.step_links(step)]
        for router in touched:
            if router in self._ip_only:
                raise UndeliverableError(f"sends labels to {self._name(router)}, an IP-only router")

    @cached_property
    def _ip_only(self) -> frozenset[int]:
        return frozenset(index for index, node in enumerate(self.network.nodes) if not node.sr)

    @cached_property
    def _ip_only_hops(self) -> Floats:
        return self.igp.worst(np.array([float(head in self._ip_only) for head in self.igp.heads]))

    def _name(self, router: int) -> str:
        return self.network.nodes[router].name


@lru_cache(maxsize=1)
def tracer_of(network: Network) -> Tracer:
    """The tracer of a network, kept since a controller plans for one topology again and again."""
    return Tracer(network)


class ListBatch:
    """Many traced lists as arrays, to load or measure them together."""

    def __init__(self, igp: Igp, routes: Sequence[TracedList]) -> None:
        self._igp = igp
        numbers = chain.from_iterable(chain.from_iterable(routes))
        start, end, link, _ = np.fromiter(numbers, dtype=np.intp).reshape(-1, len(Step._fields)).T
        lengths = np.fromiter(map(len, routes), dtype=np.intp)
        owner = np.repeat(np.arange(len(routes)), lengths)
        by_igp = link == BY_IGP
        self._pairs, self._pair_owner = (start[by_igp], end[by_igp]), owner[by_igp]
        self._links, self._link_owner = link[~by_igp], owner[~by_igp]
        self.sources: Ints = start[np.cumsum(lengths) - lengths]
        self.targets: Ints = end[np.cumsum(lengths) - 1]

    def load(self, sent_bps: Floats, plain_bps: Floats | None = None) -> Floats:
        """[link] load of `sent_bps[route]`, and of `plain_bps[source, destination]` on the IGP."""
        offered_bps, adjacent_bps = self.offered(sent_bps, plain_bps)
        return self._igp.load(offered_bps) + adjacent_bps

    def offered(self, sent_bps: Floats, plain_bps: Floats | None = None) -> tuple[Floats, Floats]:
        """The same traffic before the IGP routes it: [source, destination], and [link] by adjacency SIDs."""
        offered_bps = np.zeros(self._igp.reaches.shape) if plain_bps is None else plain_bps.copy()
        np.add.at(offered_bps, self._pairs, sent_bps[self._pair_owner])
        adjacent_bps = np.bincount(self._links, sent_bps[self._link_owner], len(self._igp.tail))
        return offered_bps, adjacent_bps.astype(float)

    def total(self, per_link: NDArray[Any], per_pair: NDArray[Any]) -> Floats:
        """[route] sum of `per_link` over its adjacency segments and of `per_pair` over its other steps."""
        total = np.zeros(len(self.sources))
        total += np.bincount(self._pair_owner, per_pair[self._pairs], len(total))
        total += np.bincount(self._link_owner, per_link[self._links], len(total))
        return total

    def visits(self) -> csr_array:
        """[route, router] how often the list may be at the router, its ends included.

        Each segment chooses its branch on its own, so some branch is there that often.
        """
        step, reached = self._igp.routers_after(*self._pairs)
        routes = np.concatenate((np.arange(len(self.sources)), self._link_owner, self._pair_owner[step]))
        routers = np.concatenate((self.sources, self._igp.head[self._links], reached))
        shape = len(self.sources), self._igp.nodes
        return csr_array((np.ones(len(routes), dtype=np.int32), (routes, routers)), shape=shape)

    def worst(self, per_link: Floats, per_router: Floats) -> Floats:
        """[route] greatest sum over the links and the routers of a branch, both ends included."""
        per_hop = per_link + per_router[self._igp.head]
        return per_router[self.sources] + self.total(per_hop, self._igp.worst(per_hop))
