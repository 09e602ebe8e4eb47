"""The command that tells the whole story in a temporary workspace."""

from typing import Annotated

import typer

from pathloom.cli import output
from pathloom.cli.flags import Json

app = typer.Typer()


@app.command()
def demo(
    runtime: Annotated[str, typer.Option(metavar="NAME", help="sim, netns, vm or containerlab.")] = "sim",
    as_json: Json = False,
) -> None:
    """Run the whole story on a lab, and clean up.

    It starts the example's routers, commits its intents, sends traffic, fails a link and rolls back.

    Examples:
      pathloom demo
      pathloom demo --runtime vm --json
    """
    from pathloom.cli.story import tell

    report = tell(runtime)
    if as_json:
        output.emit(report)
