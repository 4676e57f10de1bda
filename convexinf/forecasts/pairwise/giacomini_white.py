"""The test that two forecasts are equally good in every state."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd

from convexinf.errors import warn
from convexinf.forecasts.pairwise.result import GiacominiWhiteResult
from convexinf.forecasts.scores import overall_averages
from convexinf.forecasts.states import States, midranks, read_comparison
from convexinf.options import (
    Array,
    Missing,
    Recipe,
    check_probability,
    check_recipe,
    check_size,
    default,
)
from convexinf.programs import Program, Programs
from convexinf.resampling import long_run_covariance
from convexinf.resampling.null import KnownLaw, decided
from convexinf.solvers import solve
from convexinf.solvers.least_squares.direct import basis_of
from convexinf.solvers.protocol import SolverSpec

_STEP = "loss difference on the state"


def giacomini_white_test(
    losses: Any,
    state: Any,
    *,
    benchmark: str | int,
    horizon: int = default(1),
    recipe: Recipe = "calibrated",
    alpha: float = 0.05,
    solver: SolverSpec = None,
    missing: Missing = "raise",
) -> GiacominiWhiteResult:
    """Test whether two forecasts are equally good given the state (Giacomini and White, 2006).

    With d the rival's loss minus the benchmark's, and g a constant and the state variables, the
    null hypothesis is E[g d] = 0. The statistic is a quadratic form in the means of g d, compared
    with chi-squared. It has no direction: `cspa_test` says who wins and where.

    Parameters
    ----------
    losses : table
        One row for each date, and two columns. Smaller is better.
    state : series, or table of up to three columns
        It must be known when each forecast is made: nothing is lagged for you. Text, boolean and
        categorical columns are categories, each with at least 10 rows.
    benchmark : str or int
        A column's name, or its position from zero.
    horizon : int
        How many periods ahead the forecasts are, at most n / 4. By default what `forecast_losses`
        recorded, or else 1.

    Other Parameters
    ----------------
    recipe : {"calibrated", "paper"}
        "calibrated" makes g from the ranks of numeric states, finds the combination of g d that is
        furthest from zero, and squares its score as `diebold_mariano_test` finds it. "paper" uses
        the states themselves and the uncentred Newey-West covariance with ``horizon - 1`` lags.
    solver : str or Solver, optional
        Solves the regression of d on the state, which describes the difference.

    Returns
    -------
    GiacominiWhiteResult

    See Also
    --------
    cspa_test : Whether any rival beats the benchmark in some state, and in which.

    References
    ----------
    Giacomini, R. and White, H. (2006). Tests of conditional predictive ability. Econometrica 74,
    1545-1578.

    Examples
    --------
    >>> stress, a, b = np.random.default_rng(0).normal(size=(3, 300))
    >>> losses = pd.DataFrame({"calm": 5 + a + stress / 2, "wild": 5 + b})
    >>> ci.giacomini_white_test(losses, stress, benchmark="calm").reject
    True
    """
    recipe, alpha = check_recipe(recipe), check_probability("alpha", alpha, 0.5)
    sample, states = read_comparison(losses, state, None, horizon, missing)
    pair, horizon = sample.pair(benchmark), sample.horizon
    names, column, scale, notes = pair.difference()
    values = column[:, 0]
    columns = _columns(states)
    paper, paper_law = _published(values, columns.to_numpy(), horizon)
    statistic, law = paper, paper_law
    if recipe != "paper":
        statistic, law = _calibrated(values, columns.to_numpy(), horizon)
    build = functools.partial(
        Program, columns.to_numpy(), values * scale, names=list(columns), step=_STEP
    )
    line = solve(build(), solver=solver)
    return GiacominiWhiteResult(
        **decided(statistic, law, alpha),
        paper_pvalue=paper_law.pvalue(paper),
        null="{rival} and {benchmark} have the same expected loss ".format(**names)
        + states.scope(states.inside).replace("any", "every", 1),
        **names,
        mean_difference=float(values.mean() * scale),
        coefficients=pd.Series(
            [line.intercept, *line.coef],
            pd.Index(["intercept", *columns], name="term"),
            name="estimate",
        ),
        benchmark_share=float(np.mean(line.intercept + columns.to_numpy() @ line.coef > 0)),
        **pair.fields(recipe),
        notes=(*pair.doubts(), *map(warn, states.cautions(states.inside)), *notes),
        programs=Programs({_STEP: build}),
        _differences=pd.Series(values * scale, pair.table.index),
    )


def _columns(states: States) -> pd.DataFrame:
    """Give each numeric state, and an indicator of each category but the first."""
    states.require_common_categories(states.inside)
    columns = {}
    for name, labels, values in zip(states.names, states.categories, states.values.T, strict=True):
        if labels is None:
            columns[name] = values
            continue
        codes = np.unique(values.astype(int))
        check_size("state", 16 * len(codes) * (len(values) + len(codes)))
        columns |= {f"{name}[{labels[k]}]": 1.0 * (values == k) for k in codes[1:]}
    return pd.DataFrame(columns, index=range(len(states.values)))


def _published(values: Array, columns: Array, horizon: int) -> tuple[float, KnownLaw]:
    moments = basis_of(columns) * values[:, None]
    covariance = long_run_covariance(moments, lags=horizon - 1, center=False)
    weights, law = _best_combination(moments, covariance)
    return float(weights @ moments.sum(axis=0)), law


def _calibrated(values: Array, columns: Array, horizon: int) -> tuple[float, KnownLaw]:
    """Score the combination of the moments that stands furthest from zero, as one series."""
    basis = basis_of(midranks(columns))
    moments, fitted = basis * values[:, None], basis @ (basis.T @ values)
    weights, law = _best_combination(moments, moments.T @ moments)
    # A variance that holds all of the fitted signal costs power, and one that holds none of it
    # rejects too often. Like a likelihood ratio, this lies halfway.
    signal = fitted * (basis @ weights)
    series = moments @ weights - (signal - signal.mean()) / 2
    if not series.any():
        return 0.0, law
    return overall_averages(series[:, None] / np.abs(series).max(), horizon).score.item() ** 2, law


def _best_combination(moments: Array, covariance: Array) -> tuple[Array, KnownLaw]:
    """Return the inverse covariance times the means, and the law of their quadratic form."""
    sizes, directions = np.linalg.eigh(covariance)
    kept = sizes > 1e-10 * sizes[-1]
    weights = directions[:, kept] @ (moments.mean(axis=0) @ directions[:, kept] / sizes[kept])
    return weights, KnownLaw(max(int(kept.sum()), 1), "chi-squared")
