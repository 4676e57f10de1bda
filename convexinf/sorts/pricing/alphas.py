"""Each portfolio's alpha and loadings under a factor model."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from convexinf.data.alignment import Aligned, Rows
from convexinf.data.inputs import require_variation
from convexinf.errors import InputError, warn
from convexinf.options import Array, check_int
from convexinf.plotting import Axes, finish, line_style, one_panel
from convexinf.programs import Program, Programs
from convexinf.resampling.options import ResamplingOptions
from convexinf.resampling.sandwich import Sandwich
from convexinf.results import Description, Result, frozen
from convexinf.solvers import Solver
from convexinf.solvers.batch import batched_least_squares
from convexinf.sorts.panel.units import check_returns
from convexinf.sorts.portfolios.crossing import NO_LONG_SHORT, crossed
from convexinf.sorts.portfolios.sections import dates_in_words
from convexinf.sorts.portfolios.study import Study
from convexinf.sorts.pricing.errors import ErrorRule, threshold, warn_of_drift
from convexinf.sorts.pricing.joint import JointAlphaTest, joint_test
from convexinf.text import count, display, listing, percent, plot_label

_SPARE_PERIODS = 10  # beyond the number of factors
_RAW = (
    "No risk-free rate was subtracted from these CRSP returns. Unless they are already in excess "
    "of one, each portfolio's alpha includes the rate, and the joint test is wrong. Give the sort "
    "risk_free (--risk-free RF)."
)
_OF_ALPHA = {"statistic": "alpha_t", "pvalue": "alpha_pvalue"}


@frozen
class Alphas(Result):
    """Sorted portfolios' returns regressed on factors, in the units of the returns per period.

    Attributes
    ----------
    table : DataFrame
        By portfolio and for high minus low: mean_return and its t-ratio mean_return_t; alpha with
        its std_error, statistic, pvalue and interval (lower, upper); r_squared; periods; and the
        loadings, each under its factor's name.
    loadings, loading_errors : DataFrame
        By portfolio and factor.
    grs : JointAlphaTest or None
        The test that all alphas are zero. It needs more periods than portfolios and factors.
    method : str
        How the standard errors were computed.
    alpha : float
        The level of the intervals and of the test.
    rows : Rows
    programs : mapping
        Each portfolio's regression, such as "alpha of high - low".
    """

    table: pd.DataFrame
    loadings: pd.DataFrame
    loading_errors: pd.DataFrame
    grs: JointAlphaTest | None
    method: str
    alpha: float
    rows: Rows
    _span: str
    _measure: str
    _margins: tuple[Sequence[str], Sequence[int]]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each portfolio's mean return, and its alpha with the interval."""
        title = f"Alphas against {listing(self.loadings.columns)}"
        return plot_alphas({"Alpha": self}, title, ax)

    @property
    def _errors(self) -> str:
        return f"{self.method}; {threshold(self.table, self.alpha)}"

    def _describe(self) -> Description:
        names, last = listing(self.loadings.columns), self.table.iloc[-1]
        facts: list[tuple[str, object]] = [
            ("Periods", self.rows),
            ("Fitted", self._span),
            ("Measure", self._measure),
            ("Standard errors", self._errors),
        ]
        conclusion = (
            f"High minus low earns {display(last['mean_return'])} a period (t = "
            f"{last['mean_return_t']:.2f}), with an alpha of {display(last['alpha'])} (t = "
            f"{last['statistic']:.2f}, p = {last['pvalue']:.3g})."
        )
        if grs := self.grs:
            words = (
                f"F{grs.df} = {grs.statistic:.4g}; p = {grs.pvalue:.3g} by wild "
                f"bootstrap, {grs.f_pvalue:.3g} from the F distribution"
            )
            facts.append(("Gibbons-Ross-Shanken", words))
            conclusion += f" {grs._describe().conclusion}"
        shown = self.table[
            ["mean_return", "mean_return_t", "alpha", *_OF_ALPHA, "r_squared"]
        ].rename(columns=_OF_ALPHA)
        ratios = (self.loadings / self.loading_errors).add_suffix("_t")
        both = pd.concat([self.loadings, ratios], axis=1)
        paired = np.arange(both.shape[1]).reshape(2, -1).T.ravel()
        return Description(
            title=f"Alphas of the sorted portfolios against {names}",
            facts=facts,
            tables={
                **crossed("Alpha", self.table[["alpha", "statistic"]], *self._margins),
                "Mean returns and alphas, with t-ratios": shown,
                "Loadings, with t-ratios": both.iloc[:, paired],
            },
            conclusion=conclusion,
        )


def plot_alphas(models: Mapping[str, Alphas], title: str, ax: Axes | None) -> Axes:
    """Draw the mean returns, and beside them each named model's alphas with their intervals."""
    ax, longest = one_panel(ax), max(models.values(), key=lambda model: model.rows.used)
    table, step = longest.table, 0.6 / (len(models) + 1)
    places = np.arange(len(table)) - step * len(models) / 2
    ax.plot(places, table["mean_return"], "s", color="#999999", label="Mean return")
    for j, (name, model) in enumerate(models.items()):
        x, color = places + step * (j + 1), line_style(j)["color"]
        words = plot_label(f"{name}, {percent(1 - model.alpha)} interval")
        ax.plot(x, model.table["alpha"], "o^Dv"[j % 4], color=color, label=words)
        ax.vlines(x, model.table["lower"], model.table["upper"], color=color)
    crowded = len(table) > 12
    ticks = [name if crowded else name.replace(" - ", "\n- ") for name in table.index]
    ax.set_xticks(range(len(table)), ticks, rotation=90 * crowded)
    ax.axhline(0, color="black", linewidth=0.6)
    return finish(ax, title=title, x="Portfolio", y=longest._measure.capitalize(), legend="outside")


def fit_alphas(
    study: Study, aligned: Aligned, errors: ErrorRule, options: ResamplingOptions
) -> Alphas:
    """Regress aligned "returns", which are the portfolios and their differences, on "factors"."""
    shape = study.path.sort.shape
    returns, factors = aligned.frames["returns"], aligned.frames["factors"]
    X, Y, names = factors.to_numpy(), returns.to_numpy(), list(factors.columns)
    check_int("The number of factors", len(names), 1, 100)
    require_variation("factors", factors)
    index, known = pd.Index(returns.columns, name="portfolio"), ~np.isnan(Y.T)
    if not known[-1].any():
        raise InputError(f"The sort must have both end portfolios for alphas. {NO_LONG_SHORT}")
    together: dict[bytes, list[int]] = {}  # portfolios that exist in the same periods
    for column, rows in enumerate(known):
        together.setdefault(rows.tobytes(), []).append(column)
    parts, error = [], None
    for own in together.values():
        rows = known[own[0]]
        if fit := _fit(X[rows], returns.iloc[rows, own], names, errors, study.solver):
            parts.append(fit[0])
            error = fit[1] if own[-1] == len(index) - 1 else error  # that of high minus low
    if error is None:
        raise InputError(
            f"factors must be linearly independent, and known in {len(names) + _SPARE_PERIODS} "
            f"sorted periods; received {listing(names)} in {returns.iloc[:, -1].count():,}."
        )
    table, loadings, loading_errors = (
        pd.concat(frames).reindex(index) for frames in zip(*parts, strict=True)
    )
    fitted = table["periods"].notna()
    formed = returns.iloc[:, : np.prod(shape)].dropna(axis=1, how="all")
    complete = formed.notna().all(axis=1).to_numpy()
    grs = joint_test(formed.to_numpy()[complete], X[complete], options)
    notes = list(check_returns(formed, "factors", factors))
    # In real returns, some portfolio's alpha or loading drifts too often for a warning to help.
    notes += warn_of_drift(["the alpha of high minus low"], error.drifting[-1, :1])
    if study.timeline.raw:
        notes.append(warn(_RAW))
    if not fitted.all():
        lacking = listing(map(repr, index[~fitted]))
        notes.append(f"Portfolios {lacking} were formed in too few periods for an alpha.")
    if grs is None or not complete.all():
        notes.append(
            f"The joint test {'uses only' if grs else 'cannot be made from'} the "
            f"{count(int(complete.sum()), 'period')} in which every portfolio exists."
        )
    taken = {name: f"loading {name}" for name in table}
    steps = {f"alpha of {name}": y for name, y in zip(index[fitted], Y.T[fitted], strict=True)}
    return Alphas(
        table=pd.concat([table, loadings.rename(columns=taken)], axis=1),
        loadings=loadings,
        loading_errors=loading_errors,
        grs=grs,
        method=error.method,
        alpha=errors.alpha,
        rows=aligned.rows,
        notes=tuple(notes),
        programs=Programs(
            {s: functools.partial(_program, X, y, names, s) for s, y in steps.items()}
        ),
        _span=dates_in_words(returns.index),
        _measure=study.timeline.measure,
        _margins=(study.path.grid.names, shape),
    )


def _fit(
    X: Array, returns: pd.DataFrame, names: list[str], errors: ErrorRule, solver: Solver | None
) -> tuple[list[pd.DataFrame], Sandwich] | None:
    """Give the table, the loadings and their errors, and the sandwich; None if too few periods."""
    if len(X) < len(names) + _SPARE_PERIODS:
        return None
    Y, index = returns.to_numpy(), returns.columns
    fits = batched_least_squares(X, Y, intercept=True, solver=solver, step="alpha")
    if (rank := int(fits.rank)) <= len(names):
        return None
    coef, residuals = np.vstack([fits.intercept, fits.coef]).T, Y - fits.predict(X)
    means, _ = errors.of_means(index, Y)
    terms, error = errors.of_coefficients(index.repeat(rank), coef, X, residuals)
    table = terms.iloc[::rank].rename(columns={"estimate": "alpha"})
    table.insert(0, "mean_return", means["estimate"])
    table.insert(1, "mean_return_t", means["statistic"])
    spread = np.where(Y.var(axis=0) > 0, Y.var(axis=0), np.nan)
    table = table.assign(r_squared=1 - np.mean(residuals**2, axis=0) / spread, periods=len(Y))
    slopes = (terms[column].to_numpy().reshape(-1, rank) for column in ("estimate", "std_error"))
    return [table, *(pd.DataFrame(values[:, 1:], index, names) for values in slopes)], error


def _program(X: Array, y: Array, names: list[str], step: str) -> Program:
    return Program(X[~np.isnan(y)], y[~np.isnan(y)], names=names, step=step)
