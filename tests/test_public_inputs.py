"""Every procedure takes the same containers, and refuses the same bad data in every argument."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import convexinf as ci

pytestmark = pytest.mark.filterwarnings("ignore::convexinf.ConvexinfWarning")

N = 260
rng = np.random.default_rng(0)
dates = pd.date_range("2000-01-31", periods=N, freq="ME")
x, y = (pd.Series(rng.normal(size=N), dates, name=name) for name in "xy")
X = pd.DataFrame(rng.normal(size=(N, 3)), dates, list("abc"))
panel = pd.DataFrame(np.outer(x, rng.normal(1, 0.5, 40)) + rng.normal(size=(N, 40)), dates)
panel = panel.add_prefix("asset")
FEW = {"n_resamples": 39, "rng": 0}
SMALL = {"p": 2, "q": 1, "tau": 0.1}

CALLS = {
    "dominance": (lambda *d: ci.dominance_test(*d, **FEW).statistic, x, y),
    "almost": (lambda *d: ci.almost_dominance_test(*d, **FEW).statistic, x, y),
    "ratio": (ci.violation_ratio, x, y),
    "table": (lambda *d: ci.dominance_table(*d, **FEW).ratios, X),
    "conditional": (lambda *d: ci.conditional_dominance_test(*d, **FEW).statistic, x, y, X),
    "rolling conditional": (
        lambda *d: ci.rolling_conditional_dominance(*d, window=200, **FEW).table["statistic"],
        *(x, y, X),
    ),
    "cspa": (lambda *d: ci.cspa_test(*d, benchmark=0, **FEW).statistic, X**2, x),
    "superior set": (lambda *d: ci.superior_set(*d, **FEW).pvalues, X**2, x),
    "spa": (lambda *d: ci.spa_test(*d, benchmark=0, **FEW).statistic, X**2),
    "losses": (ci.forecast_losses, y, X),
    "volatility": (lambda *d: ci.rolling_volatility(*d, window=200, method="HAR"), np.exp(y / 3)),
    "caviar": (lambda *d: ci.caviar(*d, **SMALL).coef, y),
    "rolling var": (lambda *d: ci.rolling_var(*d, window=258, **SMALL), y),
    "backtest": (lambda *d: ci.backtest(*d).tests["statistic"], y, x / 10 - 1.6),
    "betas": (lambda *d: ci.rolling_betas(*d).beta, panel, x),
    "sorts": (lambda *d: ci.beta_sorts(*d, **FEW).curve["estimate"], panel, x),
    "r2": (lambda *d: ci.predictive_r2(*d).in_sample, y, X),
    "fit": (lambda *d: ci.Model(penalty=ci.Lasso("cv")).fit(*d).coef, X, y),
    "joint": (lambda *d: ci.JointQuantiles([0.33, 0.71]).fit(*d).coef, X, y),
    "location scale": (lambda *d: ci.LocationScale().fit(*d).residuals, X, y),
}
CONTAINERS = {
    "array": lambda d: d.to_numpy(),
    "list": lambda d: d.to_numpy().tolist(),
    "nullable": lambda d: d.astype("Float64"),
    "time zone": lambda d: d.tz_localize("America/New_York"),
    "periods": lambda d: d.to_period("M"),
    "unsorted": lambda d: d.sample(frac=1, random_state=0),
    "polars": pl.from_pandas,
}


def with_cell(data, value):
    changed = data.astype(object)
    changed.iloc[100] = value
    return changed


BAD = {
    "none": lambda d: None,
    "empty": lambda d: d.iloc[:0],
    "infinite": lambda d: with_cell(d, np.inf),
    "text": lambda d: with_cell(d, "abc"),
    "complex": lambda d: d * 1j,
    "three dimensions": lambda d: np.arange(4.0 * N).reshape(N, 2, 2),
}


@pytest.mark.parametrize("name", CALLS)
def test_containers_give_one_answer(name):
    call, *data = CALLS[name]
    expected = np.asarray(call(*data), dtype=float)
    for kind, convert in CONTAINERS.items():
        found = np.asarray(call(*map(convert, data)), dtype=float)
        np.testing.assert_allclose(found, expected, atol=1e-6, err_msg=kind)


@pytest.mark.parametrize("fault", BAD)
@pytest.mark.parametrize("name", CALLS)
def test_bad_data_are_refused_in_each_argument(name, fault):
    call, *data = CALLS[name]
    for position in range(len(data)):
        with pytest.raises(ci.InputError, match="received"):
            call(*(BAD[fault](d) if k == position else d for k, d in enumerate(data)))
