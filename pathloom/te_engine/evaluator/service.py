"""Each intent's delay, loss and jitter on its worst branch, held against its bounds."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import starmap

import numpy as np

from pathloom.intents.model import Intent, Tenant
from pathloom.te_engine.evaluator.queues import Stages
from pathloom.te_engine.evaluator.result import SLACK, Kind, Service, Violation
from pathloom.te_engine.evaluator.routes import Bundle
from pathloom.te_engine.evaluator.streams import Course, Stream


def measure(
    streams: Sequence[Stream], courses: Sequence[Course], bundle: Bundle, links: Stages, routers: Stages
) -> dict[str, Service]:
    """`bundle` holds the routes of `courses`, in order. An intent without a route is left out."""
    if not courses:
        return {}
    per_route = np.column_stack(
        (
            bundle.worst(links.delay_ms, routers.delay_ms),
            -np.expm1(-bundle.worst(links.attenuation, routers.attenuation)),
            np.sqrt(bundle.worst(links.variance_ms2, routers.variance_ms2)),
        )
    )
    starts = np.cumsum([0, *(len(course.routes) for course in courses[:-1])])
    with np.errstate(invalid="ignore"):
        worst = np.maximum.reduceat(per_route, starts) + 0.0  # no negative zero
    figures = np.where(np.isnan(worst), np.array(None), worst).tolist()
    of_course = dict(zip(courses, starmap(Service, figures), strict=True))
    services: dict[str, Service] = {}
    for stream in streams:
        if service := of_course.get(stream.course):
            for intent in stream.intents:
                other_way = services.get(intent.name)
                services[intent.name] = _worse(service, other_way) if other_way else service
    return services


def _worse(one: Service, other: Service) -> Service:
    return Service(
        *(
            None if None in both else max(filter(None, both), default=0.0)
            for both in zip(one, other, strict=True)
        )
    )


def exceeded_bounds(
    admitted: Mapping[str, Intent], tenants: Sequence[Tenant], services: Mapping[str, Service]
) -> Iterator[Violation]:
    tenant_delay_ms: dict[str | None, float | None] = {tenant.name: tenant.max_delay_ms for tenant in tenants}
    for name, service in services.items():
        intent = admitted[name]
        checks: tuple[tuple[Kind, float | None, float | None], ...] = (
            ("max_delay", service.delay_ms, intent.max_delay_ms),
            ("max_delay", service.delay_ms, tenant_delay_ms.get(intent.tenant)),
            ("max_loss", service.loss, intent.max_loss),
            ("max_jitter", service.jitter_ms, intent.max_jitter_ms),
        )
        for kind, figure, bound in checks:
            if bound is not None and (figure is None or figure > bound * (1 + SLACK)):
                what = kind.removeprefix("max_")
                message = f"{name}: {what} is {_shown(kind, figure)}; the bound is {_shown(kind, bound)}"
                yield Violation(kind, message, (name,))


def _shown(kind: Kind, figure: float | None) -> str:
    if figure is None:
        return "unknown"
    if math.isinf(figure):
        return "unbounded on a full link"
    return f"{figure * 100:.6g}%" if kind == "max_loss" else f"{figure:.6g} ms"
