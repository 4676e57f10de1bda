import cvxpy as cp
import numpy as np
import pytest

from convexinf.solvers.least_squares.batched import constrain


def problems(rng, count, k):
    X = rng.normal(size=(count, 3 * k + 2, k)) + rng.normal(size=(count, 3 * k + 2, 1))
    return 2 * rng.normal(size=(count, k)), X, np.linalg.inv(X.swapaxes(1, 2) @ X)


@pytest.mark.parametrize(("k", "m"), [(1, 2), (2, 4), (5, 9), (4, 300)])
def test_equals_clarabel_with_redundant_rows_in_any_units(k, m):
    rng = np.random.default_rng(m)
    free, X, inverse = problems(rng, 500, k)
    normals, inside = rng.normal(size=(m, k)), rng.normal(size=k)
    equal = (np.arange(m) == 0) & (k > 2)
    offsets = -normals @ inside - rng.random(m) * ~equal
    normals, offsets, equal = (np.concatenate([v, v[:2]]) for v in (normals, offsets, equal))
    coef, moved = constrain(free, inverse, normals, offsets, equal)
    assert np.isfinite(coef).all() and moved.any()
    assert np.array_equal(moved, (coef != free).any(axis=1))
    for i in range(4):
        c = cp.Variable(k)
        rows = [normals @ c + offsets <= 0, cp.multiply(equal, normals @ c + offsets) >= 0]
        cp.Problem(cp.Minimize(cp.sum_squares(X[i] @ (c - free[i]))), rows).solve("CLARABEL")
        np.testing.assert_allclose(coef[i], c.value, atol=1e-5)
    units = np.geomspace(1e-6, 1e6, k)
    other = constrain(
        free * units, inverse * np.outer(units, units), normals / units, offsets, equal
    )
    np.testing.assert_allclose(other[0] / units, coef, atol=1e-7)


def test_bounds_hold_exactly_and_conflicts_give_nan():
    free, _, inverse = problems(np.random.default_rng(0), 300, 3)
    normals = np.vstack([-3 * np.eye(3), np.ones(3)])
    equal = np.arange(4) == 3
    coef, _ = constrain(free, inverse, normals, np.array([0, 0, 0.3, -1]), equal)
    assert (coef >= [0, 0, 0.3 / 3]).all()
    assert 0 < (coef[:, 0] == 0).sum() == (coef[:, 0] < 1e-7).sum()
    np.testing.assert_allclose(coef.sum(axis=1), 1)
    assert np.isnan(constrain(free, inverse, normals, np.array([0, 0, 0, 1.0]), equal)[0]).all()
    assert not constrain(free, inverse, normals[:0], np.zeros(0), equal[:0])[1].any()
