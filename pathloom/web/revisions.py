"""The routes that plan, commit, roll back and look back."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query

from pathloom.controller.deploy import parse_trial_s
from pathloom.controller.loop import manual
from pathloom.controller.preview import between
from pathloom.errors import Fault, InputError
from pathloom.network.documents import read_documents
from pathloom.network.fields import Strict, Whole, validate
from pathloom.te_engine.plan_json import plan_to_dict
from pathloom.web.common import Json, RawBody, Running, parsed, takes
from pathloom.web.documents import proposal_document

router = APIRouter(tags=["plans and revisions"])

_SAVED_PLAN = takes("A document from POST /plan or GET /proposal", {"application/json": {}}, required=False)
_ROLLBACK = takes("In place of the parameters", {"application/json": {"revision": 3}}, required=False)


class Rollback(Strict):
    revision: Whole | None = None
    message: str = ""


@router.get("/plan")
def committed_plan(controller: Running) -> Json:
    """The plan that the routers run. Before the first commit, the plan of the IGP alone."""
    revision = controller.workspace.store.running()
    if revision is None:
        return Json(plan_to_dict(manual.standing(controller).plan) | {"revision": 0})
    return Json(plan_to_dict(revision.plan) | {"revision": revision.number})


@router.post("/plan")
def plan(controller: Running) -> Json:
    """Optimise for the candidate intents, and give the plan with its diff. Nothing changes."""
    return Json(proposal_document(controller, manual.plan(controller)))


@router.get("/proposal")
def proposal(controller: Running) -> Json:
    """The plan that the controller would commit if it were allowed to."""
    suggestion = controller.context.suggestions.current
    if suggestion is None:
        raise HTTPException(404, "nothing is proposed")
    return Json(proposal_document(controller, suggestion.proposal) | {"reason": suggestion.reason})


@router.get("/frontier")
def frontier(controller: Running, max_changes: Annotated[int | None, Query(ge=0)] = None) -> Json:
    """The MLU that each number of changed policies would reach."""
    points = manual.frontier(controller, max_changes)
    return Json({"points": [{"changes": point.changes, "mlu": point.mlu} for point in points]})


@router.post("/commit", openapi_extra=_SAVED_PLAN)
def commit(controller: Running, body: RawBody, message: str = "", confirm: str | None = None) -> Json:
    """Commit the plan in the body or, without one, the candidate intents. `confirm` is a time such as 5m."""
    confirm_s = None if confirm is None else parsed("confirm", parse_trial_s, confirm)
    saved = b"" if body.strip() == b"{}" else body.strip()
    return Json(manual.commit(controller, saved, message, confirm_s).as_json())


@router.post("/confirm")
def confirm(controller: Running) -> Json:
    """Keep the commit that is on trial."""
    return Json({"revision": manual.confirm(controller)})


@router.post("/rollback", openapi_extra=_ROLLBACK)
def rollback(controller: Running, body: RawBody, revision: int | None = None, message: str = "") -> Json:
    """Return to the previous revision, or to the one named, as a new revision."""
    faults: list[Fault] = []
    for document in read_documents(body, "request"):
        if (asked := validate(Rollback, document, faults)) is None:
            raise InputError(faults)
        revision, message = revision if asked.revision is None else asked.revision, asked.message or message
    return Json(manual.rollback(controller, revision, message).as_json())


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
