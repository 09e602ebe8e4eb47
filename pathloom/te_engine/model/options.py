"""The planning options. Each field is annotated with the values that it takes besides its default."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields
from numbers import Real
from typing import Annotated, Any, Literal, NamedTuple, get_args

from pathloom.errors import Fault, InputError
from pathloom.parsing.units import exact_time, parse_time_ms

SolverName = Literal["auto", "gurobi", "highs"]
Preference = Literal["balanced", "policies", "delay"]
Failures = Literal["none", "single"]


class _Values(NamedTuple):
    """What an option takes. `read` gives a good value as a built-in type, and None for a bad one."""

    expected: str
    read: Callable[[Any], object]


def _one_of(names: tuple[str, ...]) -> _Values:
    expected = f"{', '.join(map(repr, names[:-1]))} or {names[-1]!r}"
    return _Values(expected, lambda value: value if isinstance(value, str) and value in names else None)


def _number(least: float, *, whole: bool = False, unlimited: bool = False) -> _Values:
    """Accept any type of real number from `least` up; with `unlimited`, infinity too."""

    def read(value: Any) -> float | None:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and value >= least):
            return None
        if value == math.inf:
            return (sys.maxsize if whole else math.inf) if unlimited else None
        return (None if value % 1 else math.floor(value)) if whole else float(value)

    return _Values(f"a {'whole ' * whole}number of {least} or more", read)


def _target(value: Any) -> object:
    share = _number(0).read(value)
    return share if share and value <= 1 else None


def _stretch(value: Any) -> object:
    if not isinstance(value, str):
        return _number(1).read(value)
    try:
        return exact_time(parse_time_ms(value))
    except ValueError:
        return None


_BUDGET = _number(0, whole=True, unlimited=True)
_TARGET = _Values("a share of capacity above 0 and up to 1", _target)
_STRETCH = _Values("a delay such as '10ms', or a factor of 1 or more", _stretch)
_FLAG = _Values("True or False", lambda value: value if isinstance(value, bool) else None)


@dataclass(frozen=True, slots=True)
class PlanOptions:
    """How to plan: what to aim at, limits on the policies, and the solver. Bad values raise InputError."""

    solver: Annotated[SolverName, _one_of(get_args(SolverName))] = "auto"
    max_segments: Annotated[int | None, _number(1, whole=True, unlimited=True)] = None  # besides each `msd`
    max_policies: Annotated[int | None, _BUDGET] = None
    max_changes: Annotated[int | None, _BUDGET] = None  # policies added, changed or removed since `previous`
    max_lists: Annotated[int, _number(1, whole=True)] = 8
    gap: Annotated[float, _number(0)] = 0.01
    time_limit_s: Annotated[float | None, _number(0, unlimited=True)] = None
    tunnels: Annotated[int | None, _number(0, whole=True)] = None  # fixed tunnels for a pair; 0 is as None
    overlap: Annotated[int, _number(1, whole=True)] = 1  # how many of those may share a link
    target: Annotated[float | None, _TARGET] = None  # links at or under this utilisation are left alone
    # The most that steering adds to a best-effort branch, over the IGP's slowest: a delay, or a factor.
    max_stretch: Annotated[float | str | None, _STRETCH] = None
    prefer: Annotated[Preference, _one_of(get_args(Preference))] = "balanced"
    failures: Annotated[Failures, _one_of(get_args(Failures))] = "none"
    fresh: Annotated[bool, _FLAG] = False  # plan without regard to `previous`, but for pins and colours

    def __post_init__(self) -> None:
        faults = []
        for option in fields(self):
            given, values = getattr(self, option.name), get_args(option.type)[1]
            value = values.read(given)
            if value is None and not (given is None and option.default is None):
                faults.append(Fault(f"{option.name}: expected {values.expected}, found {given!r}"))
            object.__setattr__(self, option.name, value)
        if faults:
            raise InputError(faults)

    @property
    def hot_above(self) -> float:
        """The utilisation above which a link is to be relieved: the target, or else its capacity."""
        return self.target or 1.0

    @property
    def max_added_delay_ms(self) -> float | None:
        """`max_stretch` if it is a delay."""
        return parse_time_ms(self.max_stretch) if isinstance(self.max_stretch, str) else None

    @property
    def max_stretch_factor(self) -> float | None:
        """`max_stretch` if it is a factor, which applies to `Network.link_lengths`."""
        return None if isinstance(self.max_stretch, str) else self.max_stretch
