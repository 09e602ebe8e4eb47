"""What a live page would ask the server for, worked out in advance for a page that stands alone."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from pathloom.controller.operations.preview import between, preview
from pathloom.controller.planning import Notify, Proposal
from pathloom.controller.service.state.status import listing
from pathloom.controller.store.revisions import iso_time
from pathloom.controller.workspace import Workspace
from pathloom.network.model import Network
from pathloom.te_engine.analysis.whatif import Impact, Outcome, Scenario, WhatIf
from pathloom.te_engine.model.diff import diff_plans
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Plan
from pathloom.te_engine.model.problem import Monitor, Problem
from pathloom.te_engine.replan.frontier import frontier
from pathloom.web.page.view import SHOWN_REVISIONS, Document, build_view

_FIRST_PASS = 2 / 3  # of the budget, for failures without replanning


def report(
    workspace: Workspace | None, proposal: Proposal, options: PlanOptions, budget_s: float, progress: Notify
) -> Document:
    """All that a report holds. `budget_s` is the time for the failures, and again for the frontier."""
    history = workspace.store.history(SHOWN_REVISIONS + 1) if workspace else []
    pending = preview(workspace, proposal) if workspace else None
    states = [status for status, _ in listing(workspace)] if workspace else []
    pairs = zip(history[:SHOWN_REVISIONS], [*history[1:], None], strict=False)
    return {
        "view": build_view(proposal.inputs, proposal.plan, states, history[:SHOWN_REVISIONS]),
        "time": iso_time(time.time()),
        "pending": None if pending is None or pending.empty else pending.as_json(),
        "diffs": {new.number: between(old, new).as_json() for new, old in pairs},
        "frontier": frontier_of(proposal, options, max(budget_s, 1.0), progress),
        "failures": failures(proposal, options, budget_s, progress),
    }


def frontier_of(proposal: Proposal, options: PlanOptions, budget_s: float, progress: Notify) -> Document:
    """Trace the frontier from the committed policies or, if no change improves on those, from none."""
    problem, options = proposal.inputs.problem(), replace(options, time_limit_s=budget_s)
    found = _frontier(problem, proposal.plan, options, progress)
    if len(found["points"]) < 2 and problem.previous is not None:
        return {"from": 0, **_frontier(replace(problem, previous=None), proposal.plan, options, progress)}
    return {"from": proposal.inputs.base, **found}


def _frontier(problem: Problem, plan: Plan, options: PlanOptions, progress: Notify) -> Document:
    """Trace one frontier. If time runs out on a poor point, the plan in hand takes its place."""
    started_s = time.monotonic()
    found = frontier(problem, options, Monitor(time.monotonic, progress))
    points: list[tuple[int, float]] = []
    for point in found:  # the page shows the MLU alone, which some points do not lower
        if not points or point.mlu < points[-1][1] * (1 - 1e-9):
            points.append((point.changes, point.mlu))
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
    """Describe an impact, with utilisations by link position, which keeps a large file small."""
    loads: list[float | None] = [None] * len(network.links)
    for link in impact.links:
        loads[network.link_index[link.source, link.name]] = link.utilization and round(link.utilization, 3)
    return impact.as_json(links=0) | {"loads": loads}
