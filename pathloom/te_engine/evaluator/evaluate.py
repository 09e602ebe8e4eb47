"""Evaluate a set of policies: loads, what each intent gets, and every promise that is broken."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from pathloom.intents.model import Intent, IntentSet
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic
from pathloom.parsing.units import format_rate
from pathloom.te_engine.evaluator import queues
from pathloom.te_engine.evaluator.capture import captures
from pathloom.te_engine.evaluator.confinement import moved_pins, outside_slices
from pathloom.te_engine.evaluator.constraints import PathChecks
from pathloom.te_engine.evaluator.igp import Floats
from pathloom.te_engine.evaluator.result import SLACK, Evaluation, Service, Violation
from pathloom.te_engine.evaluator.routes import Bundle, Tracer
from pathloom.te_engine.evaluator.service import exceeded_bounds, measure
from pathloom.te_engine.evaluator.streams import Course, Limits, Stream, directions, find_streams
from pathloom.te_engine.model.plan import LinkLoad, Policy, Slice


def evaluate(
    network: Network,
    intents: IntentSet,
    traffic: Traffic | None,
    policies: Sequence[Policy],
    admitted: Collection[str],
    *,
    max_segments: int | None = None,
    max_lists: int | None = None,
    pins: Sequence[Policy] = (),
    slices: Sequence[Slice] = (),
    tracer: Tracer | None = None,
) -> Evaluation:
    """A plan may be committed only if this finds no violation.

    `pins` are the committed policies that may not have moved. Pass `tracer` to reuse one of this network.
    """
    tracer = tracer or Tracer(network)
    names = set(admitted)
    served = {intent.name: intent for intent in intents.intents if intent.name in names}
    streams = find_streams(tracer, served, policies, Limits(max_segments, max_lists))
    matrix_bps = np.zeros(tracer.igp.reaches.shape) if traffic is None else traffic.bps
    capacity_bps = np.array([link.capacity_bps for link in network.links], dtype=float)

    courses, route_bps = _reservations(streams.guaranteed)
    guaranteed = Bundle(tracer.igp, [route for course in courses for route in course.routes])
    reserved_bps = guaranteed.load(route_bps)
    load_bps = reserved_bps + _best_effort_load(tracer, streams.best_effort, matrix_bps)
    wanted_bps = _intent_matrix(network, served.values())
    utilization = _utilization(load_bps, capacity_bps)
    igp_utilization = _utilization(tracer.igp.load(matrix_bps + wanted_bps), capacity_bps)

    sojourn_ms = queues.link_sojourn_ms(network, capacity_bps, reserved_bps)
    arriving_bps = np.zeros(len(network.nodes))
    np.add.at(arriving_bps, tracer.igp.head, reserved_bps)
    np.add.at(arriving_bps, guaranteed.sources, route_bps)
    stages = queues.link_stages(network, sojourn_ms), queues.router_stages(network, arriving_bps)
    services = measure(streams.guaranteed, courses, guaranteed, *stages)
    return Evaluation(
        mlu=float(np.nanmax(utilization, initial=0.0)),
        igp_mlu=float(np.nanmax(igp_utilization, initial=0.0)),
        links=_link_loads(network, utilization, igp_utilization, load_bps, reserved_bps),
        services=dict.fromkeys(served, Service()) | services,
        crossing_time_ms=_crossing_time_ms(reserved_bps, sojourn_ms, float(wanted_bps.sum())),
        unrouted_bps=float(matrix_bps[~tracer.igp.reaches].sum()),
        violations=(
            *streams.violations,
            *_overbooked(tracer, streams.guaranteed, reserved_bps, capacity_bps),
            *exceeded_bounds(served, intents.tenants, services),
            *PathChecks(tracer).violations(streams.guaranteed),
            *moved_pins(tracer, streams.guaranteed, pins),
            *outside_slices(tracer, streams.guaranteed, slices),
            *captures(network, streams.guaranteed, policies),
        ),
    )


def _reservations(streams: Sequence[Stream]) -> tuple[list[Course], Floats]:
    """The courses that deliver, and what is reserved in all on each of their routes."""
    reserved_bps: dict[Course, list[list[float]]] = defaultdict(list)
    for stream in streams:
        if stream.reserved_bps:
            reserved_bps[stream.course].append(stream.reserved_bps)
    totals = [sum(column) for rows in reserved_bps.values() for column in zip(*rows, strict=True)]
    return list(reserved_bps), np.array(totals, dtype=float)


def _best_effort_load(tracer: Tracer, courses: Sequence[Course], matrix_bps: Floats) -> Floats:
    index, plain_bps = tracer.network.node_index, matrix_bps.copy()
    courses = [course for course in courses if course.routes]
    pairs = [index[course.source] for course in courses], [index[course.target] for course in courses]
    owner = np.repeat(np.arange(len(courses)), [len(course.routes) for course in courses])
    weight = np.array([weight for course in courses for weight in course.weights], dtype=float)
    route_bps = plain_bps[pairs][owner] * weight / np.bincount(owner, weight)[owner]
    plain_bps[pairs] = 0.0
    return Bundle(tracer.igp, [route for course in courses for route in course.routes]).load(
        route_bps, plain_bps
    )


def _intent_matrix(network: Network, intents: Iterable[Intent]) -> Floats:
    pair_bps: dict[tuple[str, str], float] = defaultdict(float)
    for intent in intents:
        for pair in directions(intent):
            pair_bps[pair] += intent.bandwidth_bps
    index = network.node_index
    matrix_bps = np.zeros((len(index), len(index)))
    for (source, target), bps in pair_bps.items():
        if source in index and target in index:
            matrix_bps[index[source], index[target]] = bps
    return matrix_bps


def _utilization(load_bps: Floats, capacity_bps: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((load_bps == 0) & (capacity_bps == 0), 0.0, load_bps / capacity_bps)


def _link_loads(network: Network, *columns: Floats) -> tuple[LinkLoad, ...]:
    rows = zip(network.links, *(column.tolist() for column in columns), strict=True)
    return tuple(
        LinkLoad(link.name, link.source, link.target, _known(used), _known(igp_used), load_bps, reserved_bps)
        for link, used, igp_used, load_bps, reserved_bps in rows
    )


def _known(figure: float) -> float | None:
    return None if math.isnan(figure) else figure


def _crossing_time_ms(reserved_bps: Floats, sojourn_ms: Floats, admitted_bps: float) -> float | None:
    """Kleinrock's mean delay: Σ λ / (μC − λ) over the links, divided by the admitted packet rate."""
    used = reserved_bps > 0
    return _known(float(reserved_bps[used] @ sojourn_ms[used]) / admitted_bps) if admitted_bps else None


def _overbooked(
    tracer: Tracer, streams: Sequence[Stream], reserved_bps: Floats, capacity_bps: Floats
) -> Iterator[Violation]:
    over = np.flatnonzero(reserved_bps > np.nan_to_num(capacity_bps) * (1 + SLACK))
    if not len(over):
        return
    users: dict[int, dict[str, None]] = {int(index): {} for index in over}
    for stream in streams:
        for route in stream.course.routes:
            for index in users.keys() & tracer.links(route):
                users[index].update(dict.fromkeys(intent.name for intent in stream.intents))
    for index, names in users.items():
        link = tracer.network.links[index]
        capacity = "an unknown capacity" if link.capacity_bps is None else format_rate(link.capacity_bps)
        message = (
            f"{link.name} from {link.source} has {format_rate(reserved_bps[index])} reserved of {capacity}"
        )
        yield Violation("capacity", message, tuple(names))
