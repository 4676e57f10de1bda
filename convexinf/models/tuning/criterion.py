"""The information criterion behind ``strength="bic"``."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from convexinf.errors import InputError
from convexinf.models.tuning.adjustments import Refits, Solved, effective_rows, row_weights
from convexinf.options import Array
from convexinf.programs import Program
from convexinf.solvers import Solution


def information_criterion(path: Sequence[Solved], refits: Refits, cost: float) -> Array:
    """Return ``2 n kappa log(L / L_first) + cost * terms`` for each solution on a path.

    L is the mean loss of the unpenalized refit on the solution's terms, so that shrinkage is not
    held against a model. A solution with more terms than half the rows scores infinity, which
    keeps the choice away from fits that interpolate.
    """
    program = path[0].program
    n = effective_rows(program)
    terms = np.array([np.count_nonzero(item.coef) for item in path])
    eligible = np.flatnonzero(terms <= max(n // 2, terms.min()))
    solutions = [refits(path[k]).solution for k in eligible.tolist()]
    loss_of = {found: program.mean_loss(found.coef, found.intercept) for found in set(solutions)}
    losses = np.array([loss_of[found] for found in solutions])
    if losses.min() < 0:
        raise InputError(
            "strength='bic' needs a loss that is never negative; received a mean loss of "
            f"{losses.min():g}. Use strength='cv'."
        )
    scores, weights = np.full(len(path), np.inf), row_weights(program)
    if program.loss._outcomes[1] == 1 and np.isin(program.y, (0, 1)).all():
        # The mean of such an outcome fixes its variance, so the loss needs no calibration.
        gain = 2 * len(weights) * (losses - losses[0]) / np.mean(weights**2)
        scores[eligible] = gain + cost * terms[eligible]
        return scores
    # Exact fits differ only by the solver's rounding.
    floor = losses.max() * (1e-14 if program.loss.degree == 2 else 1e-8) or 1.0
    gain = 2 * n * np.log(np.maximum(losses, floor) / max(losses[0], floor))
    kappa = 1 / (program.loss.degree or 2)
    for _ in range(2):
        best = int(np.argmin(kappa * gain + cost * terms[eligible]))
        if losses[best] > floor:
            kappa = _calibration(program, solutions[best], terms[eligible[best]]) or kappa
    scores[eligible] = kappa * gain + cost * terms[eligible]
    return scores


def term_cost(n: int, columns: int) -> float:
    """Return log n, or if larger 2 log p, which the best of p useless columns gains."""
    return max(math.log(n), 2 * math.log(max(columns, 1)))


def _calibration(program: Program, found: Solution, terms: int) -> float:
    """Return kappa = L E[loss''] / E[loss'^2], or 0 if the residuals do not determine it.

    With it a useless term lowers the criterion's first part by a chi-squared amount. Reading the
    check loss as a likelihood would set it to 1, four times too high at a normal 5% quantile.
    """
    loss, weights = program.loss, row_weights(program)
    if loss._least_squares and program.sample_weight is None:
        return 0.5
    fitted = found.intercept + program.X @ found.coef
    kappa = program.mean_loss(found.coef, found.intercept) * mean_curvature(program, fitted, terms)
    if (tau := loss.quantile_level) is not None:
        return float(min(1.0, kappa / (loss._jump**2 * tau * (1 - tau))) / np.mean(weights**2))
    scores = weights * loss.slope_at(program.y, fitted)
    if program.sample_weight is not None:
        # A heavy row pulls the fit to itself, which hides its error. Undo that extra leverage.
        used = program.X[:, found.coef != 0]
        columns = np.column_stack([used, np.ones((len(used), int(program.intercept)))])
        scores *= _unexplained(columns) / _unexplained(columns * np.sqrt(weights)[:, None])
    kappa /= np.mean(scores**2) or np.inf
    return float(kappa) if 0 < kappa < np.inf else 0.0


def _unexplained(columns: Array) -> Array:
    """Return one minus each row's leverage, but not zero."""
    return np.maximum(1 - np.square(np.linalg.qr(columns)[0]).sum(axis=1), 1e-8)


def mean_curvature(program: Program, fitted: Array, terms: int) -> float:
    """Estimate E[loss''] at a fit with this many terms, smoothing over any kink."""
    loss, y, weights = program.loss, program.y, row_weights(program)
    if (tau := loss.quantile_level) is not None:
        density = _density_at_quantile(y - fitted, weights, tau, terms + program.intercept)
        return density * loss._jump
    reach = 3 * loss._unit(y[weights > 0], fitted[weights > 0]) if loss._of_residual else 0.5
    width = reach * effective_rows(program) ** -0.2
    return float(np.mean(weights * loss._bend(y, fitted, width)) / width)


def _density_at_quantile(residuals: Array, weights: Array, tau: float, interpolated: int) -> float:
    """Estimate the density by the spacing of two sample quantiles, at Bofinger's bandwidth."""
    rows = np.flatnonzero(weights)
    # The fit passes through as many rows as it has coefficients, which says nothing of the density.
    rows = rows[np.argsort(np.abs(residuals[rows]))[interpolated:]]
    if len(rows) < 2:
        return np.inf
    z = NormalDist().inv_cdf(tau)
    width = (4.5 * np.exp(-2 * z * z) / (2 * np.pi * (2 * z * z + 1)) ** 2 / len(rows)) ** 0.2
    levels = np.clip([tau - width, tau + width], 0, 1)
    rows = rows[np.argsort(residuals[rows])]
    shares = (np.cumsum(weights[rows]) - weights[rows] / 2) / weights[rows].sum()
    low, high = np.interp(levels, shares, residuals[rows])
    return float((levels[1] - levels[0]) / (high - low)) if high > low else np.inf
