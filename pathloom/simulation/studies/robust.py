"""Robust QoS-aware TE (Tomovic and Radusinovic): four classes on a full network, one of them protected."""

from pathloom.simulation import dynamic, periodic
from pathloom.simulation.dynamic import Classes, Duration, EdgeRouters, Load, ServiceClass, Sizes
from pathloom.simulation.periodic import Budget, Count, PeriodicSettings, bounded, method
from pathloom.simulation.study import Capacity, Study


class RobustSettings(PeriodicSettings):
    capacity: Capacity = 2.4e9
    load: Load = "admissible"
    edge_routers: EdgeRouters = 12
    duration: Duration = 1200.0
    flow_duration: Duration = 120.0
    flow_sizes: Sizes = (10e6, 15e6, 20e6)
    classes: Classes = (
        ServiceClass(name="best-effort", best_effort=True),
        bounded("qos1", 100),
        bounded("qos2", 62),
        bounded("qos3", 150, survive=1),
    )
    period: Duration = 120.0
    tunnels: Count = 20
    overlap: Count = 1
    change_budget: Budget = None


STUDY = Study(
    name="robust",
    settings=RobustSettings,
    methods={
        "cspf": method(periodic.fastest_tunnel, period_s=0),
        "robust": method(periodic.fastest_tunnel),
        "pathloom": periodic.PATHLOOM,
    },
    network=dynamic.SPRINT_STAND_IN,
    stands_in_for=dynamic.SPRINT,
    headline=("rejected_share", "mean_overload_gbps", "mean_mlu"),
    curves={"overload_gbps": ("minutes", "overload (Gbit/s)")},
    sweeps={"period": ("2m", "5m", "10m", "20m"), "overlap": ("1", "2", "3")},
    reads=dynamic.READS,
)
