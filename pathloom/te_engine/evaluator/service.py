"""Each intent's delay, loss and jitter on its worst branch, held against its bounds."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import starmap

import numpy as np

from pathloom.intents.model import Intent, Tenant
from pathloom.te_engine.evaluator.branches import ListPaths
from pathloom.te_engine.evaluator.queues import HopFigures
from pathloom.te_engine.evaluator.result import SLACK, Kind, Service, Violation
from pathloom.te_engine.evaluator.routes import ListBatch
from pathloom.te_engine.evaluator.streams import Stream, WeightedLists
from pathloom.te_engine.model.plan import Verdict

UNSERVED = Service()


def measure(
    streams: Sequence[Stream],
    splits: Sequence[WeightedLists],
    batch: ListBatch,
    links: HopFigures,
    routers: HopFigures,
) -> dict[str, Service]:
    """The service of each intent that has a route. `batch` holds the lists of `splits`, in order."""
    if not splits:
        return {}
    per_route = np.column_stack(
        (
            batch.worst(links.delay_ms, routers.delay_ms),
            -np.expm1(-batch.worst(links.attenuation, routers.attenuation)),
            np.sqrt(batch.worst(links.variance_ms2, routers.variance_ms2)),
        )
    )
    starts = np.cumsum([0, *(len(split.routes) for split in splits[:-1])])
    with np.errstate(invalid="ignore"):
        worst = np.maximum.reduceat(per_route, starts) + 0.0  # no negative zero
    figures = np.where(np.isnan(worst), np.array(None), worst).tolist()
    of_split = dict(zip(splits, starmap(Service, figures), strict=True))
    services: dict[str, Service] = {}
    for stream in streams:
        if service := of_split.get(stream.split):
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


def verdict_on(
    intent: Intent,
    tenant: Tenant | None,
    given: Verdict,
    service: Service,
    lists: ListPaths,
) -> Verdict:
    """The decision of `given`, with the figures of the service and with what the intent asked."""
    max_delay_ms = intent.max_delay_ms
    if tenant is not None and tenant.max_delay_ms is not None:
        max_delay_ms = min(tenant.max_delay_ms, math.inf if max_delay_ms is None else max_delay_ms)
    reason, displaced_by = (None, ()) if given.admitted else (given.reason, given.displaced_by)
    return Verdict(
        intent.name,
        given.admitted,
        reason,
        *service,
        lists.slowest,
        displaced_by,
        intent.source,
        intent.target,
        intent.bandwidth_bps,
        max_delay_ms,
        intent.max_loss,
        intent.max_jitter_ms,
        intent.survive,
        intent.pinned,
        lists.counts,
        lists.branches,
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
