"""The result of fitting a model."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import warnings
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.deferred import cp
from convexinf.errors import ConvexinfWarning, InputError
from convexinf.models.diagnostics import binding_parts, r_squared
from convexinf.models.fit_summary import describe_fit
from convexinf.models.inference.bootstrap import FitBootstrap, bootstrap_fit
from convexinf.models.inference.covariance import check_dependence
from convexinf.models.inference.fitted import Fitted
from convexinf.models.inference.procedure import fitted_intervals, infer
from convexinf.models.inference.result import Inference
from convexinf.models.observations import constant_name
from convexinf.models.plots import draw_bars, draw_tuning
from convexinf.models.tuning.adjustments import Solved
from convexinf.models.tuning.declaration import Declaration
from convexinf.options import Missing, Recipe, Seed, check_flag, check_probability, warn_unused
from convexinf.plotting import Axes, panels
from convexinf.programs.feasibility import part_labels
from convexinf.resampling import Scheme
from convexinf.resampling.options import ResamplingOptions
from convexinf.results import Description, Result, frozen
from convexinf.solvers.protocol import describe_solver
from convexinf.storage import to_json


@frozen
class SolvedResult(Result):
    """What `Fit` and `JointFit` both tell of the program that they solve."""

    objective: float
    solver: str
    fallbacks: tuple[str, ...]
    crossover_pivots: int | None
    rows: Rows
    _model: Declaration

    def _solved(self) -> Solved:
        raise NotImplementedError

    @functools.cached_property
    def binding(self) -> list[str]:
        """The constraints that hold with equality, in at least one of their parts.

        A joint fit lists each with its level, and "noncrossing".
        """
        found = self._solved()
        parts = zip(found.program.constraints, binding_parts(found), strict=True)
        return [item.label for item, tight in parts if tight.any()]

    @functools.cached_property
    def problem(self) -> cp.Problem:
        """The CVXPY problem that the coefficients solve, with its variables set to them."""
        found = self._solved()
        statement = found.program.to_cvxpy()
        statement.assign(found.coef, found.intercept)
        return statement.problem

    def _solver_facts(self) -> list[tuple[str, object]]:
        solver = describe_solver(self.solver, self.crossover_pivots)
        solver += f", after {'; '.join(self.fallbacks)}" if self.fallbacks else ""
        return [("Rows", str(self.rows)), ("Objective", self.objective), ("Solver", solver)]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "problem"}


@frozen
class Fit(SolvedResult):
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
    crossover_pivots : int or None
        The simplex steps that finished the solver's approximate answer, if any were needed.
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
    strength: float | None
    tuning: pd.DataFrame | None
    _fit: Fitted
    _asked: Inference | None = None  # printed in place of the default standard errors
    _derived = ("binding", "multipliers")

    @property
    def model(self) -> Any:
        """The `Model` that was fitted."""
        return self._model

    @property
    def multipliers(self) -> pd.Series:
        """Each constraint's Lagrange multiplier, in the units of the data.

        It is the fall in `objective` for each unit by which an inequality's bound is relaxed, or
        that is added to the right side of an equality. A constraint of several parts has a row for
        each, numbered from 1. The values are NaN if the solver gives none.
        """
        found = self._fit.estimate
        labels = pd.Index(part_labels(found.program), dtype=str, name="constraint")
        if (values := found.solution.multipliers) is not None:
            values = np.where(np.concatenate(binding_parts(found)), values + 0.0, 0.0)  # not 1e-12
        return pd.Series(values, labels, dtype=float, name="multiplier")

    @property
    def r_squared(self) -> float:
        """One minus the mean loss over that of the best constant, or of zero without an intercept.

        For a quantile this is the measure of Koenker and Machado (1999). For `Logistic` and
        `Poisson` it is the share of the deviance explained, which for 0/1 values is McFadden's.
        """
        return r_squared(self._fit.estimate)

    @property
    def fitted(self) -> pd.Series:
        """What `predict` gives for each row that was used."""
        return self._fit.predictions(self._fit.data.X, self._fit.data.index)

    @property
    def residuals(self) -> pd.Series:
        """The outcome minus `fitted`."""
        return self._fit.data.y - self.fitted

    def predict(self, X: Any, *, missing: Missing = "raise") -> pd.Series:
        """Predict new rows: ``intercept + X @ coef``, or the probability or count that it implies.

        Parameters
        ----------
        X : table
            Named columns are matched by name, and others among them are ignored. An array's are
            taken by position. A categorical column may come as text, but only with levels seen.

        Returns
        -------
        Series
            In the order of X. Under `Logistic` and `Poisson` it is the mean of the outcome.

        See Also
        --------
        predict_interval

        Examples
        --------
        >>> fit = ci.Model().fit([1, 2, 3], [2, 4, 6])
        >>> fit.predict([10]).round(6).tolist()
        [20.0]
        """
        frame = self._fit.data.new_rows(X, missing)
        return self._fit.predictions(frame.to_numpy(), frame.index)

    def predict_interval(
        self,
        X: Any,
        *,
        alpha: float = 0.05,
        uniform: bool = False,
        cov: str | None = None,
        groups: Any = None,
        lags: int | None = None,
        recipe: Recipe = "calibrated",
        n_resamples: int = 9999,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool = False,
        missing: Missing = "raise",
    ) -> pd.DataFrame:
        """Give confidence intervals for the fitted mean or quantile, and not for a new outcome.

        The interval for a row x is ``intercept + x'b`` plus or minus a t critical value times its
        standard error, on the scale of `predict`. The model must have no penalty or threshold.

        Parameters
        ----------
        X : table
            As for `predict`.
        uniform : bool
            Widen the intervals so that all hold together, with probability 1 - alpha. The critical
            value is that of the largest t-ratio over the rows, drawn by Gaussian multipliers.

        Other Parameters
        ----------------
        cov, groups, lags
            As for `inference`. `groups` labels the rows of the fit, and not those of X.

        Returns
        -------
        DataFrame
            `estimate`, `lower` and `upper`, by row of X.

        See Also
        --------
        inference : Intervals for the coefficients.

        References
        ----------
        Montiel Olea, J. L. and Plagborg-Møller, M. (2019). Simultaneous confidence bands: theory,
        implementation, and an application to SVARs. Journal of Applied Econometrics 34, 1-17.
        doi:10.1002/jae.2656

        Examples
        --------
        >>> fit = ci.Model().fit_formula("HML ~ SMB", ci.data.load_dataset("frenchdata"))
        >>> grid = pd.DataFrame({"SMB": [-5, 0, 5]})
        >>> band = fit.predict_interval(grid, uniform=True, rng=0)
        >>> bool((band["upper"] > fit.predict_interval(grid)["upper"]).all())
        True
        """
        options = ResamplingOptions(
            alpha=alpha, n_resamples=n_resamples, rng=rng, n_jobs=n_jobs, progress=progress
        )
        if not check_flag("uniform", uniform):
            warn_unused(Fit.predict_interval, "with uniform=False", n_resamples=n_resamples)
        how = check_dependence(self._fit.data, cov, groups, lags, recipe)
        rows = self._fit.data.new_rows(X, missing)
        return fitted_intervals(self._fit, how, rows, options, uniform)

    def inference(
        self,
        *,
        cov: str | None = None,
        groups: Any = None,
        lags: int | None = None,
        targets: Any = None,
        alpha: float = 0.05,
        recipe: Recipe = "calibrated",
    ) -> Inference:
        """Estimate standard errors, t-tests and confidence intervals.

        The covariance is the sandwich ``inv(A) B inv(A)``. A sums ``w loss'' x x'`` over the rows,
        with a kernel density for a quantile, and B is the variance of the sum of ``w loss' x``.
        Equality constraints reduce it, and inequalities do not. Any smooth loss will do.

        Parameters
        ----------
        cov : {"robust", "hac", "cluster"}, optional
            What B allows for: heteroskedasticity, also autocorrelation, or any correlation within
            groups. By default "cluster" with `groups`, "hac" for dated rows and otherwise "robust".
        groups : series, str or a list of two, optional
            Each row's cluster, or the name of a categorical column, of a level of the index or of
            a column in a formula's data. Two, such as ``["firm", "year"]``, cluster both ways.
        targets : str or list of str, optional
            The columns to report. After a penalty or a threshold they are required, and are
            estimated anew by double selection. Choose them before seeing the fit.

        Other Parameters
        ----------------
        lags : int, optional
            For "hac", use Newey and West's estimate with this many lags. By default each
            coefficient gets the `long_run_variance` of its own influence series.
        recipe : {"calibrated", "paper"}
            "paper" gives the textbook formulas that other packages print: HC1, CR1, Newey-West,
            and Powell's kernel at quantreg's bandwidth. "calibrated" corrects for leverage, and
            gives fewer degrees of freedom to a coefficient that rests on few rows or clusters.

        Returns
        -------
        Inference

        See Also
        --------
        predict_interval, bootstrap, convexinf.side_by_side

        References
        ----------
        Bell, R. M. and McCaffrey, D. F. (2002). Bias reduction in standard errors for linear
        regression with multi-stage samples. Survey Methodology 28, 169-181.

        Cameron, A. C., Gelbach, J. B. and Miller, D. L. (2011). Robust inference with multiway
        clustering. Journal of Business & Economic Statistics 29, 238-249.
        doi:10.1198/jbes.2010.07136

        Belloni, A., Chernozhukov, V. and Hansen, C. (2014). Inference on treatment effects after
        selection among high-dimensional controls. Review of Economic Studies 81, 608-650.
        doi:10.1093/restud/rdt044

        Examples
        --------
        >>> factors = ci.data.load_dataset("frenchdata")
        >>> fit = ci.Model().fit_formula("SMB ~ `Mkt-RF`", factors)
        >>> fit.inference(groups=factors.index.year).table.round(2).iloc[:, :2]
                   estimate  std_error
        term
        intercept      0.08       0.10
        Mkt-RF         0.19       0.03
        """
        how = check_dependence(self._fit.data, cov, groups, lags, recipe)
        return infer(self._fit, how, targets, check_probability("alpha", alpha, 0.5))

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
        alpha : float
            The intervals run from the alpha/2 to the 1 - alpha/2 quantile of the draws.
        retune : bool
            Choose the strength again in every resample, instead of keeping this fit's.

        Returns
        -------
        FitBootstrap

        See Also
        --------
        inference : Standard errors by formula, also for clusters and after selection.

        Examples
        --------
        >>> X = np.random.default_rng(0).normal(size=(100, 2))
        >>> fit = ci.Model(penalty=ci.Lasso(0.5)).fit(X, 2 * X[:, 0])
        >>> fit.bootstrap(n_resamples=39, rng=0).selection_frequency.tolist()
        [1.0, 0.0]
        """
        running = {"rng": rng, "n_jobs": n_jobs, "progress": progress}
        return bootstrap_fit(self._fit, scheme, n_resamples, alpha, retune, **running)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as valid JSON values, with a format version. NaN becomes None."""
        errors = self._printed_errors
        std_errors = errors and to_json(errors.table["std_error"])
        return super().to_dict() | {"model": repr(self.model), "std_errors": std_errors}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the largest standardized coefficients and, beside them, any tuning curve."""
        main, *others = panels(ax, 1 if self.tuning is None else 2)
        intercept = pd.Series({constant_name(self.coef.index): self.intercept})
        draw_bars(main, *self._fit.effects(pd.concat([intercept, self.coef])))
        if others and self.tuning is not None:
            draw_tuning(others[0], self.tuning, self.strength or 0.0)
        return main

    def _solved(self) -> Solved:
        return self._fit.estimate

    @functools.cached_property
    def _printed_errors(self) -> Inference | None:
        """The standard errors of an unpenalized, unconstrained fit, where it has any."""
        if self._model.constraints or self._model.penalty or self._model.threshold:
            return None
        with warnings.catch_warnings(), contextlib.suppress(InputError):
            warnings.simplefilter("ignore", ConvexinfWarning)  # the summary prints the notes
            return self._asked or self.inference()
        return None

    def _printing(self, errors: Inference) -> Fit:
        """Return this fit with other errors in its summary, so that a run shows one kind."""
        return dataclasses.replace(self, _asked=errors)

    def _describe(self) -> Description:
        return describe_fit(self)
