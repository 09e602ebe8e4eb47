"""TEBRO (Tomovic and Radusinovic): a day of requests, with a budget for changes to the routers."""

from typing import Self

from pydantic import model_validator

from pathloom.parsing.fields import Share
from pathloom.simulation import dynamic, periodic
from pathloom.simulation.dynamic import Classes, Duration, EdgeRouters, Load, ServiceClass, Sizes
from pathloom.simulation.periodic import Budget, Count, PeriodicSettings, bounded, method
from pathloom.simulation.study import Study
from pathloom.simulation.workload import DAY_S


class TebroSettings(PeriodicSettings):
    load: Load = 0.7
    edge_routers: EdgeRouters = 12
    duration: Duration = DAY_S
    trough: Share = 0.3
    flow_duration: Duration = 1200.0
    flow_sizes: Sizes = (3e6, 5e6, 7e6)
    qos2_share: Share = 0.4
    classes: Classes = ()  # in place of the paper's two
    period: Duration = 300.0
    tunnels: Count = 10
    overlap: Count = 2
    change_budget: Budget = 1.6

    @model_validator(mode="after")
    def _one_mix(self) -> Self:
        if {"classes", "qos2_share"} <= self.model_fields_set:
            raise ValueError("give classes or qos2_share, not both")
        return self

    @property
    def mix(self) -> tuple[ServiceClass, ...]:
        loose = [ServiceClass(name="qos1", share=1 - self.qos2_share)] if self.qos2_share < 1 else []
        tight = [bounded("qos2", 35, share=self.qos2_share)] if self.qos2_share > 0 else []
        return self.classes or (*loose, *tight)


STUDY = Study(
    name="tebro",
    settings=TebroSettings,
    methods={
        "periodic-5min": method(periodic.weights_first, period_s=300),
        "periodic-1h": method(periodic.weights_first, period_s=3600),
        "tebro": method(periodic.tebro, budgeted=True),
        "pathloom": periodic.PATHLOOM,
    },
    network=dynamic.SPRINT_STAND_IN,
    stands_in_for=dynamic.SPRINT,
    headline=("changes_per_minute", "rejected_bandwidth_share", "mean_mlu"),
    curves={"mlu": ("minutes", "MLU"), "changes": ("minutes", "policies changed so far")},
    sweeps={
        "change_budget": ("0.1", "1", "1.6", "3"),
        "period": ("5m", "10m", "20m", "30m"),
        "flow_duration": ("10m", "20m", "40m"),
        "qos2_share": ("0%", "40%", "100%"),
        "load": ("0.7", "0.9"),
        "gap": ("1%", "0.1%"),
        "short_tunnels": ("no", "yes"),
    },
    reads=dynamic.READS,
)
