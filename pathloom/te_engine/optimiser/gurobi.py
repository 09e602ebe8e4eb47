"""The Gurobi back end."""

import gurobipy
import numpy as np
from gurobipy import GRB

from pathloom.te_engine.optimiser.lp import Basis, Model, Optimum, OutOfTime, SolverError, Unlicensed

_DUAL_SIMPLEX = 1


class Gurobi:
    def __init__(self) -> None:
        try:
            # Parameters given here apply before the environment starts, which keeps its banner off stdout.
            self._env = gurobipy.Env(params={"OutputFlag": 0, "Threads": 1, "Method": _DUAL_SIMPLEX})
        except gurobipy.GurobiError as error:
            raise Unlicensed(f"Gurobi cannot start: {error}") from error

    def solve(self, model: Model, start: Basis | None, seconds: float | None) -> Optimum:
        try:
            with gurobipy.Model(env=self._env) as native:
                return _optimise(native, model, start, seconds)
        except gurobipy.GurobiError as error:
            if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise Unlicensed("the model is larger than Gurobi's licence allows") from error
            raise SolverError(f"Gurobi failed: {error}") from error


def _optimise(native: gurobipy.Model, model: Model, start: Basis | None, seconds: float | None) -> Optimum:
    columns = native.addMVar(len(model.cost), lb=model.lower, ub=model.upper, obj=model.cost)
    rows = native.addMConstr(model.rows.tocsr(), columns, GRB.LESS_EQUAL, model.limit)
    native.update()
    if seconds is not None:
        native.Params.TimeLimit = max(seconds, 0.0)
    if start is not None:
        nonbasic = np.where(start.at_upper, GRB.NONBASIC_UPPER, GRB.NONBASIC_LOWER)
        columns.VBasis = np.where(start.basic, GRB.BASIC, nonbasic)
        rows.CBasis = np.where(start.loose, GRB.BASIC, GRB.NONBASIC_LOWER)
    native.optimize()
    if native.Status == GRB.TIME_LIMIT:
        raise OutOfTime("the time limit passed")
    if native.Status != GRB.OPTIMAL:
        raise SolverError(f"Gurobi found no optimum: status {native.Status}")
    status = columns.VBasis
    basis = Basis(status == GRB.BASIC, status == GRB.NONBASIC_UPPER, rows.CBasis == GRB.BASIC)
    return Optimum(native.ObjVal, columns.X, np.maximum(-rows.Pi, 0.0), basis)
