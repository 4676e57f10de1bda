import numpy as np
import pytest
from scipy import signal, stats

from convexinf.resampling.cosines import CosineMeans, cosine_freedom, cosine_means


def test_covariance_is_the_mean_square_of_explicit_cosine_sums():
    data = np.random.default_rng(0).normal(size=(125, 3)) + 4
    found = cosine_means(data)
    waves = np.cos(np.pi * np.outer(np.arange(1, 11), np.arange(125) + 0.5) / 125)
    sums = np.sqrt(2 / 125) * waves @ data
    assert found.freedom == 10  # 0.4 * 125^(2/3)
    np.testing.assert_allclose(found.covariance, sums.T @ sums / 10 / 125)
    np.testing.assert_allclose(found.std_error**2, found.covariance.diagonal())


def test_persistence_and_horizon_lower_the_freedom():
    noise = np.random.default_rng(1).normal(size=1000)
    slow = signal.lfilter([1], [1, -0.95], noise)
    assert [cosine_freedom(noise, horizon) for horizon in (1, 40, 500)] == [40, 10, 2]
    assert cosine_freedom(np.column_stack([noise, 1e200 * slow])) == cosine_freedom(slow) < 20


def test_draws_match_brute_force_t_ratios():
    rng = np.random.default_rng(2)
    found = CosineMeans(np.zeros(3), rng.normal(size=(5, 3)) + rng.normal(size=(5, 1)))
    brute = rng.multivariate_normal(np.zeros(3), found.covariance, (5000, 6))
    ratios = brute[:, 0] / np.sqrt(np.mean(brute[:, 1:] ** 2, axis=1))
    drawn = found.draw(n_resamples=5000, rng=0).values
    assert stats.kstest(drawn[:, 2], stats.t(5).cdf).pvalue > 0.001
    assert stats.ks_2samp(drawn.max(axis=1), ratios.max(axis=1)).pvalue > 0.001


def test_units_and_constant_columns():
    data = np.random.default_rng(3).normal(size=(60, 9))
    data[:, 1] = 0.1
    plain, scaled = cosine_means(data), cosine_means(data * np.logspace(-9, 9, 9))
    first, second = (means.draw(n_resamples=50, rng=0).values for means in (plain, scaled))
    assert plain.std_error[1] == 0
    assert not first[:, 1].any()
    assert first == pytest.approx(second, rel=1e-6)
