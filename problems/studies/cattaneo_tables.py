"""Tables 1 and 2 of Cattaneo, Crump and Wang (2023), for Welch and Goyal's 14 predictors.

CONVEXINF_DATA must name a folder with macro/welch_goyal_monthly.csv. Figures are R squared in
percent, at horizons of 1, 3, 6 and 12 months.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import convexinf as ci

HORIZONS = [1, 3, 6, 12]
PUBLISHED = {  # in sample, then out of sample
    "dividend-price": (0.09, 0.30, 0.72, 1.41, -1.75, -3.78, -6.75, -12.77),
    "dividend yield": (0.11, 0.32, 0.75, 1.44, -1.83, -3.73, -6.83, -12.27),
    "earnings-price": (0.03, 0.04, 0.06, 0.26, -0.96, -1.98, -3.27, -6.91),
    "payout": (0.02, 0.20, 0.57, 0.69, -1.33, -1.23, -0.07, 0.82),
    "variance": (1.06, 0.13, 0.13, 0.66, -0.91, -0.50, -0.52, 0.67),
    "book-to-market": (0.00, 0.01, 0.06, 0.12, -0.58, -1.15, -2.07, -5.30),
    "net issues": (0.14, 0.21, 0.44, 1.24, -2.34, -6.43, -13.70, -20.44),
    "bill yield": (0.40, 0.81, 1.13, 1.58, -0.00, 0.77, 1.72, 2.36),
    "long yield": (0.13, 0.18, 0.17, 0.00, -0.02, -0.22, -0.65, -4.85),
    "long return": (1.08, 0.66, 1.82, 1.31, -1.18, -0.59, -1.08, -1.66),
    "term spread": (0.51, 1.39, 2.44, 7.30, -0.88, -1.15, 0.49, 6.94),
    "default yield": (0.25, 0.78, 2.13, 3.06, -2.28, -3.85, -4.12, -3.04),
    "default return": (0.30, 0.25, 0.30, 0.03, -1.10, 0.70, 0.45, 0.22),
    "inflation": (0.01, 0.48, 1.88, 2.21, -0.17, 1.44, 3.88, 3.50),
}

data = ci.read_table(Path(os.environ["CONVEXINF_DATA"], "macro/welch_goyal_monthly.csv"))
price, dividends, earnings = (np.log(data[name]) for name in ("Index", "D12", "E12"))
series = [
    *(dividends - price, dividends - price.shift(), earnings - price, dividends - earnings),
    *(data[name] for name in ("svar", "b/m", "ntis", "tbl", "lty", "ltr")),
    *(data["lty"] - data["tbl"], data["BAA"] - data["AAA"], data["corpr"] - data["ltr"]),
    data["infl"].shift(),
]
predictors = pd.concat(series, axis=1, keys=list(PUBLISHED)).loc["1965":"2019"]
market = (data["CRSP_SPvw"] - data["Rfree"]).loc["1965":"2019"]
paper, default = (
    ci.predictive_r2(market, predictors, horizons=HORIZONS, first_forecast="1989-12", recipe=recipe)
    for recipe in ("paper", "calibrated")
)
inside, outside = np.hsplit(np.array(list(PUBLISHED.values())), 2)
for title, ours, theirs in (
    ("Table 1", 100 * paper.in_sample, inside),
    ('Table 2, recipe="paper"', 100 * paper.out_of_sample, outside),
    ("Table 2, by default", 100 * default.out_of_sample, outside),
):
    both = {"ours": ours, "published": pd.DataFrame(theirs, ours.index, ours.columns)}
    gaps = np.abs(ours.to_numpy() - theirs)
    print(title, pd.concat(both, axis=1).round(2).to_string(), sep="\n")
    print(f"Gap: median {np.median(gaps):.2f}, largest {gaps.max():.2f}\n")
