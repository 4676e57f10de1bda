import numpy as np
import pytest

import convexinf as ci
from convexinf.solvers import batch
from convexinf.solvers.batch import batched_quantile_fits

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
        {
            "rows": SIGNS + RNG.uniform(size=(4, 3, 1)) * [0, 0, 0, 1],
            "costs": np.array([0, 0, 0.2]),
        },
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
