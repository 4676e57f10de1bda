"""What forecasts bring with them to a comparison or a backtest, and the outcomes that they need."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from convexinf.data.inputs import as_table, has_labels, is_risk_table
from convexinf.options import Array


def split_forecasts(source: Any) -> tuple[Any, Any]:
    """Take the forecasts, and any shortfalls, out of a rolled model or `rolling_risk`'s table."""
    if is_risk_table(source):
        return source["quantile"], source["shortfall"]
    is_table = isinstance(source, pd.Series | pd.DataFrame)  # which may have such a column
    return source if is_table else getattr(source, "predictions", source), None


def level_in(heading: object) -> float | None:
    """Return the level that a column is headed by, such as 0.05, if it is one."""
    try:
        level = float(str(heading))
    except ValueError:
        return None
    return level if 0 < level < 1 else None


def numbered(argument: str, values: Any, forecasts: Any) -> Any:
    """Label an array by position, if the forecasts were rolled over arrays and skip its start."""
    rows = forecasts.index if isinstance(forecasts, pd.Series | pd.DataFrame) else pd.Index([])
    if rows.dtype.kind != "i" or rows.empty or rows.min() < 0:
        return values
    table = as_table(argument, values)
    whole = len(rows) < len(table) == rows[-1] + 1
    return table if whole and not has_labels(values, table) else values


def likeness_to_sums(y: Array, horizon: int) -> float:
    """Return y's autocorrelation over 1 - 1 / horizon, which is that of overlapping sums.

    It is NaN where the rows cannot tell.
    """
    centred = y - y.mean()
    expected = (1 - 1 / horizon) * (centred @ centred)
    return centred[1:] @ centred[:-1] / expected if expected and len(y) >= 100 else math.nan
