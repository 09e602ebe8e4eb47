"""The HTTP application: routes, the guard in front of them, and errors as JSON."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from importlib.metadata import version

from fastapi import APIRouter, Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse
from fastapi.security import HTTPBearer
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from pathloom.controller.errors import StoreError
from pathloom.controller.service.controller import Controller, UnknownIntent
from pathloom.controller.service.state.alarms import describe_error, log
from pathloom.errors import DriftError, Fault, InputError, PathloomError
from pathloom.parsing.suggest import unknown
from pathloom.web import intents, monitoring, network, revisions
from pathloom.web.common import Json, Running
from pathloom.web.documents import Failure
from pathloom.web.guard import Guard
from pathloom.web.page.html import live_page

PREFIX = "/api/v1"

_OPEN_PATHS = ("/", "/health", f"{PREFIX}/health", "/openapi.json", f"{PREFIX}/openapi.json")
_STATUS_OF = (
    (UnknownIntent, 404),
    (InputError, 400),
    (DriftError, 502),
    (StoreError, 503),
    (PathloomError, 409),
)


def create_app(controller: Controller, token: str, closing: Callable[[], bool] = lambda: False) -> ASGIApp:
    """The API of a running controller. Event streams end when `closing` turns true."""
    # The interactive documentation is left out, because it loads scripts from the internet.
    app = FastAPI(title="Pathloom", version=version("pathloom"), docs_url=None, redoc_url=None)
    app.state.controller, app.state.closing = controller, closing
    api = APIRouter(
        prefix=PREFIX,
        dependencies=[
            Depends(HTTPBearer(auto_error=False)),  # for OpenAPI; the guard does the checking
            Depends(_refuse_unknown_parameters),
        ],
        responses={"4XX": {"model": Failure}, "5XX": {"model": Failure}},
    )
    for module in (intents, revisions, network, monitoring):
        api.include_router(module.router)
    app.include_router(api)
    app.add_api_route(f"{PREFIX}/health", health, tags=["monitoring"])
    for path, route in (
        ("/", page),
        ("/health", health),
        (f"{PREFIX}/health", health),
        ("/metrics", monitoring.metrics),
        (f"{PREFIX}/openapi.json", lambda: Json(app.openapi())),
    ):
        app.add_api_route(path, route, methods=["GET", "HEAD"], include_in_schema=False)
    for kind in (PathloomError, HTTPException, RequestValidationError, Exception):
        app.add_exception_handler(kind, _explain)
    return Guard(app, token, controller.settings.listen.max_body_bytes, _OPEN_PATHS)


def page() -> HTMLResponse:
    """The web page. It holds no data, so it needs no token, but asks for one."""
    headers = {"Content-Security-Policy": "frame-ancestors 'none'", "Referrer-Policy": "no-referrer"}
    return HTMLResponse(live_page(), headers=headers)


async def health(controller: Running) -> Json:
    """Whether the controller works: 503 while its loop cannot at all. It needs no token."""
    alarms = controller.context.alarms.present()
    status = "failing" if "loop" in alarms else "degraded" if alarms else "ok"
    return Json({"status": status}, 503 if status == "failing" else 200)


async def _refuse_unknown_parameters(request: Request) -> None:
    """Refuse a change with an unknown parameter: a misspelt `dry_run` must not install anything."""
    if request.method != "GET":
        route = request.scope["route"].dependant
        known = [parameter.alias for each in (route, *route.dependencies) for parameter in each.query_params]
        if strays := [name for name in request.query_params if name not in known]:
            raise InputError(Fault(unknown("parameter", name, known)) for name in strays)


def _explain(request: Request, error: Exception) -> Json:
    if isinstance(error, HTTPException):
        return _failure(error.status_code, error.detail, headers=error.headers)
    if isinstance(error, RequestValidationError):
        error = InputError(Fault(f"{each['loc'][-1]}: {each['msg']}") for each in error.errors())
    for kind, status in _STATUS_OF:
        if isinstance(error, kind):
            return _failure(status, str(error), error.faults if isinstance(error, InputError) else ())
    log.error("%s %r: %s", request.method, request.url.path, describe_error(error))
    log.debug("the cause", exc_info=error)
    return _failure(500, describe_error(error))


def _failure(
    status: int, message: str, faults: Iterable[Fault] = (), headers: Mapping[str, str] | None = None
) -> Json:
    return Json({"error": message, "faults": list(map(asdict, faults))}, status, headers)
