"""Error rates of the conditional dominance test with a declared model, ties, and real returns.

    python problems/studies/conditional_error_rates.py declared|ties|industries [REPLICATIONS]

"industries" needs french/49_Industry_Portfolios.csv in the folder CONVEXINF_DATA.
"""

import functools
import math
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import ndtri

import convexinf as ci

# The true slopes of the mean on a, and of the scale on size, are both 0.5.
CONSTRAINTS = {
    "none": (None, None),
    "on the boundary": ("a <= 0.5", "size <= 0.5"),
    "true equalities": ("a == 0.5", "size == 0.5"),
    "false": ("a <= 0.25", "size <= 0.25"),
}
DECLARED = [
    {"constraints": "on the boundary"},
    {"loss": "Absolute"},
    {"constraints": "false"},
    {"loss": "Absolute", "constraints": "on the boundary"},
    {"loss": "Absolute", "n": 100},
    {"constraints": "on the boundary", "order": 2},
    {"loss": "Absolute", "errors": "t(3)", "order": 2},
    {"constraints": "true equalities"},
    {"shift": 0.4, "errors": "t(3)", "replications": 150},
    {"shift": 0.4, "errors": "t(3)", "loss": "Absolute", "replications": 150},
]
TIES = [
    *({"zeros": zeros, "binary": True} for zeros in (0.5, 0.85, 0.95)),
    *({"zeros": zeros} for zeros in (0.5, 0.65, 0.85)),
    {"zeros": 0.85, "order": 2},
    {"zeros": 0.85, "binary": True, "shift": 0.6},
]
INDUSTRIES = [
    *({"n": n, "order": order} for n in (100, 600) for order in (1, 2)),
    {"n": 600, "block": 6},
]


def ten_states(
    rng: np.random.Generator, n: int = 300, errors: str = "normal", shift: float = 0.0
) -> dict[str, Any]:
    """Draw x = 0.5 a + 0.5 (1 + size) e, and y likewise, among ten autocorrelated covariates."""
    values = lfilter([math.sqrt(0.75)], [1, -0.5], rng.normal(size=(n + 50, 10)), axis=0)[50:]
    z = pd.DataFrame(values, columns=["a", "size", *"bcdefghi"])
    z["size"] = 2 * z["size"].abs()
    # Both laws have a mean absolute value of 1.
    normal, student = rng.normal(size=(2, n)) / 0.7979, rng.standard_t(3, (2, n)) / 1.1027
    noise = normal if errors == "normal" else student
    x, y = 0.5 * z["a"].to_numpy() + 0.5 * (1 + z["size"].to_numpy()) * noise
    return {"x": x, "y": y + shift, "covariates": z}


def many_zeros(
    rng: np.random.Generator, zeros: float, binary: bool = False, shift: float = 0.0
) -> dict[str, Any]:
    """Draw 400 outcomes that are zero unless a probit index in the first covariate is high."""
    z = rng.normal(size=(400, 5))
    index = 0.6 * z[:, 0] + 0.8 * rng.normal(size=(2, 400)) + [[0], [shift]]
    x, y = (index > ndtri(zeros)) * (1.0 if binary else rng.gamma(4, size=(2, 400)))
    return {"x": x, "y": y, "covariates": z}


@functools.cache
def industry_returns() -> pd.DataFrame:
    file = Path(os.environ["CONVEXINF_DATA"]) / "french" / "49_Industry_Portfolios.csv"
    return ci.read_table(file).loc["1970":].reset_index(drop=True)


def swapped_industries(rng: np.random.Generator, n: int, block: int = 1) -> dict[str, Any]:
    """Swap two industries at random, block by block, so that neither is better in any state.

    The covariates are six lags of the pair's average and of its size, with their squares and cubes.
    """
    table = industry_returns()
    start = rng.integers(6, len(table) - n + 1)
    pair = table.iloc[start - 6 : start + n, rng.choice(table.shape[1], 2, replace=False)]
    average = pair.mean(axis=1)
    past = ci.data.lags(pd.DataFrame({"average": average, "size": average.abs()}), 6)
    swaps = (rng.random(n // block + 1) < 0.5).repeat(block)[:n]
    values = pair.to_numpy()[6:].T
    x, y = np.where(swaps, values[::-1], values)
    return {"x": x, "y": y, "covariates": ci.data.powers(past.iloc[6:], 3).to_numpy()}


def declared_test(
    x: Any,
    y: Any,
    covariates: Any,
    rng: Any,
    order: int = 1,
    loss: str = "Squared",
    constraints: str = "none",
) -> ci.TestResult:
    mean, scale = CONSTRAINTS[constraints]
    if loss == "Absolute" and scale:  # the scale is then a median: 0.845 of a normal's mean size
        scale = scale.replace("0.5", "0.4227")
    model = ci.LocationScale(
        loss=getattr(ci, loss)(), mean_constraints=mean, scale_constraints=scale
    )
    return ci.conditional_dominance_test(
        x, y, covariates, order=order, model=model, n_resamples=99, rng=rng
    )


def main() -> None:
    studies = {"declared": (ten_states, DECLARED), "industries": (swapped_industries, INDUSTRIES)}
    studies["ties"] = many_zeros, TIES
    if len(sys.argv) < 2 or sys.argv[1] not in studies:
        sys.exit(__doc__)
    design, cells = studies[sys.argv[1]]
    count = int(sys.argv[2]) if len(sys.argv) > 2 else 400
    for cell in cells:
        table = ci.simulate(
            design, declared_test, cells=[cell], replications=count, rng=61027
        ).table
        print(cell, table.round(3).to_string(index=False), sep="\n", flush=True)


if __name__ == "__main__":
    main()
