"""Forecasts of value at risk and expected shortfall from a moving window."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.options import (
    Array,
    Missing,
    Recipe,
    check_choice,
    check_flag,
    check_int,
    check_probability,
    check_size,
    given,
    refuse_unused,
    warn_unused,
)
from convexinf.programs.constraints import Constraints
from convexinf.risk.estimation.history import History
from convexinf.risk.estimation.procedure import window_forecaster
from convexinf.risk.estimation.specification import Specification
from convexinf.risk.forecasting.choices import check_suits
from convexinf.risk.forecasting.inputs import RiskData, read_risk_data
from convexinf.risk.forecasting.methods import (
    CONVEX,
    METHODS,
    QUANTILE_METHODS,
    Forecaster,
    qar,
    require_finite,
)
from convexinf.risk.forecasting.procedure import forecast_rows
from convexinf.schedule import Schedule, Window
from convexinf.solvers.protocol import SolverSpec
from convexinf.solvers.registry import resolve_solver

_MEASURES = ["quantile", "shortfall"]


def rolling_risk(
    y: Any,
    *,
    tau: Any = 0.025,
    window: int = 1000,
    horizon: int = 1,
    positions: Any = None,
    regressors: Any = None,
    method: str = "combined",
    refit_every: int = 1,
    solver: SolverSpec = None,
    missing: Missing = "raise",
    n_jobs: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Forecast each day's VaR and ES, as `risk_forecast` would from the `window` rows before it.

    Parameters
    ----------
    y, tau, horizon, regressors, method
        As for `risk_forecast`.
    window : int
        The rows in each fit.
    positions : series, mapping or table, optional
        The amount held in each column of y, by name. A table's row t is held over t + 1, and until
        its next row. Each forecast values the whole window at the positions of its own day.
    refit_every : int
        Between refits the coefficients are frozen, and new rows still feed the recursions. A change
        of positions always brings a refit. "riskmetrics" runs on from the first window.

    Returns
    -------
    DataFrame
        The signed columns quantile and shortfall. With a list of levels each is a table with a
        column for each level. A row is labelled by the last period that it covers, as
        ``y.rolling(horizon).sum()`` is, and uses only rows before the first. Windows that cannot be
        fitted are reported as by `rolling_var`.

    See Also
    --------
    backtest : Takes this table as it is, with its levels and its horizon.
    rolling_var : CAViaR and other models of one quantile.

    References
    ----------
    See `risk_forecast`.

    Examples
    --------
    >>> y = pd.Series(np.random.default_rng(0).normal(size=252))
    >>> ci.rolling_risk(y, tau=0.01, window=250, method="riskmetrics").round(2)
         quantile  shortfall
    250     -3.01      -3.45
    251     -2.92      -3.35
    """
    forecaster = Forecaster(method, "window", window, tau, horizon, solver)
    data = read_risk_data(y, positions, regressors, missing, forecaster.window)
    check_size("tau", 6 * data.rows.used * len(forecaster.levels))
    forecasts = _roll(rolling_risk, forecaster, data, refit_every, n_jobs=n_jobs, progress=progress)
    levels = forecaster.levels.tolist()
    several = pd.MultiIndex.from_product([_MEASURES, levels], names=[None, "tau"])
    forecasts.columns = several if np.ndim(tau) else _MEASURES
    forecasts.attrs["tau"] = levels if np.ndim(tau) else levels[0]
    if horizon > 1:
        forecasts.attrs["summed"] = True
    return forecasts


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
    strength: float | Literal["cv", "rule"] | None = None,
    solver: SolverSpec = None,
    missing: Missing = "raise",
    n_jobs: int | None = None,
    progress: bool = False,
) -> pd.Series:
    """Forecast the VaR, or tau-quantile, of each row of y from the `window` rows before it.

    Parameters
    ----------
    y : series
        Returns, or profit and loss.
    regressors : str, series or table, optional
        Unlagged. As for `caviar` with the CAViaR methods, and as for `risk_forecast` with its own.
    tau : float
        The chance of falling below: 0.01 for a 99% VaR.
    window : int
        The rows in each fit.
    method : str
        - "caviar": the model that `caviar` selects in each window.
        - "caviar11": lag 1 of each regressor and of the quantile, with no selection.
        - "qar": a quantile regression of y on its first lag.
        - Any method of `rolling_risk`, of which "combined" forecasts best.
    refit_every : int
        Between refits the coefficients are frozen, and new rows still feed the recursion.

    Other Parameters
    ----------------
    p, q, first_stage, drivers, support, constraints, stationary, margin, recipe, strength
        As for `caviar`, and for the two CAViaR methods only.
    solver : str or Solver, optional
        For the CAViaR methods, "qar", "combined" and "location-scale".

    Returns
    -------
    Series
        Signed quantiles, labelled by the row that each one forecasts. A window that cannot be
        fitted gives NaN and a warning, and ``.attrs["failures"]`` maps the label of its first
        forecast to the reason. If every window fails, the first error is raised.

    See Also
    --------
    rolling_risk : Also the expected shortfall, for any horizon and for a book.
    backtest : Takes these forecasts as they are.

    References
    ----------
    Cai, Fang and Tian (2024); see `caviar`.

    Engle and Manganelli (2004), J. of Business and Economic Statistics.
    doi:10.1198/073500104000000370

    Examples
    --------
    >>> y = pd.Series(np.random.default_rng(0).normal(size=252))
    >>> ci.rolling_var(y, window=250, method="historical").round(2).to_dict()
    {250: -1.49, 251: -1.49}
    """
    shortest = QUANTILE_METHODS | METHODS
    method, tau = check_choice("method", method, shortest), check_probability("tau", tau)
    window = check_int(f"window, for method {method!r},", window, shortest[method])
    reason, stationary = f"with method={method!r}", check_flag("stationary", stationary)
    if method != "caviar":
        refuse_unused(reason, support=support)
    if not method.startswith("caviar"):
        solver = resolve_solver(solver)
        refuse_unused(reason, regressors=None if method in CONVEX else regressors, drivers=drivers)
        refuse_unused(reason, constraints=constraints, strength=strength)
        refuse_unused(reason, rolling_var, stationary=stationary)
        unused = {"p": p, "q": q, "first_stage": first_stage, "margin": margin, "recipe": recipe}
        warn_unused(rolling_var, reason, **unused)
    if method in METHODS:
        chosen = Forecaster(method, "window", window, tau, 1, solver, shortfalls=False)
        data = read_risk_data(y, None, regressors, missing, window)
        forecasts = _roll(rolling_var, chosen, data, refit_every, n_jobs=n_jobs, progress=progress)
    else:
        history = History(y, regressors, drivers, missing)
        schedule = Schedule.rolling(history.y.index, window, refit_every=refit_every)
        forecaster: Any = functools.partial(qar, history.y.to_numpy(), window, tau, solver)
        if method != "qar":
            spec = Specification(
                history,
                window,
                "window",
                tau=tau,
                p=p,
                q=q,
                first_stage=first_stage,
                support=support,
                constraints=constraints,
                stationary=stationary,
                margin=margin,
                recipe=recipe,
                strength=strength,
                solver=solver,
            )
            forecaster = window_forecaster(history, spec, select=method == "caviar")
        fit = functools.partial(_quantiles_of_window, forecaster)
        forecasts = _run(schedule, fit, method, history.rows, n_jobs=n_jobs, progress=progress)
    forecasts.attrs["tau"] = tau
    return forecasts[0].rename(method)


def _roll(
    function: Any, forecaster: Forecaster, data: RiskData, refit_every: int, **workers: Any
) -> pd.DataFrame:
    method, every = forecaster.method, check_int("refit_every", refit_every, 1)
    held = None if data.positions is None else data.positions[forecaster.window - 1 :]
    if method == "riskmetrics":
        warn_unused(function, "with method='riskmetrics'", refit_every=every)
        every = data.rows.used
    elif given(refit_every) and held is not None and held.diff()[1:].any(axis=1).all():
        warn_unused(function, "with positions that change in every row", refit_every=every)
    schedule = Schedule.rolling(
        data.returns.index, forecaster.window, horizon=forecaster.horizon, refit_every=every
    )
    check_suits(function, forecaster, data)
    fit = functools.partial(_risk_of_window, forecaster, data)
    return _run(schedule, fit, method, data.rows, **workers)


def _risk_of_window(forecaster: Forecaster, data: RiskData, window: Window) -> Array:
    """Forecast a window's targets, with one fit for each run of days with the same positions."""
    runs = [np.arange(window.rows.stop, window.targets.stop - forecaster.horizon + 1)]
    if data.positions is not None:
        trades = np.diff(data.positions.to_numpy()[runs[0] - 1], axis=0).any(axis=1)
        runs = np.split(runs[0], np.flatnonzero(trades) + 1)
    spans = (slice(stops[0] - forecaster.window, stops[-1]) for stops in runs)
    return np.vstack([forecast_rows(forecaster, data, rows)[0] for rows in spans])


def _quantiles_of_window(forecaster: Callable[[slice], Array], window: Window) -> Array:
    rows = slice(window.rows.start, window.targets.stop - 1)  # they end at the last origin
    return require_finite(forecaster(rows))


def _run(schedule: Schedule, fit: Any, method: str, rows: Rows, **workers: Any) -> pd.DataFrame:
    """Join the forecasts of every window, with a record of how they were made."""
    done = schedule.run(fit, description=method, **workers)
    forecasts = pd.DataFrame(done.stack(), schedule.index[schedule.targets])
    forecasts.attrs = {
        "method": method,
        "window": schedule.window,
        "horizon": schedule.horizon,
        "refit_every": schedule.refit_every,
        "rows": dataclasses.asdict(rows),
        "failures": done.failures,
    }
    return forecasts
