"""A location-scale model whose fitted scale is constrained to be positive at every observation."""

import numpy as np
import pandas as pd

import convexinf as ci

rng = np.random.default_rng(0)
names = ["volatility", "dividend yield", "term spread", "inflation"]
X = pd.DataFrame(rng.uniform(0, 2, size=(400, 4)), columns=names)
scale = 0.05 + X["volatility"] ** 2  # a straight line through this goes below zero
y = (X["dividend yield"] + scale * rng.normal(size=400)).rename("return")

for constraints in (None, lambda b: b.fitted >= 0.1):
    fit = ci.LocationScale(scale_constraints=constraints).fit(X, y)
    lowest = (fit.scale_intercept + X @ fit.scale_coef).min()
    print(
        f"Lowest linear scale {'with' if constraints else 'without'} the constraint: {lowest:.3f}"
    )

print(fit)
print(fit.quantile(X.tail(3), [0.05, 0.5, 0.95]).round(2))
