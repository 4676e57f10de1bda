import numpy as np
import pytest

import convexinf as ci
from convexinf.dominance.conditional import gaps


def test_batched_refits_equal_cvxpy(small, run):
    x, y, z = small()
    result = run(x, y, z)
    pair, rng = gaps.Pair(result.fits, z), np.random.default_rng(1)
    rows, errors = rng.integers(200, size=(2, 200)), rng.normal(size=(2, 2, 200))
    mean, scale, residuals = gaps.refit(pair, rows, errors)

    def through_cvxpy(columns, response):
        X = z[columns].to_numpy()
        statement = ci.Program(X[rows[1]], response).to_cvxpy()
        statement.problem.solve(solver="CLARABEL")
        return statement.intercept.value + X @ statement.coef.value

    for j in range(2):
        drawn = pair.mean[j, rows[1]] + pair.scale[j, rows[1]] * errors[j, 1]
        g = through_cvxpy(result.mean_selected, drawn)
        e = drawn - g[rows[1]]
        sigma = np.maximum(through_cvxpy(result.scale_selected, np.abs(e)), np.abs(e).mean() / 4)
        np.testing.assert_allclose(mean[1, j], g, atol=1e-7)
        np.testing.assert_allclose(scale[1, j], sigma, atol=1e-7)
        np.testing.assert_allclose(residuals[1, j], e / sigma[rows[1]], atol=1e-6)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("options", [{}, {"recipe": "paper", "grid_points": 300}])
def test_compiled_and_plain_bootstraps_agree(small, run, monkeypatch, order, options):
    pytest.importorskip("numba")
    compiled = run(*small(), order=order, **options)
    monkeypatch.setattr(gaps, "has_numba", lambda: False)
    plain = run(*small(), order=order, **options)
    np.testing.assert_allclose(plain.draws.values, compiled.draws.values, atol=1e-8)
