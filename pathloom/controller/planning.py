"""From inputs to a proposal. It needs no workspace, and imports nothing that only one would need."""

import time
from collections import ChainMap
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pathloom.controller.conflicts import lost_before, shadowed_pairs, with_refusals
from pathloom.errors import Fault, InputError, PathloomError
from pathloom.intents.model import IntentSet
from pathloom.network.load import load_network, load_traffic
from pathloom.network.model import Network
from pathloom.network.planning import DEFAULT_STRATEGY as DEFAULT_STRATEGY
from pathloom.network.planning import Stated, read_stated
from pathloom.network.traffic import Traffic
from pathloom.parsing.suggest import unknown
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Plan
from pathloom.te_engine.model.problem import Monitor, Problem

if TYPE_CHECKING:
    from pathloom.policy.model import Config

COMMIT = "commit"
PRUNE = "prune"  # the first reaction to a failure: it only drops dead lists, and a real plan follows

Notify = Callable[[str], None]

_UNRESTRICTED_PLATFORM = "frr"


def ignore(text: str) -> None:
    """Discard a warning or a line of progress."""


@dataclass(frozen=True)
class Inputs:
    """All that a plan is made from."""

    network: Network  # whole, with drains marked
    intents: IntentSet = field(default_factory=IntentSet)
    traffic: Traffic | None = None
    failed: frozenset[str] = frozenset()  # circuits that are down
    base: int = 0  # the revision to follow; 0 stands for routers without policies
    previous: Plan | None = None  # of that revision
    measured: bool = False  # the traffic comes from telemetry, so it is never the same twice

    def problem(self, released: Collection[str] = ()) -> Problem:
        network = self.network.without(self.failed) if self.failed else self.network
        return Problem(network, self.intents, self.traffic, self.previous, frozenset(released))

    def without_shadowed_traffic(self, names: Collection[str]) -> "Inputs":
        """Leave out the entries of the traffic matrix that the named intents match in full."""
        if self.traffic is None:
            return self
        pairs = shadowed_pairs(self.network, self.intents, names)
        if not any(self.traffic.bps[pair] for pair in pairs):
            return self
        bps = self.traffic.bps.copy()
        for pair in pairs:
            bps[pair] = 0.0
        return replace(self, traffic=Traffic(self.traffic.nodes, bps))


@dataclass(frozen=True)
class Proposal:
    """A plan with what it was made from: the revision that a commit would make."""

    inputs: Inputs
    plan: Plan
    action: str = COMMIT  # what history calls it
    rules: "Config | None" = None  # None leaves them to be made from the plan
    options: PlanOptions | None = None  # that it was made with, where known
    released: frozenset[str] = frozenset()  # the pins that it was free to move


class Method(NamedTuple):
    """How a plan is made: by which TE strategy, and with which options."""

    strategy: str
    options: PlanOptions

    @classmethod
    def of(cls, network: Network, *overrides: Stated, defaults: Stated | None = None) -> "Method":
        """Lay the network's `planning:` over the defaults, and each override over that, key by key."""
        stated = dict(ChainMap(*reversed(overrides), read_stated(network.planning), defaults or {}))
        strategy, time_limit_s = stated.pop("strategy", DEFAULT_STRATEGY), stated.pop("time_limit", None)
        return cls(strategy, PlanOptions(time_limit_s=time_limit_s, **stated))


def same_planning(one: Network, other: Network) -> bool:
    """Whether two networks ask for the same options, however those are written."""
    return Method.of(one) == Method.of(other)


def read_inputs(
    network: str | Path,
    intents: Sequence[str | Path] = (),
    traffic: str | Path | None = None,
    *,
    default_capacity_bps: float | None = None,
    warn: Notify = ignore,
) -> Inputs:
    """Read inputs from files alone. Faults in the intents and in the traffic are reported together."""
    loaded = load_network(network, default_capacity_bps=default_capacity_bps)
    wanted, matrix, warnings, faults = IntentSet(), loaded.traffic, list(loaded.warnings), list[Fault]()
    if intents:
        from pathloom.intents.load import load_intents

        try:
            wanted, about_intents = load_intents(intents, loaded.network)
            warnings += about_intents
        except InputError as error:
            faults += error.faults
    if traffic is not None:
        try:
            matrix, about_traffic = load_traffic(traffic, loaded.network)
            warnings += about_traffic
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    for warning in warnings:
        warn(warning)
    return Inputs(with_platform_limits(loaded.network), wanted, matrix)


def with_platform_limits(network: Network) -> Network:
    """Limit each router to its platform's capabilities. Finding drivers is slow, and frr needs none."""
    if all(node.platform == _UNRESTRICTED_PLATFORM for node in network.nodes):
        return network
    from pathloom.southbound.platforms.registry import with_capabilities

    return with_capabilities(network)


def propose(
    inputs: Inputs,
    options: PlanOptions | None = None,
    *,
    strategy: str | None = None,
    released: Collection[str] = (),
    progress: Notify = ignore,
) -> Proposal:
    """Plan the inputs. The options and the strategy are those of the network's `planning:`, unless given.

    `released` names pinned intents that may move this once.
    """
    lasting = Method.of(inputs.network)
    strategy, options = strategy or lasting.strategy, options or lasting.options
    problem = inputs.problem(checked_release(inputs.intents, released))
    monitor = Monitor(time.perf_counter, progress)
    plan = _planned(strategy, problem, options, monitor)
    # A running controller lets the later of two conflicting intents fail, which must not block commits.
    if beaten := lost_before(problem.network, problem.intents, plan, problem.previous):
        others = replace(problem, intents=problem.intents.without(beaten))
        plan = with_refusals(_planned(strategy, others, options, monitor), problem.intents, beaten)
    return Proposal(
        inputs, _with_platform_warnings(plan, problem), options=options, released=problem.released
    )


def _planned(strategy: str, problem: Problem, options: PlanOptions, monitor: Monitor) -> Plan:
    if strategy == DEFAULT_STRATEGY:
        from pathloom.te_engine import planner

        return planner.plan(problem, options, monitor)

    from pathloom import plugins
    from pathloom.te_engine.evaluator.verify import UnsoundPlanError, verify

    plan = plugins.load("strategies", strategy)(problem, options, monitor)
    if not isinstance(plan, Plan):
        raise plugins.PluginError(f"the TE strategy {strategy!r} gave a {type(plan).__name__}, not a Plan")
    try:
        return verify(problem, options, plan)
    except UnsoundPlanError as error:
        raise PathloomError(
            f"the plan of the TE strategy {strategy!r} fails the evaluator:{error.lines}"
        ) from error


def _with_platform_warnings(plan: Plan, problem: Problem) -> Plan:
    if all(node.partial_prefixes for node in problem.network.nodes):
        return plan
    from pathloom.te_engine.analysis.transit import transit_warnings

    found = transit_warnings(problem.network, plan, problem.intents, problem.traffic)
    return replace(plan, warnings=tuple(dict.fromkeys((*plan.warnings, *found))))


def checked_release(intents: IntentSet, names: Collection[str]) -> Collection[str]:
    pinned = {intent.name: intent.pinned for intent in intents.intents} if names else {}
    if faults := [
        Fault(f"--release: {name} is not pinned" if name in pinned else unknown("intent", name, pinned))
        for name in names
        if not pinned.get(name)
    ]:
        raise InputError(faults)
    return names
