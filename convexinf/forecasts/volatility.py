"""Rolling forecasts of realized variance."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from convexinf.data.alignment import align
from convexinf.data.features.terms import whole_numbers
from convexinf.data.inputs import require_variation
from convexinf.data.plausibility import check_plausible
from convexinf.deferred import fft
from convexinf.errors import InputError, received, warn
from convexinf.forecasts.inputs import refuse
from convexinf.models import Model
from convexinf.options import Array, Missing, check_choice, check_int, warn_unused
from convexinf.programs import Lasso
from convexinf.schedule import Schedule, Window
from convexinf.solvers.batch import batched_least_squares
from convexinf.solvers.protocol import SolverSpec
from convexinf.text import count

_METHODS = ("AR1", "AR22", "AR22-LASSO", "HAR", "HARQ", "ARFIMA")
_MONTH, _WEEK = 22, 5
_MIN_WINDOW = 50
_FOLDS, _STRENGTHS = 10, 25
_MEMORIES = np.arange(50) / 50


def rolling_volatility(
    realized: Any,
    quarticity: Any = None,
    *,
    method: str | list[str] | None = None,
    horizon: int | list[int] = 1,
    regressors: Any = None,
    window: int = 1000,
    refit_every: int = 1,
    tune_every: int = 66,
    solver: SolverSpec = None,
    n_jobs: int | None = None,
    progress: bool = False,
    missing: Missing = "raise",
) -> pd.DataFrame:
    """Forecast realized variance out of sample, by HAR and its usual rivals.

    Each regression is ``Model.rolling`` by least squares, of a day's variance on an intercept and
    on terms from `horizon` days before it. With A_k the mean of the last k days:

    - "AR1" and "AR22" use 1 and 22 lags.
    - "AR22-LASSO" adds a lasso penalty on the standardized terms. Its strength comes from
      cross-validation over ten blocks of consecutive days in the window.
    - "HAR" uses A_1, A_5 and A_22, and "HARQ" adds A_1 times the root of the last quarticity.
    - "ARFIMA" is (1 - phi L)(1 - L)^d (RV - mu) = e, with mu the window's mean, iterated to the
      horizon. It is a comparator and is not convex: phi is fitted for each d in 0, 0.02, ..., 0.98
      and the best pair is kept.

    A forecast that is not positive is replaced by the window's mean, with a warning.

    Parameters
    ----------
    realized : series
        Daily realized variance, in any units.
    quarticity : series, optional
        Daily realized quarticity, which "HARQ" requires.
    method : str or list of str, optional
        By default all six, or five without `quarticity`.
    horizon : int or list of int
        The days from a forecast's origin to the one day that it forecasts. It is not a sum.
    regressors : series or table, optional
        Further terms for every method but "ARFIMA", such as the squared VIX. Row t is known at the
        end of day t, and is lagged for you.
    window : int
        Days in each regression. The first forecast is for day ``window + 21 + 2 horizon``.

    Other Parameters
    ----------------
    refit_every : int
        Days between fits. Forecasts in between use the last coefficients and the latest data.
    tune_every : int
        Days between cross-validations of the lasso, rounded up to a multiple of `refit_every`.

    Returns
    -------
    DataFrame
        One column for each method, dated by the day that is forecast. A list of horizons gives one
        such table below another, with a column "horizon", which `forecast_table` reads.

    See Also
    --------
    Model.rolling : Rolls a model of your own.

    References
    ----------
    Corsi, F. (2009). A simple approximate long-memory model of realized volatility. Journal of
    Financial Econometrics 7, 174-196.

    Li, J., Liao, Z. and Quaedvlieg, R. (2022). Conditional superior predictive ability. Review of
    Economic Studies 89, 843-875.

    Examples
    --------
    >>> variance = np.exp(np.random.default_rng(0).normal(size=300) / 4)
    >>> ci.rolling_volatility(variance, method=["AR1", "HAR"], window=200, horizon=5).shape
    (70, 2)
    """
    methods = _check_methods(method, quarticity is not None)
    window = check_int("window", window, _MIN_WINDOW)
    several = pd.api.types.is_list_like(horizon)
    horizons = whole_numbers("horizon", horizon if several else [horizon], 1, window)
    check_int("tune_every", tune_every, 1)
    for needs, used, option in (
        ("'HARQ'", "HARQ" in methods, {"quarticity": quarticity}),
        ("'AR22-LASSO'", "AR22-LASSO" in methods, {"tune_every": tune_every}),
        ("a regression", methods != ["ARFIMA"], {"regressors": regressors}),
    ):
        if not used:
            warn_unused(rolling_volatility, f"without {needs} among the methods", **option)
    data = align(
        {"realized": realized, "quarticity": quarticity, "regressors": regressors},
        optional=["quarticity", "regressors"],
        missing=missing,
        min_rows=window + _MONTH - 1 + 2 * max(horizons),
    )
    measures = {name: frame for name, frame in data.frames.items() if name != "regressors"}
    for name, frame in measures.items():
        refuse(f"{name} must not be negative", frame, frame.to_numpy() < 0, "negative")
    series = {name: data.series(name).to_numpy() for name in measures}
    require_variation("realized", series["realized"])
    check_plausible(data.frames, serial=True)
    if data.rows.unmatched:
        warn(f"Rows used: {data.rows}.")

    unit = series["realized"].max()
    scaled = {name: values / (values.max() or 1.0) for name, values in series.items()}
    extra = [] if regressors is None else [data.frames["regressors"].to_numpy()[_MONTH - 1 :]]
    terms = {name: np.column_stack([_terms(name, **scaled), *extra]) for name in methods}
    work: dict[str, Any] = {"n_jobs": n_jobs, "progress": progress}
    tables = {}
    for ahead in horizons:
        y = pd.Series(scaled["realized"])[_MONTH - 1 + ahead :]
        timing: dict[str, Any] = {"window": window, "horizon": ahead, "refit_every": refit_every}
        schedule, found = Schedule.rolling(y.index, **timing), {}
        for name in methods:
            if name == "ARFIMA":
                fit = functools.partial(_arfima, y.to_numpy(), ahead, solver)
                found[name] = schedule.run(fit, description=name, **work).stack()
            else:
                model, tuning = (_lasso(window), tune_every) if "LASSO" in name else (Model(), None)
                X = terms[name][:-ahead]
                rolled = model.rolling(X, y, tune_every=tuning, solver=solver, **timing, **work)
                found[name] = rolled.predictions.to_numpy()
        table = pd.DataFrame(found, y.index[schedule.targets])
        table = _positive(table, y.rolling(window).mean().shift(ahead), ahead)
        tables[ahead] = unit * table.set_axis(data.index[table.index])
    if several:
        return pd.concat(tables, names=["horizon"]).reset_index("horizon")
    tables[ahead].attrs = {"horizon": ahead}
    return tables[ahead]


def _positive(forecasts: pd.DataFrame, means: pd.Series, horizon: int) -> pd.DataFrame:
    if (totals := (forecasts <= 0).sum()).any():
        which = ", ".join(f"{count(n, 'day')} for {name}" for name, n in totals.items() if n)
        where = f" {horizon} days ahead" * (horizon > 1)
        warn(
            f"Forecasts{where} that were not positive were replaced by the window's mean: {which}."
        )
    return forecasts.mask(forecasts <= 0, means, axis=0)


def _terms(method: str, realized: Array, quarticity: Array | None = None) -> Array:
    """Give a method's terms as they stand at the end of each day, from the 22nd on."""
    lags = sliding_window_view(realized, _MONTH)[:, ::-1]
    if not method.startswith("HAR"):
        return lags if method.startswith("AR22") else lags[:, :1]
    columns = [lags[:, :days].mean(axis=1) for days in (1, _WEEK, _MONTH)]
    if method == "HARQ" and quarticity is not None:
        columns.append(lags[:, 0] * np.sqrt(quarticity[_MONTH - 1 :]))
    return np.column_stack(columns)


def _lasso(window: int) -> Model:
    rows = np.arange(window)
    folds = [(np.delete(rows, test), test) for test in np.array_split(rows, _FOLDS)]
    return Model(penalty=Lasso("cv"), cv=folds, strengths=_STRENGTHS)


def _arfima(y: Array, horizon: int, solver: SolverSpec, window: Window) -> Array:
    """Minimize the conditional sum of squares, with values before the window at the mean."""
    past = y[window.rows]
    n, mean = len(past), past.mean()
    filters, spectra, length = _fractional_filters(n)
    filtered = fft.irfft(spectra * fft.rfft(past - mean, length), length)[:, :n]
    before, after = filtered[:, :-1], filtered[:, 1:]
    cross, squares = np.vecdot(before, after), np.vecdot(before, before)
    best = np.argmin(np.vecdot(after, after) - cross**2 / np.where(squares > 0, squares, 1.0))
    line = batched_least_squares(
        before[best, :, None], after[best, :, None], solver=solver, step="ARFIMA"
    )
    weights = one_day = line.coef.item() * filters[best, :-1] - filters[best, 1:]
    for _ in range(horizon - 1):  # the latest day is itself a forecast
        weights = weights[0] * one_day + np.append(weights[1:], 0.0)
    histories = sliding_window_view(y[window.rows.start : window.targets.stop - horizon], n)
    return np.asarray(mean + (histories - mean) @ weights[::-1])


@functools.lru_cache(maxsize=1)
def _fractional_filters(window: int) -> tuple[Array, Array, int]:
    """Return the coefficients of (1 - L)^d up to lag `window`, their transforms and its length."""
    lag = np.arange(1, window + 1)
    steps = np.column_stack([np.ones(len(_MEMORIES)), (lag - 1 - _MEMORIES[:, None]) / lag])
    filters, length = np.cumprod(steps, axis=1), fft.next_fast_len(2 * window, real=True)
    return filters, fft.rfft(filters, length), length


def _check_methods(method: Any, has_quarticity: bool) -> list[str]:
    if method is None:
        return [name for name in _METHODS if has_quarticity or name != "HARQ"]
    names = [
        check_choice("method", name.upper() if isinstance(name, str) else name, _METHODS)
        for name in (method if isinstance(method, list | tuple) else [method])
    ]
    if not names or len(set(names)) < len(names):
        raise InputError(f"method must name one or more models once; received {received(method)}.")
    if "HARQ" in names and not has_quarticity:
        raise InputError("quarticity must be given for the method 'HARQ'; received None.")
    return names
