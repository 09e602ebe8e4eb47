"""What failures or more traffic would do to a plan, before the controller replans and after.

*Before* is the plan as the data plane carries on with it. An intent is *broken* if it has left what it
reserved and no longer gets what it asked. One that kept its reservations is *at risk* if traffic that the
failure displaced crowds them. *After* is a new plan that starts from the old one, with its options, and
does not plan for a further failure.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import combinations
from typing import Any, Literal

from pathloom.errors import Fault, InputError, PathloomError
from pathloom.network.model import Network
from pathloom.parsing.suggest import unknown
from pathloom.te_engine import planner
from pathloom.te_engine.evaluator.data_plane import DataPlane
from pathloom.te_engine.evaluator.evaluate import evaluate
from pathloom.te_engine.evaluator.failures import single_failures
from pathloom.te_engine.evaluator.routes import tracer_of
from pathloom.te_engine.model.diff import diff_plans
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import LinkLoad, Plan
from pathloom.te_engine.model.problem import Monitor, Problem

Sweep = Literal["single", "double", "nodes"]
WORST_LINKS = 5
MAX_SCENARIOS = 200_000
# Spent protection and a fall-back to the IGP are no breach in themselves: what they do to the traffic is.
HARMLESS = frozenset({"survive", "capture", "policy"})


@dataclass(frozen=True, slots=True)
class Scenario:
    """What fails together, and the factor on best-effort traffic."""

    links: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()
    srlgs: tuple[str, ...] = ()
    scale: float = 1.0

    @property
    def name(self) -> str:
        parts = [*self.links, *(f"node {n}" for n in self.nodes), *(f"SRLG {s}" for s in self.srlgs)]
        if self.scale != 1:
            parts.append(f"traffic ×{self.scale:g}")
        return " + ".join(parts) or "no failure"


@dataclass(frozen=True, slots=True)
class Breach:
    """An intent that does not get what it asked, and why."""

    name: str
    reason: str


@dataclass(frozen=True, slots=True)
class Impact:
    """The state of the network in a scenario, either before or after replanning."""

    mlu: float
    links: tuple[LinkLoad, ...]  # that survive, the fullest first
    broken: tuple[Breach, ...]  # of the intents that the plan admitted
    unrouted_bps: float
    changes: int = 0  # policies that the controller adds, changes or removes
    at_risk: tuple[Breach, ...] = ()

    def as_json(self, links: int | None = WORST_LINKS) -> dict[str, Any]:
        return {
            "mlu": self.mlu,
            "broken": [asdict(breach) for breach in self.broken],
            "at_risk": [asdict(breach) for breach in self.at_risk],
            "worst_links": [
                {"name": link.name, "from": link.source, "to": link.target, "utilization": link.utilization}
                for link in self.links[:links]
            ],
            "unrouted_bps": self.unrouted_bps,
            "changes": self.changes,
        }


@dataclass(frozen=True, slots=True)
class Outcome:
    """A scenario with its impact before and after replanning."""

    scenario: Scenario
    before: Impact
    after: Impact | None = None
    error: str | None = None  # why replanning failed

    @property
    def broken(self) -> set[str]:
        """The intents that break, before or after."""
        return {breach.name for impact in (self.before, self.after) if impact for breach in impact.broken}

    @property
    def severity(self) -> tuple[int, int, float, float]:
        lasting = self.after or self.before
        return len(lasting.broken), len(self.before.broken), self.before.unrouted_bps, self.before.mlu

    def as_json(self, links: int | None = WORST_LINKS) -> dict[str, Any]:
        scenario = self.scenario
        failed = {"links": list(scenario.links), "nodes": list(scenario.nodes), "srlgs": list(scenario.srlgs)}
        return {
            "scenario": {"name": scenario.name, **failed, "scale": scenario.scale},
            "before": self.before.as_json(links),
            "after": self.after and self.after.as_json(links),
            "error": self.error,
        }


def report(plan: Plan, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    return {
        "format": 1,
        "mlu": plan.mlu,
        "broken": sorted({name for outcome in outcomes for name in outcome.broken}),
        "scenarios": [outcome.as_json(links=None) for outcome in outcomes],
    }


def analyse(
    problem: Problem,
    plan: Plan,
    scenario: Scenario,
    options: PlanOptions = planner.DEFAULT_OPTIONS,
    *,
    replan: bool = True,
) -> Outcome:
    """Work out one scenario for `plan`, a plan of `problem`."""
    return WhatIf(problem, plan, options, replan=replan)(scenario)


class WhatIf:
    """Answers any number of scenarios about one plan. It can be pickled, for a sweep on other processes.

    The default clock stands still. `links` is how many of the fullest to keep; None is all.
    """

    def __init__(
        self,
        problem: Problem,
        plan: Plan,
        options: PlanOptions,
        clock_s: Callable[[], float] = float,
        *,
        replan: bool = True,
        links: int | None = None,
    ) -> None:
        self._problem = replace(problem, previous=plan, released=frozenset())
        self._plan, self._clock_s = plan, clock_s
        self._options = replace(options, failures="none", fresh=False)
        self._replan, self._links = replan, links
        self._admitted = plan.admitted
        self._data_plane = DataPlane(problem, plan.policies, self._admitted)

    def __call__(self, scenario: Scenario) -> Outcome:
        down = failed_circuits(self._problem.network, scenario)
        traffic = self._problem.traffic
        problem = replace(
            self._problem,
            network=self._problem.network.without(down),
            traffic=None if traffic is None else traffic.scaled(scenario.scale),
        )
        before = self._before(problem, down)
        if not self._replan:
            return Outcome(scenario, before)
        try:
            return Outcome(scenario, before, self._after(problem, before.unrouted_bps))
        except PathloomError as error:
            return Outcome(scenario, before, error=str(error))

    def _before(self, problem: Problem, down: frozenset[str]) -> Impact:
        policies, displaced = self._data_plane.after(down, tracer_of(problem.network))
        found = evaluate(problem.network, problem.intents, problem.traffic, policies, self._admitted)
        broken, at_risk = dict[str, str](), dict[str, str]()
        for violation in found.violations:
            for name in violation.intents if violation.kind not in HARMLESS else ():
                (broken if name in displaced else at_risk).setdefault(name, violation.message)
        links = self._fullest(found.links)
        return Impact(found.mlu, links, _breaches(broken), found.unrouted_bps, at_risk=_breaches(at_risk))

    def _after(self, problem: Problem, unrouted_bps: float) -> Impact:
        plan = planner.plan(problem, self._options, Monitor(self._clock_s))
        reasons = {v.name: v.reason or "not admitted" for v in plan.refused if v.name in self._admitted}
        changes = diff_plans(self._plan, plan).changes
        return Impact(plan.mlu, self._fullest(plan.links), _breaches(reasons), unrouted_bps, changes)

    def _fullest(self, links: Iterable[LinkLoad]) -> tuple[LinkLoad, ...]:
        return tuple(sorted(links, key=lambda link: -(link.utilization or 0.0))[: self._links])


def _breaches(reasons: dict[str, str]) -> tuple[Breach, ...]:
    return tuple(Breach(name, reasons[name].removeprefix(f"{name}: ")) for name in sorted(reasons))


def failed_circuits(network: Network, scenario: Scenario) -> frozenset[str]:
    """The circuits that the scenario takes down. Names that the network lacks are refused."""
    circuit_of = {link.circuit: link.circuit for link in network.links} | dict(network.circuit_of)
    srlgs = {srlg for link in network.links for srlg in link.srlgs}
    faults = [Fault(unknown("link", name, circuit_of)) for name in scenario.links if name not in circuit_of]
    faults += [
        Fault(unknown("node", n, network.node_index)) for n in scenario.nodes if n not in network.node_index
    ]
    faults += [Fault(unknown("SRLG", name, sorted(srlgs))) for name in scenario.srlgs if name not in srlgs]
    if not 0 <= scenario.scale < math.inf:
        faults.append(Fault(f"the traffic scale must be a number of zero or more, found {scenario.scale:g}"))
    if faults:
        raise InputError(faults)
    nodes, groups = set(scenario.nodes), set(scenario.srlgs)
    hit = (
        k for k in network.links if k.source in nodes or k.target in nodes or not groups.isdisjoint(k.srlgs)
    )
    return frozenset({circuit_of[name] for name in scenario.links} | {link.circuit for link in hit})


def sweep(network: Network, kind: Sweep, base: Scenario) -> list[Scenario]:
    """List scenarios on top of `base`: each link and SRLG, each pair of those, or each node."""
    left = network.without(failed_circuits(network, base))
    if kind == "nodes":
        return [replace(base, nodes=(*base.nodes, n.name)) for n in network.nodes if n.name not in base.nodes]
    units = list(_failure_units(left))
    together = 2 if kind == "double" else 1
    if (count := math.comb(len(units), together)) > MAX_SCENARIOS:
        raise InputError(
            f"that sweep has {count:,} scenarios and the limit is {MAX_SCENARIOS:,}; "
            "name one failure and sweep single failures on top of it"
        )
    return [
        replace(
            base,
            links=base.links + tuple(name for unit in chosen for name in unit.links),
            srlgs=base.srlgs + tuple(name for unit in chosen for name in unit.srlgs),
        )
        for chosen in combinations(units, together)
    ]


def _failure_units(network: Network) -> Iterator[Scenario]:
    for failure in single_failures(network):
        yield Scenario(links=(failure.name,)) if failure.srlg is None else Scenario(srlgs=(failure.srlg,))
