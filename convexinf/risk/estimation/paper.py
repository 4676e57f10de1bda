"""The recipe as published: an iterated adaptive lasso on the first stage's lagged quantiles."""

from __future__ import annotations

import numpy as np

from convexinf.options import Array
from convexinf.risk.estimation.regression import NEGLIGIBLE, regress
from convexinf.risk.estimation.specification import Support
from convexinf.risk.estimation.window import Estimate, Window

_REWEIGHTS = 4
_FOLDS = 5
_GRID = np.geomspace(1, 1e-4, 30)


def two_step(window: Window) -> Estimate:
    """Regress y on the terms, then reweight and penalize unless the user fixed the support."""
    spec = window.spec
    y, design = window.y[spec.rows], window.design(window.stand_in)[spec.rows]
    programs = {"first stage": window.first_stage.program}
    support = spec.support or tuple(range(len(spec.names)))
    step = "pilot" if spec.support is None else "second stage"
    (theta,), programs[step] = regress(window, step, y, design[:, support], support)
    if spec.support is not None:
        return Estimate(window, theta, support, programs)
    size = np.sqrt(np.mean(design**2, axis=0))
    theta, support = _thresholded(theta, size)
    for _ in range(_REWEIGHTS):
        if not support:
            break
        columns, previous = design[:, support], theta
        weights = 1 / np.abs(previous[list(support)])
        strength = _cross_validated(window, y, columns, support, weights)
        (theta,), programs["adaptive lasso"] = regress(
            window, "adaptive lasso", y, columns, support, weights=weights, strengths=[strength]
        )
        theta, support = _thresholded(theta, size)
        if (np.abs(theta - previous) * size < NEGLIGIBLE).all():
            break
    return Estimate(window, theta, support, programs)


def _thresholded(theta: Array, size: Array) -> tuple[Array, Support]:
    kept = np.abs(theta) * size >= NEGLIGIBLE
    return np.where(kept, theta, 0.0), tuple(np.flatnonzero(kept).tolist())


def _cross_validated(
    window: Window, y: Array, columns: Array, support: Support, weights: Array
) -> float:
    """Choose the strength with the least check loss over contiguous folds."""
    slopes_at_zero = (window.spec.tau - (y < 0)) @ columns / len(y)
    strengths = np.abs(slopes_at_zero / weights).max() * _GRID
    losses = np.zeros(len(strengths))
    for held in np.array_split(np.arange(len(y)), _FOLDS):
        kept = np.delete(np.arange(len(y)), held)
        thetas, _ = regress(
            window,
            "cross-validation",
            y[kept],
            columns[kept],
            support,
            weights=weights,
            strengths=strengths,
            kept=kept,
        )
        losses += window.loss.value(y[held] - thetas[:, support] @ columns[held].T).sum(axis=1)
    # The path is piecewise constant, so ties are common and rounding must not break them.
    return float(strengths[np.argmax(losses <= losses.min() * (1 + 1e-8))])
