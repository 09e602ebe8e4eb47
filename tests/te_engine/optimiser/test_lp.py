import numpy as np
import pytest
from scipy import sparse

from pathloom.te_engine.optimiser.solvers.lp import Model, Solver, SolverError


def _knapsack(items):
    """Take the three best of items worth 1, 2, 3…, and half of the next."""
    worth = np.arange(1.0, items + 1)
    return Model(
        -worth, np.zeros(items), np.ones(items), sparse.csr_matrix(np.ones((1, items))), np.array([3.5])
    )


@pytest.mark.parametrize("name", ["gurobi", "highs"])
def test_optimum_prices_and_silence(name, capfd):
    optimum = Solver(name).solve(_knapsack(5))
    assert optimum.values == pytest.approx([0, 0.5, 1, 1, 1])
    assert optimum.prices == pytest.approx([2])
    assert optimum.basis.basic.tolist() == [False, True, False, False, False]
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("name", ["gurobi", "highs"])
def test_an_infeasible_model_is_an_error_of_ours(name):
    model = _knapsack(5)
    model.lower[:] = 1.0
    with pytest.raises(SolverError, match="no optimum"):
        Solver(name).solve(model)


@pytest.mark.parametrize(("choice", "warns"), [("auto", False), ("gurobi", True)])
def test_a_model_that_outgrows_the_free_licence_moves_to_highs(choice, warns):
    solver = Solver(choice)
    solver.solve(_knapsack(5))
    assert solver.name == "gurobi"
    assert solver.solve(_knapsack(2500)).objective == pytest.approx(-(2500 + 2499 + 2498 + 2497 / 2))
    assert (solver.name, bool(solver.warnings)) == ("highs", warns)
