"""Fit several quantiles together, so that a lower one never lies above a higher one."""

import numpy as np
import pandas as pd

import convexinf as ci

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.uniform(0, 2, size=(120, 3)), columns=["stress", "spread", "credit"])
y = (2 - X["stress"] + (0.2 + X["stress"]) * rng.normal(size=120)).rename("growth")

fit = ci.JointQuantiles([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95]).fit(X, y)
print(fit)
print(fit.predict(X.tail(3)).round(2))
