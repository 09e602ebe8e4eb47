"""What-if results for people."""

from collections import Counter
from collections.abc import Sequence

from pathloom.cli import output
from pathloom.cli.output import Part, bad, count, good
from pathloom.cli.views.common import first, say_rest
from pathloom.parsing.units import format_rate
from pathloom.te_engine.analysis.whatif import Impact, Outcome
from pathloom.te_engine.model.plan import Plan

ROWS = 15
NAMES = 3


def show_one(plan: Plan, outcome: Outcome, everything: bool) -> None:
    output.say(output.bold(f"What if: {outcome.scenario.name}"), "   (MLU now ", output.load(plan.mlu), ")")
    _show_impact("Before the controller replans", outcome.before, everything)
    if outcome.after is not None:
        changes = count(outcome.after.changes, "policy change")
        _show_impact(f"After it replans, with {changes}", outcome.after, everything)
    if outcome.error is not None:
        output.warn(f"replanning failed: {outcome.error}")


def _show_impact(title: str, impact: Impact, everything: bool) -> None:
    output.heading(title)
    broken = (
        bad(f"{count(len(impact.broken), 'intent')} broken") if impact.broken else good("no intent broken")
    )
    lost = f", {format_rate(impact.unrouted_bps)} of best effort has no route" if impact.unrouted_bps else ""
    output.say("  MLU ", output.load(impact.mlu), ", ", broken, bad(lost))
    harmed: list[list[Part]] = [[breach.name, bad("broken"), breach.reason] for breach in impact.broken]
    harmed += ([breach.name, output.caution("at risk"), breach.reason] for breach in impact.at_risk)
    if harmed:
        shown = first(harmed, ROWS, everything)
        output.say()
        output.table(["intent", "", "why"], shown)
        say_rest(len(harmed), len(shown))
    output.say()
    rows: list[list[Part]] = [[k.name, k.source, k.target, output.load(k.utilization)] for k in impact.links]
    output.table(["link", "from", "to", "load"], rows, right=[3])


def show_sweep(plan: Plan, outcomes: Sequence[Outcome], everything: bool) -> None:
    """Print a table of the outcomes, which are given worst first, and the intents that they harm."""
    output.say(
        output.bold(f"{count(len(outcomes), 'scenario')}, the worst first"),
        "   (MLU now ",
        output.load(plan.mlu),
        ")",
    )
    replanned = any(outcome.after is not None or outcome.error for outcome in outcomes)
    headers = ["failure", "MLU before", "fullest link", "breaks before"]
    headers += ["MLU after", "changes", "breaks after"] if replanned else []
    shown = first(outcomes, ROWS, everything)
    rows = [_row(outcome, replanned) for outcome in shown]
    if any(outcome.before.unrouted_bps for outcome in shown):  # it ranks above the MLU, so it must be seen
        headers.append("cut off")
        for row, outcome in zip(rows, shown, strict=True):
            row.append(bad(format_rate(lost_bps)) if (lost_bps := outcome.before.unrouted_bps) else "")
    output.table(headers, rows, right=[1, 4, 5] if replanned else [1])
    say_rest(len(outcomes), len(shown))
    _show_exposure(outcomes, replanned, everything)
    if cut := sum(outcome.before.unrouted_bps > 0 for outcome in outcomes):
        output.say(f"\nBest-effort traffic is cut off in {count(cut, 'scenario')}.")
    for outcome in outcomes:
        if outcome.error is not None:
            output.warn(f"replanning failed for {outcome.scenario.name}: {outcome.error}")


def _row(outcome: Outcome, replanned: bool) -> list[Part]:
    before, after = outcome.before, outcome.after
    fullest = before.links[0].name if before.links else ""
    row: list[Part] = [outcome.scenario.name, output.load(before.mlu), fullest, _names(before)]
    if after is not None:
        return [*row, output.load(after.mlu), str(after.changes), _names(after)]
    return [*row, bad("failed"), "", ""] if replanned else row


def _names(impact: Impact) -> Part:
    names = ", ".join(breach.name for breach in impact.broken[:NAMES])
    more = len(impact.broken) - NAMES
    return bad(f"{names} and {more} more" if more > 0 else names) if names else good("none")


def _show_exposure(outcomes: Sequence[Outcome], replanned: bool, everything: bool) -> None:
    before = Counter(breach.name for outcome in outcomes for breach in outcome.before.broken)
    after = Counter(breach.name for outcome in outcomes if outcome.after for breach in outcome.after.broken)
    at_risk = Counter(breach.name for outcome in outcomes for breach in outcome.before.at_risk)
    if not (names := sorted(before | after | at_risk, key=lambda name: (-after[name], -before[name], name))):
        output.say("\n", good("No intent breaks in any scenario."))
        return
    output.heading("Scenarios that harm each intent")
    counts = {"at risk": at_risk, "breaks before": before} | ({"breaks after": after} if replanned else {})
    shown = first(names, ROWS, everything)
    rows = [[name, *(str(column[name]) for column in counts.values())] for name in shown]
    output.table(["intent", *counts], rows, right=[1, 2, 3])
    say_rest(len(names), len(shown))
    if at_risk:
        output.say(
            output.dim(
                "  At risk: its reservations stand, but traffic that the failure displaced crowds them."
            )
        )
