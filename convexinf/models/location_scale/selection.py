"""Lasso selection with a plug-in strength, a threshold, and an unpenalized refit."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from convexinf.errors import SolverError
from convexinf.options import Array, Recipe
from convexinf.programs import Lasso, Loss, Program, Squared
from convexinf.programs.constraints import Constraints
from convexinf.programs.program import column_moments
from convexinf.solvers import Solver, solve

_MEDIAN_ERROR = math.sqrt(math.pi / 2) / 0.6745  # sqrt(n) times a normal median's error, per MAD


@dataclass(frozen=True, eq=False)
class Refit:
    """An unpenalized fit on some columns. `coef` has an entry, often zero, for every column."""

    coef: Array
    intercept: float
    fitted: Array
    program: Program


class Selector:
    """Chooses columns of one design for any number of responses. See `LocationScale`."""

    def __init__(
        self,
        X: Array,
        names: tuple[str, ...],
        *,
        loss: Loss,
        recipe: Recipe,
        strength: float | None,
        threshold: float | None,
        solver: Solver | None,
    ) -> None:
        self.X, self.names, self.loss, self.recipe, self.solver = X, names, loss, recipe, solver
        mean, self.deviation = column_moments(X, None)
        n, p = len(X), max(int(np.count_nonzero(self.deviation)), 1)
        if recipe == "paper":
            self._root_mean_square = np.hypot(mean, self.deviation)
            default_strength, default_threshold = math.sqrt(math.log(n * p) / n), 0.1
        else:
            self._squares = ((X - mean) / np.where(self.deviation > 0, self.deviation, np.inf)) ** 2
            default_strength, default_threshold = math.sqrt(2 * math.log(max(n, p))), 1.0
        self.strength = default_strength if strength is None else strength
        self.threshold = default_threshold if threshold is None else threshold

    def select(
        self, response: Array, step: str, constraints: Constraints = None
    ) -> tuple[Array, Program]:
        """Return which columns are kept, and the last lasso program."""
        if self.recipe == "paper":
            coef, program = self._lasso(response, self._root_mean_square, step, constraints)
            kept = np.abs(coef) > self.threshold * self.strength
        else:
            coef = np.zeros(len(self.names))
            for _ in range(2):
                residual = response - self.refit(response, coef != 0, f"pilot of the {step}").fitted
                noise, error = self._noise(residual, response)
                coef, program = self._lasso(response, noise * self.deviation, step, constraints)
            kept = np.abs(coef) * self.deviation > self.threshold * error
        if constraints and (kept != (coef != 0)).any():
            try:
                self.refit(response, kept, step, constraints)
            except SolverError as error:
                if error.status != "infeasible":
                    raise
                kept = coef != 0  # the constraints need the small coefficients too
        return kept, program

    def refit(
        self, response: Array, kept: Array, step: str, constraints: Constraints = None
    ) -> Refit:
        """Fit the kept columns without a penalty."""
        # Constraints may name any column, so the others stay in the program, fixed at zero.
        stated = np.ones_like(kept) if constraints else kept
        program = Program(
            self.X[:, stated],
            response,
            loss=self.loss,
            penalty=Lasso(0.0, weights=np.where(kept, 0, np.inf)) if constraints else None,
            constraints=constraints,
            names=[self.names[j] for j in np.flatnonzero(stated)],
            step=step,
        )
        found, coef = solve(program, solver=self.solver), np.zeros(len(kept))
        coef[stated] = found.coef
        return Refit(coef, found.intercept, found.intercept + program.X @ found.coef, program)

    def _lasso(
        self, response: Array, weights: Array, step: str, constraints: Constraints
    ) -> tuple[Array, Program]:
        program = Program(
            self.X,
            response,
            loss=self.loss,
            penalty=Lasso(self.strength, weights=weights, standardize=False),
            constraints=constraints,
            names=self.names,
            step=step,
        )
        return solve(program, solver=self.solver).coef, program

    def _noise(self, residual: Array, response: Array) -> tuple[Array | float, Array | float]:
        """Return the standard errors of a standardized column's score and of its coefficient."""
        n = len(residual)
        if type(self.loss) is not Squared:
            return n**-0.5, _MEDIAN_ERROR * float(np.median(np.abs(residual))) * n**-0.5
        # The floor keeps a penalty in place when the pilot fits exactly.
        spread = max(residual.std(), 1e-6 * response.std())
        noise = np.maximum(np.sqrt(residual**2 @ self._squares / n), spread) / math.sqrt(n)
        return noise, noise
