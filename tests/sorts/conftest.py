import numpy as np
import pandas as pd
import pytest

import convexinf as ci


@pytest.fixture(scope="session")
def make_panel():
    """Monthly returns with a market and a value factor, late entries and missing returns."""

    def make(seed=0, n=100, assets=80, holes=True):
        rng = np.random.default_rng(seed)
        index = pd.date_range("2001-01-31", periods=n, freq="ME", name="date")
        factors = pd.DataFrame(rng.normal(0.5, 4, (n, 2)), index, ["market", "value"])
        loadings = rng.normal([[1], [0]], 0.5, (2, assets))
        values = factors.to_numpy() @ loadings + rng.normal(0, 2, (n, assets))
        if holes:
            values[rng.random(values.shape) < 0.03] = np.nan
            values[np.arange(n)[:, None] < rng.uniform(-n, n / 2, assets)] = np.nan
        return pd.DataFrame(values, index, [f"S{j:03}" for j in range(assets)]), factors

    return make


@pytest.fixture
def panel(make_panel):
    returns, factors = make_panel()
    return returns, factors["market"]


@pytest.fixture(scope="session")
def sort():
    def run(*data, **options):
        window = {} if "betas" in options else {"window": 24}
        return ci.beta_sorts(*data, **{**window, "n_resamples": 199, "rng": 0, **options})

    return run


@pytest.fixture
def counting_solver():
    class Counting:
        name = "counting"

        def __init__(self):
            self.steps = []

        def supports(self, program):
            return True

        def solve(self, program, strengths):
            self.steps.append(program.step)
            return ci.get_solver("direct").solve(program, strengths)

    return Counting()
