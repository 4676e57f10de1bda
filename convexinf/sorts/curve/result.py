"""The result of a sort: the curve, its bands, and the questions that can be asked of it."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from convexinf.data.alignment import Rows
from convexinf.data.dates.calendar import find_period
from convexinf.errors import InputError, warn
from convexinf.options import Recipe, Seed, check_choice
from convexinf.programs import Program, Programs
from convexinf.resampling import Draws
from convexinf.results import Description, Result, frozen
from convexinf.solvers.protocol import SolverSpec
from convexinf.sorts.curve.classical import LONG_SHORT, classical_sort
from convexinf.sorts.curve.hypotheses import (
    Contrasts,
    Evidence,
    Settings,
    SortTest,
    check_settings,
    contrast_table,
)
from convexinf.sorts.curve.plots import plot_curve
from convexinf.sorts.curve.shapes import ShapeFit, fit_shape
from convexinf.sorts.curve.variances import Variance, VarianceName, make_variance
from convexinf.sorts.portfolios.eligibility import Study
from convexinf.storage import to_json
from convexinf.text import count, label, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AGAINST = {"increasing": (1, "falls"), "decreasing": (-1, "rises")}
_AS_PUBLISHED = {
    "High-minus-low": "ignores that the highest and lowest points were picked from the data",
    "Butterfly": "assumes that common factors cancel in a 1, -2, 1 contrast",
    "One-period butterfly": "assumes that common factors cancel in a 1, -2, 1 contrast",
}


@frozen
class BetaSorts(Result):
    """Average portfolio returns as a function of estimated beta.

    The tests take `recipe`, `alpha`, `n_resamples` and `rng` from the sort unless given their
    own. In a double sort, `along` names the beta that varies while the other is held fixed; by
    default it is the first.

    Attributes
    ----------
    curve : DataFrame
        By grid point: estimate, std_error, the uniform band (lower, upper), the pointwise interval
        (pointwise_lower, pointwise_upper), the portfolios' mean_beta, and the share of periods in
        which the point is outside the range of betas.
    covariance : DataFrame
    critical_value : float
        The uniform band's half-width in standard errors: a quantile of `draws`.
    draws : Draws
    periods : DataFrame
        The number of assets and of portfolios formed in each sorted period.
    skipped_periods : Series
        The reason for each period that was not sorted.
    skipped_rows : dict
        The number of returns that were left out, by reason.
    missing_returns : int
        How often an asset with a beta and a return in one period had no return in the next.
    sort_on : tuple of str
    weighting, variance, recipe : str
    alpha : float
    rows : Rows
    programs : mapping
        The latest "betas" and "portfolios" programs, and any regression behind the variance.
    """

    curve: pd.DataFrame
    covariance: pd.DataFrame
    critical_value: float
    draws: Draws
    periods: pd.DataFrame
    skipped_periods: pd.Series
    skipped_rows: Mapping[str, int]
    missing_returns: int
    sort_on: tuple[str, ...]
    weighting: str
    variance: str
    recipe: Recipe
    alpha: float
    rows: Rows
    _study: Study
    _contrasts: Contrasts

    @property
    def n_periods(self) -> int:
        """The number of sorted periods."""
        return len(self.periods)

    @property
    def curve_returns(self) -> pd.DataFrame:
        """Each period's return at each grid point. The curve is their average."""
        return pd.DataFrame(self._study.path.returns.copy(), self.periods.index, self.curve.index)

    @property
    def table(self) -> pd.DataFrame:
        """The classical table of average returns, for a fixed number of portfolios."""
        return self._classical[1].copy()

    @property
    def portfolio_returns(self) -> pd.DataFrame:
        """The returns behind `table`, by period. NaN marks a portfolio that ties left empty."""
        return self._classical[0].drop(columns=LONG_SHORT)

    @property
    def long_short(self) -> pd.Series:
        """The return of the highest portfolio of `table` minus that of the lowest."""
        return self._classical[0][LONG_SHORT].copy()

    def program(self, period: Any) -> Program:
        """Return the regression whose coefficients are one period's portfolio returns."""
        return self._study.path.sort.program(self._row(period))

    def with_variance(
        self, variance: VarianceName, *, predictors: Any = None, lags: int | None = None
    ) -> BetaSorts:
        """Return the same sort under another variance, as `beta_sorts` would."""
        rule = make_variance(self._study, variance, predictors, lags)
        return infer(self._study, rule, self._contrasts.settings)

    def zero_test(
        self,
        *,
        recipe: Recipe | None = None,
        alpha: float | None = None,
        n_resamples: int | None = None,
        rng: Seed = None,
    ) -> SortTest:
        """Test that the curve is zero, by max |estimate| / std_error. The recipes agree."""
        asked = self._asked(None, recipe, alpha, n_resamples, rng)
        null = f"the expected return is zero at every beta on {' and '.join(self.sort_on)}"
        return self._test("Zero-curve", null, asked, asked.zero())

    def high_minus_low_test(
        self,
        *,
        along: str | None = None,
        recipe: Recipe | None = None,
        alpha: float | None = None,
        n_resamples: int | None = None,
        rng: Seed = None,
    ) -> SortTest:
        """Test that the curve is flat, by the largest |t| of the difference between two points.

        With recipe="paper", the highest point minus the lowest is compared with the distribution
        of that one difference.
        """
        asked = self._asked(along, recipe, alpha, n_resamples, rng)
        null = f"the expected return is flat in {self._varying(asked)}"
        return self._test("High-minus-low", null, asked, asked.high_minus_low())

    def monotonicity_test(
        self,
        *,
        direction: Literal["increasing", "decreasing"] = "increasing",
        along: str | None = None,
        recipe: Recipe | None = None,
        alpha: float | None = None,
        n_resamples: int | None = None,
        rng: Seed = None,
    ) -> SortTest:
        """Test that the curve never moves against `direction`, by the largest t of such a move.

        Not rejecting "increasing" does not show a rise: a flat curve meets both nulls. With
        recipe="paper", the test rejects when no monotone curve fits inside the uniform band.
        """
        sign, move = _AGAINST[check_choice("direction", direction, _AGAINST)]
        asked = self._asked(along, recipe, alpha, n_resamples, rng)
        null = f"the expected return never {move} with {self._varying(asked)}"
        return self._test("Monotonicity", null, asked, asked.monotonicity(sign))

    def butterfly_test(
        self,
        *,
        period: Any = None,
        along: str | None = None,
        recipe: Recipe | None = None,
        alpha: float | None = None,
        n_resamples: int | None = None,
        rng: Seed = None,
    ) -> SortTest:
        """Test that the curve is a straight line, by the largest |t| of a butterfly.

        For three equally spaced grid points with returns a and mean betas x, a period's butterfly
        is w a1 - 2 a2 + (2 - w) a3 with w = 2 (x3 - x2) / (x3 - x1), so that its beta is zero.
        With `period`, that period's largest butterfly is ranked among those of the other periods,
        and nothing is drawn. recipe="paper" sets w = 1 and treats portfolios as independent.
        """
        asked = self._asked(along, recipe, alpha, n_resamples, rng)
        null = f"the expected return is linear in {self._varying(asked)}"
        if period is None:
            name, found = "Butterfly", asked.butterfly()
            variance = "fama-macbeth" if self.variance == "plug-in" else self.variance
        else:
            row = self._row(period)
            name, found = "One-period butterfly", asked.one_period(row)
            null, variance = f"in {label(self.periods.index[row])} {null}", "other periods"
        variance = "within portfolios" if asked.settings.recipe == "paper" else variance
        return self._test(name, null, asked, found, variance)

    def shape_fit(
        self, shape: str | Sequence[str], *, along: str | None = None, solver: SolverSpec = None
    ) -> ShapeFit:
        """Minimize sum (m - estimate)^2 / std_error^2 over curves m of a given shape.

        Parameters
        ----------
        shape : {"increasing", "decreasing", "concave", "convex"} or a list of them
            Slopes are measured against the portfolios' mean betas.
        along : str, optional
        solver : str or Solver, optional
        """
        path, variances = self._study.path, self._contrasts.covariance.diagonal()
        return fit_shape(path, variances, shape, path.grid.margin(along), solver)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the curve with its pointwise intervals and uniform band."""
        return plot_curve(self.curve, self._study.path.grid, self.alpha, self.variance, ax)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as valid JSON values, with a format version. NaN becomes None."""
        derived = {"n_periods": self.n_periods, "table": self.table, "long_short": self.long_short}
        return {**super().to_dict(), **to_json(derived)}

    @functools.cached_property
    def _classical(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return classical_sort(self._study.path, self._contrasts.variance, self.periods.index)

    def _row(self, period: Any) -> int:
        calendar, positions = self._study.timeline.index, self._study.path.positions
        position = find_period("period", period, calendar)
        if position not in positions:
            raise InputError(
                f"period must be a sorted period; received {label(calendar[position])}, which was "
                f"skipped ({self.skipped_periods.loc[calendar[position]]})."
            )
        return int(np.searchsorted(positions, position))

    def _varying(self, asked: Contrasts) -> str:
        held = f" at any fixed beta on {self.sort_on[1 - asked.margin]}" if self.sort_on[1:] else ""
        return f"the beta on {self.sort_on[asked.margin]}{held}"

    def _asked(self, along: str | None, *given: Any) -> Contrasts:
        """Replace the sort's settings by those that a test was given."""
        pairs: Any = zip(given, self._contrasts.settings, strict=True)
        settings = check_settings(*(own if value is None else value for value, own in pairs))
        margin = self._study.path.grid.margin(along)
        return dataclasses.replace(self._contrasts, settings=settings, margin=margin)

    def _test(
        self, name: str, null: str, asked: Contrasts, found: Evidence, variance: str | None = None
    ) -> SortTest:
        recipe, alpha = asked.settings.recipe, asked.settings.alpha
        statistic, notes = float(found.strength.max()), self._contrasts.variance.caveats
        if recipe == "paper" and name in _AS_PUBLISHED:
            flaw = f"The published test {_AS_PUBLISHED[name]}, so it can reject far too often."
            notes = (*notes, warn(flaw))
        return SortTest(
            name=name,
            null=null,
            statistic=statistic,
            pvalue=found.draws.pvalue(statistic),
            critical_value=found.draws.critical_value(alpha),
            alpha=alpha,
            draws=found.draws,
            contrasts=contrast_table(asked.path, asked.margin, found),
            variance=variance or self.variance,
            recipe=recipe,
            n_periods=self.n_periods,
            rows=self.rows,
            notes=notes,
            programs=self.programs,
        )

    def _describe(self) -> Description:
        dates, level = self.periods.index, percent(1 - self.alpha)
        lags = self._contrasts.variance.lags
        facts: list[tuple[str, object]] = [
            ("Periods", self.rows),
            ("Sorted", f"{self.n_periods:,}, from {label(dates[0])} to {label(dates[-1])}"),
            ("Periods skipped", _tally(self.skipped_periods.value_counts(sort=False).to_dict())),
            ("Returns left out", _tally(self.skipped_rows)),
            ("Assets", f"{_span(self.periods['assets'])} in a period"),
            ("Portfolios", f"{_span(self.periods['portfolios'])}, {self.weighting}-weighted"),
            ("Betas", self._study.origin),
            ("Variance", self.variance + (f", {count(lags, 'lag')}" if lags else "")),
            (f"{level} uniform band", f"{self.critical_value:.4g} standard errors either side"),
        ]
        away = int(((self.curve["lower"] > 0) | (self.curve["upper"] < 0)).sum())
        finding = f"excludes zero at {away} of {len(self.curve)} betas"
        if not away:
            finding = "contains zero at every beta, which does not show that the curve is zero"
        shown = self.curve.drop(columns=["pointwise_lower", "pointwise_upper"])
        return Description(
            title=f"Portfolios sorted on beta: {' and '.join(self.sort_on)}",
            facts=facts,
            tables={"Expected return, with the uniform band": shown, "Portfolios": self.table},
            conclusion=f"The {level} uniform band for the expected return {finding}.",
        )


def infer(study: Study, rule: Variance, settings: Settings) -> BetaSorts:
    """Average a study's portfolios and put bands around them."""
    path, alpha, covariance = study.path, settings.alpha, rule.covariance(study.path)
    contrasts = Contrasts(path, rule, covariance, settings)
    draws = contrasts.zero().draws
    estimate, errors = path.returns.mean(axis=0), np.sqrt(covariance.diagonal())
    pointwise, uniform = float(ndtri(1 - alpha / 2)), draws.critical_value(alpha)
    columns = {
        "estimate": estimate,
        "std_error": errors,
        "lower": estimate - uniform * errors,
        "upper": estimate + uniform * errors,
        "pointwise_lower": estimate - pointwise * errors,
        "pointwise_upper": estimate + pointwise * errors,
        **dict(zip(path.grid.mean_columns, path.betas.mean(axis=1), strict=True)),
        "outside": path.outside(),
    }
    return BetaSorts(
        curve=pd.DataFrame(columns, index=path.grid.index),
        covariance=pd.DataFrame(covariance, path.grid.index, path.grid.index, copy=True),
        critical_value=uniform,
        draws=draws,
        periods=study.periods,
        skipped_periods=study.skipped_periods,
        skipped_rows=study.skipped_rows,
        missing_returns=study.missing_returns,
        sort_on=path.grid.names,
        weighting="equal" if path.sort.sections.weights is None else "value",
        variance=rule.name,
        recipe=settings.recipe,
        alpha=alpha,
        rows=study.timeline.rows,
        notes=(*study.notes, *map(warn, rule.caveats)),
        programs=Programs({**study.programs, **rule.programs(path)}),
        _study=study,
        _contrasts=contrasts,
    )


def _tally(counts: Mapping[str, int]) -> str:
    return "; ".join(f"{n:,} {reason}" for reason, n in counts.items() if n) or "none"


def _span(values: pd.Series) -> str:
    low, high = values.min(), values.max()
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"
