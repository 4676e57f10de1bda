"""Many small regressions at once: in closed form or from the last vertex, or by a named solver."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from convexinf.errors import SolverError
from convexinf.options import Array, check_size
from convexinf.programs import Program, Quantile
from convexinf.programs.constraints import LinearConstraint
from convexinf.solvers.check_loss.problem import CheckProblem, certify
from convexinf.solvers.check_loss.solvers import QuantileSolver, fastest_quantile_solver
from convexinf.solvers.dispatch import solve
from convexinf.solvers.least_squares.direct import RANK_TOLERANCE, ROUNDING, Direct
from convexinf.solvers.protocol import Solver, SolverSpec
from convexinf.solvers.registry import resolve_solver


class Regressions(NamedTuple):
    """Least-squares fits of m outcomes on each of many designs.

    Attributes
    ----------
    coef : array of shape (..., k, m)
    intercept : array of shape (..., 1, m)
        Zero where none was fitted.
    rank : array of shape (...)
        The number of directions that the design identifies, with the intercept.
    root : array of shape (..., k, min(n, k))
        ``root @ root.mT`` is the inverse of X'X, with X centred if there is an intercept.
    """

    coef: Array
    intercept: Array
    rank: Array
    root: Array

    def predict(self, X: Array) -> Array:
        """Return the fitted values, of shape (..., n, m), at rows of shape (..., n, k)."""
        return np.asarray(self.intercept + X @ self.coef)


def named_solver(solver: SolverSpec) -> Solver | None:
    """Check `solver`, and return None if the closed forms of least squares stand for it."""
    resolved = resolve_solver(solver)
    return None if type(resolved) is Direct else resolved


def batched_least_squares(
    X: Array, Y: Array, *, intercept: bool = False, solver: SolverSpec = None, step: str = "fit"
) -> Regressions:
    """Minimize ``sum((y - a - X b)^2)`` for each design and outcome, as `solve` would.

    Parameters
    ----------
    X : array of shape (..., n, k)
        Finite. Collinear columns share the shortest answer, in units of their lengths.
    Y : array of shape (..., n, m)
    intercept : bool
        Fit a. A constant column then gets a coefficient of zero.
    solver : str or Solver, optional
        Any but "direct" gets one `Program` at a time.
    step : str
        The name of those programs.
    """
    designs, outcomes, k = X, Y, X.shape[-1]
    if intercept:
        centre, level = X.mean(axis=-2, keepdims=True), Y.mean(axis=-2, keepdims=True)
        # Centring a constant column leaves rounding noise, which must not be fitted.
        varies = np.ptp(X, axis=-2, keepdims=True) > 1e-12 * np.abs(centre)
        designs, outcomes = (X - centre) * varies, Y - level
    lengths = np.linalg.norm(designs, axis=-2, keepdims=True)
    lengths[lengths == 0] = 1.0
    both = np.concatenate([designs / lengths, outcomes], axis=-1)
    triangle = np.asarray(np.linalg.qr(both, mode="r"))[..., :k, :]
    left, values, right = np.linalg.svd(triangle[..., :k], full_matrices=False)
    inverse = 1 / np.where(values > ROUNDING * values[..., :1], values, np.inf)
    root = right.mT * inverse[..., None, :] / lengths.mT
    coef = root @ (left.mT @ triangle[..., k:])
    if (chosen := named_solver(solver)) is not None:
        for *design, j in np.ndindex(*X.shape[:-2], Y.shape[-1]):
            program = Program(X[*design], Y[*design, :, j], intercept=intercept, step=step)
            coef[*design, :, j] = solve(program, solver=chosen).coef
    constant = level - centre @ coef if intercept else np.zeros_like(Y[..., :1, :], dtype=float)
    rank = np.sum(values > RANK_TOLERANCE * values[..., :1], axis=-1) + intercept
    return Regressions(coef, constant, rank, root)


def batched_refits(X: Array, Y: Array) -> tuple[Array, Array]:
    """Fit least squares on resampled rows of an orthonormal basis, and invert each X'X.

    Such designs are conditioned well enough for the normal equations, which are far faster than
    `batched_least_squares`. A direction that the rows do not identify gets a coefficient of zero.
    """
    inverse = np.linalg.pinv(X.mT @ X, rcond=ROUNDING, hermitian=True)
    return inverse @ (X.mT @ Y), inverse


def batched_quantile_fits(
    X: Array,
    y: Array,
    tau: float,
    *,
    rows: Array | None = None,
    equal: Array | None = None,
    start: Array | None = None,
    solver: SolverSpec = None,
    step: str = "fit",
) -> tuple[Array, Array]:
    """Minimize ``mean(check(y - X b))`` for each design, as `solve` would.

    Parameters
    ----------
    X : array of shape (G, n, k)
        Finite, with any constant among its columns. Similar designs should be neighbours.
    y : array of shape (n,) or (G, n)
    tau : float
    rows : array of shape (m, k + 1) or (G, m, k + 1), optional
        Requires ``rows @ (b, 1) <= 0``, or ``== 0`` where `equal` is true.
    equal : bool array of shape (m,), optional
    start : array of shape (k,), optional
        A guess at the first answer.
    solver : str or Solver, optional
        Any but "simplex" and "highs-dual" gets one `Program` at a time, and so does a fit that is
        not certified.
    step : str

    Returns
    -------
    coefs : array of shape (G, k)
        NaN where the constraints conflict.
    losses : array of shape (G,)
        The mean check losses, which are infinite there.
    """
    size, n, k = X.shape
    rows = np.zeros((0, k + 1)) if rows is None else rows
    m, chosen, loss = rows.shape[-2], resolve_solver(solver), Quantile(tau)
    check_size("X", size * (n + 2 * m) * (2 * k + 5))
    equal = np.zeros(m, dtype=bool) if equal is None else np.asarray(equal, dtype=bool)
    rows = np.full((size, m, k + 1), rows, dtype=float)
    coefs, proved = np.empty((size, k)), np.zeros(size, dtype=bool)
    quick = chosen or fastest_quantile_solver()
    if isinstance(quick, QuantileSolver) and X.size:
        inequalities = np.concatenate([rows, -rows[:, equal]], axis=1)
        problem, units = _scaled_stack(X, y, loss.tau, inequalities, start)
        found, certified = certify(problem, quick.solve_stack(problem), quick.tol)
        coefs, proved = found[:, 0] * units, certified[:, 0]
    for g in np.flatnonzero(~proved).tolist():
        limits = LinearConstraint("rows", np.insert(rows[g], k, 0.0, axis=1), equal) if m else None
        outcome = y if y.ndim == 1 else y[g]
        program = Program(X[g], outcome, loss=loss, constraints=limits, intercept=False, step=step)
        try:
            coefs[g] = solve(program, solver=chosen).coef
        except SolverError as error:
            if error.status != "infeasible":
                raise
            coefs[g] = np.nan
    errors = (coefs[:, None] @ X.mT)[:, 0]
    errors -= y  # in place, since fresh memory costs more than the sums
    losses = (-tau * errors.sum(axis=1) + np.maximum(errors, 0.0, out=errors).sum(axis=1)) / n
    return coefs, np.where(np.isnan(losses), np.inf, losses)


def _scaled_stack(
    X: Array, y: Array, tau: float, rows: Array, start: Array | None
) -> tuple[CheckProblem, Array]:
    """Return the problems with columns, outcomes and rows of unit size, and the units of b."""
    (size, n, k), m = X.shape, rows.shape[1]
    sizes = np.abs(np.atleast_2d(y))
    typical = np.partition(sizes, 3 * n // 4, axis=1)[:, 3 * n // 4, None]  # outliers aside
    largest = sizes.max(axis=1, keepdims=True)
    y_scale = np.where(typical > 1e-14 * largest, typical, largest + (largest == 0))
    scales = np.sqrt(np.vecdot(X.mT, X.mT) / n)
    scales[scales == 0] = 1.0
    units = y_scale / scales
    normals, limits = rows[..., :k] * units[:, None], -rows[..., k]
    lengths = np.sqrt(np.vecdot(normals, normals))
    lengths = np.where(lengths > 0, lengths, np.abs(limits) + (limits == 0))
    columns, outcomes = np.empty((size, k, n + m)), np.empty((size, 1, n + m))
    np.multiply(X.mT, 1 / scales[..., None], out=columns[..., :n])
    columns[..., n:] = (normals / lengths[..., None]).mT
    outcomes[:, 0, :n], outcomes[:, 0, n:] = y / y_scale, limits / lengths
    guess = None if start is None else start / units[0]
    return CheckProblem(columns, outcomes, tau, np.zeros((size, 1, k)), m, guess), units
