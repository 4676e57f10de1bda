"""Losses of forecasts, date by date."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows, align
from convexinf.data.forecasts import likeness_to_sums, numbered
from convexinf.data.inputs import as_table
from convexinf.data.plausibility import check_plausible, check_tail
from convexinf.errors import InputError, received, warn
from convexinf.forecasts import sources
from convexinf.forecasts.inputs import refuse
from convexinf.options import (
    Array,
    Missing,
    check_choice,
    check_levels,
    default,
    given,
    refuse_unused,
)
from convexinf.programs import Loss, Quantile
from convexinf.text import count, listing

LossSpec: TypeAlias = str | Loss | Callable[[Array, Array], Any]

_WORDS = {
    "squared": "squared error",
    "absolute": "absolute error",
    "qlike": "QLIKE loss",
    "qlike-paper": "reversed QLIKE loss",
    "check": "check loss",
    "fz0": "FZ0 loss",
}
_ALIASES = {"mse": "squared", "mae": "absolute", "pinball": "check"}
_OF_QUANTILES = ("check", "fz0")


def forecast_losses(
    outcome: Any,
    forecasts: Any,
    *,
    loss: LossSpec = default("squared"),
    tau: float | list[float] | None = None,
    shortfalls: Any = None,
    missing: Missing = "raise",
) -> pd.DataFrame:
    """Score forecasts against outcomes, giving the table that the comparison tests take.

    Parameters
    ----------
    outcome : series
        What was forecast.
    forecasts : table, mapping or RollingFit
        One column or entry for each method, dated by the period that is forecast. An entry may be
        a series, a `RollingFit`, or what `rolling_var` or `rolling_risk` returns. Only the dates
        that all of them share are scored.
    loss : str, Loss or function
        By default "check" for forecasts that know their level, and else "squared". For outcome y
        and forecast f:

        - "squared" or "mse" is ``(y - f)^2``, and "absolute" or "mae" is ``|y - f|``.
        - "qlike" is y/f - ln(y/f) - 1 (Patton, 2011), which the conditional mean minimizes.
        - "qlike-paper" is f/y - ln(f/y) - 1, as Li, Liao and Quaedvlieg (2022) print it. It favours
          forecasts below the mean. Both forms need positive y and f.
        - "check" or "pinball" is (y - f)(tau - 1{y < f}), for quantiles.
        - "fz0" scores a quantile f and its expected shortfall e together (Patton, Ziegel and Chen,
          2019): -1{y <= f}(f - y) / (tau e) + f/e + ln(-e) - 1, with e < 0. For `tau` above 1/2 it
          is that loss of -y, -f and -e at 1 - tau. A change of units moves all methods alike.
        - A function takes the arrays y and f, and returns the loss of each row.
    tau : float or list of float, optional
        The quantile levels for "check" and "fz0"; by default the forecasts' own. Several are scored
        together, by the mean of their losses. Each method is then a table with a column for each
        level, or has columns named like "HAR 0.05".

    Other Parameters
    ----------------
    shortfalls : series or table, optional
        For "fz0": the mean outcome beyond each quantile, with the columns of `forecasts`. The
        tables of `rolling_risk` bring their own.

    Returns
    -------
    DataFrame
        One column for each method. ``attrs["rows"]`` counts the rows used, unmatched and missing,
        and ``attrs["horizon"]`` hands the forecasts' longest horizon on to the tests.

    See Also
    --------
    compare_forecasts : Scores and tests in one call.

    References
    ----------
    Patton, A. J. (2011). Volatility forecast comparison using imperfect volatility proxies. Journal
    of Econometrics 160, 246-256.

    Patton, A. J., Ziegel, J. F. and Chen, R. (2019). Dynamic semiparametric models for expected
    shortfall (and value-at-risk). Journal of Econometrics 211, 388-413.

    Examples
    --------
    >>> ci.forecast_losses([4, 1], {"low": [2, 0], "high": [5, 4]}, loss="mae")
       low  high
    0  2.0   1.0
    1  1.0   3.0
    """
    return score_forecasts(outcome, forecasts, loss, tau, shortfalls, missing).losses


@dataclass(frozen=True, eq=False)
class Scored:
    """Losses with the forecasts behind them, the loss that was used and the warnings given."""

    losses: pd.DataFrame
    forecasts: pd.DataFrame
    loss: LossSpec
    levels: list[float]
    rows: Rows
    notes: tuple[str, ...]

    @property
    def words(self) -> str:
        """The loss in words."""
        name = _WORDS[self.loss] if isinstance(self.loss, str) else "loss"
        return name + f" over {len(self.levels)} quantiles" * (len(self.levels) > 1)

    @property
    def has_zero(self) -> bool:
        """Whether a perfect forecast has no loss, so that ratios of losses mean something."""
        return self.loss != "fz0" and self.losses.to_numpy().min() >= 0


def score_forecasts(
    outcome: Any,
    forecasts: Any,
    loss: LossSpec,
    tau: Any,
    shortfalls: Any,
    missing: Missing,
    *,
    min_rows: int = 1,
) -> Scored:
    """Do the work of `forecast_losses`."""
    methods, own_shortfalls = sources.by_method(forecasts)
    loss, levels, notes = _choose_loss(loss, tau, sources.recorded_levels(methods))
    if loss == "fz0" and shortfalls is None:
        shortfalls = own_shortfalls or None
    if (loss == "fz0") == (shortfalls is None):
        raise InputError(
            "shortfalls must be given with loss='fz0', and only then; received "
            f"{received(shortfalls)} with loss={received(loss)}."
        )
    inputs = {
        "forecasts": sources.one_table(methods, levels, "forecasts"),
        "outcome": numbered("outcome", outcome, sources.first_rolled(methods)),
        "shortfalls": sources.one_table(shortfalls, levels, "shortfalls"),
    }
    prefixes = {"forecasts": "method", "shortfalls": "method"}
    data = align(
        inputs, optional=["shortfalls"], missing=missing, min_rows=min_rows, prefixes=prefixes
    )
    y, each, doubts = data.series("outcome").to_numpy()[:, None], [], []
    if loss in ("qlike", "qlike-paper"):
        for name, frame in data.frames.items():
            rule = f"{name} must be positive for loss={loss!r}"
            refuse(rule, frame, frame.to_numpy() <= 0, "zero or negative")
    for level in levels or [0.5]:
        table = _at_level(data.frames, "forecasts", level, levels)
        with np.errstate(all="ignore"):
            if loss == "fz0":
                values = _fz0(y, table, _at_level(data.frames, "shortfalls", level, levels), level)
            else:
                values = _score(y, table.to_numpy(), loss, level)
        refuse("forecasts must have finite losses", table, ~np.isfinite(values), "non-finite")
        each.append(values)
        doubts.append((level, float(np.mean(y < table.to_numpy()))))
    central = [] if len(levels) == 1 and abs(levels[0] - 0.5) > 0.25 else ["forecasts"]
    units = check_plausible(data.frames, same_units=data.frames, forecasts=central)
    notes += units or next(filter(None, (check_tail(*doubt) for doubt in doubts)), ())
    notes += _not_summed(y[:, 0], methods)
    # Outcomes before the first forecast are usual. Forecasts without an outcome are not.
    unscored = len(as_table("forecasts", inputs["forecasts"])) - data.rows.used - data.rows.missing
    if unscored:
        partner = "outcome" if shortfalls is None else "outcome or no shortfall"
        message = f"Left out {count(unscored, 'row')} of forecasts with no {partner} of that label."
        notes += (warn(message),)
    losses = pd.DataFrame(np.mean(each, axis=0), index=data.index, columns=table.columns)
    losses.attrs = {
        "rows": dataclasses.asdict(data.rows),
        "horizon": sources.longest_horizon(methods),
    }
    return Scored(losses, table, loss, levels, data.rows, notes)


def _choose_loss(
    loss: LossSpec, tau: Any, own: Mapping[Any, tuple[float, ...]]
) -> tuple[LossSpec, list[float], tuple[str, ...]]:
    """Settle the loss and its levels by the caller's values, or else by the forecasts' own."""
    kinds = set(own.values())
    if not given(loss) and any(kinds) and (all(kinds) or tau is not None):
        loss = "check"
    if tau is None and getattr(loss, "_jump", 0) == 1:  # Quantile, and not its multiple Absolute
        tau, loss = loss.quantile_level, "check"  # type: ignore[union-attr]
    if not (isinstance(loss, Loss) or callable(loss)) or isinstance(loss, type):
        loss = check_choice("loss", loss, [*_WORDS, *_ALIASES])
        loss = _ALIASES.get(loss, loss)
    levels = []
    if loss in _OF_QUANTILES:
        if tau is None and len(kinds - {()}) > 1:
            found = "; ".join(f"{listing(item)} for {name!r}" for name, item in own.items())
            raise InputError(
                f"tau must be given when the forecasts' levels differ; received {found}."
            )
        tau = next(filter(None, kinds), None) if tau is None else tau
        levels = check_levels(f"With loss={loss!r}, tau", tau)
    else:
        refuse_unused("unless loss is 'check' or 'fz0'", tau=tau)
    # Negated forecasts keep their record and belong to the other tail. A median passes for a mean.
    wanted = {round(abs(level - 0.5), 9) for level in levels or [0.5]}
    notes = tuple(
        warn(
            f"{name!r} forecasts {_target(made)}, but is scored as {_target(tuple(levels))}. Pass "
            "the loss and tau that it was made for."
        )
        for name, made in own.items()
        if isinstance(loss, str) and not wanted <= {round(abs(x - 0.5), 9) for x in made or [0.5]}
    )
    return loss, levels, notes


def _target(levels: tuple[float, ...]) -> str:
    return f"the quantile at tau={listing(levels)}" if levels else "the centre"


def _at_level(
    frames: Mapping[str, pd.DataFrame], argument: str, level: float, levels: list[float]
) -> pd.DataFrame:
    """Give each method's column at one level."""
    table = frames[argument]
    if len(levels) < 2:
        return table
    methods = list(dict.fromkeys(name.rpartition(" ")[0] for name in table.columns))
    if absent := [name for method in methods if (name := f"{method} {level}") not in table]:
        raise InputError(
            f"{argument} must have a column for each method and level, named like 'HAR {level}'; "
            f"received none named {absent[0]!r}."
        )
    return table[[f"{method} {level}" for method in methods]].set_axis(methods, axis=1)


def _not_summed(y: Array, forecasts: Any) -> tuple[str, ...]:
    """Warn if rolling forecasts of overlapping sums meet outcomes that cannot be such sums."""
    for source in sources.named(forecasts).values():
        match getattr(source, "attrs", None):
            case {"horizon": int(horizon), "window": int(window), "rows": {"used": int(used)}}:
                # Forecasts that were thinned out need not overlap.
                whole = len(source) == used - window - horizon + 1
                if whole and likeness_to_sums(y, horizon) < 0.4:
                    message = (
                        f"The forecasts are for sums over {horizon} periods, but outcome seems "
                        f"to be for single periods. Pass outcome.rolling({horizon}).sum()."
                    )
                    return (warn(message),)
    return ()


def _score(y: Array, forecasts: Array, loss: LossSpec, tau: float) -> Array:
    if not isinstance(loss, str):
        return np.column_stack([_own_loss(loss, y[:, 0], column) for column in forecasts.T])
    if loss == "check":
        return Quantile(tau).value(y - forecasts)
    if loss in ("squared", "absolute"):
        return np.asarray(np.abs(y - forecasts) ** (2 if loss == "squared" else 1))
    ratio = y / forecasts if loss == "qlike" else forecasts / y
    return np.asarray(ratio - 1 - np.log(ratio))


def _own_loss(loss: Loss | Callable[[Array, Array], Any], y: Array, forecast: Array) -> Array:
    if isinstance(loss, Loss):
        return loss.value_at(y, loss.link(forecast))
    values = np.asarray(loss(y.copy(), forecast.copy()))
    if values.shape != y.shape or values.dtype.kind not in "biuf":
        raise InputError(
            f"loss must return one number for each of the {count(len(y), 'row')}, and not their "
            f"mean; received {received(values)}."
        )
    return values.astype(float)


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
