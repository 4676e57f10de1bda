"""The test that one distribution dominates another for every decision maker of a class."""

import math
from typing import Any

import numpy as np

from convexinf.dominance.pairs.difference import Comparison, compare, contact_band
from convexinf.dominance.pairs.request import Controls, Ends, Periods, Request, Sampling, Survey
from convexinf.dominance.pairs.result import shared_fields, with_warnings
from convexinf.dominance.pairs.samples import read_pair
from convexinf.dominance.plain.result import DominanceResult
from convexinf.errors import InputError, received
from convexinf.models import Model
from convexinf.options import Array, Missing, Recipe, Seed, check_choice, check_int, default
from convexinf.resampling import Scheme, Subsampling
from convexinf.resampling.options import ResamplingOptions
from convexinf.solvers.protocol import SolverSpec


def dominance_test(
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
    statistic: str = "integral",
    method: str | None = None,
    grid_points: int | None = None,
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
) -> DominanceResult:
    """Test the null hypothesis that x stochastically dominates y.

    With F_m(t) = mean((t - X)^(m-1) 1(X <= t)) / (m-1)!, the null is that D, F_m of x minus F_m of
    y, is nowhere positive on the support. The integral statistic is T sum(max(d, 0)^2 / h) over
    grid cells of width h on which D integrates to d. The sup statistic is sqrt(T) max(D, 0) at its
    largest grid point. T is n for paired samples, and n_x n_y / (n_x + n_y) otherwise.

    Parameters
    ----------
    x, y : series
        Outcomes, of which more is better.
    order : int
        m: 1 for all who prefer more, 2 for those who also dislike risk, and so on up to 20.
    support : (low, high), optional
        An end left as None is that of the pooled data. A `high` below the largest outcome restricts
        the null to that range, such as the poverty lines up to it.
    weights : (series, series), optional
        Survey weights for x and for y, none negative. They enter the means in F_m, and only their
        ratios within a sample matter.
    clusters, strata : (series, series), optional
        Labels of any type for x and for y. Resamples draw whole clusters within each stratum,
        with the rescaling of Rao and Wu (1988). Clusters are nested in strata, and without labels
        each row is one. Any half of these three pairs may be None.
    sampling : {"paired", "independent", "joint"}, optional
        Paired rows are aligned and resampled together, in blocks unless they have clusters or
        strata. Independent samples are resampled apart. Joint samples are two groups in one survey,
        whose strata and clusters are resampled together. By default samples that share a cluster
        are joint. Without clusters dated series are paired, and so are arrays of one length unless
        their weights differ.

    Returns
    -------
    DominanceResult
        A large p-value does not establish dominance.

    Other Parameters
    ----------------
    replicate_weights : (table, table), optional
        In place of clusters and strata: a full set of weights in each column. A draw is the sum of
        the replicates' deviations from the estimate, each times a normal multiplier.
    replicate_scale : float or (float, float), optional
        A variance is this times the sum of those squared deviations: 4/160 for the CPS. It is
        required with `replicate_weights`.
    missing_codes : float or list of float, optional
        Drop the rows whose outcome is one of these, such as 999999999.
    statistic : {"integral", "sup"}
        The first has more power against a broad violation, and the second against a narrow one.
    method : {"contact", "least-favourable", "subsampling"}, optional
        Where the critical value comes from: the bootstrap over the set where the curves nearly
        touch (Linton, Song and Whang, 2010), the bootstrap over the whole support, or subsamples
        (Linton, Maasoumi and Whang, 2005). By default "contact", unless `scheme` is `Subsampling`.
    scheme : Scheme, optional
        Replaces the bootstrap that `sampling` implies, or sets the length of the subsamples.
    grid_points : int, optional
        Look at D only at this many equally spaced points, and integrate by the trapezoid rule. By
        default 101 such points are joined with 101 pooled quantiles.
    horizon : int
        Compound one-period simple returns over every run of this many rows.
    units : {"percent", "decimal"}, optional
        Of those returns. Required with a horizon.
    overlap : int
        For outcomes that overlap already, the number of periods that each covers.
    covariates : table, optional
        Compare x and y net of their own fitted slopes on these. The intercepts stay in.
    y_covariates : table, optional
        Replaces `covariates` for y.
    model : Model, optional
        The regression, refitted in every resample with its tuning held. Least squares by default.
    n_resamples : int
        With subsampling, the most subsamples to use; if there are more, they are evenly spaced.
    recipe : {"calibrated", "paper"}
        "paper" takes the block length from x and y alone, without their difference, and omits the
        corrections for the spread that blocks and heavy weights lose, and for missed tails.

    See Also
    --------
    restricted_dominance_test : Shows dominance, since its null is that x does not dominate y.
    almost_dominance_test : Excuses extreme preferences.
    dominance_table : Both directions, for every pair of several samples.

    References
    ----------
    Linton, O., Song, K. and Whang, Y.-J. (2010). An improved bootstrap test of stochastic
    dominance. Journal of Econometrics 154, 186-202.

    Linton, O., Maasoumi, E. and Whang, Y.-J. (2005). Consistent testing for stochastic dominance
    under general sampling schemes. Review of Economic Studies 72, 735-765.

    Examples
    --------
    Those who dislike risk prefer the calmer of two returns with one mean.

    >>> calm, wild = np.random.default_rng(0).normal(0, [[1], [2]], (2, 500))
    >>> ci.dominance_test(wild, calm, order=2, rng=0).reject
    True
    >>> ci.dominance_test(calm, wild, order=2, rng=0).reject
    False
    """
    survey = Survey(sampling, weights, clusters, strata, replicate_weights, replicate_scale)
    controls = Controls(covariates, y_covariates, model, solver)
    request = Request(survey, Periods(horizon, units, overlap), controls, missing, missing_codes)
    method, scheme = check_method(statistic, method, scheme, survey)
    options = ResamplingOptions(
        alpha=alpha,
        n_resamples=n_resamples,
        recipe=recipe,
        scheme=scheme,
        rng=rng,
        n_jobs=n_jobs,
        progress=progress,
    )
    points = None if grid_points is None else check_int("grid_points", grid_points, 2, 100_000)
    comparison = compare(read_pair(x, y, request), order, support, options, points)
    result = judge_plain(comparison, statistic, method, trapezoid=points is not None)
    return with_warnings(result, comparison.pair, options)


def check_method(
    statistic: Any, method: Any, scheme: Scheme | None, survey: Survey
) -> tuple[str, Scheme | None]:
    """Check the statistic, and settle the method and the scheme, which can imply each other."""
    check_choice("statistic", statistic, ("integral", "sup"))
    check_choice("method", method, (None, "contact", "least-favourable", "subsampling"))
    if method == "subsampling" and scheme is None:
        scheme = Subsampling()
    subsampled = isinstance(scheme, Subsampling)
    if subsampled and survey.declared:
        raise InputError(
            "method must be a bootstrap with weights, clusters or strata; received 'subsampling'."
        )
    if method is not None and (method == "subsampling") != subsampled:
        raise InputError(
            "method='subsampling' and scheme=Subsampling(...) must go together; received "
            f"method={method!r} and scheme={received(scheme)}."
        )
    return method or ("subsampling" if subsampled else "contact"), scheme


def judge_plain(
    comparison: Comparison, form: str, method: str, *, trapezoid: bool = False
) -> DominanceResult:
    """Turn a resampled difference into the plain test."""
    widths, alpha = comparison.grid.widths, comparison.options.alpha
    if form == "sup" or trapezoid:
        estimate, draws = comparison.estimate.heights, comparison.draws.heights
        weights = (np.append(widths, 0) + np.append(0, widths)) / 2
    else:
        estimate, draws, weights = comparison.estimate.areas, comparison.draws.areas, 1 / widths
    sizes = [len(values) for values in comparison.pair.values]
    lengths, kept = sizes, np.ones(len(estimate), dtype=bool)
    if method == "contact":
        kept = estimate >= -contact_band(draws, comparison.pair.smaller_size)
    elif method == "subsampling":
        lengths = [s.length or 0 for s in comparison.schemes if isinstance(s, Subsampling)]
        if alpha * (len(draws) + 1) < 1 - 1e-9:
            raise InputError(
                f"Subsampling must give at least 1/alpha - 1 subsamples for a test at alpha="
                f"{alpha:g} to be able to reject; received {len(draws)}. Use shorter subsamples."
            )

    def measure(values: Array, where: Array | bool, rows: list[int]) -> Array:
        excess = np.maximum(values, 0)
        excess *= where
        n = comparison.pair.rate(rows)
        if form == "sup":
            return np.asarray(math.sqrt(n) * excess.max(axis=-1))
        return np.asarray(n * (np.square(excess, out=excess) @ weights))

    scale = _user_units(comparison, form)
    observed = scale * float(measure(estimate, True, sizes))
    fields = shared_fields(comparison, observed, scale * measure(draws, kept, lengths), "dominates")
    return DominanceResult(**fields, form=form, method=method, notes=comparison.notes)


def _user_units(comparison: Comparison, form: str) -> float:
    width, order = comparison.support.width, comparison.order
    power = order - 1 if form == "sup" else 2 * order - 1
    if abs(power * math.log10(width)) > 200:
        raise InputError(
            f"x and y must be in units in which a statistic of order {order} fits a float; "
            f"received a range of {width:g}. Rescale them."
        )
    return width**power
