"""Commands that check the machine, discover the topology, package the agent and print schemas."""

import shlex
import sys
from dataclasses import asdict, astuple
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from pathloom.cli import loading, output
from pathloom.cli.flags import Json
from pathloom.errors import EXIT_DRIFT, EXIT_FAILED, InputError
from pathloom.parsing.suggest import unknown

if TYPE_CHECKING:
    from pathloom.lab.requirements import Check
    from pathloom.network.model import Network

app = typer.Typer()

_NETWORK_FILE = Path("network.yaml")


@app.command()
def doctor(
    runtime: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Check this lab runtime only, and fail if it cannot run."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Check the solvers, the lab runtimes and the routers, and say how to fix them.

    It fails if HiGHS, the workspace or the runtime asked for cannot be used. The rest is optional.

    Examples:
      pathloom doctor
      pathloom doctor --runtime vm
    """
    from pathloom.cli import checks as doctor
    from pathloom.lab import requirements
    from pathloom.lab.runtime import RUNTIMES

    if runtime is not None and runtime not in RUNTIMES:
        raise InputError(unknown("runtime", runtime, RUNTIMES))
    with output.progress("Checking"):
        highs = doctor.highs()
        groups = {"solvers": [highs, doctor.gurobi()]}
        groups |= {f"{name} lab": requirements.checks(name) for name in ([runtime] if runtime else RUNTIMES)}
        if _NETWORK_FILE.exists():
            groups["workspace"] = list(doctor.workspace_checks(loading.workspace()))
    needed = [highs, *groups.get("workspace", ()), *groups.get(f"{runtime} lab", ())]
    ok = all(check.ok for check in needed)
    if as_json:
        checks = [{"group": title, **asdict(check)} for title, group in groups.items() for check in group]
        output.emit({"ok": ok, "checks": checks})
    else:
        for title, group in groups.items():
            _print_checks(title, group, needed)
    raise typer.Exit(0 if ok else EXIT_FAILED)


@app.command()
def discover(
    source: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="FILE", help="FRR's `show isis mpls-te database json`; - reads stdin."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the network as the routers have it.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Build or check network.yaml from the routers' TE database.

    It asks the running lab, unless --from gives the database. Where there is no network.yaml it writes one.
    Otherwise it lists the differences, and exits with 4 if there are any and --out is not given.

    Examples:
      pathloom discover
      ssh r1 "vtysh -c 'show isis mpls-te database json'" | pathloom discover --from -
      pathloom discover --from ted.json --out network.new.yaml
    """
    from pathloom.network.discovery.compare import differences, merge
    from pathloom.network.writer import network_yaml

    found = _discovered(source)
    known = loading.workspace().network() if _NETWORK_FILE.exists() else None
    changes = differences(known, found) if known else []
    if target := out or (None if known else _NETWORK_FILE):
        network = merge(known, found) if known else found
        output.write_file(target, network_yaml(network))
        _warn_of_gaps(network)
    nodes, links = len(found.nodes), len(found.links) // 2
    if as_json:
        listed = [asdict(change) for change in changes]
        output.emit(
            {"nodes": nodes, "links": links, "differences": listed, "written": target and str(target)}
        )
    else:
        output.say(f"The TE database has {output.count(nodes, 'router')} and {output.count(links, 'link')}.")
        if changes:
            output.table(("What", "", str(_NETWORK_FILE), "Routers"), map(astuple, changes))
        elif known:
            output.say(output.good(f"{_NETWORK_FILE} agrees with it."))
        if target:
            output.say(f"Wrote {target}.")
    raise typer.Exit(EXIT_DRIFT if changes and not target else 0)


@app.command()
def agent_package(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    as_json: Json = False,
) -> None:
    """Write the agent as a package that installs on a router without the solvers.

    Examples:
      pathloom agent-package agent && pip install ./agent
    """
    from pathloom.agent.package import write_agent_package

    write_agent_package(directory)
    output.result(
        as_json,
        {"directory": str(directory)},
        f"Wrote {directory}. Install it with: pip install {shlex.quote(str(directory.resolve()))}",
    )


@app.command()
def schema(
    file: Annotated[Literal["intents", "network"], typer.Argument(help="The file to describe.")] = "intents",
    as_json: Annotated[bool, typer.Option("--json", help="The output is JSON either way.")] = False,
) -> None:
    """Print the JSON Schema of intents.yaml or network.yaml, for editors and CI.

    Examples:
      pathloom schema intents > intents.schema.json
      pathloom schema network > network.schema.json
    """
    from pathloom.intents import schema as intents
    from pathloom.network import schema as network

    document = intents.json_schema() if file == "intents" else network.json_schema()
    output.emit(document, indented=True)


def _print_checks(title: str, group: "list[Check]", needed: "list[Check]") -> None:
    from pathloom.lab.requirements import remedies

    output.heading(title.capitalize() if not title.endswith(" lab") else title)
    rows: list[list[output.Part]] = []
    for check in group:
        lacking = output.bad("FAIL") if check in needed else output.caution("no")
        rows.append([output.good("ok") if check.ok else lacking, check.name, check.detail])
    output.table((), rows or [[output.good("ok"), "needs nothing more"]])
    for remedy in remedies(group):
        output.say("  To fix it: ", output.bold(remedy))


def _discovered(source: str | None) -> "Network":
    from pathloom.network.discovery.ted import read_ted
    from pathloom.parsing.text import read_bytes

    if source is None:
        data, name = _ask_lab().encode(), "the lab's TE database"
    elif source == "-":
        data, name = sys.stdin.buffer.read(), "standard input"
    else:
        data, name = read_bytes(source), source
    network, warnings = read_ted(data, name)
    output.warn(*warnings)
    return network


def _ask_lab() -> str:
    from pathloom.lab.manager import Lab
    from pathloom.lab.routers.runtime import RouterRuntime
    from pathloom.lab.runtime import LabError
    from pathloom.lab.shell import Command
    from pathloom.network.discovery.ted import COMMAND

    lab = Lab(Path())
    runtime = lab.started() if lab.status() else None
    if not isinstance(runtime, RouterRuntime) or not runtime.frr_routers():
        raise LabError(
            "no lab with FRR routers is running; start one with `pathloom lab up --runtime vm`, "
            f"or pass a router's `{COMMAND}` with --from"
        )
    command = Command(runtime.frr_routers()[0], ("vtysh", "-c", COMMAND))
    return runtime.outputs([command], f"run `{COMMAND}`")[0]


def _warn_of_gaps(network: "Network") -> None:
    if unnamed := {link.circuit for link in network.links if not link.interface}:
        output.warn(
            f"the database has no interface names or static adjacency SIDs; before a commit, give "
            f"`interfaces` and `sids` to {output.count(len(unnamed), 'link')}, "
            "and `management` to the routers"
        )
    if unknown := {link.circuit for link in network.links if link.capacity_bps is None}:
        output.warn(f"no capacity is advertised for {output.count(len(unknown), 'link')}")
