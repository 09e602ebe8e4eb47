"""From a command's options to the workspace, the inputs and the plan that it works on."""

from pathlib import Path
from typing import TYPE_CHECKING

from pathloom.cli import output
from pathloom.cli.flags import Planning, Source, parsed

if TYPE_CHECKING:
    from pathloom.controller.planning import Inputs, Proposal
    from pathloom.controller.workspace import Workspace
    from pathloom.intents.model import IntentSet
    from pathloom.network.traffic import Traffic


def workspace() -> "Workspace":
    from pathloom.controller.workspace import Workspace

    return Workspace(Path(), warn=output.warn)


def load(source: Source) -> "tuple[Workspace | None, Inputs]":
    """The inputs that the options name, and the workspace unless they name a network."""
    from pathloom.controller.planning import read_inputs
    from pathloom.network.units import parse_rate

    capacity_bps = None
    if source.default_capacity is not None:
        capacity_bps = parsed("--default-capacity", parse_rate, source.default_capacity)
    if source.network is not None:
        inputs = read_inputs(
            source.network,
            source.intents or (),
            source.traffic,
            default_capacity_bps=capacity_bps,
            warn=output.warn,
        )
        return None, inputs

    from pathloom.controller.workspace import Workspace
    from pathloom.intents.load import load_intents
    from pathloom.network.load import load_traffic

    found = Workspace(Path(), warn=output.warn, default_capacity_bps=capacity_bps)
    intents, traffic, warnings = None, None, list[str]()
    if source.intents:
        intents, about_intents = load_intents(source.intents, found.network())
        warnings += about_intents
    if source.traffic is not None:
        traffic, about_traffic = load_traffic(source.traffic, found.network())
        warnings += about_traffic
    for warning in warnings:
        output.warn(warning)
    return found, current(found, intents=intents, traffic=traffic)


def current(
    workspace: "Workspace", *, intents: "IntentSet | None" = None, traffic: "Traffic | None" = None
) -> "Inputs":
    """The workspace's inputs, with the failed links and the traffic that a running server sees."""
    from pathloom.controller.loop.status import observed

    seen = observed(workspace)
    if seen.down:
        output.note(f"Leaving out links that the server sees down: {', '.join(sorted(seen.down))}")
    if traffic is None and seen.traffic is not None:
        output.note("Using the traffic that the server measures.")
        return workspace.inputs(intents=intents, traffic=seen.traffic, failed=seen.down, measured=True)
    return workspace.inputs(intents=intents, traffic=traffic, failed=seen.down)


def planned(inputs: "Inputs", planning: Planning) -> "Proposal":
    """A new plan."""
    from pathloom.controller.planning import DEFAULT_STRATEGY, propose

    options = planning.options()
    with output.progress("Planning") as step:
        return propose(
            inputs,
            options,
            strategy=planning.strategy or DEFAULT_STRATEGY,
            released=planning.release or (),
            progress=step,
        )


def reviewed(
    workspace: "Workspace | None", inputs: "Inputs", source: Source, planning: Planning
) -> "Proposal":
    """The plan that `commit` would install, unless options ask for another."""
    if workspace is not None and not source and not planning:
        from pathloom.controller import proposals

        if proposal := proposals.reviewed(workspace, inputs):
            return proposal
    return planned(inputs, planning)
