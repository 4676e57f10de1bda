"""Telling which row labels are dates, and reading them by the rules for a file's dates."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.dates.parser import (
    UnreadableDates,
    are_written_dates,
    date_parts,
    digit_spelling,
    from_parts,
    parse_dates,
)
from convexinf.data.dates.spellings import is_date_name, is_identifier_name, is_time_name
from convexinf.errors import InputError, received

# The period that a spelling without a day stands for. ISO months stay timestamps.
_PERIODS = {
    **dict.fromkeys(("YYYYMM", "YYYY.MM", "MM.YYYY", "MM/YYYY", "Mon YYYY", "Mon YY"), "M"),
    **dict.fromkeys(("YYYYQ", "YYYY Qn", "Qn YYYY"), "Q"),
    "YYYY": "Y",
}


def is_dated(index: pd.Index) -> bool:
    """Tell whether the labels are timestamps or periods."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def are_years(index: pd.Index) -> bool:
    """Tell whether the labels are whole numbers that name years."""
    if index.dtype.kind not in "iu" or len(index) == 0 or index.hasnans:
        return False
    if index.name is not None:
        return is_time_name(str(index.name)) and 1678 <= index.min() <= index.max() <= 2261
    return not isinstance(index, pd.RangeIndex) and 1850 <= index.min() <= index.max() <= 2100


def is_time(index: pd.Index) -> bool:
    """Tell whether the labels put rows in time order: dates, years or numbered periods."""
    if is_dated(index):
        return True
    counted = index.dtype.kind in "iuf" and is_time_name(str(index.name))
    return (counted or are_years(index)) and index.is_unique


def as_dates(index: pd.Index, name: str = "The data") -> pd.Index:
    """Turn labels that are dates into timestamps or periods, and leave any others as they are.

    Text that is mostly dates must be readable in exactly one way; the error calls it `name`.
    Years given as numbers stay numbers.
    """
    if is_dated(index) or isinstance(index, pd.RangeIndex) or len(index) == 0:
        return index
    if isinstance(index, pd.MultiIndex):
        return _from_levels(index)
    heading = "" if index.name is None else str(index.name)
    sample = index[:1000].dropna().unique()[:50].tolist()
    written = are_written_dates(list(map(_text, sample)))
    if not (written or _are_dates_in_digits(sample, heading)):
        return index
    codes, distinct = pd.factorize(index)
    try:
        dates = _from_objects(distinct.tolist(), heading)
    except UnreadableDates as error:
        if not written:
            return index
        raise InputError(
            f"{name} must have dates that can be read in one way; received "
            f"{received(distinct[int(np.argmax(error.flagged))])}, which {error.problem} Correct "
            "the labels, or convert them with pandas.to_datetime(labels, format=...)."
        ) from None
    return dates.take(codes, fill_value=pd.NaT).rename(index.name)


def date_column(table: pd.DataFrame, name: str) -> str | None:
    """Find the one column of a table that holds dates. A column of numbers needs a date's name."""
    found = []
    for position, (column, dtype) in enumerate(table.dtypes.items()):
        if dtype.kind == "M" or type(dtype) is pd.PeriodDtype:
            found.append(column)
        elif dtype.kind not in "biufc" or is_date_name(str(column)):
            labels = pd.Index(table.iloc[:, position])
            written = are_written_dates(list(map(_text, labels[:50])))
            likely = written or is_time_name(str(column))
            if likely and (are_years(labels) or is_dated(as_dates(labels, name))):
                found.append(column)
    return found[0] if len(found) == 1 else None


def _text(item: Any) -> str:
    return str(item).strip()


def _are_dates_in_digits(sample: list[Any], heading: str) -> bool:
    """Tell whether labels that are also numbers may be dates, which their name helps to settle."""
    if not sample or is_identifier_name(heading):
        return False
    if isinstance(sample[0], datetime.date | pd.Period):
        return True
    texts = list(map(_text, sample))
    spelling = digit_spelling(texts, heading)
    if spelling == "YYYY":
        likely = is_time_name(heading) or all("1850" <= text <= "2100" for text in texts)
        return isinstance(sample[0], str) and likely
    if spelling in ("YYYYMMDD", "YYYYMM"):
        return True
    return is_time_name(heading) if spelling else is_date_name(heading)


def _from_objects(items: list[Any], heading: str) -> pd.Index:
    # Objects in one zone, or periods of one length, need no parsing.
    if isinstance(items[0], datetime.date | pd.Period):
        try:
            return (pd.PeriodIndex if isinstance(items[0], pd.Period) else pd.DatetimeIndex)(items)
        except (ValueError, TypeError):
            pass
    stamps, spelling = parse_dates(np.array(list(map(_text, items)), dtype=object), heading)
    return stamps.to_period(_PERIODS[spelling]) if spelling in _PERIODS else stamps


def _from_levels(index: pd.MultiIndex) -> pd.Index:
    """Join levels named year and month, with or without day, or year and quarter."""
    names = [str(name).casefold() for name in index.names]
    if len(date_parts(names)) != len(names):
        return index
    levels = (index.get_level_values(j).map(_text).to_numpy(object) for j in range(len(names)))
    stamps = from_parts(dict(zip(names, levels, strict=True)))
    return index if stamps.hasnans else stamps
