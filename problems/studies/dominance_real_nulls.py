"""Size of the plain, almost and Lorenz tests on real returns, with the null imposed.

Usage: python dominance_real_nulls.py REPLICATIONS [industries] [stocks]

CONVEXINF_DATA names a folder with french/49_Industry_Portfolios.csv, from Kenneth French's data
library, and panel/sp500_stocks_monthly_2000_2020.csv, with the columns date, ticker and ret.
"""

import functools
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import convexinf as ci


@functools.cache
def industry_returns() -> np.ndarray:
    file = Path(os.environ["CONVEXINF_DATA"], "french", "49_Industry_Portfolios.csv")
    return ci.read_table(file).loc["1970":].to_numpy()


@functools.cache
def stock_moves() -> np.ndarray:
    file = Path(os.environ["CONVEXINF_DATA"], "panel", "sp500_stocks_monthly_2000_2020.csv")
    panel = pd.read_csv(file).pivot(index="ticker", columns="date", values="ret")
    return panel.filter(like="2019").dropna().abs().to_numpy()


def industries(rng: np.random.Generator, months: int) -> dict[str, Any]:
    """Swap two industries at random in blocks of months, so that x and y have one distribution."""
    returns = industry_returns()
    a, b = returns[:, rng.choice(returns.shape[1], 2, replace=False)].T
    swapped = np.repeat(rng.random(len(a)) < 0.5, months)[: len(a)]
    return {"x": np.where(swapped, a, b), "y": np.where(swapped, b, a)}


def stocks(rng: np.random.Generator, firms: int = 100) -> dict[str, Any]:
    """Survey the absolute monthly returns of 2019 twice, favouring calm and then wild stocks."""
    moves, surveys = stock_moves(), []
    for tilt in (-1, 1):
        chances = moves.mean(axis=1) ** tilt
        drawn = rng.choice(len(moves), firms, p=chances / chances.sum())
        surveys.append((moves[drawn].ravel(), np.repeat(1 / chances[drawn], moves.shape[1])))
    (x, y), weights = zip(*surveys, strict=True)
    clusters = [np.repeat(np.arange(firms), moves.shape[1])] * 2
    return {"x": x, "y": y, "weights": weights, "clusters": clusters, "sampling": "independent"}


PLAIN, ALMOST = ci.dominance_test, ci.almost_dominance_test
CELLS = {
    industries: [
        {"procedure": ALMOST, "months": 6, "order": 1},
        {"procedure": ALMOST, "months": 6, "order": 2},
        {"procedure": PLAIN, "months": 6, "order": 1},
    ],
    stocks: [{"procedure": test} for test in (PLAIN, ALMOST, ci.lorenz_dominance_test)],
}

if __name__ == "__main__":
    if "CONVEXINF_DATA" not in os.environ or len(sys.argv) < 2:
        sys.exit(__doc__)
    options = {"settings": {"n_resamples": 199}, "replications": int(sys.argv[1]), "rng": 73190446}
    for design, cells in CELLS.items():
        if design.__name__ in (sys.argv[2:] or [design.__name__]):
            print(ci.simulate(design, PLAIN, cells=cells, **options), flush=True)
