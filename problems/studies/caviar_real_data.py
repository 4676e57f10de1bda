"""Check CAViaR on the bundled S&P 500 returns: its optimum, and its intervals under real shocks.

The shocks are the returns divided by a fitted scale, so they keep the index's skew and fat tails.
Drawn at random and multiplied by that scale's recursion, they have known quantiles. The returns
themselves, drawn at random, have a constant one. The argument is the number of samples.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import convexinf as ci
from convexinf.risk.estimation.fitting.regression import profile
from convexinf.risk.persistence import persistence_grid
from convexinf.simulation.designs.risk import scaled_shocks
from convexinf.simulation.sample import Sample

FIRST_ORDER = ["abs(y)[t-1]", "q[t-1]"]
LEVELS = [0.01, 0.05]
WINDOW, START_UP = 1000, 200

PRICES = ci.data.load_dataset("sp500")["Adj Close"]
RETURNS = ci.data.returns_from_prices(PRICES, units="percent", log=True).to_numpy()
# An upper quantile of the returns' size follows the same recursion as their scale.
SCALE = ci.caviar(abs(RETURNS), tau=0.75, support=FIRST_ORDER)
SHOCKS = RETURNS / SCALE.quantiles.to_numpy()


def real_shocks(*, rng: np.random.Generator, tau: float) -> Sample:
    recursion, z = SCALE.coef[SCALE.selected].to_dict(), float(np.quantile(SHOCKS, tau))
    return scaled_shocks(rng.choice(SHOCKS, WINDOW + START_UP), recursion, tau, z)


def shuffled_returns(*, rng: np.random.Generator, tau: float) -> Sample:
    level = float(np.quantile(RETURNS, tau))
    return Sample(
        data={"y": rng.choice(RETURNS, WINDOW), "tau": tau},
        truth={"coef": {"intercept": level}, "forecast": level},
    )


def excess_over_a_grid(y: np.ndarray, tau: float) -> float:
    """Return the percentage by which the fit's loss exceeds the least on 400 values of the lag."""
    found = ci.caviar(y, tau=tau, q=1, support=FIRST_ORDER)._estimate
    least = profile(found.window, found.support, persistence_grid(400)[:, None])[1].min()
    return 100 * (found.window.total_loss(found.window.path(found.theta)) / least - 1)


def main(replications: int = 200) -> None:
    warnings.filterwarnings("ignore", "The quantile lags have radius", ci.ConvexinfWarning)
    windows = np.lib.stride_tricks.sliding_window_view(RETURNS, WINDOW)[::125]
    excess = pd.DataFrame({tau: [excess_over_a_grid(y, tau) for y in windows] for tau in LEVELS})
    print(f"Loss above a dense grid's, in percent, over {len(windows)} windows")
    print(excess.agg(["median", "max"]).round(4), f"Scale: {SCALE.equation}", sep="\n\n")
    cells = [
        *({"tau": tau, "support": FIRST_ORDER} for tau in LEVELS),
        *({"tau": tau} for tau in LEVELS),
        {"tau": 0.05, "design": shuffled_returns},
    ]
    options = {"measure": "caviar_coverage", "replications": replications, "rng": 77310403}
    print(ci.simulate(real_shocks, "caviar", cells=cells, **options).table.round(3).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
