"""A fit's standard errors and intervals, and the tests that follow from them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.errors import InputError, received
from convexinf.models.categories import bind_to_dummies
from convexinf.models.diagnostics import r_squared
from convexinf.models.inference import covariance
from convexinf.models.inference.covariance import Asymptotics, Dependence
from convexinf.models.inference.fitted import Fitted
from convexinf.models.inference.restrictions import ConstraintTest, constraint_test
from convexinf.models.plots import draw_intervals
from convexinf.options import Array, Seed
from convexinf.plotting import Axes, one_panel
from convexinf.programs.constraints import LinearConstraint, LinearRows
from convexinf.resampling.options import ResamplingOptions
from convexinf.resampling.sandwich import Sandwich
from convexinf.results import Description, Result, frozen
from convexinf.solvers.protocol import SolverSpec
from convexinf.text import listing, percent


@frozen
class Inference(Result):
    """Standard errors, t-tests and confidence intervals for a fit's coefficients.

    Attributes
    ----------
    table : DataFrame
        By term: `estimate`, `std_error`, the t-ratio `statistic` and two-sided `pvalue` for a
        coefficient of zero, and the interval from `lower` to `upper`.
    df : Series
        The degrees of freedom of each t-ratio.
    cov : {"robust", "hac", "cluster"}
    method : str
        The covariance in words, with its lags or its number of clusters.
    controls : list of str or None
        After double selection, the other columns in the final regression.
    alpha : float
    rows : Rows
    programs : dict
        The fit's, with "relaxed" where an inequality binds. After double selection: "outcome", one
        or two for each target, and "final".
    """

    table: pd.DataFrame
    df: pd.Series
    cov: str
    method: str
    controls: list[str] | None
    alpha: float
    rows: Rows
    _fit: Fitted
    _how: Dependence
    _found: Asymptotics
    _terms: Array  # the rows of the table, as positions in (slopes, intercept)
    _error: Sandwich
    _binding: list[str]  # the inequalities without which the errors were measured

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the estimates in `table`.

        Under HAC or two-way clusters each is corrected on its own, so use `test` for a combination.
        """
        return pd.DataFrame(self._error.covariance, self.table.index, self.table.index)

    def test(
        self,
        constraints: Any,
        *,
        alpha: float | None = None,
        n_resamples: int = 9999,
        solver: SolverSpec = None,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> ConstraintTest:
        """Test the null that linear constraints on the coefficients all hold.

        The statistic is ``min (b - c)' inv(V) (b - c)`` over the c that meet the constraints, where
        V is the covariance of the estimate b. For equalities that is Wald's, with an F
        distribution. With inequalities it has a mixture of them, whose weights come from Gaussian
        multipliers (Wolak, 1989). An inequality that holds by more than sqrt(log n) standard
        errors is left out of the mixture, unless the recipe is "paper".

        If the model has constraints, b comes from a fit without its inequalities and without the
        equalities under test. Its other equalities are assumed.

        Parameters
        ----------
        constraints : str, callable or a list of them
            As for `Model`, such as ``["a + b == 1", "c >= 0"]`` or ``lambda b: b.all >= 0``, but
            linear. ``"region == 0"`` tests all the dummies of a categorical column.
        alpha : float, optional
            By default that of the intervals.

        Returns
        -------
        ConstraintTest

        References
        ----------
        Wolak, F. A. (1989). Testing inequality constraints in linear econometric models. Journal
        of Econometrics 41, 205-235. doi:10.1016/0304-4076(89)90094-8

        Examples
        --------
        >>> fit = ci.Model().fit_formula("SMB ~ `Mkt-RF`", ci.data.load_dataset("frenchdata"))
        >>> fit.inference().test(lambda b: b.all <= 0, n_resamples=99, rng=0).reject
        True
        """
        options = ResamplingOptions(
            alpha=self.alpha if alpha is None else alpha,
            n_resamples=n_resamples,
            recipe="paper" if self._how.textbook else "calibrated",
            rng=rng,
            n_jobs=n_jobs,
            progress=progress,
        )
        hypothesis = self._linear(constraints)
        normals = np.vstack([item.rows[:, :-1] for item in hypothesis])
        if self.controls is not None and np.delete(normals, self._terms, axis=1).any():
            raise InputError(
                f"After selection, constraints must name only the targets ({listing(self.df.index)}"
                f"); received {received(constraints)}."
            )
        found, notes = self._unrestricted(normals)
        names = self._fit.data.names
        return constraint_test(
            hypothesis, found, self.rows, names, options, notes=notes, solver=solver
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the intervals of the slopes, standardized."""
        ax, title = one_panel(ax), f"{percent(1 - self.alpha)} confidence intervals"
        title += ", without the inequalities" * bool(self._binding)
        table = self.table.assign(estimate=self._found.point[self._terms])
        draw_intervals(ax, *self._fit.effects(table), title=title)
        return ax

    def _linear(self, constraints: Any) -> tuple[LinearConstraint, ...]:
        """Return the rows of each constraint, which may be a string or a function."""
        bound = bind_to_dummies(constraints, self._fit.data.names, self._fit.data.blocks)
        linear = self._fit.estimate.program._replace(constraints=bound).linear_rows
        if linear is not None:  # an infinite limit leaves a row of zeros
            linear = LinearRows(*(part[linear.normals.any(axis=1)] for part in linear))
        if linear is None or not len(linear.rows):
            raise InputError(
                "constraints must be linear, such as 'a + b <= 1' or lambda b: b.all >= 0; "
                f"received {received(constraints)}."
            )
        return tuple(item for item in linear.split([c.label for c in bound]) if len(item.rows))

    def _unrestricted(self, normals: Array) -> tuple[Asymptotics, tuple[str, ...]]:
        """Return the estimate that is free to break a hypothesis with these rows, and its notes."""
        program = self._fit.estimate.program
        if self.controls is not None or not program.constraints:
            return self._found, self.notes
        back, held = covariance.standardizer(program), list[LinearConstraint]()
        for item in covariance.split_constraints(self._fit.estimate)[0]:
            wider = np.vstack([normals, item.rows[:, :-1]])
            before, after = (
                covariance.free_directions(r @ back).shape[1] for r in (normals, wider)
            )
            if after < before:  # otherwise it would settle a part of the hypothesis
                normals, held = wider, [*held, item]
        solved = covariance.relaxed(program, held, self._fit.solver)
        found = covariance.asymptotics(solved, held, self._how)
        assumed = f", apart from {listing(dict.fromkeys(c.label for c in held))}" if held else ""
        note = f"The test uses a fit without the model's constraints{assumed}."
        return found, (note, *found.doubts)

    def _error_facts(self) -> list[tuple[str, object]]:
        """Say what the errors are, and for the fit's own estimates how well those fit."""
        facts: list[tuple[str, object]] = [("Standard errors", self.method)]
        if len(df := self.df[(self.table["std_error"] > 0) & (self.df < np.inf)]):
            ends = (f"{end:,.1f}" if end < 10 else f"{end:,.0f}" for end in (df.min(), df.max()))
            words = " to ".join(dict.fromkeys(end.removesuffix(".0") for end in ends))
            facts.append(("Degrees of freedom", words))
        if self.controls is None and self._fit.data.names:
            found = self._fit.estimate
            name = "R-squared" if found.program.loss._least_squares else "Pseudo R-squared"
            facts.append((name, r_squared(found)))
        return facts

    def _describe(self) -> Description:
        level, outcome, model = percent(1 - self.alpha), self._fit.data.outcome, self._fit.model
        facts: list[tuple[str, object]] = [("Loss", repr(model.loss))]
        if self.controls is not None:
            facts.append(("Selected controls", self.controls))
        elif labels := [item.label for item in self._fit.estimate.program.constraints]:
            facts.append(("Constraints", labels))
        table = self.table
        if self._binding:
            # The error is not that of the fit's estimate, and a page has no room for the t-ratio.
            names = {"std_error": "unconstrained_std_error"}
            table = table.drop(columns="statistic").rename(columns=names)
            table.insert(1, "unconstrained", self._found.point[self._terms])
            facts.append(("Binding", self._binding))
        return Description(
            title=f"Inference {'' if self.controls is None else 'after double selection '}for the "
            f"regression of {outcome}",
            facts=[*facts, ("Rows", str(self.rows)), *self._error_facts()],
            tables={f"Coefficients, with {level} intervals": table},
            conclusion=self._fit.finding(self.table, self.alpha),
        )
