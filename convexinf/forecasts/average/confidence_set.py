"""The model confidence set of Hansen, Lunde and Nason (2011)."""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from convexinf.forecasts.average.options import block_length, follow_scheme, repeatable
from convexinf.forecasts.average.result import ModelConfidenceSet
from convexinf.forecasts.inputs import ROUNDING, LossTable, read_losses
from convexinf.forecasts.scores import overall_averages, typical_bias
from convexinf.options import (
    Array,
    Missing,
    Recipe,
    Seed,
    check_rng,
    check_size,
    default,
    warn_unused,
)
from convexinf.resampling import Scheme
from convexinf.resampling.long_run import cosine_terms, most_cosines
from convexinf.resampling.options import ResamplingOptions
from convexinf.resampling.ratios import draw_largest_pairs

_CELLS = 2**16  # of the pairs that are scored at once, which then stay in cache


def model_confidence_set(
    losses: Any,
    *,
    horizon: int = default(1),
    recipe: Recipe = default("calibrated"),
    scheme: Scheme | None = None,
    alpha: float = 0.05,
    n_resamples: int = 999,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool = False,
    missing: Missing = "raise",
) -> ModelConfidenceSet:
    """Find the model confidence set (MCS): the methods that could have the lowest expected loss.

    Each round tests that the remaining methods are equally good, by the largest standardized mean
    difference between any two, and removes the worse of those two. A method's p-value is the
    largest met up to its removal. The set holds those above `alpha`, and contains all the best
    methods with probability at least 1 - alpha.

    Parameters
    ----------
    losses : table
        One row for each date and one column for each method. Smaller is better.
    horizon : int
        How many periods ahead the forecasts are, at most n / 4. By default what `forecast_losses`
        recorded, or else 1.

    Other Parameters
    ----------------
    recipe : {"calibrated", "paper"}
        "calibrated" scores each pair as `diebold_mariano_test` does, and draws the scores jointly.
        "paper" runs `arch.bootstrap.MCS` with its range statistic, in one process.
    scheme : Stationary or IID, optional
        The bootstrap of "paper", which passing one selects. By default blocks have a mean length
        of sqrt(n), as in arch, or of `horizon` if that is longer.

    Returns
    -------
    ModelConfidenceSet

    See Also
    --------
    spa_test : Tests one benchmark against all the others.
    superior_set : The methods that could be best in every state.

    References
    ----------
    Hansen, P. R., Lunde, A. and Nason, J. M. (2011). The model confidence set. Econometrica 79,
    453-497.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(500, 3))
    >>> losses = pd.DataFrame(noise - noise.mean(0) + [5, 5.05, 6], columns=["a", "b", "poor"])
    >>> ci.model_confidence_set(losses, rng=0).included
    ['a', 'b']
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
    options = follow_scheme(options)
    result = confidence_set(sample, options)
    notes = sample.doubts(int(result.methods["mean_loss"].argmin()))
    if options.recipe == "paper":
        notes += warn_unused(model_confidence_set, "with recipe='paper'", n_jobs=n_jobs)
    return dataclasses.replace(result, notes=notes + result.notes, _prints_paper=True)


def confidence_set(sample: LossTable, options: ResamplingOptions) -> ModelConfidenceSet:
    """Run the elimination on checked losses."""
    names, values = sample.table.columns, sample.table.to_numpy()
    run = functools.partial(set_pvalues, values, sample.horizon)
    pvalues, twins = run(options)
    methods = pd.DataFrame(
        {"mean_loss": values.mean(axis=0), "pvalue": pvalues, "included": pvalues > options.alpha},
        names.rename("method"),
    )
    return ModelConfidenceSet(
        included=list(names[methods["included"]]),
        methods=methods,
        alpha=options.alpha,
        **sample.fields(options.recipe),
        notes=tuple(
            f"{name} is identical to {twin}, and shares its p-value."
            for name, twin in zip(names, names[twins], strict=True)
            if name != twin
        ),
        _losses=sample.table,
        _paper=functools.partial(run, repeatable(options, "paper")),
    )


def set_pvalues(losses: Array, horizon: int, options: ResamplingOptions) -> tuple[Array, Array]:
    """Return each column's p-value, and the position of the first column that equals it."""
    k, paper = losses.shape[1], options.recipe == "paper"
    check_size("losses", (3 * options.n_resamples if paper else 100) * k * k)
    series = np.ascontiguousarray(losses.T) / (np.abs(losses).max() or 1.0)
    twins, trailing = _settled(series)
    tested = np.flatnonzero((twins == np.arange(k)) & ~trailing)
    pvalues = 1.0 * ~trailing
    if len(tested) > 1:
        pvalues[tested] = (_by_arch if paper else _by_scores)(series[tested], horizon, options)
    # No number of draws can show a p-value of zero.
    return np.maximum(pvalues[twins], 1 / (options.n_resamples + 1)), twins


def _settled(series: Array) -> tuple[Array, Array]:
    """Find the rows that copy an earlier one, or trail another by a constant: they need no test."""
    twins, trailing = np.arange(len(series)), np.zeros(len(series), dtype=bool)
    for i, own in enumerate(series[:-1]):
        gaps, later = series[i + 1 :] - own, slice(i + 1, None)
        high, low = gaps.max(axis=1), gaps.min(axis=1)
        size = np.maximum(high, -low)
        same = size <= ROUNDING * np.abs(own).max()
        constant = (high - low <= 1e-9 * size) & ~same
        twins[later][same] = twins[i]
        trailing[later] |= constant & (low > 0)
        trailing[i] |= np.any(constant & (high < 0))
    return twins, trailing


def _by_scores(series: Array, horizon: int, options: ResamplingOptions) -> Array:
    (k, n), scores, dfs = series.shape, [], []
    first, second = np.triu_indices(k, 1)
    # A few pairs, spread over the ranks of the mean losses, show what is typical.
    ranked, some = series[series.mean(axis=1).argsort()], slice(None, None, len(first) // 100 + 1)
    least_bias = typical_bias((ranked[second[some]] - ranked[first[some]]).T, horizon)
    step = _CELLS // n + 1
    for part in (slice(i, i + step) for i in range(0, len(first), step)):
        gaps = series[second[part]] - series[first[part]]
        gaps /= np.abs(gaps).max(axis=1, keepdims=True)
        found = overall_averages(gaps.T, horizon, least_bias)
        scores.append(found.score)
        dfs.append(found.df)
    order, largest = _elimination(np.concatenate(scores), first, second)
    df = round(np.median(np.concatenate(dfs)))
    errors = cosine_terms((series[order] - series[order[-1]]).T, most_cosines(n))
    ratios = -special.stdtrit(df, special.ndtr(-largest))
    reached = np.sum(draw_largest_pairs(errors, df, options) >= ratios, axis=0)
    pvalues = np.ones(k)
    pvalues[order[:-1]] = np.maximum.accumulate((reached + 1) / (options.n_resamples + 1))
    return pvalues


def _elimination(scores: Array, first: Array, second: Array) -> tuple[list[int], Array]:
    """Order the methods as they leave, with the largest score among those left at each step."""
    ranking = np.argsort(-np.abs(scores), kind="stable")
    worse, better = np.where(scores > 0, [first, second], [second, first])[:, ranking].tolist()
    gone: dict[int, float] = {}
    for loser, winner, score in zip(worse, better, np.abs(scores)[ranking].tolist(), strict=True):
        if loser not in gone and winner not in gone:
            gone[loser], best = score, winner
    return [*gone, best], np.array(list(gone.values()))


def _by_arch(series: Array, horizon: int, options: ResamplingOptions) -> Array:
    from arch.bootstrap import MCS

    block = max(math.isqrt(series.shape[1]), horizon)
    if options.scheme is not None:
        block = block_length(options.scheme, (series[1:] - series[0]).T, horizon)
    peer = MCS(series.T, options.alpha, options.n_resamples, block, seed=check_rng(options.rng))
    peer.compute()
    return np.asarray(peer.pvalues["Pvalue"].sort_index())
