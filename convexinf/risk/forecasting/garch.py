"""GARCH scales, fitted by arch. Their likelihoods are not convex."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from convexinf.deferred import optimize
from convexinf.errors import SolverError
from convexinf.options import Array
from convexinf.risk.forecasting.process import Scale
from convexinf.risk.forecasting.shocks import DEGREES
from convexinf.risk.recursion import filtered

# Constant, reaction to a rise and to a fall, and persistence, for shocks of variance 1. The best
# of several starts would make forecasts jump between peaks of the likelihood.
_START = np.array([0.02, 0.03, 0.09, 0.92])


def garch_scale(y: Array, *, student: bool = False) -> Scale:
    """Fit GARCH(1,1) about the mean, by the Gaussian or the t(4) likelihood."""
    from arch.univariate import GARCH, Normal, StudentsT

    class FixedDegrees(StudentsT):
        def bounds(self, resids: Array) -> list[tuple[float, float]]:
            return [(DEGREES, DEGREES)]

        def starting_values(self, std_resid: Array) -> Array:
            return np.array([DEGREES])

    return _fit(y, GARCH(), FixedDegrees() if student else Normal())


def gjr_scale(y: Array, *, confirm: bool = True) -> Scale:
    """Fit GJR-GARCH(1,1) about the mean, by the Gaussian likelihood.

    The search uses exact gradients. The likelihood can have two peaks, so `confirm` also runs
    arch's slower search from its own start, and keeps the higher. So does a search that fails.
    """
    shocks, decay = (y - y.mean()) / y.std(), 0.94 ** np.arange(min(len(y), 75))
    backcast = float(np.average(shocks[: len(decay)] ** 2, weights=decay))  # as arch starts
    found, fits = _gjr_search(shocks, backcast), []
    if found is not None:
        omega, up, down, persistence = np.maximum(found, 0).tolist()
        variance, start = float(y.var()), omega + ((up + down) / 2 + persistence) * backcast
        fits.append(Scale(2, variance * omega, up, down, persistence, variance * start, y.mean()))
    if confirm or not fits:
        from arch.univariate import GARCH, Normal

        try:
            fits.append(_fit(y, GARCH(1, 1, 1), Normal()))
        except SolverError:
            if not fits:
                raise
    return min(fits, key=lambda scale: _deviance((y - y.mean()) ** 2, scale.states(y)[:-1]))


def _deviance(squares: Array, variance: Array) -> float:
    return float(np.mean(np.log(variance) + squares / variance))


def _fit(y: Array, volatility: Any, distribution: Any) -> Scale:
    from arch.univariate import ZeroMean

    mean, variance = float(y.mean()), float(y.var())
    shocks = (y - mean) / np.sqrt(variance)
    model = ZeroMean(shocks, volatility=volatility, distribution=distribution, rescale=False)
    with warnings.catch_warnings():  # arch changes the warning filters
        fit = model.fit(disp="off", show_warning=False)
        if fit.convergence_flag:  # where volatility is constant, SLSQP can lose its way on a ridge
            lags = [0.05] * (volatility.num_params - 2)
            guess = np.array([0.5, *lags, 0.45, *distribution.starting_values(shocks)])
            fit = model.fit(disp="off", show_warning=False, starting_values=guess)
    if fit.convergence_flag:
        status = str(fit.optimization_result.message)
        raise SolverError(
            f"Step 'garch': solver 'SLSQP' ended with status {status!r}.", "garch", "SLSQP", status
        )
    omega, up, *extra, persistence = fit.params.tolist()[: volatility.num_params]
    start = variance * float(fit.conditional_volatility[0]) ** 2
    return Scale(2, variance * omega, up, max(up + sum(extra), 0.0), persistence, start, mean)


def _gjr_search(shocks: Array, backcast: float) -> Array | None:
    """Maximize arch's GJR likelihood with its exact gradient, in the terms of `_START`."""
    squares, falls = shocks**2, shocks < 0
    terms = np.column_stack([np.ones(len(shocks)), squares * ~falls, squares * falls])
    terms = np.vstack([[1.0, backcast / 2, backcast / 2], terms[:-1]])

    def loss(theta: Array) -> tuple[float, Array]:
        news = terms @ theta[:3]
        news[0] += theta[3] * backcast
        variance = filtered(news, theta[3:])
        # Running the filter backwards gives the loss's derivative in each row's news.
        pull = filtered(((1 - squares / variance) / variance)[::-1], theta[3:])[::-1]
        gradient = np.append(pull @ terms, pull[0] * backcast + pull[1:] @ variance[:-1])
        return _deviance(squares, variance), gradient / len(shocks)

    slopes = np.array([0.0, -0.5, -0.5, -1.0])
    stable = {"type": "ineq", "fun": lambda theta: 1 + slopes @ theta, "jac": lambda _: slopes}
    bounds = [(1e-7, 10), (0, 1), (0, 2), (0, 1)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        found = optimize.minimize(
            loss, _START, jac=True, bounds=bounds, constraints=stable, tol=1e-10
        )
    return np.asarray(found.x) if found.success else None
