"""The JSON documents of the API, and the models that describe the main ones in OpenAPI."""

import math
from collections.abc import Iterable

from pydantic import BaseModel, Field

from pathloom.controller.operations.plan_file import to_document
from pathloom.controller.operations.preview import preview
from pathloom.controller.planning import Proposal
from pathloom.controller.service.controller import Controller
from pathloom.controller.service.state.inbox import names_in
from pathloom.intents.codec import intent_document, status_document
from pathloom.intents.lifecycle import State, Status
from pathloom.intents.model import Intent
from pathloom.te_engine.model.plan_json import policy_to_dict
from pathloom.web.page.view import Document, link_facts, node_facts


class IntentRow(BaseModel):
    """An intent and its state. What was asked is null for a withdrawn one."""

    name: str
    state: State
    reason: str
    since: float | None = Field(description="Unix time of the last change of state")
    source: str | None = Field(alias="from")
    target: str | None = Field(alias="to")
    bandwidth_bps: float | None
    priority: int | None
    delay_ms: float | None = Field(description="On the worst equal-cost branch of the committed paths")


class IntentList(BaseModel):
    intents: list[IntentRow]


class FaultRow(BaseModel):
    cause: str
    file: str | None
    line: int | None


class Failure(BaseModel):
    """The body of every error."""

    error: str
    faults: list[FaultRow]


def intent_rows(controller: Controller, statuses: Iterable[Status]) -> list[Document]:
    intents, revision = _asked(controller), controller.context.tracker.stored.revision
    delays_ms = {verdict.name: verdict.delay_ms for verdict in revision.plan.intents} if revision else {}
    return [_row(status, intents.get(status.name), delays_ms.get(status.name)) for status in statuses]


def intent_details(controller: Controller, name: str) -> Document:
    (row,) = intent_rows(controller, [controller.status(name)])
    intent, revision = _asked(controller).get(name), controller.context.tracker.stored.revision
    policies = [policy for policy in revision.plan.policies if name in policy.intents] if revision else []
    return row | {
        "intent": intent and intent_document(intent),
        "policies": list(map(policy_to_dict, policies)),
        "history": [
            {"time": event.time, **event.details} for event in controller.context.state_db.history(name)
        ],
    }


def proposal_document(controller: Controller, proposal: Proposal) -> Document:
    """A saved plan, which `commit` takes back as it is, with what it would change."""
    workspace = controller.workspace
    return to_document(workspace, proposal) | {"diff": preview(workspace, proposal).as_json()}


def topology(controller: Controller) -> Document:
    network, telemetry = controller.workspace.network(), controller.context.telemetry
    outages, unreachable = telemetry.outages(), telemetry.unreachable()
    states = dict.fromkeys(outages.down, "down") | dict.fromkeys(outages.damped, "damped")
    nodes = [
        {
            **node_facts(node),
            "platform": node.platform,
            "loopback": node.loopback,
            "latitude": node.latitude,
            "longitude": node.longitude,
            "silent": node.name in unreachable,
        }
        for node in network.nodes
    ]
    links = [
        {**link_facts(link), "from": link.source, "to": link.target, "state": states.get(link.circuit, "up")}
        for link in network.links
    ]
    return {"name": network.name, "nodes": nodes, "links": links}


def overview(controller: Controller) -> Document:
    context, reoptimiser = controller.context, controller.cycle.reoptimiser
    snapshot, settings = context.snapshot(), controller.settings
    return {
        "revision": snapshot.revision,
        "mlu": snapshot.plan.mlu if snapshot.plan else None,
        "policies": len(snapshot.plan.policies) if snapshot.plan else 0,
        "on_trial": context.tracker.stored.awaits_confirmation,
        "propose_only": settings.propose_only,
        "commit_staged": settings.commit_staged,
        "staged": sorted(names_in(context.tracker.stored.staged)),
        "proposal": context.suggestions.current and context.suggestions.current.reason,
        "down": sorted(snapshot.outages.down),
        "damped": sorted(snapshot.outages.damped),
        "silent": context.telemetry.unreachable(),
        "in_doubt": dict(context.tracker.stored.doubts),
        "traffic": snapshot.matrix.source,
        "backlog": reoptimiser.backlog(),
        "last_period": reoptimiser.outcome,
        "troubles": context.alarms.present(),
    }


def _asked(controller: Controller) -> dict[str, Intent]:
    return controller.context.tracker.stored.asked(controller.context.inbox.requests)


def _row(status: Status, intent: Intent | None, delay_ms: float | None) -> Document:
    bounded = delay_ms is not None and math.isfinite(delay_ms)
    return status_document(status, intent) | {"delay_ms": delay_ms if bounded else None}
