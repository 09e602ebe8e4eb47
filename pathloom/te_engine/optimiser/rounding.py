"""From the master's fractional shares to integer weights."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from pathloom.te_engine.igp.arrays import Floats, Ints, Mask, Sparse
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.baseline import Baseline, route_loads
from pathloom.te_engine.optimiser.columns import NEGLIGIBLE, Columns, FractionalSolution
from pathloom.te_engine.optimiser.integer import IntegerSolution, Weighted, unchanged
from pathloom.te_engine.optimiser.lists import END, Routing, link_totals
from pathloom.te_engine.optimiser.state import SolverState
from pathloom.te_engine.optimiser.weights import Splits, integer_weights
from pathloom.te_engine.paths.routes import Route

_GOLDEN = (5**0.5 - 1) / 2
_RESERVATION_UNIT = 1e-4  # of a link, in place of a gap: reservations need no margin, and may not exceed


def allowance_bps(state: SolverState, load_bps: Floats) -> Floats:
    """[row] the ceilings or, where a limit leaves loads well beyond those, a little more than the loads."""
    ceiling_bps, base = state.ceiling_bps(), state.base
    if (load_bps <= ceiling_bps * (1 + state.gap)).all():
        return ceiling_bps
    fullest_bps = base.mlu_of(load_bps) * (1 + state.gap / 2) * base.capacity_bps
    more_bps = np.minimum(load_bps * (1 + tuning.UNMET_ROOM * state.gap), fullest_bps)
    return np.where(load_bps > ceiling_bps, more_bps, ceiling_bps)


def rounded(state: SolverState, fractional: FractionalSolution) -> IntegerSolution:
    """Give every demand that has moved integer weights."""
    base, rules, used = state.base, state.rules, np.flatnonzero(fractional.share > NEGLIGIBLE)
    columns, share = fractional.columns.select(used), fractional.share[used]
    load_bps = base.load_bps + columns.change_bps.T @ share
    reserved_bps = base.reserved_bps + columns.change_bps.T @ (share * (columns.demand >= base.pairs))
    pair, codes, list_share = _lists(base, columns, share)
    index, routes, route_share = _routes(base, columns, share)

    # The options of all demands in one table, the matrix's first.
    demand, share = np.append(pair, base.pairs + index), np.append(list_share, route_share)
    split = np.bincount(demand, minlength=1)[demand] > 1
    lists, weight = np.flatnonzero(split[: len(pair)]), np.ones(len(demand), dtype=np.int64)
    if split.any():
        volume_bps, each = base.volume_bps[pair[lists]], np.arange(len(lists))
        list_bps = link_totals(base.loads, pair[lists], codes[lists], volume_bps, each, len(lists))
        route_bps = route_loads(routes, base.loads.rows)[np.flatnonzero(split[len(pair) :])]
        alone = np.isin(pair, pair[(codes[:, 0] == END) & ~rules.igp_listable.ravel()[pair]])
        most = np.append(
            np.where(alone, 1, rules.max_lists[pair // base.graph.nodes]),
            [base.instance.guaranteed[at].max_routes for at in index.tolist()],
        )
        _, first, owner = np.unique(demand[split], return_index=True, return_inverse=True)
        option_bps = vstack((list_bps, route_bps), format="csr")
        load, headroom = _in_gaps(state, option_bps, route_bps, load_bps, reserved_bps)
        delay_cost = tuning.ROUNDING_DELAY * state.delay_price * (option_bps @ base.length)
        splits = Splits(
            np.append(first, len(owner)), most[split][first], share[split], delay_cost, load, headroom
        )
        weight[split] = integer_weights(splits, state.solver)
        moved = weight[split] / np.bincount(owner, weight[split])[owner] - share[split]
        load_bps += option_bps.T @ moved
        reserved_bps += route_bps.T @ moved[len(lists) :]

    guaranteed = _weighted_routes(base, index, routes, weight[len(pair) :])
    moved_intents = _take_back_overbooking(base, guaranteed, load_bps, reserved_bps)
    answer = replace(unchanged(base), guaranteed=guaranteed, moved_intents=moved_intents)
    return answer.rerouted(base, _routing(state, Routing(pair, codes, weight[: len(pair)])), load_bps)


def with_fewer_splits(base: Baseline, fractional: FractionalSolution) -> FractionalSolution:
    """Of very many split demands, the small ones go whole one way, drawn in proportion to their shares.

    That spares rounding most of its work and can cost a few per cent of MLU, so it is for when time is up.
    """
    split = np.flatnonzero((fractional.share > NEGLIGIBLE) & (fractional.share < 1 - NEGLIGIBLE))
    demands = np.unique(fractional.columns.demand[split])
    if len(demands) <= tuning.MOST_SPLITS:
        return fractional
    small = demands[np.argsort(-base.size_bps[demands], kind="stable")[tuning.MOST_SPLITS :]]
    columns = split[np.isin(fractional.columns.demand[split], small)]
    columns = columns[np.argsort(fractional.columns.demand[columns], kind="stable")]
    owner, share = fractional.columns.demand[columns], fractional.share[columns]
    below = np.cumsum(share) - share
    below -= below[np.searchsorted(owner, owner)]
    draw = owner * _GOLDEN % 1.0  # evenly spread, and the same every time
    whole = fractional.share.copy()
    whole[columns] = (below <= draw) & (draw < below + share)
    return FractionalSolution.of(base, fractional.columns, whole)


def _lists(base: Baseline, columns: Columns, share: Floats) -> tuple[Ints, Ints, Floats]:
    """`(pair, codes, share)` for every list of every pair that has moved, sorted by pair."""
    mine = columns.demand < base.pairs
    pair, codes, share = columns.demand[mine], columns.codes[mine], share[mine]
    left = 1.0 - np.bincount(pair, share, base.pairs)
    plain = np.unique(pair[~base.has_policy[pair]])
    old = base.routing.select(np.isin(base.routing.pair, pair))
    old_share = old.weight / np.bincount(old.pair, old.weight, base.pairs)[old.pair]
    pair = np.concatenate((pair, plain, old.pair))
    codes = np.concatenate((codes, np.full((len(plain), codes.shape[1]), END), old.codes))
    share = np.concatenate((share, left[plain], left[old.pair] * old_share))
    codes[codes[:, 0] == pair % base.graph.nodes, 0] = END  # the endpoint's label alone is the IGP
    rows = np.column_stack((pair, codes))
    order = np.lexsort(rows.T[::-1])
    first = np.diff(rows[order], axis=0, prepend=END).any(axis=1)
    rows, total = rows[order][first], np.bincount(first.cumsum() - 1, share[order]).astype(float)
    kept: Mask = total > NEGLIGIBLE
    return rows[kept, 0], rows[kept, 1:], total[kept]


def _routes(base: Baseline, columns: Columns, share: Floats) -> tuple[Ints, list[Route], Floats]:
    """The same for the guaranteed demands, numbered from 0."""
    shares: dict[tuple[int, Route], float] = {}
    for column in np.flatnonzero(columns.demand >= base.pairs):
        index = int(columns.demand[column]) - base.pairs
        start, new = (index, base.instance.guaranteed[index].start), (index, columns.route[column])
        shares[start] = shares.get(start, 1.0) - share[column]
        shares[new] = shares.get(new, 0.0) + share[column]
    kept = sorted((key for key, part in shares.items() if part > NEGLIGIBLE), key=lambda key: key[0])
    indices = np.array([index for index, _ in kept], dtype=np.int64)
    return indices, [route for _, route in kept], np.array([shares[key] for key in kept])


def _in_gaps(
    state: SolverState, option_bps: Sparse, route_bps: Sparse, load_bps: Floats, reserved_bps: Floats
) -> tuple[Sparse, Floats]:
    """The options' loads and the headroom, with a row for each link's load and one for its reservations."""
    base, most_bps = state.base, allowance_bps(state, load_bps)
    unit_bps, headroom_bps = most_bps * state.gap, most_bps - load_bps
    if route_bps.shape[0]:
        others = csr_array((option_bps.shape[0] - route_bps.shape[0], base.loads.rows))
        option_bps = hstack((option_bps, vstack((others, route_bps))), format="csr")
        unit_bps = np.append(unit_bps, base.capacity_bps * _RESERVATION_UNIT)
        headroom_bps = np.append(headroom_bps, base.reservable_bps - reserved_bps)
    load = option_bps.copy()
    load.data /= unit_bps[load.indices]
    return load, headroom_bps / np.where(np.isfinite(unit_bps), unit_bps, 1.0)


def _routing(state: SolverState, lists: Routing) -> Routing:
    """The baseline's policies, with these lists for the pairs that have moved."""
    base, pair, codes = state.base, lists.pair, lists.codes
    plain, used = codes[:, 0] == END, lists.weight > 0
    by_label = plain & state.rules.node_segments.ravel()[pair]
    codes[by_label, 0] = pair[by_label] % base.graph.nodes
    untouched = base.routing.select(~np.isin(base.routing.pair, pair))
    return untouched.overridden(lists.select(used & np.isin(pair, pair[used & ~plain])))


def _weighted_routes(base: Baseline, index: Ints, routes: list[Route], weight: Ints) -> list[Weighted]:
    moved: dict[int, Weighted] = {}
    for at, route, own in zip(index.tolist(), routes, weight.tolist(), strict=True):
        if own:
            moved[at] = (*moved.get(at, ()), (route, own))
    return [moved.get(at, start) for at, start in enumerate(unchanged(base).guaranteed)]


def _take_back_overbooking(
    base: Baseline, answer: list[Weighted], load_bps: Floats, reserved_bps: Floats
) -> int:
    """Return demands to their start routes until all reservations fit, and count those that stay moved."""
    starts = unchanged(base).guaranteed

    def change_bps(index: int) -> Floats:
        routes, weights = zip(*answer[index], strict=True)
        share = np.append(np.array(weights) / sum(weights), -1.0)
        change: Floats = route_loads((*routes, starts[index][0][0]), base.loads.rows).T @ share
        return change

    moved = [index for index, routes in enumerate(answer) if routes != starts[index]]
    while moved and (over := reserved_bps > base.reservable_bps * (1 + 1e-10)).any():
        changes = [change_bps(index) for index in moved]
        adds = np.array([change[over].clip(0.0).sum() for change in changes])
        if not adds.any():
            break
        culprit = int(np.where(adds > 0, adds, np.inf).argmin())
        reserved_bps -= changes[culprit]
        load_bps -= changes[culprit]
        index = moved.pop(culprit)
        answer[index] = starts[index]
    return len(moved)
