"""The routing to start from: what still works of the last plan, with traffic moved off anything drained."""

import numpy as np

from pathloom.te_engine.igp.loads import Loads
from pathloom.te_engine.optimiser.instance import Instance
from pathloom.te_engine.optimiser.lists import END, Routing
from pathloom.te_engine.optimiser.rules import ListRules
from pathloom.te_engine.optimiser.search import ListSearch

_LABEL_LENGTH = 0.01  # of a mean link: a detour round a drain takes a label more only to be that much shorter


def surviving(instance: Instance, rules: ListRules, *, strict: bool) -> Routing:
    """The previous lists that still forward, for pairs that still have traffic; if `strict`, acceptably."""
    nodes = instance.graph.nodes
    splits = {
        source * nodes + target: tuple(e for e in split if len(e[0]) <= rules.width)[
            : rules.max_lists[source]
        ]
        for (source, target), split in (instance.previous or {}).items()
        if instance.matrix_bps[source, target] > 0
    }
    routing = Routing.of(splits, rules.width)
    routing = routing.select(rules.forwards(routing.pair, routing.codes))
    if strict:
        routing = routing.select(rules.acceptable(routing.pair, routing.codes))
    detours = (routing.codes[:, 0] != END) & (routing.codes[:, 0] != routing.pair % nodes)
    return routing.select(np.isin(routing.pair, routing.pair[detours]))


def off_drains(
    instance: Instance, loads: Loads, search: ListSearch, routing: Routing | None = None
) -> Routing:
    """Add a short policy for each pair whose IGP paths cross something drained, where one can avoid it."""
    rules, length = search.rules, instance.graph.length
    routing = routing or Routing.of({}, rules.width)
    stuck = (rules.crosses_drain & rules.movable & (instance.matrix_bps > 0)).ravel()
    stuck[routing.pair] = False
    pairs = np.flatnonzero(stuck)
    if not len(pairs):
        return routing
    label_price = _LABEL_LENGTH * float(length.mean()) or 1.0
    codes, found = search.cheapest(pairs, loads.prices(loads.padded(length, 0.0)), label_price)
    return routing.overridden(Routing(pairs, codes, np.ones_like(pairs)).select(found))
