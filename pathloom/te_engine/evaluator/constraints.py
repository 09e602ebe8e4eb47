"""Check where an intent's traffic may go: avoid, drains, via, survive and disjoint_from."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

from pathloom.intents.model import Avoid, Intent
from pathloom.network.units import format_rate
from pathloom.te_engine.evaluator.result import SLACK, Violation
from pathloom.te_engine.evaluator.routes import Route, Tracer
from pathloom.te_engine.evaluator.streams import Stream

NOTHING_AVOIDED = Avoid()


class PathChecks:
    def __init__(self, tracer: Tracer) -> None:
        self._tracer = tracer
        self._network = tracer.network
        self._drained_nodes = {node.name for node in self._network.nodes if node.drained}
        self._draining = bool(self._drained_nodes) or any(link.drained for link in self._network.links)

    def violations(self, streams: Sequence[Stream]) -> Iterator[Violation]:
        for stream in streams:
            for intent in stream.intents:
                if intent.avoid != NOTHING_AVOIDED:
                    yield from self._avoided(intent, stream)
                if self._draining:
                    yield from self._drained(intent, stream)
                if intent.via:
                    yield from self._missed_waypoint(intent, stream)
                if intent.survive:
                    yield from self._unprotected(intent, stream)
        yield from self._shared_risks(streams)

    def _links(self, stream: Stream) -> list[int]:
        return [link for route in stream.routes for link in self._tracer.links(route)]

    def _avoided(self, intent: Intent, stream: Stream) -> Iterator[Violation]:
        avoid = intent.avoid
        circuits = {self._network.circuit_of.get(name, name) for name in avoid.links}
        for index in self._links(stream):
            link = self._network.links[index]
            hits = [f"node {name}" for name in (link.source, link.target) if name in avoid.nodes]
            hits += [f"link {link.name}"] if link.circuit in circuits else []
            hits += [f"{link.name}, tagged {tag}" for tag in link.tags if tag in avoid.tags]
            hits += [f"{link.name}, in SRLG {srlg}" for srlg in link.srlgs if srlg in avoid.srlgs]
            if hits:
                yield Violation("avoid", f"{intent.name}: crosses {hits[0]}, which it avoids", (intent.name,))
                return

    def _drained(self, intent: Intent, stream: Stream) -> Iterator[Violation]:
        for index in self._links(stream):
            link = self._network.links[index]
            transit = link.target in self._drained_nodes and link.target != stream.target
            if link.drained or transit:
                place = link.name if link.drained else link.target
                yield Violation("drain", f"{intent.name}: crosses {place}, which is drained", (intent.name,))
                return

    def _missed_waypoint(self, intent: Intent, stream: Stream) -> Iterator[Violation]:
        via = intent.via if stream.source == intent.source else intent.via[::-1]
        passed = min((self._waypoints_passed(route, via) for route in stream.routes), default=len(via))
        if passed < len(via):
            after = f" after {via[passed - 1]}" if passed else ""
            message = f"{intent.name}: a branch from {stream.source} does not pass {via[passed]}{after}"
            yield Violation("via", message, (intent.name,))

    def _waypoints_passed(self, route: Route, via: Sequence[str]) -> int:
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

    def _losses(self, stream: Stream, failures: int) -> dict[int, tuple[str, ...]]:
        """Each set of lists, as a bit mask, that so many failures can take, with failures that do."""
        taken: dict[str, int] = defaultdict(int)
        for position, route in enumerate(stream.routes):
            for link in self._tracer.links(route):
                for risk in self._risks[link]:
                    taken[risk] |= 1 << position
        single = {lists: risk for risk, lists in taken.items()}
        losses: dict[int, tuple[str, ...]] = {0: ()}
        for _ in range(min(failures, len(stream.routes))):
            for lost, cause in list(losses.items()):
                for lists, risk in single.items():
                    losses.setdefault(lost | lists, (*cause, risk))
        del losses[0]
        return losses

    def _unprotected(self, intent: Intent, stream: Stream) -> Iterator[Violation]:
        for lost, cause in self._losses(stream, intent.survive).items():
            if outcome := _rescaling_fault(stream, lost):
                message = f"{intent.name}: without {' and '.join(cause)}, {outcome}"
                yield Violation("survive", message, (intent.name,))
                return

    def _shared_risks(self, streams: Sequence[Stream]) -> Iterator[Violation]:
        pairs = {
            tuple(sorted((intent.name, other)))
            for stream in streams
            for intent in stream.intents
            for other in intent.disjoint_from
        }
        risks: dict[str, set[str]] = {name: set() for pair in pairs for name in pair}
        for stream in streams:
            for intent in stream.intents:
                if intent.name in risks:
                    risks[intent.name].update(*(self._risks[link] for link in self._links(stream)))
        for first, second in sorted(pairs):
            if first != second and (shared := risks[first] & risks[second]):
                message = f"{first} and {second} must be disjoint, and share {min(shared)}"
                yield Violation("disjoint_from", message, (first, second))


def _rescaling_fault(stream: Stream, lost: int) -> str | None:
    left = [position for position in range(len(stream.routes)) if not lost >> position & 1]
    if not left:
        return f"no path from {stream.source} is left"
    bps_per_weight = stream.bandwidth_bps / sum(stream.weights[position] for position in left)
    for position in left:
        carried_bps, reserved_bps = bps_per_weight * stream.weights[position], stream.reserved_bps[position]
        if carried_bps > reserved_bps * (1 + SLACK):
            return f"a list that reserves {format_rate(reserved_bps)} carries {format_rate(carried_bps)}"
    return None
