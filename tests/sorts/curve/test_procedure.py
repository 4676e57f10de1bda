import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import convexinf as ci

GRID = [0.4, 0.7, 1.0, 1.3, 1.6]


def by_hand(returns, beta, weights, grid, most=10):
    """Return a, x, v and the portfolio at each grid point, one period and portfolio at a time."""
    usable = returns.notna() & beta.notna() & (weights > 0)
    sizes, found = usable.sum(axis=1), []
    for date in sizes.index[sizes >= 10]:
        r, b, w = (
            table.loc[date][usable.loc[date]].to_numpy() for table in (returns, beta, weights)
        )
        n = len(b)
        J = max(2, min(int(most * (n / sizes.max()) ** 0.5 + 0.5), n // 5))
        breaks = sorted({sorted(b)[n * j // J] for j in range(1, J)} - {b.min()})
        for point in grid:
            number = np.digitize(point, breaks)
            held = np.digitize(b, breaks) == number
            q, m = w[held] / w[held].sum(), held.sum()
            a = q @ r[held]
            found.append([a, q @ b[held], q**2 @ (r[held] - a) ** 2 * m / (m - 1), number])
    return np.reshape(found, (-1, len(grid), 4)).transpose(2, 0, 1)


@pytest.mark.parametrize("valued", [False, True])
def test_curve_and_variances_match_a_plain_loop(panel, sort, valued, check_result):
    returns, factor = panel
    size = pd.DataFrame(np.random.default_rng(1).lognormal(size=returns.shape), *returns.axes)
    size = size.mask(size < 0.1, 0.0) if valued else size * 0 + 1
    beta = ci.rolling_betas(returns, factor, window=24).beta
    a, x, v, number = by_hand(returns, beta, size.shift(), GRID)
    result = sort(returns, factor, grid=GRID, weights=size if valued else None)
    T = len(a)
    assert result.periods["portfolios"].nunique() > 1
    assert_allclose(result.curve_returns, a)
    assert_allclose(result.curve["mean_beta"], x.mean(axis=0))
    assert_allclose(result.covariance, np.cov(a.T) / T)

    past = sm.add_constant(factor.shift()[24:].to_numpy())
    e = sm.OLS(a, past).fit().resid
    assert_allclose(result.with_variance("adjusted").covariance, e.T @ e / (T * (T - 2)))

    common = x * sm.OLS(factor[24:].to_numpy(), past).fit().resid[:, None]
    shared = (v[:, :, None] * (number[:, :, None] == number[:, None, :])).sum(axis=0)
    with pytest.warns(ci.ConvexinfWarning, match="omitted factor"):
        plug_in = result.with_variance("plug-in")
    assert_allclose(plug_in.covariance, (common.T @ common + shared) / T**2)

    options = {"maxlags": 4, "use_correction": True}
    hac = sm.OLS(a[:, 0], np.ones(T)).fit(cov_type="HAC", cov_kwds=options)
    with pytest.warns(ci.ConvexinfWarning, match="4 lags on 76 periods"):
        errors = result.with_variance("newey-west", lags=4).curve["std_error"]
    assert errors.iloc[0] == pytest.approx(hac.bse[0])
    check_result(plug_in)


def test_predictors_are_lagged_once(make_panel, sort):
    returns, factors = make_panel()
    result = sort(returns, factors["market"], variance="adjusted", predictors=factors["value"])
    past = sm.add_constant(factors["value"].shift()[24:])
    fit = sm.OLS(result.curve_returns.iloc[:, 0], past).fit()
    assert result.covariance.iat[0, 0] == pytest.approx(fit.mse_resid / 76)
    with pytest.warns(ci.ConvexinfWarning, match="unknown before 7 sorted periods"):
        result.with_variance("adjusted", predictors=factors["value"][30:])


def test_bands(panel, sort):
    result = sort(*panel, alpha=0.1, n_resamples=4999)
    curve = result.curve
    assert_allclose(curve["pointwise_upper"] - curve["estimate"], 1.6448536 * curve["std_error"])
    assert_allclose(curve["estimate"] - curve["lower"], result.critical_value * curve["std_error"])
    z = np.random.default_rng(5).multivariate_normal(np.zeros(11), result.covariance, 20_000)
    inside = (np.abs(z) <= result.critical_value * curve["std_error"].to_numpy()).all(axis=1)
    assert inside.mean() == pytest.approx(0.9, abs=4 * np.sqrt(0.09 / 4999 + 0.09 / 20_000))
    assert result.zero_test().critical_value == result.critical_value


def test_default_grid(panel, sort):
    returns, factor = panel
    beta = ci.rolling_betas(returns, factor, window=24).beta.where(returns.notna())[24:]
    ends = beta.quantile([0.05, 0.95], axis=1).median(axis=1)
    assert_allclose(sort(returns, factor).curve.index, np.linspace(*ends, 11))
    assert_allclose(sort(returns, factor, grid=3).curve.index, np.linspace(*ends, 3))


def test_the_classical_table_is_a_quantile_sort(make_panel, sort):
    returns, factors = make_panel(holes=False)
    beta = ci.rolling_betas(returns, factors["market"], window=24).beta[24:]
    result = sort(returns, factors["market"], n_portfolios=4)
    expected = pd.DataFrame(
        [returns.loc[t].groupby(pd.qcut(beta.loc[t], 4, labels=False)).mean() for t in beta.index]
    )
    assert_allclose(result.portfolio_returns, expected)
    assert_allclose(result.long_short, expected[3] - expected[0])
    expected["spread"] = expected[3] - expected[0]
    assert_allclose(result.table["t"], expected.mean() / expected.sem())


def test_ties_stay_together_whatever_their_order(sort):
    beta = np.array([[0.0, 0, 0, 0, 1, 2]])
    rng = np.random.default_rng(2)
    betas, returns = np.tile(beta, (60, 5)), rng.normal(size=(60, 30))
    for order in (np.arange(30), rng.permutation(30)):
        result = sort(returns[:, order], betas=betas[:, order], n_portfolios=3, grid=[0, 2])
        assert_allclose(result.curve_returns[0], returns[:, betas[0] == 0].mean(axis=1))
        assert_allclose(result.curve_returns[2], returns[:, betas[0] > 0].mean(axis=1))
        assert (result.periods["portfolios"] == 2).all()
        assert result.table["periods"].tolist() == [60, 0, 60, 60]
        assert "fewer portfolios in 60 periods" in result.notes[0]


def test_every_period_and_return_is_accounted_for(panel, sort):
    returns, factor = panel
    returns.iloc[60, 6:] = np.nan
    size = returns * 0 + 1
    result = sort(returns, factor, weights=size)
    reasons = result.skipped_periods.value_counts().to_dict()
    assert reasons == {"before the first beta": 24, "with fewer than 10 usable assets": 2}
    assert min(result.skipped_rows.values()) > 0
    held = result.periods["assets"].sum()
    assert held + sum(result.skipped_rows.values()) == returns.notna().sum().sum()
    beta = ci.rolling_betas(returns, factor, window=24).beta
    vanished = beta.notna() & returns.shift().notna() & returns.isna()
    assert result.missing_returns == vanished.loc[result.periods.index].sum().sum() > 0
    with pytest.raises(ci.InputError, match="skipped .with fewer than 10"):
        result.butterfly_test(period=returns.index[60])


def test_supplied_betas_and_lagged_weights(panel, sort):
    returns, factor = panel
    rolling = ci.rolling_betas(returns, factor, window=24, kernel="triangular", min_periods=20)
    expected = sort(returns, factor, kernel="triangular", min_periods=20).curve
    long = pd.DataFrame({"ret": returns.stack(), "b": rolling.beta.stack()})
    assert_allclose(sort(returns, factor, betas=rolling).curve, expected)
    assert_allclose(sort(returns, betas=rolling.beta[24:].to_period("M")).curve, expected)
    assert_allclose(sort(long, betas="b").curve, expected)
    size = returns.abs()
    assert_allclose(
        sort(returns, factor, weights=size.shift(), lag_weights=False).curve,
        sort(returns, factor, weights=size).curve,
    )


@pytest.mark.parametrize(
    "options",
    [{"vary_portfolios": False}, {"expanding": True}, {"constraints": "beta <= 1.2"}],
    ids=str,
)
def test_each_option_changes_the_curve(panel, sort, options):
    grid = [0.5, 0.8, 1.1]
    changed, usual = (sort(*panel, grid=grid, **given).curve for given in (options, {}))
    assert (changed["estimate"] - usual["estimate"]).abs().max() > 1e-3


def test_double_sort_crosses_the_margins(make_panel, sort, check_result):
    returns, factors = make_panel(assets=150, holes=False)
    betas = {k: b[24:] for k, b in ci.rolling_betas(returns, factors, window=24).betas.items()}
    grid = {"value": [-0.6, 0, 0.6], "market": [0.4, 1.6]}
    result = sort(returns, factors, sort_on=["market", "value"], n_portfolios=3, grid=grid)
    top, bottom = betas["market"].rank(axis=1) > 100, betas["value"].rank(axis=1) <= 50
    corner = returns[24:].where(top & bottom).mean(axis=1)
    assert_allclose(result.curve_returns[1.6, -0.6], corner)
    assert_allclose(result.portfolio_returns["3, 1"], corner)
    assert_allclose(sort(returns, betas=betas, n_portfolios=3, grid=grid).curve, result.curve)

    test = result.high_minus_low_test().contrasts.set_index("other_beta")
    estimate = result.curve["estimate"]
    assert_allclose(test["estimate"].sort_index(), estimate[1.6] - estimate[0.4])
    assert len(result.butterfly_test(along="value").contrasts) == 2
    fit = result.shape_fit("decreasing", along="value")
    assert (fit.curve["fit"].unstack().diff(axis=1).iloc[:, 1:] <= 1e-7).all(axis=None)
    check_result(result)
    check_result(fit)


def test_double_sort_drops_periods_with_an_empty_cell(sort):
    rng = np.random.default_rng(3)
    returns, first, second = rng.normal(size=(3, 70, 100))
    second[5] = first[5]
    with pytest.warns(ci.ConvexinfWarning, match="empty in 1 period"):
        result = sort(returns, betas={"a": first, "b": second}, n_portfolios=2)
    assert result.skipped_periods.to_dict() == {5: "with an empty cell"}
    with pytest.raises(ci.InputError, match="Lower n_portfolios"):
        sort(returns, betas={"a": first, "b": first})


def test_a_named_solver_solves_every_step(make_panel, sort, counting_solver):
    returns, factors = make_panel(n=30, assets=12, holes=False)
    options = {"variance": "adjusted", "grid": 3, "weights": returns.abs()}
    with pytest.warns(ci.ConvexinfWarning, match="Only 6 periods"):
        batched, named = (
            sort(returns, factors["market"], solver=solver, **options)
            for solver in (None, counting_solver)
        )
    assert_allclose(named.curve, batched.curve, atol=1e-9)
    steps = pd.Series(counting_solver.steps).str.split().str[0].value_counts().to_dict()
    assert steps == {"beta": 72, "portfolios": 6, "adjustment": 3}
    coef = ci.solve(batched.program("2003-02"), solver="CLARABEL").coef
    assert_allclose(coef, batched.portfolio_returns.loc["2003-02-28"], atol=1e-7)


def test_a_persistent_factor_warns_in_the_sort_and_its_tests(sort):
    sample = ci.simulation.sorts_panel(rng=0, case="C", n=120, n_assets=100)
    with pytest.warns(ci.ConvexinfWarning, match="is persistent"):
        result = sort(**sample.data)
    assert "long run" in result.high_minus_low_test().notes[0]
    with pytest.warns(ci.ConvexinfWarning, match="long-short return is persistent"):
        sort(sample.data["returns"], betas=sample.truth["beta"])


def test_a_grid_in_the_wrong_units_warns(panel, sort):
    returns, factor = panel
    with pytest.warns(ci.ConvexinfWarning, match="same units"):
        result = sort(returns / 100, factor, grid=GRID)
    assert (result.curve["outside"] == 1).all()
    for test in (result.high_minus_low_test, result.monotonicity_test, result.butterfly_test):
        with pytest.raises(ci.InputError, match="same units"):
            test()
    with pytest.warns(ci.ConvexinfWarning, match="same units"):
        sort(returns, factor / 100, grid=GRID)


def test_names_are_shown_as_text(panel, sort, check_result):
    returns, factor = panel
    result = sort(returns, factor.rename("<script>$\\bad{$"))
    check_result(result)
    check_result(result.shape_fit("concave"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": 10**12}, "grid"),
        ({"grid": [1.0]}, "grid"),
        ({"grid": [1, 1, 2]}, "distinct"),
        ({"grid": [0, np.nan]}, "finite"),
        ({"grid": {"size": 3}}, "key of grid"),
        ({"n_portfolios": 1}, "n_portfolios"),
        ({"sort_on": "size"}, "sort_on"),
        ({"sort_on": ["market", "market"]}, "different"),
        ({"variance": "hac"}, "variance must be"),
        ({"lags": 3}, "lags must be left out unless"),
        ({"variance": "newey-west", "lags": 10**12}, "lags must be"),
        ({"weights": -np.ones((100, 80))}, "'S000' at 2001-01-31"),
        ({"weights": np.ones((100, 3))}, "same assets"),
        ({"weights": "cap"}, "long table"),
        ({"betas": np.ones((100, 80)), "window": 12}, "window must be left out"),
        ({"columns": {"ticker": "S000"}}, "key of columns"),
        ({"window": 98, "variance": "adjusted"}, "more than 2 sorted periods"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_options(panel, sort, options, message):
    with pytest.raises(ci.InputError, match=message):
        sort(*panel, **options)


def test_the_factor_to_sort_on_is_never_guessed(make_panel, sort):
    returns, factors = make_panel()
    with pytest.raises(ci.InputError, match="sort_on must name"):
        sort(returns, factors)
    with pytest.raises(ci.InputError, match="factor must be given"):
        sort(returns)
    beta = ci.rolling_betas(returns, factors, window=24).betas["value"]
    assert_allclose(sort(returns, factors, sort_on="value").curve, sort(returns, betas=beta).curve)
    with pytest.raises(ci.InputError, match="must be given for variance"):
        sort(returns, betas=beta, variance="plug-in")


def test_options_without_effect_say_so(panel, sort):
    with pytest.warns(ci.ConvexinfWarning, match="lag_weights=False has no effect"):
        result = sort(*panel, lag_weights=False)
    with pytest.warns(ci.ConvexinfWarning, match="n_resamples=99 has no effect"):
        result.butterfly_test(period=result.periods.index[-1], n_resamples=99)
