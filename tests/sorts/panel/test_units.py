import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import convexinf as ci


def betas(returns, factor):
    return ci.rolling_betas(returns, factor, window=24)


@pytest.mark.parametrize("scales", [(0.01, 1), (1, 0.01)])
def test_decimals_against_percent_are_named(panel, sort, scales):
    returns, factor = (item * scale for item, scale in zip(panel, scales, strict=True))
    for procedure in (betas, sort):
        with pytest.warns(ci.ConvexinfWarning, match="factor of about 100") as caught:
            result = procedure(returns, factor)
        assert [str(item.message) for item in caught] == [n for n in result.notes if "units" in n]


def test_prices_are_named(panel, sort):
    returns, factor = panel
    prices = 50 * (1 + returns.fillna(0) / 100).cumprod()
    for procedure in (betas, sort):
        with pytest.warns(ci.ConvexinfWarning, match="look like prices"):
            procedure(prices, factor)
    with pytest.warns(ci.ConvexinfWarning, match="look like prices"):
        ci.predictive_r2(prices["S001"], factor)


def test_a_factor_that_is_no_return_keeps_its_own_units(panel):
    returns, market = panel
    noise = pd.Series(np.random.default_rng(0).normal(size=len(market)), market.index)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for factor in (100 + market, 50 * noise.cumsum(), noise / 1e4):
            assert betas(returns / 100, factor).notes == ()
        assert ci.predictive_r2(returns.mean(axis=1) / 100, market).notes == ()


def test_a_missing_year_is_named_and_not_crossed(panel):
    returns, factor = (item[item.index.year != 2005] for item in panel)
    for result in (betas(returns, factor), ci.predictive_r2(factor, returns.mean(axis=1))):
        assert "between 2004-12 and 2006-01" in result.notes[0]
    assert betas(returns, factor).n_rows.loc["2006-01-31"].max() == 12


def test_absurd_sizes_are_refused_before_they_are_allocated():
    factors = np.random.default_rng(0).normal(size=(30_000, 30))
    with pytest.raises(ci.InputError, match="factors and window must not need"):
        ci.rolling_betas(factors[:, :2], factors, window=25_000)


def test_a_rate_is_subtracted_only_in_the_units_of_the_returns(panel, sort):
    returns, factor = panel
    rate = pd.Series(np.where(np.arange(100) < 50, 0.4, 0.001), factor.index, name="RF")
    expected = sort(returns.sub(rate, axis=0), factor).curve
    assert_allclose(sort(returns, factor, risk_free=rate).curve, expected)
    assert_allclose(sort(returns / 100, factor, risk_free=rate, to_percent=True).curve, expected)
    for call in (
        lambda: sort(returns / 100, factor, risk_free=rate),
        lambda: sort(returns / 100, factor, risk_free=rate / 1e3),
        lambda: sort(returns, factor, risk_free=rate, to_percent=True),
        lambda: ci.fama_macbeth(returns[50:] / 100, returns, risk_free=rate),
    ):
        with pytest.raises(ci.InputError, match="to_percent=True.*to_percent=False"):
            call()
    assert "10 periods without risk_free" in sort(returns, factor, risk_free=rate[:-10]).notes[0]
    with pytest.raises(ci.InputError, match="missing='drop'"):
        sort(returns, factor, risk_free=rate.mask(rate > 0.1))


def test_a_rate_in_percent_is_noticed_in_years_when_it_is_near_zero():
    rate = ci.data.load_dataset("frenchdata").loc["2009":"2015", "RF"]
    noise = np.random.default_rng(0).normal(size=(2, 30 * len(rate)))
    rows = {"PERMNO": np.tile(range(30), len(rate)), "date": rate.index.repeat(30)}
    export = pd.DataFrame({**rows, "RET": 0.08 * noise[0], "value": noise[1]})
    decimals, percent = (
        ci.fama_macbeth(export, ["value", "RET"], risk_free=r) for r in (rate / 100, rate)
    )
    assert_allclose(percent.table["estimate"], 100 * decimals.table["estimate"])
    assert "As a signal" in percent.notes[-1] and "As a signal" not in str(decimals)
    other = export.rename(columns={"PERMNO": "asset"})
    with pytest.raises(ci.InputError, match="steps of 0.01.*to_percent=True"):
        ci.fama_macbeth(other, "value", risk_free=rate)
    same = ci.fama_macbeth(other.assign(RET=100 * other["RET"]), ["value", "RET"], risk_free=rate)
    assert_allclose(same.slopes["intercept"], percent.slopes["intercept"])
