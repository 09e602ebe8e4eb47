"""Small integer weights, on few lists, for the demands that a fractional solution splits.

Each split has *options*, and each row some headroom under its ceiling. The splits are rounded one by one, the
largest first, to the weights with the least

    cost of lists and large weights + cost of delay + cost of using up headroom.

Headroom is dear while other splits still need it, and going beyond it dearer still. Where there are few
splits, a small LP moves the undecided ones to make room: for dropping a list, or for simpler weights.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.sparse import bmat, csr_array, eye_array, hstack

from pathloom.te_engine.igp.arrays import Floats, Ints, Sparse, row_of
from pathloom.te_engine.model.plan import MAX_WEIGHT
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.solvers.lp import Model, Optimum, Solver

# A convex cost of each row's load, in steps: where each starts, in gaps from the ceiling, and its slope.
_FROM = np.array([-1.0, -0.5, -0.2, 0.0])
_SLOPE = np.array([0.05, 0.2, 0.6, 1e4])
_WIDTH = np.append(np.diff(_FROM), np.inf)
_SAFETY = 0.002  # gaps: where the last step starts, so that no simplicity is worth going over a ceiling
_UNUSED = 1e-6  # of a demand
_NEIGHBOURS_UP_TO = 6  # options, each of which may then be rounded either way


@dataclass(frozen=True, eq=False)
class Splits:
    """Demands with several options each. Loads are in gaps, so that 1 is the room that a stage may use."""

    starts: Ints  # [split + 1] where its options begin
    most: Ints  # [split] how many of them it may use
    share: Floats  # [option]
    cost: Floats  # [option] of its delay, if it carried the whole demand
    load: Sparse  # [option, row] likewise
    headroom: Floats  # [row] at `share`


def awkwardness(weights: Floats) -> Floats:
    """[choice] what `weights[choice, list]` cost in policies, for their lists, their size and any slivers."""
    total, used = weights.sum(axis=1), weights > 0
    slivers = (used & (weights * tuning.SMALL_WEIGHTS < total[:, None])).sum(axis=1)
    cost: Floats = used.sum(axis=1) - 1 + 2 * (slivers + (total > tuning.SMALL_WEIGHTS)) + np.log2(total) / 4
    return tuning.LIST_COST * cost


def integer_weights(splits: Splits, solver: Solver) -> Ints:
    """[option] weights, zero for those that are dropped."""
    return _Dive(splits, solver).run()


class _Dive:
    """The shares, some of them decided, and what they leave of each row's headroom."""

    def __init__(self, splits: Splits, solver: Solver) -> None:
        self._splits, self._solver = splits, solver
        self._owner = np.repeat(np.arange(len(splits.most)), np.diff(splits.starts))
        swing = abs(splits.load).sum(axis=0)
        rows = np.flatnonzero(swing > splits.headroom + _FROM[0])  # no other can come near its ceiling
        self._load, self._headroom = splits.load[:, rows], splits.headroom[rows] - _SAFETY
        self._share = splits.share.copy()
        self._lower, self._upper = np.zeros(len(self._share)), np.ones(len(self._share))
        self._solves_left = tuning.ROUNDING_WORK // (
            self._load.nnz + tuning.ROUNDING_WORK // tuning.ROUNDING_LPS
        )
        self._optimum: Optimum | None = None
        self._model = self._lp() if self._solves_left and len(rows) else None

    def run(self) -> Ints:
        splits, weights = self._splits, np.zeros(len(self._share), dtype=np.int64)
        if optimum := self._solve():
            self._adopt(optimum)
            self._drop_lists()
        entry_owner, rows = self._owner[row_of(self._load)], len(self._headroom)
        touched = csr_array(
            (np.ones(self._load.nnz), (entry_owner, self._load.indices)), (len(splits.most), rows)
        )
        waiting = np.bincount(touched.indices, minlength=rows)  # [row] the undecided splits that cross it
        size = np.bincount(entry_owner, self._load.data, len(splits.most)) / np.maximum(
            touched.sum(axis=1), 1
        )
        for split in np.argsort(-size, kind="stable").tolist():
            own = touched.indices[touched.indptr[split] : touched.indptr[split + 1]]
            waiting[own] -= 1
            options = slice(splits.starts[split], splits.starts[split + 1])
            weights[options] = self._decide(options, int(splits.most[split]), own, waiting[own] > 0)
        return weights

    def _drop_lists(self) -> None:
        """Try to do without each sliver, and each list of a split that has more than two."""
        keep = self._solves_left // 2
        for option in np.argsort(self._share, kind="stable").tolist():
            share = self._share[self._owner == self._owner[option]]
            sliver = self._share[option] * tuning.SMALL_WEIGHTS < 1
            before, self._upper[option] = self._optimum, 0.0
            if self._share[option] < _UNUSED:
                continue
            wanted = (sliver or (share > _UNUSED).sum() > 2) and self._solves_left > keep
            optimum = self._solve() if wanted else None
            if (
                optimum
                and before
                and optimum.objective - before.objective < tuning.LIST_COST * (2 + 2 * sliver)
            ):
                self._adopt(optimum)
            else:
                self._upper[option] = 1.0

    def _decide(self, options: slice, most: int, rows: Ints, needed: np.ndarray) -> Floats:
        """Fix one split's weights. `needed` says which of its rows other splits still cross."""
        share, entries = self._share[options], slice(*self._load.indptr[[options.start, options.stop]])
        load = np.zeros((len(share), len(rows)))
        option = np.repeat(
            np.arange(len(share)), np.diff(self._load.indptr[options.start : options.stop + 1])
        )
        load[option, np.searchsorted(rows, self._load.indices[entries])] = self._load.data[entries]
        slope = np.where(needed[:, None] | (_FROM >= 0), _SLOPE, 0.0)

        def scored(choices: Floats) -> tuple[Floats, Floats, Floats]:
            moved = choices / choices.sum(axis=1, keepdims=True) - share
            used = (moved @ load - self._headroom[rows])[:, :, None]
            squeeze = (np.clip(used - _FROM, 0.0, _WIDTH) * slope).sum(axis=(1, 2))
            return choices, squeeze + moved @ self._splits.cost[options], awkwardness(choices)

        kept = np.where(np.argsort(np.argsort(-share, kind="stable")) < most, share, 0.0)
        unmoved = scored(share[None, :])[1].item()
        choices, cost, awkward = scored(np.vstack((np.eye(len(share)), _scaled(kept, tuning.SMALL_WEIGHTS))))
        best = int((cost + awkward).argmin())
        if cost[best] - unmoved > tuning.LIST_COST:
            choices, cost, awkward = scored(
                np.vstack((choices, _neighbours(kept), _scaled(kept, MAX_WEIGHT)))
            )
            best = int((cost + awkward).argmin())
            simpler = np.flatnonzero(choices.sum(axis=1) <= tuning.SMALL_WEIGHTS)
            if needed.any() and (choices[best].sum() > tuning.SMALL_WEIGHTS or cost[best] - unmoved > 1):
                tries = choices[
                    simpler[np.argsort(cost[simpler] * choices[simpler].sum(axis=1), kind="stable")]
                ]
                if (
                    found := self._with_room(options, tries, cost[best] + awkward[best] - unmoved)
                ) is not None:
                    return found
        self._headroom[rows] -= (choices[best] / choices[best].sum() - share) @ load
        self._share[options] = self._lower[options] = self._upper[options] = (
            choices[best] / choices[best].sum()
        )
        return _lowest_terms(choices[best])

    def _with_room(self, options: slice, choices: Floats, to_beat: float) -> Floats | None:
        """Take the first of a few choices for which the undecided splits can make room cheaply enough."""
        if self._solves_left < 2 or (before := self._solve()) is None:
            return None
        distinct = dict.fromkeys(
            tuple(_lowest_terms(choice)) for choice in choices[: 10 * tuning.WEIGHT_TRIES]
        )
        for choice in np.array(list(distinct)[: tuning.WEIGHT_TRIES]):
            self._lower[options] = self._upper[options] = choice / choice.sum()
            optimum = self._solve()
            if (
                optimum
                and optimum.objective - before.objective + awkwardness(choice[None, :]).item() < to_beat
            ):
                self._adopt(optimum)
                return np.array(choice)
        return None

    def _lp(self) -> tuple[Sparse, Floats]:
        """Variables: the options' shares, then for each step of the cost how far each row is into it."""
        count, rows = len(self._share), len(self._headroom)
        whole = csr_array((np.ones(count), (self._owner, np.arange(count))))
        steps = hstack([-eye_array(rows)] * len(_FROM))
        room = self._load.T @ self._share + self._headroom + _FROM[0]
        limit = np.concatenate((room, np.ones(whole.shape[0]), -np.ones(whole.shape[0])))
        return bmat([[self._load.T, steps], [whole, None], [-whole, None]], format="csc"), limit

    def _solve(self) -> Optimum | None:
        if self._model is None or self._solves_left <= 0:
            return None
        self._solves_left -= 1
        rows = len(self._headroom)
        model = Model(
            np.append(self._splits.cost, _SLOPE.repeat(rows)),
            np.append(self._lower, np.zeros(len(_FROM) * rows)),
            np.append(self._upper, _WIDTH.repeat(rows)),
            *self._model,
        )
        return self._solver.solve(model, self._optimum.basis if self._optimum else None)

    def _adopt(self, optimum: Optimum) -> None:
        share = optimum.values[: len(self._share)].clip(0.0)
        share /= np.bincount(self._owner, share)[self._owner]
        self._headroom -= self._load.T @ (share - self._share)
        self._share, self._optimum = share, optimum


def _scaled(share: Floats, largest: int) -> Floats:
    """[choice, option] the shares rounded at each scale, up to this `largest` weight."""
    choices: Floats = np.rint(np.arange(1, largest + 1)[:, None] * share / share.max())
    return choices


def _neighbours(share: Floats) -> Floats:
    """[choice, option] small weights near the shares, with each option rounded either way."""
    used = np.flatnonzero(share > _UNUSED)
    if len(used) > _NEIGHBOURS_UP_TO:
        return np.zeros((0, len(share)))
    ways = np.zeros((2 ** len(used), len(share)))
    ways[:, used] = list(product((0, 1), repeat=len(used)))
    below = np.floor(np.arange(2, tuning.SMALL_WEIGHTS + 1)[:, None] * share / share.sum())
    choices = (below[:, None] + ways).reshape(-1, len(share))
    near: Floats = choices[choices.any(axis=1)]
    return near


def _lowest_terms(weights: Floats) -> Floats:
    lowest: Floats = weights / np.gcd.reduce(weights.astype(np.int64))
    return lowest
