"""Losses of forecasts, date by date."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import align
from convexinf.data.inputs import as_frame
from convexinf.data.plausibility import check_plausible, check_tail
from convexinf.errors import InputError, received, warn
from convexinf.forecasts.inputs import refuse
from convexinf.options import Array, Missing, check_choice, check_probability
from convexinf.programs import Quantile
from convexinf.text import count, listing

LOSSES = {
    "squared": "squared error",
    "absolute": "absolute error",
    "qlike": "QLIKE loss",
    "qlike-paper": "reversed QLIKE loss",
    "check": "check loss",
    "fz0": "FZ0 loss",
}


def forecast_losses(
    outcome: Any,
    forecasts: Any,
    *,
    loss: str = "squared",
    tau: float | None = None,
    shortfalls: Any = None,
    missing: Missing = "raise",
) -> pd.DataFrame:
    """Score forecasts against outcomes, giving the table that the comparison tests take.

    Parameters
    ----------
    outcome : series
    forecasts : series or table
        One column for each method, dated by the day that is forecast.
    loss : {"squared", "absolute", "qlike", "qlike-paper", "check", "fz0"}
        For outcome y and forecast f:

        - "squared" is ``(y - f)^2``, and "absolute" is ``|y - f|``.
        - "qlike" is y/f - ln(y/f) - 1 (Patton, 2011), which the conditional mean minimizes.
        - "qlike-paper" is f/y - ln(f/y) - 1, as Li, Liao and Quaedvlieg (2022) print it. It favours
          forecasts below the mean. Both forms need positive y and f.
        - "check" is (y - f)(tau - 1{y < f}), for quantiles such as those of `rolling_var`.
        - "fz0" scores a quantile f and its expected shortfall e together (Patton, Ziegel and Chen,
          2019): -1{y <= f}(f - y) / (tau e) + f/e + ln(-e) - 1, with e < 0. For `tau` above 1/2 it
          is that loss of -y, -f and -e at 1 - tau. A change of units moves all methods alike.
    tau : float, optional
        The quantile level, which "check" and "fz0" require.
    shortfalls : series or table, optional
        For "fz0": the mean outcome beyond each quantile, with the columns of `forecasts`.
    missing : {"raise", "drop"}

    Returns
    -------
    DataFrame
        One column for each method. ``attrs["rows"]`` counts the rows used, unmatched and missing.
    """
    return score_forecasts(outcome, forecasts, loss, tau, shortfalls, missing)[0]


def score_forecasts(
    outcome: Any, forecasts: Any, loss: str, tau: float | None, shortfalls: Any, missing: Missing
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Return the losses, and the warnings given, for a result's notes."""
    check_choice("loss", loss, LOSSES)
    if loss in ("check", "fz0"):
        tau = check_probability(f"With loss={loss!r}, tau", tau)
    elif tau is not None:
        raise InputError(
            f"tau must be None unless loss is 'check' or 'fz0'; received {received(tau)}."
        )
    if (loss == "fz0") == (shortfalls is None):
        raise InputError(
            "shortfalls must be given with loss='fz0', and only then; received "
            f"{received(shortfalls)} with loss={loss!r}."
        )
    data = align(
        {"forecasts": forecasts, "outcome": outcome, "shortfalls": shortfalls},
        optional=["shortfalls"],
        missing=missing,
        min_rows=1,
        prefixes={"forecasts": "method", "shortfalls": "method"},
    )
    table, y = data.frames["forecasts"], data.series("outcome").to_numpy()[:, None]
    if loss.startswith("qlike"):
        for name, frame in data.frames.items():
            rule = f"{name} must be positive for loss={loss!r}"
            refuse(rule, frame, frame.to_numpy() <= 0, "zero or negative")
    with np.errstate(all="ignore"):
        if tau is not None and loss == "fz0":
            values = _fz0(y, table, data.frames["shortfalls"], tau)
        else:
            values = _score(y, table.to_numpy(), loss, tau)
    refuse("forecasts must have finite losses", table, ~np.isfinite(values), "overflowing")
    central = ["forecasts"] if tau is None else []
    notes = check_plausible(data.frames, same_units=data.frames, forecasts=central)
    if tau is not None and not notes:
        notes = check_tail(tau, float(np.mean(y < table.to_numpy())))
    notes += _not_summed(y[:, 0], forecasts)
    # Outcomes before the first forecast are usual. Forecasts without an outcome are not.
    unscored = len(as_frame("forecasts", forecasts)) - data.rows.used - data.rows.missing
    if unscored:
        partner = "outcome" if shortfalls is None else "outcome or no shortfall"
        message = f"Left out {count(unscored, 'row')} of forecasts with no {partner} of that label."
        notes += (warn(message),)
    losses = pd.DataFrame(values, index=data.index, columns=table.columns)
    losses.attrs["rows"] = dataclasses.asdict(data.rows)
    return losses, notes


def _not_summed(y: Array, forecasts: Any) -> tuple[str, ...]:
    """Warn if rolling forecasts of overlapping sums meet outcomes that cannot be such sums."""
    for source in forecasts.values() if isinstance(forecasts, Mapping) else [forecasts]:
        match getattr(source, "attrs", None):
            case {"horizon": int(horizon), "window": int(window), "rows": {"used": int(used)}}:
                # Forecasts that were thinned out need not overlap.
                whole = len(source) == used - window - horizon + 1
                if horizon > 1 and whole and len(y) >= 100:
                    centred = y - y.mean()
                    if centred[1:] @ centred[:-1] < 0.4 * (1 - 1 / horizon) * (centred @ centred):
                        message = (
                            f"The forecasts are for sums over {horizon} periods, but outcome seems "
                            f"to be for single periods. Pass outcome.rolling({horizon}).sum()."
                        )
                        return (warn(message),)
    return ()


def _score(y: Array, forecast: Array, loss: str, tau: float | None) -> Array:
    if tau is not None:
        return Quantile(tau).value(y - forecast)
    if loss in ("squared", "absolute"):
        return np.asarray(np.abs(y - forecast) ** (2 if loss == "squared" else 1))
    ratio = y / forecast if loss == "qlike" else forecast / y
    return np.asarray(ratio - 1 - np.log(ratio))


def _fz0(y: Array, quantiles: pd.DataFrame, shortfalls: pd.DataFrame, tau: float) -> Array:
    if not quantiles.shape[1] == shortfalls.shape[1] == 1:
        if set(shortfalls.columns) != set(quantiles.columns):
            raise InputError(
                f"shortfalls must have the columns of forecasts ({listing(quantiles.columns)}); "
                f"received {listing(shortfalls.columns)}."
            )
        shortfalls = shortfalls[quantiles.columns]
    sign, side, word = (1, "below", "negative") if tau <= 0.5 else (-1, "above", "positive")
    y, q, e = sign * y, sign * quantiles.to_numpy(), sign * shortfalls.to_numpy()
    rule = f"shortfalls must be {word} and at or {side} their quantiles for tau={tau:g}"
    refuse(rule, shortfalls, (e >= 0) | (e > q + 1e-9 * np.abs(q)), "other")
    return np.asarray((q - np.maximum(q - y, 0) / min(tau, 1 - tau)) / e + np.log(-e) - 1)
