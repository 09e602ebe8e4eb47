"""Commands that run a lab, and the demonstration on one."""

import shlex
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pathloom.cli import loading, output
from pathloom.cli.flags import All, Json
from pathloom.errors import EXIT_FAILED, InputError
from pathloom.parsing.units import format_rate

if TYPE_CHECKING:
    from pathloom.lab.manager import Lab, LabStatus
    from pathloom.lab.traffic import TrafficReport

LINKS_SHOWN = 40
ROUTERS_SHOWN = 20

app = typer.Typer()
lab = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(lab, name="lab")

RuntimeName = Annotated[str, typer.Option(metavar="NAME", help="sim, netns, vm or containerlab.")]
LinkName = Annotated[str, typer.Argument(metavar="LINK", help="Its name, or its two ends, as in ams-fra.")]


@app.command()
def demo(runtime: RuntimeName = "sim", as_json: Json = False) -> None:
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


@lab.callback()
def group() -> None:
    """Run the workspace's network as a lab.

    Examples:
      pathloom lab up && pathloom commit --yes && pathloom lab traffic
      pathloom lab down
    """


@lab.command()
def up(runtime: RuntimeName = "sim", as_json: Json = False) -> None:
    """Start a router for each node. Until `lab down`, commands go to these and to no others.

    Examples:
      pathloom lab up
      pathloom lab up --runtime vm
    """
    from pathloom.lab.streams import matrix_loads

    workspace = loading.workspace()
    network, manager = workspace.network(), _lab()
    before = manager.status()
    with output.progress("Starting the lab") as step:
        loads = matrix_loads(network, workspace.traffic(network), workspace.store.candidate())
        state = manager.up(network, runtime, step, loads)
    if (before is None or not before.running) and workspace.store.head_number():
        output.note("The new routers are empty; `pathloom verify --repair` installs what was committed.")
    _print_status(state, as_json, everything=False)


@lab.command()
def down(as_json: Json = False) -> None:
    """End the lab, and remove its routers, keys and files.

    Examples:
      pathloom lab down
    """
    with output.progress("Ending the lab"):
        removed = _lab().down()
    output.result(
        as_json,
        {"running": False, "removed": removed},
        "The lab is down." if removed else "No lab was running.",
    )


@lab.command()
def status(as_json: Json = False) -> None:
    """Show the routers, and the links that are down.

    Examples:
      pathloom lab status --json
    """
    _print_status(_lab().status(), as_json, everything=True)


@lab.command()
def fail(link: LinkName, as_json: Json = False) -> None:
    """Take a link down, at both ends.

    Examples:
      pathloom lab fail ams-fra && pathloom lab traffic
    """
    _set_link(link, up=False, as_json=as_json)


@lab.command()
def restore(link: LinkName, as_json: Json = False) -> None:
    """Bring a link back up.

    Examples:
      pathloom lab restore ams-fra
    """
    _set_link(link, up=True, as_json=as_json)


@lab.command()
def traffic(
    flows: Annotated[int, typer.Option(metavar="N", min=1, max=1_000_000, help="How many to send.")] = 4000,
    intent: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Send for this intent only.")
    ] = None,
    everything: All = False,
    as_json: Json = False,
) -> None:
    """Send test flows, and check where they go.

    It sends UDP flows for the intents and the matrix, and sets each link's share beside the plan's.

    Examples:
      pathloom lab traffic
      pathloom lab traffic --intent voice --flows 10000 --json
    """
    from pathloom.lab.traffic import Probe

    workspace, started = loading.workspace(), _lab().started()
    running, intents = workspace.store.running(), workspace.store.candidate()
    if running is not None:
        intents = intents.merged(running.intents)
    matrix = workspace.traffic(workspace.network())
    with output.progress("Sending"):
        probe = Probe(
            started.network, running.plan if running else None, intents, matrix, flows, intent or ()
        )
        report = probe.send(started)
    if as_json:
        output.emit(report.to_json())
    else:
        print_traffic(report, everything)


@lab.command()
def load(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="In place of traffic.csv.")] = None,
    scale: Annotated[float, typer.Option(metavar="X", help="Multiply the matrix by X.")] = 1.0,
    intents: Annotated[bool, typer.Option("--intents", help="Add each intent at its bandwidth.")] = False,
    as_json: Json = False,
) -> None:
    """Set a sim lab's steady traffic.

    It drives the routers' counters, and so the matrix that `serve` measures.

    Examples:
      pathloom lab load evening.csv
      pathloom lab load --scale 1.3 --intents
    """
    from pathloom.lab.streams import intent_loads, matrix_loads
    from pathloom.network.load import load_traffic

    if not 0 <= scale <= 1e6:
        raise InputError(f"--scale: expected a number from 0 to 1000000, found {scale:g}")
    workspace, manager = loading.workspace(), _lab()
    network, wanted = manager.started().network, workspace.store.candidate()
    matrix, warnings = load_traffic(file, network) if file else (workspace.traffic(workspace.network()), ())
    output.warn(*warnings)
    loads = matrix_loads(network, matrix.scaled(scale) if matrix else None, wanted)
    loads += intent_loads(network, wanted) if intents else []
    manager.started().offer(loads)
    total_bps = sum(load.bps for load in loads)
    output.result(
        as_json,
        {"demands": len(loads), "total_bps": total_bps},
        f"The lab now carries {format_rate(total_bps)} in {output.count(len(loads), 'demand')}.",
    )


@lab.command()
def export(directory: Annotated[Path, typer.Argument(metavar="DIR")], as_json: Json = False) -> None:
    """Write a containerlab lab, to deploy by hand.

    DIR gets the topology, start-up configurations, credentials and the routers' Dockerfile.

    Examples:
      pathloom lab export clab
    """
    from pathloom.lab.containerlab import runtime
    from pathloom.lab.containerlab.topology import IMAGE_FOLDER, TOPOLOGY_FILE

    workspace = loading.workspace()
    written = runtime.export(directory, workspace.network(), workspace.templates())
    topology = directory / TOPOLOGY_FILE
    if runtime.IMAGE_VARIABLE in topology.read_text():
        output.note(f"Set {runtime.IMAGE_VARIABLE} to Nokia's SR Linux image when you deploy.")
    if as_json:
        routers = {name: asdict(management) for name, management in written.routers.items()}
        output.emit({"image": written.image, "topology": str(topology), "routers": routers})
        return
    output.say(f"Wrote {directory}. To start the lab:")
    output.say("  ", shlex.join(["docker", "build", "--tag", written.image, str(directory / IMAGE_FOLDER)]))
    output.say("  ", shlex.join(["containerlab", "deploy", "--topo", str(topology)]))


@lab.command("exec", context_settings={"ignore_unknown_options": True})
def execute(
    node: Annotated[str, typer.Argument(metavar="NODE")],
    command: Annotated[list[str], typer.Argument(metavar="COMMAND...")],
) -> None:
    """Run a command on a router of a netns, vm or containerlab lab.

    Examples:
      pathloom lab exec ams -- vtysh -c 'show isis neighbor'
    """
    result = _lab().started().execute(node, command)
    sys.stdout.write(result.stdout)
    sys.stderr.write(result.stderr)
    raise typer.Exit(EXIT_FAILED if result.returncode else 0)


def print_traffic(report: "TrafficReport", everything: bool = False) -> None:
    paint = output.good if report.delivered == report.sent else output.bad
    output.say(f"{output.count(report.sent, 'flow')} sent, ", paint(f"{report.delivered:,} delivered"))
    links = sorted(report.links, key=lambda link: -max(link.planned_share, link.measured_share))
    rows = [
        (
            link.name,
            f"{link.source} > {link.target}",
            output.percent(link.planned_share),
            output.percent(link.measured_share),
            f"{100 * (link.measured_share - link.planned_share):+z.1f}",
        )
        for link in (links if everything else links[:LINKS_SHOWN])
    ]
    output.table(("link", "direction", "planned", "measured", "points"), rows, right=(2, 3, 4))
    if len(rows) < len(links):
        output.say(output.dim(f"  and {len(links) - len(rows):,} quieter links; --all lists them"))
    if links:
        worst = max(links, key=lambda link: abs(link.measured_share - link.planned_share))
        points = 100 * abs(worst.measured_share - worst.planned_share)
        output.say(f"The largest difference is {points:.1f} points, on {worst.name}.")


def _lab() -> "Lab":
    from pathloom.lab.manager import Lab

    return Lab(loading.workspace().root, output.warn)


def _set_link(link: str, up: bool, as_json: bool) -> None:
    circuit = _lab().set_link(link, up=up)
    output.result(
        as_json,
        {"link": circuit, "up": up},
        f"{circuit} is ",
        output.good("up") if up else output.bad("down"),
        ".",
    )


def _print_status(state: "LabStatus | None", as_json: bool, everything: bool) -> None:
    if as_json:
        output.emit(
            state.to_json() if state else {"running": False, "runtime": None, "failed": [], "routers": []}
        )
    elif state is None:
        output.say("No lab is running; `pathloom lab up` starts one.")
    elif not state.running:
        output.say(
            f"The {state.runtime} lab ", output.bad("is not running"), "; `pathloom lab up` starts it."
        )
    else:
        routers = output.count(len(state.routers), "router")
        output.say(f"The {state.runtime} lab is ", output.good("up"), f", with {routers}.")
        if everything or len(state.routers) <= ROUTERS_SHOWN:
            rows = [(name, way.protocol, f"{way.host}:{way.port}") for name, way in state.routers.items()]
            output.table(("router", "protocol", "address"), rows)
        if state.failed:
            output.say("Links that are down: ", output.bad(", ".join(state.failed)))
