"""Intervals for the coefficients and the next quantile, by inverting the profile of the loss.

The loss is far from quadratic in the quantile lags, so it is evaluated exactly at many values of
them. At each it is convex in the other terms, and a quadratic stands in for it.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.special import stdtrit

from convexinf.options import Array
from convexinf.risk.estimation.calibrated import CLOSE, with_each_term
from convexinf.risk.estimation.covariance import row_densities
from convexinf.risk.estimation.fitting.regression import profile
from convexinf.risk.estimation.fitting.window import CaviarFit, Rival, ScaledSample
from convexinf.risk.estimation.specification import Support
from convexinf.risk.persistence import persistence_grid
from convexinf.risk.recursion import MAX_RADIUS, filtered

_FADE = 4.0
_GRID = 24
_RAY = np.array([0.3, 0.6, 0.8, 1.0, 1.3, 1.8])  # in half-widths of the Wald interval
_STRETCHES = 1 + 0.5 ** np.arange(1, 6)
_JUMPS = 30


def intervals(estimate: CaviarFit, alpha: float, rng: np.random.Generator) -> Array:
    """Return (lower, upper) for each selected term and then the next quantile, in the user's units.

    Each spans the intervals of the selected model and of those that score nearly as well.
    """
    rivals, split = estimate.rivals, estimate.window.spec.split
    gaps = dict.fromkeys([*estimate.support, -1], _gaps(rivals, 0))
    if estimate.theta[split:].sum() <= 0:
        # A short tail seldom shows persistence, yet the intercept turns on it.
        for term in range(split, len(estimate.theta)):
            gaps[0] = np.minimum(gaps[0], _gaps(rivals, term))
    return _spanned(estimate, rivals, gaps, alpha, rng)


def left_out_intervals(
    estimate: CaviarFit, terms: list[int], alpha: float, rng: np.random.Generator
) -> Array:
    """Return (lower, upper) for these terms: zero, and what the best models with each allow."""
    rivals = with_each_term(estimate)
    return _spanned(estimate, rivals, {term: _gaps(rivals, term) for term in terms}, alpha, rng)


def _gaps(rivals: Mapping[Support, Rival], term: int) -> Array:
    """Return each model's score above the best of those with a term: infinity if it lacks it."""
    scores = np.array([rival.score if term in s else np.inf for s, rival in rivals.items()])
    return scores - scores.min() if np.isfinite(scores).any() else scores


def _spanned(
    estimate: CaviarFit,
    rivals: Mapping[Support, Rival],
    gaps: dict[int, Array],
    alpha: float,
    rng: np.random.Generator,
) -> Array:
    """Stretch the selected model's interval for each target in `gaps` to those of close rivals."""

    def ends(support: Support, theta: Array) -> Array:
        return _Region(estimate.window, support, theta, alpha).explore(rng)[:, list(gaps)]

    lower, upper = own = ends(estimate.support, estimate.theta)
    # A rival fades out around CLOSE, so that an interval does not jump as a score passes it.
    shares = np.clip(0.5 + (CLOSE - np.column_stack([*gaps.values()])) / _FADE, 0, 1)
    for (support, rival), share in zip(rivals.items(), shares, strict=True):
        if share.any() and support != estimate.support:
            low, high = own + share * (ends(support, rival.theta) - own)
            lower, upper = np.minimum(lower, low), np.maximum(upper, high)
    return np.column_stack([lower, upper])


class _Region:
    """The coefficients of one model whose loss is near enough to its least.

    The targets are the terms and the next quantile. For a target with gradient c, twice the rise
    of the loss at the truth is about chi-squared times ``v c'D^-1 G'G D^-1 c / c'D^-1 c``.
    """

    def __init__(self, window: ScaledSample, support: Support, theta: Array, alpha: float) -> None:
        spec, path = window.spec, window.path(theta)
        self.window, self.support, self.beta = window, support, theta[spec.split :]
        self.least = window.total_loss(path)
        gradient = window.gradient(theta, path, support)
        fitted = gradient[spec.rows]
        self.densities, freedom = row_densities(window, path, fitted)
        slopes = np.vstack([window.units[0][:, support], window.y_scale * gradient[-1]])
        responses = slopes @ self._inverse_curvature(fitted)
        variances = spec.variance * ((fitted @ responses.T) ** 2).sum(axis=0)
        curvatures = (slopes * responses).sum(axis=1)
        moves = curvatures > 0  # a term that this model leaves out is zero all over the region
        ratios = np.divide(variances, curvatures, out=np.zeros(len(moves)), where=moves)
        self.budgets = stdtrit(freedom, 1 - alpha / 2) ** 2 * ratios
        steps = np.zeros((moves.sum(), len(theta)))
        steps[:, support] = (
            responses[moves] * np.sqrt(self.budgets[moves] / curvatures[moves])[:, None]
        )
        self.wald_steps = steps[:, spec.split :]

    def explore(self, rng: np.random.Generator) -> Array:
        """Return the lowest and the highest value of each target that a search over beta finds."""
        lags = self.window.spec.lags_of(self.support)
        betas = np.vstack([self.beta, *self._first_points(lags)])
        ends = self._ends(betas)
        for stretch in _STRETCHES if lags else ():
            lowest, highest = ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)
            # The first of near ties is taken, or rounding would steer the search.
            reached = np.abs(ends - [lowest, highest]) <= 1e-9 * (highest - lowest)
            extremes = np.unique(reached.argmax(axis=0))
            more = self.beta + stretch * (betas[extremes] - self.beta)
            if len(lags) > 1:  # the region may bend away from every ray
                inside = betas[np.isfinite(ends[:, 0]).any(axis=1)]
                first, second = rng.choice(inside, (2, _JUMPS))
                jumps = rng.choice(betas[extremes], _JUMPS) + (stretch - 1) * (first - second)
                more = np.vstack([more, jumps])
            betas, ends = np.vstack([betas, more]), np.concatenate([ends, self._ends(more)])
        return np.array([ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)])

    def _first_points(self, lags: list[int]) -> list[Array]:
        """Return a grid on each quantile lag alone, and rays to the ends of the Wald intervals."""
        axes = np.eye(len(self.beta))
        grids = [np.outer(persistence_grid(_GRID, MAX_RADIUS ** (j + 1)), axes[j]) for j in lags]
        # With one lag every ray lies on one line, and the lag's own is the longest.
        steps = self.wald_steps[np.abs(self.wald_steps).argmax(axis=0)[lags]]
        steps = self.wald_steps if len(lags) > 1 else steps
        return [*grids, *(self.beta + np.outer([*_RAY, *-_RAY], step) for step in steps)]

    def _ends(self, betas: Array) -> Array:
        """Return each target's range at each beta: from +inf to -inf where it has none."""
        window, spec = self.window, self.window.spec
        linear, (units, shift) = spec.linear_part(self.support), window.units
        thetas, losses = profile(window, self.support, betas)
        # The estimate is inside its own region, whatever the solver's rounding.
        rises = np.where((betas == self.beta).all(axis=1), 0.0, losses - self.least)
        rooms = self.budgets - 2 * np.maximum(rises, 0.0)[:, None]
        ends = np.tile([[np.inf], [-np.inf]], (len(betas), 1, len(self.budgets)))
        for i in np.flatnonzero((rooms >= 0).any(axis=1)):
            columns = filtered(window.lags[:, linear], betas[i])
            slopes = np.vstack([units[:, linear], window.y_scale * columns[-1]])
            spread = (slopes @ self._inverse_curvature(columns[spec.rows]) * slopes).sum(axis=1)
            forecast = window.y_center + slopes[-1] @ thetas[i, linear]
            centres, open_ = np.append(units @ thetas[i] + shift, forecast), rooms[i] >= 0
            halves = np.sqrt(np.maximum(rooms[i] * spread, 0.0))
            ends[i][:, open_] = (centres + np.outer([-1, 1], halves))[:, open_]
        return ends

    def _inverse_curvature(self, columns: Array) -> Array:
        """Invert D. Collinear terms still determine the forecast, so singularity is no error."""
        return np.linalg.pinv((columns.T * self.densities) @ columns, rcond=1e-13, hermitian=True)
