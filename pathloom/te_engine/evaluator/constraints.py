"""Check where an intent's traffic may go: avoid, drains, via, survive and disjoint_from."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property

import numpy as np

from pathloom.intents.model import Avoid
from pathloom.parsing.units import format_rate
from pathloom.te_engine.evaluator.igp import Mask
from pathloom.te_engine.evaluator.result import SLACK, Kind, Violation
from pathloom.te_engine.evaluator.routes import TracedList, Tracer
from pathloom.te_engine.evaluator.streams import Stream, WeightedLists

NOTHING_AVOIDED = Avoid()


class PathChecks:
    """Checks the intents' path constraints on every equal-cost branch."""

    def __init__(self, tracer: Tracer) -> None:
        self._tracer = tracer
        self._network = tracer.network
        self._drained_nodes = {node.name for node in self._network.nodes if node.drained}
        self._avoided_links: dict[Avoid, Mask] = {}
        self._draining = bool(self._drained_nodes) or any(link.drained for link in self._network.links)

    def violations(self, streams: Sequence[Stream]) -> Iterator[Violation]:
        """List the broken constraints. Each check is made once for all the intents that are steered alike."""
        avoided, drained = cache(self._avoided), cache(self._drained)
        missed_waypoint, unprotected = cache(self._missed_waypoint), cache(self._unprotected)
        for stream in streams:
            split = stream.split
            for intent in stream.intents:
                faults: list[tuple[Kind, str | None]] = []
                if intent.avoid != NOTHING_AVOIDED:
                    faults.append(("avoid", avoided(split, intent.avoid)))
                if self._draining:
                    faults.append(("drain", drained(split)))
                if intent.via:
                    via = intent.via if split.source == intent.source else intent.via[::-1]
                    faults.append(("via", missed_waypoint(split, via)))
                if intent.survive:
                    load = (stream.bandwidth_bps, *stream.reserved_bps)
                    faults.append(
                        ("survive", unprotected(split, intent.survive, intent.protect == "nodes", *load))
                    )
                for kind, fault in faults:
                    if fault:
                        yield Violation(kind, f"{intent.name}: {fault}", (intent.name,))
        yield from self._shared_risks(streams)

    def _links(self, split: WeightedLists) -> list[int]:
        return [link for route in split.routes for link in self._tracer.links(route)]

    def avoided_links(self, avoid: Avoid) -> Mask:
        """[link] whether an intent that avoids this may not take it."""
        if avoid not in self._avoided_links:
            hits = self._hits(range(len(self._network.links)), avoid)
            self._avoided_links[avoid] = np.array([bool(found) for found in hits])
        return self._avoided_links[avoid]

    def _avoided(self, split: WeightedLists, avoid: Avoid) -> str | None:
        hits = next(filter(None, self._hits(self._links(split), avoid)), None)
        return f"crosses {hits[0]}, which it avoids" if hits else None

    def _hits(self, links: Iterable[int], avoid: Avoid) -> Iterator[list[str]]:
        """For each link, what it has of the things to avoid."""
        circuits = {self._network.circuit_of.get(name, name) for name in avoid.links}
        for index in links:
            link, risks = self._network.links[index], self._risks[index]
            hits = [f"node {name}" for name in (link.source, link.target) if name in avoid.nodes]
            hits += [f"link {link.name}"] if link.circuit in circuits else []
            hits += [f"{link.name}, tagged {tag}" for tag in link.tags if tag in avoid.tags]
            hits += [f"{link.name}, in SRLG {srlg}" for srlg in avoid.srlgs if f"SRLG {srlg}" in risks]
            yield hits

    def _drained(self, split: WeightedLists) -> str | None:
        for index in self._links(split):
            link = self._network.links[index]
            if link.drained or (link.target in self._drained_nodes and link.target != split.target):
                return f"crosses {link.name if link.drained else link.target}, which is drained"
        return None

    def _missed_waypoint(self, split: WeightedLists, via: tuple[str, ...]) -> str | None:
        passed = min((self._waypoints_passed(route, via) for route in split.routes), default=len(via))
        if passed == len(via):
            return None
        after = f" after {via[passed - 1]}" if passed else ""
        return f"a branch from {split.source} does not pass {via[passed]}{after}"

    def _waypoints_passed(self, route: TracedList, via: Sequence[str]) -> int:
        """How many waypoints the branch that misses most passes in order."""

        def arrive(router: str, passed: int) -> int:
            while passed < len(via) and via[passed] == router:
                passed += 1
            return passed

        nodes = self._network.nodes
        passed = arrive(nodes[route[0].start].name, 0)
        for step in route:
            fewest = {nodes[step.start].name: passed}
            for index in self._tracer.step_links(step):
                link = self._network.links[index]
                here = arrive(link.target, fewest[link.source])
                fewest[link.target] = min(here, fewest.get(link.target, here))
            passed = fewest[nodes[step.end].name]
        return passed

    @cached_property
    def _risks(self) -> list[tuple[str, ...]]:
        """For each link, the failures that take it down. An SRLG takes both directions of its links."""
        risks = {link.circuit: {f"link {link.circuit}": None} for link in self._network.links}
        for link in self._network.links:
            risks[link.circuit].update(dict.fromkeys(f"SRLG {srlg}" for srlg in link.srlgs))
        return [tuple(risks[link.circuit]) for link in self._network.links]

    def _losses(self, split: WeightedLists, failures: int, routers: bool) -> dict[int, tuple[str, ...]]:
        """Each set of lists, as a bit mask, that so many failures can take, with failures that do.

        With `routers`, any router but the two ends may fail too.
        """
        taken: dict[str, int] = defaultdict(int)
        for position, route in enumerate(split.routes):
            for link in self._tracer.links(route):
                for risk in self._risks[link]:
                    taken[risk] |= 1 << position
                if routers and (name := self._network.links[link].target) not in (split.source, split.target):
                    taken[f"node {name}"] |= 1 << position
        single = {lists: risk for risk, lists in taken.items()}
        losses: dict[int, tuple[str, ...]] = {0: ()}
        for _ in range(min(failures, len(split.routes))):
            for lost, cause in list(losses.items()):
                for lists, risk in single.items():
                    losses.setdefault(lost | lists, (*cause, risk))
        del losses[0]
        return losses

    def _unprotected(
        self, split: WeightedLists, failures: int, routers: bool, bandwidth_bps: float, *reserved_bps: float
    ) -> str | None:
        lists = list(zip(split.weights, reserved_bps, strict=True))
        for lost, cause in self._losses(split, failures, routers).items():
            left = [entry for position, entry in enumerate(lists) if not lost >> position & 1]
            outcome = _overload(left, bandwidth_bps) if left else f"no path from {split.source} is left"
            if outcome:
                return f"without {' and '.join(cause)}, {outcome}"
        return None

    def _shared_risks(self, streams: Sequence[Stream]) -> Iterator[Violation]:
        pairs = {
            tuple(sorted((intent.name, other)))
            for stream in streams
            for intent in stream.intents
            for other in intent.disjoint_from
        }
        risks: dict[str, set[str]] = {name: set() for pair in pairs for name in pair}
        for stream in streams if pairs else ():
            for intent in stream.intents:
                if intent.name in risks:
                    risks[intent.name].update(*(self._risks[link] for link in self._links(stream.split)))
        for first, second in sorted(pairs):
            if first != second and (shared := risks[first] & risks[second]):
                message = f"{first} and {second} must be disjoint, and share {min(shared)}"
                yield Violation("disjoint_from", message, (first, second))


def _overload(lists: Sequence[tuple[int, float]], bandwidth_bps: float) -> str | None:
    """Say which list carries more than it reserves, given the weight and reservation of each."""
    bps_per_weight = bandwidth_bps / sum([weight for weight, _ in lists])
    for weight, reserved_bps in lists:
        if (carried_bps := bps_per_weight * weight) > reserved_bps * (1 + SLACK):
            return f"a list that reserves {format_rate(reserved_bps)} carries {format_rate(carried_bps)}"
    return None
