"""The Gurobi back end."""

import gurobipy
import numpy as np
from gurobipy import GRB

from pathloom.te_engine.optimiser.solvers.lp import Basis, Model, Optimum, OutOfTime, SolverError, Unlicensed

_DUAL_SIMPLEX = 1


class Gurobi:
    """The LP backend for Gurobi, with its environment."""

    def __init__(self) -> None:
        try:
            # Parameters given here apply before the environment starts, which keeps its banner off stdout.
            self._env = gurobipy.Env(params={"OutputFlag": 0, "Threads": 1, "Method": _DUAL_SIMPLEX})
        except gurobipy.GurobiError as error:
            raise Unlicensed(f"Gurobi cannot start: {error}") from error

    def solve(self, model: Model, start: Basis | None, seconds: float | None) -> Optimum:
        try:
            with _load(self._env, model) as native:
                return _optimise(native, start, seconds)
        except gurobipy.GurobiError as error:
            if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise Unlicensed("the model is larger than Gurobi's licence allows") from error
            raise SolverError(f"Gurobi failed: {error}") from error


def _load(env: gurobipy.Env, model: Model) -> gurobipy.Model:
    """In one call and without an object for each variable, which would cost more than most solves."""
    matrix = model.rows.tocsc()
    return gurobipy.loadModel(
        env=env,
        numvars=len(model.cost),
        numconstrs=len(model.limit),
        obj=model.cost,
        lb=model.lower,
        ub=model.upper,
        constr_csc=(matrix.data, matrix.indices, matrix.indptr),
        sense=[GRB.LESS_EQUAL] * len(model.limit),
        rhs=model.limit,
    )


def _optimise(native: gurobipy.Model, start: Basis | None, seconds: float | None) -> Optimum:
    if seconds is not None:
        native.Params.TimeLimit = max(seconds, 0.0)
    if start is not None:
        nonbasic = np.where(start.at_upper, GRB.NONBASIC_UPPER, GRB.NONBASIC_LOWER)
        native.setAttr("VBasis", np.where(start.basic, GRB.BASIC, nonbasic).tolist())
        native.setAttr("CBasis", np.where(start.loose, GRB.BASIC, GRB.NONBASIC_LOWER).tolist())
    native.optimize()
    if native.Status == GRB.INTERRUPTED:  # Gurobi takes Ctrl-C for itself while it solves
        raise KeyboardInterrupt
    if native.Status == GRB.TIME_LIMIT:
        raise OutOfTime("the time limit passed")
    if native.Status != GRB.OPTIMAL:
        raise SolverError(f"Gurobi found no optimum: status {native.Status}")
    values, duals, columns, rows = (
        np.array(native.getAttr(name)) for name in ("X", "Pi", "VBasis", "CBasis")
    )
    basis = Basis(columns == GRB.BASIC, columns == GRB.NONBASIC_UPPER, rows == GRB.BASIC)
    return Optimum(native.ObjVal, values, np.maximum(-duals, 0.0), basis)
