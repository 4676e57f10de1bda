"""Statistics of the number of breaches. Likelihoods are sums of logs, and cannot underflow."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import betainc, gammaln, xlog1py, xlogy

from convexinf.options import Array


def binomial_masses(n: int, tau: float) -> Array:
    """Return the probabilities of 0 to n hits."""
    k = np.arange(n + 1)
    ways = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
    return np.exp(ways + _log_likelihood(k, n, tau))


def exact_pvalues(masses: Array, surprise: Array) -> Array:
    """For each count, sum the probabilities of the counts that are at least as surprising."""
    order = np.argsort(-surprise)
    reached = np.searchsorted(-surprise[order], -surprise + 1e-7 * np.abs(surprise), side="right")
    return np.asarray(np.minimum(np.cumsum(masses[order])[reached - 1] / masses.sum(), 1.0))


def published_pvalue(hits: int, n: int, tau: float) -> float:
    """Return B(max(n tau - e, 0)) + 1 - B(n tau + e), where e = |hits - n tau|."""
    masses, gap = binomial_masses(n, tau), abs(hits - n * tau)
    low, high = (math.floor(max(n * tau + side * gap, 0) + 1e-9) for side in (-1, 1))
    return min(1.0, float((masses[: low + 1].sum() + masses[high + 1 :].sum()) / masses.sum()))


def traffic_light(breaches: int, n: int, tail: float, inflation: float = 1.0) -> str:
    """Return the Basel zone of a count whose variance is `inflation` times the binomial's."""
    level = betainc((n - breaches) / inflation, (breaches + 1) / inflation, 1 - tail)
    # With very few expected, even no breach at all has a cumulative probability above 95%.
    if breaches == 0 or level < 0.95:
        return "green"
    return "yellow" if level < 0.9999 else "red"


def kupiec(hits: Array, n: int, tau: float) -> Array:
    """Return the likelihood ratio of the observed rate against tau, for each count."""
    return np.maximum(2 * (best_log_likelihood(hits, n) - _log_likelihood(hits, n, tau)), 0.0)


def _log_likelihood(hits: Array, n: Array | int, rate: Array | float) -> Array:
    return xlogy(hits, rate) + xlog1py(n - hits, -rate)


def best_log_likelihood(hits: Array, n: Array | int) -> Array:
    """Return the Bernoulli log-likelihood at the observed rate."""
    return _log_likelihood(hits, n, hits / np.maximum(n, 1))
