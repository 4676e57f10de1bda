"""The test that can show dominance, over a range inside the support."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from convexinf.dominance.pairs.curves import Support, curve_terms, fill_ends, support_between
from convexinf.dominance.pairs.difference import Comparison, compare
from convexinf.dominance.pairs.precision import shape, without_skewness
from convexinf.dominance.pairs.replicates import Replicates
from convexinf.dominance.pairs.request import Controls, Ends, Periods, Request, Sampling, Survey
from convexinf.dominance.pairs.resampler import require_bootstrap
from convexinf.dominance.pairs.result import shared_fields, with_warnings
from convexinf.dominance.pairs.samples import Samples, read_pair
from convexinf.dominance.restricted.result import RestrictedDominanceResult
from convexinf.errors import InputError
from convexinf.models import Model
from convexinf.options import Array, Missing, Recipe, Seed, check_int, default
from convexinf.resampling import Draws, Scheme, Stationary
from convexinf.resampling.null import KnownLaw
from convexinf.resampling.options import ResamplingOptions
from convexinf.resampling.ratios import normal_score
from convexinf.solvers.protocol import SolverSpec

_TAIL = 0.1  # left out at an end that is not stated
_SHAPE_POINTS = 21


def restricted_dominance_test(
    x: Any,
    y: Any,
    *,
    order: int = 1,
    support: Ends = None,
    weights: Any = None,
    clusters: Any = None,
    strata: Any = None,
    replicate_weights: Any = None,
    replicate_scale: Any = None,
    sampling: Sampling | None = None,
    scheme: Scheme | None = None,
    horizon: int = default(1),
    units: str | None = None,
    overlap: int = 1,
    covariates: Any = None,
    y_covariates: Any = None,
    model: Model | None = None,
    alpha: float = 0.05,
    n_resamples: int = 999,
    recipe: Recipe = "calibrated",
    rng: Seed = None,
    solver: SolverSpec = None,
    n_jobs: int | None = None,
    progress: bool = False,
    missing: Missing = "raise",
    missing_codes: Any = None,
) -> RestrictedDominanceResult:
    """Show that x dominates y over a range: the null hypothesis is that it does not.

    With D as in `dominance_test`, the null is that D is zero or positive somewhere in `support`.
    The statistic is the smallest t-ratio of -D on a grid over that range, with bootstrap errors,
    and its critical value is the normal's one-sided one (Davidson and Duclos, 2013).

    Parameters
    ----------
    x, y : series
        Outcomes, of which more is better.
    order : {1, 2, 3}
        For incomes, these compare FGT(0), FGT(1) or FGT(2) at every poverty line in the range.
    support : (low, high), optional
        The range, chosen before seeing the data. An end left as None is the 10th or the 90th
        percentile of the pooled samples, without any heap at their extremes. It lies further out
        if the other end is stated in that tail.

    Returns
    -------
    RestrictedDominanceResult
        Its `dominated_range` is the widest part of the range over which dominance is shown.

    Other Parameters
    ----------------
    recipe : {"calibrated", "paper"}
        "calibrated" corrects each t-ratio for skewness and for its degrees of freedom, and turns it
        into a normal score. "paper" takes the t-ratios as they are.
    weights, clusters, strata, replicate_weights, replicate_scale, sampling, missing_codes
        As in `dominance_test`.
    scheme, horizon, units, overlap, covariates, y_covariates, model
        As in `dominance_test`. The scheme must be a bootstrap.

    See Also
    --------
    dominance_test : Has dominance as its null.
    dominance_table : Ranks several samples, with ``restricted=True``.

    References
    ----------
    Davidson, R. and Duclos, J.-Y. (2013). Testing for restricted stochastic dominance. Econometric
    Reviews 32, 84-125. doi:10.1080/07474938.2012.690332

    Examples
    --------
    >>> after, before = np.random.default_rng(0).lognormal([[10.3], [10]], 0.6, (2, 1000))
    >>> result = ci.restricted_dominance_test(after, before, support=(10_000, 30_000), rng=0)
    >>> result.reject, result.dominated_range
    (True, (10000.0, 30000.0))
    """
    survey = Survey(sampling, weights, clusters, strata, replicate_weights, replicate_scale)
    controls = Controls(covariates, y_covariates, model, solver)
    request = Request(survey, Periods(horizon, units, overlap), controls, missing, missing_codes)
    options = ResamplingOptions(
        alpha=alpha,
        n_resamples=n_resamples,
        recipe=recipe,
        scheme=scheme,
        rng=rng,
        n_jobs=n_jobs,
        progress=progress,
    )
    check_restricted(order, scheme)
    pair = read_pair(x, y, request)
    comparison = compare(pair, order, inner_range([pair], support), options, tails=True)
    return with_warnings(judge_restricted(comparison), pair, options)


def check_restricted(order: Any, scheme: Scheme | None) -> None:
    """Require an order and a scheme that the restricted test can use."""
    check_int("order", order, 1, 3)
    require_bootstrap(scheme, "restricted")


def inner_range(pairs: Sequence[Samples], stated: Any) -> Support:
    """Complete the range, from the pooled percentiles of all the samples, each counted once."""
    each = {
        n: (v, d.shares)
        for p in pairs
        for n, v, d in zip(p.names, p.values, p.designs, strict=True)
    }
    values, shares = map(np.concatenate, zip(*each.values(), strict=True))
    low, high = fill_ends(stated, -np.inf, np.inf)
    # The curves meet at the extremes, so a heap of zeros or a top code must not be an end.
    if (inner := (values.min() < values) & (values < values.max())).any():
        values, shares = values[inner], shares[inner]
    # An end that is stated far out in a tail still leaves half of that tail to compare.
    tail = min(_TAIL, np.average((low <= values) & (values <= high), weights=shares) / 2)
    central = np.quantile(values, [tail, 1 - tail], weights=shares, method="inverted_cdf")
    first, last = fill_ends(stated, *central)
    if not first < last:
        raise InputError(
            f"support must be a range from low to high; received {first:.10g} to {last:.10g}. An "
            "end that is not stated is a percentile, so state both if the outcomes are tied."
        )
    return support_between(first, last, stated, pairs, restricted=True)


def judge_restricted(comparison: Comparison) -> RestrictedDominanceResult:
    """Turn a resampled difference into the test, and find where dominance is shown."""
    support, alpha, law = comparison.support, comparison.options.alpha, KnownLaw(tail="greater")
    points, draws = support.from_unit(comparison.grid.points), comparison.draws.heights
    errors = np.sqrt(np.square(draws).mean(axis=0)).clip(min=1e-100)
    paper = comparison.options.recipe == "paper"
    scores = -comparison.estimate.heights / errors if paper else _scores(comparison, errors)
    fields = shared_fields(comparison, float(scores.min()), law, "does not dominate")
    # The range is chosen after seeing the data, so it must pass at all its points at once.
    uniform = Draws((-draws / errors).max(axis=1)).critical_value(alpha)
    shown = scores > max(uniform, law.critical_value(alpha))
    return RestrictedDominanceResult(
        **fields,
        dominated_range=fields["support"] if fields["pvalue"] <= alpha else _widest(points, shown),
        weakest=float(points[scores.argmin()]),
        notes=comparison.notes,
    )


def _scores(comparison: Comparison, errors: Array) -> Array:
    """Return the normal quantile that matches each point's p-value."""
    pair, points = comparison.pair, comparison.grid.points
    probed = np.linspace(0, len(points) - 1, _SHAPE_POINTS).astype(int)
    found = [_probe(comparison, *at) for at in zip(points[probed], errors[probed], strict=True)]
    skewness, noise, least = (np.interp(range(len(points)), probed, v) for v in np.transpose(found))
    noise += 1 / comparison.options.n_resamples
    for scheme, design in zip(comparison.schemes, pair.designs, strict=True):
        if isinstance(scheme, Stationary):  # a variance from blocks of b rows has n / b degrees
            noise += ((scheme.block_length or 1) - 1) / design.n_units / 2
    corrected = without_skewness(-comparison.estimate.heights / np.maximum(errors, least), skewness)
    return normal_score(corrected, 1 / noise) + 0.0  # the sum turns -0.0 into 0.0


def _probe(comparison: Comparison, point: float, error: float) -> tuple[float, float, float]:
    """Return the skewness of the difference at one point, its 1 / df, and its least error."""
    pair, point = comparison.pair, point + comparison.grid.tolerance
    x, y = (
        curve_terms(comparison.support.to_unit(v), point, comparison.order) for v in pair.values
    )
    first, second = (design.shares for design in pair.designs)
    x, y = x - first @ x, y - second @ y
    hidden = isinstance(comparison.schemes[0], Stationary | Replicates)
    found = shape({0: x, 1: -y}, pair, error * hidden)
    # A small sample with few rows in a tail looks precise, but equal shares have equal variances.
    pooled = (first @ x**2) * (second @ second) + (second @ y**2) * (first @ first)
    known = comparison.order == 1 and pair.sampling == "independent"
    return found.skewness, 1 / found.df, math.sqrt(pooled) * known


def _widest(points: Array, shown: Array) -> tuple[float, float] | None:
    """Return the ends of the widest unbroken run of points that are shown."""
    edges = np.flatnonzero(np.diff(shown, prepend=False, append=False)).reshape(-1, 2)
    runs = [(float(points[start]), float(points[stop - 1])) for start, stop in edges]
    return max(runs, key=lambda run: run[1] - run[0], default=None)
