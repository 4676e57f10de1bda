"""The whole risk report: a forecast, its backtest, its rivals and a CAViaR model."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from convexinf.data.alignment import in_time_order
from convexinf.errors import warn
from convexinf.options import Missing, Seed, check_choice, check_int, default, warn_unused
from convexinf.plotting import Axes
from convexinf.results import Description, Result, frozen
from convexinf.risk.backtests.procedure import backtest
from convexinf.risk.backtests.result import BacktestResult
from convexinf.risk.estimation.procedure import caviar
from convexinf.risk.estimation.result import CaviarResult
from convexinf.risk.forecasting.methods import CONVEX, METHODS, QUANTILE_METHODS, UNFITTED
from convexinf.risk.forecasting.procedure import risk_forecast
from convexinf.risk.forecasting.result import RiskForecast
from convexinf.risk.forecasting.rolling import rolling_risk, rolling_var
from convexinf.solvers.protocol import SolverSpec
from convexinf.text import count

_WINDOW, _MOST_REFITS = 1000, 100
# Scripts may read the rows of the comparison by position, so the leading method comes last.
_RIVALS = ["riskmetrics", "historical", "combined"]


@frozen
class RiskReport(Result):
    """What `risk_report` found. Each part prints and plots by itself too.

    Attributes
    ----------
    forecast : RiskForecast
    backtest : BacktestResult or None
        Of the forecast's method, with its shortfalls.
    comparison : BacktestResult or None
        Of every method's quantiles. With one method it is `backtest`.
    caviar : CaviarResult
        For one period, whatever the horizon, and from the returns alone.
    quantiles : DataFrame or None
        The forecasts that were compared.
    refit_every : int or None
        The rows between refits of the fitted methods.
    """

    forecast: RiskForecast
    backtest: BacktestResult | None
    comparison: BacktestResult | None
    caviar: CaviarResult
    quantiles: pd.DataFrame | None
    refit_every: int | None

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the leading method's backtest, or with none its forecast."""
        return (self.backtest or self.forecast).plot(ax)

    def _describe(self) -> Description:
        main = self.forecast._describe()
        rivals = self.comparison._describe().tables if self.comparison else {}
        record = f" {self.backtest._describe().conclusion}" if self.backtest else ""
        return dataclasses.replace(
            main, tables={**main.tables, **rivals}, conclusion=main.conclusion + record
        )


def risk_report(
    y: Any,
    *,
    tau: float = 0.05,
    horizon: int = 1,
    positions: Any = None,
    regressors: Any = None,
    methods: Sequence[str] | None = None,
    days: int = 500,
    window: int | None = None,
    refit_every: int | None = None,
    units: str = "",
    caviar_options: Mapping[str, Any] | None = None,
    show: Callable[[Result], object] | None = None,
    alpha: float = 0.05,
    n_resamples: int | None = None,
    rng: Seed = None,
    solver: SolverSpec = None,
    missing: Missing = "raise",
    n_jobs: int | None = None,
    progress: bool = False,
) -> RiskReport:
    """Forecast VaR and ES, backtest that method and its rivals, and select a CAViaR model.

    This is what ``convexinf var`` prints.

    Parameters
    ----------
    y, tau, horizon, positions, regressors
        As for `rolling_risk`, with one level. Regressors need row labels, and go to the methods
        that take them.
    methods : list of str, optional
        Those to backtest. The first leads if it gives a shortfall, and otherwise "combined" does.
        By default that one, "riskmetrics", "historical" and the two CAViaR methods, or "gjr-fhs"
        in place of those two for a book or a longer horizon.
    days : int
        The most rows to backtest, or 0 for none.

    Other Parameters
    ----------------
    window : int, optional
        The rows in each fit: 1,000, or at most three quarters of a short sample.
    refit_every : int, optional
        By default as often as 100 refits allow: every fifth row of 500.
    units : str
        Printed after the forecast's figures.
    caviar_options : mapping, optional
        Keywords for `caviar`, and for its rolling forecasts.
    show : callable, optional
        Called with each part as soon as it is ready.

    Returns
    -------
    RiskReport

    See Also
    --------
    risk_forecast, rolling_risk, backtest, caviar : The parts, with their sources.

    Examples
    --------
    >>> y = np.random.default_rng(0).normal(size=400)
    >>> report = ci.risk_report(y, tau=0.1, window=250, methods=["historical", "riskmetrics"])
    >>> report.comparison.table["traffic_light"].to_dict()
    {'historical': 'green', 'riskmetrics': 'green'}
    """
    returns, days = in_time_order("y", y), check_int("days", days)
    latest = returns.iloc[-(_WINDOW if window is None else check_int("window", window, 1)) :]
    window = window or _default_window(len(returns), days)
    one_quantile = check_int("horizon", horizon, 1) == 1 and positions is None
    names, leader = _methods(methods, window, one_quantile)
    own, show = dict(caviar_options or {}), show or (lambda _: None)
    shared: dict[str, Any] = {"tau": tau, "missing": missing}
    risk: dict[str, Any] = shared | {"horizon": horizon, "positions": positions}

    def for_method(name: str) -> dict[str, Any]:
        """Give each method the options that it has a use for."""
        return {
            "method": name,
            "regressors": regressors if name in (*CONVEX, leader) else None,
            "solver": solver if name in (*CONVEX, *QUANTILE_METHODS) else None,
            **(own if name == ("caviar" if "caviar" in names else "caviar11") else {}),
        }

    def roll(name: str) -> pd.DataFrame:
        every = 1 if name in UNFITTED else default(math.ceil((days - horizon + 1) / _MOST_REFITS))
        if refit_every is not None and (name != "riskmetrics" or names == [name]):
            every = refit_every
        options: dict[str, Any] = for_method(name) | {"window": window, "refit_every": every}
        recent = returns.iloc[-(window + days) :]
        if name in METHODS:
            return rolling_risk(recent, n_jobs=n_jobs, progress=progress, **risk, **options)
        made = rolling_var(recent, n_jobs=n_jobs, progress=progress, **shared, **options)
        return made.to_frame("quantile")

    def test(forecasts: pd.DataFrame) -> BacktestResult:
        outcomes = returns.iloc[-(days + (positions is not None)) :]
        return backtest(outcomes, forecasts, alpha=alpha, n_resamples=n_resamples, rng=rng, **risk)

    show(forecast := risk_forecast(latest, units=units, **risk, **for_method(leader)))
    rolled, record, comparison, quantiles = {}, None, None, None
    if days:
        days = max(min(days, len(returns) - window - horizon + 1), 1) + horizon - 1
    else:
        unused = {"methods": (methods and names[1:]) or None, "n_resamples": n_resamples}
        warn_unused(risk_report, "with days=0", refit_every=refit_every, **unused)
    if days and leader in names:
        rolled[leader] = roll(leader)
        show(record := test(rolled[leader]))
    series = latest if positions is None else forecast._y
    show(model := caviar(series, alpha=alpha, solver=solver, **shared, **own))
    if days:
        rolled |= {name: roll(name) for name in names if name != leader}
        columns = {name: rolled[name]["quantile"] for name in names}
        quantiles, comparison = pd.concat(columns, axis=1, join="inner"), record
        if names != [leader]:
            show(comparison := test(quantiles))
    steps = [made.attrs["refit_every"] for name, made in rolled.items() if name not in UNFITTED]
    return RiskReport(
        forecast=forecast,
        backtest=record,
        comparison=comparison,
        caviar=model,
        quantiles=quantiles,
        refit_every=max(steps, default=None),
        notes=tuple(dict.fromkeys(forecast.notes + (record.notes if record else ()))),
    )


def _default_window(rows: int, days: int) -> int:
    window = min(_WINDOW, max(3 * rows // 4, 1) if days else rows)
    if days and window < _WINDOW:
        warn(f"With only {count(rows, 'row')}, the backtest refits on windows of {window}.")
    return window


def _methods(named: Sequence[str] | None, window: int, one_quantile: bool) -> tuple[list[str], str]:
    """Return the methods to backtest, and the one whose forecast leads."""
    known = METHODS | (QUANTILE_METHODS if one_quantile else {})
    argument = "methods" + ", for a book or with a horizon," * (not one_quantile)
    named = [named] if isinstance(named, str) else named or ()
    names = list(dict.fromkeys(check_choice(argument, name, known) for name in named))
    if names and names[0] in METHODS:
        return names, names[0]
    usual = [*(["caviar", "caviar11"] if one_quantile else ["gjr-fhs"]), *_RIVALS]
    if window >= METHODS["combined"]:
        return names or usual, "combined"
    warn(f"Windows of {window} are too short for 'combined', so 'riskmetrics' leads.")
    return names or [name for name in usual if known[name] <= window], "riskmetrics"
