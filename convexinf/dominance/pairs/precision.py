"""The standard error of a smooth statistic of several samples, and the shape of its t-ratio.

Both come from parts: what each unit, or each replicate, adds to the statistic's error.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from convexinf.deferred import special
from convexinf.dominance.pairs.replicates import Replicates
from convexinf.dominance.pairs.samples import Samples
from convexinf.options import Array
from convexinf.resampling import Scheme
from convexinf.resampling.clusters import total_variance


def std_error(parts: Mapping[int, Array], schemes: Sequence[Scheme], sampling: str) -> float:
    """Return the standard error of a sum over samples, given each one's parts by its position."""
    variance = 0.0
    for k, part in _by_draw(parts, sampling).items():
        if isinstance(scheme := schemes[k], Replicates):
            variance += scheme.scale * float(part @ part)
        else:
            variance += total_variance(scheme, part)
    return math.sqrt(variance)


class Shape(NamedTuple):
    """How a t-ratio departs from the normal, when a few units make most of its variance.

    Attributes
    ----------
    skewness : float
        Of the estimate.
    df : float
        One more than the effective number of units in the variance.
    widening : float
        What the standard error must be multiplied by, since heavy units shrink their own parts.
    """

    skewness: float
    df: float
    widening: float

    def reach(self, probability: float) -> tuple[float, float]:
        """Return the standard errors below and above an estimate that leave so much in each tail.

        A sample that misses the long tail has both too low an estimate and too low an error. So
        that side gains the Cornish-Fisher term for a t-ratio, twice over, since such a sample also
        shows too little skewness.
        """
        quantile = -float(special.stdtrit(self.df, probability))
        term = self.skewness * (2 * quantile**2 + 1) / 3
        return self.widening * (quantile - min(term, 0)), self.widening * (quantile + max(term, 0))


def without_skewness(ratios: Array, skewness: Array) -> Array:
    """Invert `Shape.reach`: give the quantile at which an upper limit is `ratios` errors away."""
    long = np.maximum(skewness, 0)
    rest = ratios - long / 3
    return np.asarray(2 * rest / (1 + np.sqrt(1 + 8 / 3 * long * np.maximum(rest, 0))))


def shape(influences: Mapping[int, Array], samples: Samples, error: float = 0.0) -> Shape:
    """Measure the shape, given each row's influence in the samples at some positions.

    In a time series, or with replicates, pass the standard `error`. Its design effect tells how
    many rows move as one.
    """
    designs = samples.designs

    def centred(parts: Mapping[int, Array]) -> Array:
        each = ((designs[k].clusters, v) for k, v in _by_draw(parts, samples.sampling).items())
        return np.concatenate([strata.centred(part) if strata else part for strata, part in each])

    totals = {k: designs[k].totals(influence) for k, influence in influences.items()}
    every = centred({k: total / (1 - designs[k].leverage) for k, total in totals.items()})
    if not (length := float(np.linalg.norm(every))) > 0:
        return Shape(0.0, math.inf, 1.0)
    every /= length
    squares = np.square(every)
    seen = max(float(np.linalg.norm(centred(totals))), 1e-3 * length)
    replicates = designs[next(iter(influences))].replicates
    together = min(max(error / seen, 1) ** 2, 1 / (squares @ squares))
    df = min(
        1 + 1 / (together * squares @ squares), replicates.number - 1 if replicates else np.inf
    )
    return Shape(float(squares @ every) * math.sqrt(together), float(df), max(length / seen, 1.0))


def _by_draw(parts: Mapping[int, Array], sampling: str) -> Mapping[int, Array]:
    """Add up the parts of samples that are drawn together."""
    if sampling == "independent":
        return parts
    return {next(iter(parts)): np.sum(list(parts.values()), axis=0)}
