"""One forecast of value at risk and expected shortfall."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from convexinf.errors import InputError, received
from convexinf.options import Array, Missing
from convexinf.risk.forecasting.choices import check_suits
from convexinf.risk.forecasting.contributions import contributions
from convexinf.risk.forecasting.inputs import RiskData, read_risk_data
from convexinf.risk.forecasting.methods import Forecaster, require_finite
from convexinf.risk.forecasting.process import Process
from convexinf.risk.forecasting.result import RiskForecast
from convexinf.solvers.protocol import SolverSpec


def risk_forecast(
    y: Any,
    *,
    tau: Any = 0.025,
    horizon: int = 1,
    positions: Any = None,
    regressors: Any = None,
    method: str = "combined",
    units: str = "",
    solver: SolverSpec = None,
    missing: Missing = "raise",
) -> RiskForecast:
    """Forecast the value at risk (VaR) and expected shortfall (ES) of a series or a book.

    They are the tau-quantile of the next return, and the mean return beyond it.

    The default models ``y[t] = a + r y[t-1] + s[t] z[t]``. With e = y - median(y), the recursion::

        v[t] = c0 + c1 max(e[t-1], 0) + c2 max(-e[t-1], 0) + b v[t-1],   c >= 0

    is fitted to ``abs(e)`` by the check loss at 0.5, 0.75 and 0.9, for each b on a grid from 0.6 to
    0.97. The mean of those three paths, the GJR-GARCH volatility and the RiskMetrics one are each
    scaled to mean 1, and s is their average. a and r minimize the absolute errors divided by s.
    The shocks z keep their sample distribution, with generalized Pareto outer fifths.

    Parameters
    ----------
    y : series or table
        Returns, or profit and loss; with `positions`, a column for each asset. Every row is used,
        and the last 1,000 days are a good choice.
    tau : float or list of float
        The chance of falling below: 0.025 for a 97.5% VaR. Above 0.5 the shortfall is the
        mean of the upper tail. Forecasts at several levels never cross.
    horizon : int
        Forecast the sum of this many returns, from 16,384 fixed paths through the fitted model.
    positions : series, mapping or table, optional
        The amount held in each asset, by name. The book is ``y @ positions``, so amounts of money
        go with returns in decimals. Of a dated table, the last row up to the end of y is used.
    regressors : series or table, optional
        Series that rise with risk, such as the VIX. Row t is known at the end of t, so do not lag
        them. ``abs(y[t] - a - r y[t-1])`` is fitted to the row before at the same three levels,
        with slopes of at least 0. That line takes up to half of s, by how well it fits. Over a
        longer horizon the regressors stay at their last values. For the first two methods.

    Other Parameters
    ----------------
    method : str
        - "combined": as above.
        - "location-scale": the same with the three paths alone, so every step is a convex program.
        - "gjr-fhs": GJR-GARCH(1,1) about the mean, with the sample distribution of its residuals.
        - "garch", "garch-t": GARCH(1,1) about the mean, with Gaussian or t(4) shocks. These
          likelihoods, and GJR's, are not convex.
        - "garch-evt", "garch-t-evt": the same fits, with a generalized Pareto fit to the outer
          tenth of the residuals. tau must lie in that tenth.
        - "riskmetrics": Gaussian with mean zero and variance ``0.94 s2 + 0.06 y^2``, started at
          the mean square, times the horizon.
        - "historical": the sample distribution of the sums over the horizon.
    units : str
        Printed after each figure, such as "%" or "EUR".
    solver : str or Solver, optional
        For "combined" and "location-scale", whose programs are in standardized units.

    Returns
    -------
    RiskForecast
        The signed `quantile` and `shortfall`, both also as losses in `table`, and for a book the
        `contributions` of its assets.

    See Also
    --------
    rolling_risk : The same forecast for each past day.
    backtest : Whether such forecasts were right.
    caviar : A model of one quantile, with its lags selected.

    References
    ----------
    Glosten, Jagannathan and Runkle (1993), J. of Finance. doi:10.1111/j.1540-6261.1993.tb05128.x

    McNeil and Frey (2000), Journal of Empirical Finance. doi:10.1016/S0927-5398(00)00012-8

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> returns = pd.DataFrame(rng.normal(0, 0.01, (500, 2)), columns=["stocks", "bonds"])
    >>> book = ci.risk_forecast(returns, positions={"stocks": 600, "bonds": 400})
    >>> book.contributions.round().to_dict()
    {'stocks': -14.0, 'bonds': -6.0}
    """
    if not isinstance(units, str):
        raise InputError(f"units must be text; received {received(units)}.")
    data = read_risk_data(y, positions, regressors, missing)
    forecaster = Forecaster(method, "The length of y", data.rows.used, tau, horizon, solver)
    notes = data.notes + check_suits(risk_forecast, forecaster, data)
    values, process = forecast_rows(forecaster, data, slice(None))
    levels, parts = pd.Index(forecaster.levels, name="tau"), data.parts(slice(None))
    found = pd.DataFrame(values.reshape(2, -1).T, levels, ["quantile", "shortfall"])
    name, several, by_asset = data.returns.columns[0], np.ndim(tau) > 0, None
    if data.positions is not None:
        shares = [
            contributions(parts, level, horizon, shortfall, historical=method == "historical")
            for level, shortfall in found["shortfall"].items()
        ]
        table = pd.DataFrame(shares, levels, data.returns.columns.rename("asset")).T
        name, by_asset = "the book", table if several else table.iloc[:, 0].rename("contribution")
    return RiskForecast(
        quantile=found["quantile"] if several else found["quantile"].item(),
        shortfall=found["shortfall"] if several else found["shortfall"].item(),
        contributions=by_asset,
        positions=None if data.positions is None else data.positions.iloc[-1].rename("position"),
        regressor_weight=process.regressors.weight if process and process.regressors else None,
        tau=levels.tolist() if several else levels.item(),
        horizon=forecaster.horizon,
        method=method,
        units=units,
        rows=data.rows,
        programs=process.programs if process else {},
        notes=notes,
        _y=pd.Series(parts.sum(axis=1), data.returns.index, name=name),
        _regressors=() if data.regressors is None else tuple(data.regressors),
    )


def forecast_rows(
    forecaster: Forecaster, data: RiskData, rows: slice
) -> tuple[Array, Process | None]:
    """Fit the first window of these rows, and forecast from its end and from each row after."""
    parts = data.parts(rows)
    y, x = parts.sum(axis=1), None if data.regressors is None else data.regressors.to_numpy()[rows]
    if np.isnan(y).any():
        asset = data.returns.columns[np.isnan(parts).any(axis=0)][0]
        raise InputError(
            f"y must have a full window for each asset held; received less for {asset!r}."
        )
    if data.positions is not None and not y.any():  # no positions, or a perfect hedge
        return np.zeros((len(y) - forecaster.window + 1, 2 * len(forecaster.levels))), None
    values, process = forecaster.fit(y, x)
    return require_finite(values), process
