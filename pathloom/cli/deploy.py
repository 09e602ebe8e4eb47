"""Commands that change the routers."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

import typer

from pathloom.cli import loading, output
from pathloom.cli.flags import All, Json, Message, Overrides, PlanFlags, Yes, grouped
from pathloom.errors import InputError
from pathloom.parsing.units import parsed

if TYPE_CHECKING:
    from pathloom.controller.planning import Proposal
    from pathloom.controller.workspace import Workspace

app = typer.Typer()


@dataclass(frozen=True)
class Places:
    """The links and nodes that `drain` and `undrain` are given. It is false when there are none."""

    names: Annotated[list[str] | None, typer.Argument(metavar="[NAME]...", help="Links or nodes.")] = None
    links: Annotated[list[str] | None, typer.Option("--link", metavar="NAME", help="A link.")] = None
    nodes: Annotated[list[str] | None, typer.Option("--node", metavar="NAME", help="A node.")] = None

    def __bool__(self) -> bool:
        return bool(self.names or self.links or self.nodes)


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
    output.result(
        as_json,
        {"revision": revision.number, "confirmed": True},
        output.good(f"Confirmed revision {revision.number}"),
        ".",
    )


@app.command()
@grouped
def rollback(
    committing: Committing,
    planning: PlanFlags,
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

    if planning and not replan:
        raise InputError("a rollback brings back the very policies, so planning options need --replan")
    workspace = loading.workspace()
    store = workspace.store
    if store.awaits_confirmation() and revision in (None, store.head_number()):
        _cancel(workspace, committing)
        return
    number, down = proposals.rollback_target(workspace, revision), observed(workspace).down
    if replan:
        proposal = loading.planned(proposals.rollback_inputs(workspace, number, down), planning)
    else:
        proposal = proposals.rollback(workspace, number, failed=down)
    message = proposals.rollback_message(number, committing.message)
    _commit(workspace, replace(proposal, action=proposals.ROLLBACK), replace(committing, message=message))
    if replan:
        loading.exit_if_refused(proposal.plan)


@app.command()
@grouped
def drain(committing: Committing, planning: PlanFlags, places: Places) -> None:
    """Move traffic off links or nodes, for maintenance.

    It is a commit like any other, and every later plan keeps away too, until `undrain`. With no name, it
    lists what is drained.

    Examples:
      pathloom drain fra-zrh -m "Fibre works"
      pathloom drain --node par --dry-run
    """
    from pathloom.network.drains import Drains

    if places:
        _change_drains("drain", places, planning, committing)
        return
    drains = Drains.of(loading.workspace().network())
    output.result(
        committing.as_json,
        {"drained": drains.as_json()},
        f"Drained: {drains}." if drains else "Nothing is drained.",
    )


@app.command()
@grouped
def undrain(committing: Committing, planning: PlanFlags, places: Places) -> None:
    """Let traffic use drained links or nodes again.

    Examples:
      pathloom undrain fra-zrh
    """
    if not places:
        raise InputError("name the links or nodes to undrain; `pathloom drain` lists them")
    _change_drains("undrain", places, planning, committing)


def _change_drains(action: str, places: Places, planning: PlanFlags, committing: Committing) -> None:
    """Commit a drain or an undrain. It plans the committed intents, so that no staged one slips in."""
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
    names, links, nodes = places.names or (), places.links or (), places.nodes or ()
    inputs = proposals.drained(now, links, nodes, action == "drain", names=names)
    named = Drains.named(now.network, names, links, nodes)
    if inputs.network == now.network:
        output.result(
            committing.as_json,
            {"revision": now.base, "changed": False, "routers": [], "confirm_by": None},
            f"Nothing to do; {'already' if action == 'drain' else 'not'} drained: {named}.",
        )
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
    outcome = "would be" if committing.dry_run else "is"
    document = {"revision": head, "changed": False, "cancelled": not committing.dry_run}
    output.result(
        committing.as_json,
        document,
        f"The unconfirmed commit {outcome} undone, which leaves revision {head}.",
    )
