"""The routes that plan, commit, roll back and look back."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query

from pathloom.controller.operations.deploy import parse_confirm_s
from pathloom.controller.operations.preview import between
from pathloom.controller.service import manual
from pathloom.parsing.fields import Name, Strict, Whole
from pathloom.parsing.units import parsed
from pathloom.te_engine.model.plan_json import plan_to_dict
from pathloom.web.bodies import is_saved_plan, read_options
from pathloom.web.common import Json, RawBody, Running, takes
from pathloom.web.documents import proposal_document
from pathloom.web.options import Asked, PlanBody

router = APIRouter(tags=["plans and revisions"])

_IN_PLACE = "In place of the parameters"
_PLANNING = takes(_IN_PLACE, {"application/json": {"target": "80%", "max_changes": 5}}, required=False)
_ROLLBACK = takes(_IN_PLACE, {"application/json": {"revision": 3}}, required=False)
_COMMIT = takes(
    "A document from POST /plan or GET /proposal; or else the parameters",
    {"application/json": {"message": "Fibre works"}},
    required=False,
)


class _CommitBody(PlanBody):
    message: str = ""
    confirm: Name | None = None


class _RollbackBody(Strict):
    revision: Whole | None = None
    message: str = ""


@router.get("/plan")
def committed_plan(controller: Running) -> Json:
    """The plan that the routers run. Before the first commit, the plan of the IGP alone."""
    revision = controller.workspace.store.running()
    if revision is None:
        return Json(plan_to_dict(manual.current(controller).plan) | {"revision": 0})
    return Json(plan_to_dict(revision.plan) | {"revision": revision.number})


@router.post("/plan", openapi_extra=_PLANNING)
def plan(controller: Running, body: RawBody, asked: Asked) -> Json:
    """Optimise for the candidate intents, and give the plan with its diff. Nothing changes."""
    asked = read_options(body, PlanBody.model_construct(**asked)).stated()
    return Json(proposal_document(controller, manual.plan(controller, asked)))


@router.get("/proposal")
def proposal(controller: Running) -> Json:
    """The plan that the controller would commit if it were allowed to."""
    suggestion = controller.context.suggestions.current
    if suggestion is None:
        raise HTTPException(404, "nothing is proposed")
    return Json(proposal_document(controller, suggestion.proposal) | {"reason": suggestion.reason})


@router.get("/frontier")
def frontier(controller: Running, asked: Asked) -> Json:
    """What each number of changed policies would reach."""
    points = manual.frontier(controller, asked)
    return Json({"points": [point.score.as_json(point.changes) for point in points]})


@router.post("/commit", openapi_extra=_COMMIT)
def commit(
    controller: Running, body: RawBody, options: Asked, message: str = "", confirm: str | None = None
) -> Json:
    """Commit the plan in the body or, without one, the candidate intents. `confirm` is a time such as 5m."""
    asked, saved = _CommitBody.model_construct(message=message, confirm=confirm, **options), b""
    if is_saved_plan(body):
        saved = body
    else:
        asked = read_options(body, asked)
    confirm_s = None if asked.confirm is None else parsed("confirm", parse_confirm_s, asked.confirm)
    options = {key: value for key, value in asked.stated().items() if key not in ("message", "confirm")}
    return Json(manual.commit(controller, saved, asked.message, confirm_s, options).as_json())


@router.post("/confirm")
def confirm(controller: Running) -> Json:
    """Keep the commit that awaits confirmation."""
    return Json({"revision": manual.confirm(controller)})


@router.post("/rollback", openapi_extra=_ROLLBACK)
def rollback(controller: Running, body: RawBody, revision: int | None = None, message: str = "") -> Json:
    """Return to the previous revision, or to the one named, as a new revision."""
    asked = read_options(body, _RollbackBody.model_construct(revision=revision, message=message))
    return Json(manual.rollback(controller, asked.revision, asked.message).as_json())


@router.get("/history")
def history(controller: Running, limit: Annotated[int, Query(ge=1, le=100_000)] = 100) -> Json:
    """Revisions, newest first."""
    return Json({"revisions": [each.as_json() for each in controller.workspace.store.history(limit)]})


@router.get("/history/{number}")
def revision(controller: Running, number: int) -> Json:
    """One revision, with its diff against the one before."""
    store = controller.workspace.store
    if not 1 <= number <= store.head_number():
        raise HTTPException(404, f"there is no revision {number}")
    new = store.revision(number)
    old = store.revision(number - 1) if number > 1 else None
    return Json(new.as_json() | {"diff": between(old, new).as_json()})
