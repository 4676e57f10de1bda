"""The result of a sort: the curve, its bands, and the questions that can be asked of it."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.errors import warn
from convexinf.options import Missing, Recipe, Seed, check_choice, warn_unused
from convexinf.plotting import Axes
from convexinf.programs import Program, Programs
from convexinf.resampling import Draws
from convexinf.resampling.options import ResamplingOptions
from convexinf.results import Description, frozen
from convexinf.solvers.protocol import SolverSpec
from convexinf.sorts.curve.classical import Classical, classical_sort
from convexinf.sorts.curve.hypotheses import Contrasts
from convexinf.sorts.curve.hypothesis_result import SortTest, run_test
from convexinf.sorts.curve.plots import plot_curve
from convexinf.sorts.curve.shapes import ShapeFit, fit_shape
from convexinf.sorts.curve.summary import both_bands, curve_table, describe_sort
from convexinf.sorts.curve.variances import Variance, VarianceName, make_variance
from convexinf.sorts.portfolios.crossing import LONG_SHORT
from convexinf.sorts.portfolios.sections import PanelResult
from convexinf.sorts.portfolios.study import Study
from convexinf.sorts.pricing.alpha_table import AlphaTable, factor_models, tabulate
from convexinf.sorts.pricing.alphas import Alphas, fit_alphas
from convexinf.sorts.pricing.errors import Covariance, ErrorRule
from convexinf.text import label

_AGAINST = {"increasing": (1, "falls"), "decreasing": (-1, "rises")}


@frozen
class BetaSorts(PanelResult):
    """Average portfolio returns as a function of estimated beta, or of another signal.

    The tests take `recipe`, `alpha`, `n_resamples` and `rng` from the sort unless given their
    own. In a double sort, `along` names the beta that varies while the other is held fixed; by
    default it is the first.

    Attributes
    ----------
    curve : DataFrame
        By grid point: estimate, std_error, the uniform band (lower, upper), the pointwise interval
        (pointwise_lower, pointwise_upper), the portfolios' mean_beta, and the share of periods in
        which the point is outside the range of betas.
    bands : DataFrame or None
        If the factor is persistent: the estimate, the uniform band for these periods (lower,
        upper), and that for the long run (long_run_lower, long_run_upper).
    covariance : DataFrame
    critical_value : float
        The uniform band's half-width in standard errors: a quantile of `draws`.
    draws : Draws
    periods : DataFrame
        Each sorted period's number of assets, portfolios, and any breakpoint_assets and cohorts.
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
    bands: pd.DataFrame | None
    covariance: pd.DataFrame
    critical_value: float
    draws: Draws
    sort_on: tuple[str, ...]
    weighting: str
    variance: str
    recipe: Recipe
    alpha: float
    rows: Rows
    _study: Study
    _contrasts: Contrasts
    _derived = ("n_periods", "table", "long_short")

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
        """Each portfolio's mean return with its t-ratio, annual Sharpe ratio and mean turnover."""
        return self._classical.table

    @property
    def portfolio_returns(self) -> pd.DataFrame:
        """The returns behind `table`, by period. NaN marks a portfolio that ties left empty."""
        return self._classical.portfolios.copy()

    @property
    def long_short(self) -> pd.Series:
        """The return of the highest portfolio of `table` minus that of the lowest."""
        return self._classical.returns[LONG_SHORT].copy()

    @property
    def turnover(self) -> pd.DataFrame:
        """The share of each portfolio that is bought at the start of each period.

        It is ``sum |w - v| / 2``, where v holds the last period's weights after their returns.
        High minus low has the average of its two sides.
        """
        return self._classical.turnover[self.table.index]

    def program(self, period: Any) -> Program:
        """Return the regression whose coefficients are one period's portfolio returns."""
        return self._study.path.program(self._row(period))

    def with_variance(
        self, variance: VarianceName, *, predictors: Any = None, lags: int | None = None
    ) -> BetaSorts:
        """Return the same sort under another variance, as `beta_sorts` would."""
        rule = make_variance(self._study, variance, predictors, lags)
        return infer(self._study, rule, self._contrasts.resampling)

    def alphas(
        self,
        factors: Any,
        *,
        models: Mapping[str, Sequence[str]] | None = None,
        cov: Covariance = "hac",
        lags: int | None = None,
        alpha: float | None = None,
        n_resamples: int | None = None,
        missing: Missing = "raise",
        rng: Seed = None,
    ) -> Alphas | AlphaTable:
        """Regress each portfolio of `table` on factors, minimizing sum (R - alpha - b'f)^2.

        Parameters
        ----------
        factors : series, table, or a mapping from each model's name to its factors
            Excess or long-short returns. The sort must have been given excess returns too. A
            mapping that holds only lone series is the factors of one model.
        models : mapping, optional
            Each model's name and its columns of `factors`: another way to ask for several.
        cov : {"hac", "robust"}
            Standard errors that allow for autocorrelation, or only for heteroskedasticity.
        lags : int, optional
            For "hac": Newey and West's lags, in place of equal-weighted cosines.

        Returns
        -------
        Alphas or AlphaTable
            The second, with a column for each model, if models are named.

        References
        ----------
        Gibbons, M. R., Ross, S. A. and Shanken, J. (1989). A test of the efficiency of a given
        portfolio. Econometrica 57, 1121-1152. doi:10.2307/1913625
        """
        own = self._asked(alpha=alpha, n_resamples=n_resamples, rng=rng).resampling
        errors, classical = ErrorRule(cov, lags, own.alpha), self._classical

        def fit(table: Any) -> Alphas:
            aligned = self._study.timeline.match(classical.returns, "factors", table, missing)
            return fit_alphas(self._study, aligned, errors, own)

        several = factor_models(factors, models)
        return fit(factors) if several is None else tabulate(several, fit)

    def zero_test(
        self,
        *,
        recipe: Recipe | None = None,
        alpha: float | None = None,
        n_resamples: int | None = None,
        rng: Seed = None,
    ) -> SortTest:
        """Test that the curve is zero, by ``max |estimate| / std_error``. The recipes agree."""
        asked = self._asked(recipe=recipe, alpha=alpha, n_resamples=n_resamples, rng=rng)
        noun = "beta on" if asked.path.grid.noun == "beta" else "level of"
        where = f"{noun} {' and '.join(self.sort_on)}"
        claims = f"is zero at every {where}", f"differs from zero at some {where}"
        return run_test(self._study, asked, "Zero-curve", claims, Contrasts.zero)

    def high_minus_low_test(
        self,
        *,
        along: str | None = None,
        recipe: Recipe | None = None,
        alpha: float | None = None,
        n_resamples: int | None = None,
        rng: Seed = None,
    ) -> SortTest:
        """Test that the curve is flat, by the largest ``|t|`` of a gap between two points.

        With recipe="paper", the highest point minus the lowest is compared with the distribution
        of that one difference.
        """
        asked = self._asked(along, recipe=recipe, alpha=alpha, n_resamples=n_resamples, rng=rng)
        claims = f"is flat in {asked.varying('any')}", f"varies with {asked.varying('some')}"
        return run_test(self._study, asked, "High-minus-low", claims, Contrasts.high_minus_low)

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
        asked = self._asked(along, recipe=recipe, alpha=alpha, n_resamples=n_resamples, rng=rng)
        claims = (
            f"never {move} with {asked.varying('any')}",
            f"{move} somewhere with {asked.varying('some')}",
        )
        return run_test(self._study, asked, "Monotonicity", claims, lambda c: c.monotonicity(sign))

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
        """Test that the curve is a straight line, by the largest ``|t|`` of a butterfly.

        For three equally spaced grid points with returns a and mean betas x, a period's butterfly
        is w a1 - 2 a2 + (2 - w) a3 with w = 2 (x3 - x2) / (x3 - x1), so that its beta is zero.
        With `period`, that period's largest butterfly is ranked among those of the other periods,
        and nothing is drawn. recipe="paper" sets w = 1 and treats portfolios as independent.
        """
        asked = self._asked(along, recipe=recipe, alpha=alpha, n_resamples=n_resamples, rng=rng)
        claims = f"is linear in {asked.varying('any')}", f"is not linear in {asked.varying('some')}"
        own = "within portfolios" if asked.resampling.recipe == "paper" else None
        if period is None:
            return run_test(self._study, asked, "Butterfly", claims, Contrasts.butterfly, own)
        row, name = self._row(period), "One-period butterfly"
        if own is None:
            why = "with period, which is ranked among the others"
            warn_unused(BetaSorts.butterfly_test, why, n_resamples=n_resamples, rng=rng)
        when, own = f"in {label(self.periods.index[row])}", own or "other periods"
        claims = f"{when} {claims[0]}", f"{when} {claims[1]}"
        return run_test(self._study, asked, name, claims, lambda c: c.one_period(row), own)

    def shape_fit(
        self, shape: str | Sequence[str], *, along: str | None = None, solver: SolverSpec = None
    ) -> ShapeFit:
        """Minimize sum (m - estimate)^2 / std_error^2 over curves m of a given shape.

        Parameters
        ----------
        shape : {"increasing", "decreasing", "concave", "convex"} or a list of them
            Slopes are measured against the portfolios' mean betas.
        along : str, optional
            In a double sort, the beta along which the shape holds.
        """
        path, variances = self._study.path, self._contrasts.covariance.diagonal()
        return fit_shape(path, variances, shape, path.grid.margin(along), solver)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the curve with its pointwise intervals and uniform band."""
        return plot_curve(self._study, self.curve, self.alpha, self.variance, self.bands, ax)

    @functools.cached_property
    def _classical(self) -> Classical:
        return classical_sort(self._study, self._contrasts.variance)

    def _row(self, period: Any) -> int:
        row = self._find(period, self._study.timeline.index, "sorted")
        return int(np.searchsorted(self._study.path.positions, row))

    def _asked(self, along: str | None = None, **given: Any) -> Contrasts:
        """Replace the sort's options by those that a test was given."""
        own = {name: value for name, value in given.items() if value is not None}
        resampling = dataclasses.replace(self._contrasts.resampling, **own)
        margin = self._study.path.grid.margin(along)
        return dataclasses.replace(self._contrasts, resampling=resampling, margin=margin)

    def _describe(self) -> Description:
        parts = self.curve, self.critical_value, self.bands, self._classical
        return describe_sort(self._study, self._contrasts, *parts, self._skipped_facts())


def infer(study: Study, rule: Variance, resampling: ResamplingOptions) -> BetaSorts:
    """Average a study's portfolios and put bands around them."""
    path, alpha, covariance = study.path, resampling.alpha, rule.covariance(study.path)
    contrasts = Contrasts(path, rule, covariance, resampling)
    draws = contrasts.zero().draws
    curve = curve_table(contrasts, uniform := draws.critical_value(alpha))
    return BetaSorts(
        curve=curve,
        bands=both_bands(contrasts, curve),
        covariance=pd.DataFrame(covariance, path.grid.index, path.grid.index, copy=True),
        critical_value=uniform,
        draws=draws,
        periods=study.periods,
        **study.account,
        sort_on=path.grid.names,
        weighting=path.sort.weighting,
        variance=rule.name,
        recipe=resampling.recipe,
        alpha=alpha,
        rows=study.timeline.rows,
        notes=(*study.notes, *map(warn, rule.caveats)),
        programs=Programs({**study.programs, **rule.programs(path)}),
        _study=study,
        _contrasts=contrasts,
    )
