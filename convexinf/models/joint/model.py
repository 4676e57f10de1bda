"""Several quantile regressions fitted together, so that they do not cross."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.data.inputs import as_array
from convexinf.errors import InputError, received, warn
from convexinf.models.diagnostics import binding_constraints, fit_notes
from convexinf.models.fit import StatesItsProblem
from convexinf.models.joint.stacking import Stack
from convexinf.models.model import Model, choose_solver
from convexinf.models.observations import Observations, observe, term_index
from convexinf.models.plots import draw_terms, largest
from convexinf.models.tuning.adjustments import Solved, effect_scales
from convexinf.options import Array, Missing, check_flag, check_probability, check_size
from convexinf.plotting import finish, one_panel
from convexinf.programs import Penalty, Program, Programs, Quantile
from convexinf.programs.constraints import Constraints
from convexinf.programs.feasibility import TOLERANCE, part_labels
from convexinf.results import Description, Result, frozen
from convexinf.solvers import Solution, solve
from convexinf.solvers.protocol import SolverSpec, describe_solver
from convexinf.text import count, listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class JointQuantiles:
    """Minimize ``sum_k [mean(check_k(y - a_k - X b_k)) + strength_k * penalty(w_k * b_k)]``.

    ``check_k`` is the `Quantile` loss at the k-th level. With `noncrossing`, the fitted quantiles
    must rise with the level at every observed row, and so at every weighted average of rows.

    Parameters
    ----------
    taus : sequence of float
        Distinct levels strictly between 0 and 1. They are put in increasing order.
    penalty : Penalty, optional
        A tuned strength and adaptive weights are learned for each level from its separate fit.
    constraints : str, callable or a list of them, optional
        As for `Model`. Each holds at every level.
    noncrossing : bool
    intercept, cv, strengths
        As for `Model`.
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
        levels = [check_probability("Each of taus", tau) for tau in as_array("taus", taus)]
        if not levels or len(set(levels)) < len(levels):
            raise InputError(
                f"taus must be one or more distinct levels; received {received(taus)}."
            )
        self.taus = tuple(sorted(levels))
        self.noncrossing = check_flag("noncrossing", noncrossing)
        self._model = Model(
            penalty=penalty,
            constraints=constraints,
            intercept=intercept,
            cv=cv,
            strengths=strengths,
        )

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        sample_weight: Any = None,
        solver: SolverSpec = None,
        solver_options: Mapping[str, Any] | None = None,
        missing: Missing = "raise",
    ) -> JointFit:
        """Fit every level. The arguments are those of `Model.fit`.

        The levels are first fitted separately. If they do not cross, that is the joint optimum.
        Otherwise the joint program is solved, starting from the separate fits.
        """
        chosen = choose_solver(solver, solver_options)
        data = observe(X, y, sample_weight, missing, intercept=self._model.intercept)
        model = self._model._for_columns(data.names, data.blocks)
        check_size(
            "X with this many taus", 2 * len(self.taus) * len(data.y) * (len(data.names) + 3)
        )
        separate = [
            dataclasses.replace(model, loss=Quantile(tau))._fit_arrays(
                data.X, data.y, names=data.names, sample_weight=data.sample_weight, solver=chosen
            )
            for tau in self.taus
        ]
        parts = [found.program for found in separate]
        stack = functools.partial(Stack, parts, self.taus, self.noncrossing)
        coef = np.array([found.coef for found in separate])
        intercept = np.array([found.intercept for found in separate])
        solutions = [found.solution for found in separate]
        crossings = _crossings(intercept + data.X @ coef.T, data.y)
        if crossings and self.noncrossing:
            stacked = stack()
            start = np.append(stacked.pack(coef, intercept), 0.0)
            solutions.append(solve(stacked.program._replace(start=start), solver=chosen))
            coef, intercept = stacked.unpack(solutions[-1].coef)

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
            notes=tuple(notes),
            programs=Programs(steps | {"joint": functools.partial(_program_of, stack)}),
            _model=self._model,
            _data=data,
            _stack=stack,
        )

    def __repr__(self) -> str:
        options = repr(self._model).partition(")")[2][:-1]
        crossing = "" if self.noncrossing else ", noncrossing=False"
        return f"JointQuantiles({list(self.taus)}{options}{crossing})"


@frozen
class JointFit(StatesItsProblem, Result):
    """Fitted `JointQuantiles`.

    Attributes
    ----------
    coef : DataFrame
        One row for each level and one column for each term.
    intercept, strength : Series
        By level. `strength` is None without a penalty.
    objective : float
        The sum over levels.
    noncrossing : bool
    separate_crossings : int
        The rows at which the levels cross when fitted separately.
    multipliers : DataFrame or None
        By level and by part of a constraint: how fast the objective would fall if that bound were
        relaxed at that level. None without constraints.
    solver, crossover_pivots, fallbacks, rows
        As for `Fit`.
    programs : mapping
        Each level's separate program, and "joint". The coefficients of "joint" are, level by
        level, the slopes and then the fit at the mean of X minus the mean of y. Its X is sparse.
    """

    coef: pd.DataFrame
    intercept: pd.Series
    strength: pd.Series | None
    objective: float
    noncrossing: bool
    separate_crossings: int
    solver: str
    fallbacks: tuple[str, ...]
    rows: Rows
    _model: Model
    _data: Observations
    _stack: functools.partial[Stack]
    multipliers: pd.DataFrame | None = None
    crossover_pivots: int | None = None

    @property
    def selected(self) -> list[str]:
        """The columns whose coefficient is not zero at some level."""
        return self.coef.columns[self.coef.any()].tolist()

    @functools.cached_property
    def binding(self) -> list[str]:
        """The constraints that hold with equality, each with its level, and "noncrossing"."""
        program, found = self._solved()
        return binding_constraints(program, found.coef, 0.0)

    def predict(self, X: Any, *, missing: Missing = "raise") -> pd.DataFrame:
        """Return the quantiles of new rows, one column for each level, as `Fit.predict` does.

        Outside the range of the fitted rows they may cross, which gives a warning.
        """
        frame = self._data.new_rows(X, missing)
        values = self.intercept.to_numpy() + frame.to_numpy() @ self.coef.to_numpy().T
        if self.noncrossing and (crossed := _crossings(values, self._data.y)):
            warn(f"The quantiles cross at {count(crossed, 'row')} outside the fitted range of X.")
        return pd.DataFrame(values, frame.index, self.coef.index)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the largest standardized coefficients against the level."""
        ax = one_panel(ax)
        effects = self.coef * effect_scales(next(iter(self.programs.values())))
        shown = largest(effects.abs().max().to_numpy(), 7)
        draw_terms(ax, effects.iloc[:, shown], marker="o")
        title = "Coefficients by quantile"
        if len(shown) < effects.shape[1]:
            title += f": the largest {len(shown)} of {effects.shape[1]:,}"
        effect = f"Standardized effect on {self._data.outcome}"
        return finish(ax, title=title, x="Quantile level", y=effect, legend=False)

    def _solved(self) -> Solved:
        stack = self._stack()
        packed = stack.pack(self.coef.to_numpy(), self.intercept.to_numpy())
        return Solved(stack.program, Solution(packed))

    def _describe(self) -> Description:
        facts: list[tuple[str, object]] = []
        if self.strength is not None:
            facts += [("Penalty", repr(self._model.penalty)), ("Strengths", self.strength.tolist())]
        facts += [
            ("Rows", str(self.rows)),
            ("Objective", self.objective),
            ("Solver", describe_solver(self.solver, self.crossover_pivots)),
        ]
        if self._model.constraints:
            facts.append(("Binding constraints", self.binding))
        table = self.coef.T
        if self._model.intercept:
            table = pd.concat([self.intercept.to_frame().T, table])
        crossed = f"cross at {self.separate_crossings:,} of {count(self.rows.used, 'row')}"
        if not self.separate_crossings:
            conclusion = "Fitted separately, the quantiles do not cross at any observed row."
        elif self.noncrossing:
            conclusion = f"Separate fits {crossed}; the joint fit crosses at none."
        else:
            conclusion = f"The quantiles {crossed}."
        return Description(
            title=f"Quantile regressions of {self._data.outcome}",
            facts=facts,
            tables={"Coefficients": table},
            conclusion=conclusion,
        )


def _multipliers(first: Program, solutions: list[Solution], taus: pd.Index) -> pd.DataFrame | None:
    """Tabulate the multipliers of the user's constraints, from the joint solve if there was one."""
    final = [found.multipliers for found in solutions[len(taus) :] or solutions]
    known = [values for values in final if values is not None]
    if not first.constraints or len(known) < len(final):
        return None
    labels = pd.Index(part_labels(first), name="constraint")
    values = np.concatenate(known)[: len(taus) * len(labels)]  # "noncrossing" comes last
    return pd.DataFrame(values.reshape(len(taus), len(labels)), taus, labels)


def _program_of(stack: functools.partial[Stack]) -> Program:
    return stack().program


def _crossings(quantiles: Array, y: Array) -> int:
    """Count the rows where a quantile lies above the next by more than a solver's tolerance."""
    allowed = TOLERANCE * (y.std() or np.abs(y).max())
    return int((np.diff(quantiles, axis=1) < -allowed).any(axis=1).sum())
