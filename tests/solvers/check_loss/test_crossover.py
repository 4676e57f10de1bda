import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import convexinf as ci
from convexinf.solvers.check_loss import crossover, solvers

RNG = np.random.default_rng(0)
X = RNG.normal(size=(400, 10)) + RNG.normal(size=(400, 1))
Y = X[:, 0] - X[:, 1] + RNG.standard_t(3, 400)
PROGRAM = ci.Program(X, Y, loss=ci.Quantile(0.11), penalty=ci.Lasso(0.01), constraints="x2 >= -0.5")


@pytest.mark.parametrize("numba", [True, False])
@pytest.mark.parametrize("name", ["OSQP", "SCS"])
def test_the_vertex_is_a_few_pivots_from_the_first_order_answer(name, numba, monkeypatch, capfd):
    exact = ci.solve(PROGRAM, solver="highs-dual")
    if not numba:
        monkeypatch.setattr(solvers, "has_numba", lambda: False)
    found = ci.solve(PROGRAM, solver=name)
    assert (found.solver, exact.crossover) == (name, None)
    np.testing.assert_allclose(found.coef, exact.coef, rtol=1e-9)
    # From zero it would take a pivot for each term, so these show that the solver did the work.
    assert found.crossover.pivots < np.count_nonzero(exact.coef)
    assert capfd.readouterr().out == ""


def test_a_poor_answer_costs_pivots_and_not_accuracy(monkeypatch):
    good = ci.solve(PROGRAM, solver="OSQP")
    monkeypatch.setitem(crossover.ROUGH_SETTINGS, "OSQP", {"max_iter": 2, "polishing": False})
    poor = ci.solve(PROGRAM, solver="OSQP")
    assert poor.crossover.pivots > good.crossover.pivots + 5
    np.testing.assert_allclose(poor.coef, good.coef, rtol=1e-9)


def test_no_uncertified_answer_is_returned(monkeypatch):
    method = solvers.QuantileSolver.method

    def spoiled(self, problem):
        answer = method(self, problem)
        return answer._replace(coefs=answer.coefs + 1e-4)

    monkeypatch.setattr(solvers.QuantileSolver, "method", spoiled)
    with pytest.raises(ci.SolverError, match="crossover failed"):
        ci.solve(PROGRAM, solver="OSQP")


@pytest.mark.parametrize("name", ["OSQP", "SCS"])
def test_a_piecewise_linear_constraint_crosses_over_too(name):
    limits = ["x3 == 0.1", lambda b: cp.norm1(b.all) <= 0.8]
    options = {"loss": ci.Quantile(0.11), "penalty": ci.Lasso(1.0), "constraints": limits}
    program, strengths = ci.Program(X[:120, :5], Y[:120], **options), [0.02, 0.001]
    path, exact = (ci.solvers.solve_path(program, strengths, solver=s) for s in (name, "CLARABEL"))
    for found, other in zip(path, exact, strict=True):
        assert found.crossover.pivots < 20 and other.multipliers[1] > 0.01
        np.testing.assert_allclose(found.coef, other.coef, rtol=1e-6)  # and the same zeros
        np.testing.assert_allclose(found.multipliers, other.multipliers, rtol=1e-6)


def test_the_comparison_times_the_crossover_apart():
    table = ci.compare_solvers(ci.Model(loss=ci.Absolute()), X, Y, solvers=["OSQP", "highs-dual"])
    parts = table[["compile_seconds", "solve_seconds", "crossover_seconds"]]
    np.testing.assert_allclose(parts.sum(axis=1), table["seconds"])
    assert (parts.loc["OSQP"] > 0).all() and table["gap"].max() < 1e-12
    assert table["pivots"].isna().tolist() == [False, True]


def test_the_comparison_solves_the_program_that_the_fit_does():
    table = pd.DataFrame({"size": X[:, 0], "region": pd.cut(X[:, 1], 3, labels=list("abc"))})
    model = ci.Model(loss=ci.Absolute(), penalty=ci.SCAD(0.02), constraints="region >= -1")
    compared = ci.compare_solvers(model, table, Y, solvers=["highs-dual"])
    assert compared["objective"].item() == pytest.approx(model.fit(table, Y).objective)


def test_constraints_that_barely_hold_are_not_taken_to_conflict():
    wedge = ["x3 - x2 >= 1", "x3 - 1.0001 * x2 <= 0.999"]
    program = ci.Program(X[:50, :3], Y[:50], loss=ci.Absolute(), constraints=wedge)
    np.testing.assert_allclose(ci.solve(program, solver="OSQP").coef[1:], [10, 11])
