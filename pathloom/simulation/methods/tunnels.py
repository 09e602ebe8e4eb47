"""Controllers that route over fixed tunnels: CSPF, and CSPF or weights with a periodic LP.

A *demand* is all the flows of one class between two routers. They follow its weights, except those that
were given tunnels of their own on arrival; the next optimisation of the demand takes those in too.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from pathloom.simulation.events import World
from pathloom.simulation.methods.tunnel_lp import LpDemand, minimise_mlu
from pathloom.simulation.methods.tunnel_sets import Links, k_shortest
from pathloom.simulation.workload import Flow, Service
from pathloom.te_engine.igp.graph import Floats
from pathloom.te_engine.optimiser.solvers.lp import SolverError
from pathloom.te_engine.paths.topology import TopologyIndex, bits

SAME_WEIGHT = 0.005  # a shift of less than half a bucket in a hundred is no change


@dataclass(eq=False)
class TunnelDemand:
    """The flows of one class between two routers, with their tunnels and weights."""

    service: Service
    tunnels: list[Links]  # that are up and fast enough, the fastest first
    risks: list[int]  # [tunnel] what can fail on it, a bit for each
    crossing: Floats  # [tunnel, link]
    lost: int  # the most tunnels that `survive` failures can take
    x: Floats  # [tunnel] reserved for each bit/s
    shares: Floats  # [link] the same
    flows: int = 0
    bps: float = 0.0
    apart: dict[int, tuple[float, Floats]] = field(default_factory=dict)  # by flow, its size and link shares

    @property
    def has_weights(self) -> bool:
        return len(self.tunnels) > self.lost

    def load_bps(self) -> Floats:
        load_bps = self.bps * self.shares
        for bps, shares in self.apart.values():
            load_bps += bps * (shares - self.shares)
        return load_bps

    def differs(self, x: Floats) -> bool:
        return bool(np.abs(x / x.sum() - self.x / self.x.sum()).max() > SAME_WEIGHT)


@dataclass(frozen=True, slots=True)
class TunnelRules:
    """How a tunnel controller chooses its tunnels, and places flows on them."""

    count: int  # K
    overlap: int  # q
    weights_first: bool  # online: the weights, else the heaviest tunnel; otherwise always the fastest tunnel
    shortest: bool = False  # whether the LP breaks ties towards short tunnels


class TunnelController:
    """The papers' controller: admission on fixed tunnels, and an LP over their weights each period."""

    def __init__(self, world: World, rules: TunnelRules) -> None:
        self.online_changes = 0
        self.preempted: list[int] = []
        self._services, self._rules = world.services, rules
        self._topology = TopologyIndex(world.network)
        self._delay_ms: list[float] = self._topology.graph.delay_ms.tolist()
        self._capacity_bps = self._topology.capacity_bps
        self._room_bps = self._capacity_bps.copy()
        self._best_effort_bps = np.zeros(len(self._room_bps))
        self._down: set[int] = set()
        self._tunnels: dict[tuple[int, int], list[Links]] = {}
        self._demands: dict[tuple[int, int, int], TunnelDemand] = {}

    def arrive(self, flow: Flow) -> bool:
        key = flow.source, flow.target, flow.service
        demand = self._demands.get(key) or self._demands.setdefault(key, self._new_demand(*key))
        if not demand.tunnels:
            return False
        shares = demand.shares
        if not demand.service.best_effort and not (
            self._rules.weights_first and demand.has_weights and (flow.bps * shares <= self._room_bps).all()
        ):
            if not (own := self._own_tunnels(demand, flow.bps)):
                return False
            shares = demand.crossing[list(own)].sum(axis=0)
            demand.apart[flow.number] = flow.bps, shares
            self.online_changes += 1
        demand.flows += 1
        demand.bps += flow.bps
        self._add(demand, flow.bps * shares)
        return True

    def depart(self, flow: Flow) -> None:
        demand = self._demands[flow.source, flow.target, flow.service]
        self._add(demand, -flow.bps * self.shares(flow))
        demand.apart.pop(flow.number, None)
        demand.flows -= 1
        demand.bps -= flow.bps

    def shares(self, flow: Flow) -> Floats:
        demand = self._demands[flow.source, flow.target, flow.service]
        return demand.apart[flow.number][1] if flow.number in demand.apart else demand.shares

    def load_bps(self) -> Floats:
        return self._capacity_bps - self._room_bps + self._best_effort_bps

    def set_failed(self, circuits: frozenset[str]) -> list[int]:
        self._down = {
            index for index, link in enumerate(self._topology.network.links) if link.circuit in circuits
        }
        for key, old in self._demands.items():
            new = self._new_demand(*key)
            if new.tunnels == old.tunnels:
                continue
            weight = dict(zip(old.tunnels, old.x, strict=True))
            x = np.array([weight.get(tunnel, 0.0) for tunnel in new.tunnels])
            if old.flows > len(old.apart):  # its weights are in use, so the failure spared them
                new.x, new.shares = x, old.shares
            elif (carried := np.sort(x)[: max(len(x) - new.lost, 0)].sum()) > SAME_WEIGHT:
                new.x, new.shares = x / carried, x / carried @ new.crossing
            new.flows, new.bps, new.apart = old.flows, old.bps, old.apart
            self._demands[key] = new
        return []

    def reoptimise(self, budgeted: bool) -> int:
        demands = self.movable()
        for freed in (demands, [demand for demand in demands if not demand.lost]):
            try:
                return self.apply(self.solve(freed))
            except SolverError:  # 1+1 that fits may not, once the LP's cautious count of lost tunnels applies
                continue
        return 0

    def movable(self) -> list[TunnelDemand]:
        return [demand for _, demand in sorted(self._demands.items()) if demand.flows and demand.has_weights]

    def solve(self, demands: Sequence[TunnelDemand]) -> dict[TunnelDemand, Floats]:
        """The best weights for these demands, with the others left as they are."""
        if not demands:
            return {}
        load_bps, reserved_bps = self.load_bps(), self._capacity_bps - self._room_bps
        for demand in demands:
            own_bps = demand.load_bps()
            load_bps -= own_bps
            if not demand.service.best_effort:
                reserved_bps -= own_bps
        freed = [LpDemand(d.bps, d.crossing, not d.service.best_effort, d.lost) for d in demands]
        weights = minimise_mlu(freed, self._capacity_bps, load_bps, reserved_bps, self._rules.shortest)
        return dict(zip(demands, weights, strict=True))

    def apply(self, weights: Mapping[TunnelDemand, Floats]) -> int:
        changes = sum(demand.differs(x) for demand, x in weights.items())
        for demand, x in weights.items():
            self._add(demand, -demand.load_bps())
            demand.x, demand.shares, demand.apart = x, x @ demand.crossing, {}
            self._add(demand, demand.load_bps())
        return changes

    def _add(self, demand: TunnelDemand, load_bps: Floats) -> None:
        if demand.service.best_effort:
            self._best_effort_bps += load_bps
        else:
            self._room_bps -= load_bps

    def _own_tunnels(self, demand: TunnelDemand, bps: float) -> tuple[int, ...]:
        """One tunnel with room, and a disjoint one more for each failure to survive."""
        roomy = np.flatnonzero(demand.crossing @ (self._room_bps < bps) == 0).tolist()
        if self._rules.weights_first:
            roomy.sort(key=lambda tunnel: -demand.x[tunnel])
        for chosen in combinations(roomy, demand.service.survive + 1):
            if not any(demand.risks[one] & demand.risks[other] for one, other in combinations(chosen, 2)):
                return chosen
        return ()

    def _new_demand(self, source: int, target: int, kind: int) -> TunnelDemand:
        """Start a demand on equal weights or, where requests follow them, all on the fastest tunnel."""
        topology, rules, service = self._topology, self._rules, self._services[kind]
        if (source, target) not in self._tunnels:
            self._tunnels[source, target] = k_shortest(
                topology, self._delay_ms, source, target, rules.count, rules.overlap
            )
        tunnels = [
            tunnel
            for tunnel in self._tunnels[source, target]
            if self._down.isdisjoint(tunnel)
            and sum(self._delay_ms[link] for link in tunnel) <= (service.max_delay_ms or np.inf)
        ]
        crossing = np.zeros((len(tunnels), topology.graph.links))
        for row, tunnel in zip(crossing, tunnels, strict=True):
            row[list(tunnel)] = 1.0
        risks = [topology.risks_of(tunnel) for tunnel in tunnels]
        lost = service.survive * max(Counter(risk for own in risks for risk in bits(own)).values(), default=0)
        x = np.full(len(tunnels), 1 / max(len(tunnels) - lost, 1))
        if rules.weights_first and not lost:
            x = (np.arange(len(tunnels)) == 0).astype(float)
        return TunnelDemand(service, tunnels, risks, crossing, lost, x, x @ crossing)
