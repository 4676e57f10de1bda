import numpy as np
import pytest
from scipy import signal, stats

import convexinf as ci
from convexinf.resampling import GaussianMultiplier, long_run_covariance


def test_critical_value_of_independent_maxima():
    draws = GaussianMultiplier(np.eye(5)).draw(lambda z: z.max(axis=1), n_resamples=40_000, rng=0)
    level = 1 - stats.norm.cdf(draws.critical_value(0.05)) ** 5
    assert level == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / 40_000))


def test_singular_covariance_and_units():
    scores = np.random.default_rng(0).normal(size=(50, 2)) @ [[1, 0, 1, 0], [0.5, 1, 1.5, 0]]
    z = GaussianMultiplier.from_scores(scores).draw(n_resamples=20_000, rng=0).values
    covariance = scores.T @ scores
    np.testing.assert_allclose(z[:, 2], z[:, 0] + z[:, 1], atol=1e-9)
    np.testing.assert_allclose(np.cov(z.T), covariance, atol=0.04 * covariance.max())
    units = np.array([1e-8, 1, 1e8, 3])
    rescaled = GaussianMultiplier.from_scores(scores * units).draw(n_resamples=20_000, rng=0)
    np.testing.assert_allclose(rescaled.values / units, z, atol=1e-8)


@pytest.mark.parametrize("matrix", [[[1, 2], [2, 1]], [[1, 0.5], [0, 1]], [[-1.0]], [[1, 2]]])
def test_invalid_covariance(matrix):
    with pytest.raises(ci.InputError, match="covariance must be"):
        GaussianMultiplier(matrix)


@pytest.mark.parametrize(("lags", "used"), [(0, 0), (7, 7), (None, 4)])
def test_newey_west_matches_statsmodels(lags, used):
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    x = np.random.default_rng(0).normal(1, 1, size=(216, 3))
    expected = S_hac_simple(x - x.mean(axis=0), nlags=used) / 216
    np.testing.assert_allclose(long_run_covariance(x, lags=lags), expected)
    uncentred = long_run_covariance(x, lags=lags, center=False)
    np.testing.assert_allclose(uncentred, S_hac_simple(x, nlags=used) / 216)


def test_prewhitening_removes_the_bias_in_any_units():
    x = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=(2, 20_000))).T
    # The true value is 100; the autoregression's error gives a standard error of about 7.
    whitened = long_run_covariance(x, prewhiten=True)
    np.testing.assert_allclose(whitened.diagonal(), 100, atol=28)
    assert long_run_covariance(x).diagonal().max() < 70
    mixing = np.array([[1e-9, 0, 1e3], [0, 1, 1e3]])
    mixed = long_run_covariance(x @ mixing, prewhiten=True)
    np.testing.assert_allclose(mixed, mixing.T @ whitened @ mixing, rtol=1e-6)
