import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import convexinf as ci


def stack(wide, name="ret"):
    long = wide.reset_index().melt("date", var_name="ticker", value_name=name).dropna()
    return long.sample(frac=1, random_state=0)


def yyyymm(dates):
    dates = pd.DatetimeIndex(dates)
    return 100 * dates.year + dates.month


def polars(table):
    return pl.DataFrame({name: table[name].tolist() for name in table})


def codes(long):
    return long["ticker"].str[1:].astype(int) + 10_000


LONG = {
    "columns": lambda t: t,
    "date index": lambda t: t.set_index("date"),
    "multiindex": lambda t: t.set_index(["date", "ticker"]),
    "swapped series": lambda t: t.set_index(["ticker", "date"])["ret"].rename_axis([None, None]),
    "other names": lambda t: t.set_axis(["when", "who", "gain"], axis=1),
    "unnamed codes": lambda t: t.assign(ticker=codes(t)).set_axis(["a", "b", "c"], axis=1),
    "float codes": lambda t: t.assign(ticker=codes(t) * 1.0).set_index("date"),
    "text dates": lambda t: t.assign(date=t["date"].astype(str)).set_axis(list("abc"), axis=1),
    "day first": lambda t: t.assign(date=t["date"].dt.strftime("%d/%m/%Y")),
    "yyyymm": lambda t: t.assign(date=yyyymm(t["date"])),
    "periods": lambda t: t.assign(date=t["date"].dt.to_period("M")),
    "time zone": lambda t: t.assign(date=t["date"].dt.tz_localize("Asia/Tokyo")),
    "own last days": lambda t: t.assign(date=t["date"] - pd.to_timedelta(codes(t) % 3, "D")),
    "nullable": lambda t: t.astype({"ticker": "category", "ret": "Float64"}),
    "spare columns": lambda t: t.assign(price=1.5, sector="x"),
    "polars": polars,
}


@pytest.mark.parametrize("form", LONG)
def test_long_tables_equal_the_wide_one(panel, form):
    returns, factor = panel
    long = LONG[form](stack(returns))
    assert_allclose(
        ci.rolling_betas(long, factor, window=24).beta,
        ci.rolling_betas(returns, factor, window=24).beta,
    )


def test_wide_forms_and_unchanged_inputs(panel, sort):
    returns, factor = panel
    kept = returns.copy()
    expected = sort(returns, factor).curve
    for data in [
        (returns.to_numpy(), factor.tolist()),
        (returns.to_numpy(), factor),
        (returns[::-1], factor.sample(frac=1, random_state=0)),
        (returns.reset_index(), factor.reset_index()),
        (polars(returns.reset_index()), polars(factor.reset_index())),
        (returns.sample(frac=1, axis=1, random_state=0), factor.to_numpy()),
    ]:
        assert_allclose(sort(*data).curve, expected)
    assert returns.equals(kept)


def test_a_file_with_named_columns(panel, sort, tmp_path):
    returns, factor = panel
    size = pd.DataFrame(np.random.default_rng(0).lognormal(size=returns.shape), *returns.axes)
    long = stack(size, "cap").merge(stack(returns), how="left").assign(retx=0.5)
    long.rename(columns={"ticker": "name"}).to_csv(tmp_path / "panel.csv", index=False)
    table = ci.read_table(tmp_path / "panel.csv")
    with pytest.raises(ci.InputError, match="ret, retx.*columns="):
        sort(table, factor, weights="cap")
    expected = sort(returns, factor, weights=size).curve
    columns = {"date": "date", "asset": "name", "return": "ret"}
    assert_allclose(sort(table, factor, weights="cap", columns=columns).curve, expected)
    assert_allclose(sort(returns, factor, weights=stack(size, "cap")).curve, expected)
    assert_allclose(sort(returns, factor, weights=size.iloc[::-1, ::-1]).curve, expected)
    assert_allclose(sort(returns, factor, weights=size.to_numpy()).curve, expected)


@pytest.mark.parametrize(
    "relabel", [lambda i: i.to_period("M"), lambda i: i.to_period("M").to_timestamp(), yyyymm]
)
def test_months_match_however_they_are_stamped(panel, relabel):
    returns, factor = panel
    beta = ci.rolling_betas(returns, factor.set_axis(relabel(factor.index)), window=24).beta
    assert beta.equals(ci.rolling_betas(returns, factor, window=24).beta)


@pytest.mark.parametrize("absent_from", ["returns", "factor", "both"])
@pytest.mark.parametrize("spacing", ["ME", "QS", "W-FRI", "integer"])
def test_an_absent_period_is_a_gap_and_not_a_shift(panel, sort, absent_from, spacing):
    index = pd.Index(np.arange(100))
    if spacing != "integer":
        index = pd.date_range("2001-01-01", periods=100, freq=spacing, tz="America/New_York")
    returns, factor = (item.set_axis(index) for item in panel)
    gap, blanked = index[[50, 51]], returns.copy()
    blanked.loc[gap] = np.nan
    result = sort(
        returns if absent_from == "factor" else returns.drop(gap),
        factor if absent_from == "returns" else factor.drop(gap),
    )
    assert_allclose(result.curve_returns, sort(blanked, factor).curve_returns)
    assert result.skipped_periods.index[-2:].tolist() == gap.tolist()


def test_a_day_that_only_the_factor_has_is_a_gap(panel):
    days = pd.bdate_range("2020-01-01", periods=100)
    returns, factor = (item.set_axis(days) for item in panel)
    beta = ci.rolling_betas(returns.drop(days[50]), factor, window=24).beta
    blanked = ci.rolling_betas(returns.drop(days[50]).reindex(days), factor, window=24).beta
    assert_allclose(beta, blanked.drop(days[50]))
    with pytest.warns(ci.ConvexinfWarning, match="No input has a row"):
        ci.rolling_betas(returns.drop(days[40:60]), factor.drop(days[40:60]), window=24)


def test_a_missing_factor_is_refused_or_a_gap(panel, sort):
    returns, factor = panel
    holed = factor.mask(factor.index == "2005-06-30")
    with pytest.raises(ci.InputError, match="2005-06-30.*missing='drop'"):
        sort(returns, holed)
    result = sort(returns, holed, missing="drop")
    assert result.rows.missing == 1
    assert result.skipped_periods["2005-06-30"] == "without the factor"
    assert_allclose(result.curve, sort(returns, holed.dropna()).curve)


def test_repeats_are_merged_and_conflicts_refused_by_name(panel, sort):
    returns, factor = panel
    long = stack(returns)
    twice = long[(long["ticker"] == "S005") & (long["date"] == "2008-03-31")]
    with pytest.raises(ci.InputError, match="'S005' at 2008-03-31 more than once"):
        sort(pd.concat([long, twice.assign(ret=0.5)]), factor)
    merged = sort(pd.concat([twice, long, twice]), factor)
    assert merged.curve.equals(sort(long, factor).curve)
    assert merged.notes[0].startswith("Merged 2 rows")
    with pytest.raises(ci.InputError, match="2001-01-31 twice"):
        sort(pd.concat([returns, returns[:1]]), factor)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda r: r[:0], "must not be empty"),
        (lambda r: r[:1], "at least 2 rows"),
        (lambda r: r.iloc[:, :5], "fewer than 10 usable assets"),
        (lambda r: r * np.nan, "complete rows"),
        (lambda r: r * 0, "must differ across assets"),
        (lambda r: r.fillna(np.inf), "must be finite"),
        (lambda r: r.assign(S001="x"), "real numbers"),
        (lambda r: r.to_numpy()[1:], "as many rows"),
        (lambda r: r.reset_index(drop=True), "indexed by date"),
        (lambda r: r.set_axis(pd.bdate_range("2001-01-01", periods=100)), "same frequency"),
        (lambda r: r.shift(50 * 12, freq="ME"), "share row labels"),
        (lambda r: stack(r).assign(ticker=None), "an asset in every row"),
        (lambda r: stack(r).assign(ret="C"), "real numbers"),
        (lambda r: stack(r).drop(columns="ticker"), "asset column"),
        (
            lambda r: stack(r).assign(date=lambda t: "wave " + yyyymm(t["date"]).astype(str)),
            "order",
        ),
        (lambda r: "returns.csv", "series or a table"),
    ],
)
def test_bad_returns(panel, sort, spoil, message):
    returns, factor = panel
    with pytest.raises(ci.InputError, match=message):
        sort(spoil(returns), factor)


def test_a_mask_made_before_rows_were_dropped_is_not_read_as_a_list_of_assets():
    rng, (month, asset) = np.random.default_rng(0), np.divmod(np.arange(1200), 60)
    table = pd.DataFrame({"month": month, "asset": asset})
    table["ret"], table["value"], table["price"] = rng.normal(size=(3, 1200))
    mask, part = table["price"] > 0, table.sample(frac=0.9, random_state=0)

    def slopes(returns, universe):
        return ci.fama_macbeth(returns, "value", universe=universe).slopes

    pd.testing.assert_frame_equal(slopes(part, mask), slopes(part, part["price"] > 0))
    with pytest.raises(ci.InputError, match="universe must have a value for each of .* 1,200 rows"):
        slopes(table, mask[part.index])
    pd.testing.assert_frame_equal(slopes(table, mask[:60]), slopes(table, [*asset[:60][mask[:60]]]))


def test_returns_that_are_also_the_signal_stay_the_returns():
    rng, (month, asset) = np.random.default_rng(0), np.divmod(np.arange(1200), 60)
    table = pd.DataFrame({"month": month, "asset": asset})
    table["ret"], table["value"] = rng.normal(size=(2, 1200))
    expected = ci.fama_macbeth(table, "ret", columns={"return": "ret"}).table
    for given in (table, table.drop(columns="value")):
        pd.testing.assert_frame_equal(ci.fama_macbeth(given, "ret").table, expected)
