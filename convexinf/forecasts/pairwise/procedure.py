"""Tests that two forecasts are equally good on average."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from convexinf.errors import warn
from convexinf.forecasts.inputs import MIN_ROWS, LossTable, at_horizon, read_losses
from convexinf.forecasts.losses import score_forecasts
from convexinf.forecasts.pairwise.result import PairwiseResult
from convexinf.forecasts.scores import Averages, overall_averages
from convexinf.options import (
    Array,
    Missing,
    Recipe,
    check_choice,
    check_probability,
    check_recipe,
    default,
)
from convexinf.resampling.covariance import newey_west_terms
from convexinf.resampling.null import KnownLaw, decided

FELL_BACK = "The autocovariances have no positive sum: Bartlett weights were used."
# Each alternative's null hypothesis, and what a rejection shows.
HYPOTHESES = {
    "two-sided": (
        "{rival} and {benchmark} have the same expected loss",
        "{rival} and {benchmark} differ in expected loss",
    ),
    "less": (
        "{rival} does not have a lower expected loss than {benchmark}",
        "{rival} beats {benchmark}",
    ),
    "greater": (
        "{benchmark} does not have a lower expected loss than {rival}",
        "{benchmark} beats {rival}",
    ),
}


def diebold_mariano_test(
    losses: Any,
    *,
    benchmark: str | int,
    horizon: int = default(1),
    alternative: str = "two-sided",
    recipe: Recipe = "calibrated",
    alpha: float = 0.05,
    missing: Missing = "raise",
) -> PairwiseResult:
    """Test whether two forecasts have the same expected loss (Diebold and Mariano, 1995).

    With d the rival's loss minus the benchmark's, the statistic is mean(d) over its standard error,
    so a positive one favours the benchmark.

    Parameters
    ----------
    losses : table
        One row for each date, and two columns. Smaller is better.
    benchmark : str or int
        A column's name, or its position from zero.
    horizon : int
        How many periods ahead the forecasts are, at most n / 4. By default what `forecast_losses`
        recorded, or else 1.
    alternative : {"two-sided", "less", "greater"}
        "less" is that the rival's expected loss is the lower, and "greater" that it is the higher.

    Other Parameters
    ----------------
    recipe : {"calibrated", "paper"}
        "calibrated" takes the variance from `resampling.long_run_variance`, and corrects it for
        skewness. "paper" is the test of Harvey, Leybourne and Newbold (1997), as in R's
        ``forecast::dm.test``: it sums ``horizon - 1`` autocovariances, with Bartlett's weights and
        a warning if their plain sum is not positive.

    Returns
    -------
    PairwiseResult

    See Also
    --------
    compare_forecasts : This test for each of several rivals, in one table.
    clark_west_test : For a benchmark that is nested in its rival.
    fluctuation_test : Whether the two differ at some time.

    References
    ----------
    Diebold, F. X. and Mariano, R. S. (1995). Comparing predictive accuracy. Journal of Business &
    Economic Statistics 13, 253-263.

    Harvey, D., Leybourne, S. and Newbold, P. (1997). Testing the equality of prediction mean
    squared errors. International Journal of Forecasting 13, 281-291.

    Examples
    --------
    >>> errors = np.random.default_rng(0).normal(size=(300, 2)) * [1.0, 0.7]
    >>> losses = pd.DataFrame(errors**2, columns=["old", "new"])
    >>> result = ci.diebold_mariano_test(losses, benchmark="old")
    >>> result.reject, result.mean_difference < 0
    (True, True)
    """
    check_choice("alternative", alternative, HYPOTHESES)
    pair = read_losses(losses, horizon, missing).pair(benchmark)
    result = compare_pair(pair, alternative, recipe, alpha)
    return dataclasses.replace(result, notes=pair.doubts() + result.notes)


def clark_west_test(
    outcome: Any,
    forecasts: Any,
    *,
    benchmark: str | int,
    horizon: int = default(1),
    recipe: Recipe = "calibrated",
    alpha: float = 0.05,
    missing: Missing = "raise",
) -> PairwiseResult:
    """Test whether a larger model adds anything to a benchmark nested in it (Clark and West, 2007).

    Estimating coefficients that are truly zero adds noise to the larger model's forecast r. With b
    the benchmark's, ``d = (y - r)^2 - (b - r)^2 - (y - b)^2`` takes that noise out, and the test is
    of E[d] >= 0. As everywhere here a positive statistic favours the benchmark, so its sign is the
    opposite of Clark and West's. A rejection shows that the extra terms carry information, not that
    the larger model's forecasts are more accurate.

    Parameters
    ----------
    outcome : series
        What was forecast.
    forecasts : table or mapping
        Two forecasts of its mean, dated by the period that is forecast. Either may be a
        `RollingFit`.
    benchmark : str or int
        The smaller model, by name or by position from zero.
    horizon : int
        How many periods ahead the forecasts are, at most n / 4. By default their own, or else 1.

    Other Parameters
    ----------------
    recipe : {"calibrated", "paper"}
        "calibrated" is as in `diebold_mariano_test`, with half of the fitted gain kept out of the
        variance. "paper" regresses d on a constant, with ``horizon - 1`` Newey-West lags and normal
        critical values.

    Returns
    -------
    PairwiseResult

    See Also
    --------
    forecast_table : This test for several rivals and horizons, with the out-of-sample R-squared.

    References
    ----------
    Clark, T. E. and West, K. D. (2007). Approximately normal tests for equal predictive accuracy in
    nested models. Journal of Econometrics 138, 291-311.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 400))
    >>> y, model = 0.5 * x + noise, ci.Model()
    >>> mean, line = model.rolling(None, y, window=99), model.rolling(x, y, window=99)
    >>> ci.clark_west_test(y, {"mean": mean, "line": line}, benchmark="mean").reject
    True
    """
    scored = score_forecasts(outcome, forecasts, "squared", None, None, missing, min_rows=MIN_ROWS)
    sample = at_horizon(scored.losses, scored.rows, horizon, scored.losses)
    pair = sample.pair(benchmark, "forecasts")
    noise = estimation_noise(scored.forecasts[pair.table.columns].to_numpy(), 0)
    adjusted = dataclasses.replace(pair, table=pair.table - noise)
    result = compare_pair(adjusted, "less", recipe, alpha, noise[:, 1:])
    return dataclasses.replace(
        result,
        null=f"{result.rival} adds no information to {result.benchmark}",
        notes=scored.notes + adjusted.doubts() + result.notes,
        _title="Clark-West test of nested forecasts",
        _finding=f"{result.rival} adds information to {result.benchmark}",
        _what="adjusted squared error",
        _nested=True,
    )


def estimation_noise(forecasts: Array, benchmark: int) -> Array:
    """Return each squared gap to the benchmark, which Clark and West take off the loss."""
    return np.square(forecasts - forecasts[:, [benchmark]])


def calibrated_averages(values: Array, horizon: int, noise: Array | None) -> Averages:
    """Average the differences. Those of nested forecasts come with their estimation `noise`."""
    if noise is None:
        return overall_averages(values, horizon)
    # A true gain is in proportion to the noise, and would pass for persistence. As in the
    # Giacomini-White test, half of the fitted part is kept out of the variance.
    usual = noise.mean(axis=0)
    fitted = values.mean(axis=0) * (noise - usual) / np.where(usual > 0, usual, 1.0)
    return overall_averages(values - fitted / 2, horizon)


def compare_pair(
    pair: LossTable, alternative: Any, recipe: Recipe, alpha: float, noise: Array | None = None
) -> PairwiseResult:
    """Test the mean of the second column of checked losses minus the first.

    `noise` marks a nested comparison, and has been taken off those losses.
    """
    recipe, alpha = check_recipe(recipe), check_probability("alpha", alpha, 0.5)
    names, values, scale, notes = pair.difference()
    paper, fell_back = textbook_averages(values, pair.horizon, noise)
    found = paper if recipe == "paper" else calibrated_averages(values, pair.horizon, noise)
    law = KnownLaw(found.df.item(), alternative)
    if recipe == "paper" and fell_back:
        notes += (warn(FELL_BACK),)
    lower, upper = (found.bound(side * special.ndtri(alpha / 2)).item() for side in (1, -1))
    null, finding = (text.format(**names) for text in HYPOTHESES[alternative])
    return PairwiseResult(
        **decided(found.ratio.item(), law, alpha, pair_pvalues(found, alternative)[0]),
        paper_pvalue=pair_pvalues(paper, alternative)[0],
        null=null,
        **names,
        mean_difference=found.estimate.item() * scale,
        std_error=found.std_error.item() * scale,
        interval=(lower * scale, upper * scale),
        freedom=law.df,
        alternative=alternative,
        **pair.fields(recipe),
        notes=notes,
        _differences=pd.Series(values[:, 0] * scale, pair.table.index),
        _title="Diebold-Mariano test of equal predictive ability",
        _finding=finding,
    )


def pair_pvalues(found: Averages, alternative: Any) -> list[float]:
    """Give the p-value of each mean difference. One that is zero on every date has 1."""
    differs = (found.estimate != 0) | (found.std_error != 0)
    tests = zip(found.ratio.tolist(), found.df.tolist(), differs, strict=True)
    return [KnownLaw(df, alternative).pvalue(ratio) if ok else 1.0 for ratio, df, ok in tests]


def textbook_averages(values: Array, horizon: int, noise: Array | None) -> tuple[Averages, bool]:
    """Give the means with Clark and West's standard errors, or Harvey, Leybourne and Newbold's.

    Also tell whether any plain sum of autocovariances was not positive, and so was not used.
    """
    nested = noise is not None
    (n, k), centred = values.shape, values - values.mean(axis=0)
    variance, fell_back = np.sum(newey_west_terms(centred, horizon - 1) ** 2, axis=0) / n, False
    if not nested:
        sums = [np.vecdot(centred[lag:].T, centred[: n - lag].T) / n for lag in range(horizon)]
        plain = 2 * np.sum(sums, axis=0) - sums[0]
        fell_back = bool(np.any((plain <= 0) & (variance > 1e-20)))
        variance = np.where(plain > 0, plain, variance)
    effective = n - 1 if nested else n + 1 - 2 * horizon + horizon * (horizon - 1) / n
    df = np.full(k, math.inf if nested else n - 1)
    return Averages(values.mean(axis=0), np.sqrt(variance / effective), df, np.zeros(k)), fell_back
