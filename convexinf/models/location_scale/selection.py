"""Lasso selection with a plug-in strength, a threshold, and an unpenalized refit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from convexinf.data.inputs import is_constant
from convexinf.errors import SolverError
from convexinf.options import Array
from convexinf.programs import Lasso, Program
from convexinf.programs.constraints import Constraints
from convexinf.programs.program import check_loss, column_moments
from convexinf.solvers import Solver, solve

if TYPE_CHECKING:
    from convexinf.models.location_scale.model import LocationScale

_MEDIAN_ERROR = math.sqrt(math.pi / 2) / 0.6745  # sqrt(n) times a normal median's error, per MAD


class PartFit(NamedTuple):
    """An unpenalized fit on some columns. `coef` has an entry, often zero, for every column."""

    coef: Array
    intercept: float
    fitted: Array


class Selector:
    """Chooses columns of one design for any number of responses. See `LocationScale`."""

    def __init__(self, X: pd.DataFrame, model: LocationScale, solver: Solver | None) -> None:
        self.X, self.names = X.to_numpy(), X.columns.to_numpy(object)
        self.loss, self.recipe, self.solver = check_loss(model.loss), model.recipe, solver
        self.programs: dict[str, Program] = {}  # the last of each step
        mean, self.deviation = column_moments(self.X, None)
        n, p = len(X), max(int(np.count_nonzero(self.deviation)), 1)
        if self.recipe == "paper":
            self._root_mean_square = np.hypot(mean, self.deviation)
            default_strength, default_threshold = math.sqrt(math.log(n * p) / n), 0.1
        else:
            self._squares = (
                (self.X - mean) / np.where(self.deviation, self.deviation, np.inf)
            ) ** 2
            default_strength, default_threshold = math.sqrt(2 * math.log(max(n, p))), 1.0
        self.strength = default_strength if model.strength is None else model.strength
        self.threshold = default_threshold if model.threshold is None else model.threshold

    def fit(
        self,
        part: str,
        responses: Mapping[str, Array],
        guides: Mapping[str, tuple[Array, Constraints]],
        constraints: Constraints,
    ) -> tuple[list[str], dict[str, PartFit]]:
        """Select for each guide under its constraints, and refit each response on the union."""
        suffix = " for {}" if len(responses) > 1 else ""
        kept = np.zeros(len(self.names), dtype=bool)
        for name, (guide, limits) in guides.items():
            if limits or not is_constant(guide):
                kept |= self._select(guide, f"{part} lasso{suffix.format(name)}", limits)
        refits = {}
        for name, response in responses.items():
            step = f"{part} refit{suffix.format(name)}"
            refits[name], self.programs[step] = self._refit(response, kept, step, constraints)
        return self.names[kept].tolist(), refits

    def _select(self, response: Array, step: str, constraints: Constraints) -> Array:
        if self.recipe == "paper":
            coef = self._lasso(response, self._root_mean_square, step, constraints)
            kept = np.abs(coef) > self.threshold * self.strength
        else:
            coef = np.zeros(len(self.names))
            for _ in range(2):
                pilot = self._refit(response, coef != 0, f"pilot of the {step}", None)[0]
                noise, error = self._noise(response - pilot.fitted, response)
                coef = self._lasso(response, noise * self.deviation, step, constraints)
                if not coef.any():  # another round would repeat this one
                    break
            kept = np.abs(coef) * self.deviation > self.threshold * error
        if constraints and (kept != (coef != 0)).any():
            try:
                self._refit(response, kept, step, constraints)
            except SolverError as error:
                if error.status != "infeasible":
                    raise
                kept = coef != 0  # the constraints need the small coefficients too
        return kept

    def _refit(
        self, response: Array, kept: Array, step: str, constraints: Constraints
    ) -> tuple[PartFit, Program]:
        # Constraints may name any column, so the others stay in the program, fixed at zero.
        stated = np.ones_like(kept) if constraints else kept
        penalty = Lasso(0.0, weights=np.where(kept, 0, np.inf)) if constraints else None
        program = self._program(stated, response, step, penalty=penalty, constraints=constraints)
        found, coef = solve(program, solver=self.solver), np.zeros(len(kept))
        coef[stated] = found.coef
        return PartFit(coef, found.intercept, found.intercept + program.X @ found.coef), program

    def _lasso(self, response: Array, weights: Array, step: str, constraints: Constraints) -> Array:
        lasso = Lasso(self.strength, weights=weights, standardize=False)
        program = self._program(slice(None), response, step, penalty=lasso, constraints=constraints)
        self.programs[step] = program
        return solve(program, solver=self.solver).coef

    def _program(self, columns: Array | slice, response: Array, step: str, **rest: Any) -> Program:
        names = self.names[columns].tolist()
        return Program(self.X[:, columns], response, loss=self.loss, names=names, step=step, **rest)

    def _noise(self, residual: Array, response: Array) -> tuple[Array | float, Array | float]:
        """Return the standard errors of a standardized column's score and of its coefficient."""
        n = len(residual)
        if not self.loss._least_squares:
            return n**-0.5, _MEDIAN_ERROR * float(np.median(np.abs(residual))) * n**-0.5
        # The floor keeps a penalty in place when the pilot fits exactly.
        spread = max(residual.std(), 1e-6 * response.std())
        noise = np.maximum(np.sqrt(residual**2 @ self._squares / n), spread) / math.sqrt(n)
        return noise, noise
