"""Lasso and elastic net by scikit-learn's coordinate descent."""

from __future__ import annotations

import warnings

import numpy as np

from convexinf.options import Array, check_int, check_probability
from convexinf.programs import ElasticNet, Lasso, Program, Squared
from convexinf.solvers.direct import centered_data
from convexinf.solvers.protocol import Solution, failure


class Coordinate:
    """Coordinate descent on columns divided by their weights.

    Parameters
    ----------
    tol : float
        The duality gap allowed, as a share of the objective at zero.
    max_iter : int
        Passes over the columns, for each strength.
    """

    name = "coordinate"

    def __init__(self, *, tol: float = 1e-11, max_iter: int = 100_000) -> None:
        self.tol = check_probability("tol", tol)
        self.max_iter = check_int("max_iter", max_iter, 1, 2**31 - 1)

    def supports(self, program: Program) -> bool:
        """Accept squared loss with a lasso, an elastic net or no penalty, and no constraint."""
        known = program.penalty is None or type(program.penalty) in (Lasso, ElasticNet)
        return type(program.loss) is Squared and known and not program.constraints

    def solve(self, program: Program, strengths: Array) -> list[Solution]:
        """Descend from the largest strength to the smallest, each from the last answer."""
        X, y, x_mean, y_mean = centered_data(program)
        penalized = program.weights > 0
        coef = np.zeros((len(strengths), X.shape[1]))
        positive = np.flatnonzero(strengths > 0) if penalized.any() else np.zeros(0, dtype=int)
        if len(positive) < len(strengths):
            coef[:] = np.linalg.lstsq(X, y, rcond=1e-11)[0]
        if len(positive):
            order = positive[np.argsort(-strengths[positive], kind="stable")]
            data = np.column_stack([X[:, penalized] / program.weights[penalized], y])
            # Unpenalized columns are projected out, and fitted to what the others leave.
            free = np.linalg.lstsq(X[:, ~penalized], data, rcond=1e-11)[0]
            data -= X[:, ~penalized] @ free
            path = self._descend(data, strengths[order], getattr(program.penalty, "l1_ratio", 1.0))
            if path is None:
                return [failure("iteration limit")]
            coef[np.ix_(order, penalized)] = path / program.weights[penalized]
            coef[np.ix_(order, ~penalized)] = free[:, -1] - path @ free[:, :-1].T
        return [Solution(row, float(y_mean - x_mean @ row)) for row in coef]

    def _descend(self, data: Array, strengths: Array, l1_ratio: float) -> Array | None:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.linear_model import enet_path

        X, y = np.asfortranarray(data[:, :-1]), np.ascontiguousarray(data[:, -1])
        if l1_ratio == 0:
            left, values, right = np.linalg.svd(X, full_matrices=False)
            return values / (values**2 + len(y) * strengths[:, None]) * (y @ left) @ right
        with warnings.catch_warnings():
            warnings.simplefilter("error", ConvergenceWarning)
            try:
                _, path, _ = enet_path(
                    X, y, l1_ratio=l1_ratio, alphas=strengths, tol=self.tol, max_iter=self.max_iter
                )
            except ConvergenceWarning:
                return None
        return np.asarray(path.T)
