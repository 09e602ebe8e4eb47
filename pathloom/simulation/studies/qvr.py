"""QVR (Xifra Porxas, Lin and Luo): three tenants with delay bounds, kept apart on one network."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Self

import numpy as np
from pydantic import model_validator

from pathloom.simulation import dynamic
from pathloom.simulation.dynamic import Classes, Duration, DynamicSettings, Load, ServiceClass, Sizes
from pathloom.simulation.events import Controller, World, simulate
from pathloom.simulation.methods.engine import Engine
from pathloom.simulation.methods.qvr import Qvr
from pathloom.simulation.methods.single_path import Ospf, RandomPaths
from pathloom.simulation.study import Capacity, Figures, Inputs, Method, Study
from pathloom.simulation.workload import Flow
from pathloom.te_engine.igp.queueing import link_delay_ms

SAMPLES = 120  # of a run; fewer than elsewhere, as each visits every flow
BUFFER_MS = 250.0  # the longest wait on a link, which is what an overloaded one imposes


class QvrSettings(DynamicSettings):
    capacity: Capacity = 100e6
    load: Load = 0.25
    duration: Duration = 1800.0
    flow_duration: Duration = 120.0
    flow_sizes: Sizes = (0.5e6, 1e6, 1.5e6)
    classes: Classes = (
        ServiceClass.model_validate({"name": "tenant1", "max_delay": "100ms", "bursty": True}),
        ServiceClass.model_validate({"name": "tenant2", "max_delay": "400ms"}),
        ServiceClass.model_validate({"name": "tenant3", "max_delay": "250ms"}),
    )

    @model_validator(mode="after")
    def _only_tenants(self) -> Self:
        if any(kind.best_effort or kind.survive for kind in self.classes):
            raise ValueError("in the qvr study every class is a tenant, without best_effort or survive")
        return self


class _Tenancy(dynamic.Congestion):
    """Also observes the links that tenants share, and the mean delay of each tenant's flows."""

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._world = world
        self._delay_ms = np.array([link.delay_ms for link in world.network.links], dtype=float)
        self._circuit = np.unique([link.circuit for link in world.network.links], return_inverse=True)[1]

    def __call__(self, controller: Controller, flows: Collection[Flow]) -> Mapping[str, float]:
        figures = dict(super().__call__(controller, flows))
        packet_bits = 8 * self._world.network.packet_bytes
        queueing_ms = np.minimum(
            link_delay_ms(self.capacity_bps, controller.load_bps(), packet_bits), BUFFER_MS
        )
        tenants, late = np.zeros(self._circuit.max() + 1), 0
        for index, service in enumerate(self._world.services):
            if own := [controller.shares(flow) for flow in flows if flow.service == index]:
                shares = np.array(own)
                delays_ms = shares @ (self._delay_ms + queueing_ms)
                figures[f"delay_ms_{service.name}"] = float(delays_ms.mean())
                late += int((delays_ms > (service.max_delay_ms or np.inf)).sum())
                tenants += np.bincount(self._circuit, shares.sum(axis=0)) > 0
        return figures | {
            "shared_links": int((tenants > 1).sum()),
            "late_share": late / max(len(flows), 1),
        }


def _run(
    build: Callable[[World, int], Controller], settings: QvrSettings, inputs: Inputs, seed: int
) -> Figures:
    world = dynamic.build_world(settings, inputs, seed, SAMPLES)
    tally = simulate(world, build(world, seed), None, _Tenancy(world))
    observed = ("shared_links", *(f"delay_ms_{service.name}" for service in world.services), "late_share")
    metrics = {
        "mean_mlu": dynamic.mean_of(tally, "mlu"),
        **{name: dynamic.mean_of(tally, name) for name in observed},
        **dynamic.admission_metrics(settings, world, tally),
    }
    return Figures(
        metrics, {name: dynamic.curve_of(world, tally, name, 60) for name in ("mlu", "shared_links")}
    )


STUDY = Study(
    name="qvr",
    settings=QvrSettings,
    methods={
        "ospf": Method(partial(_run, lambda world, _: Ospf(world))),
        "random": Method(partial(_run, RandomPaths)),
        "qvr": Method(partial(_run, lambda world, _: Qvr(world))),
        "pathloom": Method(partial(_run, lambda world, _: Engine(world, tenants=True))),
    },
    network=dynamic.SPRINT_STAND_IN,
    stands_in_for=dynamic.SPRINT,
    headline=("mean_mlu", "shared_links", "delay_ms_tenant1"),
    curves={"mlu": ("minutes", "MLU"), "shared_links": ("minutes", "links that carry two tenants or more")},
    sweeps={"load": ("0.1", "0.25", "0.5")},
    reads=dynamic.READS,
)
