"""From a command's options to the workspace, the inputs and the plan that it works on."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pathloom.cli import output
from pathloom.cli.flags import Overrides, PlanFlags, Source
from pathloom.errors import EXIT_NOT_ADMITTED, Fault, InputError, PathloomError

if TYPE_CHECKING:
    from pathloom.controller.planning import Inputs, Proposal
    from pathloom.controller.workspace import Workspace
    from pathloom.intents.model import IntentSet
    from pathloom.network.traffic import Traffic
    from pathloom.te_engine.model.plan import Plan

_INPUT_FILES = ("network.yaml", "network.yml", "intents.yaml", "traffic.csv", "traffic.xlsx", "serve.yaml")

SavedPlan = Annotated[Path | None, typer.Argument(metavar="[PLAN]", help="A file from `plan --out`.")]


def workspace(source: Overrides | None = None) -> "Workspace":
    from pathloom.controller.workspace import Workspace

    return Workspace(
        Path(), warn=output.warn, default_capacity_bps=source.default_capacity_bps() if source else None
    )


def load(source: Source) -> "tuple[Workspace | None, Inputs]":
    """The inputs that the options name, and the workspace unless they name a network."""
    if source.network is None:
        found = workspace(source)
        return found, _overridden(found, source)
    from pathloom.controller.planning import read_inputs

    capacity_bps = source.default_capacity_bps()
    return None, read_inputs(
        source.network,
        source.intents or (),
        source.traffic,
        default_capacity_bps=capacity_bps,
        warn=output.warn,
    )


def _overridden(workspace: "Workspace", source: Overrides) -> "Inputs":
    from pathloom.intents.load import load_intents
    from pathloom.network.load import load_traffic

    network = workspace.network()
    faults: list[Fault] = []
    try:
        intents, about_intents = load_intents(source.intents, network) if source.intents else (None, ())
    except InputError as error:
        faults += error.faults
    try:
        traffic, about_traffic = load_traffic(source.traffic, network) if source.traffic else (None, ())
    except InputError as error:
        faults += error.faults
    if faults:
        raise InputError(faults)
    workspace.warn(*about_intents, *about_traffic)
    inputs = current(workspace, intents=intents, traffic=traffic)
    if not (source.intents or inputs.intents.intents or inputs.base) and Path("intents.yaml").exists():
        output.note("No intents are submitted; `pathloom submit intents.yaml` would add those in that file.")
    return inputs


def current(
    workspace: "Workspace", *, intents: "IntentSet | None" = None, traffic: "Traffic | None" = None
) -> "Inputs":
    """The workspace's inputs, with the failed links and the traffic that a running server sees."""
    from pathloom.controller.service.state.status import observed

    if unconfirmed := workspace.store.unconfirmed():
        workspace.warn(
            f"revision {unconfirmed.revision.number} awaits confirmation; this starts from the one before it"
        )
    seen = observed(workspace)
    if seen.down:
        output.note(f"Leaving out links that the server sees down: {', '.join(sorted(seen.down))}")
    if traffic is None and seen.traffic is not None:
        output.note("Using the traffic that the server measures.")
        return workspace.inputs(intents=intents, traffic=seen.traffic, failed=seen.down, measured=True)
    return workspace.inputs(intents=intents, traffic=traffic, failed=seen.down)


def planned(inputs: "Inputs", planning: PlanFlags) -> "Proposal":
    """Make a new plan with these flags."""
    from pathloom.controller.planning import propose

    strategy, options = planning.method(inputs.network)
    with output.progress("Planning") as step:
        return propose(inputs, options, strategy=strategy, released=planning.release or (), progress=step)


def reviewed(
    workspace: "Workspace | None",
    inputs: "Inputs",
    source: Overrides,
    planning: PlanFlags,
    *,
    keep: bool = False,
) -> "Proposal":
    """The plan that `commit` would install, unless options ask for another. `keep` remembers a new one."""
    if workspace is not None and not source.other_files and not planning:
        from pathloom.controller.operations import proposals

        if proposal := proposals.reviewed(workspace, inputs):
            return proposal
    proposal = planned(inputs, planning)
    if workspace is not None and keep:
        remember(workspace, proposal, source, planning)
    return proposal


def to_commit(
    saved: Path | None, source: Overrides, planning: PlanFlags, *, keep: bool = False
) -> "tuple[Workspace, Proposal]":
    """What `diff` shows and `commit` installs."""
    found = workspace(source)
    if saved is None:
        return found, reviewed(found, _overridden(found, source), source, planning, keep=keep)
    if planning or source.other_files:
        raise InputError(f"{saved} is planned already, so it takes no planning options")

    from pathloom.controller.operations.plan_file import from_document
    from pathloom.controller.service.state.status import observed
    from pathloom.parsing.text import read_bytes

    return found, from_document(found, read_bytes(saved), str(saved), observed(found).down)


def remember(workspace: "Workspace", proposal: "Proposal", source: Overrides, planning: PlanFlags) -> None:
    """Keep the plan that was shown as the one to commit; in a read-only workspace, only warn."""
    from pathloom.controller.operations import proposals

    if source.other_files:
        output.note("This plan is made from other files, so a plain `pathloom commit` would not install it.")
        return
    try:
        proposals.remember(workspace, proposal, str(planning))
    except PathloomError as error:
        output.warn(f"this plan is not kept for `pathloom commit`: {error}")


def protect_inputs(out: Path | None, source: Source) -> None:
    """Refuse an `--out` that names an input: a slip of the hand must not cost one."""
    inputs = [
        Path(name)
        for name in (source.network, source.traffic, *(source.intents or ()), *_INPUT_FILES)
        if name
    ]
    if out is not None and out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"--out: {out} is an input; it is left as it is")


def finish(plan: "Plan", warnings: Iterable[str] = ()) -> None:
    """End a command that planned: with the warnings, and with an exit code if an intent was refused."""
    output.warn(*plan.warnings, *warnings)
    exit_if_refused(plan)


def exit_if_refused(plan: "Plan") -> None:
    if plan.refused:
        raise typer.Exit(EXIT_NOT_ADMITTED)
