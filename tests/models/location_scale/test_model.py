import numpy as np
import pandas as pd
import pytest
from scipy import stats

import convexinf as ci


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(1500, 20))).add_prefix("z")
    X["risk"] = rng.uniform(0, 2, 1500)
    return X, 1 + 2 * X["z0"] - X["z1"] + (0.5 + X["risk"]) * rng.normal(size=1500)


@pytest.mark.parametrize(
    ("loss", "unit"), [(ci.Squared(), np.sqrt(2 / np.pi)), (ci.Absolute(), 0.6745)]
)
def test_recovers_both_parts_in_any_units(data, loss, unit):
    X, y = data
    fit = ci.LocationScale(loss=loss).fit(X, y)
    assert (fit.mean_selected, fit.scale_selected) == (["z0", "z1"], ["risk"])
    # Four standard errors, each about 0.05.
    np.testing.assert_allclose(fit.mean_coef[["z0", "z1"]], [2, -1], atol=0.2)
    assert fit.scale_coef["risk"] == pytest.approx(unit, abs=0.2)
    other = ci.LocationScale(loss=loss).fit(X * np.geomspace(1e-5, 1e5, 21), y * 1e-6 + 1)
    np.testing.assert_allclose(other.residuals, fit.residuals, atol=1e-6)


def test_refit_is_ordinary_least_squares(data, check_result):
    X, y = data
    fit = ci.LocationScale().fit(X, y)
    design = np.column_stack([np.ones(len(y)), X[["z0", "z1"]]])
    found = [fit.mean_intercept, *fit.mean_coef[["z0", "z1"]]]
    np.testing.assert_allclose(found, np.linalg.lstsq(design, y)[0])
    np.testing.assert_allclose(fit.mean + fit.scale * fit.residuals, y)
    np.testing.assert_allclose(fit.predict(X)["scale"], fit.scale)
    check_result(fit)


def test_distribution_and_quantiles_at_new_rows(data):
    X, y = data
    fit = ci.LocationScale().fit(X, y)
    new = X.iloc[:1] * 0 + 1
    quantiles = fit.quantile(new.iloc[:, ::-1], [0.1, 0.5, 0.9]).iloc[0]
    # Three standard errors of about 0.11.
    np.testing.assert_allclose(quantiles, stats.norm(2, 1.5).ppf([0.1, 0.5, 0.9]), atol=0.33)
    np.testing.assert_allclose(fit.cdf(new, quantiles).iloc[0], [0.1, 0.5, 0.9], atol=1.1 / 1500)


def test_constraints_hold_in_each_part(data):
    X, y = data
    model = ci.LocationScale(
        mean_constraints=["z0 <= 1.5", "z5 >= 0.001"], scale_constraints=lambda b: b.fitted >= 0.9
    )
    fit = model.fit(X, y)
    assert fit.mean_coef["z0"] == pytest.approx(1.5)
    assert fit.mean_coef["z5"] >= 0.001 - 1e-8
    assert (fit.scale_intercept + X @ fit.scale_coef).min() == pytest.approx(0.9, abs=1e-6)


def test_tuning_options_and_bad_input(data):
    X, y = data
    assert ci.LocationScale(strength=500).fit(X, y).mean_selected == []
    assert ci.LocationScale(threshold=30).fit(X, y).mean_selected == ["z0"]
    assert ci.LocationScale(recipe="paper").fit(X, y / 1000).mean_selected == []
    with pytest.raises(ci.InputError, match="Squared"):
        ci.LocationScale(loss=ci.Quantile(0.1))
    with pytest.raises(ci.InputError, match="at least 20 rows"):
        ci.LocationScale().fit(X[:5], y[:5])


def test_prices_are_named(data):
    X, y = data
    with pytest.warns(ci.ConvexinfWarning, match="look like prices"):
        fit = ci.LocationScale().fit(X, 100 * np.exp((y - y.mean()).cumsum() / 300))
    assert "returns_from_prices" in fit.summary()
