"""The cuts that have stopped demands. In a full network the same few stop most, so they are tried first."""

from dataclasses import dataclass

import numpy as np

from pathloom.te_engine.igp.graph import Floats, Graph, Ints
from pathloom.te_engine.paths.demand import Demand

_CACHED_CUTS = 128  # few enough that testing them all costs less than one maximum flow


@dataclass(frozen=True, eq=False)
class Cut:
    """Links that separate a demand's ends, with the room that they have together."""

    links: Ints
    room_bps: float


class CutCache:
    """The minimum cuts found most recently."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._near = np.zeros((_CACHED_CUTS, graph.nodes), dtype=bool)  # [cut, node] on the source's side
        self._crossing = np.zeros((_CACHED_CUTS, graph.links), dtype=bool)
        self._count = 0

    def remember(self, near_side: list[int]) -> None:
        near = np.zeros(self._graph.nodes, dtype=bool)
        near[near_side] = True
        self._near[self._count % _CACHED_CUTS] = near
        self._crossing[self._count % _CACHED_CUTS] = near[self._graph.tail] & ~near[self._graph.head]
        self._count += 1

    def tightest(self, demand: Demand, room_bps: Floats) -> Cut | None:
        """Of the known cuts between the demand's ends, the one with least room, if that is too little."""
        crossing = self._crossing[self._near[:, demand.source] & ~self._near[:, demand.target]]
        if not len(crossing):
            return None
        total_bps = crossing @ room_bps
        least = total_bps.argmin()
        if total_bps[least] * (1 + 1e-9) >= demand.bandwidth_bps:
            return None
        return Cut(np.flatnonzero(crossing[least]), float(total_bps[least]))
