"""Last touches that keep within the ceilings: needless policies go, and label stacks get shorter."""

from dataclasses import replace

import numpy as np

from pathloom.te_engine.igp.arrays import Floats, Ints, Mask, Sparse, row_of
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.integer import IntegerSolution
from pathloom.te_engine.optimiser.lists import END, Routing, link_totals
from pathloom.te_engine.optimiser.rounding import allowance_bps
from pathloom.te_engine.optimiser.state import SolverState


def without_needless(state: SolverState, answer: IntegerSolution, most: int | None) -> IntegerSolution:
    """Put up to `most` pairs back on the IGP, where that keeps within the ceilings."""
    base, routing = state.base, answer.routing
    pairs, policy, share = routing.shares()
    if not len(pairs) or most == 0:
        return answer
    owner = np.concatenate((np.arange(len(pairs)), policy))
    lists = np.concatenate((np.full((len(pairs), state.rules.width), END), routing.codes))
    moved_bps = base.volume_bps[pairs[owner]] * np.concatenate((np.ones(len(pairs)), -share))
    change_bps = link_totals(base.loads, pairs[owner], lists, moved_bps, owner, len(pairs))
    ceiling_bps = np.maximum(state.ceiling_bps(), answer.load_bps)
    retired, most = ~state.rules.crosses_drain.ravel()[pairs], most or len(pairs)
    load_bps = answer.load_bps + change_bps.T @ retired.astype(float)
    if (load_bps > ceiling_bps).any() or retired.sum() > most:  # or else the IGP will do for all
        order = np.argsort(base.volume_bps[pairs], kind="stable")
        load_bps = answer.load_bps.copy()
        retired = _take(change_bps, order[retired[order]], load_bps, ceiling_bps, most)
    return answer.rerouted(base, routing.select(~retired[policy]), load_bps) if retired.any() else answer


def with_shorter_lists(state: SolverState, answer: IntegerSolution, old: Ints) -> IntegerSolution:
    """Give each new policy of one long list a list of two labels, where that has room and is as fast."""
    base, routing, load_bps = state.base, answer.routing, answer.load_bps.copy()
    ceiling_bps = np.minimum(allowance_bps(state, load_bps), answer.mlu * base.capacity_bps)
    codes, volume_bps = routing.codes.copy(), base.volume_bps[routing.pair]
    labels = (codes != END).sum(axis=1)
    free = (np.bincount(routing.pair)[routing.pair] == 1) & ~np.isin(routing.pair, old)
    rows = np.flatnonzero(free & (labels > 2))
    rows = rows[np.argsort(volume_bps[rows], kind="stable")[: tuning.SHORTENED_LISTS]]
    if not len(rows):
        return answer
    pairs, typical_bps = routing.pair[rows], volume_bps[rows[len(rows) // 2]]
    scarce = typical_bps / (np.maximum(ceiling_bps - load_bps, 0.0) + 0.1 * typical_bps)
    prices = base.loads.prices(scarce + typical_bps * state.delay_price / tuning.LABEL_COST * base.length)
    shorter, found = state.search.cheapest(pairs, prices, 0.0, depth=2)
    both, moved_bps = np.tile(np.arange(len(rows)), 2), np.append(-volume_bps[rows], volume_bps[rows])
    lists = np.concatenate((codes[rows], shorter))
    change_bps = link_totals(base.loads, pairs[both], lists, moved_bps, both, len(rows))
    found &= state.delay_price * (change_bps @ base.length) <= tuning.LABEL_COST * (labels[rows] - 2)
    detours = np.flatnonzero(found & (shorter[:, 0] != pairs % base.graph.nodes))
    taken = _take(change_bps, detours, load_bps, ceiling_bps, len(rows))
    codes[rows[taken]] = shorter[taken]
    routing = Routing(routing.pair, codes, routing.weight)
    return replace(answer, routing=routing, load_bps=load_bps, mlu=base.mlu_of(load_bps))


def _take(change_bps: Sparse, order: Ints, load_bps: Floats, ceiling_bps: Floats, most: int) -> Mask:
    """Make up to `most` of the changes, in order, that keep under the ceiling. Updates `load_bps`."""
    starts, links, added_bps = change_bps.indptr, change_bps.indices, change_bps.data
    taken, owner, most_bps = (
        np.zeros(change_bps.shape[0], dtype=bool),
        row_of(change_bps),
        ceiling_bps * (1 + 1e-12),
    )
    while most > 0:  # one change can make room for another
        blocked = taken.copy()
        blocked[owner[(added_bps > 0) & (load_bps[links] + added_bps > most_bps[links])]] = True
        before = most
        for row in order[~blocked[order]].tolist():
            entries = slice(starts[row], starts[row + 1])
            after_bps = load_bps[links[entries]] + added_bps[entries]
            if most > 0 and ((after_bps <= most_bps[links[entries]]) | (added_bps[entries] < 0)).all():
                load_bps[links[entries]], taken[row] = after_bps, True
                most -= 1
        if most == before:
            break
    return taken
