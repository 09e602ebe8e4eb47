"""What `robust` and `tebro` share: requests come and go, and a controller optimises periodically."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

from pathloom.parsing.fields import DurationS, Flag, Number, Positive, Share, Whole, within
from pathloom.simulation import dynamic
from pathloom.simulation.dynamic import Duration, DynamicSettings, ServiceClass
from pathloom.simulation.events import Controller, World, simulate
from pathloom.simulation.methods.engine import Engine, Tuning
from pathloom.simulation.methods.tebro import Tebro
from pathloom.simulation.methods.tunnels import TunnelController, TunnelRules
from pathloom.simulation.study import Figures, Inputs, Method
from pathloom.te_engine.replan.change_budget import ChangeBudget

SAMPLES = 720  # of a run: one every two minutes of a day
SPRINT_DIAMETER_MS = 62
PAPER_GAP_WEIGHT = 5e5

Count = Annotated[Whole, within(1, 64)]
Budget = Annotated[Number, within(0, 1_000_000)] | None


class PeriodicSettings(DynamicSettings):
    """The keys of a study whose controllers re-optimise each period."""

    period: Duration
    tunnels: Count  # K and q of the papers' methods
    overlap: Count
    change_budget: Budget  # R_avg, in changes a minute
    max_changes: Annotated[Whole, within(1, 1_000_000)] = 200  # R_max, in changes a period
    gap_weight: Annotated[Number, Positive] = PAPER_GAP_WEIGHT  # the A of the paper's method
    short_tunnels: Flag = False  # whether their LP breaks ties towards short tunnels, which is our addition
    gap: Share = 0.01  # these three are the product's, as in `serve`
    min_gain: Share = 0.0
    burst: DurationS = 7200.0


def bounded(name: str, paper_ms: float, **keys: float) -> ServiceClass:
    """A class whose delay bound is to this network's diameter what `paper_ms` is to Sprint's."""
    return ServiceClass.model_validate(
        {"name": name, "max_delay_diameters": paper_ms / SPRINT_DIAMETER_MS, **keys}
    )


Build = Callable[[PeriodicSettings, World], Controller]


def _run(
    build: Build, period_s: float | None, settings: PeriodicSettings, inputs: Inputs, seed: int
) -> Figures:
    world = dynamic.build_world(settings, inputs, seed, SAMPLES)
    period_s = settings.period if period_s is None else period_s
    tally = simulate(world, build(settings, world), period_s, dynamic.Congestion(world))
    minutes = settings.duration / 60
    metrics = {
        **dynamic.admission_metrics(settings, world, tally),
        "changes_per_minute": tally.changes / minutes,
        "online_changes_per_minute": tally.online_changes / minutes,
        **{
            f"mean_{name}": dynamic.mean_of(tally, name)
            for name in ("mlu", "overload_gbps", "overloaded_links")
        },
    }
    curves = {name: dynamic.curve_of(world, tally, name, 60) for name in ("mlu", "overload_gbps", "changes")}
    return Figures(metrics, curves)


def _rules(settings: PeriodicSettings, *, weights_first: bool) -> TunnelRules:
    return TunnelRules(settings.tunnels, settings.overlap, weights_first, settings.short_tunnels)


def fastest_tunnel(settings: PeriodicSettings, world: World) -> Controller:
    return TunnelController(world, _rules(settings, weights_first=False))


def weights_first(settings: PeriodicSettings, world: World) -> Controller:
    return TunnelController(world, _rules(settings, weights_first=True))


def tebro(settings: PeriodicSettings, world: World) -> Controller:
    if settings.change_budget is None:
        return weights_first(settings, world)
    minutes = settings.period / 60
    budget = ChangeBudget(
        settings.change_budget,
        settings.max_changes,
        minutes,
        settings.gap_weight * minutes**2,
        burst_minutes=None,
    )
    return Tebro(world, _rules(settings, weights_first=True), budget)


def _engine(settings: PeriodicSettings, world: World) -> Controller:
    rate, minutes, burst = settings.change_budget, settings.period / 60, settings.burst / 60
    budget = None if rate is None else ChangeBudget(rate, settings.max_changes, minutes, burst_minutes=burst)
    return Engine(world, Tuning(budget, settings.gap, settings.min_gain))


def method(build: Build, *, period_s: float | None = None, budgeted: bool = False) -> Method:
    """A baseline or a paper's method. `period_s` takes the place of the setting, and 0 is never."""
    ignores = ["gap", "min_gain", "burst"]
    if period_s is not None:
        ignores.append("period")
    if not budgeted:
        ignores += ("change_budget", "max_changes", "gap_weight")
    return Method(partial(_run, build, period_s), tuple(ignores))


PATHLOOM = Method(partial(_run, _engine, None), ignores=("tunnels", "overlap", "short_tunnels", "gap_weight"))
