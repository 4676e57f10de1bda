"""Row labels are read by the rules for a file's dates."""

import numpy as np
import pandas as pd
import pytest

import convexinf as ci
from convexinf.data.alignment import in_time_order
from convexinf.data.dates.calendar import as_stamps
from convexinf.data.dates.labels import as_dates

DAYS = pd.bdate_range("2019-11-20", periods=60)
MONTHS = pd.date_range("2017-01", periods=60, freq="MS")
QUARTERS = pd.period_range("2005", periods=60, freq="Q")
SPELLED = {
    **{
        form: DAYS.strftime(form)
        for form in (
            *("%Y-%m-%d", "%Y/%m/%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%m/%d/%y", "%Y%m%d"),
            *("%d %b %Y", "%b %d, %Y", "%d%b%Y", "%A, %B %d, %Y", "%m/%d/%Y 4:00 PM"),
            *("%Y-%m-%d 00:00:00-05:00", "%Y-%m-%dT09:00:00+11:00"),
        )
    },
    **{
        form: MONTHS.strftime(form)
        for form in ("%Y%m", "%Y-%m", "%YM%m", "%m/%Y", "%b %Y", "%b-%y", "%Y.%m", "%m/%d/%Y")
    },
    **{form: QUARTERS.strftime(form) for form in ("%YQ%q", "Q%q %Y", "%Y-Q%q")},
    "years": pd.Index(range(1960, 2020)).astype(str),
    "excel": (DAYS - pd.Timestamp("1899-12-30")).days,
    "unix": DAYS.as_unit("s").asi8,
}


@pytest.mark.parametrize("form", SPELLED)
def test_an_index_or_a_column_reads_as_the_file_does(form, tmp_path):
    table = pd.DataFrame({"x": np.arange(60.0) + 0.5}, pd.Index(SPELLED[form], name="Date"))[::-1]
    table.to_csv(tmp_path / "a.csv")
    expected = ci.read_table(tmp_path / "a.csv")
    assert expected["x"].is_monotonic_increasing
    as_read = pd.read_csv(tmp_path / "a.csv")
    for given in (table, as_read, as_read.set_index("Date"), as_read.sort_values("x")):
        found = in_time_order("x", given)
        assert found["x"].tolist() == expected["x"].tolist()
        if found.index.dtype.kind == "i":  # years may as well be counts, so they stay as they are
            assert found.index.tolist() == expected.index.year.tolist()
        else:
            assert as_stamps(found.index).tolist() == expected.index.tolist()


def test_a_newest_first_export_is_not_fitted_backwards(data_dir):
    closes = ci.read_table(data_dir / "sp500_daily.csv")["Close"]
    r = (100 * np.log(closes).diff())["2015":"2019"]
    forecast = ci.caviar(r.set_axis(r.index.strftime("%m/%d/%Y"))[::-1]).forecast()
    assert forecast == ci.caviar(r).forecast() == pytest.approx(-0.85, abs=0.01)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        (["01/02/2019", "01/03/2019", "01/04/2019"], "'01/02/2019', which could have the day or"),
        (["01/31/2019", "02/30/2019", "03/31/2019"], "'02/30/2019', which is not a date"),
        (["2019-01-31", "2019-02-28", "Total"], "'Total', which is not a date"),
        (["Jan-20", "Jan-21", "Jan-22"], "the year or the day"),
        (["2019-01-31", None, "2019-02-28"], "a date in every row"),
    ],
)
def test_doubtful_labels_are_refused(labels, cause):
    with pytest.raises(ci.InputError, match=f"^y must .*{cause}"):
        in_time_order("y", pd.Series([1.0, 2, 3], labels))


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(["AAPL", "MAY", "MAR"]),
        pd.Index([10001, 10002, 43831]),
        pd.Index([200101, 200102, 200103], name="permno"),
        pd.Index([200101, 200113, 200103]),
        pd.Index([3, 1, 2], name="date"),
        pd.Index([2019.25, 2019.5, 2019.75], name="time"),
        pd.Index([2001, 2002, 2003], name="year"),
    ],
)
def test_other_labels_stay(index):
    assert as_dates(index) is index


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([2003, 2002, 2001]),
        pd.Index([3, 2, 1], name="period"),
        pd.MultiIndex.from_tuples([(2002, 2), (2002, 1), (2001, 12)], names=["Year", "Month"]),
        pd.Index([pd.Period(text) for text in ("2002Q1", "2001Q4", "2001Q3")], dtype=object),
        pd.CategoricalIndex(["Mar 2001", "Feb 2001", "Jan 2001"]),
    ],
)
def test_labels_that_count_time_put_rows_in_order(index):
    assert in_time_order("y", pd.Series([3.0, 2, 1], index)).iloc[:, 0].tolist() == [1, 2, 3]
