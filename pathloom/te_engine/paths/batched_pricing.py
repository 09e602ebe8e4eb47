"""Cheap sets of disjoint lists for many protected demands at once.

The cheapest flow knows nothing of bounds. Where one of its paths is late, the search is made again with a
price on delay, and then with a higher one. What flows cannot settle is left to the searches for one demand.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pathloom.te_engine.igp.graph import Floats, Path
from pathloom.te_engine.paths.flows import paths_on
from pathloom.te_engine.paths.protection import Protection
from pathloom.te_engine.paths.routes import LEAN

_TOLLS = (0.002, 0.04, 0.5)  # on a path that takes its whole bound, as shares of the cost to beat
_MANY_LINKS = 20  # at the highest cost: they stand in for a cost to beat that is higher still


@dataclass(eq=False, slots=True)
class PricingRequest:
    """A demand wants `fewest` to `most` lists, on which a unit of bandwidth costs less than `to_beat`."""

    protection: Protection
    fewest: int
    most: int
    to_beat: float
    lean: bool  # whether one list of n + 2 may take only a small share
    paths: list[Path] = field(default_factory=list)  # the answer, if any
    hopeless: bool = False  # no set is cheap enough, timely or not
    stuck: bool = True  # cheap flows exist, but none of them made lists


def settle(bids: Sequence[PricingRequest], cost: Floats) -> None:
    """Fill in the outcome of each bid."""
    for turn, toll in enumerate(_TOLLS):
        for bid, links in _cheapest(bids, cost, toll):
            protection, demand = bid.protection, bid.protection.demand
            if links:
                flow = paths_on(protection.topology, links, demand.source, demand.target)
                bid.paths = protection.as_lists(flow) or []
            bid.hopeless, bid.stuck = not links and not turn, bool(links) and not bid.paths
        bids = [bid for bid in bids if bid.stuck and bid.protection.demand.bounds]


def _cheapest(
    bids: Sequence[PricingRequest], cost: Floats, toll: float
) -> Iterator[tuple[PricingRequest, list[int]]]:
    """Each bid with the links of its best flow; none if that does not beat what it has."""
    if not bids:
        return
    tolled = np.where([bid.protection.closed for bid in bids], np.inf, cost)
    dear = _MANY_LINKS * cost.max()
    for row, bid in zip(tolled, bids, strict=True):
        for metric, limit in bid.protection.demand.bounds:
            taken = bid.protection.link_costs.performance.hop[metric] / max(limit, 1e-12)
            row += toll * min(bid.to_beat, dear) * np.minimum(taken, 2.0)
    demands = [bid.protection.demand for bid in bids]
    source, target, survive = np.array([(one.source, one.target, one.survive) for one in demands]).T
    fewest, most = np.array([(bid.fewest, min(bid.most, bid.protection.ways)) for bid in bids]).T
    least, best = np.array([bid.to_beat for bid in bids]), np.zeros(tolled.shape, dtype=bool)
    lean, last = np.array([bid.lean for bid in bids]), np.full(len(bids), np.inf)
    for count, rows, used in bids[0].protection.finder.bulk.solve(tolled, source, target, most):
        paid = used @ cost / np.maximum(count - survive[rows], 1)
        # Lean weights are a mix of n + 2 even lists and n + 1 of them, which cost no less than the last flow.
        leaning = lean[rows] & (count == survive[rows] + 2) & (last[rows] < paid)
        paid[leaning] += (1 - 2 / (LEAN + 1)) * (last[rows] - paid)[leaning]
        last[rows] = paid
        better = (count >= fewest[rows]) & (paid < least[rows])
        least[rows[better]], best[rows[better]] = paid[better], used[better]
    for bid, links in zip(bids, best, strict=True):
        yield bid, links.nonzero()[0].tolist()
