"""Commands that change the routers."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

import typer

from pathloom.cli import loading, output
from pathloom.cli.flags import All, Json, Message, Overrides, PlanFlags, Yes, grouped, parsed
from pathloom.errors import InputError

if TYPE_CHECKING:
    from pathloom.controller.planning import Proposal
    from pathloom.controller.workspace import Workspace

app = typer.Typer()

Names = Annotated[list[str] | None, typer.Argument(metavar="[NAME]...", help="Links or nodes.")]
Links = Annotated[list[str] | None, typer.Option("--link", metavar="NAME", help="A link.")]
Nodes = Annotated[list[str] | None, typer.Option("--node", metavar="NAME", help="A node.")]


@dataclass(frozen=True)
class Committing:
    """The options of every command that makes a revision."""

    message: Message = ""
    confirm: Annotated[
        str | None, typer.Option(metavar="TIME", help="Undo it unless `confirm` follows within this time.")
    ] = None
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the changes, and stop.")] = False
    yes: Yes = False
    everything: All = False
    as_json: Json = False

    def confirm_s(self) -> float | None:
        from pathloom.controller.operations.deploy import parse_confirm_s

        return None if self.confirm is None else parsed("--confirm", parse_confirm_s, self.confirm)


@app.command()
@grouped
def commit(
    committing: Committing, source: Overrides, planning: PlanFlags, saved: loading.SavedPlan = None
) -> None:
    """Install the plan on every router, or on none.

    It shows the changes and asks first. A saved plan is refused once another revision has been committed or
    the topology has changed.

    Examples:
      pathloom commit -m "Move backups off the Channel link"
      pathloom commit plan.json --confirm 5m --yes
    """
    workspace, proposal = loading.to_commit(saved, source, planning)
    _commit(workspace, proposal, committing)
    loading.exit_if_refused(proposal.plan)


@app.command()
def confirm(as_json: Json = False) -> None:
    """Keep the commit that awaits confirmation.

    Examples:
      pathloom commit --confirm 5m && pathloom confirm
    """
    from pathloom.controller.operations import deploy

    with output.progress("Confirming"):
        revision = deploy.confirm(loading.workspace())
    if as_json:
        output.emit({"revision": revision.number, "confirmed": True})
    else:
        output.say(output.good(f"Confirmed revision {revision.number}"), ".")


@app.command()
@grouped
def rollback(
    committing: Committing,
    revision: Annotated[
        int | None, typer.Argument(metavar="[REV]", help="By default the previous one; 0 has no policies.")
    ] = None,
    replan: Annotated[bool, typer.Option("--replan", help="Take its intents, but plan them afresh.")] = False,
) -> None:
    """Return to an earlier revision, as a new revision.

    Its policies, intents and drains come back. Intents that you submitted or withdrew and have not committed
    stay so. While a commit awaits confirmation, this undoes that commit.

    Examples:
      pathloom rollback
      pathloom rollback 3 -m "Back to Monday" --yes
    """
    from pathloom.controller.operations import proposals
    from pathloom.controller.service.state.status import observed

    workspace = loading.workspace()
    store = workspace.store
    if store.awaits_confirmation() and revision in (None, store.head_number()):
        _cancel(workspace, committing)
        return
    number, down = proposals.rollback_target(workspace, revision), observed(workspace).down
    if replan:
        proposal = loading.planned(proposals.rollback_inputs(workspace, number, down), PlanFlags())
    else:
        proposal = proposals.rollback(workspace, number, failed=down)
    message = proposals.rollback_message(number, committing.message)
    _commit(workspace, replace(proposal, action=proposals.ROLLBACK), replace(committing, message=message))
    if replan:
        loading.exit_if_refused(proposal.plan)


@app.command()
@grouped
def drain(
    committing: Committing, planning: PlanFlags, names: Names = None, links: Links = None, nodes: Nodes = None
) -> None:
    """Move traffic off links or nodes, for maintenance.

    It is a commit like any other, and every later plan keeps away too, until `undrain`. With no name, it
    lists what is drained.

    Examples:
      pathloom drain fra-zrh -m "Fibre works"
      pathloom drain --node par --dry-run
    """
    from pathloom.network.drains import Drains

    if names or links or nodes:
        _change_drains("drain", names or [], links or [], nodes or [], planning, committing)
        return
    drains = Drains.of(loading.workspace().network())
    if committing.as_json:
        output.emit({"drained": drains.as_json()})
    else:
        output.say(f"Drained: {drains}." if drains else "Nothing is drained.")


@app.command()
@grouped
def undrain(
    committing: Committing, planning: PlanFlags, names: Names = None, links: Links = None, nodes: Nodes = None
) -> None:
    """Let traffic use drained links or nodes again.

    Examples:
      pathloom undrain fra-zrh
    """
    if not (names or links or nodes):
        raise InputError("name the links or nodes to undrain; `pathloom drain` lists them")
    _change_drains("undrain", names or [], links or [], nodes or [], planning, committing)


def _change_drains(
    action: str,
    names: list[str],
    links: list[str],
    nodes: list[str],
    planning: PlanFlags,
    committing: Committing,
) -> None:
    """Maintenance must not slip in intents that somebody has staged, so it plans the committed ones."""
    from pathloom.controller.operations import proposals
    from pathloom.network.drains import Drains, as_planned

    workspace = loading.workspace()
    head = workspace.store.head()
    if head is not None and workspace.store.edits():
        output.note(
            "Intents that were submitted or withdrawn since the last commit stay in the candidate only."
        )
    now = loading.current(workspace, intents=head.intents if head else None)
    if head is not None:
        now = replace(now, network=as_planned(now.network, head.network))
    inputs = proposals.drained(now, links, nodes, action == "drain", names=names)
    named = Drains.named(now.network, names, links, nodes)
    if inputs.network == now.network:
        if committing.as_json:
            output.emit({"revision": now.base, "changed": False, "routers": [], "confirm_by": None})
        else:
            output.say(f"Nothing to do; {'already' if action == 'drain' else 'not'} drained: {named}.")
        return
    proposal = replace(loading.planned(inputs, planning), action=action)
    message = str(named) + (f": {committing.message}" if committing.message else "")
    _commit(workspace, proposal, replace(committing, message=message))
    loading.exit_if_refused(proposal.plan)


def _commit(workspace: "Workspace", proposal: "Proposal", committing: Committing) -> None:
    """Show, ask, commit and report."""
    from pathloom.cli.views.diffs import print_preview
    from pathloom.cli.views.routers import print_committed
    from pathloom.controller.operations import deploy
    from pathloom.controller.operations.preview import preview

    confirm_s = committing.confirm_s()
    deploy.refuse_conflicts(proposal)
    deploy.refuse_unconfirmed(workspace)
    shown = preview(workspace, proposal)
    asks = not (committing.yes or committing.dry_run)
    if shown.diff.added and not committing.dry_run:
        deploy.refuse_unmanaged(workspace.managed(workspace.network()))
    if asks or not committing.as_json:
        print_preview(shown, committing.everything)
    workspace.warn(*proposal.plan.warnings, *shown.warnings)
    if committing.dry_run:
        if committing.as_json:
            output.emit(shown.as_json())
        return
    if asks and not shown.empty:
        output.ask(f"Commit this as revision {shown.base + 1}?")
    elif asks and not deploy.in_sync(workspace):
        output.ask(f"Some routers do not hold revision {shown.base}. Put it back on them?")
    try:
        with output.progress("Committing") as step:
            done = deploy.commit(
                workspace, proposal, message=committing.message, confirm_s=confirm_s, progress=step
            )
    except KeyboardInterrupt:
        output.note("`pathloom verify` ends whatever is left of this commit, and says which revision stands.")
        raise
    if committing.as_json:
        output.emit(done.as_json() | {"diff": shown.as_json()})
    else:
        print_committed(done)


def _cancel(workspace: "Workspace", committing: Committing) -> None:
    from pathloom.controller.operations import deploy

    head = workspace.store.head_number()
    if not committing.dry_run:
        if not committing.yes:
            output.ask(f"Undo revision {head + 1}, which awaits confirmation?")
        with output.progress("Undoing"):
            deploy.cancel(workspace)
    if committing.as_json:
        output.emit({"revision": head, "changed": False, "cancelled": not committing.dry_run})
    else:
        outcome = "would be" if committing.dry_run else "is"
        output.say(f"The unconfirmed commit {outcome} undone, which leaves revision {head}.")
