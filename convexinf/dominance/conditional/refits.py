"""The two fitted models, and their refits in a batch of resamples."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from convexinf.models.location_scale.result import LocationScaleFit, floored, typical_size
from convexinf.options import Array
from convexinf.programs import Program
from convexinf.solvers import solve
from convexinf.solvers.batch import batched_least_squares, batched_quantile_fits, batched_refits
from convexinf.solvers.least_squares.batched import constrain
from convexinf.solvers.least_squares.direct import basis_of
from convexinf.solvers.protocol import SolverSpec


class Part:
    """The means or the scales of both series, which share their columns, loss and constraints.

    A refit is a change from the sample's fit, in an orthonormal `basis` of the constant and the
    selected `columns`. Constraints on fitted values hold at all the sample's rows.
    """

    def __init__(
        self,
        name: str,
        fits: Sequence[LocationScaleFit],
        X: pd.DataFrame,
        solver: SolverSpec,
        batch: bool,
    ) -> None:
        at = X.columns.get_indexer(getattr(fits[0], f"{name}_selected"))
        self._program, self._solver = fits[0].programs[f"{name} refit for x"], solver
        self.columns, self.robust = X.to_numpy()[:, at], self._program.loss._robust
        self.basis = basis_of(self.columns)
        coefs = np.array(
            [np.append(getattr(f, f"{name}_coef"), getattr(f, f"{name}_intercept")) for f in fits]
        )[:, [*at, -1]]
        self.fitted = coefs[:, :-1] @ self.columns.T + coefs[:, -1:]
        self.batched, k = batch, self.basis.shape[1]
        self._normals, self._offsets = np.zeros((0, k)), np.zeros((2, 0))
        self._equal: Array = np.zeros(0, dtype=bool)
        if self._program.constraints and batch:
            self._state_constraints(at, coefs)

    def _state_constraints(self, positions: Array, coefs: Array) -> None:
        linear = self._program.linear_rows
        # The basis does not determine the coefficients of collinear columns.
        self.batched = linear is not None and self.basis.shape[1] == coefs.shape[1]
        if linear is not None and self.batched:
            normals = linear.rows[:, [*positions, -2]]
            used = normals.any(axis=1)
            to_slopes = batched_least_squares(self.columns, self.basis, intercept=True)
            self._normals = normals[used] @ np.vstack([to_slopes.coef, to_slopes.intercept])
            self._offsets = coefs @ normals[used].T + linear.rows[used, -1]
            self._equal = linear.equal[used]

    def change(self, rows: Array, target: Array) -> tuple[Array, Array]:
        """Fit `target`, of shape (size, 2, n), which is the outcome less the sample's fit.

        Returns the change at the sample's rows and at the drawn ones. Least squares makes none in
        a direction that a resample does not identify.
        """
        drawn, equal = self.basis[rows], self._equal
        coef = np.full((len(rows), 2, drawn.shape[2]), np.nan)
        if self.batched and self.robust:
            for j, offsets in enumerate(self._offsets):
                limits = np.column_stack([self._normals, offsets])
                found = batched_quantile_fits(drawn, target[:, j], 0.5, rows=limits, equal=equal)
                coef[:, j] = found[0]
        elif self.batched:
            slopes, inverse = batched_refits(drawn, target.mT)
            coef = slopes.mT
            for j, offsets in enumerate(self._offsets if len(equal) else ()):
                coef[:, j] = constrain(coef[:, j], inverse, self._normals, offsets, equal)[0]
        for draw, j in np.argwhere(np.isnan(coef[..., 0])):
            fitted = self._solve(rows[draw], self.fitted[j, rows[draw]] + target[draw, j])
            coef[draw, j] = (fitted - self.fitted[j]) @ self.basis
        return coef @ self.basis.T, coef @ drawn.mT

    def _solve(self, rows: Array, outcome: Array) -> Array:
        """Refit one series as a program, with the sample's rows at weight zero for constraints."""
        sample, n = self._program, len(rows)
        extra = n if sample.constraints else 0
        program = Program(
            np.vstack([sample.X[rows], sample.X[:extra]]),
            np.append(outcome, sample.y[:extra]),
            loss=sample.loss,
            penalty=sample.penalty,
            constraints=sample.constraints,
            sample_weight=np.repeat([1.0, 0.0], n) if extra else None,
            names=sample.names,
            step=sample.step.replace("for x", "in a resample"),
        )
        found = solve(program, solver=self._solver)
        return np.asarray(found.intercept + sample.X @ found.coef)


class FittedPair:
    """Two fits that share their selections, as arrays of shape (2, n)."""

    def __init__(
        self,
        fits: Sequence[LocationScaleFit],
        X: pd.DataFrame,
        solver: SolverSpec = None,
        batch: bool = True,
    ) -> None:
        self.mean, self.scale, self.residuals = (
            np.array([getattr(fit, part) for fit in fits])
            for part in ("mean", "scale", "residuals")
        )
        self.observed, self.recipe = self.mean + self.scale * self.residuals, fits[0].recipe
        self.means, self.scales = (Part(name, fits, X, solver, batch) for name in ("mean", "scale"))
        both = basis_of(np.hstack([self.means.columns, self.scales.columns]))
        self.leverage = np.square(both).sum(axis=1)

    def refit(self, rows: Array, errors: Array) -> tuple[Array, Array, Array]:
        """Repeat both refits on y* = g + sigma * errors, at each row of `rows`.

        `errors` has shape (2, size, n). Returns g* and sigma* at the sample's states and the
        resample's scaled residuals, each of shape (size, 2, n).
        """
        shocks = (self.scale[:, rows] * errors).swapaxes(0, 1)
        shift, explained = self.means.change(rows, shocks)
        residuals = shocks - explained
        sizes, before = np.abs(residuals), self.scales.fitted[:, rows].swapaxes(0, 1)
        change, explained = self.scales.change(rows, sizes - before)
        typical = typical_size(sizes, robust=self.scales.robust)
        scale = floored(self.scales.fitted + change, typical, self.recipe)
        residuals /= floored(before + explained, typical, self.recipe)
        return self.mean + shift, scale, residuals
