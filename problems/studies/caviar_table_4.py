"""Rebuild Table 4 of Cai, Fang and Tian (2024): 500 one-day forecasts of the S&P 500.

Needs sp500_daily.csv (Date, Close) in the folder CONVEXINF_DATA, and about two CPU minutes.
"""

import os
from pathlib import Path

import pandas as pd

import convexinf as ci

LEVELS = (0.01, 0.05, 0.10)
# Each forecaster's options, and its published hits at the three levels.
FORECASTERS = {
    "riskmetrics": ({"method": "riskmetrics"}, (11, 39, 63)),
    "garch": ({"method": "garch", "refit_every": 10}, (12, 34, 59)),
    "garch-t": ({"method": "garch-t", "refit_every": 10}, (5, 37, 64)),
    "garch-evt": ({"method": "garch-evt", "refit_every": 10}, (2, 6, 22)),
    "garch-t-evt": ({"method": "garch-t-evt", "refit_every": 10}, (1, 6, 22)),
    "qar": ({"method": "qar"}, (2, 24, 63)),
    "caviar11": ({"method": "caviar11"}, (2, 29, 59)),
    "caviar": ({}, (2, 25, 58)),
    "caviar, paper": ({"recipe": "paper", "refit_every": 5}, (2, 25, 58)),
    "caviar, paper, cv": ({"recipe": "paper", "strength": "cv", "refit_every": 25}, (2, 25, 58)),
}


def main() -> None:
    prices = ci.read_table(Path(os.environ["CONVEXINF_DATA"]) / "sp500_daily.csv")["Close"]
    closes = prices["2017-04-17":"2023-03-31"]
    returns = ci.data.returns_from_prices(closes, units="percent", log=True)
    tables = []
    for position, tau in enumerate(LEVELS):
        forecasts = {
            name: ci.rolling_var(returns, tau=tau, window=1000, progress=True, **options)
            for name, (options, _) in FORECASTERS.items()
        }
        table = ci.backtest(returns, forecasts, tau=tau).table
        table.insert(1, "published_hits", [hits[position] for _, hits in FORECASTERS.values()])
        tables.append(table)
    print(pd.concat(tables).round(4).to_string())


if __name__ == "__main__":
    main()
