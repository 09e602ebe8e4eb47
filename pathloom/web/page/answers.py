"""What a live page would ask the server for, worked out in advance for a page that stands alone."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from pathloom.controller.operations.preview import between
from pathloom.controller.planning import Notify, Proposal
from pathloom.controller.store.revisions import Revision
from pathloom.network.model import Network
from pathloom.te_engine.analysis.whatif import Impact, Outcome, Scenario, WhatIf
from pathloom.te_engine.model.diff import diff_plans
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Plan
from pathloom.te_engine.model.problem import Monitor, Problem
from pathloom.te_engine.replan.frontier import frontier
from pathloom.web.page.view import Document

SHOWN_REVISIONS = 50
_FIRST_PASS = 2 / 3  # of the budget, for failures without replanning


def diffs(history: Sequence[Revision]) -> dict[int, Document]:
    """Of the newest revisions, given newest first, each against the one before."""
    pairs = zip(history[:SHOWN_REVISIONS], [*history[1:], None], strict=False)
    return {new.number: between(old, new).as_json() for new, old in pairs}


def frontier_of(proposal: Proposal, options: PlanOptions, budget_s: float, progress: Notify) -> Document:
    """From the committed policies; or, if no change would improve on those, from none."""
    problem, options = proposal.inputs.problem(), replace(options, time_limit_s=budget_s)
    found = _frontier(problem, proposal.plan, options, progress)
    if len(found["points"]) < 2 and problem.previous is not None:
        return {"from": 0, **_frontier(replace(problem, previous=None), proposal.plan, options, progress)}
    return {"from": proposal.inputs.base, **found}


def _frontier(problem: Problem, plan: Plan, options: PlanOptions, progress: Notify) -> Document:
    """A search that runs out of time may end on a poor point; the plan in hand then takes its place."""
    started_s = time.monotonic()
    found = frontier(problem, options, Monitor(time.monotonic, progress))
    points = [(point.changes, point.mlu) for point in found]
    cut_short = time.monotonic() - started_s >= (options.time_limit_s or 0.0)
    if cut_short and all(mlu > plan.mlu for _, mlu in points):
        changes = diff_plans(problem.previous, plan).changes
        points = [*(point for point in points if point[0] < changes), (changes, plan.mlu)]
    return {"cut_short": cut_short, "points": [{"changes": changes, "mlu": mlu} for changes, mlu in points]}


def failures(
    proposal: Proposal,
    options: PlanOptions,
    budget_s: float,
    progress: Notify,
    clock_s: Callable[[], float] = time.monotonic,
) -> list[Document]:
    """Single link failures, the busiest link first, for as long as the budget lasts.

    The first pass leaves out replanning, which is slower; the second adds it, the worst failure first.
    """
    network, problem, plan = proposal.inputs.network, proposal.inputs.problem(), proposal.plan
    started_s = clock_s()

    def within(circuits: Sequence[str], share: float, doing: str) -> Iterator[str]:
        for done, circuit in enumerate(circuits):
            if clock_s() - started_s >= budget_s * share:
                return
            progress(f"{doing} {done + 1} of {len(circuits)}")
            yield circuit

    busiest = sorted(plan.links, key=lambda link: (-(link.utilization or 0.0), -link.load_bps))
    circuits = list(dict.fromkeys(network.circuit_of[link.name] for link in busiest))
    what_if = WhatIf(problem, plan, options, replan=False)
    outcomes = {name: what_if(Scenario((name,))) for name in within(circuits, _FIRST_PASS, "failure")}
    worst = sorted(outcomes, key=lambda name: outcomes[name].severity, reverse=True)
    what_if = WhatIf(problem, plan, options, clock_s)
    outcomes |= {name: what_if(Scenario((name,))) for name in within(worst, 1.0, "replanning failure")}
    return [_outcome(name, outcome, network) for name, outcome in outcomes.items()]


def _outcome(circuit: str, outcome: Outcome, network: Network) -> Document:
    return {
        "circuit": circuit,
        "before": _impact(outcome.before, network),
        "after": outcome.after and _impact(outcome.after, network),
        "error": outcome.error,
    }


def _impact(impact: Impact, network: Network) -> Document:
    """Utilisations go by position, which keeps a large network's file small."""
    loads: list[float | None] = [None] * len(network.links)
    for link in impact.links:
        loads[network.link_index[link.source, link.name]] = link.utilization and round(link.utilization, 3)
    return impact.as_json(links=0) | {"loads": loads}
