"""The forecasts given to a backtest, with the levels and the horizon that they bring."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from convexinf.data.forecasts import level_in, split_forecasts
from convexinf.data.inputs import as_frame
from convexinf.errors import InputError, received, warn
from convexinf.options import check_flag, check_int, check_probability, find_name, given
from convexinf.text import count, listing

PREFIXES = {"quantiles": "forecast", "shortfalls": "forecast"}  # for columns without names


class Forecasts(NamedTuple):
    """What the forecasts are for, by the caller's options or else by their own record."""

    levels: dict[str, float]
    horizon: int
    summed: bool
    next_row: bool
    notes: tuple[str, ...]


def read_forecasts(
    quantiles: Any, shortfalls: Any, tau: Any, horizon: int, summed: bool | None, next_row: bool
) -> tuple[dict[str, Any], Forecasts]:
    """Return the quantiles and any shortfalls, not yet aligned, and what they are for."""
    columns, beyond = _unpack(quantiles)
    parts = {"quantiles": columns or quantiles}
    if shortfalls is not None or beyond:
        parts["shortfalls"] = beyond if shortfalls is None else shortfalls
    names = as_frame("quantiles", parts["quantiles"], prefix="forecast").columns
    records = {str(name): getattr(column, "attrs", {}) for name, column in columns.items()}
    made = {name: records.get(name, {}) for name in names}
    levels, notes = _levels(tau, made)
    horizon = check_int("horizon", _agreed("horizon", horizon, made, 1, notes), 1)
    summed = check_flag("summed", _agreed("summed", summed, made, True, notes))
    if check_flag("next_row", next_row) and any("horizon" in own for own in made.values()):
        notes.append("were labelled by the rows that they are for, and next_row moves them on.")
    for name, part in parts.items():  # a mapping of series has labels, but not one of arrays
        if isinstance(part, Mapping) and any(isinstance(x, pd.Series) for x in part.values()):
            parts[name] = as_frame(name, part)
    warnings = tuple(warn(f"The forecasts {note}") for note in notes)
    return parts, Forecasts(levels, horizon, summed, next_row, warnings)


def _unpack(value: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Give the columns of quantiles and of shortfalls, or none for an array or a Polars table."""
    if isinstance(value, Mapping):
        quantiles, shortfalls = {}, {}
        for key, item in value.items():
            columns, beyond = _unpack(item)
            for name, column in (columns or {key: item}).items():
                full = f"{key} {name}" if len(columns) > 1 else key
                quantiles[full] = column
                if name in beyond:
                    shortfalls[full] = beyond[name]
        return quantiles, shortfalls
    made, beyond = split_forecasts(value)
    if beyond is None:
        return _columns(made) if isinstance(made, pd.Series | pd.DataFrame) else {}, {}
    if made.ndim > 1:
        return _columns(made), _columns(beyond)
    name = value.attrs.get("method", "quantile")
    return {name: made}, {name: beyond}


def _columns(value: pd.Series | pd.DataFrame) -> dict[str, pd.Series]:
    """Give each column the table's record, in which the level is the column's own if it has one."""
    table, tau = as_frame("quantiles", value, prefix="forecast"), value.attrs.get("tau")
    columns = {str(name): column for name, column in table.items()}
    for name, column in columns.items():
        column.attrs = dict(value.attrs)
        # A record of one level cannot speak for columns that were joined to the table later.
        if level_in(name) and (len(columns) > 1 or isinstance(tau, list)):
            column.attrs["tau"] = level_in(name)
    return columns


def _levels(tau: Any, made: Mapping[str, Mapping[str, Any]]) -> tuple[dict[str, float], list[str]]:
    """Return each forecast's level, and a note for any that was made for another."""
    recorded = {name: record.get("tau", level_in(name)) for name, record in made.items()}
    own = {name: level for name, level in recorded.items() if isinstance(level, float)}
    names, chosen, notes = list(made), [tau] * len(made), []
    if not given(tau):
        usual = next(iter(own.values())) if len(set(own.values())) == 1 else tau
        chosen = [own.get(name, usual) for name in names]
        for name, level in recorded.items():
            if isinstance(level, list):
                notes.append(f"{name!r} do not name their level, and are tested at tau={usual:g}.")
            elif level is None and "tau" in made[name]:
                raise InputError(
                    f"quantiles must be forecasts of a quantile; received {name!r}, which "
                    "forecasts the mean. Use loss=ci.Quantile(tau), or compare_forecasts."
                )
    elif isinstance(tau, Mapping | pd.Series):
        by_position = {find_name("tau", name, names): level for name, level in tau.items()}
        chosen = [by_position[j] for j in sorted(by_position)]
    elif pd.api.types.is_list_like(tau):
        chosen = list(tau)
    if len(chosen) != len(names):
        raise InputError(
            f"tau must be one level, or one for each of the {count(len(names), 'forecast')}; "
            f"received {received(tau)}."
        )
    levels = {name: check_probability("tau", x) for name, x in zip(names, chosen, strict=True)}
    # Opposite levels agree: one is for a profit, and the other for the same as a loss.
    return levels, notes + [
        f"{name!r} were made for tau={level:g}, but are tested at tau={levels[name]:g}."
        for name, level in own.items()
        if abs(abs(level - 0.5) - abs(levels[name] - 0.5)) > 1e-9
    ]


def _agreed(
    option: str, value: Any, made: Mapping[str, Mapping[str, Any]], usual: Any, notes: list[str]
) -> Any:
    """Return the caller's value, or the one that the forecasts record, or the usual one."""
    own = {name: record[option] for name, record in made.items() if option in record}
    if given(value):
        notes += [
            f"{name!r} were made for {option}={item}, but are tested at {option}={value}."
            for name, item in own.items()
            if item != value
        ]
        return value
    if len(set(own.values())) > 1:
        raise InputError(
            f"quantiles must be forecasts of one outcome; received {option}="
            f"{listing(map(str, own.values()))} for {listing(own)}. Backtest them apart."
        )
    return next(iter(own.values()), usual)
