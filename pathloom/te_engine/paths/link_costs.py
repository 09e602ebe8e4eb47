"""Link costs and performance, with the tables that searches derive from them."""

from functools import cached_property

import numpy as np

from pathloom.te_engine.igp.graph import Floats
from pathloom.te_engine.paths.performance import Performance
from pathloom.te_engine.paths.topology import TopologyIndex


def finite(distance: Floats) -> list[float]:
    """Distances to a target as estimates for a search. A node that cannot reach it is only tried last."""
    estimates: list[float] = np.minimum(distance, 1e300).tolist()
    return estimates


class LinkCosts:
    """Positive, finite link costs with the links' performance, and the tables that searches share.

    A list may cost up to `tolerance` more than the cheapest path if that makes it shorter. `distance` is a
    lower bound on the cost between any two nodes, if one is at hand.
    """

    def __init__(
        self,
        topology: TopologyIndex,
        cost: Floats,
        performance: Performance,
        tolerance: float = 1e-9,
        distance: Floats | None = None,
    ) -> None:
        self.topology = topology
        self.cost = cost
        self.performance = performance
        self.tolerance = tolerance
        self._distance = distance
        self._worst: dict[int, Floats] = {}
        self._usage: dict[tuple[int, ...], list[list[float]]] = {}

    def with_distances(self) -> "LinkCosts":
        """Find all distances now, so that each of many searches can head straight for its target."""
        self._distance = self.topology.graph.shortest(self.cost)
        return self

    def plus(self, extra: Floats) -> "LinkCosts":
        other = LinkCosts(self.topology, self.cost + extra, self.performance, self.tolerance, self._distance)
        other._worst, other._usage = self._worst, self._usage
        return other

    def heuristic(self, target: int) -> list[float]:
        """[node] a lower bound on the cost from there to the target, for A*."""
        if self._distance is not None:
            return finite(self._distance[:, target])
        return finite(self.topology.fewest_hops[:, target] * max(self.cost.min(), 1e-300))

    def usage(self, metrics: tuple[int, ...]) -> list[list[float]]:
        """[link][metric] what each hop adds to these metrics."""
        if metrics not in self._usage:
            self._usage[metrics] = self.performance.hop[list(metrics)].T.tolist()
        return self._usage[metrics]

    @cached_property
    def segment_cost(self) -> Floats:
        """[source, target] the mean cost of each node segment."""
        return self.topology.graph.segment_cost(self.cost)

    def segment_worst(self, metric: int) -> Floats:
        """[source, target] the metric on the worst branch of each node segment."""
        if metric not in self._worst:
            self._worst[metric] = self.topology.graph.worst(self.performance.hop[metric])
        return self._worst[metric]
