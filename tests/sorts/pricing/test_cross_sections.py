import numpy as np
import pandas as pd
import pytest
from linearmodels import FamaMacBeth
from numpy.testing import assert_allclose
from scipy import stats

import convexinf as ci


@pytest.fixture(scope="module")
def data(make_panel):
    returns, _ = make_panel(n=40, assets=50)
    values = np.random.default_rng(1).lognormal(size=(3, *returns.shape))
    a, b, weights = (pd.DataFrame(v, *returns.axes).mask(v > 9) for v in values)
    return returns + 0.5 * a.shift(), {"a": a, "b": b}, weights


@pytest.mark.parametrize("weighted", [False, True])
def test_matches_linearmodels(data, weighted, check_result):
    returns, signals, weights = data
    tables = {"r": returns, **{name: t.shift() for name, t in signals.items()}}
    tables["w"] = weights.shift() if weighted else returns * 0 + 1
    long = pd.concat({n: t.T.stack() for n, t in tables.items()}, axis=1).dropna().assign(one=1)
    peer = FamaMacBeth(long["r"], long[["one", "a", "b"]], weights=long["w"])
    options = {"weights": weights if weighted else None}
    plain, found = peer.fit(), ci.fama_macbeth(returns, signals, cov="robust", **options)
    assert_allclose(found.slopes, plain.all_params)
    assert_allclose(found.table["estimate"], plain.params)
    assert_allclose(found.table["std_error"], plain.std_errors)
    kernel = peer.fit(cov_type="kernel", bandwidth=3, debiased=False)
    table = ci.fama_macbeth(returns, signals, lags=3, **options).table
    assert_allclose(table["std_error"], kernel.std_errors)
    assert_allclose(table["pvalue"], kernel.pvalues, atol=1e-12)
    assert f"must reach {stats.t.ppf(0.975, 38):.2f} at" in " ".join(found.summary().split())
    assert found.periods["assets"].sum() == len(long)
    assert len(long) + sum(found.skipped_rows.values()) == returns.count().sum()
    check_result(found)


def test_long_panels_match_a_plain_loop():
    returns, signal = np.random.default_rng(2).normal(size=(2, 230, 12))
    found = ci.fama_macbeth(returns, signal)
    pairs = list(zip(signal, returns[1:], strict=False))
    assert_allclose(found.slopes, [np.polyfit(x, y, 1)[::-1] for x, y in pairs])
    assert_allclose(found.periods["r_squared"], [np.corrcoef(x, y)[0, 1] ** 2 for x, y in pairs])


def test_each_period_is_a_program(data, counting_solver):
    returns, signals, weights = data
    found = ci.fama_macbeth(returns, signals, weights=weights)
    solved = ci.solve(found.program("2002-06"), solver="CLARABEL")
    assert_allclose([solved.intercept, *solved.coef], found.slopes.loc["2002-06-30"], atol=1e-6)
    named = ci.fama_macbeth(returns, signals, weights=weights, solver=counting_solver)
    assert counting_solver.steps == ["cross-section"] * 39
    assert_allclose(named.table, found.table)


def test_units_shifts_and_forms_change_no_pvalue(data):
    returns, signals, _ = data
    expected = ci.fama_macbeth(returns, signals).table["pvalue"][1:]
    moved = {"a": 1e9 * signals["a"][::-1], "b": signals["b"].iloc[:, ::-1] + 1e5}
    assert_allclose(ci.fama_macbeth(returns / 100, moved).table["pvalue"][1:], expected, rtol=1e-6)
    long = pd.concat({n: t.stack() for n, t in {"ret": returns, **signals}.items()}, axis=1)
    assert_allclose(ci.fama_macbeth(long, ["a", "b"]).table["pvalue"][1:], expected)


def test_rolling_betas_are_not_lagged_twice(panel):
    returns, factor = panel
    rolling = ci.rolling_betas(returns, factor, window=24)
    found = ci.fama_macbeth(returns, {"beta": rolling})
    assert_allclose(found.slopes, ci.fama_macbeth(returns, rolling.beta, lag=False).slopes)
    beta = rolling.beta
    for table in (beta, beta[20:].to_period("M"), beta.shift(-1), beta[24:].shift(-1)):
        slopes = ci.fama_macbeth(returns, {"beta": table}).slopes
        assert_allclose(slopes[-70:], found.slopes[-70:])
    for changed in (beta.rank(axis=1), beta.stack()):
        with pytest.warns(ci.ConvexinfWarning, match="a lag too many"):
            ci.fama_macbeth(returns, changed)
    assert found._counts() == {"Observations": (beta + returns).count().sum(), "Periods": 76}


def test_collinear_periods_are_named(data):
    returns, signals, _ = data
    b = signals["b"].copy()
    b.iloc[4], b.iloc[9] = 0.1, 2 * signals["a"].iloc[9] + 1
    with pytest.warns(ci.ConvexinfWarning, match="in 2 of the periods, first in 2001-06-30"):
        assert len(ci.fama_macbeth(returns, {**signals, "b": b}).slopes) == 37
    with pytest.raises(ci.InputError, match="39 with constant or collinear signals"):
        ci.fama_macbeth(returns, {"a": signals["a"], "b": -signals["a"]})


def test_a_slowly_drifting_reward_is_warned_of_in_slopes_and_alphas():
    rng = np.random.default_rng(0)
    (noise, a, b), market = rng.normal(size=(3, 400, 50)), rng.normal(size=400)
    returns = noise + np.linspace(-1, 1, 400)[:, None] * np.roll(a, 1, axis=0)
    with pytest.warns(ci.ConvexinfWarning, match="behind a drift too slowly"):
        assert "drift too slowly" in ci.fama_macbeth(returns, {"a": a, "b": b}).notes[-1]
    with pytest.warns(ci.ConvexinfWarning, match="persistent"):
        result = ci.portfolio_sorts(returns, a, n_portfolios=3, n_resamples=99, rng=0)
    with pytest.warns(ci.ConvexinfWarning, match="alpha of high minus low drift too slowly"):
        result.alphas(market)
    assert not ci.fama_macbeth(noise, {"a": a, "b": b}).notes
    steady = ci.portfolio_sorts(noise, a, n_portfolios=3, n_resamples=99, rng=0)
    assert not steady.alphas(market).notes
