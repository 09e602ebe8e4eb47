"""The command that writes the plan as a web page."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pathloom.cli import loading, output
from pathloom.cli.flags import Json, PlanFlags, Source, grouped, parsed

if TYPE_CHECKING:
    from pathloom.controller.planning import Proposal
    from pathloom.controller.workspace import Workspace

app = typer.Typer()


@app.command()
@grouped
def report(
    source: Source,
    planning: PlanFlags,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The page to write.")] = Path("plan.html"),
    budget: Annotated[
        str, typer.Option(metavar="TIME", help="Time for link failures, and again for the frontier.")
    ] = "15s",
    as_json: Json = False,
) -> None:
    """Write the plan as one web page that works offline.

    It shows the plan that `commit` would install: the map, each intent's paths and margins, what each link's
    failure would do, the frontier and the history. It touches no router.

    Examples:
      pathloom report --out plan.html
      pathloom report --network topohub:sndlib/germany50 --default-capacity 1G --budget 1m
    """
    from pathloom.parsing.units import parse_duration_s
    from pathloom.web.page import answers
    from pathloom.web.page.html import report_page

    loading.protect_inputs(out, source)
    budget_s, options = parsed("--budget", parse_duration_s, budget), planning.options()
    workspace, inputs = loading.load(source)
    proposal = loading.reviewed(workspace, inputs, source, planning)
    with output.progress("Preparing the page") as step:
        data = _standing(workspace, proposal)
        data["frontier"] = answers.frontier_of(proposal, options, max(budget_s, 1.0), step)
        data["failures"] = answers.failures(proposal, options, budget_s, step)
    output.write_file(out, report_page(data))
    links, failures = len({link.circuit for link in inputs.problem().network.links}), len(data["failures"])
    if as_json:
        output.emit({"file": str(out), "mlu": proposal.plan.mlu, "links": links, "failures": failures})
        return
    output.say(f"Wrote {out}. Open it in a browser.")
    if failures < links:
        output.note(
            f"It holds the failures of the {failures} busiest of {links} links; --budget allows more."
        )


def _standing(workspace: "Workspace | None", proposal: "Proposal") -> dict[str, Any]:
    """The view, and how it relates to what was committed."""
    import time

    from pathloom.controller.operations.preview import preview
    from pathloom.controller.service.state.status import listing
    from pathloom.controller.store.revisions import iso_time
    from pathloom.web.page.answers import SHOWN_REVISIONS, diffs
    from pathloom.web.page.view import build_view

    history = workspace.store.history(SHOWN_REVISIONS + 1) if workspace else []
    pending = preview(workspace, proposal) if workspace else None
    states = [status for status, _ in listing(workspace)] if workspace else []
    return {
        "view": build_view(proposal.inputs, proposal.plan, states, history[:SHOWN_REVISIONS]),
        "time": iso_time(time.time()),
        "pending": None if pending is None or pending.empty else pending.as_json(),
        "diffs": diffs(history),
    }
