import numpy as np
import pytest

import convexinf as ci
from convexinf.solvers import batch
from convexinf.solvers.batch import batched_least_squares, batched_quantile_fits, batched_refits
from convexinf.solvers.least_squares.direct import basis_of

RNG = np.random.default_rng(0)
X = (RNG.normal(size=(101, 3)) + 0.2 * RNG.normal(size=(4, 101, 3))) * [0, 1, 1] + [1, 0, 0]
Y = X[0] @ [1, -1, 0.5] + RNG.standard_t(3, (4, 101))
SIGNS = -np.eye(3, 4)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"rows": SIGNS, "start": np.array([5.0, -2.0, 1.0])},
        {"rows": np.array([[1.0, 0, 1, -2], [0, -1, 0, 0]]), "equal": [True, False]},
        {"rows": SIGNS + RNG.uniform(size=(4, 3, 1)) * [0, 0, 0, 1]},
    ],
)
@pytest.mark.parametrize("y", [Y, Y[0]])
def test_a_batch_equals_cvxpy_one_fit_at_a_time(options, y, monkeypatch):
    expected = batched_quantile_fits(X, y, 0.3, solver="CLARABEL", **options)
    monkeypatch.setattr(batch, "solve", None)  # the batch must not need it
    for solver in (None, "highs-dual"):
        coefs, losses = batched_quantile_fits(X, y, 0.3, solver=solver, **options)
        np.testing.assert_allclose(coefs, expected[0], rtol=1e-6)
    residuals = y - np.einsum("gnk,gk->gn", X, coefs)
    np.testing.assert_allclose(losses, ci.Quantile(0.3).value(residuals).mean(axis=1))


def test_units_do_not_matter():
    units = np.array([1e8, 1, 1e-8])
    coefs, losses = batched_quantile_fits(X, Y, 0.3, rows=SIGNS)
    other = batched_quantile_fits(X * units, 1e-9 * Y, 0.3, rows=SIGNS)
    assert (coefs == 0).any()
    np.testing.assert_allclose(other[0] * units * 1e9, coefs, rtol=1e-9)
    np.testing.assert_allclose(other[1] * 1e9, losses)


@pytest.mark.parametrize("solver", [None, "highs-dual"])
def test_only_the_member_whose_constraints_conflict_has_no_answer(solver):
    rows = np.array([[[0, -1, 0, 1], [0, 1, 0, -cap]] for cap in (2.0, 0.0, 1.0, 3.0)])
    coefs, losses = batched_quantile_fits(X, Y, 0.3, rows=rows, solver=solver)
    np.testing.assert_allclose(coefs[:, 1], [1, np.nan, 1, 1])
    assert np.isinf(losses).tolist() == [False, True, False, False]


@pytest.mark.parametrize("intercept", [False, True])
def test_batched_least_squares_equals_a_named_solver(intercept):
    rng, units = np.random.default_rng(0), np.array([1e-6, 1.0, 1e6])
    X, Y = (rng.normal(size=(2, 30, 3)) + 1) * units, rng.normal(size=(2, 30, 2))
    found = batched_least_squares(X, Y, intercept=intercept)
    named = batched_least_squares(X, Y, intercept=intercept, solver="CLARABEL")
    np.testing.assert_allclose(found.predict(X), named.predict(X), atol=1e-6)
    assert not np.array_equal(found.coef, named.coef)
    np.testing.assert_array_equal(found.rank, 3 + intercept)


def test_batched_least_squares_on_collinear_and_constant_columns():
    x, y = np.random.default_rng(1).normal(size=(2, 40))
    X = np.column_stack([x, 100 * x, np.full(40, 0.1)])
    found = batched_least_squares(X, y[:, None], intercept=True)
    np.testing.assert_allclose(found.coef[:, 0], ci.solve(ci.Program(X, y)).coef)
    assert (found.rank, found.coef[2, 0]) == (2, 0)


def test_the_root_gives_the_inverse_of_the_cross_product():
    X = np.random.default_rng(0).normal(size=(4, 30, 3)) * [1e-3, 1, 1e3]
    root = batched_least_squares(X, X[..., :1]).root
    np.testing.assert_allclose(root @ root.mT, np.linalg.inv(X.mT @ X), rtol=1e-8)


def test_refits_on_a_basis_leave_an_unidentified_direction_at_zero():
    x, y = np.random.default_rng(0).normal(size=(2, 50))
    rare = np.arange(50) == 0
    basis = basis_of(np.column_stack([1e200 * x, -1e-200 * x, np.full(50, 0.1), rare]))
    np.testing.assert_allclose(basis.T @ basis, np.eye(3), atol=1e-12)
    coef, _ = batched_refits(basis[1:], y[1:, None])
    np.testing.assert_allclose(coef[:, 0], np.linalg.lstsq(basis[1:], y[1:], rcond=1e-9)[0])
