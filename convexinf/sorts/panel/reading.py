"""Reading a panel, wide or long, and telling which of its columns is which."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.dates.labels import as_dates, is_dated
from convexinf.data.inputs import as_frame, as_table, has_labels
from convexinf.errors import InputError, received
from convexinf.options import Array, check_choice, check_size, find_name
from convexinf.sorts.panel.crsp import DERIVED, Crsp
from convexinf.sorts.panel.long import Stacking
from convexinf.sorts.panel.records import Records
from convexinf.text import count, label, listing

_DATE_NAMES = frozenset({"date", "month", "period", "yyyymm"})
_ASSET_NAMES = frozenset({"asset", "ticker", "symbol", "permno", "gvkey", "id", "stock", "firm"})
_RETURN_NAMES = frozenset({"ret", "return", "returns", "ret_excess", "excess_return", "exret"})
_HOW = (
    "Name them, as in columns={'date': 'month', 'asset': 'permno', 'return': 'ret'}, or with "
    "--asset and --return."
)


@dataclass(frozen=True, eq=False)
class Wide:
    """Values by period and asset. `others` holds the named columns of a long table."""

    values: Records
    index: pd.Index
    assets: pd.Index
    dated: bool = True  # whether the rows carry the user's labels
    named: bool = True  # whether the columns do
    others: Mapping[str, Wide] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # the rules applied in reading
    decimals: bool = False  # whether they are known to be CRSP's returns, in decimals
    delistings: bool = False  # whether they are known to include delisting returns


def to_wide(table: Any, column: str | None = None, *, columns: Any = None) -> pd.DataFrame:
    """Spread a long table into one row for each period and one column for each asset.

    Use it to compute a signal, such as momentum. The table is read as `beta_sorts` reads it.

    Parameters
    ----------
    table : table
        Long (date, asset, values), or a CRSP export.
    column : str, optional
        By default the returns. A CRSP export also has "market_cap", "log_market_cap", "nyse"
        and "common_stock".
    columns : mapping, optional
        The names of the "date", "asset" and "return" columns, if they are not evident.

    Returns
    -------
    DataFrame
        NaN marks an absent value. ``attrs["notes"]`` lists the rules applied in reading.

    Examples
    --------
    >>> crsp = pd.DataFrame({"PERMNO": 10001, "date": [200001, 200002], "RET": ["C", "0.1"]})
    >>> ci.sorts.to_wide(crsp)[10001].tolist()
    [nan, 0.1]
    """
    if not isinstance(column, str | None):
        raise InputError(f"column must be a name; received {received(column)}.")
    panel = read_panel("returns", table, columns, {} if column is None else {"column": column})
    values = panel.others.get("column", panel).values
    check_size("table", len(values) * values.width)
    frame = pd.DataFrame(values.dense(), panel.index, panel.assets, copy=False)
    frame.attrs["notes"] = panel.notes
    return frame


def read_panel(
    name: str,
    value: Any,
    columns: Any = None,
    others: Mapping[str, Any] | None = None,
    *,
    long: bool = False,
) -> Wide:
    """Read a wide or long table, with those `others` that are columns of a long one.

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
    named = {argument: column for argument, column in others.items() if isinstance(column, str)}
    crsp = Crsp(table)
    if crsp and name == "returns":
        given = {"asset": crsp.asset, "return": crsp.returns, **given}
    date = given.get("date") or (crsp and crsp.date) or _date_column(table)
    if date is not None:
        table = table.set_index(date)
    asset = given.get("asset") or _asset_column(table, {*given.values(), *named.values()})
    if asset is None and (long or named):
        raise InputError(
            f"{name} must be a long table with date, asset and return columns when columns are "
            f"named; received the columns {listing(table.columns)}. {_HOW}"
        )
    if asset is None:
        return _from_wide(name, value, table)
    if date is None and not _is_time(table.index):
        table = table.set_index(table.columns[1 if table.columns[0] == asset else 0])
    known = list(dict.fromkeys([*table.columns, *(DERIVED if crsp else ())]))
    for argument, column in named.items():
        if column in DERIVED and column not in map(str.casefold, known):
            raise InputError(
                f"{argument} must name a column, as {column!r} is derived only in a CRSP export "
                f"(with PERMNO, and RET or MthRet); received a table with {listing(known)}."
            )
    named = {argument: known[find_name(argument, c, known)] for argument, c in named.items()}
    returns = given.get("return") or _value_column(name, table, {asset, *named.values()})
    if returns == asset or not {returns, asset} <= set(table.columns):
        raise InputError(f"columns must name different columns; received {received(columns)}.")
    others = {key: _by_row_label(key, other, value, table[asset]) for key, other in others.items()}
    beside = {argument: other for argument, other in others.items() if _has_rows_of(other, value)}
    return _from_long(name, table, asset, {**named, **beside, name: returns}, crsp)


def _by_row_label(name: str, column: Any, table: Any, assets: pd.Series) -> Any:
    """Match a series to the numbered rows of a table that was filtered or sorted after it was made.

    Its row numbers would otherwise be read as the numbers of assets.
    """
    if not (isinstance(column, pd.Series) and isinstance(table, pd.DataFrame)):
        return column
    own, rows = column.index, table.index
    numbered = all(index.dtype.kind in "iu" and index.name is None for index in (own, rows))
    if not numbered or own.equals(rows):
        return column
    if own.is_unique and rows.isin(own).all():
        return column.reindex(rows)
    if own.isin(assets).mean() < 0.5 < own.isin(rows).mean():
        raise InputError(
            f"{name} must have a value for each of the table's {len(rows):,} rows; received "
            f"{len(own):,} with other row labels. Make it a column of the table. If its labels are "
            "assets, give its index a name."
        )
    return column


def _has_rows_of(column: Any, table: Any) -> bool:
    """Tell whether a series or array has one value for each row of a table, in its order."""
    if getattr(column, "shape", None) != getattr(table, "shape", ())[:1]:
        return False
    labelled = isinstance(column, pd.Series) and isinstance(table, pd.Series | pd.DataFrame)
    return not labelled or bool(column.index.equals(table.index))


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
    likely = [column for column in free if "ret" in column.casefold()]
    # The returns may be a signal too, and the one column left over is then something else.
    own = [column for column in table.columns if column.casefold() in _RETURN_NAMES]
    if len(own) == 1 and own[0] in taken and not likely:
        return str(own[0])
    likely = free if len(free) == 1 else likely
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
    notes = getattr(value, "attrs", {}).get("notes", ())  # left by to_wide
    notes = tuple(map(str, notes)) if isinstance(notes, tuple) else ()
    return Wide(Records.from_dense(frame.to_numpy()), frame.index, assets, dated, named, {}, notes)


def _from_long(
    name: str, table: pd.DataFrame, asset: str, wanted: Mapping[str, Any], crsp: Crsp
) -> Wide:
    """Read the columns that `wanted` names or holds, of which the last is the panel's own."""
    stacking = Stacking(name, table.index, table[asset])

    def floats(argument: str, column: Any) -> Array:
        if not isinstance(column, str):
            series = as_table(argument, column).iloc[:, 0]
        elif crsp and (cleaned := crsp.read(column)) is not None:
            return cleaned
        else:
            series = table[column]
        plain = series.dtype == bool or (series.dtype == float and not np.isinf(series).any())
        return np.asarray(series) if plain else as_frame(argument, series).to_numpy()[:, 0]

    panels: dict[str, Wide] = {}
    by_name: dict[str, Wide] = {}  # a column with two roles, such as a size, is read once
    for argument, column in wanted.items():
        key = f"column {column}" if isinstance(column, str) else argument
        if key not in by_name:
            records = stacking.records(argument, floats(argument, column))
            by_name[key] = Wide(records, stacking.dates, stacking.assets)
        panels[argument] = by_name[key]
    notes = list(crsp.rules)
    if repeats := len(stacking.repeats):
        notes.append(f"Merged {count(repeats, 'row')} that repeated an asset, date and value.")
    own = panels.pop(name)
    return replace(
        own,
        others=panels,
        notes=tuple(notes),
        decimals=wanted[name] in crsp.decimals,
        delistings=wanted[name] in crsp.delistings,
    )
