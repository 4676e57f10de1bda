"""Periods that have no row: finding a long run of them, and filling them in."""

from __future__ import annotations

import numpy as np
import pandas as pd

from convexinf.data.dates.calendar import as_stamps
from convexinf.data.dates.labels import are_years, is_dated
from convexinf.errors import InputError
from convexinf.options import Array
from convexinf.text import label

_LONGEST_BREAK = 14  # days without a row that daily data may have for holidays
_MOST_STEPS = 3.5  # so three missing months, quarters or years make a long gap


def long_gap(index: pd.Index) -> str | None:
    """Give the ends of the longest gap in sorted dates, in words, if holidays cannot explain it."""
    if len(index) < 5:
        return None
    if is_dated(index):
        days = np.diff(as_stamps(index).tz_localize(None).to_numpy()) / np.timedelta64(1, "D")
    elif are_years(index):
        days = 365.0 * np.diff(index.to_numpy(dtype=float))
    else:
        return None
    steps = days[days > 0]  # a stacked panel repeats its dates
    usual = np.quantile(steps, 0.9, method="lower") if len(steps) else 0
    at = int(days.argmax())
    if days[at] <= max(_LONGEST_BREAK, _MOST_STEPS * usual):
        return None
    return f"between {label(index[at])} and {label(index[at + 1])}"


def fill_gaps(name: str, known: pd.Index) -> pd.Index:
    """Insert the periods that sorted labels lack, wherever the spacing shows what they are.

    Daily and finer labels are left as they are, since the trading calendar is unknown.
    """
    if isinstance(known, pd.PeriodIndex) and known.freqstr[0] in "WMQY":
        ticks = known.asi8
    elif isinstance(known, pd.DatetimeIndex):
        ticks = known.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)
        if np.quantile(np.diff(ticks), 0.25) < 5:
            return known
    elif not is_dated(known) and known.dtype.kind in "iu":
        ticks = known.to_numpy(dtype=np.int64)
    else:
        return known
    jumps = np.diff(ticks)
    step = int(np.quantile(jumps, 0.5, method="lower"))
    steps = np.maximum(np.rint(jumps / step), 1)
    if steps.max() == 1:
        return known
    if steps.sum() > 10 * len(known) + 1000:
        at = int(steps.argmax())
        raise InputError(
            f"{name} must have evenly spaced periods, apart from gaps; received a jump from "
            f"{label(known[at])} to {label(known[at + 1])}."
        )
    lengths = np.append(steps, 1).astype(int)
    offsets = step * (np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths))
    if isinstance(known, pd.DatetimeIndex):
        return known.repeat(lengths) + pd.to_timedelta(offsets, unit="D")
    return known.repeat(lengths) + offsets


def labels_like(source: pd.Index, keys: pd.Index, row_of: Array) -> pd.Index:
    """Label each key by its row of `source`, or in the same style where `row_of` is -1."""
    labels = source[np.maximum(row_of, 0)]
    if row_of.min() >= 0:
        return labels
    if isinstance(source, pd.DatetimeIndex):
        if isinstance(keys, pd.PeriodIndex):
            keys = keys.to_timestamp(how="start" if (source.day == 1).all() else "end").normalize()
        if keys.tz is None:
            keys = keys.tz_localize(source.tz, ambiguous=True, nonexistent="shift_forward")
        keys = keys.astype(source.dtype)
    elif isinstance(keys, pd.PeriodIndex):
        keys = keys.asfreq(source.freq) if is_dated(source) else keys.year
    return labels.where(row_of >= 0, keys)
