"""The density of the residuals at their quantile, and the covariance of the coefficients."""

from __future__ import annotations

import numpy as np

from convexinf.errors import InputError
from convexinf.options import Array
from convexinf.resampling.density import hall_sheather
from convexinf.risk.estimation.fitting.window import CaviarFit, ScaledSample
from convexinf.risk.recursion import with_intercept
from convexinf.solvers.batch import batched_least_squares

_SINGULAR = 1e-10
_SMALLEST_SCALE = 0.2  # of the mean, since a linear fit of the scale can pass through zero


def band(residuals: Array, tau: float) -> tuple[float, float]:
    """Return Hall and Sheather's h, and the distance between the quantiles at tau - h and tau + h.

    The residuals are in standard units. Those that the fit makes zero are left out.
    """
    sizes = np.abs(residuals)
    free = residuals[sizes >= 1e-6 * sizes.mean()]
    h = min(hall_sheather(tau, len(free)), 0.9 * min(tau, 1 - tau))
    low, high = np.quantile(free, [tau - h, tau + h])
    if high - low <= 1e-8:
        raise InputError(
            f"y must be continuously distributed near its quantile at tau={tau:g}; received a "
            "series whose residuals are tied there, as when most values are equal or the "
            "regressors determine y exactly."
        )
    return h, float(high - low)


def density(residuals: Array, tau: float) -> float:
    """Estimate the density of the residuals at their tau-quantile."""
    h, width = band(residuals, tau)
    return 2 * h / width


def row_densities(window: ScaledSample, path: Array, gradient: Array) -> tuple[Array, float]:
    """Return each fitted row's density at its quantile, and the count of rows that they rest on.

    The few rows near a tail quantile cannot show how the density varies. All rows show how the
    scale does, so the density is taken as a constant over the scale. That is a least-squares fit
    of y's absolute deviations on the gradient, repeated once with each row divided by its scale.
    """
    spec = window.spec
    y, scale = window.y[spec.rows, None], np.ones((spec.n, 1))

    def fitted(values: Array) -> Array:
        return batched_least_squares(gradient / scale, values / scale).predict(gradient)

    for _ in range(2):
        sizes = np.abs(y - fitted(y))
        scale = np.maximum(fitted(sizes), _SMALLEST_SCALE * sizes.mean() or 1.0)
    scale = scale[:, 0] / scale.mean()
    h, width = band((y[:, 0] - path[spec.rows]) / scale, spec.tau)
    return 2 * h / width / scale, 2 * h * spec.n


def covariance(estimate: CaviarFit, inputs: Array) -> Array | None:
    """Return the sandwich covariance of the support in the user's units, or None if singular."""
    window, support = estimate.window, estimate.support
    if not support:
        return np.zeros((0, 0))
    if window.spec.recipe == "paper":
        bread, scores = _two_step_parts(estimate, inputs)
    else:
        path = window.path(estimate.theta)
        scores = window.gradient(estimate.theta, path, support)[window.spec.rows]
        bread = (scores.T * row_densities(window, path, scores)[0]) @ scores
    size = np.sqrt(np.diag(bread))
    if size.min() <= 0 or np.linalg.eigvalsh(bread / np.outer(size, size))[0] < _SINGULAR:
        return None
    influence = window.units[0][np.ix_(support, support)] @ np.linalg.solve(bread, scores.T)
    return window.spec.variance * influence @ influence.T


def _two_step_parts(estimate: CaviarFit, inputs: Array) -> tuple[Array, Array]:
    """The scores are corrected for the error of the first stage."""
    window, spec = estimate.window, estimate.window.spec
    design = window.design(window.stand_in)[spec.rows]
    residuals = window.y[spec.rows] - design @ estimate.theta
    chosen = design[:, estimate.support]
    drivers = with_intercept(window.first_stage.design(inputs)[spec.burn_in : -1])
    leads = np.zeros((len(drivers), chosen.shape[1]))  # the rows that each stand-in goes on to feed
    for lag, beta in enumerate(estimate.theta[spec.split :], 1):
        leads[spec.q - lag : -lag] += beta * chosen
    correction = batched_least_squares(drivers, leads).predict(drivers[spec.q :])
    return density(residuals, spec.tau) * chosen.T @ chosen, chosen - correction
