import pytest

import convexinf as ci


def test_forecasts_that_saw_their_outcomes_are_named(returns):
    evening = -1.645 * (returns**2).ewm(alpha=0.06).mean() ** 0.5
    with pytest.warns(ci.ConvexinfWarning, match="made after those outcomes"):
        ci.backtest(returns, evening[20:], n_resamples=19)
    assert not ci.backtest(returns, evening.shift(1)[20:], n_resamples=19).notes


def test_a_shortfall_of_another_level_is_named(returns):
    made = ci.rolling_risk(returns, tau=[0.01, 0.025], window=100, method="riskmetrics")
    with pytest.warns(ci.ConvexinfWarning, match="need both at one level"):
        ci.backtest(
            returns,
            made["quantile"][0.01],
            shortfalls=made["shortfall"][0.025],
            tau=0.01,
            n_resamples=19,
        )
