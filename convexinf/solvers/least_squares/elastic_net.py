"""Lasso and elastic net, by Newton steps and scikit-learn's coordinate descent."""

from __future__ import annotations

import warnings

import numpy as np

from convexinf.options import Array, check_int, check_probability
from convexinf.programs import ElasticNet, Lasso, Program, Squared
from convexinf.solvers.least_squares.active_set import ActiveSet
from convexinf.solvers.least_squares.direct import centered_data
from convexinf.solvers.protocol import Solution, failure

_NEWTON_STEPS = 200


class Coordinate:
    """Newton steps on a working set, with coordinate descent wherever they do not settle.

    Parameters
    ----------
    tol : float
        The error allowed in the optimality conditions, or else in the duality gap, with y and the
        columns scaled to unit spread.
    max_iter : int
        Passes over the columns and Newton steps together, for each strength.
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
            design, outcome = X if penalized.all() else X[:, penalized], y
            weights = program.weights[penalized]
            free = np.zeros((0, design.shape[1] + 1))
            if not penalized.all():
                # Unpenalized columns are projected out, and fitted to what the others leave.
                others = X[:, ~penalized]
                free = np.linalg.lstsq(others, np.column_stack([design, y]), rcond=1e-11)[0]
                design -= others @ free[:, :-1]
                outcome = y - others @ free[:, -1]
            l1_ratio = getattr(program.penalty, "l1_ratio", 1.0)
            path = self._descend(design, outcome, weights, strengths[order], l1_ratio)
            if path is None:
                return [failure("iteration limit")]
            slopes = path / weights
            # At the very strength where a column enters, rounding may leave a trace of it.
            coef[np.ix_(order, penalized)] = np.where(np.abs(slopes) < 1e-12, 0.0, slopes)
            coef[np.ix_(order, ~penalized)] = free[:, -1] - slopes @ free[:, :-1].T
        return [Solution(row, float(y_mean - x_mean @ row)) for row in coef]

    def _descend(
        self, X: Array, y: Array, weights: Array, strengths: Array, l1_ratio: float
    ) -> Array | None:
        """Return the weighted coefficients at each strength, or None at the iteration limit."""
        if l1_ratio == 0:
            basis, values, right = np.linalg.svd(X / weights, full_matrices=False)
            return values / (values**2 + len(y) * strengths[:, None]) * (y @ basis) @ right
        exact, coef = ActiveSet(X, y, weights, self.tol), np.zeros(X.shape[1])
        levels = strengths
        if 2 * X.shape[1] > len(y):
            # A wide design is solved sooner by walking down to a small strength than by a jump.
            ladder = np.abs(exact.moment).max() / l1_ratio / 20 * 0.6 ** np.arange(25)
            below = strengths[np.minimum(np.searchsorted(-strengths, -ladder), len(strengths) - 1)]
            levels = np.unique(np.append(strengths, ladder[ladder * 0.6 > below]))[::-1]
        path = np.empty((len(levels), len(coef)))
        for level, strength in enumerate(levels):
            l1, l2 = strength * l1_ratio, strength * (1 - l1_ratio)
            # Zero, or the last answer on a path, is usually close enough to finish from.
            left, passes = self.max_iter, 0
            while True:
                passes = min(passes, left)
                if passes and self._sweep(X / weights, y, coef, strength, l1_ratio, passes):
                    exact.finish(coef, l1, l2, 3)
                    break
                steps = min(_NEWTON_STEPS + 4 * passes, left - passes)
                if exact.finish(coef, l1, l2, steps):
                    break
                left, passes = left - passes - steps, min(2 * passes + 10, 2000)
                if left <= 0:
                    return None
            path[level] = coef
        return path[np.searchsorted(-levels, -strengths)]

    def _sweep(
        self, X: Array, y: Array, coef: Array, strength: float, l1_ratio: float, passes: int
    ) -> bool:
        """Improve `coef` in place, and tell whether the duality gap has closed."""
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.linear_model import enet_path

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            _, found, gaps = enet_path(
                np.asfortranarray(X),
                y,
                l1_ratio=l1_ratio,
                alphas=np.array([strength]),
                precompute=False,
                coef_init=coef,
                check_input=False,
                tol=self.tol,
                max_iter=passes,
            )
        coef[:] = found[:, 0]
        return bool(gaps[0] <= self.tol * (y @ y) / len(y))
