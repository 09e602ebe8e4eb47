"""The routing to start from: what still works of the last plan, with traffic moved off anything drained."""

from collections.abc import Mapping

import numpy as np

from pathloom.te_engine.igp.arrays import Ints
from pathloom.te_engine.optimiser.instance import Instance
from pathloom.te_engine.optimiser.lists import END, Routing
from pathloom.te_engine.optimiser.search import ListSearch
from pathloom.te_engine.paths.routes import Split


def surviving(
    instance: Instance, search: ListSearch, previous: Mapping[tuple[int, int], Split], max_lists: Ints
) -> Routing:
    """The previous lists that are still allowed, for pairs that still have traffic."""
    nodes = instance.graph.nodes
    splits = {
        source * nodes + target: tuple(entry for entry in split if len(entry[0]) <= search.width)[
            : max_lists[source]
        ]
        for (source, target), split in previous.items()
        if instance.matrix_bps[source, target] > 0
    }
    routing = Routing.of(splits, search.width)
    routing = routing.select(search.allows(routing.pair, routing.codes))
    detours = (routing.codes[:, 0] != END) & (routing.codes[:, 0] != routing.pair % nodes)
    return routing.select(np.isin(routing.pair, routing.pair[detours]))


def off_drains(instance: Instance, search: ListSearch, routing: Routing | None = None) -> Routing:
    """Add a policy for each pair whose IGP paths cross something drained, where one can avoid it."""
    routing = routing or Routing.of({}, search.width)
    stuck = (search.crosses_drain & search.movable & (instance.matrix_bps > 0)).ravel()
    stuck[routing.pair] = False
    pairs = np.flatnonzero(stuck)
    if not len(pairs):
        return routing
    metric = instance.graph.metric
    codes, found = search.cheapest(pairs, metric, float(metric.mean()), np.zeros(len(pairs)))
    return routing.overridden(Routing(pairs, codes, np.ones_like(pairs)).select(found))
