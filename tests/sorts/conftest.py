from types import SimpleNamespace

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


@pytest.fixture(scope="session")
def crsp():
    """A simulated export in CRSP's legacy layout, and the clean panels behind it."""
    rng, n, m = np.random.default_rng(0), 90, 60
    months = pd.date_range("2001-01-31", periods=n, freq="BME", name="date")
    assets = pd.Index(10_001 + np.arange(m), name="PERMNO")
    factors = pd.DataFrame(rng.normal(0.5, 4, (n, 2)), months, ["Mkt", "SMB"]).assign(RF=0.3)
    values = np.outer(factors["Mkt"], rng.normal(1, 0.4, m)) + rng.normal(0, 5, (n, m))
    returns = pd.DataFrame((values / 100).round(5), months, assets)
    price = pd.DataFrame(rng.lognormal(3, 1, (n, m)).round(2), months, assets)
    table = pd.concat({"RET": returns.stack(), "PRC": price.stack()}, axis=1).reset_index()
    number, month = table["PERMNO"] - 10_001, months.get_indexer(table["date"])
    end = np.where(number % 6, n, 60 + number // 3)
    table = table.assign(
        SHRCD=np.where(number % 10 == 9, 31, 11),
        EXCHCD=np.where((number % 2 == 0) | ((number == 1) & (month > 50)), 1, 3),
        TICKER="T" + number.astype(str),
        DLRET=np.where(month == end, -0.3, np.nan),
        SHROUT=100 + number,
        code=np.where(
            month == 0, "C", rng.choice(["", "B", "-66", "-99"], n * m, p=[0.97, *[0.01] * 3])
        ),
    )[month <= end]
    held = table["RET"].where(table["code"] == "")
    held = held.mask(table["DLRET"].notna(), 0.7 * (1 + held.fillna(0)) - 1)

    def wide(column):
        return table.assign(value=column * 1.0).pivot(
            index="date", columns="PERMNO", values="value"
        )

    clean = SimpleNamespace(
        returns=wide(held),
        size=wide(table["PRC"] * table["SHROUT"]),
        nyse=wide(table["EXCHCD"] == 1),
        common=wide(table["SHRCD"] == 11),
        factors=factors,
    )
    export = table.assign(
        RET=table["code"].mask(table["code"] == "", table["RET"].astype(str)),
        PRC=table["PRC"] * rng.choice([-1, 1], len(table)),
    )[["PERMNO", "date", "SHRCD", "EXCHCD", "TICKER", "DLRET", "PRC", "RET", "SHROUT"]]
    export = pd.concat([export, export[100:600:100].assign(TICKER="NEW")])
    return export.sort_values(["PERMNO", "date"], ignore_index=True), clean
