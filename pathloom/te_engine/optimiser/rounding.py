"""From the master's fractional shares to integer weights."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import gcd

import numpy as np

from pathloom.te_engine.igp.arrays import Sparse, row_of
from pathloom.te_engine.igp.graph import Floats, Ints, Mask
from pathloom.te_engine.model.plan import MAX_WEIGHT
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.baseline import Baseline, route_loads
from pathloom.te_engine.optimiser.columns import NEGLIGIBLE, FractionalSolution
from pathloom.te_engine.optimiser.lists import END, Routing, link_totals
from pathloom.te_engine.optimiser.state import SolverState
from pathloom.te_engine.paths.routes import Route

Weighted = tuple[tuple[Route, int], ...]
_GOLDEN = (5**0.5 - 1) / 2
_SCALES = np.arange(1, MAX_WEIGHT + 1)[:, None]


@dataclass(frozen=True, eq=False)
class IntegerSolution:
    """A routing with integer weights, and the load that it gives."""

    routing: Routing
    guaranteed: Sequence[Weighted]
    load_bps: Floats
    mlu: float
    changes: int  # policies that differ from the baseline's
    moved_intents: int  # guaranteed demands that have left their start routes

    @property
    def policies(self) -> int:
        """The matrix's, and one for each guaranteed demand that has moved."""
        return len(np.unique(self.routing.pair)) + self.moved_intents

    @cached_property
    def _awkward(self) -> int:
        """How many policies have large weights, and how many lists take a sliver."""
        _, policy, share = self.routing.shares()
        totals = [sum(weight for _, weight in routes) for routes in self.guaranteed if len(routes) > 1]
        large = np.append(np.bincount(policy, self.routing.weight), totals) > tuning.SMALL_WEIGHTS
        return int(large.sum() + (share < 1 / tuning.SMALL_WEIGHTS).sum())

    @property
    def simple(self) -> bool:
        """Whether so few policies have awkward weights that it is not worth trying for simpler ones."""
        return self._awkward <= self.policies * tuning.AWKWARD_SHARE

    def cost(self, with_lists: bool) -> float:
        """What it costs in policies, delay and changes aside."""
        if not with_lists:
            return self.policies
        pairs = self.policies - self.moved_intents
        lists = len(self.routing.pair) - pairs + sum(len(routes) - 1 for routes in self.guaranteed)
        return (
            pairs + tuning.INTENT_COST * self.moved_intents + tuning.LIST_COST * (lists + 2 * self._awkward)
        )

    def rerouted(self, base: Baseline, routing: Routing, load_bps: Floats) -> "IntegerSolution":
        changes = routing.differences(base.routing) + self.moved_intents
        return replace(self, routing=routing, load_bps=load_bps, mlu=base.mlu_of(load_bps), changes=changes)


def unchanged(base: Baseline) -> IntegerSolution:
    starts = [((demand.start, 1),) for demand in base.instance.guaranteed]
    return IntegerSolution(base.routing, starts, base.load_bps, base.mlu, 0, 0)


def allowance_bps(state: SolverState, load_bps: Floats, share: float) -> Floats:
    """[row] how far loads may rise: by this share of the way to the ceilings, or not above their worst."""
    ceiling_bps = state.ceiling_bps()
    worst = float((load_bps / ceiling_bps).max())
    if worst <= 1 + state.gap:
        return ceiling_bps * min(worst + share * (1 - worst), 1.0) if worst else ceiling_bps
    mlu = max(state.base.mlu_of(load_bps), state.trial_mlu(1))
    return np.minimum(ceiling_bps * worst, mlu * state.base.capacity_bps)


def rounded(state: SolverState, fractional: FractionalSolution) -> IntegerSolution:
    return _Rounding(state, fractional).run()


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


class _Rounding:
    """Rounds one demand at a time, each against the loads that the ones before it left.

    A demand gets the smallest weights that keep its links at or below an allowance inside the gap,
    or failing that the weights that exceed it least.
    """

    def __init__(self, state: SolverState, fractional: FractionalSolution) -> None:
        self._base = base = state.base
        self._rules = state.rules
        self._allowance_bps = allowance_bps(state, fractional.load_bps, 0.5)
        used = np.flatnonzero(fractional.share > NEGLIGIBLE)
        self._columns, self._share = fractional.columns.select(used), fractional.share[used]
        self._load_bps = base.load_bps + self._columns.change_bps.T @ self._share
        reserves = self._columns.demand >= base.pairs
        self._reserved_bps = base.reserved_bps + self._columns.change_bps.T @ (self._share * reserves)

    def run(self) -> IntegerSolution:
        guaranteed = self._guaranteed()
        routing = self._matrix()
        starts = (demand.start for demand in self._base.instance.guaranteed)
        moved = sum(routes != ((start, 1),) for routes, start in zip(guaranteed, starts, strict=True))
        answer = replace(unchanged(self._base), guaranteed=guaranteed, moved_intents=moved)
        return answer.rerouted(self._base, routing, self._load_bps)

    def _guaranteed(self) -> list[Weighted]:
        base, columns = self._base, self._columns
        answer = list(unchanged(base).guaranteed)
        options: dict[int, dict[Route, float]] = {}
        for column in np.flatnonzero(columns.demand >= base.pairs):
            index = int(columns.demand[column]) - base.pairs
            shares = options.setdefault(index, {base.instance.guaranteed[index].start: 1.0})
            shares[base.instance.guaranteed[index].start] -= self._share[column]
            shares[columns.route[column]] = shares.get(columns.route[column], 0.0) + self._share[column]
        for index, shares in options.items():
            routes = [route for route, share in shares.items() if share > NEGLIGIBLE]
            weights = [1]
            if len(routes) > 1:
                share = np.array([shares[route] for route in routes])
                limit = base.instance.guaranteed[index].max_routes
                weights = self._weights(
                    route_loads(routes, base.loads.rows), share, limit, reserves=True
                ).tolist()
            answer[index] = tuple(
                (route, weight) for route, weight in zip(routes, weights, strict=True) if weight
            )
        self._take_back_overbooking(answer, list(options))
        return answer

    def _take_back_overbooking(self, answer: list[Weighted], moved: list[int]) -> None:
        """Return demands to their start routes until all reservations fit, as they did at the start."""
        while moved and (over := self._reserved_bps > self._base.reservable_bps * (1 + 1e-10)).any():
            changes = [self._change_bps(index, answer[index]) for index in moved]
            adds = np.array([change[over].clip(0.0).sum() for change in changes])
            if not adds.any():
                return
            culprit = int(np.where(adds > 0, adds, np.inf).argmin())
            self._reserved_bps -= changes[culprit]
            self._load_bps -= changes[culprit]
            index = moved.pop(culprit)
            answer[index] = ((self._base.instance.guaranteed[index].start, 1),)

    def _change_bps(self, index: int, routes: Weighted) -> Floats:
        change = np.zeros(self._base.loads.rows)
        total = sum(weight for _, weight in routes)
        for route, weight in (*routes, (self._base.instance.guaranteed[index].start, -total)):
            change[route.links] += route.load_bps * weight / total
        return change

    def _matrix(self) -> Routing:
        base = self._base
        pair, codes, share = self._entries()
        weight = np.ones(len(pair), dtype=np.int64)
        pairs, first, count = np.unique(pair, return_index=True, return_counts=True)
        split = np.flatnonzero(np.repeat(count > 1, count))
        load_bps = link_totals(
            base.loads,
            pair[split],
            codes[split],
            base.volume_bps[pair[split]],
            np.arange(len(split)),
            len(split),
        )
        plain = codes[:, 0] == END
        by_label, listable = self._rules.node_segments.ravel()[pair], self._rules.igp_listable.ravel()[pair]
        for group in sorted(np.flatnonzero(count > 1), key=lambda group: -base.volume_bps[pairs[group]]):
            rows = slice(first[group], first[group] + count[group])
            place = int(np.searchsorted(split, first[group]))
            limit = (
                1
                if (plain[rows] & ~listable[rows]).any()
                else self._rules.max_lists[pairs[group] // base.graph.nodes]
            )
            weight[rows] = self._weights(load_bps[place : place + count[group]], share[rows], limit)
        steered = np.isin(pair, pair[~plain & (weight > 0)])
        codes[plain & by_label, 0] = pair[plain & by_label] % base.graph.nodes
        untouched = base.routing.select(~np.isin(base.routing.pair, pairs))
        return untouched.overridden(Routing(pair, codes, weight).select(steered & (weight > 0)))

    def _entries(self) -> tuple[Ints, Ints, Floats]:
        """`(pair, codes, share)` for every list of every pair that has moved, sorted by pair."""
        base = self._base
        mine = self._columns.demand < base.pairs
        pair, codes, share = self._columns.demand[mine], self._columns.codes[mine], self._share[mine]
        left = 1.0 - np.bincount(pair, share, base.pairs)
        plain = np.unique(pair[~base.has_policy[pair]])
        old = base.routing.select(np.isin(base.routing.pair, pair))
        old_share = old.weight / np.bincount(old.pair, old.weight, base.pairs)[old.pair]
        pair = np.concatenate((pair, plain, old.pair))
        codes = np.concatenate((codes, np.full((len(plain), codes.shape[1]), END), old.codes))
        share = np.concatenate((share, left[plain], left[old.pair] * old_share))
        codes[codes[:, 0] == pair % base.graph.nodes, 0] = END  # the endpoint's label alone is the IGP
        rows, same = np.unique(np.column_stack((pair, codes)), axis=0, return_inverse=True)
        total = np.bincount(same.ravel(), share, len(rows)).astype(float)
        kept: Mask = total > NEGLIGIBLE
        return rows[kept, 0], rows[kept, 1:], total[kept]

    def _weights(self, load_bps: Sparse, share: Floats, limit: int, reserves: bool = False) -> Ints:
        """Integer weights for options that load the links by `load_bps[option, link]`."""
        links, place = np.unique(load_bps.indices, return_inverse=True)
        dense_bps = np.zeros((len(share), len(links)))
        dense_bps[row_of(load_bps), place] = load_bps.data
        order = np.argsort(-share, kind="stable")
        choices = np.eye(len(share))[order]
        change_bps = dense_bps[order] - share @ dense_bps
        harm = self._harm(links, change_bps, reserves)
        if harm.all() and limit > 1:  # no option can take it whole
            kept = share * (np.argsort(order) < limit)
            choices = np.vstack((choices, np.rint(_SCALES * kept / kept.max())))
            change_bps = (choices / choices.sum(axis=1, keepdims=True) - share) @ dense_bps
            harm = self._harm(links, change_bps, reserves)
        best = int(harm.argmin())
        self._load_bps[links] += change_bps[best]
        if reserves:
            self._reserved_bps[links] += change_bps[best]
        weights: Ints = choices[best].astype(np.int64)
        return weights // gcd(*weights.tolist())

    def _harm(self, links: Ints, change_bps: Floats, reserves: bool) -> Floats:
        """[choice] how far each `change_bps[choice, link]` would go beyond what is allowed."""
        capacity_bps = self._base.capacity_bps[links]
        excess = (
            np.maximum(self._load_bps[links] + change_bps - self._allowance_bps[links], 0.0) / capacity_bps
        )
        harm: Floats = (excess**2).sum(axis=1)
        if reserves:
            over_bps = self._reserved_bps[links] + change_bps - self._base.reservable_bps[links]
            harm += 1e6 * np.nan_to_num(over_bps / capacity_bps - 1e-12).clip(0.0).sum(axis=1)
        return harm
