"""What the stages of one planning run share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from pathloom.te_engine.admission.register import Register, Routes
from pathloom.te_engine.evaluator.routes import Tracer
from pathloom.te_engine.graph import Floats
from pathloom.te_engine.history import History, Pair
from pathloom.te_engine.optimiser.bound import Bound, quick_bound
from pathloom.te_engine.optimiser.task import Split, Task
from pathloom.te_engine.plan import Policy
from pathloom.te_engine.policies import PolicyWriter
from pathloom.te_engine.problem import Monitor, PlanOptions, Problem
from pathloom.te_engine.routing.atlas import Atlas, atlas_of
from pathloom.te_engine.routing.demand import Request


@dataclass(frozen=True, slots=True)
class Refusal:
    reason: str
    displaced_by: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Admitted:
    """The outcome of admission. Later stages move routes in the register, but admit and refuse nothing."""

    register: Register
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


class Work:
    def __init__(self, problem: Problem, options: PlanOptions, monitor: Monitor) -> None:
        self.problem, self.monitor = problem, monitor
        allowed = (node.max_lists for node in problem.network.nodes if node.steers and node.max_lists)
        self.options = replace(options, max_lists=min((options.max_lists, *allowed)))
        self._started_s = monitor.clock_s()
        self.atlas = atlas_of(problem.network)
        self.history = History(self.atlas, problem.previous)
        nodes = self.atlas.graph.nodes
        self.matrix_bps: Floats = np.zeros((nodes, nodes)) if problem.traffic is None else problem.traffic.bps
        self.writer = PolicyWriter(self.atlas, self.history, self.matrix_bps)

    @cached_property
    def tracer(self) -> Tracer:
        return _tracer_of(self.atlas)

    def elapsed_s(self) -> float:
        return self.monitor.clock_s() - self._started_s

    def seconds_left(self) -> float | None:
        limit_s = self.options.time_limit_s
        return None if limit_s is None else max(limit_s - self.elapsed_s(), 0.0)

    def out_of_time(self) -> bool:
        return self.seconds_left() == 0.0

    def as_committed(self) -> Register:
        """A register of the problem's intents, with those of the previous plan where it has them."""
        register = Register(self.atlas, self.problem.intents, self.options)
        for request in register.requests.values():
            if self.history.verdict(request) and (splits := self.history.splits(request)):
                register.hold(request, splits)
        return register

    def kept_matrix(self, requests: Mapping[str, Request], routes: Mapping[str, Routes]) -> dict[Pair, Split]:
        """The matrix's committed lists, as far as they still forward and are still allowed."""
        depth = self.options.max_segments or self.atlas.graph.links
        barred = self.writer.unsteerable(requests, routes)
        splits = (
            (pair, tuple(entry for entry in split if len(entry[0]) <= depth)[: self.options.max_lists])
            for pair, split in self.history.matrix.items()
            if pair not in barred
        )
        return {pair: split for pair, split in splits if split}

    def as_it_stands(self, register: Register) -> Draft:
        """The intents where they are now and the matrix where it was, with a bound that takes no LP."""
        routes = dict(register.routes)
        bound = self._bound(register)
        matrix = self.kept_matrix(register.requests, routes)
        policies = self.writer.write(register.requests, routes, matrix)
        previous = self.problem.previous
        solver = previous.solver if previous else register.solver.name
        return Draft(dict(register.requests), routes, matrix, policies, solver, bound.value, bound.prices)

    def _bound(self, register: Register) -> Bound:
        graph, intents_bps = self.atlas.graph, np.zeros_like(self.matrix_bps)
        for name in register.routes:
            for demand in register.requests[name].demands:
                intents_bps[demand.source, demand.target] += demand.bandwidth_bps
        reserved_bps = register.ledger.link_bps
        task = Task(graph, self.matrix_bps, reserved_bps, np.zeros(graph.links), fixed_matrix_bps=intents_bps)
        return quick_bound(task, self.history.prices)


@lru_cache(maxsize=1)
def _tracer_of(atlas: Atlas) -> Tracer:
    """Kept for as long as the topology is, but made from the network alone."""
    return Tracer(atlas.network)
