"""Several quantile programs written as one, with constraints that keep their fits in order."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from convexinf.deferred import cp, sparse
from convexinf.options import Array, check_size
from convexinf.programs import Lasso, Penalty, Program
from convexinf.programs.constraints import (
    Coefficients,
    Constraint,
    FunctionConstraint,
    LinearConstraint,
)
from convexinf.programs.feasibility import TOLERANCE
from convexinf.programs.losses import StackedQuantiles
from convexinf.solvers import Solution, Solver, solve

_COPIES = 25  # floats at the peak for each entry of the design, with the solver's own


class LevelStack:
    """The sum of programs on the same rows, one for each quantile level.

    The stacked program's coefficients are, for each level in turn, the slopes and then the fit at
    the mean of X minus the mean of y. Centring here does what scaling does for one intercept.
    Its design and its constraints are sparse, so memory is linear in the number of levels.
    """

    def __init__(self, parts: Sequence[Program], taus: Sequence[float], noncrossing: bool) -> None:
        first, levels = parts[0]._linearized(), len(parts)
        n, self._p = first.X.shape
        self._width = self._p + first.intercept
        check_size("X with this many taus", _COPIES * levels * n * (self._p + 3))
        self._x_mean = first.moments[0] * first.intercept
        self._y_mean = float(np.average(first.y, weights=first.sample_weight)) * first.intercept
        self._block = np.column_stack([first.X - self._x_mean, np.ones((n, int(first.intercept)))])
        self._block[:, : self._p][:, (first.moments[1] == 0) & first.intercept] = 0.0
        self._levels, self._names = levels, first.names
        constraints = [
            self._at_level(item, k, f"{item.label} at {tau:g}")
            for k, tau in enumerate(taus)
            for item in first.constraints
        ]
        if noncrossing and levels > 1:
            lower, upper = (sparse.eye_array(levels - 1, levels, k=k) for k in (0, 1))
            rows = sparse.kron(
                lower - upper, sparse.csr_array(np.unique(self._block, axis=0)), "csr"
            )
            rows.resize((rows.shape[0], rows.shape[1] + 2))
            constraints.append(LinearConstraint("noncrossing", rows, np.zeros(rows.shape[0], bool)))
        terms = (*first.names, "level")[: self._width]
        declared = Program(
            np.zeros((1, levels * self._width)),
            np.zeros(1),
            loss=StackedQuantiles(tuple(taus)),
            penalty=self._penalty(parts),
            constraints=constraints,
            intercept=False,
            names=[f"{name} at {tau:g}" for tau in taus for name in terms],
            step="joint",
        )
        weights = first.sample_weight
        self.program = declared._replace(
            X=sparse.kron(sparse.eye_array(levels), sparse.csr_array(self._block), "csr"),
            y=np.tile(first.y - self._y_mean, levels),
            sample_weight=None if weights is None else np.tile(weights, levels),
        )

    def pack(self, coef: Array, intercept: Array) -> Array:
        """Turn slopes of shape (levels, p) and intercepts into the stacked coefficients."""
        level = intercept + coef @ self._x_mean - self._y_mean
        return np.column_stack([coef, level])[:, : self._width].ravel()

    def solve(
        self, coef: Array, intercept: Array, solver: Solver | None
    ) -> tuple[Array, Array, Solution]:
        """Solve the joint program, starting from the separate fits."""
        start = np.append(self.pack(coef, intercept), 0.0)
        found = solve(self.program._replace(start=start), solver=solver)
        table = found.coef.reshape(self._levels, self._width)
        slopes, level = table[:, : self._p], table[:, self._p :].sum(axis=1)
        return slopes, level + self._y_mean - slopes @ self._x_mean, found

    def _penalty(self, parts: Sequence[Program]) -> Penalty | None:
        if parts[0].penalty is None:
            return None
        weights = np.zeros((self._levels, self._width))
        weights[:, : self._p] = [part.weights for part in parts]
        strengths = np.array([part.strength for part in parts])
        if type(parts[0].penalty) is Lasso:
            np.multiply(weights, strengths[:, None], out=weights, where=np.isfinite(weights))
            return Lasso(1.0, weights=weights.ravel(), standardize=False)
        return StackedPenalty(parts[0].penalty, strengths, weights, self._p)

    def _at_level(self, constraint: Constraint, k: int, label: str) -> Constraint:
        if isinstance(constraint, FunctionConstraint):
            return FunctionConstraint(label, functools.partial(self._call, constraint.function, k))
        slopes, level, constant = np.split(constraint.rows, [-2, -1], axis=1)
        own = np.hstack([slopes - level * self._x_mean, level])[:, : self._width]
        before, after = k * self._width, (self._levels - k - 1) * self._width + 1
        blocks = [(len(own), before), own, (len(own), after), constant + level * self._y_mean]
        rows = sparse.hstack([sparse.csr_array(block) for block in blocks], format="csr")
        return LinearConstraint(label, rows, constraint.equal)

    def _call(self, function: Callable[[Coefficients], Any], k: int, b: Coefficients) -> Any:
        """Call the user's constraint function on one level's coefficients."""
        own = b.all[k * self._width : (k + 1) * self._width]
        slopes, intercept = own[: self._p], b.intercept
        if self._width > self._p:
            intercept = own[self._p] + self._y_mean - self._x_mean @ slopes
        fitted = self._block @ own + self._y_mean
        return function(Coefficients(slopes, intercept, fitted, self._names))


class StackedPenalty(Penalty):
    """One penalty applied to each level's slopes, at that level's strength."""

    def __init__(self, each: Penalty, strengths: Array, weights: Array, p: int) -> None:
        super().__init__(1.0, weights=weights.ravel(), standardize=False)
        self._each, self._strengths = each, strengths.tolist()
        self._slopes = [
            slice(start, start + p) for start in range(0, weights.size, weights.shape[1])
        ]

    def expression(self, b: cp.Expression) -> cp.Expression:
        """Return the sum over levels."""
        return self._total(self._each.expression, b)

    def value(self, b: Array) -> float:
        """Return the sum over levels."""
        return float(self._total(self._each.value, b))

    def _total(self, each: Callable[[Any], Any], b: Any) -> Any:
        pairs = zip(self._strengths, self._slopes, strict=True)
        return sum(strength * each(b[slopes]) for strength, slopes in pairs)


def count_crossings(quantiles: Array, y: Array) -> int:
    """Count the rows where a quantile lies above the next by more than a solver's tolerance."""
    allowed = TOLERANCE * (y.std() or np.abs(y).max())
    return int((np.diff(quantiles, axis=1) < -allowed).any(axis=1).sum())
