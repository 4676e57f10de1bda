"""The test that one distribution dominates another for all but extreme preferences."""

from typing import Any

import numpy as np
import pandas as pd

from convexinf.dominance.almost.calibrated import tail_reach
from convexinf.dominance.almost.conditions import Components, lower_bound
from convexinf.dominance.almost.result import AlmostDominanceResult
from convexinf.dominance.pairs.difference import Comparison, compare
from convexinf.dominance.pairs.request import Controls, Ends, Periods, Request, Sampling, Survey
from convexinf.dominance.pairs.resampler import require_bootstrap
from convexinf.dominance.pairs.result import shared_fields, with_warnings
from convexinf.dominance.pairs.samples import read_pair
from convexinf.models import Model
from convexinf.options import (
    Missing,
    Recipe,
    Seed,
    check_choice,
    check_probability,
    default,
    warn_unused,
)
from convexinf.resampling import Draws, Scheme
from convexinf.resampling.options import ResamplingOptions
from convexinf.solvers.protocol import SolverSpec
from convexinf.text import display

_DOUBTED_REACH = 2.0  # past the maximum, in distances from the 95th percentile to it


def almost_dominance_test(
    x: Any,
    y: Any,
    *,
    epsilon: float = 0.05,
    order: int = 1,
    support: Ends = None,
    weights: Any = None,
    clusters: Any = None,
    strata: Any = None,
    replicate_weights: Any = None,
    replicate_scale: Any = None,
    sampling: Sampling | None = None,
    scheme: Scheme | None = None,
    aggregate: str = "max",
    power: int = 1,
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
) -> AlmostDominanceResult:
    """Test the null hypothesis that x almost dominates y (Bae, 2023).

    With D as in `violation_ratio`, the null is that the integral of ``max(D, 0) - epsilon |D|`` is
    not positive, and that no difference of order 2 to m is positive at the support's upper end. At
    order 2 that says x's mean is at least y's. Each of these m components is divided by its
    bootstrap standard deviation, and the statistic aggregates their positive parts.

    Parameters
    ----------
    x, y : series
        Outcomes, of which more is better.
    order : int
        m, from 1 to 20.
    epsilon : float
        The largest violation ratio that the null allows, between 0 and 0.5.
    support : (low, high), optional
        An end left as None is that of the pooled data. From order 2 on `high` is part of the
        hypothesis, so state it if you can. If you do not, the default recipe tests up to a point
        past the largest outcome, by 1.5 times its distance from the eleventh largest.

    Returns
    -------
    AlmostDominanceResult
        With the violation `ratio` and its `lower_bound`.

    Other Parameters
    ----------------
    aggregate : {"max", "sum"}
        Whether the statistic is the largest of the positive parts, or their sum.
    power : {1, 2}
        What each part is first raised to.
    recipe : {"calibrated", "paper"}
        "calibrated" moves the estimate onto the null before resampling, and restores the variance
        that blocks and missed tails lose. "paper" classifies the grid's cells by one threshold.
    weights, clusters, strata, replicate_weights, replicate_scale, sampling, missing_codes
        As in `dominance_test`.
    scheme, horizon, units, overlap, covariates, y_covariates, model
        As in `dominance_test`. The scheme must be a bootstrap.

    See Also
    --------
    violation_ratio : The ratio alone.
    dominance_test : The test for an epsilon of zero.

    References
    ----------
    Bae, W. (2023). Testing for almost stochastic dominance with applications to investment decision
    making. Master's thesis, Seoul National University.

    Leshno, M. and Levy, H. (2002). Preferred by "all" and preferred by "most" decision makers:
    almost stochastic dominance. Management Science 48, 1074-1085.

    Examples
    --------
    >>> x, y = np.random.default_rng(0).uniform([[-0.1], [0]], [[2.5], [1]], (2, 2000))
    >>> ci.dominance_test(x, y, statistic="sup", rng=0).reject  # x can lose, and y cannot
    True
    >>> ci.almost_dominance_test(x, y, epsilon=0.05, rng=0).reject
    False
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
    epsilon = check_almost(epsilon, scheme)
    check_choice("aggregate", aggregate, ("max", "sum"))
    power = check_choice("power", power, (1, 2))
    comparison = compare(read_pair(x, y, request), order, support, options, tails=True)
    result = judge_almost(comparison, epsilon, aggregate, power)
    unused = {"aggregate": aggregate} if order == 1 else {}
    notes = warn_unused(almost_dominance_test, "at order 1, which has one condition", **unused)
    return with_warnings(result, comparison.pair, options, *notes)


def check_almost(epsilon: Any, scheme: Scheme | None) -> float:
    """Require a tolerated ratio, and a scheme that the almost test can use."""
    require_bootstrap(scheme, "almost")
    return check_probability("epsilon", epsilon, 0.5)


def judge_almost(
    comparison: Comparison, epsilon: float, aggregate: str = "max", power: int = 1
) -> AlmostDominanceResult:
    """Turn a resampled difference into the almost test."""
    support, options = comparison.support, comparison.options
    pooled = support.to_unit(np.concatenate(comparison.pair.values))
    open_ended = comparison.order > 1 and not support.stated
    reach = tail_reach(pooled) if open_ended and options.recipe == "calibrated" else 0.0
    reach = reach if reach > support.rounding else 0.0
    components = Components(comparison, reach)
    scores, statistic, draws = components.test(epsilon, aggregate, power)
    fields = shared_fields(
        comparison, statistic, draws, "almost dominates", f" with epsilon {epsilon:g}"
    )
    bound = lower_bound(components, options.alpha)
    if reach and bound:  # if x has the lower mean, the shorter support has the lower ratio
        bound = min(bound, lower_bound(Components(comparison), options.alpha))
    upper_end, doubt = support.high + reach * support.width, []
    further = _DOUBTED_REACH * (1 - float(np.quantile(pooled, 0.95)))
    if open_ended and fields["pvalue"] <= options.alpha and further > reach + 1e-9:
        _, wider, wider_draws = Components(comparison, further).test(epsilon, aggregate, power)
        if (pvalue := Draws(wider_draws).pvalue(wider)) > options.alpha:
            doubt = [
                f"The rejection that {' almost dominates '.join(comparison.pair.names)} depends on "
                f"taking {display(upper_end)} as the end of the support: up to "
                f"{display(support.high + further * support.width)} the p-value is about "
                f"{pvalue:.2g}. No sample shows where a long tail ends. State the range with "
                "support=."
            ]
    names = ["area", *(f"end of order {j}" for j in range(2, comparison.order + 1))]
    return AlmostDominanceResult(
        **fields,
        epsilon=epsilon,
        lower_bound=bound,
        components=pd.Series(scores, index=names, name="component"),
        aggregate=aggregate,
        power=power,
        upper_end=upper_end,
        support_sensitive=bool(doubt),
        notes=(*comparison.notes, *doubt),
    )
