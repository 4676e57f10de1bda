"""A change of units, however extreme, changes only the units of the answer."""

import cvxpy as cp
import numpy as np
import pytest

import convexinf as ci
from convexinf.programs.scaling import scale

RNG = np.random.default_rng(2)
X = RNG.normal(size=(50, 4)) + RNG.normal(size=(50, 1)) + [0, 3, -1, 0]
Y = 2 + X @ [1, -1, 0.5, 0] + RNG.standard_t(4, 50)
UNITS = [(1e9, 1e-8), (1e-8, 1e9)]

# Each takes b, the unit of a coefficient and the unit of y.
CONSTRAINTS = {
    "signs": lambda b, c, v: b.all >= 0,
    "norm1": lambda b, c, v: cp.norm1(b.all) <= c,
    "norm2": lambda b, c, v: cp.norm(b[["x1", "x2"]]) <= c / 2,
    "squares": lambda b, c, v: cp.sum_squares(b.all) <= c**2 / 2,
    "quadratic form": lambda b, c, v: cp.quad_form(b.all, np.eye(4) + 1) <= c**2 / 2,
    "roots": lambda b, c, v: cp.sum(cp.sqrt(b.all)) >= 2 * c**0.5,
    "fitted": lambda b, c, v: [cp.max(b.fitted) <= v, b.intercept >= 0],
    "open box": lambda b, c, v: b.all <= np.array([0.2, np.inf, 1e13, 1]) * c,
}


class Insensitive(ci.Loss):
    def __init__(self, width):
        self.width = width

    def expression(self, residual):
        return cp.pos(cp.abs(residual) - self.width) + cp.huber(residual, self.width) / self.width


class Fused(ci.Penalty):
    def expression(self, b):
        return cp.norm1(cp.diff(b)) + cp.norm(b)


def assert_same_in_any_units(declare, solver=None):
    plain = ci.solve(ci.Program(X, Y, **declare(1.0, 1.0)))
    for u, v in UNITS:
        found = ci.solve(ci.Program(X * u, Y * v, **declare(v / u, v)), solver=solver)
        np.testing.assert_allclose(found.coef * u / v, plain.coef, rtol=1e-3)
        assert found.intercept / v == pytest.approx(plain.intercept, abs=1e-3)
    return plain


@pytest.mark.parametrize("solver", ["CLARABEL", "ECOS"])
@pytest.mark.parametrize("name", CONSTRAINTS)
def test_function_constraints(name, solver):
    plain = assert_same_in_any_units(
        lambda c, v: {"constraints": lambda b: CONSTRAINTS[name](b, c, v)}, solver
    )
    assert not np.allclose(plain.coef, ci.solve(ci.Program(X, Y)).coef, atol=0.01)


@pytest.mark.parametrize("solver", ["CLARABEL", "ECOS", "OSQP", "HIGHS"])
def test_string_constraints_and_bounds_that_hold_exactly(solver):
    def declare(c, v):
        return {"constraints": [f"x1 + x3 == {c}", "x2 >= 0", f"x4 <= {1e13 * c}"]}

    assert assert_same_in_any_units(declare, solver).coef[1] == 0
    for floor in (1e-13, 0.3):
        assert (
            ci.solve(ci.Program(X, Y, constraints=f"x2 >= {floor}"), solver=solver).coef[1] >= floor
        )


@pytest.mark.parametrize(
    "declare",
    [
        lambda c, v: {"loss": ci.Quantile(0.23), "penalty": ci.Lasso(0.05)},
        lambda c, v: {"loss": ci.Huber(v), "penalty": ci.Lasso(0.1 * v)},
        lambda c, v: {"penalty": ci.GroupLasso(0.2 * v, [["x3", "x4"]])},
        lambda c, v: {"loss": Insensitive(v / 2), "penalty": Fused(0.1)},
        lambda c, v: {"loss": ci.Absolute(), "penalty": Fused(0.05, weights={"x4": np.inf})},
    ],
)
def test_losses_and_penalties(declare):
    assert assert_same_in_any_units(declare).coef.any()


@pytest.mark.parametrize("solver", ["CLARABEL", "ECOS", "HIGHS"])
def test_an_outlier_does_not_erase_the_coefficients_of_a_robust_fit(solver):
    options = {"loss": ci.Quantile(0.43), "penalty": ci.Lasso(0.02)}
    mild = ci.solve(ci.Program(X, np.append(1e2, Y[1:]), **options))
    wild = ci.solve(ci.Program(X, np.append(1e6, Y[1:]), **options), solver=solver)
    assert mild.coef.any()
    np.testing.assert_allclose(wild.coef, mild.coef, atol=1e-3)


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("loss", [ci.Squared(), ci.Quantile(0.2), ci.Huber(3.0), Insensitive(2.0)])
@pytest.mark.parametrize("penalty", [ci.Lasso(0.3), ci.ElasticNet(0.3), Fused(0.3)])
def test_the_scaled_objective_is_a_fixed_multiple_of_the_original(loss, penalty, intercept):
    program = ci.Program(
        X * [1, 100, 0.01, 5],
        7 * Y,
        loss=loss,
        penalty=penalty,
        intercept=intercept,
        sample_weight=np.arange(50) % 3,
    )
    scaled, scaling = scale(program)
    ratios = []
    for point in np.random.default_rng(0).normal(size=(3, 5)):
        coef, level = point[:4], point[4] * intercept
        restored = scaling.restore(coef, level)
        np.testing.assert_allclose(np.append(*scaling.reduce(*restored)), [*coef, level])
        ratios.append(program.objective(*restored) / scaled.objective(coef, level))
    np.testing.assert_allclose(ratios, ratios[0])


@pytest.mark.parametrize("loss", [ci.Squared(), ci.Huber(0.5), ci.Quantile(0.2)])
@pytest.mark.parametrize("value", [0.001, 0.37, 1, 100, 1000])
def test_a_constant_column_cannot_meet_a_bound_on_the_fit_by_rounding(loss, value):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 2))
    y = X[:, 0] + rng.normal(size=80)
    wider = np.column_stack([X, np.full(80, value)])
    model = ci.Model(loss=loss, constraints=lambda b: b.fitted >= -1)
    fit, expected = model.fit(wider, y), model.fit(X, y)
    assert expected.binding
    np.testing.assert_allclose(fit.fitted, expected.fitted, atol=1e-8)
