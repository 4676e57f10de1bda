"""The test that one prospect dominates another for all but those with extreme preferences."""

import math
from typing import Any

import numpy as np
import pandas as pd

from convexinf.dominance.almost.conditions import Components, lower_bound
from convexinf.dominance.almost.result import AlmostDominanceResult
from convexinf.dominance.pairs.difference import Comparison, compare
from convexinf.dominance.pairs.resampler import require_bootstrap
from convexinf.dominance.pairs.result import shared_fields, with_warnings
from convexinf.dominance.pairs.samples import read_pair
from convexinf.dominance.pairs.settings import Settings, takes_settings
from convexinf.options import check_choice, check_probability
from convexinf.resampling import Draws, Scheme
from convexinf.text import display

_TAIL_REACH = 2.0  # how far past the maximum to look, in distances from the 95th percentile to it


@takes_settings()
def almost_dominance_test(
    x: Any, y: Any, *, epsilon: float = 0.05, aggregate: str = "max", power: int = 1, **shared: Any
) -> AlmostDominanceResult:
    """Test the null hypothesis that x almost dominates y (Bae, 2023).

    With D as in `violation_ratio`, the null is that the integral of max(D, 0) - epsilon |D| is not
    positive, and that no difference of order 2 to m is positive at the support's upper end. At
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
    aggregate : {"max", "sum"}
    power : {1, 2}
        The statistic is the largest, or the sum, of the positive parts raised to this power.
    support : (low, high), optional
        An end left as None is that of the pooled data. From order 2 on `high` is part of the
        hypothesis, so state it if you can.
    recipe : {"calibrated", "paper"}
        "calibrated" moves the estimate onto the null before resampling, and restores the variance
        that blocks lose. "paper" classifies the grid's cells by one threshold.
    weights, clusters, strata
        As in `dominance_test`.
    sampling, scheme, horizon, units, overlap, covariates, y_covariates, model
        As in `dominance_test`. The scheme must be a bootstrap.
    alpha, n_resamples, rng, solver, n_jobs, progress, missing
        As in `dominance_test`.

    Returns
    -------
    AlmostDominanceResult
        A large p-value does not establish almost dominance: test the other direction too.
    """
    settings = Settings(**shared)
    epsilon = check_almost(epsilon, settings.scheme)
    check_choice("aggregate", aggregate, ("max", "sum"))
    power = check_choice("power", power, (1, 2))
    comparison = compare(read_pair(x, y, settings), settings)
    result = judge_almost(comparison, epsilon, aggregate, power)
    return with_warnings(result, comparison.pair, settings)


def check_almost(epsilon: Any, scheme: Scheme | None) -> float:
    """Require a tolerated ratio, and a scheme that the almost test can use."""
    require_bootstrap(scheme, "almost")
    return check_probability("epsilon", epsilon, 0.5)


def judge_almost(
    comparison: Comparison, epsilon: float, aggregate: str = "max", power: int = 1
) -> AlmostDominanceResult:
    """Turn a resampled difference into the almost test."""
    components = Components(comparison)
    order, alpha = comparison.settings.order, comparison.settings.alpha
    scores, statistic, draws = components.test(epsilon, aggregate, power)
    fields = shared_fields(comparison, statistic, draws, epsilon)
    doubt = []
    if order > 1 and not comparison.support.stated and fields["pvalue"] <= alpha:
        doubt = _doubt_support(comparison, epsilon, aggregate, power)
    names = ["area", *(f"end of order {j}" for j in range(2, order + 1))]
    return AlmostDominanceResult(
        **fields,
        epsilon=epsilon,
        lower_bound=lower_bound(components, alpha),
        components=pd.Series(scores, index=names, name="component"),
        aggregate=aggregate,
        power=power,
        support_sensitive=bool(doubt),
        notes=(*comparison.notes, *doubt),
    )


def _doubt_support(comparison: Comparison, epsilon: float, aggregate: str, power: int) -> list[str]:
    """Repeat the test on a wider support, since a sample's maximum falls short of a long tail's."""
    support, pair = comparison.support, comparison.pair
    percentile = np.quantile(support.to_unit(np.concatenate(pair.values)), 0.95)
    reach = _TAIL_REACH * (1 - float(percentile))
    if math.isclose(reach, 0, abs_tol=1e-9):
        return []
    _, statistic, draws = Components(comparison, reach).test(epsilon, aggregate, power)
    pvalue = Draws(draws).pvalue(statistic)
    if pvalue <= comparison.settings.alpha:
        return []
    return [
        f"The rejection that {pair.names[0]} almost dominates {pair.names[1]} depends on taking "
        f"the largest observation, {display(support.high)}, as the end of the support: up to "
        f"{display(support.high + reach * support.width)} the p-value is about {pvalue:.2g}. With "
        "a long upper tail this default rejects too often. State the range with support=."
    ]
