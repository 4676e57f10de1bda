"""Find the variance forecasts that could be best at every level of the VIX.

The realized measure is the daily range of the S&P 500, from the bundled data.
"""

import matplotlib.pyplot as plt
import numpy as np

import convexinf as ci

prices = ci.data.load_dataset("sp500").loc["2010":]
vix = ci.data.load_dataset("vix").squeeze().dropna()
variance = (100 * np.log(prices["High"] / prices["Low"])) ** 2 / (4 * np.log(2))

forecasts = ci.rolling_volatility(variance, method=["AR1", "HAR", "ARFIMA"], refit_every=22)
losses = ci.forecast_losses(variance, forecasts, loss="qlike")
state = vix.shift(1).dropna().rename("VIX")  # the last close before the day that is forecast

best = ci.superior_set(losses, state, rng=0)
print(best)
best.tests["AR1"].plot()
plt.show()
