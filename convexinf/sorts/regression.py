"""Small least-squares steps: in closed form by default, and as programs for a named solver."""

from __future__ import annotations

import numpy as np

from convexinf.options import Array
from convexinf.programs import Program
from convexinf.solvers import Solver, solve
from convexinf.solvers.least_squares.direct import Direct, batched_least_squares, orthonormal_basis
from convexinf.solvers.protocol import SolverSpec
from convexinf.solvers.registry import resolve_solver


def named_solver(solver: SolverSpec) -> Solver | None:
    """Check `solver`, and return None if the batched closed forms stand for it."""
    resolved = resolve_solver(solver)
    return None if type(resolved) is Direct else resolved


def regress(X: Array, Y: Array, solver: Solver | None, step: str) -> tuple[Array, Array, int]:
    """Regress each column of Y on a constant and X. Return coefficients, residuals and rank."""
    varying = np.ptp(X, axis=0) > 1e-12 * np.abs(X).max(axis=0)
    centred = (X - X.mean(axis=0)) * varying
    if solver is None:
        slopes = batched_least_squares(centred, Y - Y.mean(axis=0))
    else:
        slopes = np.transpose([solve(Program(X, y, step=step), solver=solver).coef for y in Y.T])
    left, span = Y - X @ slopes, orthonormal_basis(centred[:, varying] / X.std(axis=0)[varying])
    return np.vstack([left.mean(axis=0), slopes]), left - left.mean(axis=0), span.shape[1] + 1
