"""Statistics of hit sequences. Likelihoods are sums of logarithms, so they cannot underflow."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import bdtr, gammaln, xlog1py, xlogy

from convexinf.options import Array

DQ_LAGS = 4


def binomial_masses(n: int, tau: float) -> Array:
    """Return the probabilities of 0 to n hits."""
    k = np.arange(n + 1)
    ways = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
    return np.exp(ways + _log_likelihood(k, n, tau))


def binomial_pvalue(hits: int, n: int, tau: float) -> float:
    """Sum the probabilities of the counts that are no more likely than this one."""
    masses = binomial_masses(n, tau)
    return min(1.0, float(masses[masses <= masses[hits] * (1 + 1e-7)].sum() / masses.sum()))


def published_pvalue(hits: int, n: int, tau: float) -> float:
    """Return B(max(n tau - e, 0)) + 1 - B(n tau + e), where e = |hits - n tau|."""
    masses, gap = binomial_masses(n, tau), abs(hits - n * tau)
    low, high = (math.floor(max(n * tau + side * gap, 0) + 1e-9) for side in (-1, 1))
    return min(1.0, float((masses[: low + 1].sum() + masses[high + 1 :].sum()) / masses.sum()))


def traffic_light(hits: int, n: int, tau: float) -> str:
    """Return the Basel zone of the count, in whichever tail tau lies."""
    breaches = hits if tau <= 0.5 else n - hits
    # With very few expected, even no breach at all has a cumulative probability above 95%.
    level = bdtr(breaches, n, min(tau, 1 - tau)) if breaches else 0.0
    return "green" if level < 0.95 else "yellow" if level < 0.9999 else "red"


def kupiec(hits: Array, n: int, tau: float) -> Array:
    """Return the likelihood ratio of the observed rate against tau, for each count."""
    return np.maximum(2 * (_best_log_likelihood(hits, n) - _log_likelihood(hits, n, tau)), 0.0)


def independence(hits: Array) -> Array:
    """Return the likelihood ratio of a Markov chain against independence, for each row.

    It is NaN where the transitions never leave one state, or never enter one.
    """
    before, after = hits[:, :-1], hits[:, 1:]
    n, starts, ends = before.shape[1], before.sum(axis=1), after.sum(axis=1)
    repeats = (before & after).sum(axis=1)
    chain = _best_log_likelihood(repeats, starts) + _best_log_likelihood(ends - repeats, n - starts)
    ratio = np.maximum(2 * (chain - _best_log_likelihood(ends, n)), 0.0)
    return np.where((starts % n == 0) | (ends % n == 0), np.nan, ratio)


def dynamic_quantile(hits: Array, quantiles: Array, tau: float) -> tuple[Array, Array]:
    """Return the DQ statistic of each row of hits, and the rank of its regressors.

    The statistic is NaN unless there are more observations than regressors.
    """
    n, width = hits.shape[1] - DQ_LAGS, DQ_LAGS + 2
    if n <= width:
        return np.full(len(hits), np.nan), np.full(len(hits), width)
    # Centring and scaling leave the fit alone, and make the rank independent of units.
    level = quantiles[DQ_LAGS:] - quantiles[DQ_LAGS:].mean()
    varies = level.std() > 1e-12 * np.abs(quantiles).max()
    design = np.empty((len(hits), width, n))
    design[:, 0], design[:, 1] = 1.0, level / level.std() if varies else 0.0
    for lag in range(1, DQ_LAGS + 1):
        design[:, lag + 1] = hits[:, DQ_LAGS - lag : -lag]
    sizes, axes = np.linalg.eigh(design @ design.transpose(0, 2, 1))
    kept = sizes > 1e-11 * n
    scores = (axes.transpose(0, 2, 1) @ (design @ (hits[:, DQ_LAGS:, None] - tau)))[:, :, 0]
    explained = (scores**2 / np.where(kept, sizes, np.inf)).sum(axis=1)
    return explained / (tau * (1 - tau)), kept.sum(axis=1)


def _log_likelihood(hits: Array, n: Array | int, rate: Array | float) -> Array:
    return xlogy(hits, rate) + xlog1py(n - hits, -rate)


def _best_log_likelihood(hits: Array, n: Array | int) -> Array:
    return _log_likelihood(hits, n, hits / np.maximum(n, 1))
