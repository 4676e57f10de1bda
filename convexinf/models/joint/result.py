"""Several quantile regressions, fitted together."""

from __future__ import annotations

import functools
from typing import Any

import pandas as pd

from convexinf.errors import warn
from convexinf.models.fit import SolvedResult
from convexinf.models.joint.stacking import LevelStack, count_crossings
from convexinf.models.observations import Observations
from convexinf.models.plots import draw_terms
from convexinf.models.tuning.adjustments import Solved, effect_scales
from convexinf.options import Missing
from convexinf.plotting import Axes, one_panel
from convexinf.results import Description, frozen
from convexinf.solvers import Solution
from convexinf.text import count


@frozen
class JointFit(SolvedResult):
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
    noncrossing: bool
    separate_crossings: int
    multipliers: pd.DataFrame | None
    _data: Observations
    _stack: functools.partial[LevelStack]

    @property
    def selected(self) -> list[str]:
        """The columns whose coefficient is not zero at some level."""
        return self.coef.columns[self.coef.any()].tolist()

    def predict(self, X: Any, *, missing: Missing = "raise") -> pd.DataFrame:
        """Return the quantiles of new rows, one column for each level, as `Fit.predict` does.

        Outside the range of the fitted rows they may cross, which gives a warning.
        """
        frame = self._data.new_rows(X, missing)
        values = self.intercept.to_numpy() + frame.to_numpy() @ self.coef.to_numpy().T
        if self.noncrossing and (crossed := count_crossings(values, self._data.y)):
            warn(f"The quantiles cross at {count(crossed, 'row')} outside the fitted range of X.")
        return pd.DataFrame(values, frame.index, self.coef.index)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the largest standardized coefficients against the level."""
        effects = self.coef * effect_scales(next(iter(self.programs.values())))
        title, effect = "Coefficients by quantile", f"Standardized effect on {self._data.outcome}"
        return draw_terms(one_panel(ax), effects, "o", title=title, x="Quantile level", y=effect)

    def _solved(self) -> Solved:
        stack = self._stack()
        packed = stack.pack(self.coef.to_numpy(), self.intercept.to_numpy())
        return Solved(stack.program, Solution(packed))

    def _describe(self) -> Description:
        facts: list[tuple[str, object]] = []
        if self.strength is not None:
            facts += [("Penalty", repr(self._model.penalty)), ("Strengths", self.strength.tolist())]
        facts += self._solver_facts()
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
