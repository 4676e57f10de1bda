"""A lasso whose coefficients must have the signs that theory gives them."""

import numpy as np
import pandas as pd

import convexinf as ci

rng = np.random.default_rng(0)
names = ["size", "value", "momentum", "quality", "short interest", "turnover"]
X = pd.DataFrame(rng.normal(size=(300, 6)), columns=names)
y = 0.8 * X["value"] + 0.5 * X["momentum"] - 0.4 * X["short interest"] - 0.3 * X["size"]
y = (y + rng.normal(size=300)).rename("return")

model = ci.Model(
    penalty=ci.Lasso("bic"),
    constraints=["size >= 0", "value >= 0", "momentum >= 0", "short interest <= 0"],
    refit=True,
)
fit = model.fit(X, y)
print(fit)  # the data contradict "size >= 0", so it binds and size is exactly zero
