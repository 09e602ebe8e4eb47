"""TEBRO (Tomovic and Radusinovic): a day of requests, with a budget for changes to the routers."""

from functools import partial

from pathloom.network.fields import Share
from pathloom.simulation import dynamic, periodic
from pathloom.simulation.dynamic import Classes, Duration, EdgeRouters, Load, ServiceClass, Sizes
from pathloom.simulation.periodic import BUDGET_KEYS, Budget, Count, PeriodicSettings, bounded, method
from pathloom.simulation.study import Study
from pathloom.simulation.workload import DAY_S


class TebroSettings(PeriodicSettings):
    load: Load = 0.7
    edge_routers: EdgeRouters = 12
    duration: Duration = DAY_S
    trough: Share = 0.3
    flow_duration: Duration = 1200.0
    flow_sizes: Sizes = (3e6, 5e6, 7e6)
    classes: Classes = (ServiceClass(name="qos1", share=0.6), bounded("qos2", 35, share=0.4))
    period: Duration = 300.0
    tunnels: Count = 10
    overlap: Count = 2
    change_budget: Budget = 1.6


STUDY = Study(
    name="tebro",
    settings=TebroSettings,
    methods={
        "periodic-5min": method(periodic.weights_first, period_s=300, ignores=BUDGET_KEYS),
        "periodic-1h": method(periodic.weights_first, period_s=3600, ignores=BUDGET_KEYS),
        "periodic-5min-shortest": method(
            partial(periodic.weights_first, shortest=True), period_s=300, ignores=BUDGET_KEYS
        ),
        "tebro": method(periodic.tebro),
        "pathloom": periodic.PATHLOOM,
    },
    network=dynamic.SPRINT_STAND_IN,
    stands_in_for=dynamic.SPRINT,
    headline=("changes_per_minute", "rejected_bandwidth_share", "mean_mlu"),
    curves={"mlu": ("minutes", "MLU"), "changes": ("minutes", "policies changed so far")},
    sweeps={
        "change_budget": ("1", "2", "3"),
        "period": ("5m", "10m", "20m", "30m"),
        "flow_duration": ("10m", "20m", "40m"),
    },
)
