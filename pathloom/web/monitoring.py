"""The event stream and the Prometheus metrics."""

import asyncio
import json
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterator
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import Response, StreamingResponse
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from pathloom.controller.service.controller import Controller
from pathloom.controller.service.state.database import StateDb
from pathloom.intents.lifecycle import State
from pathloom.web.common import Running
from pathloom.web.documents import overview

router = APIRouter(tags=["monitoring"])

_POLL_S = 0.05
_KEEP_ALIVE_S = 15.0
_LARGEST_ID = 2**63 - 1


@router.get("/events", response_class=StreamingResponse)
async def events(
    controller: Running,
    request: Request,
    after: Annotated[int | None, Query(ge=0, le=_LARGEST_ID)] = None,
    last_event_id: Annotated[int | None, Header(ge=0, le=_LARGEST_ID)] = None,
) -> StreamingResponse:
    """Server-sent events from now on, or from after the one with this id."""
    state_db = controller.context.state_db
    start = next(number for number in (last_event_id, after, state_db.last_event) if number is not None)
    stream = _stream(state_db, min(start, state_db.last_event), request.app.state.closing)
    return StreamingResponse(stream, media_type="text/event-stream", headers={"Cache-Control": "no-store"})


async def _stream(state_db: StateDb, after: int, closing: Callable[[], bool]) -> AsyncIterator[str]:
    """Yield events as they are stored. A client reads at its own pace, so a slow one misses nothing."""
    keep_alive_s = 0.0
    while not closing():
        if state_db.last_event > after and (batch := await run_in_threadpool(state_db.events, after)):
            after = batch[-1].id
            yield "".join(
                f"id: {event.id}\nevent: {event.kind}\ndata: {json.dumps(event.as_json())}\n\n"
                for event in batch
            )
        elif time.monotonic() >= keep_alive_s:
            keep_alive_s = time.monotonic() + _KEEP_ALIVE_S
            yield ": waiting\n\n"
        else:
            await asyncio.sleep(_POLL_S)


@router.get("/metrics", response_class=Response)
def metrics(controller: Running) -> Response:
    """Prometheus's text format. It is at /metrics too."""
    gauges = CollectorRegistry()
    gauges.register(_Gauges(controller))
    text = generate_latest(gauges) + generate_latest(controller.context.metrics.registry)
    return Response(text, media_type=CONTENT_TYPE_LATEST)


class _Gauges(Collector):
    """The controller's present state, read afresh at each scrape."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller

    def collect(self) -> Iterator[GaugeMetricFamily]:
        counts = Counter(status.state for status in self._controller.statuses())
        intents = GaugeMetricFamily("pathloom_intents", "Intents by state", labels=["state"])
        for state in State:
            intents.add_metric([state.value], counts[state])
        yield intents
        now = overview(self._controller)
        for name, meaning, value in (
            ("revision", "The newest revision", now["revision"]),
            ("mlu", "Maximum link utilisation of the committed plan", now["mlu"]),
            ("policies", "Committed policies", now["policies"]),
            ("links_down", "Circuits that are down", len(now["down"])),
            ("links_damped", "Circuits that are avoided for flapping", len(now["damped"])),
            ("routers_silent", "Routers that are unreachable", len(now["silent"])),
            ("routers_in_doubt", "Routers not known to hold the revision", len(now["in_doubt"])),
            ("traffic_stale", "1 while stale counters hold up re-optimisation", now["traffic"] == "stale"),
            ("change_backlog", "Policy changes that the budget has not yet paid for", now["backlog"]),
            ("troubles", "Errors that have not gone away", len(now["troubles"])),
        ):
            if value is not None:
                yield GaugeMetricFamily(f"pathloom_{name}", meaning, value=float(value))
