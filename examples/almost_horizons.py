"""Test whether stocks almost dominate Treasury bills as the horizon grows."""

import pandas as pd

import convexinf as ci

factors = ci.data.load_dataset("frenchdata")  # monthly returns in percent
stocks = (factors["Mkt-RF"] + factors["RF"]).rename("stocks")
bills = factors["RF"].rename("bills")

rows = {}
for months in (1, 12, 36, 60):
    result = ci.almost_dominance_test(stocks, bills, horizon=months, units="percent", rng=1)
    rows[months] = {"ratio": result.ratio, "bound": result.lower_bound, "pvalue": result.pvalue}
print(pd.DataFrame(rows).T.rename_axis("months").round(3), result, sep="\n\n")
result.plot()
