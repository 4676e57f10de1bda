"""One-step value-at-risk forecasts from a moving window."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd

from convexinf.errors import InputError, SolverError, received, warn
from convexinf.options import (
    Array,
    Missing,
    Recipe,
    check_choice,
    check_flag,
    check_int,
    check_probability,
)
from convexinf.parallel import check_jobs, run_tasks
from convexinf.programs.constraints import Constraints
from convexinf.risk.estimation.history import read_history
from convexinf.risk.estimation.procedure import window_forecaster
from convexinf.risk.estimation.specification import Options
from convexinf.risk.forecasting import comparators
from convexinf.solvers.protocol import SolverSpec
from convexinf.solvers.registry import resolve_solver
from convexinf.text import count, label, listing

# Each method with the shortest window that it can be fitted on; CAViaR's depends on p and q.
_METHODS = {"caviar": 2, "caviar11": 2, "qar": 10, "riskmetrics": 2, "historical": 2}
_METHODS |= {"garch": 50, "garch-t": 50, "garch-evt": 100, "garch-t-evt": 100}


def rolling_var(
    y: Any,
    regressors: Any = None,
    *,
    tau: float = 0.05,
    window: int = 1000,
    method: str = "caviar",
    refit_every: int = 1,
    p: int = 10,
    q: int = 5,
    first_stage: Literal["lags", "bspline"] = "lags",
    drivers: Any = None,
    support: Any = None,
    constraints: Constraints = None,
    stationary: bool = False,
    margin: float = 0.0,
    recipe: Recipe = "calibrated",
    solver: SolverSpec = None,
    missing: Missing = "raise",
    n_jobs: int | None = None,
    progress: bool = False,
) -> pd.Series:
    """Forecast the tau-quantile of each row of y from the `window` rows before it.

    Parameters
    ----------
    y : series
    regressors, p, q, first_stage, drivers, support, constraints, stationary, margin, recipe
        As for `caviar`, and for the two CAViaR methods only.
    tau : float
    window : int
    method : str
        - "caviar": the model that `caviar` selects in each window.
        - "caviar11": lag 1 of each regressor and of the quantile, with no selection.
        - "qar": a quantile regression of y on its first lag.
        - "riskmetrics": Gaussian with mean zero and variance ``0.94 s2 + 0.06 y^2``, started at
          the first window's mean square. It has nothing to refit.
        - "garch", "garch-t": GARCH(1,1) about the window's mean, by the Gaussian or the t(4)
          likelihood. These are comparators, and not convex programs.
        - "garch-evt", "garch-t-evt": the same, with a generalized Pareto fit to the outer tenth of
          the standardized residuals. tau must lie in that tenth.
        - "historical": the window's sample quantile.
    refit_every : int
        Between refits the coefficients are frozen, and new rows still feed the recursion.
    solver : str or Solver, optional
        For the CAViaR methods and "qar".
    missing : {"raise", "drop"}
    n_jobs : int, optional
    progress : bool

    Returns
    -------
    Series
        Signed quantiles, labelled by the row that each one forecasts. A window that cannot be
        fitted gives NaN and a warning, and ``.attrs["failures"]`` maps the label of its first
        forecast to the reason. If every window fails, the first error is raised.
    """
    options = Options.among(locals())
    method = check_choice("method", method, _METHODS)
    tau, step = check_probability("tau", tau), check_int("refit_every", refit_every, 1)
    window = check_int(f"window, for method {method!r},", window, _METHODS[method])
    check_jobs(n_jobs, progress)
    history = read_history(y, regressors, drivers, missing)
    total = len(history.y)
    if window >= total:
        raise InputError(
            f"window must be shorter than y, which has {count(total, 'row')}, to leave something "
            f"to forecast; received {received(window)}."
        )
    history.check_plausible()
    arrays = [history.y.to_numpy()]
    forecaster: Callable[..., Array]
    if method.startswith("caviar"):
        forecaster, arrays = window_forecaster(history, window, options, select=method == "caviar")
    else:
        _refuse(method, regressors=regressors, drivers=drivers, support=support)
        _refuse(
            method, constraints=constraints, stationary=check_flag("stationary", stationary) or None
        )
        forecaster = functools.partial(_comparator(method, tau, solver), window=window)

    step = total if method == "riskmetrics" else min(step, total)
    starts = range(0, total - window, step)
    # A block ends just before the last row that it forecasts, so it cannot look ahead.
    blocks = [
        [a[start : min(start + window + step, total) - 1] for a in arrays] for start in starts
    ]
    task = functools.partial(_attempt, forecaster)
    outcomes = run_tasks(task, blocks, n_jobs=n_jobs, progress=progress, description=method)
    index, values = history.y.index[window:], np.full(total - window, np.nan)
    failures: dict[int, Exception] = {}
    for start, outcome in zip(starts, outcomes, strict=True):
        if isinstance(outcome, Exception):
            failures[start] = outcome
        else:
            values[start : start + step] = outcome
    if len(failures) == len(starts):
        raise failures[0]
    if failures:
        warn(
            f"{len(failures):,} of {count(len(starts), 'window')} failed, leaving NaN in "
            f"{count(int(np.isnan(values).sum()), 'forecast')}, from: "
            f"{listing(label(index[start]) for start in failures)}. The first reason: "
            f"{next(iter(failures.values()))} See .attrs['failures'] for all."
        )
    forecasts = pd.Series(values, index=index, name=method)
    forecasts.attrs = {
        "method": method,
        "tau": tau,
        "window": window,
        "refit_every": int(refit_every),
        "rows": dataclasses.asdict(history.rows),
        "failures": {label(index[start]): str(error) for start, error in failures.items()},
    }
    return forecasts


def _refuse(method: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(
                f"{name} must be left out for method {method!r}, which has no use for it; "
                f"received {received(value)}."
            )


def _comparator(method: str, tau: float, solver: SolverSpec) -> Callable[..., Array]:
    named = resolve_solver(solver)
    if not method.startswith("garch"):
        own = {"solver": named} if method == "qar" else {}
        return functools.partial(getattr(comparators, method), tau=tau, **own)
    evt = method.endswith("evt")
    if evt and comparators.TAIL < tau < 1 - comparators.TAIL:
        raise InputError(
            f"tau must be at most 0.1 or at least 0.9 for method {method!r}, which models only "
            f"the outer tenth; received {tau:g}."
        )
    return functools.partial(comparators.garch, tau=tau, student="-t" in method, evt=evt)


def _attempt(forecaster: Callable[..., Array], block: list[Array]) -> Array | Exception:
    try:
        values = forecaster(*block)
    except (InputError, SolverError) as error:
        return error
    return values if np.isfinite(values).all() else SolverError("The forecast is not finite.")
