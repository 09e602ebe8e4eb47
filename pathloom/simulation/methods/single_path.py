"""Controllers that give each flow one route on arrival and never move it: OSPF, random paths and QVR."""

import math
from abc import ABC, abstractmethod

import numpy as np

from pathloom.simulation.events import World
from pathloom.simulation.methods.tunnel_sets import Links, k_shortest
from pathloom.simulation.workload import Flow
from pathloom.te_engine.igp.graph import Floats, Graph
from pathloom.te_engine.paths.topology import TopologyIndex

CANDIDATES = 8  # paths that a flow chooses from


class RouteOnArrival(ABC):
    """A controller that routes each flow once, when it arrives."""

    def __init__(self, world: World) -> None:
        self.online_changes = 0
        self.preempted: list[int] = []
        self._world = world
        self._topology = TopologyIndex(world.network)
        self._up = np.ones(self._topology.graph.links, dtype=bool)
        self._load_bps = np.zeros(self._topology.graph.links)
        self._routes: dict[int, Floats] = {}

    @abstractmethod
    def _route(self, flow: Flow) -> Floats | None:
        """[link] the share of the flow on each, or None to refuse it."""

    @abstractmethod
    def _reconverge(self, failed: frozenset[str]) -> None:
        """Links have failed or come back."""

    def arrive(self, flow: Flow) -> bool:
        if (shares := self._route(flow)) is None:
            return False
        self._routes[flow.number] = shares
        self._load_bps += flow.bps * shares
        return True

    def depart(self, flow: Flow) -> None:
        self._load_bps -= flow.bps * self._routes.pop(flow.number)

    def reoptimise(self, budgeted: bool) -> int:
        return 0

    def set_failed(self, circuits: frozenset[str]) -> list[int]:
        self._up = np.array([link.circuit not in circuits for link in self._world.network.links])
        self._reconverge(circuits)
        return []

    def shares(self, flow: Flow) -> Floats:
        return self._routes[flow.number]

    def load_bps(self) -> Floats:
        return self._load_bps

    def _along(self, path: Links) -> Floats:
        shares = np.zeros(len(self._up))
        shares[list(path)] = 1.0
        return shares


class Ospf(RouteOnArrival):
    """All equal-cost shortest paths, and no admission control."""

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._graph = self._topology.graph

    def _reconverge(self, failed: frozenset[str]) -> None:
        self._graph = Graph(self._world.network.without(failed))

    def _route(self, flow: Flow) -> Floats | None:
        links, fractions = self._graph.path_shares(flow.source, flow.target, ())
        shares = np.zeros(len(self._up))
        shares[np.flatnonzero(self._up)[links]] = fractions
        return shares if len(links) else None


class RandomPaths(RouteOnArrival):
    """Any one of the shortest few paths, and no admission control."""

    def __init__(self, world: World, seed: int) -> None:
        super().__init__(world)
        self._rng = np.random.default_rng(seed)
        self._paths: dict[tuple[int, int], list[Links]] = {}

    def _reconverge(self, failed: frozenset[str]) -> None:
        self._paths.clear()

    def _route(self, flow: Flow) -> Floats | None:
        pair = flow.source, flow.target
        if pair not in self._paths:
            cost = np.where(self._up, self._topology.graph.metric, math.inf).tolist()
            self._paths[pair] = k_shortest(self._topology, cost, *pair, CANDIDATES)
        paths = self._paths[pair]
        return self._along(paths[self._rng.integers(len(paths))]) if paths else None
