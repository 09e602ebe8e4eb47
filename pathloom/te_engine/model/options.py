"""The planning options. Each field is annotated with the values that it takes besides its default."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields
from numbers import Real
from typing import Annotated, Any, Literal, NamedTuple, get_args

from pathloom.errors import Fault, InputError

SolverName = Literal["auto", "gurobi", "highs"]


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


_BUDGET = _number(0, whole=True, unlimited=True)


@dataclass(frozen=True, slots=True)
class PlanOptions:
    """How to plan: the solver, when to stop, and limits on the policies. Bad values raise InputError."""

    solver: Annotated[SolverName, _one_of(get_args(SolverName))] = "auto"
    max_segments: Annotated[int | None, _number(1, whole=True, unlimited=True)] = None  # besides each `msd`
    max_policies: Annotated[int | None, _BUDGET] = None
    max_changes: Annotated[int | None, _BUDGET] = None  # policies added, changed or removed since `previous`
    max_lists: Annotated[int, _number(1, whole=True)] = 8
    gap: Annotated[float, _number(0)] = 0.01
    time_limit_s: Annotated[float | None, _number(0, unlimited=True)] = None
    tunnels: Annotated[int | None, _number(0, whole=True)] = None  # fixed tunnels for a pair; 0 is as None
    overlap: Annotated[int, _number(1, whole=True)] = 1  # how many of those may share a link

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
