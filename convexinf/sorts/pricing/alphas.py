"""Each portfolio's alpha and loadings under a factor model."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from convexinf.data.alignment import Aligned, Rows
from convexinf.data.inputs import require_variation
from convexinf.errors import InputError
from convexinf.options import Array, Seed, check_int
from convexinf.plotting import finish, line_style, one_panel
from convexinf.programs import Program, Programs
from convexinf.results import Description, Result, frozen
from convexinf.solvers import Solver
from convexinf.sorts.panel.units import check_returns
from convexinf.sorts.pricing.errors import Errors
from convexinf.sorts.pricing.joint import JointAlphaTest, joint_test
from convexinf.sorts.regression import regress
from convexinf.text import count, display, label, listing, percent, plot_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SPARE_PERIODS = 10  # beyond the number of factors
_COLUMNS = ("mean_return", "mean_return_t", "alpha", "std_error", "statistic", "pvalue")
_LAST_COLUMNS = ("lower", "upper", "r_squared", "periods")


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
        How the standard errors of high minus low were computed.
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
    _dates: pd.Index

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each portfolio's mean return, and its alpha with the interval."""
        ax, table, places = one_panel(ax), self.table, np.arange(len(self.table))
        colors, level = [line_style(j)["color"] for j in range(2)], percent(1 - self.alpha)
        ax.plot(places - 0.12, table["mean_return"], "s", color=colors[1], label="Mean return")
        ax.plot(
            places + 0.12, table["alpha"], "o", color=colors[0], label=f"Alpha, {level} interval"
        )
        ax.vlines(places + 0.12, table["lower"], table["upper"], color=colors[0])
        ax.set_xticks(places, map(plot_label, table.index), rotation=90 * (len(table) > 12))
        ax.axhline(0, color="black", linewidth=0.6)
        ax.legend(fontsize="small", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
        title = f"Alphas against {listing(self.loadings.columns)}"
        return finish(ax, title=title, x="Portfolio", y="Return per period", legend=False)

    def _describe(self) -> Description:
        names, last, dates = listing(self.loadings.columns), self.table.iloc[-1], self._dates
        facts: list[tuple[str, object]] = [
            ("Periods", f"{self.rows}, from {label(dates[0])} to {label(dates[-1])}"),
            ("Units", "those of the returns, per period"),
            ("Standard errors", self.method),
        ]
        conclusion = (
            f"High minus low earns {display(last['mean_return'])} a period (t = "
            f"{last['mean_return_t']:.2f}), with an alpha of {display(last['alpha'])} (t = "
            f"{last['statistic']:.2f}, p = {last['pvalue']:.3g})."
        )
        if grs := self.grs:
            words = (
                f"F{grs.degrees_of_freedom} = {grs.statistic:.4g}; p = {grs.pvalue:.3g} by wild "
                f"bootstrap, {grs.f_pvalue:.3g} from the F distribution"
            )
            facts.append(("Gibbons-Ross-Shanken", words))
            conclusion += f" {grs._verdict()}"
        shown = self.table[["mean_return", "mean_return_t", "alpha", "statistic", "r_squared"]]
        ratios = (self.loadings / self.loading_errors).add_suffix("_t")
        both = pd.concat([self.loadings, ratios], axis=1)
        return Description(
            title=f"Alphas of the sorted portfolios against {names}",
            facts=facts,
            tables={
                "Mean returns and alphas, with t-ratios": shown.rename(
                    columns={"statistic": "alpha_t"}
                ),
                "Loadings, with t-ratios": both.iloc[
                    :, np.arange(both.shape[1]).reshape(2, -1).T.ravel()
                ],
            },
            conclusion=conclusion,
        )


def fit_alphas(
    aligned: Aligned,
    n_portfolios: int,
    errors: Errors,
    n_resamples: int,
    rng: Seed,
    solver: Solver | None,
) -> Alphas:
    """Regress aligned "returns" on "factors". Columns after `n_portfolios` are differences."""
    returns, factors = aligned.frames["returns"], aligned.frames["factors"]
    X, Y, names = factors.to_numpy(), returns.to_numpy(), list(factors.columns)
    check_int("The number of factors", len(names), 1, 100)
    require_variation("factors", factors)
    fitted = {
        name: _fit(X[known], y[known], names, errors, solver, f"alpha of {name}")
        for name, y, known in zip(returns.columns, Y.T, ~np.isnan(Y.T), strict=True)
    }
    found = {name: fit for name, fit in fitted.items() if fit is not None}
    if returns.columns[-1] not in found:
        raise InputError(
            f"factors must be linearly independent, and known in {len(names) + _SPARE_PERIODS} "
            f"sorted periods; received {listing(names)} in {returns.iloc[:, -1].count():,}."
        )
    index = pd.Index(returns.columns, name="portfolio")

    def by_portfolio(part: int) -> pd.DataFrame:
        return pd.DataFrame([fit[part] for fit in found.values()], list(found)).reindex(index)

    formed = returns.iloc[:, :n_portfolios].dropna(axis=1, how="all")
    complete = formed.notna().all(axis=1).to_numpy()
    grs = joint_test(formed.to_numpy()[complete], X[complete], errors.alpha, n_resamples, rng)
    notes = list(check_returns(formed, "factors", factors))
    if len(found) < len(fitted):
        lacking = listing(repr(name) for name in fitted if name not in found)
        notes.append(f"Portfolios {lacking} were formed in too few periods for an alpha.")
    if grs is None or not complete.all():
        notes.append(
            f"The joint test {'uses only' if grs else 'cannot be made from'} the "
            f"{count(int(complete.sum()), 'period')} in which every portfolio exists."
        )
    loadings = by_portfolio(1)
    taken = {name: f"loading {name}" for name in (*_COLUMNS, *_LAST_COLUMNS)}
    steps = {f"alpha of {name}": returns[name].to_numpy() for name in found}
    return Alphas(
        table=pd.concat([by_portfolio(0), loadings.rename(columns=taken)], axis=1),
        loadings=loadings,
        loading_errors=by_portfolio(2),
        grs=grs,
        method=found[returns.columns[-1]][3],
        alpha=errors.alpha,
        rows=aligned.rows,
        notes=tuple(notes),
        programs=Programs(
            {s: functools.partial(_program, X, y, names, s) for s, y in steps.items()}
        ),
        _dates=returns.index,
    )


def _fit(
    X: Array, y: Array, names: list[str], errors: Errors, solver: Solver | None, step: str
) -> tuple[Mapping[str, float], Mapping[str, float], Mapping[str, float], str] | None:
    """Return one portfolio's row of the table, its loadings and their errors, and the method."""
    if len(y) < len(names) + _SPARE_PERIODS:
        return None
    _, residuals, rank = regress(X, y[:, None], solver, step)
    if rank <= len(names):
        return None
    mean = errors.fit(["mean"], X[:, :0], y)[0].iloc[0]
    table, found = errors.fit([str(j) for j in range(rank)], X, y)
    r_squared = 1 - np.mean(residuals**2) / y.var() if y.var() else np.nan
    values = [mean["estimate"], mean["statistic"], *table.iloc[0], r_squared, len(y)]
    slopes = table.iloc[1:].set_axis(names)
    row = dict(zip((*_COLUMNS, *_LAST_COLUMNS), values, strict=True))
    return row, slopes["estimate"].to_dict(), slopes["std_error"].to_dict(), found.method


def _program(X: Array, y: Array, names: list[str], step: str) -> Program:
    return Program(X[~np.isnan(y)], y[~np.isnan(y)], names=names, step=step)
