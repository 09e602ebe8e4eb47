"""Commands that make a workspace and edit its candidate intents."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pathloom.cli import loading, output
from pathloom.cli.flags import Json
from pathloom.errors import InputError

if TYPE_CHECKING:
    from pathloom.controller.operations.candidate import IntentChanges
    from pathloom.controller.workspace import Workspace

app = typer.Typer()


@app.command()
def init(
    directory: Annotated[Path, typer.Argument(metavar="[DIR]", help="Made if it does not exist.")] = Path(),
    as_json: Json = False,
) -> None:
    """Make an example workspace.

    It has network.yaml, intents.yaml and traffic.csv. Any folder with a network.yaml is a workspace too.

    Examples:
      pathloom init net && cd net
    """

    from pathloom.controller.operations.example.create import create_example

    written = create_example(directory)
    if as_json:
        output.emit({"directory": str(directory.resolve()), "files": [path.name for path in written]})
        return
    output.say(f"Wrote {', '.join(map(str, written))}. Next:")
    steps = ["pathloom lab up", "pathloom submit intents.yaml", "pathloom plan", "pathloom commit"]
    for step in steps if directory == Path() else [f"cd {shlex.quote(str(directory))}", *steps]:
        output.say(f"  {step}")


@app.command()
def submit(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="YAML or JSON.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Withdraw all that the files do not name.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Add intents to the candidate, or change them by name.

    If anything in the files is wrong, nothing is taken. No router changes before `commit`.

    Examples:
      pathloom submit intents.yaml
      pathloom submit --replace intents/*.yaml
    """
    from pathloom.controller.operations import candidate
    from pathloom.intents.load import load_intents
    from pathloom.intents.model import IntentSet

    workspace = loading.workspace()
    existing = IntentSet() if replace else workspace.store.candidate()
    wanted, warnings = load_intents(files, workspace.network(), existing=existing)
    workspace.warn(*warnings)
    _report(workspace, candidate.submit(workspace, wanted, replace=replace), as_json)


@app.command()
def withdraw(
    names: Annotated[list[str] | None, typer.Argument(metavar="NAME...", help="Intents.")] = None,
    tenant: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A tenant without intents.")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Every intent, tenant and class.")] = False,
    as_json: Json = False,
) -> None:
    """Take intents out of the candidate.

    Their policies stay on the routers until `commit`.

    Examples:
      pathloom withdraw video backup
    """
    from pathloom.controller.operations import candidate
    from pathloom.intents.model import IntentSet

    if everything == bool(names or tenant):
        raise InputError("name the intents to withdraw, or else pass --all")
    workspace = loading.workspace()
    if everything:
        changes = candidate.submit(workspace, IntentSet(), replace=True)
    else:
        changes = candidate.withdraw(workspace, names or (), tenant or ())
    _report(workspace, changes, as_json)


@app.command()
def discard(as_json: Json = False) -> None:
    """Undo every submit and withdraw since the last commit.

    Examples:
      pathloom discard
    """
    from pathloom.controller.operations import candidate

    _report(None, candidate.discard(loading.workspace()), as_json)


@app.command()
def intents(as_json: Json = False) -> None:
    """List the intents, with their states and the reasons.

    Examples:
      pathloom intents
      pathloom intents --json | jq -r '.intents[] | select(.state == "FAILED") | .name'
    """
    from pathloom.cli.views.intents import intent_json, print_intents
    from pathloom.controller.service.state.status import listing

    entries = listing(loading.workspace())
    if as_json:
        output.emit({"intents": [intent_json(*entry) for entry in entries]})
    else:
        print_intents(entries)


def _report(staged_in: "Workspace | None", changes: "IntentChanges", as_json: bool) -> None:
    """Print how the candidate changed. `staged_in` is None if that leaves nothing to commit."""
    from pathloom.cli.views.intents import print_intent_changes, print_next_step

    if as_json:
        output.emit(changes.as_json() | {"unchanged": list(changes.unchanged)})
    elif changes:
        print_intent_changes(changes)
        if staged_in is None:
            output.say("The candidate has no uncommitted edits now.")
        else:
            print_next_step(staged_in)
    else:
        output.say("No intent of the candidate has changed.")
