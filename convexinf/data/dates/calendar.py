"""Matching rows whose labels mean the same period."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.dates.labels import are_years, as_dates, is_dated
from convexinf.data.dates.zones import check_days, in_shared_zones
from convexinf.errors import InputError, received, warn
from convexinf.options import Array
from convexinf.text import label

# The usual days between rows, and the pandas period that such rows stand for.
_SPACINGS = {"M": (26, 35), "Q": (85, 97), "Y": (358, 372)}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def matching_keys(indexes: Mapping[str, pd.Index]) -> dict[str, pd.Index]:
    """Give each input's rows keys that are equal exactly when they mean the same period.

    A period, fiscal or not, holds the dates inside it. Monthly, quarterly and annual timestamps
    match by their period, whichever day stamps them. Equal instants are one row. Other daily rows
    match by calendar day in their own time zone.
    """
    if not any(map(is_dated, indexes.values())):
        return dict(indexes)
    indexes = _all_dated(indexes)
    stamps = in_shared_zones({name: as_stamps(index) for name, index in indexes.items()})
    local = {name: index.tz_localize(None) for name, index in stamps.items()}
    gaps = {name: days_between_rows(index) for name, index in local.items() if len(index) > 2}
    _require_one_frequency(gaps)
    for period in (*_periods(indexes, local, gaps), "D"):
        keys = {name: index.to_period(period) for name, index in local.items()}
        if all(key.is_unique for key in keys.values()):
            check_days(stamps, period)
            return keys if period != "D" else {n: i.normalize() for n, i in local.items()}
    naive = [name for name, index in stamps.items() if index.tz is None]
    if naive and len(naive) < len(stamps):
        raise InputError(
            f"{naive[0]} must have a time zone, as the other intraday data do; received "
            "timestamps without one. Use .tz_localize()."
        )
    return {name: index if naive else index.tz_convert("UTC") for name, index in stamps.items()}


def as_stamps(index: pd.Index) -> pd.DatetimeIndex:
    """Give dated labels as timestamps, with a period at its start."""
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def periods_per_year(index: pd.Index) -> int | None:
    """Count a full calendar's periods in a year, as the nearest usual number.

    It is None unless each row has a date of its own.
    """
    if not is_dated(index) or len(index) < 2 or not index.is_unique:
        return None
    stamps = as_stamps(index)
    found = (len(index) - 1) / ((stamps.max() - stamps.min()) / pd.Timedelta(days=365.25))
    usual = min((1, 2, 4, 12, 26, 52, 252, 365), key=lambda n: abs(np.log(n / found)))
    return usual if found < 400 else round(found)


def days_between_rows(index: pd.DatetimeIndex) -> float:
    """Give the lower quartile of the steps, which ignores weekends and gaps in a sparse series."""
    gaps = np.diff(np.sort(index.tz_localize(None).to_numpy())) / np.timedelta64(1, "D")
    return float(np.quantile(gaps, 0.25, method="lower"))


def find_period(name: str, period: Any, index: pd.Index) -> int:
    """Give the position of a row label, however a date is spelled."""
    position = -1
    if pd.api.types.is_scalar(period) and not isinstance(period, bool):
        wanted = pd.Index([period])
        wanted = as_dates(wanted, name) if is_dated(index) else wanted
        if is_dated(wanted) == is_dated(index) and not wanted.hasnans:
            keys = matching_keys({"the data": index, name: wanted})
            position = int(keys["the data"].get_indexer(keys[name])[0])
    if position < 0:
        raise InputError(
            f"{name} must be one of the periods from {label(index[0])} to {label(index[-1])}; "
            f"received {received(period)}."
        )
    return position


def one_stamp_a_month(rows: Array, dates: pd.Index, assets: Array) -> tuple[Array, pd.Index]:
    """Merge the dates of a monthly panel whose assets have different last trading days.

    `rows` and `assets` number each record's date, among the sorted `dates`, and its asset.
    """
    if not isinstance(dates, pd.DatetimeIndex):
        return rows, dates
    months, distinct = pd.factorize(dates.tz_localize(None).to_period("M"), sort=True)
    width = int(assets.max()) + 1
    if len(distinct) in (1, len(dates)) or len(rows) > len(distinct) * width:
        return rows, dates
    # A few repeats are duplicates, to be refused by name; many mean a higher frequency.
    cells = months[rows] * width + assets
    if (np.bincount(cells)[cells] > 1).mean() > 0.05:
        return rows, dates
    return months[rows], pd.DatetimeIndex(dates.to_series().groupby(months).max())


def _all_dated(indexes: Mapping[str, pd.Index]) -> dict[str, pd.Index]:
    """Require dates of every input. Years given as numbers are those of any annual periods."""
    periods = [index.freqstr for index in indexes.values() if isinstance(index, pd.PeriodIndex)]
    annual = next((period for period in periods if period[0] == "Y"), "Y")
    dated = {}
    for name, index in indexes.items():
        if not (is_dated(index) or are_years(index)):
            other = next(name for name, index in indexes.items() if is_dated(index))
            raise InputError(
                f"{name} must be indexed by date, as {other} is; received labels such as "
                f"{index[:1].tolist()[0]!r}. Give it a date index, or pass its values "
                "(.to_numpy()) to pair rows by position."
            )
        dated[name] = index if is_dated(index) else pd.PeriodIndex(index.astype(str), freq=annual)
    return dated


def _require_one_frequency(gaps: Mapping[str, float]) -> None:
    if not gaps:
        return
    fine, coarse = min(gaps, key=gaps.__getitem__), max(gaps, key=gaps.__getitem__)
    if gaps[coarse] > 2.5 * gaps[fine]:
        raise InputError(
            f"{fine} and {coarse} must have the same frequency; received rows about "
            f"{gaps[fine]:.3g} and {gaps[coarse]:.3g} days apart. Aggregate {fine} with "
            f".resample(), or pick its rows with .reindex({coarse}.index)."
        )


def _periods(
    indexes: Mapping[str, pd.Index],
    local: Mapping[str, pd.DatetimeIndex],
    gaps: Mapping[str, float],
) -> list[str]:
    """List the periods longer than a day that the rows may stand for, the likeliest first."""
    stated = {name: i for name, i in indexes.items() if isinstance(i, pd.PeriodIndex)}
    for (one, first), (other, second) in itertools.combinations(stated.items(), 2):
        if first.freqstr[0] == second.freqstr[0] and first.freqstr != second.freqstr:
            _require_same_spans(one, first, other, second)
    periods = [index.freqstr for index in stated.values() if index.freqstr[0] in "WMQY"]
    for period, (low, high) in _SPACINGS.items():
        if gaps and all(low <= gap <= high for gap in gaps.values()):
            own = [stated for stated in periods if stated[0] == period]
            return [*(own or [_implied_period(period, local)]), *periods]
    return periods


def _require_same_spans(
    one: str, first: pd.PeriodIndex, other: str, second: pd.PeriodIndex
) -> None:
    """Refuse periods of two calendars, unless they cover the same dates under other names."""
    aligned = second[0].start_time == pd.Period(second[0].start_time, first.freq).start_time
    # The text "1980Q1" is read as a calendar quarter, but may have been a fiscal one.
    renamed = first.freqstr[0] == "Q" and set(first.astype(str)) == set(second.astype(str))
    if renamed or not aligned:
        raise InputError(
            f"{one} and {other} must follow one calendar, fiscal or not; received periods of "
            f"{first.freqstr} and {second.freqstr}, whose names mean different dates. Give both "
            "the same PeriodIndex."
        )


def _implied_period(period: str, local: Mapping[str, pd.DatetimeIndex]) -> str:
    """Find the month that ends the quarter or year, where timestamps alone must show it."""
    length = {"M": 1, "Q": 3, "Y": 12}[period]
    phases = {name: int(np.bincount(i.month % length).argmax()) for name, i in local.items()}
    if len(set(phases.values())) == 1:
        return period
    # A stamp early in its month opens a period, and a late one closes it.
    ends = {(phases[name] - (np.median(i.day) < 15)) % length for name, i in local.items()}
    if len(ends) == 1:
        return f"{period}-{_MONTHS[ends.pop() - 1]}"
    if not set(phases.values()) <= {0, 1}:
        first = " and ".join(f"{label(index[0])} in {name}" for name, index in local.items())
        warn(
            f"Rows are stamped in different months ({first}), as fiscal periods are, and were "
            f"paired by calendar {'quarter' if period == 'Q' else 'year'}. To say which period "
            f"each row covers, give it a PeriodIndex, as with .to_period('{period}-JUN')."
        )
    return period
