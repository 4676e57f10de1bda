"""Track an index with a few long positions whose weights sum to one."""

import cvxpy as cp
import numpy as np
import pandas as pd

import convexinf as ci

rng = np.random.default_rng(0)
market = rng.normal(0.03, 1.0, size=(750, 1))
returns = pd.DataFrame(
    market * rng.uniform(0.6, 1.4, 30) + rng.normal(size=(750, 30)),
    index=pd.bdate_range("2021-01-01", periods=750),
    columns=[f"stock {j + 1}" for j in range(30)],
)
shares = 1 / np.arange(1, 31) ** 1.2
index = (returns @ (shares / shares.sum())).rename("index")

# The absolute values of long-only weights always sum to one, so a lasso cannot thin them out.
# The threshold drops small positions, and the rest are solved again under the constraints.
model = ci.Model(
    constraints=lambda b: [b.all >= 0, cp.sum(b.all) == 1],
    intercept=False,
    threshold=0.04,
)
fit = model.fit(returns[:500], index[:500])

weights = fit.coef[fit.selected]
error = index[500:] - fit.predict(returns[500:])
print(weights.round(3).to_string())
print(f"{len(weights)} of 30 stocks, with weights that sum to {weights.sum():.6f}")
print(f"Annual tracking error out of sample: {error.std() * np.sqrt(252):.2f}%")
