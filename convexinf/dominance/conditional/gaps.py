"""The gap between two fitted conditional distributions, in the sample and in each resample."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from convexinf.compiled import has_numba
from convexinf.dominance.conditional.curves import TIE, curve, smoothed_curve
from convexinf.errors import InputError
from convexinf.models.location_scale.model import LocationScaleFit, floored
from convexinf.options import Array, Recipe
from convexinf.resampling import Smooth
from convexinf.solvers.least_squares.direct import orthonormal_basis

_STATES = 100
_QUANTILES = 20


@dataclass(frozen=True, eq=False)
class Pair:
    """Both fits as arrays of shape (2, n), with orthonormal bases of their regressors."""

    mean: Array
    scale: Array
    linear_scale: Array  # before its floor
    residuals: Array
    mean_basis: Array
    scale_basis: Array
    leverage: Array  # on a constant and both sets
    recipe: Recipe

    @classmethod
    def of(cls, fits: Sequence[LocationScaleFit], X: pd.DataFrame) -> Pair:
        """Collect two fits that share their selections."""
        values, names = X.to_numpy(), X.columns.tolist()
        means, scales = (
            np.array([name in chosen for name in names])
            for chosen in (set(fits[0].mean_selected), set(fits[0].scale_selected))
        )
        return cls(
            mean=np.array([fit.mean for fit in fits]),
            scale=np.array([fit.scale for fit in fits]),
            linear_scale=np.array(
                [fit.scale_intercept + values @ fit.scale_coef.to_numpy() for fit in fits]
            ),
            residuals=np.array([fit.residuals for fit in fits]),
            mean_basis=_basis(values[:, means]),
            scale_basis=_basis(values[:, scales]),
            leverage=np.square(_basis(values[:, means | scales])).sum(axis=1),
            recipe=fits[0].recipe,
        )

    @property
    def observed(self) -> Array:
        """The two series."""
        return np.asarray(self.mean + self.scale * self.residuals)

    def errors(self) -> Array:
        """Return the errors to resample: by default, residuals with their shrinkage undone."""
        if self.recipe == "paper":
            return self.residuals
        inflated = self.residuals * self.scale / np.maximum(1 - self.leverage, 0.5)
        return np.asarray((inflated - inflated @ self.mean_basis @ self.mean_basis.T) / self.scale)


@dataclass(frozen=True, eq=False)
class Grid:
    """The points compared: `outcomes[r]` holds those of the state in row `rows[r]`."""

    rows: Array
    outcomes: Array


def quantile_grid(pair: Pair, allowed: Array) -> Grid:
    """Spread 100 states over the range of leverage, each with 20 quantiles of both series."""
    n = len(allowed)
    # A row that the fit passes through exactly has no sampling error that a bootstrap can see.
    usable = np.flatnonzero(allowed & (pair.leverage < 1 - 1e-8))
    if not usable.size:
        raise InputError(
            "region must hold a state that the model does not fit exactly; received only "
            f"{allowed.sum()} of leverage 1."
        )
    ranked = usable[np.argsort(np.round(n * pair.leverage[usable], 8), kind="stable")]
    unconditional = pair.mean_basis.shape[1] == pair.scale_basis.shape[1] == 1
    states = 1 if unconditional else min(_STATES, len(ranked))
    rows = ranked[np.arange(states) * (len(ranked) - 1) // max(states - 1, 1)]
    ordered = np.sort(pair.residuals, axis=1)
    at = (2 * np.arange(_QUANTILES) + 1) * (n - 1) // (2 * _QUANTILES)
    quantiles = (ordered[:, at] + ordered[:, at + 1]) / 2
    outcomes = pair.mean[:, rows, None] + pair.scale[:, rows, None] * quantiles[:, None]
    return Grid(rows, np.sort(np.hstack(list(outcomes)), axis=1))


def random_grid(pair: Pair, allowed: Array, points: int, rng: np.random.Generator) -> Grid:
    """Draw pairs of an observed state and an outcome uniform on the pooled range."""
    rows = rng.choice(np.flatnonzero(allowed), points)
    outcomes = rng.uniform(pair.observed.min(), pair.observed.max(), points)
    order = np.argsort(outcomes)  # neighbouring lookups are much faster than scattered ones
    return Grid(rows[order], outcomes[order, None])


class Gaps:
    """Computes D = C_1 - C_2 on a grid, and the violations sqrt(n) max(0, max D) of its states."""

    def __init__(self, pair: Pair, grid: Grid, order: int, scheme: Smooth) -> None:
        self.pair, self.grid, self.order, self.scheme = pair, grid, order, scheme
        self._errors = pair.errors()
        self._zero = 1e-10 * (pair.observed.std(axis=1).max() if order == 2 else 1.0)
        self.sample = self.gap(pair.mean, pair.scale, np.sort(pair.residuals, axis=1))
        self._center = self.gap(pair.mean, pair.scale, self._errors, scheme.bandwidth)

    def gap(
        self, mean: Array, scale: Array, errors: Array, bandwidth: float | None = None
    ) -> Array:
        """Return D from arrays of shape (2, n). Without a bandwidth, `errors` must be sorted."""
        curves = []
        for j in range(2):
            spread = scale[j].take(self.grid.rows)[:, None]
            levels = self.grid.outcomes - mean[j].take(self.grid.rows)[:, None]
            levels /= spread
            if bandwidth is None:
                values = curve(errors[j], levels, self.order)
            else:
                values = smoothed_curve(errors[j], levels, self.order, bandwidth)
            curves.append(values if self.order == 1 else values * spread)
        return np.asarray(curves[0] - curves[1])

    def violations(self, gap: Array) -> Array:
        """Return one violation for each state, or under the paper's recipe only the largest."""
        worst = gap.max(axis=1) if self.pair.recipe == "calibrated" else gap.max(keepdims=True)[0]
        return self._scaled(worst)

    def _scaled(self, worst: Array) -> Array:
        return math.sqrt(self._errors.shape[1]) * np.where(worst > self._zero, worst, 0.0)

    def batch(self, size: int, rng: np.random.Generator) -> Array:
        """Return the centred violations of `size` resamples."""
        n = self._errors.shape[1]
        rows = self.scheme.indices(n, size, rng)
        # Both series share the noise, which keeps their correlation.
        noise = self.scheme.noise(n, rows.shape, rng)
        mean, scale, errors = refit(self.pair, rows, self._errors[:, rows] + noise)
        errors.sort(axis=-1)
        if not has_numba():
            drawn = zip(mean, scale, errors, strict=True)
            return np.array([self.violations(self.gap(*fit) - self._center) for fit in drawn])
        from convexinf.dominance.conditional.kernel import largest_gaps

        worst = np.zeros((size, len(self.violations(self.sample))))
        arrays = (mean, scale, errors, self.grid.rows, self.grid.outcomes, self._center)
        largest_gaps(*map(np.ascontiguousarray, arrays), self.order, TIE, worst)
        return self._scaled(worst)


def refit(pair: Pair, rows: Array, errors: Array) -> tuple[Array, Array, Array]:
    """Repeat both least-squares refits on y* = g + sigma * errors, at each row of `rows`.

    `errors` has shape (2, size, n). Returns g* and sigma* at the sample's states and the
    resample's scaled residuals, each of shape (size, 2, n).
    """
    shocks = (pair.scale[:, rows] * errors).swapaxes(0, 1)
    shift, explained = _least_squares(pair.mean_basis, rows, shocks)
    residuals = shocks - explained
    sizes, before = np.abs(residuals), pair.linear_scale[:, rows].swapaxes(0, 1)
    change, explained = _least_squares(pair.scale_basis, rows, sizes - before)
    typical = sizes.mean(axis=-1, keepdims=True)
    scale = floored(pair.linear_scale + change, typical, pair.recipe)
    return pair.mean + shift, scale, residuals / floored(before + explained, typical, pair.recipe)


def _least_squares(basis: Array, rows: Array, target: Array) -> tuple[Array, Array]:
    """Fit a change from the sample's fit, and give it at the sample's rows and at the drawn ones.

    A direction that a resample does not identify gets no change.
    """
    drawn = basis[rows]
    transposed = drawn.swapaxes(1, 2)
    coef = target @ drawn @ np.linalg.pinv(transposed @ drawn, rcond=1e-12, hermitian=True)
    return coef @ basis.T, coef @ transposed


def _basis(values: Array) -> Array:
    standardized = (values - values.mean(axis=0)) / values.std(axis=0)
    return orthonormal_basis(np.column_stack([np.ones(len(values)), standardized]))
