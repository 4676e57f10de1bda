"""A model's coefficients along a sequence of strengths."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.errors import warn
from convexinf.models.observations import Observations, term_index
from convexinf.models.plots import draw_terms, strength_axis
from convexinf.models.tuning.adjustments import Solved, effect_scales, last_step
from convexinf.models.tuning.declaration import Declaration
from convexinf.models.tuning.estimation import learn, trace
from convexinf.models.tuning.grid import strength_grid
from convexinf.options import Array
from convexinf.plotting import Axes, one_panel
from convexinf.results import Description, Result, frozen
from convexinf.solvers import Solver
from convexinf.text import count, display


@frozen
class ModelPath(Result):
    """A `Model` fitted at many strengths.

    Attributes
    ----------
    coef : DataFrame
        One row for each strength and one column for each term.
    intercept : Series
    solver : str
    fallbacks : tuple of str
    rows : Rows
    programs : dict
        The steps at the last strength. ``programs["fit"].with_strength(s)`` gives another.
    """

    coef: pd.DataFrame
    intercept: pd.Series
    solver: str
    fallbacks: tuple[str, ...]
    rows: Rows
    _model: Declaration
    _outcome: str
    _ends: list[Solved]
    _derived = ("objective",)

    @property
    def strengths(self) -> Array:
        """The strengths, which also index `coef`."""
        return self.coef.index.to_numpy()

    @functools.cached_property
    def objective(self) -> pd.Series:
        """The objective at each strength."""
        values = [end.program.objective(end.coef, end.intercept) for end in self._ends]
        return pd.Series(values, index=self.coef.index, name="objective")

    def to_dict(self) -> dict[str, Any]:
        """Return the result as valid JSON values, with a format version. NaN becomes None."""
        return super().to_dict() | {"model": repr(self._model)}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each standardized coefficient against the strength, naming the largest."""
        ax = one_panel(ax)
        effects = self.coef.sort_index() * effect_scales(self._ends[0].program)
        marker = "o" if len(effects) < 3 else None
        effect = f"Standardized effect on {self._outcome}"
        draw_terms(ax, effects, marker, title="Coefficient path", x="Strength", y=effect)
        strength_axis(ax, self.strengths)
        return ax

    def _describe(self) -> Description:
        chosen = (self.coef != 0).sort_index(ascending=False, kind="stable")
        terms, entered = chosen.sum(axis=1), chosen.loc[:, chosen.any()]
        tables = {}
        if entered.shape[1]:
            first = entered.idxmax().sort_values(ascending=False, kind="stable")
            tables["Order of entry"] = first.to_frame("largest strength that selects it")
        return Description(
            title=f"Coefficient path for {self._outcome}",
            facts=[
                ("Model", repr(self._model)),
                ("Strengths", len(terms)),
                ("Rows", str(self.rows)),
                ("Solver", self.solver),
            ],
            tables=tables,
            conclusion=(
                f"The fit uses {terms.iloc[0]} of {count(chosen.shape[1], 'column')} at strength "
                f"{display(terms.index[0])} and {terms.iloc[-1]} at {display(terms.index[-1])}."
            ),
        )


def fit_path(
    model: Declaration, data: Observations, wanted: Any, solver: Solver | None
) -> ModelPath:
    """Run `Model.path`."""
    base = model._program(data.X, data.y, data.names, data.sample_weight)
    program, learned = learn(model, base, solver)
    strengths = strength_grid(program, wanted, model.penalty)
    order = (-strengths).argsort(kind="stable")  # each solution is a warm start for the next
    traced = trace(model, program, strengths[order], solver)
    path = [traced[k] for k in order.argsort()]
    ends, index = [last_step(done) for done in path], pd.Index(strengths, name="strength")
    coef = np.array([end.coef for end in ends])
    solutions = [step.solution for done in (learned, *path) for step in done.values()]
    notes = [] if coef.any() else ["The model is empty at every strength."]
    if kept := sum(model.refit and end.program.penalty is not None for end in ends):
        notes.append(
            warn(f"At {count(kept, 'strength')} the terms separate y, and are not refitted.")
        )
    return ModelPath(
        coef=pd.DataFrame(coef, index=index, columns=term_index(data.names), copy=False),
        intercept=pd.Series([end.intercept for end in ends], index, name="intercept"),
        solver=path[0]["fit"].solution.solver,
        fallbacks=tuple(dict.fromkeys(item for found in solutions for item in found.fallbacks)),
        rows=data.rows,
        notes=(*data.check_codes(), *notes),
        programs={name: step.program for name, step in (learned | path[-1]).items()},
        _model=model,
        _outcome=data.outcome,
        _ends=ends,
    )
