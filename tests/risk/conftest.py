import numpy as np
import pandas as pd
import pytest

from convexinf.simulation.designs.risk import caviar_garch


@pytest.fixture(scope="session")
def sp500(data_dir):
    """The 1,500 percent log returns of Cai, Fang and Tian's application."""
    closes = pd.read_csv(data_dir / "sp500_daily.csv", index_col=0, parse_dates=True)["Close"]
    return 100 * np.log(closes["2017-04-17":"2023-03-31"]).diff().dropna()


@pytest.fixture(scope="session")
def returns():
    values = caviar_garch(rng=0, n=700).data["y"]
    return pd.Series(values, pd.bdate_range("2020-01-01", periods=700), name="fund")
