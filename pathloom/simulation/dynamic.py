"""What the studies with arriving and departing flows share: their settings, their world and their figures."""

from collections.abc import Collection, Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pathloom.errors import InputError
from pathloom.network.generate import gravity
from pathloom.parsing.fields import (
    DurationS,
    Flag,
    Many,
    Name,
    Number,
    Positive,
    Rate,
    Share,
    Strict,
    TimeMs,
    Whole,
    within,
)
from pathloom.simulation import matrices
from pathloom.simulation.events import Controller, Tally, World
from pathloom.simulation.study import Curve, Inputs, Settings, share_or
from pathloom.simulation.workload import Arrivals, Flow, Service, generate_flows, generate_outages
from pathloom.te_engine.igp.graph import Floats
from pathloom.te_engine.igp.queueing import link_delay_ms
from pathloom.te_engine.paths.topology import TopologyIndex

LONGEST_S = 31 * 86_400
BUSY = 0.9  # a class is sold where its delay bound can be met with links this full
READS = {"traffic": {"load": "given"}}
SPRINT_STAND_IN = "topohub:topozoo/AttMpls"
SPRINT = "Sprint's map of 25 nodes and 53 links"


class ServiceClass(Strict):
    """One class of traffic in a study file."""

    name: Name
    share: Annotated[Number, Positive] = 1.0  # of the traffic, relative to the other classes
    best_effort: Flag = False
    max_delay: Annotated[TimeMs, Positive] | None = None
    max_delay_diameters: Annotated[Number, Positive] | None = None  # of the delay between the farthest nodes
    survive: Annotated[Whole, within(0, 4)] = 0
    bursty: Flag = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.max_delay and self.max_delay_diameters:
            raise ValueError("give max_delay or max_delay_diameters, not both")
        if self.best_effort and (self.survive or self.max_delay or self.max_delay_diameters):
            raise ValueError("a best-effort class has no delay bound and no protection")
        return self


Duration = Annotated[DurationS, within(1, LONGEST_S)]
Load = Annotated[float | Literal["admissible", "given"], share_or("admissible", "given")]
Sizes = Annotated[Many[Annotated[Rate, Positive]], Field(min_length=1)]
Classes = Annotated[Many[ServiceClass], Field(min_length=1)]
EdgeRouters = Annotated[Whole, Field(ge=2)] | None


class DynamicSettings(Settings):
    """The keys of a study in which flows come and go."""

    load: Load
    duration: Duration
    flow_duration: Duration
    flow_sizes: Sizes
    classes: Classes
    edge_routers: EdgeRouters = None  # of a generated matrix; None is all
    trough: Share = 1.0
    failure_every: Duration | None = None
    repair_time: Duration = 600.0

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({kind.name for kind in self.classes}) < len(self.classes):
            raise ValueError("two classes have the same name")
        return self

    @property
    def mix(self) -> tuple[ServiceClass, ...]:
        """The classes that are on sale."""
        return self.classes


def build_world(settings: DynamicSettings, inputs: Inputs, seed: int, samples: int) -> World:
    matrix_rng, flow_rng, outage_rng, sample_rng = np.random.default_rng(seed).spawn(4)
    topology = TopologyIndex(inputs.network)
    least_ms = _least_delay_ms(topology)
    services = _services(settings, diameter_ms=float(least_ms[np.isfinite(least_ms)].max()))
    shares = np.array([kind.share for kind in settings.mix])
    peak_bps = _class_shares(services, shares, least_ms) * _peak_matrix_bps(
        settings, inputs, topology, matrix_rng
    )
    arrivals = Arrivals(settings.duration, settings.flow_duration, settings.flow_sizes, settings.trough)
    circuits = list(dict.fromkeys(link.circuit for link in inputs.network.links))
    every_s = settings.failure_every
    return World(
        inputs.network,
        services,
        peak_bps,
        generate_flows(flow_rng, services, peak_bps, arrivals),
        settings.duration,
        # At a random instant of each equal stretch, so that samples cannot fall in step with a period.
        ((np.arange(samples) + sample_rng.random(samples)) * settings.duration / samples).tolist(),
        generate_outages(outage_rng, circuits, settings.duration, every_s, settings.repair_time)
        if every_s
        else (),
    )


def _least_delay_ms(topology: TopologyIndex) -> Floats:
    """[source, target] the least delay on busy links: Pathloom counts queueing, and the papers do not."""
    capacity_bps, packet_bits = topology.capacity_bps, 8 * topology.network.packet_bytes
    queueing_ms = link_delay_ms(capacity_bps, BUSY * capacity_bps, packet_bits)
    return topology.graph.shortest(topology.graph.delay_ms + queueing_ms)


def _services(settings: DynamicSettings, diameter_ms: float) -> list[Service]:
    return [
        Service(
            kind.name,
            kind.max_delay_diameters * diameter_ms if kind.max_delay_diameters else kind.max_delay,
            kind.survive,
            kind.best_effort,
            kind.bursty,
        )
        for kind in settings.mix
    ]


def _class_shares(services: list[Service], shares: Floats, least_ms: Floats) -> Floats:
    """[service, source, target]. A pair too far apart for a class buys the other classes instead."""
    bounds_ms = np.array([service.max_delay_ms or np.inf for service in services])[:, None, None]
    sold = shares[:, None, None] * (least_ms <= bounds_ms)
    result: Floats = sold / np.maximum(sold.sum(axis=0), 1e-300)
    return result


def _peak_matrix_bps(
    settings: DynamicSettings, inputs: Inputs, topology: TopologyIndex, rng: np.random.Generator
) -> Floats:
    if inputs.traffic is not None:
        demand_bps = inputs.traffic.bps
    elif settings.load == "given":
        raise InputError("'load: given' needs a traffic file")
    else:
        demand_bps = _gravity_bps(topology, settings.edge_routers, rng)
    demand_bps = matrices.routable(topology.graph, demand_bps)
    if not demand_bps.any():
        raise InputError(
            "there is no traffic to simulate: it takes two connected head-ends, or a traffic file"
        )
    if settings.load == "given":
        return demand_bps
    if settings.load == "admissible":
        return matrices.admissible(topology, demand_bps)
    return matrices.scaled_to_optimum(topology.graph, demand_bps, settings.load)


def _gravity_bps(topology: TopologyIndex, edge_routers: int | None, rng: np.random.Generator) -> Floats:
    """Between so many head-ends, drawn at random."""
    graph = topology.graph
    edge = np.isin(np.arange(graph.nodes), rng.permutation(np.flatnonzero(graph.steers))[:edge_routers])
    everywhere = gravity(topology.network, float(topology.capacity_bps.sum()), seed=int(rng.integers(2**32)))
    return np.where(np.outer(edge, edge), everywhere.bps, 0.0)


class Congestion:
    """An observer of how full the links are."""

    def __init__(self, world: World) -> None:
        self.capacity_bps = np.array([link.capacity_bps for link in world.network.links], dtype=float)

    def __call__(self, controller: Controller, flows: Collection[Flow]) -> Mapping[str, float]:
        load_bps = controller.load_bps()
        return {
            "mlu": float((load_bps / self.capacity_bps).max()),
            "overload_gbps": float(np.maximum(load_bps - self.capacity_bps, 0.0).sum()) / 1e9,
            "overloaded_links": int((load_bps > self.capacity_bps * (1 + 1e-9)).sum()),
        }


def mean_of(tally: Tally, name: str) -> float:
    """Over the samples that have the figure; zero if none has."""
    return float(np.mean([sample[name] for sample in tally.samples if name in sample] or 0.0))


def curve_of(world: World, tally: Tally, name: str, unit_s: float) -> Curve:
    return Curve([time_s / unit_s for time_s in world.samples_s], [sample[name] for sample in tally.samples])


def admission_metrics(settings: DynamicSettings, world: World, tally: Tally) -> dict[str, float]:
    metrics = {
        "rejected_share": tally.rejected / max(tally.requests, 1),
        "rejected_bandwidth_share": tally.rejected_bps / (tally.requested_bps or 1.0),
        "rejected_bandwidth_bps": tally.rejected_bps,
        "requests": tally.requests,
    }
    if settings.failure_every:
        metrics |= {
            "failures": len(world.outages),
            "interrupted": tally.interrupted,
            "dropped": tally.dropped,
        }
    return metrics
