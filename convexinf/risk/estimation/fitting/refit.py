"""Fitting one support by the check loss of its own recursion, which is convex given beta."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np

from convexinf.options import Array
from convexinf.programs import Program
from convexinf.risk.estimation.fitting.regression import (
    InfeasibleError,
    given_beta,
    profile,
    regress,
)
from convexinf.risk.estimation.fitting.window import ScaledSample
from convexinf.risk.estimation.specification import Support
from convexinf.risk.persistence import least_on_profile, persistence_grid
from convexinf.risk.recursion import MAX_RADIUS, STABLE, radius

_START_RADIUS = 0.95
_START_SUMS = (0.5, 0.8, 0.95)
_LENGTHS = 0.5 ** np.arange(7)


class Effort(NamedTuple):
    """How hard to search."""

    grid: int  # the first values tried for a lone quantile lag
    tolerance: float  # the share of the loss that a search may leave on the table
    starts: int  # for several quantile lags
    ceiling: float = np.inf  # a higher loss need not be found precisely


SCREENING = Effort(grid=7, tolerance=5e-3, starts=1)
THOROUGH = Effort(grid=14, tolerance=1e-4, starts=4)


class Refit(NamedTuple):
    """Coefficients with their recursion and its summed loss."""

    theta: Array
    path: Array
    loss: float


def refit(window: ScaledSample, support: Support, design: Array, effort: Effort) -> Refit:
    """Fit a support. `design` has stand-ins for the quantile lags, which give one more start."""
    spec, lags = window.spec, window.spec.lags_of(support)
    if len(lags) == 1 and not spec.constraints:
        fits = _along_one_lag(window, support, lags[0], effort)
        return _descended(window, support, fits[0], effort) if effort is THOROUGH else fits[0]
    betas = _two_step_starts(window, support, design) if lags else [np.zeros(spec.q)]
    if len(lags) > 1:
        shares = np.eye(spec.q)[lags]
        betas += [
            total * share for share in (*shares, shares.mean(axis=0)) for total in _START_SUMS
        ]
    thetas, losses = profile(window, support, np.array(betas))
    order = losses.argsort(kind="stable")[: effort.starts]
    fits = [_evaluated(window, thetas[i]) for i in order if np.isfinite(losses[i])]
    if len(lags) == 1 or effort is THOROUGH:  # so that a further lag can never raise the loss
        fits += [fit for lag in lags for fit in _along_one_lag(window, support, lag, effort)]
    if not fits:
        message = "Step 'refit': no stable recursion on these terms meets the constraints."
        raise InfeasibleError(message, "refit", status="infeasible")
    if lags:
        fits = [_descended(window, support, fit, effort) for fit in fits]
    return min(fits, key=lambda fit: fit.loss)


def final_fit(
    window: ScaledSample, support: Support, design: Array, known: Array | None = None
) -> tuple[Refit, Program]:
    """Search thoroughly, and state the program that gives the other coefficients at that beta."""
    beta = np.zeros(window.spec.q)
    if window.spec.lags_of(support):
        fit = refit(window, support, design, THOROUGH)
        if known is not None:
            fit = min(fit, _evaluated(window, known), key=lambda fit: fit.loss)
        beta = fit.theta[window.spec.split :]
    theta, program = given_beta(window, support, beta)
    return _evaluated(window, theta), program


def _evaluated(window: ScaledSample, theta: Array) -> Refit:
    path = window.path(theta)
    return Refit(theta, path, window.total_loss(path))


def _along_one_lag(window: ScaledSample, support: Support, lag: int, effort: Effort) -> list[Refit]:
    """Return the best fit with no other quantile lag, or nothing if the constraints allow none."""
    axis = np.eye(window.spec.q)[lag]
    _, theta, loss = least_on_profile(
        lambda values: profile(window, support, np.outer(values, axis)),
        persistence_grid(effort.grid, MAX_RADIUS ** (lag + 1)),
        tolerance=effort.tolerance,
        ceiling=effort.ceiling,
    )
    return [_evaluated(window, theta)] if np.isfinite(loss) else []


def _two_step_starts(window: ScaledSample, support: Support, design: Array) -> list[Array]:
    """Return the beta of a regression on the stand-ins, and a stable one near it if need be."""
    spec = window.spec
    y, columns = window.y[spec.rows], design[:, support]
    beta = regress(window, "start", y, columns, support)[0][spec.split :]
    if (size := radius(beta)) <= _START_RADIUS:
        return [beta]
    starts = [beta, beta * (_START_RADIUS / size) ** np.arange(1, spec.q + 1)]
    if spec.constraints:  # which shrinking may break
        with contextlib.suppress(InfeasibleError):
            theta, _ = regress(window, "start", y, columns, support, stationary=True)
            starts.append(theta[spec.split :])
    return starts


def _descended(window: ScaledSample, support: Support, fit: Refit, effort: Effort) -> Refit:
    """Take Gauss-Newton steps, each a quantile regression on the gradient, while they pay."""
    while True:
        better = _gauss_newton_step(window, support, fit)
        if better.loss >= fit.loss * (1 - effort.tolerance / 20):
            return better
        fit = better


def _gauss_newton_step(window: ScaledSample, support: Support, fit: Refit) -> Refit:
    spec = window.spec
    residuals = (window.y - fit.path)[spec.rows]
    gradient = window.gradient(fit.theta, fit.path, support)[spec.rows]
    target, _ = regress(window, "refit", residuals, gradient, support, base=fit.theta)
    for length in _LENGTHS:
        # Both ends meet the constraints, which are convex, so every point between them does.
        theta = fit.theta + length * (target - fit.theta)
        stable = radius(theta[spec.split :]) <= STABLE
        if stable and (moved := _evaluated(window, theta)).loss < fit.loss:
            return moved
    return fit
