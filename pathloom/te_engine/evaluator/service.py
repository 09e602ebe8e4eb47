"""Each intent's delay, loss and jitter on its worst branch, held against its bounds."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pathloom.intents.model import Intent, Tenant
from pathloom.te_engine.evaluator.queues import Stages
from pathloom.te_engine.evaluator.result import SLACK, Kind, Service, Violation
from pathloom.te_engine.evaluator.routes import Bundle
from pathloom.te_engine.evaluator.streams import Stream


def measure(streams: Sequence[Stream], bundle: Bundle, links: Stages, routers: Stages) -> dict[str, Service]:
    """`bundle` holds the routes of `streams`, in order. An intent without a route is left out."""
    per_route = np.column_stack(
        (
            bundle.worst(links.delay_ms, routers.delay_ms),
            -np.expm1(-bundle.worst(links.attenuation, routers.attenuation)),
            np.sqrt(bundle.worst(links.variance_ms2, routers.variance_ms2)),
        )
    )
    rows: dict[str, int] = {}
    intent_rows, route_rows = [], []
    owners = (stream for stream in streams for _ in stream.routes)
    for position, stream in enumerate(owners):
        for intent in stream.intents:
            intent_rows.append(rows.setdefault(intent.name, len(rows)))
            route_rows.append(position)
    worst = np.zeros((len(rows), 3))
    with np.errstate(invalid="ignore"):
        np.maximum.at(worst, intent_rows, per_route[route_rows])
    return {
        name: Service(*(None if math.isnan(figure) else figure + 0.0 for figure in figures))
        for name, figures in zip(rows, worst.tolist(), strict=True)
    }


def exceeded_bounds(
    admitted: Mapping[str, Intent], tenants: Sequence[Tenant], services: Mapping[str, Service]
) -> Iterator[Violation]:
    tenant_delay_ms: dict[str | None, float | None] = {tenant.name: tenant.max_delay_ms for tenant in tenants}
    for name, service in services.items():
        intent = admitted[name]
        delay_bounds = [b for b in (intent.max_delay_ms, tenant_delay_ms.get(intent.tenant)) if b is not None]
        checks: tuple[tuple[Kind, float | None, float | None], ...] = (
            ("max_delay", service.delay_ms, min(delay_bounds, default=None)),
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
