"""The standard value-at-risk forecasters. The GARCH likelihoods are not convex.

Each is fitted on ``y[:window]`` and returns the quantiles of rows `window` to ``len(y)``, so the
last one is for the period after y ends. None of them reads a row at or after the one it forecasts.
"""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from convexinf.data.inputs import require_variation
from convexinf.errors import InputError, SolverError
from convexinf.options import Array
from convexinf.programs import Program, Quantile
from convexinf.risk.recursion import filtered
from convexinf.solvers import solve
from convexinf.solvers.protocol import SolverSpec

TAIL = 0.1
_DECAY = 0.94
_DEGREES = 4.0


def historical(y: Array, window: int, *, tau: float) -> Array:
    """Return the window's sample quantile, interpolated linearly."""
    return np.full(len(y) - window + 1, np.quantile(y[:window], tau))


def riskmetrics(y: Array, window: int, *, tau: float) -> Array:
    """Return Gaussian quantiles with mean zero and an exponentially weighted variance."""
    squares = y**2
    shocks = np.concatenate([[squares[:window].mean()], (1 - _DECAY) * squares])
    return np.sqrt(filtered(shocks, np.array([_DECAY]))[window:]) * ndtri(tau)


def qar(y: Array, window: int, *, tau: float, solver: SolverSpec) -> Array:
    """Return the forecasts of a quantile regression of y on its first lag."""
    require_variation("y", y[:window])
    program = Program(y[: window - 1, None], y[1:window], loss=Quantile(tau), step="qar")
    found = solve(program, solver=solver)
    return found.intercept + found.coef[0] * y[window - 1 :]


def garch(y: Array, window: int, *, tau: float, student: bool, evt: bool) -> Array:
    """Return GARCH(1,1) quantiles about the window's mean, with Gaussian, t(4) or Pareto tails."""
    require_variation("y", y[:window])
    mean, scale = y[:window].mean(), y[:window].std()
    shocks = (y - mean) / scale
    fit = _fit_garch(shocks[:window], student)
    omega, reaction, persistence = fit.params.iloc[:3]
    news = omega + reaction * shocks[window - 1 :] ** 2
    news[0] += persistence * fit.conditional_volatility[-1] ** 2
    if evt:
        quantile = _pareto_quantile(fit.std_resid, tau)
    elif student:
        quantile = stdtrit(_DEGREES, tau) * math.sqrt(1 - 2 / _DEGREES)
    else:
        quantile = ndtri(tau)
    return mean + scale * np.sqrt(filtered(news, np.array([persistence]))) * quantile


def _fit_garch(shocks: Array, student: bool) -> Any:
    from arch.univariate import GARCH, Normal, StudentsT, ZeroMean

    class FixedDegrees(StudentsT):
        def bounds(self, resids: Array) -> list[tuple[float, float]]:
            return [(_DEGREES, _DEGREES)]

        def starting_values(self, std_resid: Array) -> Array:
            return np.array([_DEGREES])

    distribution = FixedDegrees() if student else Normal()
    model = ZeroMean(shocks, volatility=GARCH(), distribution=distribution, rescale=False)
    with warnings.catch_warnings():  # arch changes the warning filters
        fit = model.fit(disp="off", show_warning=False)
    if fit.convergence_flag:
        status = str(fit.optimization_result.message)
        raise SolverError(
            f"Step 'garch': solver 'SLSQP' ended with status {status!r}.", "garch", "SLSQP", status
        )
    return fit


def _pareto_quantile(residuals: Array, tau: float) -> float:
    """Extrapolate from a generalized Pareto fit to the outer tenth of the residuals."""
    from scipy.stats import genpareto

    if tau > 0.5:
        return -_pareto_quantile(-residuals, 1 - tau)
    threshold = np.quantile(residuals, TAIL)
    shortfalls = threshold - residuals[residuals < threshold]
    if len(np.unique(shortfalls)) < 5:
        raise InputError(
            "y must have at least 5 distinct values in its outer tenth for a Pareto fit; "
            f"received {len(np.unique(shortfalls))}."
        )
    shape, _, scale = genpareto.fit(shortfalls, 0.1, floc=0, scale=shortfalls.mean())
    return float(threshold - genpareto.isf(min(tau / TAIL, 1.0), shape, scale=scale))
