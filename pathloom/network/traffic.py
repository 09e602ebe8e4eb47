"""The best-effort traffic matrix."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from pathloom.network.model import Network


@dataclass(frozen=True, eq=False)
class Traffic:
    """A traffic matrix: `bps[source, destination]`, in the order of `nodes`, with a zero diagonal."""

    nodes: tuple[str, ...]
    bps: np.ndarray

    @classmethod
    def of(cls, network: Network, demands: Iterable[tuple[str, str, float]] = ()) -> "Traffic":
        """Add up `(source, destination, bps)` entries, skipping those from a node to itself."""
        index = network.node_index
        bps = np.zeros((len(index), len(index)))
        for source, destination, rate_bps in demands:
            bps[index[source], index[destination]] += rate_bps
        np.fill_diagonal(bps, 0.0)
        return cls(tuple(index), bps)

    def demands(self) -> Iterator[tuple[str, str, float]]:
        for source, destination in zip(*np.nonzero(self.bps), strict=True):
            yield self.nodes[source], self.nodes[destination], float(self.bps[source, destination])

    def on(self, network: Network) -> "Traffic":
        """Give the matrix for the routers that a network has now, in their order."""
        known = network.node_index
        if self.nodes == tuple(known):
            return self
        return Traffic.of(network, (each for each in self.demands() if each[0] in known and each[1] in known))

    def scaled(self, factor: float) -> "Traffic":
        return Traffic(self.nodes, self.bps * factor)
