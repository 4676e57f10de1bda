"""Forecasts as they are given, with the levels and the horizon that they bring."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from convexinf.data.alignment import align
from convexinf.data.forecasts import split_forecasts
from convexinf.data.inputs import as_table, is_risk_table
from convexinf.errors import InputError, warn
from convexinf.models import RollingFit
from convexinf.text import count, listing


def by_method(forecasts: Any) -> tuple[Any, dict[Any, Any]]:
    """Take rolled models and the tables of `rolling_risk` apart, into forecasts and shortfalls.

    One such model alone becomes a mapping of one. A table of methods stays as it is.
    """
    if not isinstance(forecasts, Mapping):
        made = getattr(forecasts, "attrs", {})
        several = isinstance(made.get("tau"), list) and _headings(forecasts)
        if not (isinstance(forecasts, RollingFit) or several or is_risk_table(forecasts)):
            return forecasts, {}
        forecasts = {made.get("method", "forecast"): forecasts}
    methods, shortfalls = {}, {}
    for name, item in forecasts.items():
        methods[name], beyond = split_forecasts(item)
        if beyond is not None:
            shortfalls[name] = beyond
    return methods, shortfalls


def named(forecasts: Any) -> Mapping[Any, Any]:
    """Give each source that may carry a record, by the name that a message calls it."""
    return forecasts if isinstance(forecasts, Mapping) else {"forecasts": forecasts}


def recorded_horizon(source: Any) -> int | None:
    """Return the horizon that a rolled model, its forecasts or their losses were made for."""
    found = getattr(split_forecasts(source)[0], "attrs", {}).get("horizon")
    return found if isinstance(found, int) else None


def longest_horizon(forecasts: Any) -> int:
    """Return the longest horizon that any source records, or 1."""
    return max((recorded_horizon(item) or 1 for item in named(forecasts).values()), default=1)


def recorded_levels(forecasts: Any) -> dict[Any, tuple[float, ...]]:
    """Give the levels of each source that knows them. A forecast of the mean has none."""
    found: dict[Any, tuple[float, ...]] = {}
    for name, source in named(forecasts).items():
        tau = getattr(source, "attrs", {}).get("tau", "unknown")
        if isinstance(forecasts, Mapping) and _headings(source):
            found[name] = _headings(source)
        elif isinstance(tau, list) and isinstance(source, pd.Series) and source.name in tau:
            found[name] = (float(source.name),)
        elif tau is None or isinstance(tau, float):
            found[name] = () if tau is None else (tau,)
    return found


def one_table(forecasts: Any, levels: list[float], argument: str) -> Any:
    """Join a mapping on the labels that its series share. Several levels are named 'HAR 0.05'."""
    if not isinstance(forecasts, Mapping):
        return forecasts
    columns: dict[Any, Any] = {}
    for name, source in forecasts.items():
        own = _headings(source)
        if (own or levels[1:]) and not (levels and set(levels) <= set(own)):
            raise InputError(
                f"{argument} must have, for each method, a column for each level that is scored "
                f"({listing(levels)}); received {listing(own)} for {name!r}."
            )
        parts = {f"{name} {tau}" if levels[1:] else name: source[tau] for tau in levels if own}
        columns |= parts or {name: source}
    series = {str(key): item for key, item in columns.items() if isinstance(item, pd.Series)}
    indexes = [item.index for item in series.values()]
    if not all(index.equals(indexes[0]) for index in indexes):
        shared = _shared_rows(series, argument)
        columns = {key: shared.get(str(key), item) for key, item in columns.items()}
    elif not any(map(recorded_horizon, series.values())):
        return columns  # whose labels count only if they are dates
    return as_table(argument, columns, prefix="method")


def _shared_rows(series: dict[str, pd.Series], argument: str) -> dict[str, pd.Series]:
    """Join series by label. They may begin and end apart, as windows of different lengths do."""
    longest = max(series.values(), key=len)
    inputs = series | {"(place)": pd.Series(range(len(longest)), longest.index)}
    joined = align(inputs, min_rows=1, keep_missing=inputs)
    places = joined.series("(place)")
    if holes := int(places.max() - places.min()) + 1 - len(places):
        warn(f"Left out {count(holes, 'row')} in the middle of {argument} that some method lacks.")
    return {name: joined.series(name) for name in series}


def first_rolled(forecasts: Any) -> Any:
    """Return the first source that was rolled, and so may skip the first rows, or None."""
    return next((item for item in named(forecasts).values() if recorded_horizon(item)), None)


def _headings(source: Any) -> tuple[float, ...]:
    """Return a table's column names, if they are all levels."""
    names = tuple(source.columns) if isinstance(source, pd.DataFrame) else ()
    return names if all(isinstance(name, float) and 0 < name < 1 for name in names) else ()
