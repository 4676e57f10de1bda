"""Test whether selection forecasts the S&P 500 better than a fixed CAViaR(1,1), from 2008 on.

Every loss is relative to that of the fixed model in abs(y). Needs sp500_daily.csv (Date, Close) in
the folder CONVEXINF_DATA, and under a CPU minute.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import convexinf as ci

LEVELS = (0.01, 0.05, 0.10)
WINDOW, REFIT_EVERY, FIRST = 1000, 100, "2008-01-01"
RULES = {
    "fixed": {"method": "caviar11"},
    "selected": {},
    "asymmetric, fixed": {"regressors": "asymmetric", "method": "caviar11"},
    "asymmetric, selected": {"regressors": "asymmetric", "margin": 10},
}


def excess(own: np.ndarray, base: np.ndarray) -> tuple[float, float]:
    """Return the percentage by which a mean loss exceeds the baseline's, and its HAC error."""
    ratio = own.mean() / base.mean()
    influence = (own - ratio * base) / base.mean()
    variance = np.asarray(ci.resampling.long_run_covariance(influence, lags=60)).item()
    return 100 * (ratio - 1), 100 * np.sqrt(variance / len(own))


def main() -> None:
    prices = ci.read_table(Path(os.environ["CONVEXINF_DATA"]) / "sp500_daily.csv")["Close"]
    returns = ci.data.returns_from_prices(prices, units="percent", log=True)
    returns = returns.iloc[returns.index.searchsorted(FIRST) - WINDOW :]
    rolling, rows = {"window": WINDOW, "refit_every": REFIT_EVERY, "progress": True}, {}
    for tau in LEVELS:
        losses = {}
        for name, options in RULES.items():
            forecasts = ci.rolling_var(returns, tau=tau, **rolling, **options)
            losses[name] = ci.Quantile(tau).value((returns[WINDOW:] - forecasts).to_numpy())
            test = ci.backtest(returns, forecasts, tau=tau, pvalues="asymptotic").table.iloc[0]
            gap = (0.0, 0.0) if name == "fixed" else excess(losses[name], losses["fixed"])
            rows[tau, name] = [*gap, 100 * test["hit_rate"], test["dq_pvalue"]]
    print(f"{len(returns) - WINDOW:,} forecasts from {FIRST}")
    table = pd.DataFrame(rows, index=["excess %", "error", "hits %", "dq p-value"]).T
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
