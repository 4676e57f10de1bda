"""Each forecasting method by name, fitted on one window.

A method is fitted on ``y[:window]`` and forecasts rows `window` to ``len(y)``, so the last forecast
is for the period after y ends. None reads a row at or after the first that it forecasts.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from convexinf.data.inputs import require_variation
from convexinf.errors import InputError, SolverError
from convexinf.options import Array, check_choice, check_int, check_levels, check_size
from convexinf.programs import Program, Quantile
from convexinf.risk.forecasting.garch import garch_scale, gjr_scale
from convexinf.risk.forecasting.idle import activity
from convexinf.risk.forecasting.location_scale import location_scale
from convexinf.risk.forecasting.process import PATHS, Process, riskmetrics_scale, total_scale
from convexinf.risk.forecasting.shocks import (
    Gaussian,
    Observed,
    ParetoTails,
    Shocks,
    Student,
    by_likelihood,
)
from convexinf.risk.hits import moving_sums
from convexinf.solvers import solve
from convexinf.solvers.protocol import SolverSpec
from convexinf.solvers.registry import resolve_solver

# The methods that give a whole distribution, each with the shortest window it can be fitted on.
METHODS = {"combined": 100, "location-scale": 100, "gjr-fhs": 100, "garch": 50, "garch-t": 50}
METHODS |= {"garch-evt": 100, "garch-t-evt": 100, "riskmetrics": 2, "historical": 2}
# The methods that give one quantile and no more. CAViaR's shortest window depends on p and q.
QUANTILE_METHODS = {"caviar": 2, "caviar11": 2, "qar": 10}
UNFITTED = ("riskmetrics", "historical")
CONVEX = ("combined", "location-scale")  # the methods that solve programs
_EVT_SHARE = 0.1


class Forecaster:
    """One of `METHODS` with its checked options. `name` is what errors call the window."""

    def __init__(
        self,
        method: str,
        name: str,
        window: int,
        tau: Any,
        horizon: int,
        solver: SolverSpec,
        *,
        shortfalls: bool = True,
    ) -> None:
        self.shortfalls = shortfalls
        if isinstance(method, str) and method in QUANTILE_METHODS:
            raise InputError(
                f"method must give a shortfall; received {method!r}, which models one quantile. "
                "Use rolling_var for it."
            )
        self.method = check_choice("method", method, METHODS)
        self.window = check_int(f"{name}, for method {method!r},", window, METHODS[method])
        self.horizon = check_int("horizon", horizon, 1, self.window - 1)
        check_size("horizon", 4 * self.horizon * PATHS)
        self.levels, self.solver = np.array(check_levels("tau", tau)), resolve_solver(solver)
        inner = self.levels[(self.levels > _EVT_SHARE) & (self.levels < 1 - _EVT_SHARE)]
        if self.method.endswith("evt") and inner.size:
            raise InputError(
                f"tau must be at most 0.1 or at least 0.9 for method {self.method!r}, which models "
                f"only the outer tenth; received {inner[0]:g}."
            )

    def fit(self, y: Array, x: Array | None = None) -> tuple[Array, Process | None]:
        """Return a row for each forecast, of quantiles and then any shortfalls, and their model.

        Row t of the regressors x is known at the end of row t of y.
        """
        window, horizon = self.window, self.horizon
        if self.method == "historical":
            values = self._measures(Observed(moving_sums(y[:window], horizon)))
            return np.tile(values, (len(y) - window + 1, 1)), None
        if self.method == "riskmetrics":
            process = Process([riskmetrics_scale(y[:window], 0.0)], Gaussian())
            origins, normal = np.arange(window, len(y) + 1), self._measures(Gaussian())
            return np.sqrt(horizon) * process.one_step(y, origins, None, normal), None
        require_variation("y", y[:window])
        active, chance = activity(y, window)
        origins, y = active.cumsum()[window - 1 :], y[active]
        centre, unit = np.median(y[: origins[0]]), y[: origins[0]].std()
        y, before = (y - centre) / unit, None
        if x is not None:
            before, x = np.vstack([x[:1], x[: window - 1]])[active[:window]], x[window - 1 :]
        process = self._process(y[: origins[0]], before)
        if horizon == 1 and chance == 1:
            values = process.one_step(y, origins, x, self._measures(process.shocks))
            return centre + unit * values, process
        sums = process.simulated_sums(y, origins, x, horizon, chance)
        laws = (Observed(unit * total + centre * steps) for total, steps in sums)
        return np.array(list(map(self._measures, laws))), process

    def _measures(self, shocks: Shocks) -> Array:
        measures = [shocks.quantiles, shocks.shortfalls][: 1 + self.shortfalls]
        return np.concatenate([measure(self.levels) for measure in measures])

    def _process(self, y: Array, x: Array | None) -> Process:
        if self.method == "location-scale":
            return location_scale(y, x, self.solver)
        if self.method == "combined":
            others = [gjr_scale(y, confirm=False), riskmetrics_scale(y, float(np.median(y)))]
            return location_scale(y, x, self.solver, others)
        student = "-t" in self.method
        scale = gjr_scale(y) if self.method == "gjr-fhs" else garch_scale(y, student=student)
        residuals = (y - scale.centre) / total_scale([scale], y)[:-1]
        shocks: Shocks = Student() if student else Gaussian()
        if self.method == "gjr-fhs":
            shocks = Observed(residuals)
        elif self.method.endswith("evt"):
            shocks = ParetoTails(residuals, _EVT_SHARE, by_likelihood)
        return Process([scale], shocks, scale.centre)


def qar(series: Array, window: int, tau: float, solver: SolverSpec, rows: slice) -> Array:
    """Return the forecasts of a quantile regression of some rows on their first lag."""
    y = series[rows]
    require_variation("y", y[:window])
    program = Program(y[: window - 1, None], y[1:window], loss=Quantile(tau), step="qar")
    found = solve(program, solver=solver)
    return found.intercept + found.coef[0] * y[window - 1 :]


def require_finite(values: Array) -> Array:
    """Refuse forecasts that overflowed."""
    if not np.isfinite(values).all():
        raise SolverError("The forecast is not finite: the fitted recursion explodes.")
    return values
