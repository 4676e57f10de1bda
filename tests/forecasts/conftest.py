import numpy as np
import pandas as pd
import pytest

from convexinf.solvers import get_solver


@pytest.fixture
def contest():
    """Losses in which "calm" beats "base" where the state is below 15, and "poor" never does."""
    rng = np.random.default_rng(11)
    dates = pd.bdate_range("2015-01-01", periods=600)
    state = pd.Series(rng.uniform(10, 30, len(dates)), dates, name="VIX")
    losses = pd.DataFrame(rng.normal(5, 0.7, (len(dates), 3)), dates, ["base", "calm", "poor"])
    losses["calm"] += (state - 15) / 3
    losses["poor"] += 1
    return losses, state


@pytest.fixture
def counting_solver():
    class Counting:
        name, calls = "counting", 0

        def supports(self, program):
            return True

        def solve(self, program, strengths):
            self.calls += 1
            return get_solver("CLARABEL").solve(program, strengths)

    return Counting()


@pytest.fixture
def volatility_file(data_dir):
    return lambda name: pd.read_csv(data_dir / "volatility" / name, index_col=0, parse_dates=True)
