"""Unequal weights for a demand that no single list, or no evenly weighted set, has room for.

With a[l] the share of the bandwidth reserved on list l:

    minimise u
    Σ a[l] over the lists that an outage spares ≥ 1      for every outage (just the empty one if unprotected)
    Σ a[l] × bandwidth × share[l, e] ≤ u × room[e]       for every link e

Weights in proportion to a then rescale to at most a[l] after any outage. Lists are generated from the prices.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.sparse import csr_array

from pathloom.te_engine.igp.graph import Floats, Ints, Mask, Path
from pathloom.te_engine.optimiser.solvers.lp import Model, Solver
from pathloom.te_engine.paths.cspf import PathFinder
from pathloom.te_engine.paths.demand import Demand
from pathloom.te_engine.paths.link_costs import LinkCosts
from pathloom.te_engine.paths.routes import Route, make_route, outages, roundings, survivors
from pathloom.te_engine.paths.topology import union

_FITS = 1 + 1e-9  # lets the lists fill the room exactly
_USED = 1e-7  # a smaller share is the LP's rounding error
_RESERVATION_COST = 1e-5  # beside that of u: small, so that it only breaks ties
_ROUNDS = 24  # of column generation: enough to replace each of eight lists three times


@dataclass(frozen=True, eq=False)
class _Solution:
    paths: list[Path]
    shares: Floats
    fill: float  # u
    links: Ints
    link_prices: Floats
    utilization: Floats  # [list, link] the share of the room that the whole bandwidth would take
    spared: Floats  # [outage, list]
    binding: list[int]  # the risks of the outages that have a price


class WeightLp:
    """The module's LP for one demand, solved by column generation."""

    def __init__(
        self,
        finder: PathFinder,
        solver: Solver,
        demand: Demand,
        link_costs: LinkCosts,
        banned: Mask,
        room_bps: Floats,
    ) -> None:
        self._finder, self._solver, self._demand, self._link_costs = finder, solver, demand, link_costs
        self._banned = banned | (room_bps < 1.0)
        self._utilization = demand.bandwidth_bps / np.maximum(room_bps, 1.0)

    def routes(self, seeds: Sequence[Path]) -> Iterator[Route]:
        """Routes that fit the room, ever better balanced. The seeds must survive what the demand asks."""
        pool = list(dict.fromkeys(seeds))
        for _ in range(_ROUNDS):
            answer = self._solve(pool)
            if answer is None:
                return
            if answer.fill <= _FITS and (route := self._rounded(answer)):
                yield route
            fresh = [path for path in dict.fromkeys(self._new_lists(answer)) if path not in pool]
            if not fresh:
                return
            if len(pool) > 2 * self._demand.max_lists:
                pool = [path for path, share in zip(pool, answer.shares, strict=True) if share > _USED]
            pool += fresh

    def _solve(self, paths: list[Path]) -> _Solution | None:
        ecmp_by_list = [self._finder.ecmp(self._demand, path) for path in paths]
        lost = outages(
            [self._demand.risks(self._finder.topology, path) for path in paths], self._demand.survive
        )
        spared = survivors(list(lost), len(paths))
        if not spared.any(axis=1).all():
            return None
        links = np.unique(np.concatenate([ecmp.links for ecmp in ecmp_by_list]))
        utilization = np.zeros((len(paths), len(links)))
        for row, ecmp in zip(utilization, ecmp_by_list, strict=True):
            row[np.searchsorted(links, ecmp.links)] = ecmp.shares * self._utilization[ecmp.links]
        rows = np.block([[utilization.T, -np.ones((len(links), 1))], [-spared, np.zeros((len(lost), 1))]])
        optimum = self._solver.solve(
            Model(
                cost=np.append(np.full(len(paths), _RESERVATION_COST), 1.0),
                lower=np.zeros(len(paths) + 1),
                upper=np.full(len(paths) + 1, np.inf),
                rows=csr_array(rows),
                limit=np.append(np.zeros(len(links)), -np.ones(len(lost))),
            )
        )
        prices, shares = optimum.prices, np.maximum(optimum.values[:-1], 0.0)
        binding = list(compress(lost.values(), prices[len(links) :] > 0))
        fill = float(optimum.values[-1]) - 1e-7
        return _Solution(paths, shares, fill, links, prices[: len(links)], utilization, spared, binding)

    def _new_lists(self, answer: _Solution) -> Iterator[Path]:
        topology, base = self._finder.topology, self._link_costs
        price = np.zeros(topology.graph.links)
        price[answer.links] = answer.link_prices * self._utilization[answer.links]
        link_costs = base.plus(price * (1e3 * base.cost.sum() / max(price.max(), 1e-12)))
        for risks in dict.fromkeys([union(answer.binding), *answer.binding[:4]]):
            path = self._finder.find(self._demand, link_costs, self._banned | topology.links_at_risk(risks))
            if path is not None:
                yield path

    def _rounded(self, answer: _Solution) -> Route | None:
        """The smallest weights, on no more lists than a policy may have, that leave half the spare room."""
        while (used := answer.shares > _USED).sum() > self._demand.max_lists:
            kept = np.argsort(-answer.shares, kind="stable")[: used.sum() - 1]
            fewer = self._solve([answer.paths[position] for position in kept])
            if fewer is None or fewer.fill > _FITS:
                return None
            answer = fewer
        weights = roundings(answer.shares[used])  # [choice, list]
        spared = np.unique(answer.spared[:, used], axis=0)
        left = weights @ spared.T  # [choice, outage]
        least_left = np.stack([left[:, alive > 0].min(axis=1) for alive in spared.T], axis=1)
        fill = ((weights / np.maximum(least_left, 1)) @ answer.utilization[used]).max(axis=1)
        fill[~left.all(axis=1)] = np.inf
        if fill.min() > _FITS:
            return None
        chosen = weights[np.argmax(fill <= max((fill.min() + 1) / 2, fill.min()))].tolist()
        paths = compress(answer.paths, used)
        split = tuple(sorted((path, weight) for path, weight in zip(paths, chosen, strict=True) if weight))
        return make_route(self._finder.topology, self._demand, split)
