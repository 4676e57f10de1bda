import numpy as np
import pytest
from sklearn import linear_model

import convexinf as ci
from convexinf import MCP, SCAD


@pytest.fixture
def sample():
    """Each row comes twice, with the last four columns negated, so they cannot help by chance."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(101, 6))
    y = X[:, :2] @ [2.0, -1.0] + rng.normal(size=101)
    return np.vstack([X, X * [1, 1, -1, -1, -1, -1]]), np.tile(y, 2)


def test_on_orthogonal_columns_they_reach_the_published_thresholding_rules():
    draws = np.random.default_rng(0).normal(size=(50, 4))
    X, z = np.linalg.qr(draws - draws.mean(axis=0))[0] * 50**0.5, np.array([0.5, -1.5, 2.5, 5.0])
    scad, mcp = [0, -0.5, (2.7 * 2.5 - 3.7) / 1.7, 5], [0, -0.5 * 1.5, 1.5 * 1.5, 5]
    for kind, expected in [(SCAD, scad), (MCP, mcp)]:
        found = ci.Model(penalty=kind(1.0, reweight=40)).fit(X, X @ z).coef
        np.testing.assert_allclose(found, expected, atol=1e-6)
    once = ci.Model(penalty=MCP(1.0, gamma=2, reweight=1)).fit(X, X @ z).coef
    np.testing.assert_allclose(once, [0, -0.75, 2.25, 5], atol=1e-6)


@pytest.mark.parametrize("kind", [SCAD, MCP])
@pytest.mark.filterwarnings("error")
def test_large_coefficients_are_not_shrunk(sample, kind):
    X, y = sample
    oracle = linear_model.LinearRegression().fit(X[:, :2], y).coef_
    fit = ci.Model(penalty=kind()).fit(X, y)
    np.testing.assert_allclose(fit.coef, [*oracle, 0, 0, 0, 0], atol=1e-6)
    assert ci.Model(penalty=kind(0.2), threshold=0.6).fit(X, y).selected == ["x1"]


@pytest.mark.parametrize(
    ("loss", "strength"), [(ci.Quantile(0.3), 0.07), (ci.Absolute(), 0.15), (ci.Huber(), 0.17)]
)
def test_every_loss_reaches_the_constrained_oracle_in_any_units(sample, loss, strength):
    X, y = sample
    oracle = ci.Model(loss=loss, constraints="x1 <= 1.5").fit(X[:, :2], y)
    for unit in (1, 1e-4):
        level = strength * (unit if loss == ci.Huber() else 1)
        scaled = ci.Huber(oracle.programs["fit"].loss.delta * unit) if loss == ci.Huber() else loss
        model = ci.Model(loss=scaled, penalty=SCAD(level), constraints=f"x1 <= {1.5 * unit}")
        found = model.fit(X, y * unit).coef / unit
        np.testing.assert_allclose(found, [*oracle.coef, 0, 0, 0, 0], atol=1e-4)


def test_mcp_reaches_the_optimality_conditions_on_correlated_columns():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 12)) + rng.normal(size=(150, 1))
    y = X[:, :5] @ [2, -1, 0.5, 0.35, -0.3] + rng.normal(size=150)
    fit = ci.Model(penalty=MCP(0.15, gamma=4, reweight=100, standardize=False)).fit(X, y)
    pull, used = X.T @ fit.residuals / 150, fit.coef.to_numpy() != 0
    slopes = np.sign(fit.coef) * np.maximum(0.15 - fit.coef.abs() / 4, 0)
    assert 0 < np.count_nonzero(slopes) < used.sum() < 12
    np.testing.assert_allclose(pull[used], slopes[used], atol=1e-6)
    assert np.abs(pull[~used]).max() <= 0.15


def test_bad_options(sample):
    for build in (lambda: SCAD(gamma=2), lambda: MCP(gamma=1), lambda: MCP(reweight=0)):
        with pytest.raises(ci.InputError, match=r"gamma|reweight"):
            build()
    with pytest.raises(ci.InputError, match="through Model"):
        ci.Program(*sample, penalty=SCAD(0.1))
