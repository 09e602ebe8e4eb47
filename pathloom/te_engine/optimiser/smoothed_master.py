"""The master solved roughly, by multiplicative weights, for problems where very many links are tight.

There the simplex method needs thousands of pivots a round and its duals swing. Here shares and link prices
take turns: each demand's shares move towards its cheaper columns, and each link's price towards

    anchor × exp(sharpness × (utilisation − trial MLU)).

Both steps are scaled entry by entry, so a step costs two sparse products and needs no line search. Only the
demands that are undecided take part, in single precision.
Reservation limits and budgets are left to the exact master.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pathloom.te_engine.igp.graph import Floats, Ints
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.columns import Columns, FractionalSolution
from pathloom.te_engine.optimiser.pool import ColumnPool
from pathloom.te_engine.optimiser.state import SolverState

_TRACE = 3 * tuning.LEAST_SHARE  # a share below this only keeps its column alive
_DECIDED = 10 * tuning.LEAST_SHARE  # a share this near to 1 is whole


@dataclass(frozen=True, eq=False)
class ProximalTerm:
    """Where the prices are drawn to. Without a trial MLU, it floats so that they keep their sum."""

    anchor: Floats
    sharpness: float
    trial_mlu: float | None = None
    push: float = 0.0  # how hard each step favours the larger shares of a demand
    # If given, a [link] price stays at its cap until the link's utilisation is up to its ceiling.
    price_cap: Floats | None = None
    ceiling: Floats | float = np.inf


class SmoothedMaster(ColumnPool):
    """The master with a smooth penalty in place of its link rows."""

    def __init__(self, state: SolverState) -> None:
        super().__init__(state)
        base = self.base
        self.capacity_bps = base.capacity_bps  # what utilisation is measured against
        self._share: Floats = np.zeros(0)
        fullness = base.load_bps / base.capacity_bps / base.mlu
        self.price: Floats = fullness**3 + tuning.LEAST_PRICE  # [link] of all its capacity

    def adopt(self, other: ColumnPool) -> None:
        """Go on from another master's solution and prices."""
        used = np.flatnonzero(other.fractional.share > _TRACE)
        self.columns, self._share = other.columns.select(used), other.fractional.share[used]
        self.fractional = FractionalSolution.of(self.base, self.columns, self._share)
        price = other.duals.link * np.nan_to_num(self.capacity_bps, posinf=0.0)
        self.set_price(price + (tuning.PADDING * price.mean() or 1.0))

    def peak(self, fractional: FractionalSolution) -> float:
        """The greatest utilisation of `capacity_bps`."""
        return float((fractional.load_bps / self.capacity_bps).max())

    def set_total_price(self, total: float) -> None:
        self.set_price(self.price * (total / self.price.sum()))

    def add(self, columns: Columns, new_share: float) -> None:
        """Take in new columns, and drop those that are neither in use nor their demand's best."""
        gain = -self.reduced_costs(self.columns)
        best = (gain > 0) & (gain >= self.savings()[self.columns.demand])
        kept = np.flatnonzero(best | (self._share > _TRACE))
        self.columns = self.columns.select(kept) + columns
        self._share = np.concatenate((self._share[kept], np.full(len(columns), new_share)))

    def solve(self, proximal: ProximalTerm, steps: int, splits_only: bool = False) -> FractionalSolution:
        """Take some steps, then restart from the mean of their second half, which damps the swings."""
        _, owner = np.unique(self.columns.demand, return_inverse=True)
        live = self._undecided(owner, splits_only)
        mean, last = self._share.copy(), self._share.copy()
        held = self._fractional(owner, self._share).share
        held[live] = 0.0
        resting = FractionalSolution.of(self.base, self.columns, held).load_bps / self.capacity_bps
        mean[live], last[live] = self._steps(self.columns.select(live), mean[live], resting, proximal, steps)
        self._share = mean
        self.fractional = min(
            self._fractional(owner, mean),
            self._fractional(owner, last),
            key=self.peak,
        )
        return self.fractional

    def _undecided(self, owner: Ints, splits_only: bool) -> Ints:
        """The columns of the demands that are split, or that would rather be somewhere else."""
        share = self._share
        live = np.bincount(owner, (share > _TRACE) & (share < 1 - _DECIDED)) > 0
        if not splits_only:
            saving = -self.reduced_costs(self.columns)
            best = np.zeros(len(live))
            np.maximum.at(best, owner, saving)
            live |= best > np.bincount(owner, saving * (share > 0.5))
        return np.flatnonzero(live[owner])

    def _steps(
        self, columns: Columns, start: Floats, resting: Floats, proximal: ProximalTerm, steps: int
    ) -> tuple[Floats, Floats]:
        """The mean and the last shares, on top of a `resting` utilisation. It moves the prices too."""
        change = columns.change_bps.astype(np.float32)
        change.data /= self.capacity_bps[change.indices]
        by_link, size = change.T, abs(change)
        cost, anchor = self.costs(columns).astype(np.float32), np.log(proximal.anchor)
        demands, owner = np.unique(columns.demand, return_inverse=True)
        share, price, before = start.astype(np.float32), self.price, None
        rest = np.maximum(1 - _sums(owner, share, len(demands)), tuning.LEAST_SHARE)  # left on the baseline
        share_sum, price_sum = np.zeros(len(share)), np.zeros(len(price))
        for step in range(steps):
            if step % tuning.RESCALE_EVERY == 0:
                padded = price + tuning.PADDING * price.mean()
                at_stake = np.full(len(demands), 1e-12, dtype=np.float32)
                np.maximum.at(at_stake, owner, size @ padded.astype(np.float32) + np.abs(cost))
                share_step = -tuning.PACE / at_stake[owner]
                swing = size.T @ (share * (1 - share)) + tuning.LEAST_SWING * self.peak(self.fractional)
                price_step = 1.0 / (tuning.PACE * swing * price / padded + 1.0 / proximal.sharpness)
            reduced = change @ price.astype(np.float32) + cost
            share = share * np.exp(np.minimum(share_step * reduced, 2 * tuning.PACE))
            if proximal.push:
                share, rest = share ** (1 + proximal.push), rest ** (1 + proximal.push)
            total = _sums(owner, share, len(demands)) + rest
            share = np.maximum(share / total[owner], tuning.LEAST_SHARE)
            rest = np.maximum(rest / total, tuning.LEAST_SHARE)
            utilisation = resting + by_link @ share
            ahead = utilisation if before is None else 2 * utilisation - before
            price = _step(price, price_step, ahead - (np.log(price) - anchor) / proximal.sharpness, proximal)
            before = utilisation
            if step >= steps // 2:
                share_sum += share
                price_sum += price
        self.set_price(price_sum / (steps - steps // 2))
        return share_sum / (steps - steps // 2), share.astype(float)

    def set_price(self, price: Floats) -> None:
        self.price = price
        self.duals = replace(self.duals, link=price / self.capacity_bps)

    def _fractional(self, owner: Ints, share: Floats) -> FractionalSolution:
        rest = 1.0 - np.bincount(owner, share)
        share = np.where(share > _TRACE, share, 0.0)
        total = np.bincount(owner, share) + np.where(rest > _TRACE, rest, 0.0)
        return FractionalSolution.of(self.base, self.columns, share / total[owner])


def _sums(owner: Ints, share: NDArray[np.float32], owners: int) -> NDArray[np.float32]:
    total = np.zeros(owners, dtype=np.float32)
    np.add.at(total, owner, share)
    return total


def _step(price: Floats, step: Floats, pressure: Floats, proximal: ProximalTerm) -> Floats:
    def towards(neutral: Floats | float) -> Floats:
        moved: Floats = price * np.exp(np.clip(step * (pressure - neutral), -0.5, 0.5))
        return moved

    if proximal.trial_mlu is None:
        moved = towards(float(price @ pressure / price.sum()))
        moved *= price.sum() / moved.sum()
    else:
        moved = towards(proximal.trial_mlu)
    if proximal.price_cap is not None:
        moved = np.minimum(moved, np.maximum(proximal.price_cap, towards(proximal.ceiling)))
    return np.maximum(moved, tuning.LEAST_PRICE * float(moved.mean()))
