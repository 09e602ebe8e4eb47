"""What the stages of one planning run share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pathloom.te_engine.admission.state import AdmissionState, Routes
from pathloom.te_engine.igp.graph import Floats
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Policy
from pathloom.te_engine.model.problem import Monitor, Problem
from pathloom.te_engine.optimiser.bound import Bound, quick_bound
from pathloom.te_engine.optimiser.instance import Instance
from pathloom.te_engine.paths.committed import CommittedPlan, Pair
from pathloom.te_engine.paths.demand import Request
from pathloom.te_engine.paths.routes import Split
from pathloom.te_engine.paths.topology import index_topology
from pathloom.te_engine.stages.policies import PolicyWriter


@dataclass(frozen=True, slots=True)
class Refusal:
    """Why an intent is not admitted, and which higher priorities took its place."""

    reason: str
    displaced_by: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Admitted:
    """The outcome of admission. Later stages move routes, but admit and refuse nothing."""

    admission: AdmissionState
    refusals: Mapping[str, Refusal]
    pins: frozenset[str] = frozenset()  # the intents that are held where they were committed
    warnings: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Draft:
    """A routing of everything, not yet evaluated."""

    requests: Mapping[str, Request]  # admitted or not
    routes: Mapping[str, Routes]
    matrix: Mapping[Pair, Split]
    policies: tuple[Policy, ...]
    solver: str
    lower_bound: float
    prices: Floats | None
    warnings: Sequence[str] = field(default_factory=tuple)
    avoids_drains: bool = False  # whether the optimiser has moved the matrix off drained links
    ceiling_bps: Floats | None = None  # [link] the load up to which the last stage may fill it


class PlanningContext:
    """One planning run's problem, options and clock, with the indexes that its stages share."""

    def __init__(self, problem: Problem, options: PlanOptions, monitor: Monitor) -> None:
        self.problem, self.options, self.monitor = problem, options, monitor
        self._started_s = monitor.clock_s()
        self.topology = index_topology(problem.network)
        self.committed = CommittedPlan(self.topology, problem.previous)
        nodes = self.topology.graph.nodes
        self.matrix_bps: Floats = np.zeros((nodes, nodes)) if problem.traffic is None else problem.traffic.bps
        self.writer = PolicyWriter(self.topology, self.committed, self.matrix_bps)

    def elapsed_s(self) -> float:
        return self.monitor.clock_s() - self._started_s

    def seconds_left(self) -> float | None:
        limit_s = self.options.time_limit_s
        return None if limit_s is None else max(limit_s - self.elapsed_s(), 0.0)

    def out_of_time(self) -> bool:
        return self.seconds_left() == 0.0

    def as_committed(self) -> AdmissionState:
        """Book the problem's intents where the previous plan has them, and no others."""
        admission = AdmissionState(self.topology, self.problem.intents, self.options)
        for request in admission.requests.values():
            if self.committed.verdict(request) and (splits := self.committed.splits(request)):
                admission.hold(request, splits)
        return admission

    def kept_matrix(self, requests: Mapping[str, Request], routes: Mapping[str, Routes]) -> dict[Pair, Split]:
        """The matrix's committed lists, as far as they still forward and are still allowed."""
        depth = self.options.max_segments or self.topology.graph.links
        barred = self.writer.unsteerable(requests, routes)
        return {
            pair: allowed[: self.topology.max_lists(pair[0], self.options.max_lists)]
            for pair, split in self.committed.matrix.items()
            if pair not in barred and (allowed := tuple(entry for entry in split if len(entry[0]) <= depth))
        }

    def current_draft(self, admission: AdmissionState) -> Draft:
        """The intents where they are now and the matrix where it was, with a bound that takes no LP."""
        routes = dict(admission.routes)
        bound = self._bound(admission)
        matrix = self.kept_matrix(admission.requests, routes)
        policies = self.writer.write(admission.requests, routes, matrix)
        previous = self.problem.previous
        solver = previous.solver if previous else admission.solver.name
        return Draft(dict(admission.requests), routes, matrix, policies, solver, bound.value, bound.prices)

    def _bound(self, admission: AdmissionState) -> Bound:
        graph, intents_bps = self.topology.graph, np.zeros_like(self.matrix_bps)
        for name in admission.routes:
            for demand in admission.requests[name].demands:
                intents_bps[demand.source, demand.target] += demand.bandwidth_bps
        reserved_bps = admission.reservations.link_bps
        instance = Instance(
            graph, self.matrix_bps, reserved_bps, np.zeros(graph.links), fixed_matrix_bps=intents_bps
        )
        return quick_bound(instance, self.committed.prices)
