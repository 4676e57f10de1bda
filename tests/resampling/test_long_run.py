import numpy as np
import pytest
import statsmodels.api as sm
from scipy import signal, stats

import convexinf as ci
from convexinf.resampling import long_run_variance
from convexinf.resampling.long_run import cosine_rule
from convexinf.resampling.options import ResamplingOptions
from convexinf.resampling.ratios import draw_t_ratios


def autoregression(rng, slope, shape):
    shocks = rng.normal(size=(shape[0] + 200, shape[1])) * np.sqrt(1 - slope**2)
    return signal.lfilter([1], [1, -slope], shocks, axis=0)[200:]


def rejection_rate(series, **options):
    found = long_run_variance(series, **options)
    return np.mean(2 * stats.t.sf(np.abs(found.mean / found.std_error), found.df) <= 0.05)


@pytest.mark.parametrize(
    ("n", "slope", "noise", "most"),
    [(60, 0, 0, 0.065), (250, 0, 0, 0.065), (250, 0.8, 0, 0.075), (1000, 0.95, 2.5, 0.08)],
)
def test_size_under_white_noise_memory_and_a_hidden_drift(n, slope, noise, most):
    rng, samples = np.random.default_rng(0), 3000
    series = autoregression(rng, slope, (n, samples)) + noise * rng.normal(size=(n, samples))
    error = 2 * np.sqrt(0.05 * 0.95 / samples)
    assert 0.035 - error <= rejection_rate(series) <= most + error


def test_the_variance_is_a_weighted_sum_of_squared_cosine_projections():
    x = autoregression(np.random.default_rng(1), 0.5, (200, 1))
    rule, found = cosine_rule(x, 1, x[:, :0]), long_run_variance(x)
    waves = np.cos(
        np.pi * np.outer(np.arange(1, len(rule.weights) + 1), np.arange(200) + 0.5) / 200
    )
    squares = (waves @ x[:, 0]) ** 2 * 2 / 200
    each = [squares[:v].mean() for v in range(1, len(squares) + 1)]
    assert found.variance[0] == pytest.approx(rule.bias[0] * (rule.weights[:, 0] @ each))
    assert found.std_error[0] ** 2 == pytest.approx(found.variance[0] / 200)


def test_lags_give_newey_and_west():
    x = autoregression(np.random.default_rng(2), 0.5, (150, 1))[:, 0]
    peer = sm.OLS(x, np.ones(150)).fit(cov_type="HAC", cov_kwds={"maxlags": 4})
    assert long_run_variance(x, lags=4).std_error == pytest.approx(peer.bse)


def test_units_and_neighbouring_columns_change_nothing_unless_the_rule_is_common():
    rng = np.random.default_rng(3)
    x = np.hstack(
        [rng.normal(size=(400, 1)), autoregression(rng, 0.9, (400, 1)), np.ones((400, 1))]
    )
    found, scaled = long_run_variance(x), long_run_variance(1e-90 * x + 3e-90)
    np.testing.assert_allclose(scaled.std_error * 1e90, found.std_error)
    assert found.std_error[0] == pytest.approx(long_run_variance(x[:, 0]).std_error[0])
    assert found.std_error[2] == 0
    assert found.df[0] > 2 * found.df[1]
    np.testing.assert_allclose(long_run_variance(x, common=True).df, found.df[1], rtol=1e-3)
    assert long_run_variance(x[:, 0], horizon=20).df[0] <= 8


def test_the_variance_moves_smoothly_with_the_data():
    rng = np.random.default_rng(4)
    noise, slow = rng.normal(size=(200, 1)), autoregression(rng, 0.9, (200, 1))
    found = long_run_variance(noise + slow * np.linspace(0, 1.5, 3000))
    assert np.abs(np.diff(np.log(found.std_error))).max() < 0.005
    assert np.abs(np.diff(np.log(found.df))).max() < 0.02


def test_drawn_ratios_follow_students_law():
    errors = np.random.default_rng(5).normal(size=(12, 3))
    ratios = draw_t_ratios(errors, 6, ResamplingOptions(n_resamples=4000, rng=0))
    assert stats.kstest(ratios[:, 1], stats.t(6).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [([1.0, 2.0], {}, "3 rows"), (np.arange(9.0), {"horizon": 3, "lags": 1}, "lags must")],
)
def test_bad_input(data, options, message):
    with pytest.raises(ci.InputError, match=message):
        long_run_variance(data, **options)
