"""A penalized, constrained regression: from the user's data to a `Fit` or a `ModelPath`."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from convexinf.errors import InputError, received, warn
from convexinf.models.diagnostics import fit_notes, input_notes, unused_options
from convexinf.models.fit import Fit
from convexinf.models.formulas import observe_formula
from convexinf.models.inference.fitted import Fitted
from convexinf.models.observations import Observations, observe, term_index
from convexinf.models.path import ModelPath, fit_path
from convexinf.models.rolling.procedure import observe_windows, roll
from convexinf.models.rolling.refits import Fitter, WindowFitter
from convexinf.models.rolling.result import RollingFit
from convexinf.models.tuning.declaration import Declaration, check_strengths
from convexinf.models.tuning.estimation import Tuning, estimate_in_time
from convexinf.options import Missing, check_int, warn_unused
from convexinf.programs.program import check_loss
from convexinf.solvers import Solver, get_solver
from convexinf.solvers.protocol import SolverSpec
from convexinf.solvers.registry import resolve_solver

FitType = TypeVar("FitType")


class Estimator(Generic[FitType]):
    """The methods that `Model` and `JointQuantiles` share. `_model` holds their options."""

    _model: Model

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        sample_weight: Any = None,
        solver: SolverSpec = None,
        solver_options: Mapping[str, Any] | None = None,
        missing: Missing = "raise",
    ) -> FitType:
        """Fit the model, choosing the strength first if it is "bic" or "cv".

        Parameters
        ----------
        X : table of shape (n, p)
            A column of dtype category becomes dummies named like "region[north]", with its first
            level as the baseline. A table without columns fits the intercept alone.
        y : series of length n
            Joined to X by label where both have labels. Dated rows are put in date order.
        sample_weight : series of length n, optional
            Non-negative. Only their ratios matter.
        solver : str or Solver, optional
            By default the fastest that can solve the program, then the next if it fails.
        solver_options : mapping, optional
            Passed to the solver, which must then be given by name.
        missing : {"raise", "drop"}

        Returns
        -------
        Fit or JointFit

        Raises
        ------
        SolverError
            If the program is infeasible or unbounded, or the solver finds no optimum.
        """
        chosen = choose_solver(solver, solver_options)
        data = observe(X, y, sample_weight, missing, intercept=self._model.intercept)
        return self._fit(data, chosen)

    def rolling(
        self,
        X: Any,
        y: Any,
        *,
        window: int = 1000,
        horizon: int = 1,
        refit_every: int = 1,
        expanding: bool = False,
        tune_every: int | None = None,
        sample_weight: Any = None,
        solver: SolverSpec = None,
        solver_options: Mapping[str, Any] | None = None,
        missing: Missing = "raise",
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> RollingFit:
        """Forecast out of sample, refitting on a rolling or expanding window.

        The forecast of row t is `fit` on the `window` rows that end at t - `horizon`, applied to
        row t of X. Nothing that a fit learns, its scaling and tuning included, sees a later row.

        Parameters
        ----------
        X : table or None
            Lagged by `horizon`, so that row t is known at t - `horizon`. None rolls the intercept
            alone: the historical mean or quantile.
        y : series
            Dated when it becomes known.
        window : int
            The rows in each fit, or in the first if `expanding`.
        horizon : int
            The periods from a forecast's origin to its outcome.
        refit_every : int
            The rows between fits. Those in between use the last coefficients.
        expanding : bool
            Keep every earlier row.
        tune_every : int, optional
            The rows between choices of a "bic" or "cv" strength, rounded up to a multiple of
            `refit_every`. By default every fit chooses its own.

        Other Parameters
        ----------------
        sample_weight, solver_options
            As for `fit`.

        Returns
        -------
        RollingFit
            A window that cannot be fitted gives NaN and a warning. If none can, its error is
            raised.

        See Also
        --------
        backtest : Tests rolled quantiles.
        compare_forecasts : Compares rolled models and other forecasts.

        Examples
        --------
        >>> y = ci.data.load_dataset("frenchdata")["SMB"]
        >>> X = ci.data.lags(y, 2).dropna()
        >>> rolled = ci.Model(loss=ci.Quantile(0.05)).rolling(X, y, window=250)
        >>> rolled.coef.shape
        (857, 2)
        """
        model, chosen = self._model, choose_solver(solver, solver_options)
        data, schedule = observe_windows(
            [model], (X, y, sample_weight, missing), window, horizon, refit_every, expanding
        )
        rows = 1 if tune_every is None else check_int("tune_every", tune_every, 1)
        per_tuning = min(-(-rows // schedule.refit_every), len(schedule)) if model._rule else 1
        notes, reason = unused_options(model), "without a strength of 'bic' or 'cv'"
        if not model._rule:
            notes += warn_unused(self.rolling, reason, tune_every=tune_every)
        return roll(self, self._fitter(data, chosen, per_tuning), schedule, notes, n_jobs, progress)

    def _fit(self, data: Observations, solver: Solver | None) -> FitType:
        raise NotImplementedError

    def _fitter(self, data: Observations, solver: Solver | None, per_tuning: int) -> Fitter:
        raise NotImplementedError


class Model(Declaration, Estimator[Fit]):
    """Minimize ``mean(loss(y - intercept - X b)) + strength * penalty(w * b)`` under constraints.

    A model holds no data and never changes. `fit`, `rolling` and `path` return the results.

    Parameters
    ----------
    loss : Loss, optional
        `Squared()` by default.
    penalty : Penalty, optional
        Its strength is a number, "bic" or "cv".
    constraints : str, callable or a list of them, optional
        Linear relations over column names, such as ``"value + momentum <= 1"``, or functions of
        `b` that return CVXPY constraints. Both are in the units of the data. A string that names
        a categorical column holds for each of its dummies.
    intercept : bool
        The intercept is never penalized.
    threshold : float, optional
        Drop each term with ``|b_j| sd(x_j) < threshold * sd(y)`` and solve for the rest. Without
        an intercept, root mean squares replace the standard deviations. Terms with penalty weight
        zero stay, as do those that the constraints need.
    refit : bool
        Finish with an unpenalized fit on the selected terms, under the same constraints.
    cv : int, splitter or list of (train, test)
        The folds for ``strength="cv"``. A number gives that many time-ordered folds, each tested
        on the rows that follow its training rows.
    strengths : int or sequence of float
        The strengths that "bic", "cv" and `path` try, or how many automatic ones.

    See Also
    --------
    JointQuantiles, LocationScale, compare_solvers

    Examples
    --------
    >>> data = ci.data.load_dataset("frenchdata")
    >>> model = ci.Model(loss=ci.Quantile(0.05), constraints="SMB >= 0")
    >>> model.fit(data[["Mkt-RF", "SMB"]], data["HML"]).binding
    ['SMB >= 0']
    """

    def fit_formula(
        self,
        formula: str,
        data: Any,
        *,
        sample_weight: Any = None,
        solver: SolverSpec = None,
        solver_options: Mapping[str, Any] | None = None,
        missing: Missing = "raise",
    ) -> Fit:
        """Fit the model to the columns that a formula makes from a table.

        A formula is run as Python code, so never pass one from a source that you do not trust.

        Parameters
        ----------
        formula : str
            In formulaic's language, such as ``"ret ~ size * C(region)"``. It sees the columns,
            `np` and formulaic's transformations. ``- 1`` removes the intercept. Terms are named
            like "region[north]" and "size:region[north]".
        data : table
        sample_weight : str or series, optional
            The weights, or the name of their column.
        solver, solver_options, missing
            As for `fit`.

        Returns
        -------
        Fit
            Its `predict` takes a table like `data`.
        """
        chosen = choose_solver(solver, solver_options)
        found, intercept = observe_formula(formula, data, sample_weight, missing, self.intercept)
        model = self if intercept == self.intercept else dataclasses.replace(self, intercept=False)
        return model._fit(found, chosen)

    def path(
        self,
        X: Any,
        y: Any,
        strengths: Any = None,
        *,
        sample_weight: Any = None,
        solver: SolverSpec = None,
        solver_options: Mapping[str, Any] | None = None,
        missing: Missing = "raise",
    ) -> ModelPath:
        """Fit the model at many strengths, in place of the penalty's own.

        Parameters
        ----------
        X, y, sample_weight, solver, solver_options, missing
            As for `fit`.
        strengths : int or sequence of float, optional
            The strengths, or how many automatic ones. By default the model's.

        Returns
        -------
        ModelPath
            One row for each strength, in the order given.
        """
        if self.penalty is None:
            raise InputError("A path needs a model with a penalty; received penalty=None.")
        wanted = self.strengths if strengths is None else check_strengths(strengths)
        chosen = choose_solver(solver, solver_options)
        data = observe(X, y, sample_weight, missing, intercept=self.intercept)
        return fit_path(self._for_columns(data.names, data.blocks), data, wanted, chosen)

    @property
    def _model(self) -> Model:  # type: ignore[override]
        return self

    def _fitter(self, data: Observations, solver: Solver | None, per_tuning: int) -> WindowFitter:
        tau = check_loss(self.loss).quantile_level
        return WindowFitter(data, solver, tau, parts=None, model=self, per_tuning=per_tuning)

    def _fit(self, data: Observations, solver: Solver | None) -> Fit:
        model = self._for_columns(data.names, data.blocks)
        found = estimate_in_time(model, data, solver)
        notes = [warn(text) if serious else text for text, serious in fit_notes(model, found)]
        fallbacks = (item for step in found.steps.values() for item in step.solution.fallbacks)
        return Fit(
            coef=pd.Series(found.coef, index=term_index(data.names), name="coef", copy=True),
            intercept=found.intercept,
            selected=[data.names[j] for j in np.flatnonzero(found.coef)],
            objective=found.program.objective(found.coef, found.intercept),
            strength=found.strength,
            solver=found.solution.solver,
            fallbacks=tuple(dict.fromkeys(fallbacks)),
            crossover_pivots=getattr(found.solution.crossover, "pivots", None),
            tuning=None if found.tuning is None else _tuning_table(found.tuning),
            rows=data.rows,
            notes=(*input_notes(model, data), *notes),
            programs={name: step.program for name, step in found.steps.items()},
            _model=self,
            _fit=Fitted(model, data, found, solver),
        )


def _tuning_table(tuning: Tuning) -> pd.DataFrame:
    columns = {"score": tuning.scores, "std_error": tuning.errors, "terms": tuning.terms}
    known = {name: values for name, values in columns.items() if values is not None}
    return pd.DataFrame(known, pd.Index(tuning.strengths, name="strength"))


def check_model(model: object) -> Model:
    """Require a `Model`."""
    if not isinstance(model, Model):
        raise InputError(f"model must be a Model; received {received(model)}.")
    return model


def choose_solver(solver: SolverSpec, options: Mapping[str, Any] | None) -> Solver | None:
    """Check `solver=` and `solver_options=`, and return the solver that they describe."""
    if options is None or (isinstance(options, Mapping) and not options):
        return resolve_solver(solver)
    if not (isinstance(options, Mapping) and all(isinstance(key, str) for key in options)):
        raise InputError(f"solver_options must map names to values; received {received(options)}.")
    if not isinstance(solver, str):
        raise InputError(
            "solver must be a name when solver_options is given, since each solver has its own "
            f"options; received {received(solver)}."
        )
    return get_solver(solver, **options)
