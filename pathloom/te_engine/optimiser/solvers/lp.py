"""One small LP interface over Gurobi and HiGHS.

    minimise cost·x   subject to   rows·x ≤ limit,   lower ≤ x ≤ upper

A solve takes the whole model and the last basis, so a caller may change anything between solves, and a
model can move from one solver to the other without losing its warm start.
"""

from dataclasses import dataclass
from typing import Protocol

from scipy.sparse import sparray

from pathloom.errors import PathloomError
from pathloom.te_engine.igp.graph import Floats, Mask
from pathloom.te_engine.model.options import SolverName


class SolverError(PathloomError):
    """The LP solver gave no optimum."""


class OutOfTime(SolverError):
    """The time limit passed during a solve."""


class Unlicensed(SolverError):
    """Gurobi is missing, or its licence does not cover the model."""


@dataclass(frozen=True, eq=False)
class Model:
    """A linear program in the form above."""

    cost: Floats
    lower: Floats
    upper: Floats
    rows: sparray
    limit: Floats


@dataclass(frozen=True, eq=False)
class Basis:
    """A simplex basis, from which the next solve starts."""

    basic: Mask  # [column]
    at_upper: Mask  # [column], for those that are not basic
    loose: Mask  # [row] whether its slack is basic


@dataclass(frozen=True, eq=False)
class Optimum:
    """An optimal solution, with its duals and its basis."""

    objective: float
    values: Floats
    prices: Floats  # [row] what one more unit of its limit would save; never negative
    basis: Basis


class Backend(Protocol):
    """One LP solver."""

    def solve(self, model: Model, start: Basis | None, seconds: float | None) -> Optimum: ...


class Solver:
    """Uses Gurobi while its licence allows, unless HiGHS is asked for, and HiGHS from then on."""

    def __init__(self, choice: SolverName = "auto") -> None:
        self.name = "highs" if choice == "highs" else "gurobi"
        self.warnings: list[str] = []
        self._choice = choice
        self._backend: Backend | None = None

    def solve(self, model: Model, start: Basis | None = None, seconds: float | None = None) -> Optimum:
        try:
            return self._open().solve(model, start, seconds)
        except Unlicensed as refusal:
            if self._choice == "gurobi":
                self.warnings.append(f"{refusal}; HiGHS took over")
            self.name, self._backend = "highs", None
            return self._open().solve(model, start, seconds)

    def _open(self) -> Backend:
        if self._backend is None and self.name == "gurobi":
            try:
                from pathloom.te_engine.optimiser.solvers.gurobi import Gurobi
            except ImportError as error:
                raise Unlicensed("gurobipy is not installed") from error
            self._backend = Gurobi()
        elif self._backend is None:
            from pathloom.te_engine.optimiser.solvers.highs import Highs

            self._backend = Highs()
        return self._backend
