"""Two inputs are paired rightly, or the cause is named."""

import numpy as np
import pandas as pd
import pytest

import convexinf as ci
from convexinf.data.alignment import Rows, align
from convexinf.data.dates.gaps import fill_gaps, long_gap

pytestmark = pytest.mark.filterwarnings("error::convexinf.ConvexinfWarning")


def pair(*indexes):
    return align({f"x{j}": pd.Series(np.arange(len(i)), i) for j, i in enumerate(indexes)})


def assert_paired(*indexes):
    aligned = pair(*indexes)
    assert aligned.rows == Rows(len(indexes[0]))
    for name in aligned.frames:
        assert aligned.series(name).tolist() == list(range(len(indexes[0])))


@pytest.mark.parametrize("frequency", ["Y-JUN", "Y-MAR", "Y-DEC", "Q-JAN", "Q-NOV", "M", "W-WED"])
def test_a_period_holds_the_dates_inside_it(frequency):
    periods = pd.period_range("1980", periods=40, freq=frequency)
    starts, ends = periods.to_timestamp(), periods.to_timestamp(how="end").normalize()
    for other in (starts, ends, starts + (ends - starts) / 2, ends.strftime("%d %b %Y")):
        assert_paired(periods, other)
        assert_paired(other, periods)
    if frequency[0] != "W":
        assert_paired(starts, ends)


def test_a_regression_on_fiscal_years():
    years = pd.period_range("1980", periods=40, freq="Y-JUN")
    x = pd.Series(np.random.default_rng(0).normal(size=40), years, name="x")
    y = 2 * x.set_axis(years.to_timestamp(how="end").normalize())
    assert ci.Model().fit(x, y).coef["x"] == pytest.approx(2)
    assert_paired(years, pd.Index(years.year))


def test_two_fiscal_calendars():
    quarters = pd.period_range("1980", periods=40, freq="Q-JUN")
    assert_paired(quarters, quarters.to_timestamp().to_period("Q"))
    years = pd.period_range("1980", periods=40, freq="Y-JUN")
    for first, second in ((quarters, quarters.astype(str)), (years, years.asfreq("Y-DEC"))):
        with pytest.raises(ci.InputError, match="one calendar, fiscal or not"):
            pair(first, second)
    with pytest.warns(ci.ConvexinfWarning, match="fiscal periods"):
        pair(*(pd.date_range("1980", periods=40, freq=end) for end in ("YE-JUN", "YE-DEC")))


@pytest.mark.parametrize("frequency", ["D", "B", "MS", "ME", "h"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Kolkata", "America/New_York", "UTC"])
def test_equal_instants_are_one_row(zone, frequency):
    stamps = pd.date_range("2019-01-01", periods=400, freq=frequency, tz=zone)
    for other in ("UTC", "Pacific/Auckland", "America/Los_Angeles"):
        assert_paired(stamps, stamps.tz_convert(other))
        assert_paired(stamps.tz_convert(other), stamps)
        if frequency != "h":
            assert_paired(stamps.tz_convert(other), stamps.tz_localize(None), stamps)


@pytest.mark.parametrize("frequency", ["D", "B", "MS"])
@pytest.mark.parametrize(
    ("home", "shown"),
    [("Europe/Berlin", "UTC"), ("Asia/Tokyo", "UTC"), ("UTC", "America/New_York")],
)
def test_midnights_moved_to_the_day_before_are_questioned(home, shown, frequency):
    days = pd.date_range("2019-01-01", periods=200, freq=frequency)
    moved = days.tz_localize(home).tz_convert(shown)
    for late in (moved, moved.tz_localize(None), moved.astype(str)):
        with pytest.raises(ci.InputError, match="time zone"):
            pair(days, late)
    with pytest.raises((ci.InputError, ci.ConvexinfWarning), match="time zone"):
        pair(days, moved[20:-20])


def test_closing_times_keep_their_day():
    for days in (
        pd.bdate_range("2019", periods=200),
        pd.date_range("2019", periods=50, freq="BME"),
    ):
        closes = (days + pd.Timedelta(hours=16)).tz_localize("America/New_York")
        for other in (closes, closes.tz_convert("UTC"), days.tz_localize("Asia/Tokyo")):
            assert_paired(days, other)
        assert_paired(closes, days.tz_localize("Asia/Tokyo"))


def test_gaps():
    days, months = pd.bdate_range("2012", "2017"), pd.period_range("2000", periods=30, freq="M")
    assert long_gap(days[days.year != 2015]) == "between 2014-12-31 and 2016-01-01"
    assert long_gap(days.delete(range(100, 107))) is long_gap(months.delete(7)) is None
    assert long_gap(months.delete([7, 8, 9])) == "between 2000-07 and 2000-11"
    assert fill_gaps("x", months.delete([7, 8, 9])).equals(months)
