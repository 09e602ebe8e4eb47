"""Tight cuts, as a first lower bound: what a set of routers sends to the rest must leave by its links.

A cut is `(the least MLU it allows, [link] whether it crosses)`. One with a link of unknown capacity allows 0.
"""

import numpy as np

from pathloom.te_engine.igp.graph import Floats, Graph, Mask
from pathloom.te_engine.optimiser import tuning

Cut = tuple[float, Mask]


def tightest_router(graph: Graph, demand_bps: Floats) -> Cut:
    """Of the cuts around one router, in either direction."""
    cuts = []
    for ends, axis in ((graph.tail, 1), (graph.head, 0)):
        room_bps = np.bincount(ends, graph.capacity_bps, graph.nodes).astype(float)
        ratio = _ratio(demand_bps.sum(axis=axis), room_bps)
        cuts.append((float(ratio.max()), ends == ratio.argmax()))
    return max(cuts, key=lambda cut: cut[0])


def tight_across(graph: Graph, demand_bps: Floats, link: int) -> Cut:
    """A cut near a hot link: the best split of the routers in order from its tail's side to its head's."""
    distance = np.nan_to_num(graph.distance, posinf=0.0)
    to_tail, to_head = distance[:, graph.tail[link]], distance[:, graph.head[link]]
    side = to_tail - to_head
    order = np.lexsort((np.sign(side) * to_tail, side))
    rank = np.argsort(order)
    capacity_bps = np.zeros_like(demand_bps)
    ample_bps = float(np.nansum(graph.capacity_bps))  # keeps the search away from links of unknown capacity
    np.add.at(capacity_bps, (graph.tail, graph.head), np.nan_to_num(graph.capacity_bps, nan=ample_bps))
    forward = rank[:, None] < rank
    sent_bps, room_bps = (
        np.cumsum((part.sum(axis=1) - part.sum(axis=0))[order], dtype=np.float64)[:-1]
        for part in (demand_bps * forward, capacity_bps * forward)
    )
    inside = _improved(rank <= _ratio(sent_bps, room_bps).argmax(), demand_bps, capacity_bps)
    crossing = inside[graph.tail] & ~inside[graph.head]
    across_bps = float(graph.capacity_bps[crossing].sum())
    return float(inside @ demand_bps @ ~inside) / across_bps if across_bps > 0 else 0.0, crossing


def _improved(inside: Mask, demand_bps: Floats, capacity_bps: Floats) -> Mask:
    """Move one router at a time to the other side while that tightens the cut."""
    for _ in range(tuning.CUT_FLIPS):
        member, sign, totals = inside.astype(float), np.where(inside, -1.0, 1.0), []
        for matrix in (demand_bps, capacity_bps):
            outward = matrix @ (1.0 - member)
            totals.append(member @ outward + np.append(sign * (outward - member @ matrix), 0.0))
        ratio = _ratio(*totals)  # with each router moved, and last with none
        if ratio.max() <= ratio[-1] * (1 + 1e-9):
            break
        inside[ratio.argmax()] ^= True
    return inside


def _ratio(sent_bps: Floats, room_bps: Floats) -> Floats:
    return sent_bps / np.where(room_bps > 0.5, room_bps, np.inf)
