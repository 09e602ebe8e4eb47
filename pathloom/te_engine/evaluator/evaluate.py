"""Evaluate a set of policies: loads, what each intent gets, and every promise that is broken."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pathloom.intents.model import Intent, IntentSet
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic
from pathloom.parsing.units import format_rate
from pathloom.te_engine.evaluator import queues
from pathloom.te_engine.evaluator.best_effort import BestEffort
from pathloom.te_engine.evaluator.capture import captures
from pathloom.te_engine.evaluator.confinement import moved_pins, outside_slices
from pathloom.te_engine.evaluator.constraints import PathChecks
from pathloom.te_engine.evaluator.figures import known, mean_delay_ms
from pathloom.te_engine.evaluator.igp import Floats
from pathloom.te_engine.evaluator.result import SLACK, Service, Violation
from pathloom.te_engine.evaluator.routes import ListBatch, Tracer, tracer_of
from pathloom.te_engine.evaluator.service import exceeded_bounds, measure
from pathloom.te_engine.evaluator.streams import Limits, Stream, WeightedLists, directions, find_streams
from pathloom.te_engine.model.plan import LinkLoad, Policy, Slice


@dataclass(frozen=True, slots=True)
class Evaluation:
    """What a set of policies does to the network and to each admitted intent."""

    mlu: float
    igp_mlu: float
    residual_mlu: float | None
    links: tuple[LinkLoad, ...]
    streams: Sequence[Stream]
    services: Mapping[str, Service]
    crossing_time_ms: float | None  # mean time that an admitted packet queues and is sent on links
    unrouted_bps: float  # best effort that has no route
    violations: tuple[Violation, ...]
    best_effort: BestEffort
    mean_delay_ms: float | None
    igp_mean_delay_ms: float | None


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
) -> Evaluation:
    """Measure the policies and list what they violate. `pins` are committed policies that may not move."""
    tracer = tracer_of(network)
    names = set(admitted)
    served = {intent.name: intent for intent in intents.intents if intent.name in names}
    streams = find_streams(tracer, served, policies, Limits(max_segments, max_lists))
    matrix_bps = np.zeros(tracer.igp.reaches.shape) if traffic is None else traffic.bps
    capacity_bps = tracer.capacity_bps

    splits, route_bps = _reservations(streams.guaranteed)
    guaranteed = ListBatch(tracer.igp, [route for split in splits for route in split.routes])
    reserved_bps = guaranteed.load(route_bps)
    best_effort = BestEffort(tracer, streams.best_effort, matrix_bps)
    best_effort_bps = best_effort.load()
    load_bps = reserved_bps + best_effort_bps
    sent_bps = best_effort_bps + _sent_load(streams.guaranteed, splits, guaranteed)
    wanted_bps = intent_matrix(network, served.values())
    utilization = utilization_of(load_bps, capacity_bps)
    offered_bps = matrix_bps + wanted_bps
    igp_bps = tracer.igp.load(offered_bps)
    igp_utilization = utilization_of(igp_bps, capacity_bps)

    sojourn_ms = queues.link_sojourn_ms(network, capacity_bps, reserved_bps)
    arriving_bps = np.zeros(len(network.nodes))
    np.add.at(arriving_bps, tracer.igp.head, reserved_bps)
    np.add.at(arriving_bps, guaranteed.sources, route_bps)
    figures = queues.link_figures(network, sojourn_ms), queues.router_figures(network, arriving_bps)
    services = measure(streams.guaranteed, splits, guaranteed, *figures)
    pinned = [stream for stream in streams.guaranteed if stream.intents and stream.intents[0].pinned]
    return Evaluation(
        mlu=float(np.nanmax(utilization, initial=0.0)),
        igp_mlu=float(np.nanmax(igp_utilization, initial=0.0)),
        residual_mlu=_residual_mlu(tracer, pinned, load_bps, capacity_bps) if pinned else None,
        streams=streams.guaranteed,
        links=_link_loads(network, utilization, igp_utilization, load_bps, reserved_bps),
        services=dict.fromkeys(served, Service()) | services,
        crossing_time_ms=_crossing_time_ms(reserved_bps, sojourn_ms, float(wanted_bps.sum())),
        unrouted_bps=float(matrix_bps[~tracer.igp.reaches].sum()),
        best_effort=best_effort,
        mean_delay_ms=mean_delay_ms(tracer, sent_bps, offered_bps),
        igp_mean_delay_ms=mean_delay_ms(tracer, igp_bps, offered_bps),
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


def _reservations(streams: Sequence[Stream]) -> tuple[list[WeightedLists], Floats]:
    """The weighted lists that deliver, and the total reserved on each list."""
    reserved_bps: dict[WeightedLists, list[list[float]]] = defaultdict(list)
    for stream in streams:
        if stream.reserved_bps:
            reserved_bps[stream.split].append(stream.reserved_bps)
    totals = [sum(column) for rows in reserved_bps.values() for column in zip(*rows, strict=True)]
    return list(reserved_bps), np.array(totals, dtype=float)


def _residual_mlu(tracer: Tracer, pinned: Sequence[Stream], load_bps: Floats, capacity_bps: Floats) -> float:
    splits, route_bps = _reservations(pinned)
    pinned_bps = ListBatch(tracer.igp, [route for split in splits for route in split.routes]).load(route_bps)
    others_bps, left_bps = load_bps - pinned_bps, np.maximum(capacity_bps - pinned_bps, 0.0)
    return float(np.nanmax(utilization_of(others_bps, left_bps)[others_bps > 1e-3], initial=0.0))


def _sent_load(streams: Sequence[Stream], splits: Sequence[WeightedLists], batch: ListBatch) -> Floats:
    """[link] what the intents send, which is less than protected ones reserve."""
    bandwidth_bps = dict.fromkeys(splits, 0.0)
    for stream in streams:
        if stream.reserved_bps:
            bandwidth_bps[stream.split] += stream.bandwidth_bps
    sent_bps = [
        bps * one / sum(split.weights) for split, bps in bandwidth_bps.items() for one in split.weights
    ]
    return batch.load(np.array(sent_bps, dtype=float))


def intent_matrix(network: Network, intents: Iterable[Intent]) -> Floats:
    """[source, destination] bandwidth that the intents ask for."""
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


def utilization_of(load_bps: Floats, capacity_bps: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((load_bps == 0) & (capacity_bps == 0), 0.0, load_bps / capacity_bps)


def _link_loads(network: Network, *columns: Floats) -> tuple[LinkLoad, ...]:
    rows = zip(network.links, *(column.tolist() for column in columns), strict=True)
    drained = {node.name for node in network.nodes if node.drained}
    return tuple(
        LinkLoad(
            link.name,
            link.source,
            link.target,
            known(used),
            known(igp_used),
            load_bps,
            reserved_bps,
            drained=link.drained or link.source in drained or link.target in drained,
        )
        for link, used, igp_used, load_bps, reserved_bps in rows
    )


def _crossing_time_ms(reserved_bps: Floats, sojourn_ms: Floats, admitted_bps: float) -> float | None:
    """Kleinrock's mean delay: Σ λ / (μC − λ) over the links, divided by the admitted packet rate."""
    used = reserved_bps > 0
    return known(float(reserved_bps[used] @ sojourn_ms[used]) / admitted_bps) if admitted_bps else None


def _overbooked(
    tracer: Tracer, streams: Sequence[Stream], reserved_bps: Floats, capacity_bps: Floats
) -> Iterator[Violation]:
    over = np.flatnonzero(reserved_bps > np.nan_to_num(capacity_bps) * (1 + SLACK))
    if not len(over):
        return
    users: dict[int, dict[str, None]] = {int(index): {} for index in over}
    for stream in streams:
        for route in stream.split.routes:
            for index in users.keys() & tracer.links(route):
                users[index].update(dict.fromkeys(intent.name for intent in stream.intents))
    for index, names in users.items():
        link = tracer.network.links[index]
        capacity = "an unknown capacity" if link.capacity_bps is None else format_rate(link.capacity_bps)
        message = (
            f"{link.name} from {link.source} has {format_rate(reserved_bps[index])} reserved of {capacity}"
        )
        yield Violation("capacity", message, tuple(names))
