import numpy as np
import pytest
from scipy import stats

import convexinf as ci
from convexinf.simulation.designs.backtests import backtest_leverage


@pytest.mark.parametrize("ends", [(0, 0), (1, 0), (0, 1), (1, 1)])
def test_duration_matches_censored_fits_by_scipy(ends):
    hits = np.repeat(np.random.default_rng(0).random(200) < 0.06, 2)
    hits[[0, -1]] = ends
    days = np.flatnonzero(hits) + 1
    waits, censored = np.diff(days), np.array([days[0], 400 - days[-1]])[~np.array(ends, bool)]

    def likelihood(**fixed):
        data = stats.CensoredData(waits, right=censored)
        law = stats.weibull_min(*stats.weibull_min.fit(data, floc=0, **fixed))
        return law.logpdf(waits).sum() + law.logsf(censored).sum()

    ratio = 2 * (likelihood() - likelihood(fc=1))
    tests = ci.backtest(np.where(hits, -2.0, 0), -np.ones(400), pvalues="asymptotic").tests
    np.testing.assert_allclose(tests.loc["duration"], [ratio, stats.chi2.sf(ratio, 1)], rtol=1e-4)


def test_shortfall_statistics_match_the_formulas_written_out():
    data = backtest_leverage(rng=0, n=1000, shocks="t5").data
    y, q, e = data["y"], data["quantiles"], data["shortfalls"]
    hit = y < q
    moments = np.column_stack([0.025 - hit, e - q + hit * (q - y) / 0.025])
    wald = 1000 * moments.mean(0) @ np.linalg.inv(moments.T @ moments / 1000) @ moments.mean(0)
    ratio = stats.ttest_1samp((e - y)[hit], 0).statistic
    tests = ci.backtest(**data, pvalues="asymptotic").tests
    np.testing.assert_allclose(tests.loc["shortfall_residuals"], [ratio, stats.norm.sf(ratio)])
    np.testing.assert_allclose(tests.loc["shortfall_calibration"], [wald, stats.chi2.sf(wald, 2)])

    scaled = ((e - y) / (q - e))[hit]
    score = stats.norm.isf(stats.ttest_1samp(scaled, 0, alternative="greater").pvalue)
    joint = (hit.sum() - 25) ** 2 / (25 * 0.975) + scaled.sum() ** 2 / 50
    found = ci.backtest(**data, n_resamples=19).tests["statistic"].filter(like="shortfall")
    np.testing.assert_allclose(found, [score, joint])
