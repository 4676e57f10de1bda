import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import convexinf as ci
from convexinf.resampling.options import ResamplingOptions
from convexinf.sorts.pricing.joint import joint_test


@pytest.fixture(scope="module")
def sorted_(make_panel, sort):
    returns, factors = make_panel()
    return sort(returns, factors["market"], n_portfolios=4), factors


def grs(Y, F):
    (n, m), k = Y.shape, F.shape[1]
    fit = sm.OLS(Y, sm.add_constant(F)).fit()
    a, mean = fit.params[0], F.mean(axis=0)
    sharpe = mean @ np.linalg.solve(np.cov(F.T, ddof=0), mean)
    return (n - m - k) / m * a @ np.linalg.solve(np.cov(fit.resid.T, ddof=0), a) / (1 + sharpe)


def test_alphas_match_statsmodels(sorted_, check_result):
    result, factors = sorted_
    found, X = result.alphas(factors, lags=3), sm.add_constant(factors[24:])
    options = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}}
    for name, y in result.portfolio_returns.assign(**{"high - low": result.long_short}).items():
        fit, row = sm.OLS(y, X).fit(**options), found.table.loc[name]
        assert_allclose(row[["alpha", "market", "value"]], fit.params)
        assert_allclose([row["std_error"], *found.loading_errors.loc[name]], fit.bse)
        assert_allclose(row[["pvalue", "r_squared"]], [fit.pvalues["const"], fit.rsquared])
        mean = sm.OLS(y, X["const"]).fit(**options)
        assert_allclose(row[["mean_return", "mean_return_t"]], [*mean.params, *mean.tvalues])
    robust = result.alphas(factors, cov="robust").table["std_error"].iloc[-1]
    assert robust == pytest.approx(sm.OLS(y, X).fit(cov_type="HC2").bse["const"])
    assert ci.solve(
        found.programs["alpha of high - low"], solver="CLARABEL"
    ).intercept == pytest.approx(row["alpha"], abs=1e-6)
    check_result(found)
    check_result(found.grs)


def test_the_joint_test_is_the_published_formula_and_its_draws_are_refits(sorted_):
    result, factors = sorted_
    Y, F = result.portfolio_returns.to_numpy(), factors[24:].to_numpy()
    test = result.alphas(factors, n_resamples=1999).grs
    assert test.statistic == pytest.approx(grs(Y, F))
    assert test.f_pvalue == pytest.approx(stats.f.sf(test.statistic, 4, 70))
    residuals, rng = sm.OLS(Y, F).fit().resid, np.random.default_rng(0)
    refits = [grs(rng.choice([-1, 1], (76, 1)) * residuals, F) for _ in range(200)]
    assert stats.ks_2samp(refits, test.draws.values).pvalue > 0.001
    repeated = joint_test(np.column_stack([Y, Y[:, 0] + F[:, 0]]), F, ResamplingOptions(rng=0))
    assert repeated.degrees_of_freedom == (4, 70)
    assert repeated.statistic == pytest.approx(test.statistic)


def test_units_labels_and_absent_periods(sorted_):
    result, factors = sorted_
    found = result.alphas(factors)
    with pytest.warns(ci.ConvexinfWarning, match="factor of about 100"):
        scaled = result.alphas(factors.to_period("M")[::-1] / 100)
    assert_allclose(scaled.table["pvalue"], found.table["pvalue"])
    assert scaled.grs.pvalue == found.grs.pvalue
    assert_allclose(result.alphas(factors.to_numpy()).loadings, found.loadings)
    holed = factors.mask(factors == factors.iloc[50])
    with pytest.raises(ci.InputError, match="missing='drop'"):
        result.alphas(holed)
    assert result.alphas(holed, missing="drop").table.equals(result.alphas(holed.dropna()).table)
    assert (
        result.alphas(factors[-20:].set_axis(["alpha", "b"], axis=1))
        .table["loading alpha"]
        .notna()
        .all()
    )
    for bad in (factors.assign(twice=2 * factors["value"]), factors[-8:]):
        with pytest.raises(ci.InputError, match="linearly independent, and known in"):
            result.alphas(bad)
    with pytest.raises(ci.InputError, match="lags must be left out unless"):
        result.alphas(factors, cov="robust", lags=2)


def test_double_sorts_and_portfolios_that_ties_leave_empty(make_panel, sort):
    returns, factors = make_panel(holes=False)
    double = sort(returns, factors, sort_on=["market", "value"], within="value", n_portfolios=2)
    found = double.alphas(factors)
    table, square = found.table["alpha"], next(iter(found._describe().tables.values()))
    assert square.loc["1", ["2", "2_t"]].tolist() == [
        table["1, 2"],
        found.table["statistic"]["1, 2"],
    ]
    assert square.loc["high - low", "1"] == table["high - low, 1"]
    assert table["high - low, 2"] == pytest.approx(table["2, 2"] - table["1, 2"])
    assert table["high - low"] == pytest.approx(table[["high - low, 1", "high - low, 2"]].mean())
    tied = pd.DataFrame(np.tile([0.0, 0, 0, 0, 0, 0, 1, 2], (100, 10)), *returns.axes)
    found = sort(returns, betas=tied, n_portfolios=4).alphas(factors)
    assert found.table["alpha"].isna().tolist() == [False, True, True, False, False]
    assert found.grs.degrees_of_freedom[0] == 2


def test_several_models_make_one_table(sorted_, check_result):
    result, factors = sorted_
    models = {"CAPM": factors["market"], "Two & more": factors[30:]}
    found = result.alphas(models, lags=2)
    for name, own in models.items():
        fit = sm.OLS(result.long_short[own.index[0] :], sm.add_constant(own["2003":])).fit(
            cov_type="HAC", cov_kwds={"maxlags": 2}
        )
        ours = [table.loc["high - low", name] for table in (found.table, found.t_ratios)]
        assert_allclose(ours, [fit.params["const"], fit.tvalues["const"]])
        assert found.models[name].grs.pvalue == result.alphas(own).grs.pvalue
    assert "different periods" in found.notes[0]
    assert found.to_latex().count("\\begin{tabular}") == 1
    assert f"({found.t_ratios.iloc[-1, 0]:.2f})" in str(found)
    check_result(found)
    named = result.alphas(factors, models={"CAPM": "market", "Both": ["market", "value"]})
    assert_allclose(named.table["CAPM"], found.table["CAPM"])
    assert result.alphas(dict(factors.items())).table["alpha"].equals(named.table["Both"])
    with pytest.raises(ci.InputError, match="In the model 'short'"):
        result.alphas({"short": factors[-5:]})
    with pytest.raises(ci.InputError, match="Did you mean 'market'"):
        result.alphas(factors, models={"CAPM": ["markt"]})
