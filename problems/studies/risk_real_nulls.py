"""Size of the backtests on nulls made from the S&P 500, 1999 to 2018.

    python problems/studies/risk_real_nulls.py [REPLICATIONS]

A GJR-GARCH fit splits the returns into volatilities and residuals. "real path" keeps a stretch of
those volatilities and draws the residuals afresh, so that the true forecasts are known. "real
shocks" feeds the residuals to `backtest_leverage`, where each one also moves later volatility.
"""

import functools
import sys
from typing import Any

import numpy as np
from arch import arch_model

import convexinf as ci
from convexinf.options import Array

PATHS = 100_000
CELLS = [
    {"kind": "real path", "n": 500, "tau": 0.01, "horizon": 1},
    {"kind": "real path", "n": 1000, "tau": 0.025, "horizon": 10},
    {"kind": "real shocks", "n": 1000, "tau": 0.025, "horizon": 1},
    {"kind": "real shocks", "n": 1000, "tau": 0.025, "horizon": 10},
]


@functools.cache
def split() -> tuple[Array, Array]:
    """Return the volatilities and the residuals."""
    prices = ci.data.load_dataset("sp500")["Adj Close"]
    returns = ci.data.returns_from_prices(prices, units="percent", log=True)
    fit = arch_model(returns.to_numpy(), o=1).fit(disp="off")
    return fit.conditional_volatility, fit.std_resid


@functools.cache
def true_forecasts(tau: float, horizon: int) -> Array:
    """Return the quantile and shortfall of the sum that starts on each day."""
    volatility, residuals = split()
    shocks = np.random.default_rng(0).choice(residuals, (horizon, PATHS))
    shocks, forecasts = shocks if horizon > 1 else residuals[None], []
    beyond = round(tau * shocks.shape[1])
    for span in np.lib.stride_tricks.sliding_window_view(volatility, horizon):
        sums = np.partition(span @ shocks, beyond)
        forecasts.append([(sums[beyond] + sums[:beyond].max()) / 2, sums[:beyond].mean()])
    return np.array(forecasts)


def real_null(*, rng: np.random.Generator, kind: str, n: int, tau: float, horizon: int) -> Any:
    """Draw returns and n correct forecasts of them."""
    volatility, residuals = split()
    if kind == "real shocks":
        design = {"n": n, "tau": tau, "horizon": horizon, "shocks": residuals}
        return ci.simulation.backtest_leverage(rng=rng, **design)
    rows = n + horizon - 1
    first = rng.integers(horizon, len(volatility) - rows)
    y = volatility[first : first + rows] * rng.choice(residuals, rows)
    q, e = true_forecasts(tau, horizon)[first - horizon + 1 :][:rows].T
    return {"y": y, "quantiles": q, "shortfalls": e, "tau": tau, "horizon": horizon}


if __name__ == "__main__":
    study = ci.simulate(
        real_null,
        ci.backtest,
        measure=ci.simulation.backtest_rejections,
        cells=[cell | {"n_resamples": 199} for cell in CELLS],
        replications=int(sys.argv[1]) if sys.argv[1:] else 1000,
        rng=77310405,
    )
    print(study)
