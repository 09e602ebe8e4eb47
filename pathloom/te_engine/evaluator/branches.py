"""The equal-cost branches of a list, as paths of routers. Parallel links make one branch."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from pathloom.te_engine.evaluator.routes import Step, TracedList, Tracer
from pathloom.te_engine.model.plan import MAX_BRANCHES_LISTED, NodePath

_MAX_COUNT = 2**53  # the whole numbers that every reader of JSON keeps


class ListPaths(NamedTuple):
    """For each of some lists: its slowest branch, how many it has, and all of them if they are few."""

    slowest: tuple[NodePath, ...] = ()
    counts: tuple[int, ...] = ()
    branches: tuple[tuple[NodePath, ...], ...] = ()

    def then(self, other: "ListPaths") -> "ListPaths":
        return ListPaths(
            self.slowest + other.slowest, self.counts + other.counts, self.branches + other.branches
        )


class Branches:
    """Counts the branches of lists, and spells them out where they are few."""

    def __init__(self, tracer: Tracer) -> None:
        self._tracer = tracer
        self._steps: dict[Step, tuple[int, tuple[NodePath, ...]]] = {}

    def of(self, routes: Sequence[TracedList]) -> ListPaths:
        return ListPaths(*zip(*map(self._of_list, routes), strict=True))

    def _of_list(self, route: TracedList) -> tuple[NodePath, int, tuple[NodePath, ...]]:
        count, paths = self._of_step(route[0])
        for step in route[1:]:
            ways, onward = self._of_step(step)
            count *= ways
            paths = tuple([a + b[1:] for a in paths for b in onward]) if count <= MAX_BRANCHES_LISTED else ()
        return paths[0] if count == 1 else self._tracer.node_path(route), min(count, _MAX_COUNT), paths

    def _of_step(self, step: Step) -> tuple[int, tuple[NodePath, ...]]:
        if step not in self._steps:
            network = self._tracer.network
            first, last = network.nodes[step.start].name, network.nodes[step.end].name
            links = (network.links[index] for index in self._tracer.step_links(step))
            hops = dict.fromkeys((link.source, link.target) for link in links)
            counts = Counter({first: 1})
            for source, target in hops:
                counts[target] += counts[source]
            paths: dict[str, list[NodePath]] = defaultdict(list, {first: [(first,)]})
            for source, target in hops if counts[last] <= MAX_BRANCHES_LISTED else ():
                paths[target] += [(*path, target) for path in paths[source]]
            self._steps[step] = counts[last], tuple(sorted(paths[last]))
        return self._steps[step]


@lru_cache(maxsize=1)
def branches_of(tracer: Tracer) -> Branches:
    """The branches of a network's lists, kept for as long as its tracer."""
    return Branches(tracer)
