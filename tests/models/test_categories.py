import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import convexinf as ci


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    levels = ["south", "north", "west", "unused"]
    table = pd.DataFrame({"size": rng.normal(size=150)})
    table["region"] = pd.Categorical(rng.choice(levels[:3], 150), levels)
    table["sector"] = pd.Categorical(rng.choice([10.0, 20.0, 30.0], 150))
    return table.assign(ret=table["size"] + 2 * (table["region"] == "north") + rng.normal(size=150))


def split(data):
    return data.drop(columns="ret"), data["ret"]


def test_categories_become_named_dummies(data):
    X, y = split(data)
    before = X.copy()
    fit = ci.Model().fit(X, y)
    pd.testing.assert_frame_equal(X, before)
    assert list(fit.coef.index) == [
        "size",
        "region[north]",
        "region[west]",
        "sector[20]",
        "sector[30]",
    ]
    assert "region[south], sector[10]" in str(fit)
    used = data.assign(region=data["region"].cat.remove_unused_categories())
    peer = smf.ols("ret ~ size + region + sector", used).fit()
    np.testing.assert_allclose(fit.coef, peer.params.iloc[[5, 1, 2, 3, 4]])
    free = ci.Model(intercept=False).fit(X, y)
    assert "region[south]" in free.coef
    np.testing.assert_allclose(free.fitted, fit.fitted)
    tied = ci.Model(constraints="region[north] == region[west]").fit(X, y).coef
    assert tied["region[north]"] == pytest.approx(tied["region[west]"])


def test_numeric_levels_missing_levels_and_polars(data):
    X, y = split(data)
    assert list(ci.Model().fit(X[["sector"]], y).coef.index) == ["sector[20]", "sector[30]"]
    holed = X.assign(region=X["region"].mask(X["region"] == "south"))
    with pytest.raises(ci.InputError, match="missing values, first in column 'region'"):
        ci.Model().fit(holed, y)
    assert ci.Model().fit(holed["region"], y, missing="drop").selected == ["region[west]"]
    pl = pytest.importorskip("polars")
    region = pl.Series(X["region"].tolist(), dtype=pl.Enum(X["region"].cat.categories.tolist()))
    table = pl.DataFrame({"size": X["size"].to_numpy(), "region": region})
    fit = ci.Model().fit(table, y.to_numpy())
    np.testing.assert_allclose(fit.predict(table), ci.Model().fit(X.iloc[:, :2], y).fitted)


def test_predict_matches_levels_by_name_and_names_an_unseen_one(data):
    X, y = split(data)
    for fit in (ci.Model().fit(X, y), ci.Model().fit_formula("ret ~ size + region + sector", data)):
        new = X.tail(3).astype({"region": str}).iloc[::-1, ::-1]
        np.testing.assert_allclose(pickle.loads(pickle.dumps(fit)).predict(new), fit.fitted[:-4:-1])
        with pytest.raises(ci.InputError, match=r"'region'.*'unused'"):
            fit.predict(new.assign(region="unused"))
        assert len(fit.predict(new.assign(region=["west", None, "west"]), missing="drop")) == 2


def test_bad_columns(data):
    X, y = split(data)
    for table, match in [
        (X.astype({"region": str}), r"astype\('category'\)"),
        (X.assign(region=pd.Categorical(["a"] * 150)), "at least 2 levels"),
        (X.assign(**{"region[west]": y}), "distinct names"),
    ]:
        with pytest.raises(ci.InputError, match=match):
            ci.Model().fit(table, y)
    with pytest.raises(ci.InputError, match="dummy for each level"):
        ci.Model().fit(pd.Series(range(30_000), dtype="category"), np.zeros(30_000))


def test_a_categorical_column_is_one_group_and_one_name(data):
    X, y = split(data)
    model = ci.Model(penalty=ci.GroupLasso(0.15))
    fit = model.fit(X, y)
    dummies = pd.get_dummies(X, dtype=float).iloc[:, [0, 2, 3, 6, 7]]
    explicit = ci.Model(penalty=ci.GroupLasso(0.15, [0, 1, 1, 2, 2])).fit(dummies, y)
    np.testing.assert_allclose(fit.coef, explicit.coef, atol=1e-6)
    assert fit.selected == ["size", "region[north]", "region[west]"]
    assert fit.model is model
    np.testing.assert_allclose(model.path(X, y, [0.15]).coef.iloc[0], fit.coef, atol=1e-5)
    assert len(ci.Model(penalty=ci.GroupLasso(0.15, [["size", "sector"]])).fit(X, y).selected) == 5
    assert "sector[20]" in ci.Model(penalty=ci.Lasso(0.2, weights={"sector": 0})).fit(X, y).selected
    assert list(fit.inference(targets="sector").table.index) == ["sector[20]", "sector[30]"]
    with pytest.raises(ci.InputError, match="groups must be given"):
        model.fit(X[["size"]], y)


def test_a_constraint_on_a_categorical_column_holds_for_each_dummy(data):
    X, y = split(data)
    whole = ci.Model(constraints=["0.5 <= region <= size", "sector == 0"]).fit(X, y)
    each = [f"0.5 <= region[{level}] <= size" for level in ("north", "west")]
    expected = ci.Model(constraints=each).fit(X[["size", "region"]], y)
    np.testing.assert_allclose(whole.coef, [*expected.coef, 0, 0], atol=1e-8)
    assert len(whole.binding) == 2
    errors = ci.Model().fit(X, y).inference()
    both = errors.test(["sector[20] == 0", "sector[30] == 0"])
    assert errors.test("sector == 0").pvalue == pytest.approx(both.pvalue)
    assert errors.test("sector == 0").table.index[1] == "sector == 0, for sector[30]"
    with pytest.raises(ci.InputError, match="at most one categorical"):
        errors.test("sector == region")


def test_a_formula_on_a_long_panel_with_a_column_of_dates(data):
    panel = data.assign(date=np.tile(pd.date_range("2000", periods=5), 30), w=np.arange(1, 151))
    panel["firm"] = np.arange(150) // 5
    fit = ci.Model().fit_formula("ret ~ size + C(date)", panel, sample_weight=panel["w"])
    plain = ci.Model().fit(
        panel[["size", "date"]].astype({"date": "category"}), panel["ret"], sample_weight=panel["w"]
    )
    assert fit.coef.index[1] == "date[2000-01-02]"
    pd.testing.assert_frame_equal(
        fit.inference(groups=panel["firm"]).table, plain.inference(groups=panel["firm"]).table
    )
    np.testing.assert_allclose(fit.predict(panel.head(3)), plain.fitted.head(3))
    with pytest.raises(ci.InputError, match="another unit's"):
        ci.Model().fit_formula("ret ~ lag(size)", panel, missing="drop")


def test_a_formula_gives_the_fit_of_statsmodels(data):
    data = data.astype({"region": str, "sector": float}).assign(w=np.linspace(1, 3, 150))
    formula = "ret ~ size * C(region) + C(sector) + np.exp(size)"
    fit = ci.Model().fit_formula(formula, data, sample_weight="w")
    assert {"size:region[south]", "sector[20]", "np.exp(size)"} <= set(fit.coef.index)
    peer = smf.wls(formula, data, weights=data["w"]).fit()
    np.testing.assert_allclose(np.sort([fit.intercept, *fit.coef]), np.sort(peer.params))
    bound = ci.Model(constraints="size:region[south] >= 1").fit_formula(formula, data)
    assert bound.binding == ["size:region[south] >= 1"]
    for model, text in [
        (ci.Model(), "ret ~ region - 1"),
        (ci.Model(intercept=False), "ret ~ region"),
    ]:
        fit = model.fit_formula(text, data)
        np.testing.assert_allclose(fit.coef, data.groupby("region")["ret"].mean())


def test_a_formula_lags_in_date_order_and_keeps_what_it_learned(data):
    data = data.set_axis(pd.date_range("2000", periods=150))
    fit = ci.Model().fit_formula("ret ~ lag(size)", data[::-1], missing="drop")
    assert fit.rows.missing == 1
    plain = ci.Model().fit(data["size"].shift(), data["ret"], missing="drop")
    np.testing.assert_allclose(fit.coef, plain.coef)
    centred = ci.Model().fit_formula("ret ~ center(size)", data)
    np.testing.assert_allclose(centred.predict(data.head(2)), centred.fitted.head(2))


@pytest.mark.parametrize(
    ("formula", "match"),
    [
        ("ret ~ regoin", "Did you mean 'region'"),
        ("ret ~ np.log(size)", r"missing values, first in column 'np.log\(size\)'"),
        ("size + ret", "must look like"),
        ("ret ~ size +* (", "must be valid"),
        ("ret ~ size | region", "one part"),
        ("region ~ size", "one numeric outcome"),
    ],
)
def test_bad_formulas(data, formula, match):
    with pytest.raises(ci.InputError, match=match):
        ci.Model().fit_formula(formula, data)


@pytest.mark.parametrize("kind", ["category", str])
@pytest.mark.parametrize("gap", ["ret", "w"])
def test_a_formula_forgets_a_level_whose_rows_are_all_dropped(data, kind, gap):
    data = data.astype({"region": kind}).assign(w=1.0)
    data[gap] = data[gap].mask(data["region"] == "north")
    formula = "ret ~ size + C(region)"
    fit = ci.Model().fit_formula(formula, data, sample_weight="w", missing="drop")
    complete = ci.Model().fit_formula(formula, data.dropna())
    pd.testing.assert_frame_equal(fit.inference().table, complete.inference().table)
    assert fit.rows.missing == (data["region"] == "north").sum()
    with pytest.raises(ci.InputError, match="levels that the fit saw; received 'north'"):
        fit.predict(data)


def test_a_formula_centres_and_lags_around_missing_rows(data):
    data.loc[10, "size"] = data.loc[20, "ret"] = np.nan
    centred = ci.Model().fit_formula("ret ~ center(size)", data, missing="drop")
    assert centred.intercept == pytest.approx(data.dropna()["ret"].mean())
    lagged = ci.Model().fit_formula("ret ~ lag(size)", data, missing="drop")
    by_hand = ci.Model().fit(data[["size"]].shift(), data["ret"], missing="drop")
    pd.testing.assert_series_equal(lagged.fitted, by_hand.fitted)


def test_awkward_names_in_formulas_and_constraints(data):
    spaced = data.rename(columns={"region": "my region", "sector": "Intercept"})
    fit = ci.Model(constraints="my region <= 0").fit_formula("ret ~ C(`my region`)", spaced)
    assert fit.coef["my region[north]"] == 0
    with pytest.raises(ci.InputError, match="column named 'Intercept'"):
        ci.Model().fit_formula("ret ~ size + Intercept", spaced.astype({"Intercept": float}))
    with pytest.raises(ci.InputError, match="write out the columns"):
        ci.Model().fit_formula("ret ~ .", data)
    with pytest.raises(ci.InputError, match="baseline level has no dummy"):
        ci.Model(constraints="region[south] >= region[west]").fit(*split(data))
