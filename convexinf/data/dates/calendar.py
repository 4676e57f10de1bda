"""Matching row labels that spell the same dates in different ways."""

from __future__ import annotations

import datetime
from collections.abc import Mapping

import numpy as np
import pandas as pd

from convexinf.errors import InputError

# The usual days between rows, and the pandas period that such rows stand for.
_SPACINGS = {"M": (26, 35), "Q": (85, 97), "Y": (358, 372)}


def is_dated(index: pd.Index) -> bool:
    """Tell whether the labels are timestamps or periods."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def as_dates(index: pd.Index) -> pd.Index:
    """Turn labels that can only be dates (date objects, ISO text, YYYYMM, YYYYMMDD) into dates."""
    if is_dated(index) or isinstance(index, pd.RangeIndex | pd.MultiIndex) or len(index) == 0:
        return index
    first = index[0]
    try:
        if isinstance(first, datetime.date):
            return pd.DatetimeIndex(index.tolist(), name=index.name)
        if isinstance(first, str) and len(first) >= 7 and first[:4].isdigit() and first[4] == "-":
            return pd.to_datetime(index, format="ISO8601")
        if isinstance(first, str | int | np.integer) and str(first).isdigit():
            return _from_digits(index)
    except (ValueError, TypeError):
        pass
    return index


def _from_digits(index: pd.Index) -> pd.Index:
    numbers = index.astype("int64")
    for low, high, spelling in ((160001, 220012, "%Y%m"), (16000101, 22001231, "%Y%m%d")):
        if low <= numbers.min() and numbers.max() <= high:
            dates = pd.to_datetime(numbers.astype(str), format=spelling)
            return dates.to_period("M") if spelling == "%Y%m" else dates
    return index


def matching_keys(indexes: Mapping[str, pd.Index]) -> dict[str, pd.Index]:
    """Give each input's rows keys that are equal exactly when they mean the same period.

    Monthly, quarterly and annual rows match by their period, whichever day stamps them. Daily rows
    match by calendar day in their own time zone, and intraday rows by instant.
    """
    dated = [name for name, index in indexes.items() if is_dated(index)]
    if not dated:
        return dict(indexes)
    for name, index in indexes.items():
        if not is_dated(index):
            raise InputError(
                f"{name} must be indexed by date, as {dated[0]} is; received labels such as "
                f"{index[:1].tolist()[0]!r}. Give it a date index, or pass its values "
                "(.to_numpy()) to pair rows by position."
            )
    stamps = {
        name: index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        for name, index in indexes.items()
    }
    local = {name: index.tz_localize(None) for name, index in stamps.items()}
    gaps = {name: _days_between_rows(index) for name, index in local.items() if len(index) > 2}
    _require_one_frequency(gaps)
    for period, (low, high) in _SPACINGS.items():
        if gaps and all(low <= gap <= high for gap in gaps.values()):
            keys = {name: index.to_period(period) for name, index in local.items()}
            if all(key.is_unique for key in keys.values()):
                return keys
    for period in (index.freq for index in indexes.values() if isinstance(index, pd.PeriodIndex)):
        keys = {name: index.to_period(period) for name, index in local.items()}
        if all(key.is_unique for key in keys.values()):
            return keys
    days = {name: index.normalize() for name, index in local.items()}
    if all(day.is_unique for day in days.values()):
        return days
    naive = [name for name, index in stamps.items() if index.tz is None]
    if naive and len(naive) < len(stamps):
        raise InputError(
            f"{naive[0]} must have a time zone, as the other intraday data do; received "
            "timestamps without one. Use .tz_localize()."
        )
    return {name: index if naive else index.tz_convert("UTC") for name, index in stamps.items()}


def _days_between_rows(index: pd.DatetimeIndex) -> float:
    # The lower quartile ignores weekends and gaps in a sparse series.
    gaps = np.diff(np.sort(index.to_numpy())) / np.timedelta64(1, "D")
    return float(np.quantile(gaps, 0.25, method="lower"))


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
