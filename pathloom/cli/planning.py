"""Commands that plan, and touch no router."""

import json
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pathloom.cli import loading, output
from pathloom.cli.flags import All, Json, Overrides, PlanFlags, Source, grouped
from pathloom.errors import InputError

if TYPE_CHECKING:
    from pathloom.controller.planning import Inputs, Proposal
    from pathloom.controller.workspace import Workspace
    from pathloom.te_engine.replan.frontier import Point

app = typer.Typer()


@app.command()
@grouped
def plan(
    source: Source,
    planning: PlanFlags,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the plan, for `commit FILE`.")
    ] = None,
    frontier: Annotated[bool, typer.Option("--frontier", help="Show what fewer changes would give.")] = False,
    everything: All = False,
    as_json: Json = False,
) -> None:
    """Compute the policies for the intents and the traffic.

    In a workspace, this very plan is what `diff` shows and `commit` installs, until its inputs change.

    Examples:
      pathloom plan
      pathloom plan --max-policies 20 --out plan.json
      pathloom plan --target 80% --max-stretch 10ms --failures single
      pathloom plan --frontier
      pathloom plan --network net.graph --traffic net.demands --max-segments 3 --json
    """
    from pathloom.controller.planning import Proposal

    workspace, inputs = loading.load(source)
    loading.protect_inputs(out, source)
    points = _frontier(inputs, planning) if frontier else ()
    if points:
        released = frozenset(planning.release or ())
        options = planning.method(inputs.network).options
        proposal = Proposal(inputs, points[-1].plan, options=options, released=released)
    else:
        proposal = loading.planned(inputs, planning)
    if out is not None or as_json:
        document = _document(workspace, proposal, committable=bool(out or workspace))
        if points:
            document["frontier"] = [point.score.as_json(point.changes) for point in points]
    if out is not None:
        output.write_file(out, json.dumps(document, indent=1, allow_nan=False) + "\n")
    if as_json:
        output.emit(document)
    else:
        from pathloom.cli.views import plans

        plans.print_plan(proposal.plan, everything)
        if points:
            plans.print_frontier(points)
    if workspace is not None:
        loading.remember(workspace, proposal, source, planning)
    if out is not None:
        output.note(f"Saved as {out}.")
    loading.finish(proposal.plan)


@app.command()
@grouped
def diff(
    source: Overrides,
    planning: PlanFlags,
    saved: loading.SavedPlan = None,
    everything: All = False,
    as_json: Json = False,
) -> None:
    """Show what a commit would change.

    Examples:
      pathloom diff
      pathloom diff --max-changes 5
      pathloom diff plan.json
    """
    from pathloom.cli.views.diffs import print_preview
    from pathloom.controller.operations.preview import preview

    workspace, proposal = loading.to_commit(saved, source, planning, keep=True)
    shown = preview(workspace, proposal)
    if as_json:
        output.emit(shown.as_json())
    else:
        print_preview(shown, everything)
    loading.finish(proposal.plan, shown.warnings)


@app.command()
@grouped
def render(
    source: Source,
    planning: PlanFlags,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where NODE.json and NODE.xml go.")],
    base: Annotated[bool, typer.Option("--base", help="The whole configuration of every router.")] = False,
    as_json: Json = False,
) -> None:
    """Write the routers' configuration to files.

    Examples:
      pathloom render --out configs
      pathloom render --network lab.clab.yml --base --out configs
    """
    from pathloom.southbound.platforms.registry import write_configs

    if out.exists() and not out.is_dir():
        raise InputError(f"--out: {out} is not a folder")
    workspace, inputs = loading.load(source)
    proposal = loading.reviewed(workspace, inputs, source, planning)
    with output.progress("Rendering"):
        written = write_configs(
            proposal.inputs.network,
            proposal.plan,
            out,
            base=base,
            templates=workspace.templates() if workspace else None,
            previous=workspace.store.revision(inputs.base).rules if workspace and inputs.base else None,
        )
    if as_json:
        output.emit({"files": [str(path) for path in written], "policies": len(proposal.plan.policies)})
    else:
        from pathloom.cli.views.plans import print_refusals

        policies = output.count(len(proposal.plan.policies), "policy", "policies")
        output.say(f"Wrote {output.count(len(written), 'file')} with {policies} to {out}.")
        print_refusals(proposal.plan.refused, everything=False)
    loading.finish(proposal.plan)


def _frontier(inputs: "Inputs", planning: PlanFlags) -> "tuple[Point, ...]":
    from pathloom.controller.planning import DEFAULT_STRATEGY, checked_release
    from pathloom.te_engine.model.problem import Monitor
    from pathloom.te_engine.replan.frontier import frontier

    strategy, options = planning.method(inputs.network)
    if strategy != DEFAULT_STRATEGY:
        raise InputError(f"--frontier works with the strategy {DEFAULT_STRATEGY} only")
    problem = inputs.problem(checked_release(inputs.intents, planning.release or ()))
    with output.progress("Tracing the frontier") as step:
        return frontier(problem, options, Monitor(time.perf_counter, step))


def _document(workspace: "Workspace | None", proposal: "Proposal", committable: bool) -> dict[str, Any]:
    if committable:
        from pathloom.controller.operations.plan_file import to_document

        return to_document(workspace, proposal)
    from pathloom.te_engine.model.plan_json import plan_to_dict

    return plan_to_dict(proposal.plan)
