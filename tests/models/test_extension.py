import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize

import convexinf as ci
from convexinf.solvers import registry

rng = np.random.default_rng(0)
X = rng.normal(size=(80, 4)) * [1, 10, 0.1, 1]
y = 3 + X @ [1, 0.1, 0, 0] + rng.normal(size=80)


class Expectile(ci.Loss):
    def expression(self, residual):
        return 0.8 * cp.pos(residual) ** 2 + 0.2 * cp.neg(residual) ** 2


class Roughness(ci.Penalty):
    def expression(self, b):
        return cp.sum_squares(cp.diff(b))


class NormalEquations:
    name = "normal-equations"

    def supports(self, program):
        return type(program.loss) is ci.Squared and program.penalty is None

    def solve(self, program, strengths):
        coef = np.linalg.solve(program.X.T @ program.X, program.X.T @ program.y)
        return [ci.Solution(coef) for _ in strengths]


class Broken(NormalEquations):
    name = "broken"

    def solve(self, program, strengths):
        raise OSError("no licence")


class Lazy(NormalEquations):
    name = "lazy"

    def solve(self, program, strengths):
        return [ci.Solution(np.zeros(len(program.names)))]


def test_own_loss():
    def loss(theta):
        residuals = y - theta[0] - X @ theta[1:]
        return np.mean(np.where(residuals > 0, 0.8, 0.2) * residuals**2)

    fit = ci.Model(loss=Expectile()).fit(X, y)
    np.testing.assert_allclose([fit.intercept, *fit.coef], minimize(loss, np.zeros(5)).x, atol=1e-3)
    for rule in ("bic", "cv"):
        model = ci.Model(loss=Expectile(), penalty=ci.AdaptiveLasso(rule), strengths=8, cv=2)
        assert model.fit(X, y).selected[:2] == ["x1", "x2"]


def test_own_penalty():
    fit = ci.Model(penalty=Roughness(0.3, standardize=False)).fit(X, y)
    centered, difference = X - X.mean(axis=0), np.diff(np.eye(4), axis=0)
    matrix = centered.T @ centered / 80 + 0.6 * difference.T @ difference
    np.testing.assert_allclose(fit.coef, np.linalg.solve(matrix, centered.T @ y / 80), atol=1e-6)
    with pytest.warns(ci.ConvexinfWarning, match="BIC cannot choose"):
        ci.Model(penalty=Roughness("bic"), strengths=4).fit(X, y)


def test_own_solver_by_object_and_by_name(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    ci.register_solver(NormalEquations())
    for solver in (NormalEquations(), "Normal-Equations"):
        fit = ci.Model().fit(X, y, solver=solver)
        assert fit.solver == "normal-equations"
        np.testing.assert_allclose(fit.coef, ci.Model().fit(X, y).coef)


def test_a_named_solver_runs_every_fold_pilot_and_refit():
    seen = []

    class Spy:
        name = "spy"
        supports = staticmethod(ci.get_solver("coordinate").supports)

        def solve(self, program, strengths):
            seen.append((program.step, len(program.y)))
            return ci.get_solver("coordinate").solve(program, strengths)

    ci.Model(penalty=ci.AdaptiveLasso("cv"), refit=True, cv=3).fit(X, y, solver=Spy())
    assert set(seen) == {(s, n) for s in ("pilot", "fit", "refit") for n in (20, 40, 60, 80)}


def test_comparison_reports_failures_as_rows():
    table = ci.compare_solvers(
        ci.Model(), X, y, solvers=["direct", "ECOS", Broken(), Lazy(), "highs-dual"]
    )
    assert table["status"].tolist() == [
        *("optimal", "optimal", "OSError: no licence", "optimal", "unsupported")
    ]
    best = ci.Model().fit(X, y).objective
    assert table.loc["lazy", "gap"] == pytest.approx(y.var() / 2 / best - 1)
    assert table["same_selection"].dropna().tolist() == [True, True, False]
    assert table.loc["ECOS", "compile_seconds"] > 0 == table.loc["direct", "compile_seconds"]
    assert table.loc[["broken", "highs-dual"], "objective"].isna().all()


def test_comparison_solves_the_tuned_program():
    model = ci.Model(
        loss=ci.Quantile(0.3), penalty=ci.AdaptiveLasso(), constraints="x1 <= 0.5", strengths=6
    )
    capped = ci.get_solver("ECOS", max_iters=1)
    table = ci.compare_solvers(model, X, y, solvers=["CLARABEL", "HIGHS", "ECOS", capped])
    assert table.index[-1] == "ECOS (2)" and table["status"].iloc[-1] != "optimal"
    solved = table.iloc[:3]
    np.testing.assert_allclose(solved["objective"], model.fit(X, y).objective, rtol=1e-7)
    assert solved["same_selection"].all() and solved["violation"].max() < 1e-7


def test_comparison_of_an_infeasible_model_and_bad_arguments():
    model = ci.Model(constraints=["x1 >= 1", "x1 <= 0"])
    table = ci.compare_solvers(model, X, y)
    assert table.index.tolist() == ci.available_solvers()
    assert table.loc["CLARABEL", "status"] == "infeasible" and table["gap"].isna().all()
    for solvers in ([], ["nonesuch"], [None]):
        with pytest.raises(ci.InputError, match="solver"):
            ci.compare_solvers(model, X, y, solvers=solvers)
