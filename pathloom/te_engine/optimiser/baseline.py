"""The routing that the master's columns are moves away from."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from pathloom.te_engine.graph import Floats, Ints, Mask
from pathloom.te_engine.optimiser.paths import Routing, incidence
from pathloom.te_engine.optimiser.task import Route, Task


class Baseline:
    """The matrix on `routing` or else the IGP, and the guaranteed demands on their start routes.

    Demands are numbered: first the matrix's pairs, then the guaranteed ones.
    """

    def __init__(self, task: Task, routing: Routing) -> None:
        graph = task.graph
        self.task = task
        self.graph = graph
        self.routing = routing
        self.pairs = graph.nodes**2
        self.demands = self.pairs + len(task.guaranteed)
        self.capacity_bps: Floats = np.where(graph.capacity_bps > 0, graph.capacity_bps, np.inf)
        self.volume_bps: Floats = np.where(np.isfinite(graph.distance), task.matrix_bps, 0.0).ravel()
        self.steered, self._shares = routing.link_shares(graph)
        self.has_policy: Mask = np.zeros(self.demands, dtype=bool)
        self.has_policy[self.steered] = True
        self.starts = route_loads([demand.start for demand in task.guaranteed], graph.links)
        self.reserved_bps: Floats = self.starts.T @ np.ones(len(task.guaranteed))
        self.reservable_bps: Floats = np.where(
            np.isfinite(self.capacity_bps + task.reservable_bps),
            np.maximum(task.reservable_bps, self.reserved_bps),
            np.inf,
        )
        self.load_bps: Floats = (
            task.fixed_bps
            + self.reserved_bps
            + graph.shares.T @ np.where(self.has_policy[: self.pairs], 0.0, self.volume_bps)
            + self._shares.T @ self.volume_bps[self.steered]
        )

    @property
    def mlu(self) -> float:
        return self.mlu_of(self.load_bps)

    @cached_property
    def size_bps(self) -> Floats:
        """[demand]."""
        return np.concatenate((self.volume_bps, [demand.bandwidth_bps for demand in self.task.guaranteed]))

    @cached_property
    def scarcity(self) -> Floats:
        """[link] how much more of it a bit/s takes than of a typical link."""
        known = self.capacity_bps[np.isfinite(self.capacity_bps)]
        return (float(np.median(known)) if len(known) else 0.0) / self.capacity_bps

    def mlu_of(self, load_bps: Floats) -> float:
        return float((load_bps / self.capacity_bps).max(initial=0.0))

    def link_shares(self, pairs: Ints) -> sparse.csr_matrix:
        """[row, link] where each pair's traffic is now."""
        steered = self.has_policy[pairs]
        if not steered.any():
            return self.graph.shares[pairs]
        plain = incidence(np.flatnonzero(~steered), pairs[~steered], len(pairs), self.pairs)
        policy = np.searchsorted(self.steered, pairs[steered])
        chosen = incidence(np.flatnonzero(steered), policy, len(pairs), len(self.steered))
        return plain @ self.graph.shares + chosen @ self._shares

    def unit_prices(self, link_price: Floats, igp_price: Floats) -> Floats:
        """[pair] what a unit pays now."""
        price = igp_price.copy()
        price[self.steered] = self._shares @ link_price
        return price


def route_loads(routes: Sequence[Route], links: int) -> sparse.csr_matrix:
    """[route, link] bit/s."""
    if not routes:
        return sparse.csr_matrix((0, links))
    starts = np.cumsum([0] + [len(route.links) for route in routes])
    indices = np.concatenate([route.links for route in routes])
    data = np.concatenate([route.load_bps for route in routes])
    return sparse.csr_matrix((data, indices, starts), (len(routes), links))
