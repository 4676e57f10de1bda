"""The test that one distribution of income is at least as equal as another."""

import math
from typing import Any

import numpy as np
import pandas as pd

from convexinf.dominance.lorenz.curves import SHARES, STEPS, LorenzComparison, compare_lorenz
from convexinf.dominance.lorenz.result import LorenzDominanceResult
from convexinf.dominance.pairs.difference import contact_band
from convexinf.dominance.pairs.request import Request, Sampling, Survey
from convexinf.dominance.pairs.resampler import require_bootstrap
from convexinf.dominance.pairs.result import sample_fields, with_warnings
from convexinf.dominance.pairs.samples import read_pair
from convexinf.options import Array, Missing, Recipe, Seed, check_choice
from convexinf.resampling import Scheme
from convexinf.resampling.options import ResamplingOptions


def lorenz_dominance_test(
    x: Any,
    y: Any,
    *,
    weights: Any = None,
    clusters: Any = None,
    strata: Any = None,
    replicate_weights: Any = None,
    replicate_scale: Any = None,
    sampling: Sampling | None = None,
    scheme: Scheme | None = None,
    statistic: str = "integral",
    alpha: float = 0.05,
    n_resamples: int = 999,
    recipe: Recipe = "calibrated",
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool = False,
    missing: Missing = "raise",
    missing_codes: Any = None,
) -> LorenzDominanceResult:
    """Test the null hypothesis that x is at least as equal as y.

    The Lorenz curve L(p) is the share of the total that the poorest fraction p holds. With G(p)
    equal to L of y minus L of x, the null is that G is nowhere positive (Barrett, Donald and
    Bhattacharya, 2014). The statistic is sqrt(T) times the integral, or the largest value, of
    max(G, 0) on 500 equal steps of p, with T as in `dominance_test`.

    Parameters
    ----------
    x, y : series
        Incomes, each in any unit. Zeros and negative values are allowed if the mean is positive.
    weights, clusters, strata, sampling
        As in `dominance_test`.

    Returns
    -------
    LorenzDominanceResult
        With both curves and both Gini coefficients.

    Other Parameters
    ----------------
    statistic : {"integral", "sup"}
        The integral of the violation, or its largest value.
    recipe : {"calibrated", "paper"}
        "calibrated" resamples only where the curves nearly touch, and has the corrections of
        `dominance_test`. "paper" resamples at every p, with no correction.
    replicate_weights, replicate_scale, scheme, missing_codes
        As in `dominance_test`. The scheme must be a bootstrap.

    See Also
    --------
    welfare_indices : Gini, Theil and Atkinson indices, with intervals.
    dominance_table : Both directions, with ``lorenz=True``.

    References
    ----------
    Barrett, G. F., Donald, S. G. and Bhattacharya, D. (2014). Consistent nonparametric tests for
    Lorenz dominance. Journal of Business & Economic Statistics 32, 1-13.

    Examples
    --------
    >>> x, y = np.random.default_rng(0).lognormal(0, [[0.8], [0.5]], (2, 500))
    >>> result = ci.lorenz_dominance_test(x, y, rng=0)
    >>> result.reject, result.gini[0] > result.gini[1]
    (True, True)
    """
    options = ResamplingOptions(
        alpha=alpha,
        n_resamples=n_resamples,
        recipe=recipe,
        scheme=scheme,
        rng=rng,
        n_jobs=n_jobs,
        progress=progress,
    )
    check_lorenz(statistic, scheme)
    survey = Survey(sampling, weights, clusters, strata, replicate_weights, replicate_scale)
    pair = read_pair(x, y, Request(survey, missing=missing, missing_codes=missing_codes))
    return with_warnings(judge_lorenz(compare_lorenz(pair, options), statistic), pair, options)


def check_lorenz(statistic: Any, scheme: Scheme | None) -> None:
    """Require a statistic and a scheme that the Lorenz test can use."""
    check_choice("statistic", statistic, ("integral", "sup"))
    require_bootstrap(scheme, "Lorenz")


def judge_lorenz(comparison: LorenzComparison, form: str) -> LorenzDominanceResult:
    """Turn a resampled gap into the test."""
    pair, options, gap = comparison.pair, comparison.options, comparison.gap
    moves, kept = comparison.draws, np.ones(len(gap), dtype=bool)
    if options.recipe == "calibrated":
        # A sample that missed a tail looks too equal, which in x only favours the null.
        moves = moves + comparison.tails[1]
        kept = gap >= -contact_band(moves, pair.smaller_size)
    scale = math.sqrt(pair.rate(list(map(len, pair.values))))

    def measure(values: Array) -> Array:
        excess = np.maximum(values[..., kept], 0)
        return scale * (excess.max(-1, initial=0) if form == "sup" else excess.sum(-1) / STEPS)

    observed, drawn = float(measure(gap)), measure(moves)
    draws = np.full(len(comparison.failed), max(observed, drawn.max()))
    draws[~comparison.failed] = drawn
    x, y = comparison.curves
    curves = {
        "x": x,
        "y": y,
        "difference": 0 - gap,
        "difference_std_error": comparison.draws.std(0),
    }
    contrasts = np.array([[1, 0, 1], [0, 1, -1]])
    gini = {
        "estimate": comparison.ginis @ contrasts,
        "std_error": (comparison.gini_draws @ contrasts).std(axis=0),
    }
    return LorenzDominanceResult(
        **sample_fields(pair, options, comparison.schemes, observed, draws),
        null=f"{pair.names[0]} is at least as equal as {pair.names[1]}",
        ratio=float(np.maximum(gap, 0).sum() / np.abs(gap).sum()) if gap.any() else math.nan,
        form=form,
        gini=(float(comparison.ginis[0]), float(comparison.ginis[1])),
        table=pd.DataFrame(gini, index=[*pair.names, " - ".join(pair.names)]),
        curves=pd.DataFrame(curves, index=pd.Index(SHARES, name="population_share")),
        notes=comparison.notes,
    )
