import math

import numpy as np
import pandas as pd
import pytest

import convexinf as ci


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [4, 9]),
        ({"loss": "absolute"}, [2, 3]),
        ({"loss": "qlike"}, [1 - math.log(2), math.log(4) - 0.75]),
        ({"loss": "qlike-paper"}, [math.log(2) - 0.5, 3 - math.log(4)]),
        ({"loss": "check", "tau": 0.1}, [0.2, 2.7]),
    ],
)
def test_formulas(options, expected):
    losses = ci.forecast_losses([4, 1], {"model": [2, 4]}, **options)
    np.testing.assert_allclose(losses["model"], expected)


def test_value_at_risk_forecasts_can_be_compared():
    dates = pd.bdate_range("2010-01-01", periods=900)
    y = pd.Series(np.random.default_rng(0).normal(size=900), dates)
    sound = ci.rolling_var(y, tau=0.05, window=250, method="historical")
    losses = ci.forecast_losses(y, {"sound": sound, "timid": 3 * sound}, loss="check", tau=0.05)
    assert losses.attrs["rows"] == {"used": 650, "unmatched": 250, "missing": 0}
    assert ci.superior_set(losses, y.abs().shift(1).dropna(), rng=0).included == ["sound"]


def test_forecasts_without_an_outcome_are_reported():
    with pytest.warns(ci.ConvexinfWarning, match="1 row of forecasts"):
        losses = ci.forecast_losses(pd.Series([1.0, 2.0]), pd.Series([5.0, 0.0], index=[2, 1]))
    assert losses.squeeze() == 4


@pytest.mark.parametrize(
    ("forecast", "options", "message"),
    [
        (0.0, {"loss": "qlike"}, "forecasts must be positive"),
        (1.0, {"loss": "check"}, "tau"),
        (1.0, {"tau": 0.1}, "tau must be left out"),
        (1.0, {"loss": "mape"}, "loss must be one of"),
        (1e200, {}, "finite losses"),
        (np.nan, {}, "missing"),
    ],
)
def test_bad_input(forecast, options, message):
    with pytest.raises(ci.InputError, match=message):
        ci.forecast_losses([1.0, 2.0], [1.0, forecast], **options)


def test_fz0_in_both_tails_with_columns_matched_by_name():
    y, q = np.array([-3.0, 1.0]), pd.DataFrame({"a": [-2.0, -2.0], "b": [-1.0, -1.0]})
    e = pd.DataFrame({"b": [-1.0, -1.0], "a": [-4.0, -4.0]})
    lower = ci.forecast_losses(y, q, loss="fz0", tau=0.1, shortfalls=e)
    np.testing.assert_allclose(lower["a"], np.array([2.5, 0]) + 0.5 + math.log(4) - 1)
    np.testing.assert_allclose(lower["b"], [20, 0])
    upper = ci.forecast_losses(-y, -q, loss="fz0", tau=0.9, shortfalls=-e)
    np.testing.assert_allclose(upper, lower)


def test_the_true_quantile_and_shortfall_minimize_fz0():
    y = (np.arange(2000) + 0.5) / 1000 - 1  # uniform on (-1, 1)
    pairs = [(-0.8 + a, -0.9 + b) for a in (0, -0.02, 0.02) for b in (0, -0.02, 0.02)]
    q, e = np.tile(pairs, (2000, 1, 1)).transpose(2, 0, 1)
    assert ci.forecast_losses(y, q, loss="fz0", tau=0.1, shortfalls=e).mean().argmin() == 0


@pytest.mark.parametrize(
    ("shortfalls", "message"),
    [
        (None, "shortfalls must be given"),
        ([3.0, 3.0], "must be negative"),
        ([-3.0, -1.0], "at or below their quantiles"),
        (-3 * np.ones((2, 2)), "columns of forecasts"),
    ],
)
def test_bad_shortfalls(shortfalls, message):
    with pytest.raises(ci.InputError, match=message):
        ci.forecast_losses([1.0, -1.0], [-2.0, -2.0], loss="fz0", tau=0.1, shortfalls=shortfalls)
