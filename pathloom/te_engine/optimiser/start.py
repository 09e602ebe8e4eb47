"""The routing to start from: what still works of the last plan, with traffic moved off anything drained."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pathloom.te_engine.optimiser.job import Job
from pathloom.te_engine.optimiser.paths import END, Routing, scale_rows
from pathloom.te_engine.optimiser.rounding import Rounded
from pathloom.te_engine.optimiser.search import Search
from pathloom.te_engine.optimiser.task import Split, Task


def surviving(
    task: Task, search: Search, previous: Mapping[tuple[int, int], Split], max_lists: int
) -> Routing:
    """The previous lists that are still allowed, for pairs that still have traffic."""
    nodes = task.graph.nodes
    splits = {
        source * nodes + target: tuple(entry for entry in split if len(entry[0]) <= search.width)[:max_lists]
        for (source, target), split in previous.items()
        if task.matrix_bps[source, target] > 0
    }
    routing = Routing.of(splits, search.width)
    routing = routing.select(search.allows(routing.pair, routing.codes))
    detours = (routing.codes[:, 0] != END) & (routing.codes[:, 0] != routing.pair % nodes)
    return routing.select(np.isin(routing.pair, routing.pair[detours]))


def off_drains(task: Task, search: Search, routing: Routing | None = None) -> Routing:
    """Add a policy for each pair whose IGP paths cross something drained, where one can avoid it."""
    routing = routing or Routing.of({}, search.width)
    stuck = (search.crosses_drain & search.movable & (task.matrix_bps > 0)).ravel()
    pairs = np.setdiff1d(np.flatnonzero(stuck), routing.pair)
    if not len(pairs):
        return routing
    metric = task.graph.metric
    codes, found = search.cheapest(pairs, metric, float(metric.mean()), np.zeros(len(pairs)))
    return routing.overridden(Routing(pairs, codes, np.ones_like(pairs)).select(found))


def tidied(job: Job, answer: Rounded, kept: Routing) -> Rounded:
    """Retire old policies that are no longer needed, so that replanning does not pile them up.

    All go if the IGP will do. Otherwise no more go than have just been added, to keep the change small.
    """
    base, routing = job.base, answer.routing
    pairs, shares = routing.link_shares(base.graph)
    change_bps = scale_rows(base.graph.shares[pairs] - shares, base.volume_bps[pairs])
    optional = ~job.search.crosses_drain.ravel()[pairs]
    ceiling_bps = max(answer.mlu, job.level(1 - 1e-6)) * base.capacity_bps
    load_bps, retired = answer.load_bps + change_bps.T @ optional, optional
    if (load_bps > ceiling_bps).any():
        load_bps, retired = answer.load_bps.copy(), np.zeros_like(optional)
        old = np.isin(pairs, kept.pair)
        for row in np.flatnonzero(optional & old)[
            np.argsort(base.volume_bps[pairs[optional & old]], kind="stable")
        ]:
            if retired.sum() >= (~old).sum():
                break
            entries = slice(change_bps.indptr[row], change_bps.indptr[row + 1])
            links, after_bps = change_bps.indices[entries], change_bps.data[entries]
            after_bps = after_bps + load_bps[links]
            if (after_bps <= ceiling_bps[links]).all():
                load_bps[links], retired[row] = after_bps, True
    routing = routing.select(~np.isin(routing.pair, pairs[retired]))
    return replace(answer, routing=routing, load_bps=load_bps, mlu=base.mlu_of(load_bps))
