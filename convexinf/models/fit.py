"""The result of fitting a model."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.errors import warn
from convexinf.models.diagnostics import binding_constraints, fit_notes
from convexinf.models.inference.bootstrap import FitBootstrap, Fitted, bootstrap_fit
from convexinf.models.observations import new_rows, term_index
from convexinf.models.plots import MOST_SHOWN, draw_tuning, label_terms, largest
from convexinf.models.tuning.adjustments import Solved, effect_scales
from convexinf.options import Missing, Seed
from convexinf.plotting import line_style, panels
from convexinf.resampling import Scheme
from convexinf.results import Description, Result, frozen
from convexinf.text import count, listing

if TYPE_CHECKING:
    import cvxpy as cp
    from matplotlib.axes import Axes


class StatesItsProblem:
    """Gives a result the CVXPY problem that it solves, built on first use and never pickled."""

    def _solved(self) -> Solved:
        raise NotImplementedError

    @functools.cached_property
    def problem(self) -> cp.Problem:
        """The CVXPY problem that the coefficients solve, with its variables set to them."""
        program, solution = self._solved()
        statement = program.to_cvxpy()
        statement.assign(solution.coef, solution.intercept)
        return statement.problem

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "problem"}


@frozen
class Fit(StatesItsProblem, Result):
    """A fitted `Model`.

    Attributes
    ----------
    coef : Series
        The slopes, in the units of the data, with exact zeros.
    intercept : float
    selected : list of str
        The columns whose coefficient is not zero.
    objective : float
        The value of `problem`. After a refit it has no penalty.
    strength : float or None
        The strength given or chosen. None without a penalty.
    solver : str
    fallbacks : tuple of str
        The solvers that the automatic choice tried and gave up on, each with its status.
    tuning : DataFrame or None
        For "bic" and "cv", by strength: the `score`, the number of `terms`, and for "cv" the
        `std_error` of the score across folds.
    rows : Rows
    programs : dict
        "fit", and where they were needed "scale", "pilot", "threshold" and "refit".
    """

    coef: pd.Series
    intercept: float
    selected: list[str]
    objective: float
    strength: float | None
    solver: str
    fallbacks: tuple[str, ...]
    tuning: pd.DataFrame | None
    rows: Rows
    _fit: Fitted

    @property
    def model(self) -> Any:
        """The `Model` that was fitted."""
        return self._fit.model

    @functools.cached_property
    def binding(self) -> list[str]:
        """The constraints that hold with equality, in at least one of their parts."""
        return binding_constraints(self._solved().program, self._fit.estimate.coef, self.intercept)

    @property
    def fitted(self) -> pd.Series:
        """The fitted value of each row that was used."""
        values = self._fit.estimate.predict(self._fit.data.X)
        return pd.Series(values, index=self._fit.data.index, name=self._fit.data.outcome)

    @property
    def residuals(self) -> pd.Series:
        """The outcome minus the fitted value."""
        return self._fit.data.y - self.fitted

    def predict(self, X: Any, *, missing: Missing = "raise") -> pd.Series:
        """Return ``intercept + X @ coef`` for new rows, in their order.

        Parameters
        ----------
        X : table
            Named columns are matched by name, and others among them are ignored. An array's are
            taken by position.
        missing : {"raise", "drop"}
        """
        frame = new_rows(X, self._fit.data.names, missing)
        values = self._fit.estimate.predict(frame.to_numpy())
        return pd.Series(values, index=frame.index, name=self._fit.data.outcome)

    def bootstrap(
        self,
        *,
        scheme: Scheme | None = None,
        n_resamples: int = 999,
        alpha: float = 0.05,
        retune: bool = False,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> FitBootstrap:
        """Refit the model on resampled rows, for percentile intervals and selection frequencies.

        Every resample learns its own scaling, pilot and selection. With a penalty, a threshold or
        a binding constraint the intervals show how the estimate varies; they are not confidence
        intervals for the true coefficients.

        Parameters
        ----------
        scheme : Scheme, optional
            By default `Stationary()` for dated rows and `IID()` otherwise.
        n_resamples : int
        alpha : float
            The intervals run from the alpha/2 to the 1 - alpha/2 quantile of the draws.
        retune : bool
            Choose the strength again in every resample, instead of keeping this fit's.
        rng : int, SeedSequence or Generator, optional
        n_jobs : int, optional
        progress : bool

        Returns
        -------
        FitBootstrap
        """
        running = {"rng": rng, "n_jobs": n_jobs, "progress": progress}
        return bootstrap_fit(self._fit, scheme, n_resamples, alpha, retune, **running)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as valid JSON values, with a format version. NaN becomes None."""
        return {**super().to_dict(), "model": repr(self.model), "binding": list(self.binding)}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the largest standardized coefficients and, beside them, any tuning curve."""
        main, *others = panels(ax, 1 if self.tuning is None else 2)
        effects = self._fit.estimate.coef * effect_scales(self._fit.estimate.program)
        shown = largest(effects)
        main.barh(range(len(shown)), effects[shown], color=line_style(0)["color"])
        label_terms(main, self._fit.data, shown, title="Coefficients")
        if others and self.tuning is not None:
            draw_tuning(others[0], self.tuning, self.strength or 0.0)
        return main

    def _solved(self) -> Solved:
        return Solved(self._fit.estimate.program, self._fit.estimate.solution)

    def _describe(self) -> Description:
        model, program, p = self._fit.model, self._fit.estimate.program, len(self.coef)
        facts: list[tuple[str, object]] = [("Loss", repr(model.loss))]
        if "scale" in self.programs:
            facts.append(("Chosen delta", getattr(program.loss, "delta", None)))
        if model.penalty is not None:
            facts.append(("Penalty", repr(model.penalty)))
        if self.tuning is not None:
            facts.append(("Chosen strength", self.strength))
        if model.threshold:
            facts.append(("Threshold", model.threshold))
        if "refit" in self.programs:
            facts.append(("Refit", "without the penalty, on the selected terms"))
        solver = self.solver + (f", after {'; '.join(self.fallbacks)}" if self.fallbacks else "")
        facts += [("Rows", str(self.rows)), ("Objective", self.objective), ("Solver", solver)]
        shown = self.coef if p <= MOST_SHOWN else self.coef[self.selected]
        if model.intercept:
            shown = pd.concat([pd.Series({"intercept": self.intercept}), shown])
        title = "Coefficients" if p <= MOST_SHOWN else "Coefficients other than zero"
        tables = {title: shown.to_frame("estimate")} if len(shown) else {}
        if labels := [item.label for item in program.constraints]:
            binds = [label in self.binding for label in labels]
            tables["Constraints"] = pd.DataFrame({"binds": binds}, index=labels)
        conclusion = f"The fit uses {len(self.selected)} of {count(p, 'column')}"
        if 0 < len(self.selected) < p:
            conclusion += f": {listing(self.selected, 6)}"
        title = f"Regression of {self._fit.data.outcome}"
        return Description(title=title, facts=facts, tables=tables, conclusion=conclusion + ".")


def labelled_fit(fit: Fitted) -> Fit:
    """Put the user's labels on an estimate."""
    (model, data, found, _), curve = fit, None
    if (tuning := found.tuning) is not None:
        columns = {"score": tuning.scores, "std_error": tuning.errors, "terms": tuning.terms}
        curve = pd.DataFrame(
            {name: values for name, values in columns.items() if values is not None},
            index=pd.Index(tuning.strengths, name="strength"),
        )
    fallbacks = [item for step in found.steps.values() for item in step.solution.fallbacks]
    notes = tuple(warn(text) if serious else text for text, serious in fit_notes(model, found))
    if tuning is not None and tuning.errors is not None and isinstance(model.cv, int):
        notes += data.check_order()
    return Fit(
        coef=pd.Series(found.coef, index=term_index(data.names), name="coef", copy=True),
        intercept=found.intercept,
        selected=[data.names[j] for j in np.flatnonzero(found.coef)],
        objective=found.program.objective(found.coef, found.intercept),
        strength=found.strength,
        solver=found.solution.solver,
        fallbacks=tuple(dict.fromkeys(fallbacks)),
        tuning=curve,
        rows=data.rows,
        notes=notes,
        programs={name: step.program for name, step in found.steps.items()},
        _fit=fit,
    )
