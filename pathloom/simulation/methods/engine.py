"""The product as a controller: its online admission for each request, and its planner each period.

The flows of one class between two routers are one intent, which grows and shrinks with them. A flow that
does not fit on that intent's weights is submitted as an intent of its own. Best effort is the traffic matrix.

To keep a simulated day short, the frontier has three budgets: none, one period's, and all that is allowed.
For the same reason, intents are offered shorter routes only every few periods, and after a link event.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pathloom.intents.model import Intent, IntentSet, Match, Tenant
from pathloom.network.traffic import Traffic
from pathloom.simulation.events import World
from pathloom.simulation.workload import Flow
from pathloom.te_engine.evaluator.routes import ListBatch, Tracer
from pathloom.te_engine.igp.graph import Floats
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Policy, SegmentList
from pathloom.te_engine.model.problem import Problem
from pathloom.te_engine.replan.change_budget import ChangeBudget
from pathloom.te_engine.replan.online import OnlineAdmission
from pathloom.te_engine.replan.selection import select

_SHORTEN_EVERY = 12  # periods


@dataclass(frozen=True, slots=True)
class Tuning:
    """How the simulated controller re-optimises."""

    budget: ChangeBudget | None = None
    gap: float = 0.01
    min_gain: float = 0.0  # the least relief, in points of utilisation, that is worth a change


class Engine:
    """Pathloom as a simulated controller."""

    def __init__(self, world: World, tuning: Tuning | None = None, *, tenants: bool = False) -> None:
        self.online_changes = 0
        self.preempted: list[int] = []
        self._world, self._tuning, self._backlog = world, tuning or Tuning(), 0.0
        self._periods_to_shortening = _SHORTEN_EVERY
        self._options = PlanOptions(solver="highs", gap=self._tuning.gap)  # the same figures with any licence
        self._names = tuple(world.network.node_index)
        self._tenants = self._declare_tenants() if tenants else ()
        self._tracer = Tracer(world.network)
        self._up = np.arange(len(world.network.links))  # the world's index of each link that is up
        self._online = OnlineAdmission()
        self._online.extend(Problem(world.network, IntentSet(tenants=self._tenants)), self._options)
        self._carrier: dict[int, str] = {}  # by flow, its intent
        self._size_bps: dict[str, float] = defaultdict(float)  # by intent
        self._matrix_bps = np.zeros((len(self._names), len(self._names)))
        self._intent_shares: dict[str, Floats] = {}
        self._matrix_shares: dict[tuple[int, int], Floats] = {}
        self._matrix_lists: dict[tuple[str, str], tuple[SegmentList, ...]] = {}

    def arrive(self, flow: Flow) -> bool:
        if self._world.services[flow.service].best_effort:
            self._matrix_bps[flow.source, flow.target] += flow.bps
            return True
        name = f"{flow.service}/{flow.source}/{flow.target}"
        if name not in self._online:
            admitted = self._submit(name, flow)
        elif not (admitted := self._online.resize(name, self._size_bps[name] + flow.bps)):
            admitted = self._submit(name := f"flow-{flow.number}", flow)
        if admitted:
            self._carrier[flow.number] = name
            self._size_bps[name] += flow.bps
        return admitted

    def depart(self, flow: Flow) -> None:
        name = self._carrier.pop(flow.number, None)
        if name is None:
            self._matrix_bps[flow.source, flow.target] -= flow.bps
        elif name == f"flow-{flow.number}":
            self._online.apply(withdrawn=[name])
            del self._size_bps[name]
        else:
            self._size_bps[name] = max(self._size_bps[name] - flow.bps, 0.0)
            self._online.resize(name, self._size_bps[name])

    def reoptimise(self, budgeted: bool) -> int:
        budget = self._tuning.budget if budgeted else None
        options = replace(self._options, max_changes=budget.allowance(self._backlog) if budget else None)
        earned = (math.ceil(budget.average_per_minute * budget.period_minutes),) if budget else ()
        self._periods_to_shortening -= 1
        if shortening := self._periods_to_shortening <= 0:
            self._periods_to_shortening = _SHORTEN_EVERY
        points = self._online.frontier(options, self._traffic(), steps=earned, shortening=shortening)
        point = select(points, self._backlog, budget, self._tuning.min_gain)
        if budget:
            self._backlog = budget.next_backlog(self._backlog, point.changes)
        self._online.adopt(point)
        self._follow(point.draft.policies)
        return point.changes

    def set_failed(self, circuits: frozenset[str]) -> list[int]:
        """Replan on the links that are up. Even a repaired link can cost an intent its place."""
        traffic, self._periods_to_shortening = self._traffic(), 0
        committed = self._online.plan(traffic)
        network = self._world.network.without(circuits)
        self._tracer = Tracer(network)
        self._up = np.flatnonzero([link.circuit not in circuits for link in self._world.network.links])
        plan = self._online.extend(Problem(network, self._online.intents, traffic, committed), self._options)
        self._follow(plan.policies)
        return self._withdraw([verdict.name for verdict in plan.refused])

    def shares(self, flow: Flow) -> Floats:
        if flow.number not in self._carrier:
            return self._best_effort_shares(flow.source, flow.target)
        name = self._carrier[flow.number]
        if name not in self._intent_shares:
            (route,) = self._online.routes(name)
            shares = self._intent_shares[name] = np.zeros(len(self._world.network.links))
            shares[self._up[route.links]] = route.load_bps / self._size_bps[name]
        return self._intent_shares[name]

    def load_bps(self) -> Floats:
        load_bps = np.zeros(len(self._world.network.links))
        load_bps[self._up] = self._online.reserved_bps
        for source, target in np.argwhere(self._matrix_bps > 0).tolist():
            load_bps += self._matrix_bps[source, target] * self._best_effort_shares(source, target)
        return load_bps

    def _submit(self, name: str, flow: Flow) -> bool:
        service = self._world.services[flow.service]
        intent = Intent(
            name,
            self._names[flow.source],
            self._names[flow.target],
            Match(dscp=(flow.service + 1,)),
            flow.bps,
            service.max_delay_ms,
            survive=service.survive,
            tenant=service.name if self._tenants else None,
        )
        if refused := self._online.apply([intent], explain=False):
            self.preempted += self._withdraw(list(refused))
        self.online_changes += name not in refused
        self._intent_shares.clear()  # a higher priority may have moved others
        return name not in refused

    def _withdraw(self, names: list[str]) -> list[int]:
        """Withdraw refused intents, and give the numbers of the flows that they carried."""
        self._online.apply(withdrawn=names)
        carriers = {name for name in names if self._size_bps.pop(name, None) is not None}
        lost = [number for number, name in self._carrier.items() if name in carriers] if carriers else []
        for number in lost:
            del self._carrier[number]
        return lost

    def _traffic(self) -> Traffic:
        return Traffic(self._names, np.maximum(self._matrix_bps, 0.0))

    def _follow(self, policies: Sequence[Policy]) -> None:
        self._matrix_lists = {(p.headend, p.endpoint): p.segment_lists for p in policies if not p.intents}
        self._matrix_shares.clear()
        self._intent_shares.clear()

    def _best_effort_shares(self, source: int, target: int) -> Floats:
        if (source, target) not in self._matrix_shares:
            ends = self._names[source], self._names[target]
            lists = [(one.segments, one.weight) for one in self._matrix_lists.get(ends, ())] or [((), 1)]
            shares = self._matrix_shares[source, target] = np.zeros(len(self._world.network.links))
            if self._tracer.igp.reaches[source, target]:
                weights = np.array([weight for _, weight in lists], dtype=float)
                bundle = ListBatch(
                    self._tracer.igp, [self._tracer.trace(*ends, segments) for segments, _ in lists]
                )
                shares[self._up] = bundle.load(weights / weights.sum())
        return self._matrix_shares[source, target]

    def _declare_tenants(self) -> tuple[Tenant, ...]:
        """Make each class a tenant, the first the most important, with its mean traffic as a forecast."""
        services = self._world.services
        return tuple(
            Tenant(
                service.name,
                len(services) - index,
                service.max_delay_ms,
                self._names,
                tuple(Traffic(self._names, self._world.peak_bps[index]).demands()),
            )
            for index, service in enumerate(services)
        )
