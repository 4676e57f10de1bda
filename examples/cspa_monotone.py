"""Fit a conditional loss difference under the constraint that it falls as the state rises.

The test says whether a rival wins anywhere. If theory says that its advantage grows with the state,
a monotone fit gives one point at which to switch. That point is an estimate with no error rate.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import convexinf as ci

rng = np.random.default_rng(0)
stress = pd.Series(rng.uniform(0, 10, 1500), name="stress")
outcome = rng.normal(size=len(stress))
forecasts = pd.DataFrame(
    {
        "steady": outcome + rng.normal(scale=0.5 + 0.1 * stress),
        "nimble": outcome + rng.normal(size=len(stress)),
    }
)
losses = ci.forecast_losses(outcome, forecasts, loss="squared")
print(ci.cspa_test(losses, stress, benchmark="steady", rng=0))

difference = losses["nimble"] - losses["steady"]
basis = ci.data.bspline(stress, knots=np.linspace(0, 10, 11))


def falling(b: Any) -> list:
    # A spline falls if its coefficients do. The basis leaves out the first, which is thus zero.
    return [b.all[0] <= 0, b.all[1:] <= b.all[:-1]]


fits = pd.DataFrame(
    {
        "free": ci.Model().fit(basis, difference).predict(basis),
        "monotone": ci.Model(constraints=falling).fit(basis, difference).predict(basis),
    }
)
switch = stress[fits["monotone"] < 0].min()
print(f"\nSwitch to nimble above a stress of {switch:.1f}. The true point is 5.")

ax = fits.set_index(stress).sort_index().plot(style=["--", "-"])
ax.axhline(0, color="grey", linewidth=0.8)
ax.set_ylabel("Expected loss of nimble minus steady")
plt.show()
