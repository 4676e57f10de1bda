"""The credit-cycle factor of Cattaneo, Crump and Wang (2023), in time series and in a sort.

CONVEXINF_DATA must name a folder with the files read below. The paper uses CRSP and a longer
survey. These are surviving S&P 500 stocks from 2000, so the figures differ from the paper's.
"""

import os
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import convexinf as ci

if "CONVEXINF_DATA" not in os.environ:
    sys.exit("Set CONVEXINF_DATA to the folder of third-party data.")
folder = Path(os.environ["CONVEXINF_DATA"])
warnings.simplefilter("ignore", ci.ConvexinfWarning)  # the printed summaries repeat them


def monthly(name: str) -> pd.DataFrame:
    return ci.read_table(folder / name).to_period("M").sort_index()


# Equation 6.1: the quarterly loan officer survey, held until the next one, plus the ISM index.
ism = monthly("macro/ism_pmi.csv")["PMI"]
survey = monthly("macro/sloos_DRTSCILM.csv")["DRTSCILM"].reindex(ism.index, method="ffill")
credit = (survey / 2 + 50 + ism).dropna().rename("credit")

# Tables 1 and 2: does it predict the market's excess return?
macro = monthly("macro/welch_goyal_monthly.csv")["1990-04":"2019-12"]
predictors = pd.DataFrame(
    {
        "dividend-price": np.log(macro["D12"] / macro["Index"]),
        "term spread": macro["lty"] - macro["tbl"],
        "survey": survey,
        "credit": credit,
    }
).loc[macro.index]
market = macro["CRSP_SPvw"] - macro["Rfree"]
print(ci.predictive_r2(market, predictors, first_forecast="2004-12"), end="\n\n")

# Figures 1 and 2: is exposure to it rewarded? The panel is long, and in decimals.
panel = ci.read_table(folder / "panel/sp500_stocks_monthly_2000_2020.csv")
riskless = monthly("french/F-F_Research_Data_Factors.csv")["RF"]
panel["ret"] = 100 * panel["ret"] - riskless[panel.index.to_period("M")].to_numpy()
result = ci.beta_sorts(panel, credit, grid=np.linspace(-0.4, 0.4, 9), rng=0)
print(result, end="\n\n")
print(result.high_minus_low_test(), end="\n\n")

# The plug-in band is much the narrowest. If that came from the factor being predictable, the
# adjusted band would shrink too. It does not: the plug-in leaves out the market's risk.
fits = [result, result.with_variance("adjusted"), result.with_variance("plug-in")]
print("Standard errors")
print(pd.DataFrame({fit.variance: fit.curve["std_error"] for fit in fits}).round(3))

figure, axes = plt.subplots(1, 3, figsize=(14, 4), sharey=True, layout="constrained")
for fit, ax in zip(fits, axes, strict=True):
    fit.plot(ax)
if plt.get_backend().lower() != "agg":
    plt.show()
