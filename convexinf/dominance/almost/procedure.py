"""The test that one prospect dominates another for all but those with extreme preferences."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from convexinf.dominance.almost.conditions import Components, lower_bound
from convexinf.dominance.pairs.curves import check_order
from convexinf.dominance.pairs.difference import Comparison, compare
from convexinf.dominance.pairs.result import PairResult, shared_fields
from convexinf.dominance.pairs.samples import Sampling, read_pair
from convexinf.errors import InputError, received, warn
from convexinf.options import (
    Missing,
    Recipe,
    Seed,
    check_choice,
    check_probability,
    check_recipe,
    check_resamples,
)
from convexinf.resampling import Draws, Scheme, Subsampling
from convexinf.results import Description, frozen
from convexinf.text import display, percent

if TYPE_CHECKING:
    from convexinf.models import Model
    from convexinf.solvers.protocol import SolverSpec

_TAIL_REACH = 2.0  # how far past the maximum to look, in distances from the 95th percentile to it


@frozen
class AlmostDominanceResult(PairResult):
    """The outcome of `almost_dominance_test`.

    It has the fields of `DominanceResult` except `form` and `method`, and these.

    Attributes
    ----------
    epsilon : float
    lower_bound : float
        The lower confidence bound for the violation ratio at level 1 - alpha, in steps of 0.005 and
        at most 0.495.
    components : Series
        The area condition and each end condition in standard errors. Positive values speak against
        the null.
    aggregate : str
    power : int
    support_sensitive : bool
        Whether a rejection on the sample's range would vanish on a plausibly wider support.
    """

    epsilon: float
    lower_bound: float
    components: pd.Series
    aggregate: str
    power: int
    support_sensitive: bool

    def _describe(self) -> Description:
        facts = self._test_facts()
        if self.recipe == "calibrated":  # the recentring is estimated from the same draws
            facts[-1] = ("p-value", str(facts[-1][1]).replace("error", "error at least"))
        facts += [
            self._ratio_fact(),
            (f"Lower bound ({percent(1 - self.alpha)})", self.lower_bound),
        ]
        if self.order > 1:
            parts = "; ".join(f"{name} {value:.3g}" for name, value in self.components.items())
            facts.append(("Components", f"{parts} ({self.aggregate}, power {self.power})"))
        return Description(
            title="Test of almost stochastic dominance",
            facts=[*facts, *self._sample_facts()],
            tables=self._tables(),
            conclusion=self._verdict(),
        )


def almost_dominance_test(
    x: Any,
    y: Any,
    *,
    order: int = 1,
    epsilon: float = 0.05,
    sampling: Sampling | None = None,
    aggregate: str = "max",
    power: int = 1,
    scheme: Scheme | None = None,
    support: tuple[float | None, float | None] | None = None,
    horizon: int = 1,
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
    sampling : {"paired", "independent"}, optional
        As in `dominance_test`.
    aggregate : {"max", "sum"}
    power : {1, 2}
        The statistic is the largest, or the sum, of the positive parts raised to this power.
    scheme : Scheme, optional
        Replaces the bootstrap that `sampling` implies.
    support : (low, high), optional
        An end left as None is that of the pooled data. From order 2 on `high` is part of the
        hypothesis, so state it if you can.
    horizon, units, overlap, covariates, y_covariates, model
        As in `dominance_test`.
    alpha : float
    n_resamples : int
    recipe : {"calibrated", "paper"}
        "calibrated" moves the estimate onto the null before resampling, and restores the variance
        that blocks lose. "paper" classifies the grid's cells by one threshold.
    rng : int, SeedSequence or Generator, optional
    solver : str or Solver, optional
        For the regression.
    n_jobs : int, optional
    progress : bool
    missing : {"raise", "drop"}

    Returns
    -------
    AlmostDominanceResult
        A large p-value does not establish almost dominance: test the other direction too.
    """
    order, recipe, epsilon = check_order(order), check_recipe(recipe), check_almost(epsilon, scheme)
    n_resamples, alpha = check_resamples(n_resamples, alpha)
    check_choice("aggregate", aggregate, ("max", "sum"))
    power = check_choice("power", power, (1, 2))
    pair = read_pair(
        x,
        y,
        sampling=sampling,
        horizon=horizon,
        units=units,
        overlap=overlap,
        covariates=covariates,
        y_covariates=y_covariates,
        model=model,
        solver=solver,
        missing=missing,
    )
    comparison = compare(
        pair,
        order=order,
        support=support,
        scheme=scheme,
        n_resamples=n_resamples,
        recipe=recipe,
        rng=rng,
        n_jobs=n_jobs,
        progress=progress,
    )
    result = judge_almost(comparison, epsilon, alpha, aggregate, power)
    for note in result.notes:
        warn(note)
    return result


def check_almost(epsilon: Any, scheme: Scheme | None) -> float:
    """Require a tolerated ratio, and a scheme that the almost test can use."""
    if isinstance(scheme, Subsampling):
        raise InputError(
            "scheme must be a bootstrap for the test of almost dominance, such as IID() or "
            f"Stationary(); received {received(scheme)}."
        )
    return check_probability("epsilon", epsilon, 0.5)


def judge_almost(
    comparison: Comparison, epsilon: float, alpha: float, aggregate: str = "max", power: int = 1
) -> AlmostDominanceResult:
    """Turn a resampled difference into the almost test."""
    components = Components(comparison)
    scores, statistic, draws = components.test(epsilon, aggregate, power)
    fields = shared_fields(comparison, statistic, draws, alpha, epsilon)
    doubt = []
    if comparison.order > 1 and not comparison.support.stated and fields["pvalue"] <= alpha:
        doubt = _doubt_support(comparison, epsilon, alpha, aggregate, power)
    names = ["area", *(f"end of order {j}" for j in range(2, comparison.order + 1))]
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


def _doubt_support(
    comparison: Comparison, epsilon: float, alpha: float, aggregate: str, power: int
) -> list[str]:
    """Repeat the test on a wider support, since a sample's maximum falls short of a long tail's."""
    support, pair = comparison.support, comparison.pair
    percentile = np.quantile(support.to_unit(np.concatenate(pair.values)), 0.95)
    reach = _TAIL_REACH * (1 - float(percentile))
    if math.isclose(reach, 0, abs_tol=1e-9):
        return []
    _, statistic, draws = Components(comparison, reach).test(epsilon, aggregate, power)
    pvalue = Draws(draws).pvalue(statistic)
    if pvalue <= alpha:
        return []
    return [
        f"The rejection that {pair.names[0]} almost dominates {pair.names[1]} depends on taking "
        f"the largest observation, {display(support.high)}, as the end of the support: up to "
        f"{display(support.high + reach * support.width)} the p-value is about {pvalue:.2g}. With "
        "a long upper tail this default rejects too often. State the range with support=."
    ]
