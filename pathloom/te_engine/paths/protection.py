"""Sets of lists of which some survive any n failures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np

from pathloom.te_engine.igp.graph import Floats, Mask, Path
from pathloom.te_engine.paths.conflict_search import conflict_search
from pathloom.te_engine.paths.cspf import PathFinder
from pathloom.te_engine.paths.demand import Demand
from pathloom.te_engine.paths.flows import disjoint_paths, router_disjoint_paths
from pathloom.te_engine.paths.link_costs import LinkCosts, finite
from pathloom.te_engine.paths.link_search import encode
from pathloom.te_engine.paths.performance import DELAY
from pathloom.te_engine.paths.routes import disjoint, fatal_risks
from pathloom.te_engine.paths.topology import TopologyIndex, union


@dataclass(frozen=True, slots=True)
class Cover:
    """Lists that survive, or else failures after which no list at all meets the demand."""

    paths: list[Path]
    fatal: int | None = None


class ProtectionSearch:
    """The search for lists that let one demand survive its failures.

    `max_searches` caps the conflict search for any one set that flows cannot give.
    """

    def __init__(
        self, finder: PathFinder, demand: Demand, link_costs: LinkCosts, banned: Mask, max_searches: int
    ) -> None:
        self.finder, self.topology = finder, finder.topology
        self.demand, self.link_costs, self.max_searches = demand, link_costs, max_searches
        self.banned = banned | finder.too_far(demand, link_costs.performance)
        self.closed = finder.closed(demand, self.banned)
        self.ways = min(demand.max_lists, finder.ways(demand, self.closed))  # no set has more lists

    def disjoint_sets(self, fewest: int = 0, most: int | None = None) -> list[list[Path]]:
        """Disjoint sets of n + 1 lists or more, the best first.

        k lists reserve k / (k − n) times the bandwidth, so any set of more than n + 1 comes before that of
        n + 1, and among those the one that costs least in all.
        """
        needed = self.demand.survive + 1
        found: list[tuple[bool, float, list[Path]]] = []
        if self.ways < max(needed, fewest):
            return []
        flows = self._flows(self.link_costs.cost, self.link_costs.heuristic(self.demand.target))
        for links in islice(flows, max(needed, fewest) - 1, most):
            count = len(links)
            if count > needed + 1 and self._cost(links) >= found[-1][1]:
                break
            paths = self.as_lists(links) or (self._constrained_set(count) if count <= needed + 1 else None)
            if paths is None:
                break
            used = [self.finder.ecmp(self.demand, path).links.tolist() for path in paths]
            found.append((count == needed, self._cost(used), paths))
        return [paths for *_, paths in sorted(found)]

    def cover(self) -> Cover:
        """Adds a list for each failure set that takes all those so far. The lists may overlap."""
        paths: list[Path] = []
        risks = 0
        while (fatal := self._fatal(paths)) is not None:
            path = self._search(0, fatal, risks)
            if path is None:
                return Cover([], fatal)
            paths.append(path[0])
            risks |= path[1]
        for spare in paths[:]:
            rest = [path for path in paths if path != spare]
            paths = paths if self._fatal(rest) is not None else rest
        return Cover(paths)

    def _fatal(self, paths: Sequence[Path]) -> int | None:
        return fatal_risks([self.demand.risks(self.topology, path) for path in paths], self.demand.survive)

    def _flows(self, cost: Floats, heuristic: list[float]) -> Iterator[list[list[int]]]:
        demand, open_cost = self.demand, np.where(self.closed, np.inf, cost).tolist()
        if demand.protects_nodes:
            flows = router_disjoint_paths(self.topology, open_cost, demand.source, [demand.target])
        else:
            flows = disjoint_paths(self.topology, open_cost, demand.source, demand.target, heuristic)
        return islice(flows, self.ways)

    def _cost(self, paths: Sequence[Sequence[int]]) -> float:
        total = sum(self.link_costs.cost.item(link) for links in paths for link in links)
        return float(total / (len(paths) - self.demand.survive))

    def as_lists(self, flow: Sequence[Sequence[int]]) -> list[Path] | None:
        """The paths of a flow as lists, if they meet all that flows know nothing of."""
        demand, performance = self.demand, self.link_costs.performance
        if self.finder.options.tunnels:
            return None
        if not all(demand.links_within_limits(links, performance) for links in flow):
            flow = _balance_tails(self.topology, flow, performance.hop[demand.bounds[0][0]])
            if not all(demand.links_within_limits(links, performance) for links in flow):
                return None
        paths = [encode(self.topology, links) for links in flow]
        if max(map(len, paths)) > demand.depth:
            return None
        ecmp_by_list = [self.finder.ecmp(demand, path) for path in paths]
        closed = self.finder.unsteerable(demand, self.banned)
        usable = all(demand.may_use(ecmp, closed) and not ecmp.loops for ecmp in ecmp_by_list)
        return paths if usable and disjoint([demand.risks(self.topology, path) for path in paths]) else None

    def _constrained_set(self, count: int) -> list[Path] | None:
        """`count` disjoint lists where the cheapest flow is too slow, too deep or shares an SRLG."""
        for metric, limit in self.demand.bounds:
            per_link = self.link_costs.performance.hop[metric]
            least = self.topology.least_delay_ms[:, self.demand.target]
            heuristic = finite(least if metric == DELAY else np.zeros_like(least))
            flow = next(
                islice(self._flows(per_link + 1e-12 * self.link_costs.cost, heuristic), count - 1, None)
            )
            if sum(per_link[links].sum() for links in flow) > count * limit:
                return None
            if paths := self.as_lists(flow):
                return self._cheapened(paths)
        conflicts = [[other for other in range(count) if other != party] for party in range(count)]
        return conflict_search(conflicts, self._search, self.max_searches)

    def _cheapened(self, paths: list[Path]) -> list[Path]:
        """Each list in turn replaced by the cheapest that stays clear of the others."""
        for position in range(len(paths)):
            others = (*paths[:position], *paths[position + 1 :])
            risks = union(self.demand.risks(self.topology, other) for other in others)
            banned = self.banned | self.topology.links_at_risk(risks)
            cheaper = self.finder.find(self.demand, self.link_costs, banned)
            paths[position] = paths[position] if cheaper is None else cheaper
        return paths

    def _search(self, _party: int, given_up: int, shunned: int) -> tuple[Path, int] | None:
        link_costs = self.link_costs.plus(self.link_costs.cost.sum() * self.topology.links_at_risk(shunned))
        path = self.finder.find(self.demand, link_costs, self.banned | self.topology.links_at_risk(given_up))
        return None if path is None else (path, self.demand.risks(self.topology, path))


def _balance_tails(
    topology: TopologyIndex, flow: Sequence[Sequence[int]], per_link: Floats
) -> list[list[int]]:
    """The same links, with tails swapped wherever two paths meet and that shortens the longer."""
    paths = [list(links) for links in flow]

    def longest(*some: list[int]) -> float:
        return max(sum(map(per_link.item, links)) for links in some)

    for one, other in combinations(paths, 2):
        for node in [topology.head[link] for link in one[:-1]]:
            heads = [[topology.head[link] for link in links] for links in (one, other)]
            if node in heads[0] and node in heads[1]:
                here, there = (passed.index(node) + 1 for passed in heads)
                swapped = one[:here] + other[there:], other[:there] + one[here:]
                if longest(*swapped) < longest(one, other):
                    one[:], other[:] = swapped
    return paths
