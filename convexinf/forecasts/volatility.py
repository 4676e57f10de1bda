"""Rolling one-day forecasts of realized variance."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from convexinf.data.alignment import align
from convexinf.data.inputs import require_variation
from convexinf.data.plausibility import check_plausible
from convexinf.errors import InputError, received, warn
from convexinf.forecasts.inputs import named_solver, refuse
from convexinf.models import Model
from convexinf.options import Array, Missing, check_choice, check_int
from convexinf.parallel import check_jobs, run_tasks
from convexinf.programs import Lasso, Program
from convexinf.solvers import Solver, solve
from convexinf.solvers.least_squares.direct import batched_least_squares
from convexinf.solvers.protocol import SolverSpec
from convexinf.solvers.registry import resolve_solver
from convexinf.text import count

_METHODS = ("AR1", "AR22", "AR22-LASSO", "HAR", "HARQ", "ARFIMA")
_MONTH, _WEEK = 22, 5
_MIN_WINDOW = 50
_FOLDS, _STRENGTHS = 10, 25
_MEMORIES = np.arange(50) / 50
_BATCH_ROWS = 2**15


def rolling_volatility(
    realized: Any,
    quarticity: Any = None,
    *,
    method: str | list[str] | None = None,
    window: int = 1000,
    refit_every: int = 1,
    tune_every: int = 66,
    solver: SolverSpec = None,
    n_jobs: int | None = None,
    progress: bool = False,
    missing: Missing = "raise",
) -> pd.DataFrame:
    """Forecast realized variance one day ahead by the models of Li, Liao and Quaedvlieg (2022).

    Each model is fitted by least squares, with an intercept, to the `window` days before the day
    that it forecasts. With A_k the mean of the previous k days:

    - "AR1" and "AR22" use 1 and 22 lags.
    - "AR22-LASSO" adds a lasso penalty on the standardized lags. Its strength comes from
      cross-validation over ten blocks of consecutive days in the window.
    - "HAR" uses A_1, A_5 and A_22, and "HARQ" adds A_1 times the root of the last quarticity.
    - "ARFIMA" is (1 - phi L)(1 - L)^d (RV - mu) = e, with mu the window's mean. It is a comparator
      and is not convex: phi is fitted for each d in 0, 0.02, ..., 0.98 and the best pair is kept.

    A forecast that is not positive is replaced by the window's mean, with a warning.

    Parameters
    ----------
    realized : series
        Daily realized variance, in any units.
    quarticity : series, optional
        Daily realized quarticity, which "HARQ" requires.
    method : str or list of str, optional
        By default all six, or five without `quarticity`.
    window : int
        Days in each regression. The first forecast is for day ``window + 23`` for every method.
    refit_every : int
        Days between fits. Forecasts in between use the last coefficients and the latest data.
    tune_every : int
        Days between cross-validations of the lasso, rounded up to a multiple of `refit_every`.
    solver : str or Solver, optional
        Solves every window's program. By default least squares is batched in closed form.
    n_jobs : int, optional
    progress : bool
    missing : {"raise", "drop"}

    Returns
    -------
    DataFrame
        One column for each method, dated by the day that is forecast.
    """
    methods = _check_methods(method, quarticity is not None)
    window = check_int("window", window, _MIN_WINDOW)
    refit_every = check_int("refit_every", refit_every, 1)
    tune_every = check_int("tune_every", tune_every, 1)
    check_jobs(n_jobs, progress)
    resolved = resolve_solver(solver)
    data = align(
        {"realized": realized, "quarticity": quarticity},
        optional=["quarticity"],
        missing=missing,
        min_rows=window + _MONTH + 1,
    )
    for name, frame in data.frames.items():
        refuse(f"{name} must not be negative", frame, frame.to_numpy() < 0, "negative")
    series = {name: data.series(name).to_numpy() for name in data.frames}
    require_variation("realized", series["realized"])
    check_plausible(data.frames, serial=True)
    if data.rows.unmatched:
        warn(f"Rows used: {data.rows}.")
    unit = series["realized"].max()
    scaled = {name: values / (values.max() or 1.0) for name, values in series.items()}
    y = scaled["realized"][_MONTH:]
    refit_every = min(refit_every, len(y))
    regressors = {name: _regressors(name, **scaled) for name in methods}

    tasks = []
    refits = range(window, len(y), refit_every)
    for name in methods:
        step = -(-tune_every // refit_every) if name == "AR22-LASSO" else _BATCH_ROWS // window + 1
        tasks += [(name, refits[i : i + step]) for i in range(0, len(refits), step)]
    roll = _Roll(y, regressors, window, refit_every, resolved)
    parts = run_tasks(roll.run, tasks, n_jobs=n_jobs, progress=progress, description="Forecasting")
    forecasts = np.concatenate(list(parts)).reshape(len(methods), -1).T

    replaced = forecasts <= 0
    if replaced.any():
        means = sliding_window_view(y[:-1], window).mean(axis=1)
        forecasts = np.where(replaced, means[:, None], forecasts)
        totals = zip(methods, replaced.sum(axis=0).tolist(), strict=True)
        which = ", ".join(f"{count(total, 'day')} for {name}" for name, total in totals if total)
        warn(f"Forecasts that were not positive were replaced by the window's mean: {which}.")
    return pd.DataFrame(unit * forecasts, index=data.index[_MONTH + window :], columns=methods)


@dataclass(frozen=True, eq=False)
class _Roll:
    """Row t of a method's regressors is known before y[t]."""

    y: Array
    regressors: dict[str, Array]
    window: int
    refit_every: int
    solver: Solver | None

    def run(self, task: tuple[str, range]) -> Array:
        """Fit one method on each of some days, and forecast until the next fit."""
        name, days = task
        X, spans = self.regressors[name], [slice(day - self.window, day) for day in days]
        ahead = [range(day, min(day + self.refit_every, len(self.y))) for day in days]
        if name == "ARFIMA":
            return np.concatenate([self._arfima(later) for later in ahead])
        fits = self._lassos(X, spans) if name == "AR22-LASSO" else self._regressions(name, spans)
        pairs = zip(fits, ahead, strict=True)
        return np.concatenate([coef[0] + X[later] @ coef[1:] for coef, later in pairs])

    def _regressions(self, name: str, spans: list[slice]) -> Array:
        X = self.regressors[name]
        if named_solver(self.solver) is not None:
            return self._solve([Program(X[rows], self.y[rows], step=name) for rows in spans])
        # Centring each window gives collinear columns the answer that the solvers give them.
        stacked, targets = (np.stack([values[rows] for rows in spans]) for values in (X, self.y))
        centers, levels = stacked.mean(axis=1), targets.mean(axis=1, keepdims=True)
        centered = (stacked - centers[:, None]) * (np.ptp(stacked, axis=1)[:, None] > 0)
        slopes = batched_least_squares(centered, (targets - levels)[..., None])[..., 0]
        return np.hstack([levels - np.sum(centers * slopes, axis=1, keepdims=True), slopes])

    def _lassos(self, X: Array, spans: list[slice]) -> Array:
        rows = np.arange(self.window)
        folds = [(np.delete(rows, test), test) for test in np.array_split(rows, _FOLDS)]
        model = Model(penalty=Lasso("cv"), cv=folds, strengths=_STRENGTHS)
        names = [f"realized[t-{lag + 1}]" for lag in range(_MONTH)]
        tuned = model._fit_arrays(X[spans[0]], self.y[spans[0]], names=names, solver=self.solver)
        build = functools.partial(Program, penalty=Lasso(tuned.strength or 0.0), step="AR22-LASSO")
        return self._solve([build(X[rows], self.y[rows]) for rows in spans])

    def _arfima(self, days: range) -> Array:
        """Minimize the conditional sum of squares, with values before the window at the mean."""
        from scipy import fft

        filters, spectra, length = _fractional_filters(self.window)
        past = self.y[days[0] - self.window : days[0]]
        mean = past.mean()
        filtered = fft.irfft(spectra * fft.rfft(past - mean, length), length)[:, : self.window]
        before, after = filtered[:, :-1], filtered[:, 1:]
        cross, squares = np.einsum("dt,dt->d", before, after), np.einsum("dt,dt->d", before, before)
        slopes = cross / np.where(squares > 0, squares, 1.0)
        best = np.argmin(np.einsum("dt,dt->d", after, after) - slopes * cross)
        slope = slopes[best]
        if named_solver(self.solver) is not None:
            program = Program(before[best, :, None], after[best], intercept=False, step="ARFIMA")
            slope = solve(program, solver=self.solver).coef[0]
        weights = slope * filters[best, :-1] - filters[best, 1:]
        histories = sliding_window_view(self.y[days[0] - self.window : days[-1]], self.window)
        return np.asarray(mean + (histories - mean) @ weights[::-1])

    def _solve(self, programs: list[Program]) -> Array:
        solutions = (solve(program, solver=self.solver) for program in programs)
        return np.array([[found.intercept, *found.coef] for found in solutions])


@functools.lru_cache(maxsize=1)
def _fractional_filters(window: int) -> tuple[Array, Array, int]:
    """Return the coefficients of (1 - L)^d up to lag `window`, their transforms and its length."""
    from scipy import fft

    lag = np.arange(1, window + 1)
    steps = np.column_stack([np.ones(len(_MEMORIES)), (lag - 1 - _MEMORIES[:, None]) / lag])
    filters, length = np.cumprod(steps, axis=1), fft.next_fast_len(2 * window, real=True)
    return filters, fft.rfft(filters, length), length


def _regressors(method: str, realized: Array, quarticity: Array | None = None) -> Array:
    lags = sliding_window_view(realized[:-1], _MONTH)[:, ::-1]
    if not method.startswith("HAR"):
        return np.ascontiguousarray(lags if method.startswith("AR22") else lags[:, :1])
    columns = [lags[:, :days].mean(axis=1) for days in (1, _WEEK, _MONTH)]
    if method == "HARQ" and quarticity is not None:
        columns.append(lags[:, 0] * np.sqrt(quarticity[_MONTH - 1 : -1]))
    return np.column_stack(columns)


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
