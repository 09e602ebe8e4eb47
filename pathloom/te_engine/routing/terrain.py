"""Link costs and conditions, with the tables that searches derive from them."""

from functools import cached_property

import numpy as np

from pathloom.te_engine.graph import Floats, Mask
from pathloom.te_engine.routing.atlas import Atlas
from pathloom.te_engine.routing.conditions import Conditions
from pathloom.te_engine.routing.link_search import shortest_tree


class Terrain:
    """Searches over one terrain share their work. Costs are positive and finite.

    A list may cost up to `leeway` more than the cheapest path if that makes it shorter.
    """

    def __init__(self, atlas: Atlas, cost: Floats, conditions: Conditions, leeway: float = 1e-9) -> None:
        self.atlas = atlas
        self.cost = cost
        self.conditions = conditions
        self.leeway = leeway
        self._worst: dict[int, Floats] = {}
        self._usage: dict[tuple[int, ...], list[list[float]]] = {}
        self._trees: dict[tuple[int, bytes], list[int] | None] = {}

    def dearer(self, extra: Floats) -> "Terrain":
        other = Terrain(self.atlas, self.cost + extra, self.conditions, self.leeway)
        other._worst, other._usage = self._worst, self._usage
        return other

    def open_cost(self, closed: Mask) -> list[float]:
        cost: list[float] = np.where(closed, np.inf, self.cost).tolist()
        return cost

    def tree(self, source: int, target: int, closed: Mask) -> list[int]:
        """A tree that reaches `target` if anything does. A second call for a source builds and keeps it all."""
        key = (source, closed.tobytes())
        if key not in self._trees:
            self._trees[key] = None
            return shortest_tree(self.atlas, self.open_cost(closed), source, target)
        tree = self._trees[key] = self._trees[key] or shortest_tree(
            self.atlas, self.open_cost(closed), source
        )
        return tree

    def usage(self, metrics: tuple[int, ...]) -> list[list[float]]:
        """[link][metric]."""
        if metrics not in self._usage:
            self._usage[metrics] = self.conditions.hop[list(metrics)].T.tolist()
        return self._usage[metrics]

    @cached_property
    def segment_cost(self) -> Floats:
        """[source, target] of node segments."""
        return self.atlas.graph.segment_cost(self.cost)

    def segment_worst(self, metric: int) -> Floats:
        """[source, target] on the worst branch of node segments."""
        if metric not in self._worst:
            self._worst[metric] = self.atlas.graph.worst(self.conditions.hop[metric])
        return self._worst[metric]
