"""The transformations that a problem file can apply to a table."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import convexinf as ci
from convexinf import data
from convexinf.app.problems.groups import select_rows
from convexinf.data.alignment import align, in_time_order
from convexinf.data.returns import require_positive
from convexinf.errors import InputError
from convexinf.options import check_flag, check_number
from convexinf.sorts.panel.reading import to_wide
from convexinf.sorts.panel.units import rate_doubt

# Keywords whose value names another table.
TABLE_KEYWORDS = (
    *("other", "prices", "volume", "outcome", "shortfalls"),
    *("quarticity", "regressors", "drivers"),
)


def _scale(table: pd.DataFrame, factor: float) -> pd.DataFrame:
    return in_time_order("The table", table) * check_number("factor", factor)


def _log(table: pd.DataFrame) -> pd.DataFrame:
    frame = require_positive("The table", in_time_order("The table", table))
    return frame.apply(np.log).rename(columns="log({})".format)


def _abs(table: pd.DataFrame) -> pd.DataFrame:
    return in_time_order("The table", table).abs().rename(columns="abs({})".format)


def _diff(table: pd.DataFrame) -> pd.DataFrame:
    return in_time_order("The table", table).diff().iloc[1:].rename(columns="d({})".format)


def _drop_missing(table: pd.DataFrame) -> pd.DataFrame:
    return table.dropna()


def _drop_leading(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.notna().all(axis=1).cummax()]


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


def _value_at_risk() -> Callable[..., pd.DataFrame]:
    """Extend `rolling_var` to a list of methods, each given the options that apply to it."""
    signature = inspect.signature(ci.rolling_var)
    common = ("tau", "window", "refit_every", "missing", "n_jobs", "progress")

    def forecasts(table: pd.DataFrame, method: Any = "caviar", **options: Any) -> pd.DataFrame:
        methods = method if isinstance(method, list) and method else [method]
        shared = {name: value for name, value in options.items() if name in common}
        several = len(methods) > 1 and "caviar" in methods
        columns = {
            str(name): ci.rolling_var(
                table, method=name, **(shared if several and name != "caviar" else options)
            )
            for name in methods
        }
        return pd.DataFrame(columns)

    forecasts.__signature__ = signature  # type: ignore[attr-defined]
    return forecasts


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
        "drop_missing": _drop_missing,
        "drop_leading": _drop_leading,
        "select": select_rows,
        "subtract": _subtract,
        "wide": to_wide,
        **{name: getattr(data, name) for name in sorted(features)},
        "forecast_losses": _losses,
        "rolling_var": _value_at_risk(),
        "rolling_risk": ci.rolling_risk,
        "rolling_volatility": ci.rolling_volatility,
    }
