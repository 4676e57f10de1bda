"""Small least-squares steps: in closed form by default, and as programs for a named solver."""

from __future__ import annotations

import numpy as np

from convexinf.options import Array
from convexinf.programs import Program
from convexinf.solvers import Solver, solve
from convexinf.solvers.least_squares.direct import Direct, orthonormal_basis
from convexinf.solvers.protocol import SolverSpec
from convexinf.solvers.registry import resolve_solver


def named_solver(solver: SolverSpec) -> Solver | None:
    """Check `solver`, and return None if the batched closed forms stand for it."""
    resolved = resolve_solver(solver)
    return None if type(resolved) is Direct else resolved


def residuals(X: Array, Y: Array, solver: Solver | None, step: str) -> tuple[Array, int]:
    """Regress each column of Y on a constant and X. Return the residuals and the rank."""
    centred = X - X.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    varying = lengths > 1e-12 * np.linalg.norm(X, axis=0)
    basis = orthonormal_basis(centred[:, varying] / lengths[varying])
    if solver is None:
        deviations = Y - Y.mean(axis=0)
        return deviations - basis @ (basis.T @ deviations), basis.shape[1] + 1
    fits = [solve(Program(X, y, step=step), solver=solver) for y in Y.T]
    return Y - np.column_stack([fit.intercept + X @ fit.coef for fit in fits]), basis.shape[1] + 1
