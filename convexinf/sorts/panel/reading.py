"""Reading a panel, wide or long, into one row for each period and one column for each asset."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.dates.calendar import one_stamp_a_month
from convexinf.data.dates.labels import as_dates, is_dated
from convexinf.data.inputs import as_frame, as_table, has_labels
from convexinf.errors import InputError, received
from convexinf.options import Array, check_choice, check_size, find_name
from convexinf.text import label, listing

_DATE_NAMES = frozenset({"date", "month", "period", "yyyymm"})
_ASSET_NAMES = frozenset({"asset", "ticker", "symbol", "permno", "gvkey", "id", "stock", "firm"})
_HOW = "Name them, as in columns={'date': 'month', 'asset': 'permno', 'return': 'ret'}."


@dataclass(frozen=True, eq=False)
class Wide:
    """Values by period and asset. `others` holds the named columns of a long table."""

    values: Array
    index: pd.Index
    assets: pd.Index
    dated: bool = True  # whether the rows carry the user's labels
    named: bool = True  # whether the columns do
    others: Mapping[str, Wide] = field(default_factory=dict)


def read_panel(
    name: str,
    value: Any,
    columns: Any = None,
    others: Mapping[str, str] | None = None,
    *,
    long: bool = False,
) -> Wide:
    """Read a wide or long table. `others` maps arguments to further columns of a long one.

    `columns` names the date, asset and return columns. With `long`, the table must be long.
    """
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(f"columns must be a mapping; received {received(columns)}. {_HOW}")
    for role in columns or ():
        check_choice("A key of columns", role, ("date", "asset", "return"))
    table, others = _flat_table(name, value), others or {}
    given = {
        role: table.columns[find_name(f"columns[{role!r}]", column, table.columns)]
        for role, column in (columns or {}).items()
        if role != "date" or str(column) != str(table.index.name)
    }
    date = given.get("date") or _date_column(table)
    if date is not None:
        table = table.set_index(date)
    asset = given.get("asset") or _asset_column(table, {*given.values(), *others.values()})
    if asset is None and (long or others):
        raise InputError(
            f"{name} must be a long table with date, asset and return columns when columns are "
            f"named; received the columns {listing(table.columns)}. {_HOW}"
        )
    if asset is None:
        return _from_wide(name, value, table)
    if date is None and not _is_time(table.index):
        table = table.set_index(table.columns[1 if table.columns[0] == asset else 0])
    named = {
        argument: table.columns[find_name(argument, column, table.columns)]
        for argument, column in others.items()
    }
    returns = given.get("return") or _value_column(name, table, {asset, *named.values()})
    if returns == asset or not {returns, asset} <= set(table.columns):
        raise InputError(f"columns must name different columns; received {received(columns)}.")
    return _from_long(name, table, asset, returns, named)


def _flat_table(name: str, value: Any) -> pd.DataFrame:
    """Convert to a table, turning a (date, asset) index into a date index and an asset column."""
    if not (isinstance(value, pd.Series | pd.DataFrame) and value.index.nlevels > 1):
        return as_table(name, value, prefix="asset")
    if value.index.nlevels != 2:
        raise InputError(
            f"{name} must have a (date, asset) index; received {value.index.nlevels} levels."
        )
    ranks = [
        (is_dated(level), str(level.name).casefold() in _DATE_NAMES, is_dated(as_dates(level)))
        for level in value.index.levels
    ]
    time = int(ranks[1] > ranks[0])
    table = as_table(name, value.droplevel(1 - time), prefix="return")
    assets = value.index.get_level_values(1 - time)
    column = "asset" if assets.name is None else str(assets.name)
    table = table.drop(columns=column, errors="ignore")
    table.insert(0, column, assets.array)
    table.attrs = {"asset": column}
    return table


def _date_column(table: pd.DataFrame) -> str | None:
    if str(table.index.name).casefold() in _DATE_NAMES or table.index.dtype.kind == "M":
        return None
    for column, dtype in zip(table.columns.tolist(), table.dtypes.tolist(), strict=True):
        timed = dtype.kind == "M" or type(dtype) is pd.PeriodDtype
        if timed or (column.casefold() in _DATE_NAMES and _is_label(table[column])):
            return str(column)
    return None


def _is_time(index: pd.Index) -> bool:
    return is_dated(index) or index.name is not None or not index.is_unique


def _is_label(column: pd.Series) -> bool:
    """Tell whether a column could hold names or codes, as opposed to measurements."""
    if column.dtype.kind == "f":
        present = column.dropna()
        return bool(len(present) and (present % 1 == 0).all() and present.min() > 0)
    return column.dtype.kind != "b"


def _asset_column(table: pd.DataFrame, taken: set[str]) -> str | None:
    if table.attrs.get("asset") in table.columns:
        return str(table.attrs["asset"])
    free = [column for column in table.columns.tolist() if column not in taken]
    known = [c for c in free if c.casefold() in _ASSET_NAMES and _is_label(table[c])]
    if known and table.shape[1] > 1:
        return str(known[0])
    if table.shape[1] == 3 and not _is_time(table.index) and table.shape[1] - len(free) < 2:
        stamps, codes = table.iloc[:, 0], table.iloc[:, 1]
        text = pd.api.types.is_string_dtype(codes) or isinstance(codes.dtype, pd.CategoricalDtype)
        stacked = _is_label(stamps) and (text or is_dated(as_dates(pd.Index(stamps.unique()))))
        return str(table.columns[1]) if stacked and not stamps.is_unique else None
    if 2 * table.index.nunique() > len(table):
        return None
    labels = [column for column in free if _is_label(table[column])]
    return str(labels[0]) if len(labels) == 1 else None


def _value_column(name: str, table: pd.DataFrame, taken: set[str]) -> str:
    free = [column for column in table.columns if column not in taken]
    likely = free if len(free) == 1 else [column for column in free if "ret" in column.casefold()]
    if len(likely) != 1 or (len(free) > 1 and name != "returns"):
        advice = _HOW if name == "returns" else "Leave the others out."
        raise InputError(
            f"{name} must have one column of values beside its date and asset columns; "
            f"received {listing(free)}. {advice}"
        )
    return str(likely[0])


def _from_wide(name: str, value: Any, table: pd.DataFrame) -> Wide:
    if 2 * table.index.nunique() <= len(table):
        raise InputError(
            f"{name} must have one row for each date, or be a long table with an asset column; "
            f"received {label(table.index[table.index.duplicated()][0])} twice and the columns "
            f"{listing(table.columns)}. {_HOW}"
        )
    frame = as_frame(name, table)
    assets = frame.columns
    if isinstance(value, pd.DataFrame) and value.shape[1] == len(assets):
        assets = value.columns
    dated = has_labels(value, frame) or frame.index.name is not None
    named = not isinstance(value, np.ndarray | list | tuple)
    return Wide(frame.to_numpy(), frame.index, assets, dated, named)


def _from_long(
    name: str, table: pd.DataFrame, asset: str, returns: str, named: Mapping[str, str]
) -> Wide:
    rows, dates = _codes(name, "a date", as_dates(table.index, name))
    if not (is_dated(dates) or dates.dtype.kind in "iuf"):
        raise InputError(
            f"{name} must have dates or period numbers, so that their order is known; received "
            f"{received(dates[0])}. Convert them with pandas.to_datetime."
        )
    places, assets = _codes(name, "an asset", table[asset])
    rows, dates = one_stamp_a_month(rows, dates, places)
    check_size(name, (len(named) + 3) * len(dates) * len(assets))
    cells = rows * len(assets) + places
    if (repeated := _repeats(cells)).any():
        first = int(np.argmax(repeated))
        raise InputError(
            f"{name} must have one row for each asset and date; received "
            f"{received(assets[places[first]])} at {label(dates[rows[first]])} more than once."
        )

    def spread(argument: str, column: str, others: Mapping[str, Wide]) -> Wide:
        values = np.full(len(dates) * len(assets), np.nan)
        values[cells] = as_frame(argument, table[[column]]).to_numpy()[:, 0]
        return Wide(values.reshape(len(dates), -1), dates, assets.rename(asset), others=others)

    return spread(name, returns, {key: spread(key, column, {}) for key, column in named.items()})


def _codes(name: str, kind: str, labels: pd.Index | pd.Series) -> tuple[Array, pd.Index]:
    """Number the distinct labels in sorted order, so that the order of rows cannot matter."""
    try:
        codes, distinct = pd.factorize(labels, sort=True)
    except TypeError as error:
        raise InputError(f"{name} must have {kind} of one type in every row ({error}).") from error
    if codes.min() < 0:
        raise InputError(
            f"{name} must have {kind} in every row; received none in row {codes.argmin()}."
        )
    if isinstance(distinct, pd.CategoricalIndex):
        distinct = distinct.astype(distinct.categories.dtype)
    return codes, pd.Index(distinct, name=labels.name)


def _repeats(cells: Array) -> Array:
    return np.asarray(np.bincount(cells)[cells] > 1)
