"""The demonstration: the same operations as the commands run, on the example, with each command named."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pathloom.cli import output
from pathloom.cli.lab import print_traffic
from pathloom.cli.views import plans, routers
from pathloom.controller.operations import candidate, deploy, proposals
from pathloom.controller.operations.example.create import create_example
from pathloom.controller.planning import Proposal, propose
from pathloom.controller.workspace import Workspace
from pathloom.errors import DriftError
from pathloom.intents.load import load_intents
from pathloom.lab.manager import Lab
from pathloom.lab.traffic import Probe
from pathloom.southbound.fleet import Fleet
from pathloom.te_engine.model.plan_json import plan_to_dict

_FLOWS = 6000
_PROTECTED = "payments"
_FAILOVER_FLOWS = 1000
_FAILOVER_WAIT_S = 1.0  # for a real head-end to notice that its link is down


def tell(runtime: str) -> dict[str, Any]:
    """Print the story, and return what was measured along the way."""
    with _example_lab() as (workspace, lab):
        report = {"runtime": runtime, "routers": _start(workspace, lab, runtime)}
        proposal = _plan(workspace)
        with workspace.fleet() as fleet:
            return report | {
                "plan": plan_to_dict(proposal.plan),
                "commit": _commit(workspace, fleet, proposal),
                "policies": _read_back(workspace, fleet),
                "traffic": _send(lab, proposal),
                "failure": _fail(lab, proposal),
                "rollback": _roll_back(workspace, fleet),
            }


@contextmanager
def _example_lab() -> Iterator[tuple[Workspace, Lab]]:
    folder = TemporaryDirectory(prefix="pathloom-demo-")
    lab = Lab(root := Path(folder.name), output.warn)
    try:
        create_example(root)
        yield Workspace(root, warn=output.warn), lab
    finally:
        with _uninterrupted(), folder, output.progress("Cleaning up"):
            lab.down()
    output.heading("The lab and its workspace are gone. To try it yourself: pathloom init net")


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore signals for a while, so that a second Ctrl-C leaves no routers running."""
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    settable = numbers if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.signal(number, lambda *_: None) for number in settable}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _step(title: str, command: str) -> None:
    output.say("\n", output.Styled(f"== {title}", "cyan", bold=True), output.dim(f"   $ pathloom {command}"))


def _start(workspace: Workspace, lab: Lab, runtime: str) -> list[dict[str, str]]:
    _step("Start the example's routers", f"lab up --runtime {runtime}")
    with output.progress("Starting the lab") as step:
        started = lab.up(workspace.network(), runtime, step).routers
    for protocol, title in (("netconf", "NETCONF"), ("gnmi", "gNMI")):
        output.say(f"{title}: {', '.join(name for name, way in started.items() if way.protocol == protocol)}")
    return [{"name": name, "protocol": way.protocol} for name, way in started.items()]


def _plan(workspace: Workspace) -> Proposal:
    _step("Say what traffic needs, and plan", "submit intents.yaml && pathloom plan")
    intents, _ = load_intents([workspace.root / "intents.yaml"], workspace.network())
    candidate.submit(workspace, intents)
    with output.progress("Planning") as step:
        proposal = propose(workspace.inputs(), progress=step)
    plans.print_plan(proposal.plan)
    return proposal


def _commit(workspace: Workspace, fleet: Fleet, proposal: Proposal) -> dict[str, Any]:
    _step("Install it in one transaction", "commit")
    with output.progress("Committing") as step:
        done = deploy.commit(workspace, proposal, fleet=fleet, progress=step)
    routers.print_committed(done)
    return done.as_json()


def _read_back(workspace: Workspace, fleet: Fleet) -> Any:
    _step("Ask the routers what they hold", "show && pathloom verify")
    held = deploy.show(workspace, fleet=fleet)
    routers.print_running_config(held, workspace.network())
    _verify(workspace, fleet)
    return held.as_json()["policies"]


def _send(lab: Lab, proposal: Proposal) -> dict[str, Any]:
    _step("Send flows, and count them on each link", "lab traffic")
    inputs = proposal.inputs
    with output.progress("Sending"):
        probe = Probe(inputs.network, proposal.plan, inputs.intents, inputs.traffic, _FLOWS)
        report = probe.send(lab.started())
    print_traffic(report)
    return report.to_json()


def _fail(lab: Lab, proposal: Proposal) -> dict[str, Any]:
    path = next(verdict.paths[0] for verdict in proposal.plan.intents if verdict.name == _PROTECTED)
    link = next(link.name for link in proposal.inputs.network.links if (link.source, link.target) == path[:2])
    _step(f"Cut a link under {_PROTECTED}, which must survive that", f"lab fail {link}")
    lab.set_link(link, up=False)
    time.sleep(_FAILOVER_WAIT_S)
    probe = Probe(
        proposal.inputs.network, proposal.plan, proposal.inputs.intents, None, _FAILOVER_FLOWS, [_PROTECTED]
    )
    with output.progress("Sending"):
        report = probe.send(lab.started())
    lab.set_link(link, up=True)
    output.say(f"{report.delivered:,} of {report.sent:,} flows delivered, with no help from the controller.")
    return {"link": link, "intent": _PROTECTED, "sent": report.sent, "delivered": report.delivered}


def _roll_back(workspace: Workspace, fleet: Fleet) -> dict[str, Any]:
    _step("Take it all back", "rollback")
    with output.progress("Rolling back") as step:
        done = deploy.commit(workspace, proposals.rollback(workspace), fleet=fleet, progress=step)
    routers.print_committed(done)
    left = deploy.show(workspace, fleet=fleet)
    routers.print_running_config(left, workspace.network())
    _verify(workspace, fleet)
    return done.as_json() | {"policies": left.as_json()["policies"]}


def _verify(workspace: Workspace, fleet: Fleet) -> None:
    result = deploy.verify(workspace, fleet=fleet)
    routers.warn_of_routers(result.drift.unreachable, result.doubts)
    routers.print_verification(result)
    if not result.clean:
        raise DriftError("the lab's routers do not hold what was committed")
