import numpy as np
import pandas as pd
import pytest

import convexinf as ci


def _small(seed=0, n=200, shift=0.0):
    rng = np.random.default_rng(seed)
    z = pd.DataFrame(rng.normal(size=(n, 12)), columns=list("abcdefghijkl"))
    z["b"] = 2 * rng.random(n) ** 2
    x, y = z["a"].to_numpy() + (0.2 + z["b"].to_numpy()) * rng.normal(size=(2, n))
    return pd.Series(x, name="fund"), pd.Series(y + shift, name="index"), z


def _run(*data, **options):
    return ci.conditional_dominance_test(*data, **{"n_resamples": 99, "rng": 0, **options})


@pytest.fixture
def small():
    """Draws x, y and 12 covariates, of which a moves both means and b both scales."""
    return _small


@pytest.fixture
def run():
    """Runs the test quickly, with a seed."""
    return _run
