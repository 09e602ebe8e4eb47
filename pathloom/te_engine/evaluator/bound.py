"""The lower bound on the MLU that a plan's link prices prove, worked out without the optimiser.

Every demand pays at least the price of its cheapest way, and the links collect at most MLU × Σ price ×
capacity. To survive n failures with k links at one end, an intent reserves k / (k − n) times its rate.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pathloom.intents.model import Intent
from pathloom.te_engine.evaluator.evaluate import intent_matrix
from pathloom.te_engine.evaluator.igp import Floats
from pathloom.te_engine.evaluator.routes import tracer_of
from pathloom.te_engine.model.plan import LinkLoad
from pathloom.te_engine.model.problem import Problem


def proven_bound(
    problem: Problem,
    admitted: Iterable[Intent],
    links: Sequence[LinkLoad],
    prices: Floats,
    *,
    bar_transit: bool = True,
) -> float:
    """The least MLU of any routing that keeps off the drained and unknown links that `links` show idle.

    With `bar_transit`, the routing also steers nothing through a router with `transit: false`.
    """
    network, igp = problem.network, tracer_of(problem.network).igp
    capacity_bps = np.array([link.capacity_bps or 0.0 for link in network.links])
    prices = np.where(capacity_bps > 0, prices, 0.0)
    if not prices.any():
        return 0.0
    prices /= prices.max()
    idle = np.array([not link.load_bps for link in links])
    drained = idle & [link.drained for link in network.links]
    sr, steers = np.array([(node.sr, node.steers) for node in network.nodes]).T
    closed = drained | (idle & (capacity_bps == 0)) | ~sr[igp.tail] | ~sr[igp.head]
    no_transit = np.array([bar_transit and not node.transit for node in network.nodes])
    steered, plain = igp.distances_around(np.where(closed, np.inf, prices), no_transit), igp.mean(prices)
    least = np.where(steers[:, None] & np.isfinite(steered), steered, plain)
    np.minimum(least, plain, out=least, where=igp.worst(drained.astype(float)) == 0)

    def as_reserved(intent: Intent) -> Intent:
        if not intent.survive:
            return intent
        source, target = network.node_index[intent.source], network.node_index[intent.target]
        ways = int(min((igp.tail == source).sum(), (igp.head == target).sum()))
        factor = ways / max(ways - intent.survive, 1)
        return replace(intent, bandwidth_bps=intent.bandwidth_bps * factor)

    demand_bps = intent_matrix(network, map(as_reserved, admitted))
    demand_bps += 0.0 if problem.traffic is None else problem.traffic.bps
    return float(np.vdot(demand_bps, least) / (prices @ capacity_bps))
