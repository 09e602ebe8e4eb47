"""The routing that the master's columns are moves away from."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from pathloom.te_engine.igp.arrays import Sparse, ranges
from pathloom.te_engine.igp.graph import Floats, Ints, Mask
from pathloom.te_engine.igp.loads import Loads, SegmentPrices
from pathloom.te_engine.optimiser import tuning
from pathloom.te_engine.optimiser.instance import Instance
from pathloom.te_engine.optimiser.lists import END, Routing, link_totals, path_prices
from pathloom.te_engine.paths.routes import Route


class Baseline:
    """The matrix on `routing` or else the IGP, and the guaranteed demands on their start routes.

    Demands are numbered: first the matrix's pairs, then the guaranteed ones.
    """

    def __init__(self, instance: Instance, loads: Loads, routing: Routing) -> None:
        graph = instance.graph
        self.instance = instance
        self.graph, self.loads = graph, loads
        self.routing = routing
        self.pairs = graph.nodes**2
        self.demands = self.pairs + len(instance.guaranteed)
        self.capacity_bps: Floats = np.where(graph.capacity_bps > 0, graph.capacity_bps, np.inf)[loads.link]
        self.length = loads.padded(graph.length, 0.0)  # delay counts in the intact network alone
        self.volume_bps: Floats = np.where(np.isfinite(graph.distance), instance.matrix_bps, 0.0).ravel()
        self.steered, self._policy, self._list_share = routing.shares()
        self.has_policy: Mask = np.zeros(self.demands, dtype=bool)
        self.has_policy[self.steered] = True
        shielded = 0.0 if instance.shielded is None else instance.shielded.ravel()
        self.policy_cost: Floats = np.ones(self.pairs) + tuning.SHIELD_COST * shielded
        self.changes: Floats = np.ones(self.demands)  # policies that moving the demand adds or alters
        self.changes[: self.pairs] += shielded * ~self.has_policy[: self.pairs]
        self.starts = route_loads([demand.start for demand in instance.guaranteed], loads.rows)
        self.reserved_bps: Floats = self.starts.sum(axis=0)
        self.reservable_bps: Floats = np.where(
            np.isfinite(self.capacity_bps + instance.reservable_bps),
            np.maximum(instance.reservable_bps, self.reserved_bps),
            np.inf,
        )
        self.load_bps: Floats = instance.fixed_bps + self.reserved_bps + routing.load(loads, self.volume_bps)

    @property
    def mlu(self) -> float:
        return self.mlu_of(self.load_bps)

    @cached_property
    def size_bps(self) -> Floats:
        """[demand]."""
        return np.concatenate(
            (self.volume_bps, [demand.bandwidth_bps for demand in self.instance.guaranteed])
        )

    @cached_property
    def lengths(self) -> SegmentPrices:
        """The mean length of each segment."""
        return self.loads.prices(self.length)

    @cached_property
    def scarcity(self) -> Floats:
        """[row] how much more of it a bit/s takes than of a typical link."""
        known = np.sort(self.capacity_bps[np.isfinite(self.capacity_bps)])
        return (float(known[len(known) // 2]) if len(known) else 0.0) / self.capacity_bps

    def mlu_of(self, load_bps: Floats) -> float:
        return float((load_bps / self.capacity_bps).max(initial=0.0))

    def changes_bps(self, pairs: Ints, codes: Ints) -> Sparse:
        """[move, row] the load that comes and goes when each pair moves from where it is to its list."""
        first, last = (np.searchsorted(self.routing.pair, pairs, side) for side in ("left", "right"))
        rows, plain = np.arange(len(pairs)), np.flatnonzero(first == last)
        held = ranges(first, last - first)
        owner = np.concatenate((rows, plain, rows.repeat(last - first)))
        lists = np.concatenate((codes, np.full_like(codes[plain], END), self.routing.codes[held]))
        share = np.concatenate((np.ones(len(rows)), -np.ones(len(plain)), -self._list_share[held]))
        moved = pairs[owner]
        return link_totals(self.loads, moved, lists, share * self.volume_bps[moved], owner, len(pairs))

    def unit_prices(self, prices: SegmentPrices) -> Floats:
        """[pair] what a unit pays where it is now."""
        routing, price = self.routing, prices.node.flatten()
        paid = path_prices(self.graph, routing.pair, routing.codes, prices)
        price[self.steered] = np.bincount(self._policy, self._list_share * paid)
        return price


def route_loads(routes: Sequence[Route], links: int) -> Sparse:
    """[route, link] bit/s."""
    if not routes:
        return csr_array((0, links))
    starts = np.cumsum([0] + [len(route.links) for route in routes])
    indices = np.concatenate([route.links for route in routes])
    return csr_array(
        (np.concatenate([route.load_bps for route in routes]), indices, starts), (len(routes), links)
    )
