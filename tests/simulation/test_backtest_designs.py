import numpy as np
import pytest

from convexinf.simulation.designs.backtests import backtest_leverage


@pytest.mark.parametrize("horizon", [1, 5])
def test_correct_forecasts_are_correct(horizon):
    data = backtest_leverage(rng=0, n=100_000, tau=0.05, horizon=horizon, shocks="t5").data
    sums = np.convolve(data["y"], np.ones(horizon), "valid")[::horizon]
    q, e = (data[name][horizon - 1 :: horizon] for name in ("quantiles", "shortfalls"))
    residuals = ((e - sums) / (q - e))[sums < q]
    assert np.mean(sums < q) == pytest.approx(0.05, abs=4 * np.sqrt(0.0475 / len(q)))
    assert abs(residuals.mean()) < 4 * residuals.std() / np.sqrt(len(residuals))
