"""A smooth loss with a lasso or an elastic net, under linear constraints."""

from __future__ import annotations

import contextlib
import warnings
from types import NoneType

import numpy as np

from convexinf.options import Array, check_int, check_probability
from convexinf.programs import ElasticNet, Huber, Lasso, Program, Squared
from convexinf.programs.smooth_losses import Expectile, Logistic, Poisson
from convexinf.solvers.least_squares.direct import centered_data, shortest_fit
from convexinf.solvers.least_squares.reweighting import Reweighted
from convexinf.solvers.least_squares.working_set import WorkingSet
from convexinf.solvers.protocol import Solution, Unsolved, failure

_REWEIGHTED = (Expectile, Logistic, Poisson)


class Coordinate:
    """Newton steps on a working set of coordinates, with a certificate of optimality.

    Under squared loss and no constraint, coordinate descent takes over where they do not settle
    or the working set grows too large.

    Parameters
    ----------
    tol : float
        The error allowed in the optimality conditions, or else in the duality gap, with y and the
        columns scaled to unit spread.
    max_iter : int
        Newton steps, or passes over the columns, for each strength.
    """

    name = "coordinate"
    exact_zeros = linear_term = True

    def __init__(self, *, tol: float = 1e-11, max_iter: int = 100_000) -> None:
        self.tol = check_probability("tol", tol)
        self.max_iter = check_int("max_iter", max_iter, 1, 2**31 - 1)

    def supports(self, program: Program) -> bool:
        """Accept a built-in smooth loss, a lasso, an elastic net or no penalty, and linear rows."""
        known = type(program.penalty) in (NoneType, Lasso, ElasticNet)
        known = known and type(program.loss) in (Squared, Huber, *_REWEIGHTED)
        return known and isinstance(program.X, np.ndarray) and program.linear_rows is not None

    def solve(self, program: Program, strengths: Array) -> list[Solution]:
        """Descend from the largest strength to the smallest, each from the last answer."""
        levels, place = np.unique(-strengths, return_inverse=True)
        plain = type(program.loss) is Squared and not program.constraints and program.linear is None
        try:
            found = self._plain(program, -levels) if plain else self._general(program, -levels)
        except Unsolved as error:
            return [failure(str(error))]
        return [found[i] for i in place]

    def _general(self, program: Program, strengths: Array) -> list[Solution]:
        """Solve with the intercept as one more column."""
        method = Reweighted if type(program.loss) in _REWEIGHTED else WorkingSet
        coefs, multipliers = method(program, self.tol, self.max_iter).solve(strengths)
        if program.linear is not None and np.abs(coefs).max(initial=0.0) > 1e6:
            raise Unsolved("no optimum within reach")  # so far out, rounding excuses any gradient
        slopes, levels = np.hsplit(coefs, [len(program.names)])
        return [
            Solution(coef, level, multipliers=prices if program.constraints else None)
            for coef, level, prices in zip(slopes, levels.sum(1).tolist(), multipliers, strict=True)
        ]

    def _plain(self, program: Program, strengths: Array) -> list[Solution]:
        """Project out the unpenalized columns, and fit them to what the others leave."""
        X, y, x_mean, y_mean = centered_data(program)
        penalized = program.weights > 0
        coef = np.zeros((len(strengths), X.shape[1]))
        positive = np.flatnonzero((strengths > 0) & penalized.any())
        if len(positive) < len(strengths):
            coef[:] = shortest_fit(X, y)
        if len(positive):
            if not penalized.all():
                X, others = X[:, penalized], X[:, ~penalized]
                free = shortest_fit(others, np.column_stack([X, y]))
                X, y = X - others @ free[:, :-1], y - others @ free[:, -1]
            rest = program._columns(penalized, X=X, y=y, intercept=False, sample_weight=None)
            slopes = self._descend(rest, strengths[positive])
            coef[: len(positive), penalized] = slopes
            if not penalized.all():
                coef[: len(positive), ~penalized] = free[:, -1] - slopes @ free[:, :-1].T
        return list(map(Solution, coef, (y_mean - coef @ x_mean).tolist()))

    def _descend(self, program: Program, strengths: Array) -> Array:
        """Return the coefficients at each strength, for a program that penalizes every column."""
        X, y, weights = program.X, program.y, program.weights
        if (l1_ratio := getattr(program.penalty, "l1_ratio", 1)) == 0:
            basis, values, right = np.linalg.svd(X / weights, full_matrices=False)
            shrunk = values / (values**2 + len(y) * strengths[:, None]) * (y @ basis)
            return np.asarray(shrunk @ right / weights)
        with contextlib.suppress(Unsolved):
            return WorkingSet(program, self.tol, self.max_iter).solve(strengths)[0]
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.linear_model import enet_path

        options = {"l1_ratio": l1_ratio, "tol": self.tol, "max_iter": self.max_iter}
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            _, path, gaps = enet_path(X / weights, y, alphas=strengths, precompute=False, **options)
        if not gaps.max() <= self.tol * (y @ y) / len(y):
            raise Unsolved("iteration limit")
        return np.asarray(path.T / weights)
