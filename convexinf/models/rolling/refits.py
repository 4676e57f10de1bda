"""The fits on a batch of windows. A category that comes later must not shape an earlier fit."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from convexinf.models.diagnostics import fit_notes
from convexinf.models.observations import Observations
from convexinf.models.tuning.declaration import Declaration
from convexinf.models.tuning.estimation import SolvedModel, estimate, learn
from convexinf.options import Array
from convexinf.programs import Lasso, Program
from convexinf.programs.constraints import FunctionConstraint, declare_constraints
from convexinf.schedule import Failure, Schedule, Window, attempt_each
from convexinf.solvers import Solver
from convexinf.solvers.rolling import solve_windows

_QUICK_BATCH, _SLOW_BATCH = 1024, 8  # long batches pay where fits start from each other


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
class Fitter:
    """What a kind of model supplies to be rolled.

    `tau` holds the levels of any quantiles, and `parts` names the rows of a fit's `coef`.
    """

    data: Observations
    solver: Solver | None
    tau: float | list[float] | None
    parts: pd.Index | None

    @property
    def batch_size(self) -> int:
        """The number of fits in one task."""
        return _SLOW_BATCH

    def __call__(self, batch: Schedule) -> list[WindowFit | Failure]:
        """Fit each window of a batch."""
        raise NotImplementedError

    def programs(self, rows: slice, fit: WindowFit) -> Mapping[str, Program]:
        """State the steps behind one window's fit."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class WindowFitter(Fitter):
    """Fits a model to windows of the data, choosing its strength in one of `per_tuning` fits."""

    model: Declaration
    per_tuning: int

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
        size = _QUICK_BATCH if self._quick else _SLOW_BATCH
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
            model = model._at_strength(strength)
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
        notes = fit_notes(self.model, found, may_be_empty=True)
        doubts = tuple(text for text, serious in notes if serious)
        return WindowFit(coef, (found.strength or 0.0 if self.model._rule else np.nan,), doubts)

    def _held(self, batch: Schedule, strength: float) -> list[WindowFit | Failure]:
        """Fit at one strength: each window from its neighbour, and afresh where that fails."""
        data, coefs = self.data, np.full((len(batch), 1), np.nan)
        if self._quick and len(batch) > 1:
            model = self._bound._at_strength(strength if self.model._rule else None)
            state = functools.partial(self._state, model)
            coefs = solve_windows(state, data.X, data.y, batch.starts, batch.stops, self.solver)
            coefs[~seen_levels(data, batch).all(axis=1)] = np.nan
        solved, held = np.isfinite(coefs[:, 0]), (strength,)
        afresh = iter(attempt_each(functools.partial(self._fit, strength=strength), batch[~solved]))
        pairs = zip(coefs[:, None], solved.tolist(), strict=True)
        return [WindowFit(coef, held) if is_solved else next(afresh) for coef, is_solved in pairs]

    def _state(self, model: Declaration, X: Array, y: Array) -> Program:
        return learn(model, model._program(X, y, self.data.names), None)[0]

    @functools.cached_property
    def _bound(self) -> Declaration:
        """The model with its constraints as rows, unless those change with the rows of X."""
        data = self.data
        model = self.model._for_columns(data.names, data.blocks)
        if FunctionConstraint not in map(type, declare_constraints(model.constraints)):
            return model
        rng = np.random.default_rng(0)
        one, other = (
            model._program(rng.normal(size=(len(y), len(data.names))), y, data.names)
            for y in (data.y, data.y[::2])
        )
        one, other = one._linearized(), other._linearized()
        fixed = one._is_linear and np.array_equal(one._stacked.rows, other._stacked.rows)
        return dataclasses.replace(model, constraints=one.constraints) if fixed else model


def level_marks(data: Observations, rows: slice | Array = slice(None)) -> Array:
    """Mark which level of each categorical column these rows have, baselines included."""
    marks: list[Any] = [np.zeros((len(data.y[rows]), 0), dtype=bool)]
    for column, dummies in data.blocks.items():
        own = data.X[:, [data.names.index(name) for name in dummies]][rows] > 0
        marks += [~own.any(axis=1, keepdims=True)] * data.levels[column].first + [own]
    return np.hstack(marks)


def seen_levels(data: Observations, schedule: Schedule) -> Array:
    """Tell which of those levels occur in each window."""
    totals = np.pad(level_marks(data).cumsum(axis=0), ((1, 0), (0, 0)))
    return np.asarray(totals[schedule.stops] > totals[schedule.starts])


def terms_of(data: Observations, rows: slice) -> tuple[Array, dict[str, tuple[str, ...]]]:
    """Return the positions of the terms of a fit to these rows alone, and its dummies."""
    seen, blocks, absent = iter(np.ravel(level_marks(data, rows).any(axis=0))), {}, set[str]()
    for column, levels in data.levels.items():
        present = np.flatnonzero([next(seen) for _ in levels.names])
        blocks[column] = levels.among(column, present).dummies(column)
        absent |= set(data.blocks[column]) - set(blocks[column])
    return np.flatnonzero([name not in absent for name in data.names]), blocks
