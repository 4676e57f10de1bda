import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import signal

import convexinf as ci


@pytest.fixture(scope="module")
def panel():
    rng = np.random.default_rng(0)
    firm, year = rng.integers(20, size=400), rng.integers(15, size=400)
    draws = rng.normal(size=(400, 3)) + rng.normal(size=(20, 3))[firm]
    table = pd.DataFrame(draws + rng.normal(size=(15, 3))[year], columns=["a", "b", "y"])
    return table.assign(firm=firm, year=2000 + year)


def test_two_way_clusters_are_those_of_statsmodels_however_they_are_given(panel, check_result):
    fit, labels = ci.Model().fit_formula("y ~ a + b", panel), panel[["firm", "year"]]
    options = {"cov_kwds": {"groups": labels.to_numpy()}, "use_t": True}
    peer = smf.ols("y ~ a + b", panel).fit(cov_type="cluster", **options)
    for groups in (["firm", "year"], ("year", panel["firm"]), labels, labels.to_numpy()):
        found = fit.inference(groups=groups, recipe="paper")
        np.testing.assert_allclose(found.covariance, peer.cov_params())
        np.testing.assert_allclose(found.table["pvalue"], peer.pvalues)
    assert found.test(["a == 0", "b == 0"]).pvalue == pytest.approx(peer.f_test("a = b = 0").pvalue)
    check_result(found)


def test_two_way_clusters_are_those_of_rs_sandwich():
    fit = ci.Model().fit_formula("invest ~ value + capital", sm.datasets.grunfeld.load().data)
    # sandwich 3.0.2, with m = lm(invest ~ value + capital): vcovCL(m, ~firm + year)
    found = fit.inference(groups=["firm", "year"], recipe="paper").table["std_error"]
    np.testing.assert_allclose(found, [17.42399184, 0.01667647073, 0.08008120667])


def test_the_default_combines_three_one_way_variances_and_is_never_below_either(panel):
    panel = panel.assign(y=np.random.default_rng(1).normal(size=400))
    fit = ci.Model().fit_formula("y ~ a * b + I(a**2) + I(b**2)", panel)
    firm, year, cell, both = (
        fit.inference(groups=groups).table["std_error"] ** 2
        for groups in ("firm", "year", 100 * panel["year"] + panel["firm"], ["firm", "year"])
    )
    assert (firm + year - cell < np.maximum(firm, year)).any()
    np.testing.assert_allclose(both, np.max([firm + year - cell, firm, year], axis=0))


@pytest.mark.parametrize("loss", [ci.Squared(), ci.Quantile(0.5)], ids=repr)
def test_two_ways_serve_fixed_effects_selection_and_any_units(panel, loss):
    model, groups = ci.Model(loss=loss), ["firm", "year"]
    found = model.fit_formula("y ~ a + b + C(firm)", panel).inference(groups=groups)
    assert found.table["std_error"].dropna().index.tolist() == ["a", "b"]
    first, second = (
        model.fit_formula(formula, table).inference(groups=ways).test(["a == 0", "b == 0"])
        for formula, table, ways in [
            ("y ~ a + b", panel, groups),
            ("y ~ b + a", panel.assign(a=1e5 * panel["a"]), groups[::-1]),
        ]
    )
    assert first.pvalue == pytest.approx(second.pvalue, rel=1e-5)
    lasso = ci.Model(loss=loss, penalty=ci.Lasso(0.01)).fit_formula("y ~ a + b", panel)
    assert "two ways" in lasso.inference(groups=groups, targets="a").method
    with pytest.warns(ci.ConvexinfWarning, match="only 5 clusters"):
        lasso.inference(groups=["firm", panel["year"] % 5], targets="a")


def autoregressions(rng, rho, shape):
    draws = rng.normal(size=shape)
    draws[1:] *= np.sqrt(1 - rho**2)
    return signal.lfilter([1], [1, -rho], draws, axis=0)


def test_a_slowly_drifting_slope_is_warned_of_wherever_its_error_is_used():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(400, 2)), pd.date_range("2000", periods=400), ["a", "b"])
    fit = ci.Model().fit(X, X["a"] * np.linspace(-2, 2, 400) + rng.normal(size=400))
    with pytest.warns(ci.ConvexinfWarning, match="behind a drift too slowly"):
        found = fit.inference()
    with pytest.warns(ci.ConvexinfWarning, match="behind a == b drift too slowly"):
        found.test("a == b")
    with pytest.warns(ci.ConvexinfWarning, match="drift too slowly"):
        fit.predict_interval(X.head())
    assert "drift too slowly" in " ".join(fit.summary().split())
    assert not fit.inference(targets="b").notes


@pytest.mark.filterwarnings("ignore::convexinf.ConvexinfWarning")
@pytest.mark.parametrize(  # 59% of samples at 0.995, within three standard errors
    ("rho", "rows", "low", "high"),
    [(0, 12, 0, 0), (0, 400, 0, 2), (0.5, 400, 0, 2), (0.995, 400, 44, 74)],
)
def test_only_very_persistent_series_are_said_to_drift(rho, rows, low, high):
    rng, warned = np.random.default_rng(0), 0
    for _ in range(100):
        data = autoregressions(rng, rho, (rows, 4))
        notes = ci.Model().fit(data[:, 1:], data[:, 0]).inference(cov="hac").notes
        warned += any("drift too slowly" in note for note in notes)
    assert low <= warned <= high
