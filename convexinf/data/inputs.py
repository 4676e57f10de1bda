"""Turning what a user passes into labelled tables of floats, or saying why that is impossible."""

from __future__ import annotations

import decimal
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.dates.labels import as_dates, date_column, is_dated, is_time
from convexinf.errors import InputError, received
from convexinf.options import Array
from convexinf.text import label

_NUMBERS = "biuf"  # the kinds of dtype that convert to floats as they are


def as_frame(name: str, value: Any, *, prefix: str | None = None) -> pd.DataFrame:
    """Convert a table, series, array, list or Polars object to floats with text column names.

    Missing values stay as NaN; text and infinities are refused. A table's one date column becomes
    its index. Unnamed columns are `prefix` (by default `name`), numbered from 1 if several.
    """
    table = as_table(name, value, prefix=prefix)
    if all(dtype.kind in _NUMBERS for dtype in set(table.dtypes)):
        values = table.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        values = np.column_stack([_floats(name, table[column]) for column in table.columns])
    frame = pd.DataFrame(values, index=table.index, columns=table.columns, copy=False)
    infinite = np.isinf(values)
    if infinite.any():
        raise InputError(f"{name} must be finite; received {locate(frame, infinite, 'infinite')}.")
    return frame


def as_series(name: str, value: Any) -> pd.Series:
    """Convert one column of numbers as `as_frame` does."""
    return only_column(name, as_frame(name, value))


def only_column(name: str, frame: pd.DataFrame) -> pd.Series:
    """Require a table to have exactly one column, and return it."""
    if frame.shape[1] != 1:
        raise InputError(f"{name} must be a single series; received {frame.shape[1]} columns.")
    return frame.iloc[:, 0]


def as_array(name: str, value: Any, *, ndim: tuple[int, ...] = (1,)) -> Array:
    """Convert to a plain array of finite floats with an allowed number of dimensions."""
    try:
        array = np.asarray(value)
        # Polars hands over its dates as counts of days.
        if hasattr(value, "with_columns") and any(kind.is_temporal() for kind in value.dtypes):
            raise TypeError
        if array.dtype.kind not in "biufO" or np.ma.is_masked(value):
            raise TypeError
        if array.dtype.kind == "O" and any(isinstance(item, str) for item in array.flat):
            raise TypeError
        array = array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold only numbers; received {received(value)}.") from error
    if array.ndim not in ndim:
        rule = " or ".join(map(str, ndim))
        raise InputError(f"{name} must have {rule} dimension(s); received shape {array.shape}.")
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name} must be finite; received {array[tuple(where)]} at {where}.")
    return array


def as_table(name: str, value: Any, *, prefix: str | None = None) -> pd.DataFrame:
    """Convert to a non-empty DataFrame with distinct text column names, keeping each dtype."""
    table = _to_pandas(name, value)
    if 0 in table.shape:
        raise InputError(f"{name} must not be empty; received shape {table.shape}.")
    numbered = table.index.dtype.kind in "iu" and table.index.name is None
    numbered = numbered and table.shape[1] > 1 and not is_dated(as_dates(table.index))
    if numbered and (dates := date_column(table, name)) is not None:
        table = table.set_index(dates)
    if table.columns.equals(pd.RangeIndex(table.shape[1])):
        stem = prefix or name
        names = [f"{stem}{j + 1}" for j in range(table.shape[1])] if table.shape[1] > 1 else [stem]
    else:
        given = table.columns.tolist()
        names = [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in given]
    columns = pd.Index(names)
    if not columns.is_unique:
        twice = columns[columns.duplicated()][0]
        raise InputError(f"{name} must have distinct column names; received {twice!r} twice.")
    table = table.copy(deep=False)
    table.columns, table.index = columns, as_dates(table.index, name)
    return table


def is_risk_table(value: Any) -> bool:
    """Tell whether this is a table of quantiles and shortfalls, as `rolling_risk` returns."""
    parts = set(value.columns.unique(0)) if isinstance(value, pd.DataFrame) else None
    return parts == {"quantile", "shortfall"}


def has_labels(value: Any, table: pd.DataFrame) -> bool:
    """Tell whether the rows of `value`, converted to `table`, carry labels of the user's."""
    return isinstance(value, pd.Series | pd.DataFrame) or is_time(table.index)


def require_variation(name: str, values: pd.Series | pd.DataFrame | Array) -> None:
    """Refuse a series, or any column of a table, that is constant up to rounding."""
    array = np.asarray(values, dtype=float).reshape(len(values), -1)
    flat = np.flatnonzero(is_constant(array))
    if flat.size:
        where = f" in {values.columns[flat[0]]!r}" if isinstance(values, pd.DataFrame) else ""
        raise InputError(f"{name} must vary; received the constant {array[0, flat[0]]:g}{where}.")


def is_constant(values: Array) -> Array:
    """Tell, for each column, whether its values differ by no more than rounding."""
    high, low = values.max(axis=0), values.min(axis=0)
    return np.asarray(high - low <= 1e-14 * np.maximum(high, -low))


def locate(frame: pd.DataFrame, flagged: Array, kind: str) -> str:
    """Count the flagged cells and name the first by column and row label."""
    row, column = np.unravel_index(np.argmax(flagged), flagged.shape)
    total = int(flagged.sum())
    where = f"in column {frame.columns[column]!r} at {_row_name(frame.index, int(row))}"
    return f"1 {kind} value, {where}" if total == 1 else f"{total:,} {kind} values, first {where}"


def _row_name(index: pd.Index, position: int) -> str:
    return ("" if is_dated(index) else "row ") + label(index[position])


def _to_pandas(name: str, value: Any) -> pd.DataFrame:
    if isinstance(value, pd.DataFrame):
        return value
    if isinstance(value, pd.Series | pd.Categorical):
        return pd.Series(value).to_frame()
    if type(value).__module__.startswith("polars") and hasattr(value, "to_numpy"):
        columns = value.get_columns() if hasattr(value, "get_columns") else [value]
        return pd.DataFrame({column.name or 0: _from_polars(column) for column in columns})
    rule = f"{name} must be a series or a table with one row for each observation"
    try:
        if isinstance(value, Mapping):
            return pd.DataFrame(dict(value))
        array = np.asarray(value)
        if array.dtype.kind in "US":  # one word would otherwise turn every number into text
            array = np.asarray(value, dtype=object)
        if np.ma.is_masked(value):
            array = np.where(np.ma.getmaskarray(value), np.nan, array)
        if array.ndim in (1, 2):
            return pd.DataFrame(array, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{rule}; received {received(value)} ({error}).") from error
    raise InputError(f"{rule}; received {received(value)}.")


def _from_polars(column: Any) -> Any:
    zone = getattr(column.dtype, "time_zone", None)
    values = column.to_numpy()
    return pd.DatetimeIndex(values).tz_localize("UTC").tz_convert(zone) if zone else values


def _floats(name: str, column: pd.Series) -> Array:
    if column.dtype.kind in _NUMBERS:
        return column.to_numpy(dtype=float, na_value=np.nan)
    items, absent = column.to_numpy(dtype=object), column.isna().to_numpy()
    for position in np.flatnonzero(~absent):
        if not isinstance(items[position], numbers.Real | decimal.Decimal | np.bool_):
            raise InputError(
                f"{name} must hold only real numbers; received {received(items[position])} in "
                f"column {column.name!r} at {_row_name(column.index, int(position))}."
            )
    return np.where(absent, np.nan, items).astype(float)
