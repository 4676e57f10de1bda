"""A penalty of your own: the fused lasso, which makes neighbouring lags share a coefficient."""

import cvxpy as cp
import numpy as np
import pandas as pd

import convexinf as ci


class FusedLasso(ci.Penalty):
    def expression(self, b: cp.Expression) -> cp.Expression:
        return cp.norm1(cp.diff(b)) + 0.2 * cp.norm1(b)


rng = np.random.default_rng(0)
shock = pd.Series(rng.normal(size=400), name="shock")
X = pd.DataFrame({f"shock[t-{lag}]": shock.shift(lag) for lag in range(1, 13)}).dropna()
y = X @ np.repeat([0.6, 0.2, 0.0], 4) + rng.normal(size=len(X))

model = ci.Model(penalty=FusedLasso("cv", standardize=False), strengths=20)
print(model.fit(X, y.rename("output")))
