"""Fitting one support by the check loss of its own recursion: a local search of convex steps."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np

from convexinf.options import Array
from convexinf.programs import Program
from convexinf.risk.estimation.fitting.regression import InfeasibleError, regress
from convexinf.risk.estimation.fitting.window import Window
from convexinf.risk.estimation.specification import Support
from convexinf.risk.recursion import MAX_RADIUS, filtered, radius

_FIRST_ORDER_STARTS = (0.5, 0.7, 0.8, 0.9, 0.95)
_START_RADIUS = 0.95
_STABLE = MAX_RADIUS + 1e-7  # a binding constraint is met only to the solver's tolerance
_STEPS = 8
_LENGTHS = 0.5 ** np.arange(7)
_SMALL_GAIN = 0.1


class Refit(NamedTuple):
    """Coefficients with their recursion, its summed loss and the program that gave them."""

    theta: Array
    path: Array
    loss: float
    program: Program


def refit(window: Window, support: Support, design: Array, loss_scale: float) -> Refit:
    """Fit a support, starting from `design`. `loss_scale` puts losses on a chi-square scale."""
    if support[-1] < window.spec.split:
        return _given_beta(window, support, np.zeros(window.spec.q))
    best = _start(window, support, design)
    for _ in range(_STEPS):
        better = _gauss_newton_step(window, support, best)
        if better is None:
            break
        gain, best = best.loss - better.loss, better
        if loss_scale * gain < _SMALL_GAIN:
            break
    return best


def _start(window: Window, support: Support, design: Array) -> Refit:
    spec = window.spec
    if support == spec.first_order:
        fits = []
        for start in _FIRST_ORDER_STARTS:
            with contextlib.suppress(InfeasibleError):
                fits.append(_given_beta(window, support, start * np.eye(spec.q)[0]))
        if fits:
            return min(fits, key=lambda fit: fit.loss)

    def two_step_beta(stationary: bool) -> Array:
        y, columns = window.y[spec.rows], design[:, support]
        return regress(window, "start", y, columns, support, stationary=stationary)[0][spec.split :]

    beta = two_step_beta(False)
    size = radius(beta)
    shrink = (_START_RADIUS / max(size, _START_RADIUS)) ** np.arange(1, spec.q + 1)
    with contextlib.suppress(InfeasibleError):
        return _given_beta(window, support, beta * shrink)
    # Shrinking broke one of the user's constraints.
    return _given_beta(window, support, beta if size <= _STABLE else two_step_beta(True))


def _given_beta(window: Window, support: Support, beta: Array) -> Refit:
    """With beta fixed, the recursion is linear in the other coefficients."""
    spec = window.spec
    linear = tuple(j for j in support if j < spec.split)
    columns = filtered(window.lags[:, linear], beta)[spec.rows]
    base = np.concatenate([np.zeros(spec.split), beta])
    theta, program = regress(window, "refit", window.y[spec.rows], columns, linear, base=base)
    path = window.path(theta)
    return Refit(theta, path, window.total_loss(path), program)


def _gauss_newton_step(window: Window, support: Support, fit: Refit) -> Refit | None:
    spec = window.spec
    residuals = (window.y - fit.path)[spec.rows]
    gradient = window.gradient(fit.theta, fit.path, support)
    target, program = regress(window, "refit", residuals, gradient, support, base=fit.theta)
    for length in _LENGTHS:
        # Both ends meet the constraints, which are convex, so every point between them does.
        theta = fit.theta + length * (target - fit.theta)
        if radius(theta[spec.split :]) <= _STABLE:
            path = window.path(theta)
            if (loss := window.total_loss(path)) < fit.loss:
                return Refit(theta, path, loss, program)
    return None
