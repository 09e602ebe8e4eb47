"""The HiGHS back end."""

import highspy
import numpy as np

from pathloom.te_engine.optimiser.solvers.lp import Basis, Model, Optimum, OutOfTime, SolverError

_STATUS = np.array(
    [highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kUpper, highspy.HighsBasisStatus.kBasic],
    dtype=object,
)
_DEVEX = 1  # steepest-edge weights would be computed afresh for every warm start


class Highs:
    """The LP backend for HiGHS."""

    def solve(self, model: Model, start: Basis | None, seconds: float | None) -> Optimum:
        highs = _load(model)
        if seconds is not None:
            highs.setOptionValue("time_limit", max(seconds, 0.0))
        if start is not None:
            highs.setBasis(_native(start))
        highs.run()
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kTimeLimit:
            raise OutOfTime("the time limit passed")
        if status != highspy.HighsModelStatus.kOptimal:
            if start is not None:  # a warm start can fail on numerics where a cold one does not
                return self.solve(model, None, seconds)
            raise SolverError(f"HiGHS found no optimum: {highs.modelStatusToString(status)}")
        solution, basis = highs.getSolution(), highs.getBasis()
        values = np.array(solution.col_value)
        basic, loose = (
            np.fromiter(map(int, statuses), np.int8) == int(highspy.HighsBasisStatus.kBasic)
            for statuses in (basis.col_status, basis.row_status)
        )
        return Optimum(
            float(model.cost @ values),
            values,
            np.maximum(-np.array(solution.row_dual), 0.0),
            Basis(basic, ~basic & (values > model.lower), loose),
        )


def _load(model: Model) -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
    matrix = model.rows.tocsc()
    rows, columns = matrix.shape
    highs.passModel(
        *(columns, rows, len(matrix.data)),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(model.cost, model.lower, model.upper, np.full(rows, -np.inf), model.limit),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        np.zeros(columns, dtype=np.int32),
    )
    return highs


def _native(start: Basis) -> highspy.HighsBasis:
    basis = highspy.HighsBasis()
    basis.col_status = _STATUS[np.where(start.basic, 2, start.at_upper)].tolist()
    basis.row_status = _STATUS[1 + start.loose].tolist()
    basis.alien = int(start.basic.sum() + start.loose.sum()) != len(start.loose)
    return basis
