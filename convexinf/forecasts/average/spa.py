"""Hansen's (2005) test of unconditional superior predictive ability."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
import pandas as pd

from convexinf.forecasts.average.options import block_length, follow_scheme, repeatable
from convexinf.forecasts.average.result import SPAResult
from convexinf.forecasts.inputs import find_benchmark, loss_differences, read_losses
from convexinf.forecasts.scores import Averages, overall_averages, typical_bias
from convexinf.options import Array, Missing, Recipe, Seed, check_size, default
from convexinf.resampling import Draws, Scheme, Stationary
from convexinf.resampling.long_run import cosine_terms, cosines_in_words, most_cosines
from convexinf.resampling.null import decided
from convexinf.resampling.options import ResamplingOptions
from convexinf.resampling.ratios import draw_t_ratios, normal_score
from convexinf.resampling.schemes import stationary_variance

_MIN_SPREAD = 1e-8  # of a difference with unit root mean square
_CELLS = 512  # arch draws one resample at a time, so this only sets batches of 256


def spa_test(
    losses: Any,
    *,
    benchmark: str | int,
    horizon: int = default(1),
    recipe: Recipe = default("calibrated"),
    scheme: Scheme | None = None,
    alpha: float = 0.05,
    n_resamples: int = 999,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool = False,
    missing: Missing = "raise",
) -> SPAResult:
    """Test for superior predictive ability (SPA): whether any rival beats a benchmark on average.

    With Y_j the loss of rival j minus the benchmark's, the null hypothesis is E[Y_j] >= 0 for all
    j, and the statistic is max(0, max_j -mean(Y_j) / se_j). The p-value allows for the search.

    Parameters
    ----------
    losses : table
        One row for each date and one column for each method. Smaller is better.
    benchmark : str or int
        A column's name, or its position from zero.
    horizon : int
        How many periods ahead the forecasts are, at most n / 4. By default what `forecast_losses`
        recorded, or else 1.

    Other Parameters
    ----------------
    recipe : {"calibrated", "paper"}
        "calibrated" finds each ratio as `diebold_mariano_test` does, puts it on the normal scale,
        and draws them jointly. "paper" is Hansen's stationary bootstrap, which estimates se_j again
        in every resample as `arch.bootstrap.SPA` does. It rejects a true null too often when the
        differences are persistent.
    scheme : Stationary or IID, optional
        The bootstrap of "paper", which passing one selects. By default blocks have an automatic
        mean length of at least `horizon`. Lengths are rounded.

    Returns
    -------
    SPAResult

    See Also
    --------
    model_confidence_set : Needs no benchmark.
    cspa_test : Whether any rival beats the benchmark in some state.

    References
    ----------
    Hansen, P. R. (2005). A test for superior predictive ability. Journal of Business & Economic
    Statistics 23, 365-380.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(500, 3))
    >>> losses = pd.DataFrame(noise + [5, 5, 4], columns=["usual", "alike", "new"])
    >>> ci.spa_test(losses, benchmark="usual", rng=0).rivals["beats"].to_dict()
    {'alike': False, 'new': True}
    """
    sample = read_losses(losses, horizon, missing)
    options = ResamplingOptions(
        alpha=alpha,
        n_resamples=n_resamples,
        recipe=recipe,
        scheme=scheme,
        rng=rng,
        n_jobs=n_jobs,
        progress=progress,
    )
    options, horizon = follow_scheme(options), sample.horizon
    position = find_benchmark(benchmark, sample.table.columns)
    differences = loss_differences(sample.table, position)
    values, scheme, variance = differences.values, None, "not needed"
    ratios, maxima, block = np.zeros(0), np.zeros((options.n_resamples, 3)), 1
    if options.recipe == "paper":
        ratios, maxima, block = _bootstrap(values, horizon, options)
        scheme, variance = Stationary(block), f"stationary bootstrap, mean block length {block}"
    elif differences.rivals:
        first, copies = differences.distinct()
        distinct = values[:, first]
        found = overall_averages(distinct, horizon, typical_bias(distinct, horizon))
        ratios, variance = found.score[copies], cosines_in_words(found.df)
        maxima, block = _draw_maxima(distinct, found, options), round(len(values) / found.df.min())
    lower, draws, upper = (Draws(column, scheme) for column in maxima.T)
    statistic = float(ratios.max(initial=0.0))
    pvalues = np.array([draws.pvalue(ratio) for ratio in ratios])
    strongest = pd.Series([0.0])
    if differences.rivals:
        strongest = pd.Series(values[:, ratios.argmax()], name=differences.rivals[ratios.argmax()])
    return SPAResult(
        **decided(statistic, draws, options.alpha),
        null=differences.null,
        benchmark=differences.benchmark,
        rivals=pd.DataFrame(
            {
                "mean_difference": values.mean(axis=0) * differences.scale,
                "statistic": ratios,
                "pvalue": pvalues,
                "beats": pvalues <= options.alpha,
            },
            index=pd.Index(differences.rivals, name="rival", dtype=object),
        ),
        pvalue_bounds=(lower.pvalue(statistic), upper.pvalue(statistic)),
        block_length=block,
        **sample.fields(options.recipe),
        notes=(*sample.doubts(position), *differences.notes()),
        _variance=variance,
        _strongest=strongest,
        _paper=functools.partial(_paper_pvalue, values, horizon, repeatable(options, "paper")),
    )


def _draw_maxima(values: Array, found: Averages, options: ResamplingOptions) -> Array:
    """Draw the largest score under the lower, consistent and upper centrings."""
    check_size("n_resamples and losses", 4 * options.n_resamples * values.shape[1])
    errors = cosine_terms(values, most_cosines(len(values))) * (found.std_error > 0)
    # Noisy standard errors make the scores less alike, and so raise their maximum.
    df = round(np.median(found.df))
    drawn = normal_score(draw_t_ratios(errors, df, options), df)
    shifts = _shifts(found.score, len(values))
    return np.column_stack([(drawn + shift).max(axis=1, initial=0.0) for shift in shifts])


def _paper_pvalue(values: Array, horizon: int, options: ResamplingOptions) -> float:
    ratios, maxima, _ = _bootstrap(values, horizon, options)
    return Draws(maxima[:, 1]).pvalue(ratios.max(initial=0.0))


def _shifts(ratios: Array, n: int) -> Array:
    """Give the null means of the ratios behind Hansen's lower, consistent and upper p-values."""
    hopeless = ratios < -math.sqrt(2 * math.log(math.log(n)))
    return np.stack([np.minimum(ratios, 0.0), ratios * hopeless, np.zeros(len(ratios))])


def _bootstrap(values: Array, horizon: int, options: ResamplingOptions) -> tuple[Array, Array, int]:
    """Return the ratios, the draws of their maximum and the block length."""
    check_size("losses", 10 * values.size)
    # A constant difference cannot be studentized, and its sign alone settles the matter.
    varies, ratios = values.std(axis=0) > _MIN_SPREAD, -values.mean(axis=0) / _MIN_SPREAD
    if not varies.any():
        return ratios, np.zeros((options.n_resamples, 3)), 1
    varying = values[:, varies]
    block = block_length(options.scheme or Stationary(), varying, horizon)
    ratios[varies] = -varying.mean(axis=0) / _std_error(varying, block)
    maxima = options.draw(functools.partial(_maxima, varying, block), cells=_CELLS)
    return ratios, maxima, block


def _maxima(differences: Array, block: int, size: int, rng: np.random.Generator) -> Array:
    """Draw the statistic under the lower, consistent and upper centrings."""
    from arch.bootstrap import StationaryBootstrap

    mean, error = differences.mean(axis=0), _std_error(differences, block)
    centres, maxima = mean + error * _shifts(-mean / error, len(differences)), []
    for (drawn,), _ in StationaryBootstrap(block, differences, seed=rng).bootstrap(size):
        own = _std_error(drawn, block)  # zero where a rival differs on few dates and none is drawn
        ratios = (centres - drawn.mean(axis=0)) / np.where(own > _MIN_SPREAD * error, own, error)
        maxima.append(ratios.max(axis=1, initial=0.0))
    return np.array(maxima)


def _std_error(differences: Array, block: int) -> Array:
    return np.sqrt(stationary_variance(differences, block)) / len(differences)
