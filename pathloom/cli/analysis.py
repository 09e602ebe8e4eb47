"""Commands that ask what would happen, and export a plan."""

import json
import time
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from pathloom.cli import loading, output, sweeping
from pathloom.cli.flags import All, Json, PlanFlags, Source, grouped, option
from pathloom.cli.sheets import csv_text
from pathloom.errors import EXIT_NOT_ADMITTED, InputError

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from pathloom.te_engine.analysis.match_action import Entry

app = typer.Typer()

_INLINE_S = 1.0


@app.command()
@grouped
def whatif(
    source: Source,
    planning: PlanFlags,
    links: Annotated[
        list[str] | None, option("NAME", "Fail this link; repeatable.", "--link", "--fail")
    ] = None,
    nodes: Annotated[list[str] | None, option("NAME", "Fail this node; repeatable.", "--node")] = None,
    srlgs: Annotated[list[str] | None, option("NAME", "Fail this SRLG; repeatable.", "--srlg")] = None,
    scale: Annotated[float, typer.Option(metavar="X", help="Multiply best-effort traffic by X.")] = 1.0,
    sweep: Annotated[
        Literal["single", "double", "nodes"] | None,
        typer.Option(help="Also fail each link and SRLG, each pair of those, or each node."),
    ] = None,
    replan: Annotated[bool, typer.Option(help="Also show the state after the controller replans.")] = True,
    check: Annotated[bool, typer.Option("--check", help="Exit with 3 if any intent would break.")] = False,
    everything: All = False,
    scheduler: sweeping.Scheduler = None,
    workers: sweeping.Workers = None,
    as_json: Json = False,
) -> None:
    """Show what failures or more traffic would break, before and after replanning.

    It examines the plan that `commit` would install, and touches no router. Without a failure or a scale,
    it sweeps all single failures.

    Examples:
      pathloom whatif --link ams-fra
      pathloom whatif --srlg gotthard --node par --scale 1.3
      pathloom whatif --sweep double --no-replan --check
      pathloom whatif --sweep single --scheduler tcp://HOST:8786 --json
    """

    from pathloom.cli.views import whatif as whatif_view
    from pathloom.network.drains import circuit_named
    from pathloom.te_engine.analysis import whatif as engine

    workspace, inputs = loading.load(source)
    problem, options = inputs.problem(), planning.replanning(inputs.network)
    circuits = tuple(circuit_named(problem.network, name) for name in links or ())
    base = engine.Scenario(circuits, tuple(nodes or ()), tuple(srlgs or ()), scale)
    engine.failed_circuits(problem.network, base)
    if sweep is None and base == engine.Scenario():
        sweep = "single"
    scenarios = [base] if sweep is None else engine.sweep(problem.network, sweep, base)
    if not scenarios:
        raise InputError("the network has too few links left for that sweep")
    plan = loading.reviewed(workspace, inputs, source, planning).plan
    shown_links = None if everything and sweep is None else engine.WORST_LINKS
    what_if = engine.WhatIf(problem, plan, options, time.monotonic, replan=replan, links=shown_links)
    outcomes = sweeping.run_all("Trying failures", what_if, scenarios, scheduler, workers, _INLINE_S)
    outcomes.sort(key=lambda outcome: outcome.severity, reverse=True)
    if as_json:
        output.emit(engine.report(plan, outcomes))
    elif sweep is None:
        whatif_view.show_one(plan, outcomes[0], everything)
    else:
        whatif_view.show_sweep(plan, outcomes, everything)
    if check and any(outcome.broken for outcome in outcomes):
        raise typer.Exit(EXIT_NOT_ADMITTED)


@app.command()
@grouped
def export(
    source: Source,
    planning: PlanFlags,
    form: Annotated[
        Literal["match-action"], typer.Option("--format", help="What to write.")
    ] = "match-action",
    digits: Annotated[int, typer.Option(metavar="N", min=1, max=6, help="Hash into 10^N buckets.")] = 2,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write here, not to stdout.")] = None,
    as_json: Json = False,
) -> None:
    """Write the plan as a match-action table for programmable switches.

    Each head-end matches a priority bit (on for pinned intents) and a prefix, hashes the flow into a bucket,
    and takes the bucket's route. The table is CSV, in the order in which to match.

    Examples:
      pathloom export --format match-action
      pathloom export --format match-action --digits 3 --out table.csv
    """

    from pathloom.te_engine.analysis.match_action import match_action_table

    if out is not None:
        loading.protect_inputs(out, source)
    workspace, inputs = loading.load(source)
    plan = loading.reviewed(workspace, inputs, source, planning).plan
    entries = match_action_table(inputs.problem(), plan, digits)
    output.warn(*plan.conflicts)
    if starved := sum(not route.buckets for entry in entries for route in entry.routes):
        output.warn(f"{output.count(starved, 'route')} got no bucket of {10**digits}; raise --digits")
    if unnamed := sum(entry.prefix is None for entry in entries):
        output.warn(f"{output.count(unnamed, 'entry', 'entries')} lack a prefix, since the endpoint has none")
    document = {"format": 1, "buckets": 10**digits, "entries": [asdict(entry) for entry in entries]}
    if out is not None:
        output.write_file(out, json.dumps(document, indent=2) + "\n" if as_json else csv_text(_rows(entries)))
        output.note(f"Wrote {output.count(len(entries), 'entry', 'entries')} to {out}")
    if as_json:
        output.emit(document)
    elif out is None:
        output.say(csv_text(_rows(entries)).removesuffix("\n"))


def _rows(entries: "Sequence[Entry]") -> "Iterator[Sequence[object]]":
    yield (
        *("headend", "priority_bit", "prefix", "dscp", "first_bucket", "last_bucket", "buckets"),
        *("route_id", "labels", "endpoint", "intents"),
    )
    for entry in entries:
        match = entry.headend, int(entry.priority_bit), entry.prefix, " ".join(map(str, entry.dscp))
        for route in entry.routes:
            if route.buckets:
                buckets = route.first_bucket, route.first_bucket + route.buckets - 1, route.buckets
                labels = " ".join(map(str, route.labels))
                yield *match, *buckets, route.route_id, labels, entry.endpoint, " ".join(entry.intents)
