"""Commands that look at the routers, and at what was committed to them."""

from typing import Annotated

import typer

from pathloom.cli import loading, output
from pathloom.cli.flags import All, Json
from pathloom.errors import EXIT_DRIFT

_REVISIONS_SHOWN = 20

app = typer.Typer()


@app.command()
def show(everything: All = False, as_json: Json = False) -> None:
    """Read the policies back from the routers.

    Examples:
      pathloom show
      pathloom show --json | jq '.policies[] | select(.headend == "ams")'
    """
    from pathloom.cli.views import routers
    from pathloom.controller.operations import deploy

    workspace = loading.workspace()
    with output.progress("Reading the routers"):
        held = deploy.show(workspace)
    if as_json:
        output.emit(held.as_json())
    else:
        routers.print_running_config(held, workspace.network(), everything)
    routers.warn_of_routers(held.unreachable, held.doubts)
    routers.note_unconfirmed(workspace.store.unconfirmed())
    if held.unreachable or held.doubts:
        raise typer.Exit(EXIT_DRIFT)


@app.command()
def verify(
    repair: Annotated[bool, typer.Option("--repair", help="Put the revision back where it differs.")] = False,
    everything: All = False,
    as_json: Json = False,
) -> None:
    """Compare the routers with the committed revision.

    The exit code is 4 if any differs or does not answer.

    Examples:
      pathloom verify
      pathloom verify --repair
    """
    from pathloom.cli.views import routers
    from pathloom.controller.operations import deploy

    workspace = loading.workspace()
    with output.progress("Reading the routers"):
        result = deploy.verify(workspace, repair)
    routers.warn_of_routers(result.drift.unreachable, result.doubts)
    if as_json:
        output.emit(result.as_json())
    else:
        routers.print_verification(result, everything)
    routers.note_unconfirmed(workspace.store.unconfirmed())
    if not result.clean:
        raise typer.Exit(EXIT_DRIFT)


@app.command()
def history(
    revision: Annotated[
        int | None, typer.Argument(metavar="[REV]", help="Show this one, with its diff.")
    ] = None,
    diffs: Annotated[bool, typer.Option("--diff", help="Show the diff of each.")] = False,
    everything: All = False,
    as_json: Json = False,
) -> None:
    """List the revisions: who, when, why and what changed.

    Examples:
      pathloom history
      pathloom history 3
    """
    from pathloom.cli.views import revisions, routers
    from pathloom.controller.operations.preview import between

    store = loading.workspace().store
    limit = None if everything or as_json else _REVISIONS_SHOWN
    found = store.history(limit) if revision is None else [store.revision(revision)]
    changes = {}
    if diffs or revision is not None:
        changes = {
            new.number: between(store.revision(new.number - 1) if new.number > 1 else None, new)
            for new in found
        }
    unconfirmed = store.unconfirmed()
    if as_json:
        output.emit(revisions.history_json(found, changes, unconfirmed))
    elif changes:
        for each in found:
            revisions.print_revision(each, changes[each.number], everything)
    else:
        revisions.print_history(found)
    routers.note_unconfirmed(unconfirmed)
