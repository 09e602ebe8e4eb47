"""Last touches that leave the MLU where it is: needless policies go, and label stacks get shorter."""

from dataclasses import replace

import numpy as np

from pathloom.te_engine.igp.arrays import Sparse, row_of
from pathloom.te_engine.igp.graph import Floats, Ints, Mask
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.lists import END, Routing, link_changes, link_totals
from pathloom.te_engine.optimiser.rounding import IntegerSolution
from pathloom.te_engine.optimiser.state import SolverState


def without_needless(state: SolverState, answer: IntegerSolution, old: Ints) -> IntegerSolution:
    """Put pairs back on the IGP where that stays within the gap.

    All go if the IGP will do. Otherwise no more of the `old` pairs go than were just added: that keeps a
    replan's change small, and stops replanning from piling policies up.
    """
    base, routing = state.base, answer.routing
    pairs, policy, share = routing.shares()
    owner = np.concatenate((np.arange(len(pairs)), policy))
    lists = np.concatenate((np.full((len(pairs), state.search.width), END), routing.codes))
    moved_bps = base.volume_bps[pairs[owner]] * np.concatenate((np.ones(len(pairs)), -share))
    change_bps = link_totals(base.graph, pairs[owner], lists, moved_bps, owner, len(pairs))
    ceiling_bps = max(answer.mlu, state.trial_mlu(1)) * base.capacity_bps
    retired = ~state.search.crosses_drain.ravel()[pairs]
    load_bps = answer.load_bps + change_bps.T @ retired.astype(float)
    if (load_bps > ceiling_bps).any():
        is_old = np.isin(pairs, old)
        order = np.argsort(base.volume_bps[pairs], kind="stable")
        most = int((~is_old).sum()) if len(old) else len(pairs)
        load_bps = answer.load_bps.copy()
        retired = _take(change_bps, order[retired[order]], load_bps, ceiling_bps, most)
    routing = routing.select(~np.isin(routing.pair, pairs[retired]))
    return replace(answer, routing=routing, load_bps=load_bps, mlu=base.mlu_of(load_bps))


def with_shorter_lists(state: SolverState, answer: IntegerSolution, old: Ints) -> IntegerSolution:
    """Give each new policy of one long list a list of two labels, where the links have room."""
    base, routing, load_bps = state.base, answer.routing, answer.load_bps.copy()
    ceiling_bps = answer.mlu * base.capacity_bps
    codes, volume_bps = routing.codes.copy(), base.volume_bps[routing.pair]
    free = (np.bincount(routing.pair)[routing.pair] == 1) & ~np.isin(routing.pair, old)
    rows = np.flatnonzero(free & ((codes != END).sum(axis=1) > 2))
    rows = rows[np.argsort(volume_bps[rows], kind="stable")[: tuning.SHORTENED_LISTS]]
    if not len(rows):
        return answer
    pairs = routing.pair[rows]
    room_bps = np.maximum(ceiling_bps - load_bps, 0.0) + 0.1 * volume_bps[rows[len(rows) // 2]]
    shorter, found = state.search.cheapest(pairs, 1.0 / room_bps, 0.0, np.zeros(len(rows)), depth=2)
    change_bps = link_changes(base.graph, pairs, codes[rows], shorter, volume_bps[rows])
    detours = np.flatnonzero(found & (shorter[:, 0] != pairs % base.graph.nodes))
    taken = _take(change_bps, detours, load_bps, ceiling_bps, len(rows))
    codes[rows[taken]] = shorter[taken]
    routing = Routing(routing.pair, codes, routing.weight)
    return replace(answer, routing=routing, load_bps=load_bps, mlu=base.mlu_of(load_bps))


def _take(change_bps: Sparse, order: Ints, load_bps: Floats, ceiling_bps: Floats, most: int) -> Mask:
    """Make up to `most` of the changes, in order, that keep under the ceiling. Updates `load_bps`."""
    starts, links, added_bps = change_bps.indptr, change_bps.indices, change_bps.data
    taken = np.zeros(change_bps.shape[0], dtype=bool)
    hopeless = row_of(change_bps)[(added_bps > 0) & (load_bps[links] + added_bps > ceiling_bps[links])]
    for row in order[~np.isin(order, hopeless)].tolist():
        if most <= 0:
            break
        entries = slice(starts[row], starts[row + 1])
        after_bps = load_bps[links[entries]] + added_bps[entries]
        if (after_bps <= ceiling_bps[links[entries]] * (1 + 1e-12)).all():
            load_bps[links[entries]], taken[row] = after_bps, True
            most -= 1
    return taken
