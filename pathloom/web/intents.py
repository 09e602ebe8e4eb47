"""The routes under /intents."""

import asyncio
import time
from collections.abc import Sequence
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool

from pathloom.controller.operations.preview import preview
from pathloom.controller.service.controller import Controller, UnknownIntent
from pathloom.intents.lifecycle import State
from pathloom.te_engine.model.plan_json import verdict_to_dict
from pathloom.web.common import Json, RawBody, Running, takes
from pathloom.web.documents import IntentList, IntentRow, intent_details, intent_rows

router = APIRouter(prefix="/intents", tags=["intents"])

Wait = Annotated[float, Query(ge=0, le=600, description="Seconds to wait for a final state")]

_POLL_S = 0.01
_BODY = takes(
    "An intents.yaml document, a list of intents or one intent, in YAML or JSON; or an ONOS intent",
    {
        "application/json": {"name": "voice", "from": "ams", "to": "mil", "match": {"dscp": ["ef"]}},
        "application/yaml": "intents:\n  - {name: voice, from: ams, to: mil, bandwidth: 500M}\n",
    },
)


@router.get("/", include_in_schema=False)
@router.get("", response_model=IntentList)
def list_intents(controller: Running, state: State | None = None) -> Json:
    """Every intent with its state, and the reason for it."""
    statuses = (status for status in controller.statuses() if state in (None, status.state))
    return Json({"intents": intent_rows(controller, statuses)})


@router.post("/", include_in_schema=False)
@router.post("", status_code=202, response_model=IntentList, openapi_extra=_BODY)
async def submit(
    controller: Running, request: Request, body: RawBody, dry_run: bool = False, wait: Wait = 0
) -> Json:
    """Submit intents, in place of any of the same names. A dry run gives their verdicts and the diff."""
    if dry_run:
        return await run_in_threadpool(try_out, controller, body)
    names = [status.name for status in await run_in_threadpool(controller.submit, body)]
    await _await_final_state(controller, names, wait)
    rows = await run_in_threadpool(lambda: intent_rows(controller, controller.statuses(names)))
    headers = (
        {"Location": f"{request.url.path.rstrip('/')}/{quote(names[0], safe='')}"}
        if len(names) == 1
        else None
    )
    return Json({"intents": rows}, 202, headers)


@router.post("/dry-run", openapi_extra=_BODY)
def try_out(controller: Running, body: RawBody) -> Json:
    """What submitting these intents would do. Nothing is stored."""
    names, proposal = controller.dry_run(body)
    verdicts = {verdict.name: verdict for verdict in proposal.plan.intents}
    rows = [verdict_to_dict(verdicts[name]) for name in names]
    diff = preview(controller.workspace, proposal).as_json()
    return Json({"intents": rows, "mlu": proposal.plan.mlu, "diff": diff})


@router.get("/{name:path}", response_model=IntentRow)
def get_intent(controller: Running, name: str) -> Json:
    """One intent, with its definition, its policies and its past states."""
    return Json(intent_details(controller, name))


@router.delete("/{name:path}", status_code=202)
async def withdraw(controller: Running, name: str, purge: bool = False, wait: Wait = 0) -> Json:
    """Withdraw an intent. It stays listed as WITHDRAWN, unless it is purged."""
    await run_in_threadpool(lambda: controller.withdraw(name, purge=purge))
    await _await_final_state(controller, [name], wait)
    try:
        status = await run_in_threadpool(controller.status, name)
    except UnknownIntent:
        return Json({"name": name, "state": State.WITHDRAWN, "reason": "purged"}, 202)
    return Json({"name": name, "state": status.state, "reason": status.reason}, 202)


async def _await_final_state(controller: Controller, names: Sequence[str], wait_s: float) -> None:
    deadline = time.monotonic() + wait_s
    while time.monotonic() < deadline and not controller.settled(names):
        await asyncio.sleep(_POLL_S)
