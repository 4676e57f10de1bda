"""Least squares by orthogonal factorization."""

from __future__ import annotations

import numpy as np

from convexinf.data.inputs import is_constant
from convexinf.options import Array
from convexinf.programs import Program, Squared
from convexinf.solvers.protocol import Solution

# The one rank rule, in singular values of unit columns as shares of the largest.
RANK_TOLERANCE = 1e-7  # below this a direction is not identified, and is reported as collinear
ROUNDING = 1e-11  # below this it is not even fitted


class Direct:
    """Least squares without penalty or constraint. Collinear columns share the shortest answer."""

    name = "direct"

    def supports(self, program: Program) -> bool:
        """Accept squared loss without penalty or constraint."""
        return type(program.loss) is Squared and program.penalty is None and not program.constraints

    def solve(self, program: Program, strengths: Array) -> list[Solution]:
        """Solve once; the strength plays no part."""
        X, y, x_mean, y_mean = centered_data(program)
        coef = shortest_fit(X, y)
        return [Solution(coef, float(y_mean - x_mean @ coef))] * len(strengths)


def shortest_fit(X: Array, y: Array) -> Array:
    """Return the shortest coefficients of least squares, for columns of similar lengths."""
    return np.linalg.lstsq(X, y, rcond=ROUNDING)[0]


def centered_data(program: Program) -> tuple[Array, Array, Array, float]:
    """Reduce a squared loss to ||y - X b||^2 / (2n), and give the means behind the intercept."""
    X, y, weights = program.X, program.y, program.sample_weight
    x_mean, y_mean = np.zeros(X.shape[1]), 0.0
    if program.intercept and program.scaling is None:  # a scaled program is centred already
        x_mean, y_mean = program.moments[0], float(np.average(y, weights=weights))
        X, y = X - x_mean, y - y_mean
    if weights is not None:
        X, y = X * np.sqrt(weights)[:, None], y * np.sqrt(weights)
    return X, y, x_mean, y_mean


def orthonormal_basis(X: Array) -> Array:
    """Return orthonormal columns that span those of X, which should have similar lengths."""
    left, values, _ = np.linalg.svd(X, full_matrices=False)
    return left[:, values > RANK_TOLERANCE * values.max(initial=0.0)]


def basis_of(columns: Array) -> Array:
    """Return an orthonormal basis of a constant and these columns, whatever their units."""
    varying = columns[:, ~is_constant(columns)]
    varying = varying / np.abs(varying).max(axis=0)  # so that no square overflows
    standardized = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    return orthonormal_basis(np.column_stack([np.ones(len(columns)), standardized]))
