"""The command that explains one intent."""

from typing import TYPE_CHECKING, Annotated

import typer

from pathloom.cli import loading, output
from pathloom.cli.flags import Json, PlanFlags, Source, grouped
from pathloom.errors import InputError
from pathloom.parsing.suggest import unknown
from pathloom.parsing.units import format_rate, format_share, format_time

if TYPE_CHECKING:
    from pathloom.te_engine.analysis.explain import Direction, Explanation, Limit, ListDetail

app = typer.Typer()


@app.command()
@grouped
def explain(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The intent.")],
    source: Source,
    planning: PlanFlags,
    as_json: Json = False,
) -> None:
    """Show an intent's paths, labels, delay budget and binding limit, or why it was refused.

    For a refusal it also gives the nearest requests that would be admitted. It examines the plan that
    `commit` would install.

    Examples:
      pathloom explain voice
      pathloom explain payments --network network.yaml --intents intents.yaml --json
    """
    from pathloom.te_engine.analysis.explain import explain as explain_intent

    workspace, inputs = loading.load(source)
    names = [intent.name for intent in inputs.intents.intents]
    if name not in names:
        raise InputError(unknown("intent", name, names))
    proposal = loading.reviewed(workspace, inputs, source, planning)
    options = planning.replanning(inputs.network)
    explanation = explain_intent(proposal.inputs.problem(), proposal.plan, name, options)
    if as_json:
        output.emit(explanation.as_json())
    else:
        _show(explanation)


def _show(explanation: "Explanation") -> None:
    intent, verdict = explanation.intent, explanation.verdict
    traits = [f"{format_rate(intent.bandwidth_bps)} from {intent.source} to {intent.target}"]
    traits[0] += " and back" * intent.bidirectional
    traits += [f"priority {intent.priority}", *["pinned"] * intent.pinned]
    traits += [f"survives {output.count(intent.survive, 'failure')}"] * bool(intent.survive)
    traits += [f"tenant {intent.tenant}"] * bool(intent.tenant)
    state = output.good("admitted") if verdict.admitted else output.bad("refused")
    output.say(output.bold(intent.name), ": ", state, output.dim(f" ({', '.join(traits)})"))
    if not verdict.admitted:
        output.say(f"  {verdict.reason}")
        _show_nearest(explanation)
    for direction in explanation.directions:
        _show_direction(direction)
    if explanation.directions:
        lists = [entry for direction in explanation.directions for entry in direction.lists]
        _show_budget(max(lists, key=lambda entry: entry.delay_ms or 0.0), verdict.max_delay_ms)
    if explanation.limits:
        output.heading("Limits")
        rows = [(*_limit_cells(limit), output.load(limit.share), "") for limit in explanation.limits]
        rows[0] = (*rows[0][:-1], "binding")
        output.table(("limit", "used", "allowed", "share", ""), rows, right=(1, 2, 3))


def _show_nearest(explanation: "Explanation") -> None:
    from pathloom.te_engine.analysis.explain import changes

    if not explanation.nearest:
        output.say("\nNo change to this intent alone would get it admitted.")
        return
    output.heading("It would be admitted" + " in any of these ways" * (len(explanation.nearest) > 1))
    for alternative in explanation.nearest:
        edits = (
            f"without {key}" if value is None else f"with {key}: {value}"
            for key, value in changes(alternative).items()
        )
        displaces = ", displacing a lower priority" * ("priority" in alternative.changed)
        output.say(f"  {' and '.join(edits)}{displaces}")


def _show_direction(direction: "Direction") -> None:
    how = (
        "follows the IGP, with no policy" if direction.color is None else f"policy of color {direction.color}"
    )
    output.heading(f"{direction.headend} to {direction.endpoint}: {how}")
    rows = (
        (
            str(entry.weight),
            format_rate(entry.reserved_bps),
            _time(entry.delay_ms),
            ", ".join(s.name if s.kind == "node" else f"link {s.name}" for s in entry.segments) or "plain IP",
            " ".join(map(str, entry.labels)) or "none",
            " > ".join(entry.path) + " (slowest of its equal-cost branches)" * entry.forked,
        )
        for entry in direction.lists
    )
    output.table(("weight", "reserved", "delay", "segments", "labels", "path"), rows, right=(0, 1, 2))


def _show_budget(slowest: "ListDetail", bound_ms: float | None) -> None:
    output.heading("Delay budget, on the slowest branch")
    columns = 5 if any(hop.router_ms for hop in slowest.hops) else 4
    rows = [
        (hop.link, hop.target, _time(hop.propagation_ms), _time(hop.queueing_ms), _time(hop.router_ms))
        for hop in slowest.hops
    ]
    headers = ("link", "to", "propagation", "link queue", "router queue")
    output.table(headers[:columns], [row[:columns] for row in rows], right=range(2, columns))
    total_ms = slowest.delay_ms
    if bound_ms is None or total_ms is None:
        output.say(f"  {_time(total_ms)} in all")
    else:
        output.say(f"  {_time(total_ms)} of {_time(bound_ms)}")


def _limit_cells(limit: "Limit") -> tuple[str, str, str]:
    if limit.kind == "segments":
        return f"segments at {limit.place}", f"{limit.used:g}", f"{limit.allowed:g}"
    if limit.kind == "capacity":
        return f"reservations on {limit.place}", format_rate(limit.used), format_rate(limit.allowed)
    shown = format_share if limit.kind == "max_loss" else format_time
    return limit.kind, shown(limit.used), shown(limit.allowed)


def _time(value_ms: float | None) -> str:
    return "unknown" if value_ms is None else format_time(value_ms)
