"""What a study is: settings, methods that each turn a trial into figures, and how to plot them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import BeforeValidator

from pathloom.intents.model import Intent
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic
from pathloom.parsing.fields import Positive, Rate, Strict, scalar
from pathloom.parsing.units import parse_share

Capacity = Annotated[Rate, Positive]


def share_or(*words: str) -> BeforeValidator:
    """Reads a share above zero, or one of these words."""

    def parse(text: str) -> float | str:
        if text.lower() in words:
            return text.lower()
        if not (share := parse_share(text)):
            raise ValueError("must be above zero")
        return share

    return scalar(parse, "a share")


class Settings(Strict):
    """The keys of a study file. Each study's subclass adds its own, with the paper's values as defaults."""

    capacity: Capacity = 1e9  # of links that have none


@dataclass(frozen=True, eq=False)
class Inputs:
    """What was read from files, so that a worker on another machine needs none."""

    network: Network
    traffic: Traffic | None = None
    intents: tuple[Intent, ...] = ()
    stand_in: bool = False  # whether the network is the study's own


@dataclass(frozen=True, slots=True)
class Curve:
    x: Sequence[float]
    y: Sequence[float]


@dataclass(frozen=True, slots=True)
class Figures:
    """What one method achieved in one trial."""

    metrics: Mapping[str, float]
    curves: Mapping[str, Curve] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Method:
    """One of the routing methods that a study compares."""

    run: Callable[[Any, Inputs, int], Figures]  # of the study's settings, the inputs and a seed
    ignores: tuple[str, ...] = ()  # settings that a sweep need not run it again for


@dataclass(frozen=True, slots=True)
class Study:
    """One paper's comparison: its settings, methods, default network and plots."""

    name: str
    settings: type[Settings]
    methods: Mapping[str, Method]
    network: str
    stands_in_for: str
    headline: tuple[str, ...]  # the metrics to plot; the first is the paper's main measure
    curves: Mapping[str, tuple[str, str]]  # the axis labels of each curve
    sweeps: Mapping[str, Sequence[str]]  # what `--full` varies, one setting at a time
    reads: Mapping[str, Mapping[str, object]]  # each file besides the network, and the defaults it changes
    needs_delays: bool = True
