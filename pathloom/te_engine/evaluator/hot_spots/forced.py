"""The least load that any routing must put on a set of links, if it keeps some of the rules.

Each demand crosses the set at least as often as its best permitted path does, or else as its IGP paths do on
average. A rule that is left out only adds paths, so the figure is a lower bound whichever rules are chosen.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Set
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_flow

from pathloom.intents.model import Intent
from pathloom.te_engine.evaluator.constraints import NOTHING_AVOIDED, PathChecks
from pathloom.te_engine.evaluator.detours import stretch_limit
from pathloom.te_engine.evaluator.evaluate import Evaluation, intent_matrix
from pathloom.te_engine.evaluator.igp import Floats, Mask
from pathloom.te_engine.evaluator.result import SLACK
from pathloom.te_engine.evaluator.routes import ListBatch
from pathloom.te_engine.evaluator.streams import Stream
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Cause
from pathloom.te_engine.model.problem import Problem

_INTENTS_SEARCHED = 50  # of those with constraints that cross the set, the largest
# Lists of so few segments are searched in full, in networks of up to so many routers.
_SEGMENTS_SEARCHED, _ROUTERS_SEARCHED = 3, 200


class Forced(NamedTuple):
    """Load that cannot leave a set of links, by whose it is."""

    pair_bps: Floats  # [source, destination]
    intent_bps: dict[str, float]  # besides that, what pins and constraints hold there

    @property
    def total_bps(self) -> float:
        return float(self.pair_bps.sum()) + sum(self.intent_bps.values())


class ForcedLoad:
    """The demands of an evaluated plan, and the rules that keep them from moving. `pins` names intents."""

    def __init__(self, problem: Problem, options: PlanOptions, found: Evaluation, pins: Set[str]) -> None:
        self._options, self._tracer = options, found.best_effort.tracer
        self._network, self._igp = problem.network, self._tracer.igp
        self._streams = [stream for stream in found.streams if stream.intents and stream.split.routes]
        self._pins = pins
        self._matrix_bps = self._igp.reaches * (0.0 if problem.traffic is None else problem.traffic.bps)
        admitted = (intent for intent in problem.intents.intents if intent.name in found.services)
        self._intent_bps = self._igp.reaches * intent_matrix(self._network, admitted)
        self.demand_bps: Floats = self._matrix_bps + self._intent_bps
        nodes, links = self._network.nodes, self._network.links
        sr = np.array([node.sr for node in nodes])
        self._no_headend = np.array([node.sr and not node.headend for node in nodes])
        self._depth = np.array([min(node.msd, options.max_segments or node.msd) for node in nodes])
        self._closed_links: dict[Cause, Mask] = {
            "ip_only": ~sr[self._igp.tail] | ~sr[self._igp.head],
            "drains": np.array([link.drained for link in links]),
            "unknown_capacity": np.isnan(self._tracer.capacity_bps),
        }
        self._closed_routers: dict[Cause, Mask] = {
            "drains": np.array([node.drained for node in nodes]),
            "transit": np.array([not node.transit for node in nodes]),
        }
        self._checks = PathChecks(self._tracer)

    @cached_property
    def rules(self) -> tuple[Cause, ...]:
        """The rules that bear on this problem. Where several would each do as a cause, the first is given."""
        links, routers = self._closed_links, self._closed_routers
        in_force: dict[Cause, object] = {
            "ip_only": links["ip_only"].any(),
            "not_headend": self.demand_bps[self._no_headend].any(),
            "pins": self._pinned,
            "constraints": self._constrained,
            "max_stretch": self._options.max_stretch is not None,
            "transit": routers["transit"].any(),
            "max_segments": self._igp.nodes <= _ROUTERS_SEARCHED and self._depth.min() <= _SEGMENTS_SEARCHED,
            "drains": links["drains"].any() or routers["drains"].any(),
            "unknown_capacity": links["unknown_capacity"].any(),
        }
        return tuple(rule for rule, holds in in_force.items() if holds)

    def immovable_load(self, rules: Collection[Cause]) -> Floats:
        """[link] load of what these rules allow no other path at all: pins, and what cannot be steered."""
        load_bps = self._igp.load(self._unpinned_bps(rules) * self._unsteerable(rules))
        if "pins" in rules:
            load_bps += self._pinned_batch.load(np.array([b for s in self._pinned for b in s.reserved_bps]))
        return load_bps

    def immovable(self, links: Mask, rules: Collection[Cause]) -> Forced:
        """Whose that load is on these links."""
        by_igp = self._igp.mean(links.astype(float))
        pair_bps = self._unpinned_bps(rules) * self._unsteerable(rules) * by_igp
        return Forced(pair_bps, self._pinned_on(links, by_igp) if "pins" in rules else {})

    def least(self, links: Mask, rules: Collection[Cause]) -> Forced:
        """The load that these links must carry together."""
        igp, count = self._igp, links.astype(float)
        closed, no_transit = np.zeros_like(links), np.zeros(igp.nodes, dtype=bool)
        for rule in rules:
            closed |= self._closed_links.get(rule, False)
            no_transit |= self._closed_routers.get(rule, False)
        by_igp, steered = igp.mean(count), igp.distances_around(np.where(closed, np.inf, count), no_transit)
        steered[self._unsteerable(rules)] = np.inf
        must_leave = np.isfinite(steered) & ("drains" in rules and self._tracer.crosses_drain)
        if "max_segments" in rules:
            steered = np.maximum(steered, self._within_depth(count, by_igp))
        crossings = of_matrix = np.where(must_leave, steered, np.minimum(steered, by_igp))
        if "max_stretch" in rules:
            length, _, allowed = stretch_limit(self._tracer, self._options)
            around = igp.distances_around(
                np.where(closed | links | np.isnan(length), np.inf, length), no_transit
            )
            too_far = ~(around <= allowed) & ~self._tracer.crosses_drain
            of_matrix = np.maximum(crossings, too_far * np.minimum(by_igp, 1.0))
        pair_bps = self._matrix_bps * of_matrix + (self._unpinned_bps(rules) - self._matrix_bps) * crossings
        intent_bps = self._pinned_on(links, by_igp) if "pins" in rules else {}
        for stream in self._crossing(count, by_igp) if "constraints" in rules else ():
            if "pins" not in rules or stream.intents[0].name not in self._pins:
                for intent in stream.intents:
                    more = self._constrained_crossings(stream, intent, links) - crossings[self._ends(stream)]
                    if 0 < more < np.inf:
                        intent_bps[intent.name] = (
                            intent_bps.get(intent.name, 0.0) + more * intent.bandwidth_bps
                        )
        return Forced(pair_bps, intent_bps)

    def _ends(self, stream: Stream) -> tuple[int, int]:
        return self._network.node_index[stream.split.source], self._network.node_index[stream.split.target]

    def _graph(self, links: Mask) -> csr_array:
        """[router, router] how many of these links there are."""
        ends = self._igp.tail[links].astype(np.int32), self._igp.head[links].astype(np.int32)
        return csr_array((np.ones(links.sum(), dtype=np.int32), ends), shape=self._igp.reaches.shape)

    def _unsteerable(self, rules: Collection[Cause]) -> Mask:
        """[source, destination] whether no list can join them."""
        pairs = np.zeros_like(self._igp.reaches)
        if "ip_only" in rules:
            _, island = connected_components(self._graph(~self._closed_links["ip_only"]), directed=False)
            pairs |= island[:, None] != island
        if "not_headend" in rules:
            pairs[self._no_headend] = True
        return pairs

    def _within_depth(self, count: Floats, by_igp: Floats) -> Floats:
        """[source, destination] the fewest crossings of a list that the source can push; 0 if unsearched."""
        segment = np.where(self._igp.reaches, by_igp, np.inf)
        np.minimum.at(segment, (self._igp.tail, self._igp.head), count)
        least, found = segment.copy(), np.zeros_like(segment)
        for depth in range(1, _SEGMENTS_SEARCHED + 1):
            found[self._depth == depth] = least[self._depth == depth]
            longer = (depth < self._depth) & (self._depth <= _SEGMENTS_SEARCHED)
            for source in np.flatnonzero(longer):
                least[source] = (least[source, :, None] + segment).min(axis=0)
        return np.nan_to_num(found, posinf=0.0)

    @cached_property
    def _pinned(self) -> list[Stream]:
        return [stream for stream in self._streams if stream.intents[0].name in self._pins]

    @cached_property
    def _pinned_batch(self) -> ListBatch:
        return ListBatch(self._igp, [route for stream in self._pinned for route in stream.split.routes])

    def _unpinned_bps(self, rules: Collection[Cause]) -> Floats:
        demand_bps = self.demand_bps.copy()
        for stream in self._pinned if "pins" in rules else ():
            demand_bps[self._ends(stream)] -= stream.bandwidth_bps
        return np.maximum(demand_bps, 0.0)

    def _pinned_on(self, links: Mask, by_igp: Floats) -> dict[str, float]:
        crossings = iter(self._pinned_batch.total(links, by_igp).tolist())
        held_bps: dict[str, float] = defaultdict(float)
        for stream in self._pinned:
            held_bps[stream.intents[0].name] += sum([bps * next(crossings) for bps in stream.reserved_bps])
        return held_bps

    @cached_property
    def _constrained(self) -> list[Stream]:
        """The streams of intents that ask for a kind of path, the largest first."""
        streams = (
            stream
            for stream in self._streams
            if any(i.via or i.survive or i.max_delay_ms or i.avoid != NOTHING_AVOIDED for i in stream.intents)
        )
        return sorted(streams, key=lambda stream: -stream.bandwidth_bps)

    @cached_property
    def _constrained_batch(self) -> ListBatch:
        return ListBatch(self._igp, [route for stream in self._constrained for route in stream.split.routes])

    def _crossing(self, count: Floats, by_igp: Floats) -> Iterator[Stream]:
        owner = np.repeat(np.arange(len(self._constrained)), [len(s.split.routes) for s in self._constrained])
        crossing = np.unique(owner[self._constrained_batch.total(count, by_igp) > 0])
        return (self._constrained[position] for position in crossing[:_INTENTS_SEARCHED])

    def _constrained_crossings(self, stream: Stream, intent: Intent, links: Mask) -> float:
        """How often the intent's bandwidth must be reserved on the links, by its own constraints alone."""
        igp, (source, target) = self._igp, self._ends(stream)
        via = [self._network.node_index[name] for name in intent.via]
        stops = [source, *(via if stream.split.source == intent.source else via[::-1]), target]
        avoided = self._checks.avoided_links(intent.avoid)

        def shortest(length: Floats, closed: Mask) -> float:
            distance = igp.distances(np.where(closed, np.inf, length), stops[:-1])
            return sum(distance.item(leg, end) for leg, end in enumerate(stops[1:]))

        if crossings := shortest(links.astype(float), avoided):
            return crossings
        closed, delay_ms = avoided | links, self._tracer.delay_ms
        if intent.max_delay_ms and shortest(delay_ms, closed | np.isnan(delay_ms)) > intent.max_delay_ms * (
            1 + SLACK
        ):
            return 1.0
        # If the failures that it survives can take every other way, all of it is reserved here.
        return float(
            intent.survive > 0
            and maximum_flow(self._graph(~closed), source, target).flow_value <= intent.survive
        )
