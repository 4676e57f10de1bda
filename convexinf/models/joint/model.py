"""Several quantile regressions fitted together, so that they do not cross."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.inputs import as_array
from convexinf.errors import warn
from convexinf.models.diagnostics import fit_notes, input_notes
from convexinf.models.joint.result import JointFit
from convexinf.models.joint.stacking import LevelStack, count_crossings
from convexinf.models.model import Estimator, Model
from convexinf.models.observations import Observations, term_index
from convexinf.models.rolling.refits import Fitter, WindowFit, WindowFitter
from convexinf.models.tuning.estimation import estimate_in_time
from convexinf.options import Array, check_flag, check_levels, check_size
from convexinf.programs import Penalty, Program, Programs, Quantile
from convexinf.programs.constraints import Constraints
from convexinf.programs.feasibility import part_labels
from convexinf.schedule import Failure, Schedule, attempt_each
from convexinf.solvers import Solution, Solver
from convexinf.text import listing


class JointQuantiles(Estimator[JointFit]):
    """Minimize ``sum_k [mean(check_k(y - a_k - X b_k)) + strength_k * penalty(w_k * b_k)]``.

    ``check_k`` is the `Quantile` loss at the k-th level. With `noncrossing`, the fitted quantiles
    must rise with the level at every observed row, and so at every weighted average of rows.

    The levels are first fitted separately. If they do not cross, that is the joint optimum.
    Otherwise the joint program is solved, starting from the separate fits. Even a joint fit may
    cross at a new row, so `rolling` sorts each row of forecasts, which has a column for each level.

    Parameters
    ----------
    taus : sequence of float
        Distinct levels strictly between 0 and 1. They are put in increasing order.
    penalty : Penalty, optional
        A tuned strength and adaptive weights are learned for each level from its separate fit.
    constraints : str, callable or a list of them, optional
        As for `Model`. Each holds at every level.
    noncrossing : bool
        Without it the levels are simply fitted side by side.
    intercept, cv, strengths
        As for `Model`.

    See Also
    --------
    Model, LocationScale

    References
    ----------
    Bondell, Reich and Wang (2010), Noncrossing quantile regression curve estimation, Biometrika.
    doi:10.1093/biomet/asq048

    Examples
    --------
    >>> data = ci.data.load_dataset("frenchdata")
    >>> fit = ci.JointQuantiles([0.1, 0.5, 0.9]).fit(data[["Mkt-RF"]], data["SMB"])
    >>> fit.predict([5.0]).shape
    (1, 3)
    """

    def __init__(
        self,
        taus: Any,
        *,
        penalty: Penalty | None = None,
        constraints: Constraints = None,
        noncrossing: bool = True,
        intercept: bool = True,
        cv: Any = 5,
        strengths: Any = 50,
    ) -> None:
        self.taus = tuple(sorted(check_levels("taus", as_array("taus", taus).tolist())))
        self.noncrossing = check_flag("noncrossing", noncrossing)
        self._model = Model(
            penalty=penalty,
            constraints=constraints,
            intercept=intercept,
            cv=cv,
            strengths=strengths,
        )

    def _fit(self, data: Observations, solver: Solver | None) -> JointFit:
        model = self._model._for_columns(data.names, data.blocks)
        check_size(
            "X with this many taus", 2 * len(self.taus) * len(data.y) * (len(data.names) + 3)
        )
        bound = (dataclasses.replace(model, loss=Quantile(tau)) for tau in self.taus)
        separate = [estimate_in_time(one, data, solver) for one in bound]
        parts = [found.program for found in separate]
        stack = functools.partial(LevelStack, parts, self.taus, self.noncrossing)
        coef = np.array([found.coef for found in separate])
        intercept = np.array([found.intercept for found in separate])
        solutions = [found.solution for found in separate]
        crossings = count_crossings(intercept + data.X @ coef.T, data.y)
        if crossings and self.noncrossing:
            coef, intercept, joint = stack().solve(coef, intercept, solver)
            solutions.append(joint)

        levels: dict[tuple[str, bool], list[float]] = {}
        for tau, found, slopes in zip(self.taus, separate, coef, strict=True):
            final = dataclasses.replace(found, solution=Solution(slopes))
            for note in fit_notes(model, final):
                levels.setdefault(note, []).append(tau)
        notes = [
            (warn if serious else str)(f"At tau = {listing(taus)}: {text}")
            for (text, serious), taus in levels.items()
        ]
        index = pd.Index(self.taus, name="tau")
        strengths = pd.Series([part.strength for part in parts], index, name="strength")
        steps: dict[str, Any] = {
            f"tau={t:g}": part for t, part in zip(self.taus, parts, strict=True)
        }
        return JointFit(
            coef=pd.DataFrame(coef, index, term_index(data.names)),
            intercept=pd.Series(intercept, index, name="intercept"),
            strength=None if self._model.penalty is None else strengths,
            objective=sum(map(Program.objective, parts, coef, intercept)),
            noncrossing=self.noncrossing,
            separate_crossings=crossings,
            solver=solutions[-1].solver,
            crossover_pivots=crossover.pivots if (crossover := solutions[-1].crossover) else None,
            multipliers=_multipliers(parts[0], solutions, index),
            fallbacks=tuple(dict.fromkeys(item for s in solutions for item in s.fallbacks)),
            rows=data.rows,
            notes=(*input_notes(model, data), *notes),
            programs=Programs(steps | {"joint": functools.partial(_program_of, stack)}),
            _model=self._model,
            _data=data,
            _stack=stack,
        )

    def _fitter(self, data: Observations, solver: Solver | None, per_tuning: int) -> Fitter:
        models = (dataclasses.replace(self._model, loss=Quantile(tau)) for tau in self.taus)
        levels = [model._fitter(data, solver, per_tuning) for model in models]
        parts = pd.Index(self.taus, name="tau")
        return JointFitter(data, solver, list(self.taus), parts, levels, self.noncrossing)

    def __repr__(self) -> str:
        options = repr(self._model).partition(")")[2][:-1]
        crossing = "" if self.noncrossing else ", noncrossing=False"
        return f"JointQuantiles({list(self.taus)}{options}{crossing})"


@dataclasses.dataclass(frozen=True, eq=False)
class JointFitter(Fitter):
    """Rolls each level on its own, and solves the joint program in a window where they cross."""

    tau: list[float]
    levels: list[WindowFitter]
    noncrossing: bool

    @property
    def batch_size(self) -> int:
        """The number of fits in one task."""
        return self.levels[0].batch_size

    def __call__(self, batch: Schedule) -> list[WindowFit | Failure]:
        """Fit each window of a batch."""
        separate = zip(*(level(batch) for level in self.levels), strict=True)
        return attempt_each(lambda window: self._join(window.rows, next(separate)), batch)

    def programs(self, rows: slice, fit: WindowFit) -> dict[str, Program]:
        """State the joint program of one window."""
        return {"joint": self._stack(rows, fit.strength)[0].program}

    def _join(self, rows: slice, separate: Sequence[WindowFit | Failure]) -> WindowFit:
        fits = [item for item in separate if isinstance(item, WindowFit)]
        for error in (item for item in separate if isinstance(item, Exception)):
            raise error
        coef, strengths = np.vstack([f.coef for f in fits]), tuple(f.strength[0] for f in fits)
        fitted = coef[:, -1] + self.data.X[rows] @ coef[:, :-1].T
        if self.noncrossing and count_crossings(fitted, self.data.y[rows]):
            stack, terms = self._stack(rows, strengths)
            coef[:, terms], coef[:, -1], _ = stack.solve(coef[:, terms], coef[:, -1], self.solver)
        return WindowFit(coef, strengths, tuple({text: 0 for f in fits for text in f.doubts}))

    def _stack(self, rows: slice, strengths: Sequence[float]) -> tuple[LevelStack, Array]:
        pairs = zip(self.levels, strengths, strict=True)
        found = [level.estimate(rows, strength) for level, strength in pairs]
        parts = [solved.program for solved, _ in found]
        return LevelStack(parts, self.tau, self.noncrossing), found[0][1]


def _multipliers(first: Program, solutions: list[Solution], taus: pd.Index) -> pd.DataFrame | None:
    """Tabulate the multipliers of the user's constraints, from the joint solve if there was one."""
    final = [found.multipliers for found in solutions[len(taus) :] or solutions]
    known = [values for values in final if values is not None]
    if not first.constraints or len(known) < len(final):
        return None
    labels = pd.Index(part_labels(first), name="constraint")
    values = np.concatenate(known)[: len(taus) * len(labels)]  # "noncrossing" comes last
    return pd.DataFrame(values.reshape(len(taus), len(labels)), taus, labels)


def _program_of(stack: functools.partial[LevelStack]) -> Program:
    return stack().program
