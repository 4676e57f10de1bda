"""The fits of one `Model` on a batch of windows."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from convexinf.models.diagnostics import fit_notes
from convexinf.models.observations import Observations
from convexinf.models.rolling.levels import seen_levels, terms_of
from convexinf.models.tuning.declaration import Declaration
from convexinf.models.tuning.estimation import SolvedModel, estimate, learn
from convexinf.options import Array
from convexinf.programs import Lasso, Program
from convexinf.programs.constraints import FunctionConstraint, declare_constraints
from convexinf.schedule import Failure, Schedule, Window, attempt_each
from convexinf.solvers import Solver
from convexinf.solvers.rolling import solve_windows

_QUICK_BATCH, SLOW_BATCH = 1024, 8  # long batches pay where fits start from each other


class WindowFit(NamedTuple):
    """What is kept of one window's fit.

    `coef` has a row for each level or part of the model: the slopes, then the intercept. Each row
    has a `strength`, which is NaN unless it was tuned. Only a model that is not linear in its
    coefficients gives its own `forecasts`.
    """

    coef: Array
    strength: tuple[float, ...]
    doubts: tuple[str, ...] = ()
    forecasts: Array | None = None


@dataclass(frozen=True, eq=False)
class WindowFitter:
    """Fits a model to windows of the data, choosing its strength in one of `per_tuning` fits."""

    model: Declaration
    data: Observations
    solver: Solver | None
    per_tuning: int = 1

    def __call__(self, batch: Schedule) -> list[WindowFit | Failure]:
        """Fit each window of a batch that starts with a tuning."""
        if not self.model._rule:
            return self._held(batch, np.nan)
        fits: list[WindowFit | Failure] = []
        for group in batch.split(self.per_tuning):
            for position in range(len(group)):  # until a window can be tuned
                fits += attempt_each(self._fit, group[position : position + 1])
                if isinstance(tuned := fits[-1], WindowFit):
                    fits += self._held(group[position + 1 :], tuned.strength[0])
                    break
        return fits

    @property
    def batch_size(self) -> int:
        """The number of fits in one task: whole runs from one tuning to the next."""
        size = _QUICK_BATCH if self._quick else SLOW_BATCH
        return -(-size // self.per_tuning) * self.per_tuning

    @functools.cached_property
    def _quick(self) -> bool:
        """Whether each fit is one program, which differs between windows only in its rows."""
        model = self._bound
        plain = not (model.threshold or model.refit) and self.data.sample_weight is None
        linear = FunctionConstraint not in map(type, declare_constraints(model.constraints))
        plain = plain and (self.per_tuning > 1 or not self.model._rule)
        return plain and linear and (model.penalty is None or type(model.penalty) is Lasso)

    def estimate(self, rows: slice, strength: float = np.nan) -> tuple[SolvedModel, Array]:
        """Fit these rows as `Model.fit` would, and return the positions of the terms it has."""
        data, (terms, blocks) = self.data, terms_of(self.data, rows)
        names, model, X = data.names, self._bound, data.X[rows]
        if len(terms) < len(names):
            names, X = tuple(names[j] for j in terms), X[:, terms]
            model = self.model._for_columns(names, blocks)
        if not np.isnan(strength):
            model = model._repeatable(names, strength)
        weights = None if data.sample_weight is None else data.sample_weight[rows]
        return estimate(model, model._program(X, data.y[rows], names, weights), self.solver), terms

    def programs(self, rows: slice, fit: WindowFit) -> dict[str, Program]:
        """State the steps behind one window's fit."""
        steps = self.estimate(rows, fit.strength[0])[0].steps
        return {name: step.program for name, step in steps.items()}

    def _fit(self, window: Window, strength: float = np.nan) -> WindowFit:
        found, terms = self.estimate(window.rows, strength)
        coef = np.zeros((1, len(self.data.names) + 1))
        coef[0, terms], coef[0, -1] = found.coef, found.intercept
        # An empty selection is ordinary in some windows of many, and the frequencies show it.
        notes = [text for text, serious in fit_notes(self.model, found) if serious]
        doubts = tuple(text for text in notes if not text.startswith("The model is empty"))
        return WindowFit(coef, (found.strength or 0.0 if self.model._rule else np.nan,), doubts)

    def _held(self, batch: Schedule, strength: float) -> list[WindowFit | Failure]:
        """Fit at one strength: each window from its neighbour, and afresh where that fails."""
        data, coefs = self.data, np.full((len(batch), 1), np.nan)
        if self._quick and len(batch) > 1:
            model = self._bound._repeatable(data.names, strength if self.model._rule else None)
            state = functools.partial(self._state, model)
            coefs = solve_windows(state, data.X, data.y, batch.starts, batch.stops, self.solver)
            coefs[~seen_levels(data, batch).all(axis=1)] = np.nan
        solved, held = np.isfinite(coefs[:, 0]), (strength,)
        afresh = iter(attempt_each(functools.partial(self._fit, strength=strength), batch[~solved]))
        pairs = zip(coefs[:, None], solved.tolist(), strict=True)
        return [WindowFit(coef, held) if is_solved else next(afresh) for coef, is_solved in pairs]

    def _state(self, model: Declaration, X: Array, y: Array) -> Program:
        return learn(model, model._program(X, y, self.data.names, None), None)[0]

    @functools.cached_property
    def _bound(self) -> Declaration:
        """The model with its constraints as rows, unless those change with the rows of X."""
        data = self.data
        model = self.model._for_columns(data.names, data.blocks)._repeatable(data.names)
        if FunctionConstraint not in map(type, declare_constraints(model.constraints)):
            return model
        rng = np.random.default_rng(0)
        one, other = (
            model._program(rng.normal(size=(len(y), len(data.names))), y, data.names, None)
            for y in (data.y, data.y[::2])
        )
        one, other = one._linearized(), other._linearized()
        fixed = one._is_linear and np.array_equal(one._stacked.rows, other._stacked.rows)
        return dataclasses.replace(model, constraints=one.constraints) if fixed else model
