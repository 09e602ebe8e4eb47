"""The command that writes the plan as a web page."""

from pathlib import Path
from typing import Annotated

import typer

from pathloom.cli import loading, output
from pathloom.cli.flags import Json, PlanFlags, Source, grouped
from pathloom.parsing.units import parse_duration_s, parsed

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
    from pathloom.web.page import answers
    from pathloom.web.page.html import report_page

    loading.protect_inputs(out, source)
    budget_s = parsed("--budget", parse_duration_s, budget)
    workspace, inputs = loading.load(source)
    proposal = loading.reviewed(workspace, inputs, source, planning)
    with output.progress("Preparing the page") as step:
        data = answers.report(workspace, proposal, planning.replanning(inputs.network), budget_s, step)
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
