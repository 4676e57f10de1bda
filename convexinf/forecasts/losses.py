"""Losses of forecasts, date by date."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import align
from convexinf.data.inputs import as_frame, locate
from convexinf.errors import InputError, received, warn
from convexinf.options import Array, Missing, check_choice, check_probability
from convexinf.programs import Quantile
from convexinf.text import count

_LOSSES = ("squared", "absolute", "qlike", "qlike-paper", "check")


def forecast_losses(
    outcome: Any,
    forecasts: Any,
    *,
    loss: str = "squared",
    tau: float | None = None,
    missing: Missing = "raise",
) -> pd.DataFrame:
    """Score forecasts against outcomes, giving the table that the comparison tests take.

    Parameters
    ----------
    outcome : series
    forecasts : series or table
        One column for each method, dated by the day that is forecast.
    loss : {"squared", "absolute", "qlike", "qlike-paper", "check"}
        For outcome y and forecast f:

        - "squared" is (y - f)^2, and "absolute" is |y - f|.
        - "qlike" is y/f - ln(y/f) - 1 (Patton, 2011), which the conditional mean minimizes.
        - "qlike-paper" is f/y - ln(f/y) - 1, as Li, Liao and Quaedvlieg (2022) print it. It favours
          forecasts below the mean. Both forms need positive y and f.
        - "check" is (y - f)(tau - 1{y < f}), for quantiles such as those of `rolling_var`.
    tau : float, optional
        The quantile level, which "check" requires.
    missing : {"raise", "drop"}

    Returns
    -------
    DataFrame
        One column for each method. ``attrs["rows"]`` counts the rows used, unmatched and missing.
    """
    check_choice("loss", loss, _LOSSES)
    if loss == "check":
        tau = check_probability("With loss='check', tau", tau)
    elif tau is not None:
        raise InputError(f"tau must be None unless loss='check'; received {received(tau)}.")
    data = align(
        {"forecasts": forecasts, "outcome": outcome},
        missing=missing,
        min_rows=1,
        prefixes={"forecasts": "method"},
    )
    table, y = data.frames["forecasts"], data.series("outcome").to_numpy()[:, None]
    if loss.startswith("qlike"):
        for name, frame in data.frames.items():
            if (flagged := frame.to_numpy() <= 0).any():
                raise InputError(
                    f"{name} must be positive for loss={loss!r}; received "
                    f"{locate(frame, flagged, 'zero or negative')}."
                )
    with np.errstate(all="ignore"):
        values = _score(y, table.to_numpy(), loss, tau)
    if not np.isfinite(values).all():
        where = locate(table, ~np.isfinite(values), "overflowing")
        raise InputError(f"forecasts must have finite losses; received {where}.")
    # Outcomes before the first forecast are usual. Forecasts without an outcome are not.
    unscored = len(as_frame("forecasts", forecasts)) - data.rows.used - data.rows.missing
    if unscored:
        warn(
            f"Left out {count(unscored, 'row')} of forecasts with no outcome under the same label."
        )
    losses = pd.DataFrame(values, index=data.index, columns=table.columns)
    losses.attrs["rows"] = dataclasses.asdict(data.rows)
    return losses


def _score(y: Array, forecast: Array, loss: str, tau: float | None) -> Array:
    if tau is not None:
        return Quantile(tau).value(y - forecast)
    if loss in ("squared", "absolute"):
        return np.asarray(np.abs(y - forecast) ** (2 if loss == "squared" else 1))
    ratio = y / forecast if loss == "qlike" else forecast / y
    return np.asarray(ratio - 1 - np.log(ratio))
