"""A multiplier is the slope of the optimum in its constraint's bound, in the user's units."""

import cvxpy as cp
import numpy as np
import pytest

import convexinf as ci
from convexinf.programs.feasibility import part_labels
from convexinf.solvers.lazy import solve_lazily

RNG = np.random.default_rng(3)
X = (RNG.normal(size=(60, 3)) + 2) * [1, 100, 0.01]
Y = 1000 * (X @ [1, -0.01, 50] + RNG.standard_t(4, 60))
UNITS = np.array([1e3, 1e1, 1e3, 1e5, 1e3])  # of the bounds that `shifts` move


def program(shifts, curved=False, **options):
    a, b, c, d, e = (UNITS * shifts).tolist()
    constraints = [
        f"2 * x1 + intercept == {900 + a}",
        f"x2 >= {1 - b}",
        lambda t: [t["x1"] <= 9e3 + c, t["x3"] <= 1e4 + d],
        lambda t: (cp.sum(cp.abs(t.fitted)) / 60 if curved else cp.sum(t.fitted) / 60) <= 1e3 + e,
    ]
    return ci.Program(X, Y, constraints=constraints, **options)


def optimum(stated):
    found = ci.solve(stated, solver="CLARABEL")
    return stated.objective(found.coef, found.intercept)


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize(
    ("options", "solvers"),
    [
        ({"penalty": ci.Lasso(20.0)}, [None, "CLARABEL", "ECOS", "OSQP", "HIGHS", "SCS"]),
        ({"loss": ci.Quantile(0.7), "penalty": ci.Lasso(0.02)}, [None, "CLARABEL", "HIGHS"]),
        ({"loss": ci.Absolute(), "sample_weight": np.arange(60) % 3}, [None, "ECOS"]),
    ],
)
def test_multipliers_are_the_slopes_of_the_optimum(options, solvers, curved):
    slopes = [
        optimum(program(-step, curved, **options)) - optimum(program(step, curved, **options))
        for step in 1e-5 * np.eye(5)
    ] / np.array(2e-5)
    assert np.count_nonzero(np.abs(slopes) > 1e-3 * np.abs(slopes).max()) >= 2
    vertex = "loss" in options and not curved
    for solver in [*solvers, *["highs-dual", "OSQP", "SCS"] * vertex]:
        found = ci.solve(program(np.zeros(5), curved, **options), solver=solver)
        np.testing.assert_allclose(found.multipliers * UNITS, slopes, atol=1e-4 * max(abs(slopes)))


@pytest.mark.parametrize("curved", [False, True])
def test_parts_are_labelled(curved):
    labels = part_labels(program(np.zeros(5), curved))
    assert labels[1:] == ["x2 >= 1.0", "constraint 3 [1]", "constraint 3 [2]", "constraint 4"]
    assert ci.solve(ci.Program(X, Y)).multipliers is None


@pytest.mark.parametrize("intercept", [True, False])
def test_affine_functions_become_the_rows_that_they_state(intercept):
    def limits(b):
        return [
            cp.NonNeg(cp.diff(b.fitted[:3]) - b.intercept),
            b.all <= [1, np.inf, 3],
            cp.Zero(2 * b["x2"] - 7),
        ]

    linear = ci.Program(X, Y, constraints=["x1 >= 1", limits], intercept=intercept).linear_rows
    coef, level = np.array([0.5, -2.0, 4.0]), 3.0 * intercept
    expected = [0.5, *(level - np.diff(X[:3] @ coef)), -0.5, -1, 1, 11]
    np.testing.assert_allclose(linear.excess(coef, level), expected)
    assert linear.equal.tolist() == [False] * 6 + [True]
    assert linear.owner.tolist() == [0] + [1] * 6


@pytest.mark.parametrize(
    "function", [lambda b: cp.norm(b.all) <= 1, lambda b: b.all <= cp.Variable(3, nonpos=True)]
)
def test_other_functions_give_no_rows(function):
    assert ci.Program(X, Y, constraints=["x1 >= 0", function]).linear_rows is None


def test_many_rows_are_imposed_only_as_needed():
    sizes, clarabel = [], ci.get_solver("CLARABEL")

    class Lazy:
        name, supports = "lazy", clarabel.supports

        def solve(self, program, strengths):
            return solve_lazily(self.some_rows, program, strengths, above=10)

        def some_rows(self, program, strengths):
            sizes.append(len(program.linear_rows.equal))
            return clarabel.solve(program, strengths)

    stated = ci.Program(X, Y, penalty=ci.Lasso(1.0), constraints=lambda b: b.fitted >= 0)
    lazily, whole = (
        ci.solvers.solve_path(stated, [3e3, 100, 1], solver=s) for s in (Lazy(), clarabel)
    )
    assert sizes[0] == 0 < sizes[-1] < 40
    for one, other in zip(lazily, whole, strict=True):
        np.testing.assert_allclose(one.coef, other.coef, rtol=1e-5)
        np.testing.assert_allclose(one.multipliers, other.multipliers, atol=1e-3)


@pytest.mark.parametrize("intercept", [True, False])
def test_plain_bounds_give_the_rows_that_cvxpy_does(intercept):
    def bounds(every, fitted):
        return [every >= [1, -np.inf, 3], fitted <= Y, every == 2, fitted >= 0.1]

    plain, derived = (
        ci.Program(X, Y, constraints=function, intercept=intercept).linear_rows.rows
        for function in (lambda b: bounds(b.all, b.fitted), lambda b: bounds(b.all[:], b.fitted[:]))
    )
    np.testing.assert_array_equal(plain, derived)


def test_a_constraint_with_variables_of_its_own_has_its_multipliers():
    def budget(b):
        sizes = cp.Variable(b.all.size)
        return [sizes >= b.all, sizes >= -b.all, cp.sum(sizes) <= 1e-3]

    plain = ci.Model(constraints=lambda b: cp.norm1(b.all) <= 1e-3).fit(X, Y).multipliers.item()
    for constraints in ([budget], ["x1 <= 1e6", budget]):
        fit = ci.Model(constraints=constraints).fit(X, Y)
        assert 0 < fit.multipliers.iloc[-1] == pytest.approx(plain, rel=1e-4)
        assert "budget, relation 3" in fit.summary()


def test_the_parts_of_a_matrix_and_of_several_cones_line_up_with_their_multipliers():
    free = ci.Model().fit(X, Y).coef.abs().to_numpy()
    limits = np.tile(10 * free, (2, 1))
    limits[1, 0], limits[0, 2] = free[0] / 2, np.inf
    fit = ci.Model(constraints=lambda b: cp.abs(cp.vstack([b.all, b.all])) <= limits).fit(X, Y)
    assert np.flatnonzero(fit.multipliers).tolist() == [1]
    cones = ci.Model(constraints=lambda b: cp.SOC(np.ones(2), cp.vstack([b.all, b.all]).T))
    assert cones.fit(X, Y).multipliers.isna().tolist() == [True]
