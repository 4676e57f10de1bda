import numpy as np
import pytest
from scipy import stats

from convexinf.risk.forecasting import shocks

LEVELS = np.array([0.005, 0.025, 0.1, 0.3, 0.7, 0.99])
T6 = stats.t(6)
SAMPLE = T6.ppf((np.arange(20_000) + 0.5) / 20_000)


@pytest.mark.parametrize(
    ("ours", "law", "error"),
    [
        (shocks.Gaussian(), stats.norm(), 1e-7),
        (shocks.Student(), stats.t(4, scale=0.5**0.5), 1e-7),
        (shocks.Observed(SAMPLE), T6, 0.005),
        (shocks.ParetoTails(SAMPLE, 0.05, shocks.by_moments), T6, 0.01),
    ],
)
def test_quantiles_and_shortfalls_match_scipy(ours, law, error):
    quantiles = law.ppf(LEVELS)
    means = [law.expect(**{"ub" if q < 0 else "lb": q}, conditional=True) for q in quantiles]
    np.testing.assert_allclose(ours.quantiles(LEVELS), quantiles, rtol=error)
    np.testing.assert_allclose(ours.shortfalls(LEVELS), means, rtol=error)


def test_a_pareto_fit_by_likelihood_recovers_either_tail():
    sample = -stats.genpareto.ppf((np.arange(4000) + 0.5) / 4000, 0.25)
    levels = np.array([0.01, 0.05, 0.1])
    truth = stats.genpareto.isf(levels, 0.25)
    lower, upper = (shocks.ParetoTails(x, 0.1, shocks.by_likelihood) for x in (sample, -sample))
    np.testing.assert_allclose(lower.quantiles(levels), -truth, rtol=0.01)
    np.testing.assert_allclose(upper.shortfalls(1 - levels), (truth + 1) / 0.75, rtol=0.02)
