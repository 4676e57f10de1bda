"""The transformations that a problem file can apply to a table."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import convexinf as ci
from convexinf import data
from convexinf.app.problems.groups import numbered_columns, select_rows
from convexinf.app.problems.keywords import build_model, check_keywords
from convexinf.data.alignment import align, in_time_order
from convexinf.data.features.panels import lags_within
from convexinf.data.inputs import as_frame
from convexinf.data.returns import require_positive
from convexinf.errors import InputError, received
from convexinf.options import check_flag, check_number
from convexinf.sorts.panel.reading import to_wide
from convexinf.sorts.panel.units import rate_doubt

# Keywords whose value names another table.
TABLE_KEYWORDS = (
    *("other", "prices", "volume", "outcome", "shortfalls"),
    *("quarticity", "regressors", "drivers", "positions", "benchmark", "clusters", "X"),
)


def _scale(table: pd.DataFrame, factor: float) -> pd.DataFrame:
    frame = as_frame("The table", table)  # a long table repeats its dates, and keeps its order
    frame = in_time_order("The table", frame) if frame.index.is_unique else frame
    return frame * check_number("factor", factor)


def _log(table: pd.DataFrame) -> pd.DataFrame:
    frame = require_positive("The table", in_time_order("The table", table))
    return frame.apply(np.log).rename(columns="log({})".format)


def _abs(table: pd.DataFrame) -> pd.DataFrame:
    return in_time_order("The table", table).abs().rename(columns="abs({})".format)


def _diff(table: pd.DataFrame) -> pd.DataFrame:
    return in_time_order("The table", table).diff().iloc[1:].rename(columns="d({})".format)


def _subtract(table: pd.DataFrame, other: pd.DataFrame, keep_units: bool = False) -> pd.DataFrame:
    both = align({"The table": table, "other": other}, keep_missing=["The table", "other"])
    frame, rate = both.frames["The table"], both.series("other")
    if not check_flag("keep_units", keep_units) and (doubt := rate_doubt(frame, rate)):
        raise InputError(
            f"{doubt} If they are decimals, pass --to-percent (in a problem file, first apply "
            "'percent'). If the units do agree, pass --keep-units (or keep_units = true)."
        )
    return frame.sub(rate, axis=0)


def _losses(
    table: pd.DataFrame,
    outcome: pd.DataFrame,
    loss: str = "squared",
    tau: float | None = None,
    shortfalls: pd.DataFrame | None = None,
    missing: Any = "raise",
) -> pd.DataFrame:
    return ci.forecast_losses(
        outcome, table, loss=loss, tau=tau, shortfalls=shortfalls, missing=missing
    )


@functools.wraps(ci.rolling_var)
def _value_at_risk(table: pd.DataFrame, method: Any = "caviar", **options: Any) -> pd.DataFrame:
    """Extend `rolling_var` to a list of methods, each given the options that apply to it."""
    methods = method if isinstance(method, list) and method else [method]
    common = ("tau", "window", "refit_every", "missing", "n_jobs", "progress")
    shared = {name: value for name, value in options.items() if name in common}
    several = len(methods) > 1 and "caviar" in methods
    columns = {
        str(name): ci.rolling_var(
            table, method=name, **(shared if several and name != "caviar" else options)
        )
        for name in methods
    }
    return pd.DataFrame(columns)


def _beside(table: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    both = align({"The table": table, "other": other}, keep_missing=["The table", "other"])
    left, right = both.frames.values()
    shared = left.columns.intersection(right.columns)
    for name in shared:
        if not np.allclose(left[name], right[name], atol=0, equal_nan=True):
            raise InputError(
                f"The column {name!r} must be the same in both tables; received other values. "
                "Forecasts need distinct names, and undated ones the same first row."
            )
    return pd.concat([left, right.drop(columns=shared)], axis=1)


def _rolling(
    table: pd.DataFrame,
    model: Any = None,
    X: pd.DataFrame | None = None,
    options: Any = None,
    name: str = "forecast",
    solver: Any = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Forecast the table's one column by a declared model, with the options of `rolling`."""
    roll = build_model(model).rolling
    if not isinstance(options, dict | None):
        raise InputError(f"options must be a table of keys; received {received(options)}.")
    keywords = {"solver": solver, "n_jobs": n_jobs, **(options or {})}
    check_keywords("The options of 'rolling'", roll, keywords, skip=2)
    found = roll(X, table, **keywords).predictions
    return found.to_frame(name) if isinstance(found, pd.Series) else found


def transforms() -> dict[str, Callable[..., Any]]:
    """Return each transformation by name. It takes the table first, then keywords."""
    features = set(data.__all__) - {"load_dataset", "returns_from_prices"}
    return {
        "returns": data.returns_from_prices,
        "percent": lambda table: _scale(table, 100),
        "decimal": lambda table: _scale(table, 0.01),
        "scale": _scale,
        "log": _log,
        "abs": _abs,
        "diff": _diff,
        "drop_missing": lambda table: table.dropna(),
        "drop_leading": lambda table: table[table.notna().all(axis=1).cummax()],
        "select": select_rows,
        "numbered": numbered_columns,
        "subtract": _subtract,
        "beside": _beside,
        "wide": to_wide,
        **{name: getattr(data, name) for name in sorted(features)},
        "forecast_losses": _losses,
        "rolling_var": _value_at_risk,
        "rolling": _rolling,
        "lags_within": lags_within,
        "rolling_portfolio": ci.rolling_portfolio,
        "rolling_risk": ci.rolling_risk,
        "rolling_volatility": ci.rolling_volatility,
    }
