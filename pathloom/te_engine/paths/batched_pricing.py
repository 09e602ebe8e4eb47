"""Cheap sets of disjoint lists for many protected demands at once.

The cheapest flow knows nothing of bounds. Where one of its paths is late, the search is made again with a
price on delay, and then with a higher one. What flows cannot solve is left to the searches for one demand.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pathloom.te_engine.igp.graph import Floats, Path
from pathloom.te_engine.paths.flows import paths_on
from pathloom.te_engine.paths.protection import ProtectionSearch
from pathloom.te_engine.paths.routes import SKEWED_WEIGHT

# What a path pays for using its whole bound, as shares of the cost to beat; the mildest goes first.
_BOUND_MULTIPLIERS = (0.002, 0.04, 0.5)
_MANY_LINKS = 20  # at the highest cost: they stand in for a cost to beat that is higher still


@dataclass(eq=False, slots=True)
class PricingRequest:
    """A search for `fewest` to `most` lists on which a unit of bandwidth costs less than `to_beat`."""

    protection: ProtectionSearch
    fewest: int
    most: int
    to_beat: float
    skewed: bool  # whether one list of n + 2 may take only a small share
    paths: list[Path] = field(default_factory=list)  # the answer, if any
    none_cheaper: bool = False  # no set is cheap enough, within the bounds or not
    flow_unusable: bool = True  # cheap flows exist, but none of them made lists


def price_batch(requests: Sequence[PricingRequest], cost: Floats) -> None:
    """Fill in the outcome of each request."""
    for turn, multiplier in enumerate(_BOUND_MULTIPLIERS):
        for request, links in _cheapest(requests, cost, multiplier):
            protection, demand = request.protection, request.protection.demand
            if links:
                flow = paths_on(protection.topology, links, demand.source, demand.target)
                request.paths = protection.as_lists(flow) or []
            request.none_cheaper, request.flow_unusable = (
                not links and not turn,
                bool(links) and not request.paths,
            )
        requests = [
            request for request in requests if request.flow_unusable and request.protection.demand.bounds
        ]


def _cheapest(
    requests: Sequence[PricingRequest], cost: Floats, multiplier: float
) -> Iterator[tuple[PricingRequest, list[int]]]:
    """Yield each request with the links of its cheapest flow; none if that does not beat `to_beat`."""
    if not requests:
        return
    lagrangian = np.where([request.protection.closed for request in requests], np.inf, cost)
    dear = _MANY_LINKS * cost.max()
    for row, request in zip(lagrangian, requests, strict=True):
        for metric, limit in request.protection.demand.bounds:
            taken = request.protection.link_costs.performance.hop[metric] / max(limit, 1e-12)
            row += multiplier * min(request.to_beat, dear) * np.minimum(taken, 2.0)
    demands = [request.protection.demand for request in requests]
    source, target, survive = np.array([(one.source, one.target, one.survive) for one in demands]).T
    fewest, most = np.array(
        [(request.fewest, min(request.most, request.protection.ways)) for request in requests]
    ).T
    least, best = np.array([request.to_beat for request in requests]), np.zeros(lagrangian.shape, dtype=bool)
    skewed, last = np.array([request.skewed for request in requests]), np.full(len(requests), np.inf)
    for count, rows, used in requests[0].protection.finder.bulk.solve(lagrangian, source, target, most):
        paid = used @ cost / np.maximum(count - survive[rows], 1)
        # Skewed weights mix n + 2 even lists with n + 1 of them, which cost no less than the last flow.
        is_skewed = skewed[rows] & (count == survive[rows] + 2) & (last[rows] < paid)
        paid[is_skewed] += (1 - 2 / (SKEWED_WEIGHT + 1)) * (last[rows] - paid)[is_skewed]
        last[rows] = paid
        better = (count >= fewest[rows]) & (paid < least[rows])
        least[rows[better]], best[rows[better]] = paid[better], used[better]
    for request, links in zip(requests, best, strict=True):
        yield request, links.nonzero()[0].tolist()
