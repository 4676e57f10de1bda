"""Measure the size of the forecast tests on real losses, rearranged so that the null is true.

The data are the QLIKE losses of four forecasts of the S&P 500's realized variance, with the VIX as
the state. Each sample has 500 days.

- "swapped" takes consecutive days and deals the four losses out again at random in each month of 22
  days. It keeps their tails, their clustering and their link to the VIX, but not their skewness.
- "centred" subtracts each method's mean loss and joins blocks of 22 days drawn at random, beside
  an unrelated stretch of the VIX. It keeps the skewness, which is extreme for the fourth method,
  AR22. So it is also run with the first three alone.

Needs volatility/sp500_rv_forecasts.csv in the folder CONVEXINF_DATA, and about one CPU minute.
"""

import functools
import os
from pathlib import Path

import numpy as np
import pandas as pd

import convexinf as ci

DAYS, BLOCK = 500, 22


@functools.cache
def real_data() -> tuple[pd.DataFrame, np.ndarray]:
    """Return the losses, with HAR and HARQ first, and the previous day's VIX."""
    data = ci.read_table(Path(os.environ["CONVEXINF_DATA"]) / "volatility/sp500_rv_forecasts.csv")
    losses = ci.forecast_losses(data["RV"], data[["HAR", "HARQ", "AR1", "AR22"]], loss="qlike")
    return losses, data["VIX_lag"].to_numpy()


def rearranged(*, rng: np.random.Generator, null: str, methods: int = 4) -> dict[str, object]:
    """Draw one sample."""
    losses, vix = real_data()
    values, (block, day) = losses.to_numpy(), np.divmod(np.arange(DAYS), BLOCK)
    days = rng.integers(len(values) - DAYS + 1) + np.arange(DAYS)
    if null == "swapped":
        dealt = rng.random((block[-1] + 1, values.shape[1])).argsort(axis=1)
        drawn = np.take_along_axis(values[days], dealt[block], axis=1)
    else:  # blocks wrap round, so that every day is as likely as any other
        starts = rng.integers(len(values), size=block[-1] + 1)
        drawn = (values - values.mean(axis=0))[(starts[block] + day) % len(values)]
    table = pd.DataFrame(drawn, columns=losses.columns).iloc[:, :methods]
    return {"losses": table, "state": vix[days], "benchmark": "HAR"}


def main() -> None:
    cells = [
        {"procedure": "pairwise_tests", "recipe": "calibrated"},
        {"procedure": "pairwise_tests", "recipe": "paper"},
        {"procedure": "joint_tests", "recipe": "calibrated"},
        {"procedure": "cspa_test", "recipe": "calibrated"},
        {"procedure": "joint_tests", "recipe": "calibrated", "null": "centred", "methods": 3},
        {"procedure": "cspa_test", "recipe": "calibrated", "null": "centred", "methods": 3},
    ]
    study = ci.simulate(
        rearranged,
        "cspa_test",
        settings={"n_resamples": 199},
        grid={"null": ["swapped", "centred"]},
        cells=cells,
        replications=500,
        rng=20261224,
        progress=True,
    )
    print(study)


if __name__ == "__main__":
    main()
