"""The routes about the network: its topology, its traffic, and what failures would do."""

from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Query

from pathloom.controller.service import manual
from pathloom.parsing.units import parse_duration_s, parsed
from pathloom.te_engine.analysis.whatif import Scenario, analyse
from pathloom.web import documents
from pathloom.web.bodies import read_traffic
from pathloom.web.common import Json, RawBody, Running, takes
from pathloom.web.options import Asked
from pathloom.web.page.view import SHOWN_REVISIONS, build_view

router = APIRouter(tags=["network"])

Names = Annotated[list[str] | None, Query()]

_MATRIX = takes(
    "Any file that serves as traffic.csv, or a list of demands in YAML or JSON",
    {
        "text/csv": "source,destination,bandwidth\nams,mil,6G\n",
        "application/json": {"demands": [{"from": "ams", "to": "mil", "bandwidth": "6G"}]},
    },
)


@router.get("/status")
def status(controller: Running) -> Json:
    """The controller at a glance."""
    return Json(documents.overview(controller))


@router.get("/topology")
def topology(controller: Running) -> Json:
    """Routers and directed links, with their present state."""
    return Json(documents.topology(controller))


@router.get("/view", include_in_schema=False)
def view(controller: Running) -> Json:
    """All that the web page draws."""
    statuses, snapshot = controller.statuses(), controller.context.snapshot()
    inputs, running = snapshot.inputs(), controller.context.tracker.stored.revision
    if running is not None:
        inputs = replace(inputs, network=running.network, intents=running.intents, base=running.number)
    history = controller.workspace.store.history(SHOWN_REVISIONS)
    return Json(build_view(inputs, running.plan if running else None, statuses, history))


@router.get("/traffic")
def traffic(controller: Running) -> Json:
    """The best-effort matrix that the controller plans with, and where it comes from."""
    return Json(controller.context.snapshot().matrix.as_json())


@router.put("/traffic", openapi_extra=_MATRIX)
@router.post("/traffic", openapi_extra=_MATRIX)
def upload_traffic(controller: Running, body: RawBody, lasting: str = "1h") -> Json:
    """Plan with this matrix in place of the measured one, for as long as `lasting`."""
    lasting_s = parsed("lasting", parse_duration_s, lasting)
    matrix, warnings = read_traffic(body, controller.workspace.network())
    controller.context.traffic.upload(matrix, lasting_s)
    controller.wake()
    return Json({"total_bps": float(matrix.bps.sum()), "lasting_s": lasting_s, "warnings": warnings})


@router.delete("/traffic")
def drop_traffic(controller: Running) -> Json:
    """End an upload early."""
    controller.context.traffic.drop_upload()
    return traffic(controller)


@router.get("/whatif")
def whatif(
    controller: Running,
    asked: Asked,
    link: Names = None,
    node: Names = None,
    srlg: Names = None,
    scale: Annotated[float, Query(ge=0, le=1e6)] = 1.0,
) -> Json:
    """What these failures would do to the committed plan, before the controller reacts and after."""
    current = manual.current(controller)
    scenario = Scenario(tuple(link or ()), tuple(node or ()), tuple(srlg or ()), scale)
    options = controller.settings.planning.method(current.inputs.network, asked).options
    return Json(analyse(current.inputs.problem(), current.plan, scenario, options).as_json(links=None))
