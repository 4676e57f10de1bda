"""Compare three funds before and after taking out their exposure to the market."""

import numpy as np
import pandas as pd

import convexinf as ci

rng = np.random.default_rng(0)
market = pd.Series(rng.normal(0.6, 4.0, 600), name="market")
funds = pd.DataFrame(
    {
        "index": market + rng.normal(0.0, 1.0, 600),
        "levered": 1.8 * market + rng.normal(0.0, 1.0, 600),
        "skilled": 1.3 * market + rng.normal(0.5, 1.0, 600),
    }
)

print(ci.dominance_table(funds, adjust="holm", rng=1), end="\n\n")
net = ci.dominance_table(funds, covariates=market, adjust="holm", rng=1)
print(net, net.test("index", "skilled"), sep="\n\n")
net.plot()
