"""The regressions of Fama and MacBeth (1973): one across assets in each period."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.deferred import linalg
from convexinf.errors import InputError, warn
from convexinf.options import Array, Missing
from convexinf.plotting import Axes, finish, line_style, one_panel, time_axis
from convexinf.programs import Program, Programs
from convexinf.results import Description, frozen
from convexinf.solvers import solve
from convexinf.solvers.batch import batched_least_squares, named_solver
from convexinf.solvers.protocol import SolverSpec
from convexinf.sorts.panel.inputs import PanelOptions
from convexinf.sorts.portfolios.sections import (
    CrossSection,
    PanelResult,
    Selection,
    dates_in_words,
    require_periods,
    span,
)
from convexinf.sorts.portfolios.signals import name_signals, select
from convexinf.sorts.pricing.errors import Covariance, ErrorRule, threshold, warn_of_drift
from convexinf.text import label, listing, percent, plot_label

_MOST_SIGNALS = 200
_FEWEST_PERIODS = 5


@frozen
class FamaMacBeth(PanelResult):
    """The average over time of each period's regression of returns on signals.

    Attributes
    ----------
    table : DataFrame
        By term: estimate, std_error, statistic, pvalue, lower and upper.
    slopes : DataFrame
        Each period's intercept and slopes.
    periods : DataFrame
        Each period's number of assets and r_squared.
    skipped_periods, skipped_rows, missing_returns
        As in `BetaSorts`.
    weighting : str
    method : str
        How the standard errors were computed.
    alpha : float
    rows : Rows
    programs : mapping
        "cross-section" is the last period's regression; `program` gives any other.
    """

    table: pd.DataFrame
    slopes: pd.DataFrame
    weighting: str
    method: str
    alpha: float
    rows: Rows
    _selection: Selection

    def program(self, period: Any) -> Program:
        """Return one period's regression. Its `problem` is the CVXPY problem."""
        row = self._find(period, self._selection.timeline.index, "fitted")
        return _program(self._selection, row)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each slope's sum over time, in its own standard deviations."""
        ax, slopes = one_panel(ax), self.slopes.iloc[:, 1:]
        time, sums = time_axis(ax, slopes.index), slopes.cumsum() / slopes.std()
        for position, name in enumerate(sums):
            ax.plot(time, sums[name], label=plot_label(name), **line_style(position))
        ax.axhline(0, color="black", linewidth=0.6)
        y = "Cumulative slope, in standard deviations"
        return finish(ax, title="Fama-MacBeth slopes over time", x="Period", y=y, legend="outside")

    def _describe(self) -> Description:
        dates, slopes = self.periods.index, self.table.iloc[1:]
        found = slopes.index[slopes["pvalue"] <= self.alpha]
        assets = span(self.periods["assets"])
        lead = "No evidence" if found.empty else "Evidence"
        which = "any signal" if found.empty else listing(found)
        return Description(
            title="Fama-MacBeth regressions",
            facts=[
                ("Periods", self.rows),
                ("Fitted", dates_in_words(dates)),
                *self._skipped_facts(),
                ("Assets", f"{assets} in a period, {self.weighting}-weighted"),
                ("Measure", self._selection.timeline.measure),
                ("Mean R-squared", self.periods["r_squared"].mean()),
                ("Standard errors", f"{self.method}; {threshold(self.table, self.alpha)}"),
            ],
            tables={"Return per period for each unit of a signal": self.table},
            conclusion=f"{lead} at the {percent(self.alpha)} level, signal by signal, of an "
            f"average slope other than zero on {which}.",
        )


def fama_macbeth(
    returns: Any,
    signals: Any,
    *,
    weights: Any = None,
    universe: Any = None,
    lag: bool = True,
    cov: Covariance = "hac",
    lags: int | None = None,
    columns: Mapping[str, str] | None = None,
    risk_free: Any = None,
    to_percent: bool | None = None,
    alpha: float = 0.05,
    missing: Missing = "raise",
    solver: SolverSpec = None,
) -> FamaMacBeth:
    """Estimate the reward for each signal with the others held fixed, by Fama and MacBeth (1973).

    Each period's coefficients minimize sum_i w_i (R[i, t] - a - b'x[i, t-1])^2 over the assets
    with a return and every signal. The estimates are their averages over time, and the standard
    errors come from their variation over time, so assets may be correlated in any way.

    Parameters
    ----------
    returns : table
        Wide (period by asset), long (date, asset, return) or a CRSP export.
    signals : mapping from name to table, column or RollingBetas; or a list of columns
        Row t is known at the end of period t. A `RollingBetas` is already dated for holding, and
        is not lagged. Its slope is the reward for estimated beta, with no correction for noise.
    weights : table or column, optional
        w, such as market values, dated like the signals. By default weights are equal.
    risk_free : series, optional
        A rate per period to subtract from every return.
    cov : {"hac", "robust"}
        "hac" allows the slopes to be autocorrelated. "robust" is Fama and MacBeth's own.
    lags : int, optional
        For "hac": Newey and West's estimator with this many lags, in place of equal-weighted
        cosines.

    Returns
    -------
    FamaMacBeth

    Other Parameters
    ----------------
    universe : boolean table or column, or a list of assets, optional
        The only assets to use.
    lag : bool
        Pass False if row t of `signals`, `weights` and `universe` already holds what was known at
        the end of period t - 1.
    columns : mapping, optional
        The names of a long table's "date", "asset" and "return" columns, if they are not evident.
    to_percent : bool, optional
        True multiplies the returns by 100. By default only a CRSP export beside a factor or rate
        in percent is converted, and a rate in other units is refused. False accepts any units.

    See Also
    --------
    portfolio_sorts : The same question, without a linear form.
    side_by_side : Several regressions in one table.

    References
    ----------
    Fama, E. F. and MacBeth, J. D. (1973). Risk, return, and equilibrium: empirical tests. Journal
    of Political Economy 81, 607-636. doi:10.1086/260061

    Examples
    --------
    >>> noise, value, size = np.random.default_rng(0).normal(size=(3, 120, 100))
    >>> returns = 5 * noise + 0.4 * np.roll(value, 1, axis=0)
    >>> fit = ci.fama_macbeth(returns, {"value": value, "size": size})
    >>> (fit.table["pvalue"] < 0.05).to_dict()
    {'intercept': False, 'value': True, 'size': False}
    """
    errors, chosen = ErrorRule(cov, lags, alpha), named_solver(solver)
    named = name_signals("signals", signals, _MOST_SIGNALS)
    if "intercept" in named:
        raise InputError("signals must not use the name of the constant; received 'intercept'.")
    how = PanelOptions(columns, missing, risk_free, to_percent)
    screens = {"weights": weights, "universe": universe}
    selection = select(returns, "signals", named, screens, lag, how)
    timeline, fewest = selection.timeline, len(named) + 2
    fits, tallies, reduced = np.full((len(timeline.index), fewest), np.nan), [], {}
    for row in range(len(fits)):
        section, tally = selection.section(row)
        tallies.append(tally)
        if tally.usable >= fewest:
            reduced[row] = _reduce(section)
    if reduced:
        fits[list(reduced)] = _least_squares(*map(np.array, zip(*reduced.values(), strict=True)))
    reasons = selection.reasons(np.array(tallies), fewest)
    singular = (reasons == "") & np.isnan(fits[:, 0])
    reasons[singular] = "with constant or collinear signals"
    require_periods(reasons, "fitted", fewest=_FEWEST_PERIODS)
    rows = np.flatnonzero(reasons == "")
    account, notes = selection.account(np.array(tallies), reasons)
    for row in rows.tolist() if chosen else ():
        solution = solve(_program(selection, row), solver=chosen)
        fits[row, :-1] = solution.intercept, *solution.coef

    terms, index = ["intercept", *named], timeline.index[rows]
    table, error = errors.of_means(terms, fits[rows, :-1])
    notes += warn_of_drift(terms, error.drifting[:, 0])
    if singular.any():
        message = (
            f"The signals are constant or collinear in {singular.sum():,} of the periods, first in "
            f"{label(timeline.index[singular][0])}. Those are left out for every signal."
        )
        notes += (warn(message),)
    sizes = [tallies[row].usable for row in rows]
    return FamaMacBeth(
        table=table,
        slopes=pd.DataFrame(fits[rows, :-1], index, terms),
        periods=pd.DataFrame({"assets": sizes, "r_squared": fits[rows, -1]}, index),
        **account,
        weighting="equal" if weights is None else "value",
        method=error.method,
        alpha=errors.alpha,
        rows=timeline.rows,
        notes=(*timeline.notes, *notes),
        programs=Programs({"cross-section": functools.partial(_program, selection, rows[-1])}),
        _selection=selection,
    )


def _program(selection: Selection, row: int) -> Program:
    section, names = selection.section(row)[0], list(selection.signals)
    return Program(
        section.signals.T,
        section.returns,
        sample_weight=section.weights,
        names=names,
        step="cross-section",
    )


def _reduce(section: CrossSection) -> tuple[Array, Array]:
    """Return the weighted means of the signals and returns, and the QR factors of the rest."""
    data, weights = np.concatenate([section.signals, section.returns[None]]), section.weights
    means = data.sum(axis=1) / data.shape[1] if weights is None else data @ weights / weights.sum()
    data -= means[:, None]
    if weights is not None:
        data *= np.sqrt(weights / weights.mean())
    factors = linalg.lapack.dgeqrf(data.T, overwrite_a=True)[0]
    return means, factors[: len(data)] / math.sqrt(data.shape[1])


def _least_squares(means: Array, factors: Array) -> Array:
    """Return each period's intercept, slopes and R squared, or NaN if its signals are collinear."""
    triangles = np.triu(factors)
    spreads = np.linalg.norm(triangles, axis=1)
    varies = spreads > 1e-12 * np.abs(means)  # centring a constant leaves rounding noise
    fits = batched_least_squares((triangles * varies[:, None])[..., :-1], triangles[..., -1:])
    slopes = np.where(fits.rank[:, None] == means.shape[1] - 1, fits.coef[..., 0], np.nan)
    r_squared = 1 - (triangles[:, -1, -1] / np.where(varies, spreads, np.nan)[:, -1]) ** 2
    return np.column_stack([means[:, -1] - np.vecdot(means[:, :-1], slopes), slopes, r_squared])
