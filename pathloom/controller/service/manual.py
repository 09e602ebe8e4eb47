"""What a person asks of the running controller: plans, commits and rollbacks, over its open connections."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pathloom.controller.operations import deploy, proposals
from pathloom.controller.operations.plan_file import from_document
from pathloom.controller.planning import Proposal
from pathloom.controller.service.controller import Controller
from pathloom.controller.service.replanning import Point, Replanner
from pathloom.errors import InputError
from pathloom.network.planning import Stated
from pathloom.te_engine.replan.online import OnlineAdmission

AUTHOR = "REST API"


def plan(controller: Controller, asked: Stated) -> Proposal:
    """Optimise for the candidate intents and for any requests that wait, with these options on top."""
    context = controller.context
    wanted = context.inbox.requests.on(controller.workspace.store.candidate())
    return _replanner(controller, asked).optimised(wanted)


def current(controller: Controller) -> Proposal:
    """Pair the committed plan with the inputs of this moment; before any commit, the IGP's plan."""
    snapshot = controller.context.snapshot()
    if snapshot.plan is not None:
        return Proposal(snapshot.inputs(), snapshot.plan)
    return Proposal(snapshot.inputs(), OnlineAdmission().extend(snapshot.inputs().problem()))


def frontier(controller: Controller, asked: Stated) -> Sequence[Point]:
    points = list[Point]()

    def keep(found: Sequence[Point]) -> Point:
        points[:] = found
        return found[0]

    _replanner(controller, asked).reoptimised(None, keep)
    return points


def commit(
    controller: Controller, saved: bytes, message: str, confirm_s: float | None, asked: Stated
) -> deploy.Committed:
    """Commit a saved plan or, without one, a new one."""
    if saved and asked:
        raise InputError("the plan in the body is made already, so it takes no planning options")
    workspace, context = controller.workspace, controller.context
    with _in_place_of_the_loop(controller):
        unusable = context.telemetry.outages().unusable
        proposal = from_document(workspace, saved, "request", unusable) if saved else plan(controller, asked)
        return deploy.commit(
            workspace, proposal, author=AUTHOR, message=message, confirm_s=confirm_s, fleet=context.fleet
        )


def confirm(controller: Controller) -> int:
    with _in_place_of_the_loop(controller):
        return deploy.confirm(controller.workspace, fleet=controller.context.fleet).number


def rollback(controller: Controller, number: int | None, message: str) -> deploy.Committed:
    """Return to a revision. With none named, undo the commit that awaits confirmation, if there is one."""
    workspace, context = controller.workspace, controller.context
    with _in_place_of_the_loop(controller):
        if number is None and workspace.store.unconfirmed():
            deploy.cancel(workspace, fleet=context.fleet)
            return deploy.Committed(workspace.store.head(), False, {})
        number = proposals.rollback_target(workspace, number)
        proposal = proposals.rollback(workspace, number, failed=context.telemetry.outages().unusable)
        message = proposals.rollback_message(number, message)
        return deploy.commit(workspace, proposal, author=AUTHOR, message=message, fleet=context.fleet)


def _replanner(controller: Controller, asked: Stated) -> Replanner:
    snapshot = controller.context.snapshot()
    return Replanner(controller.settings.planning.method(snapshot.network, asked), snapshot)


@contextmanager
def _in_place_of_the_loop(controller: Controller) -> Iterator[None]:
    with controller.turn_lock:
        try:
            yield
        finally:
            controller.cycle.observe()
            controller.wake()
