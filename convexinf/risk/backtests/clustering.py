"""Statistics of whether breaches can be foreseen. Each is NaN for a sequence that cannot tell."""

from __future__ import annotations

import numpy as np

from convexinf.options import Array
from convexinf.risk.backtests.breaches import Breaches
from convexinf.risk.backtests.coverage import best_log_likelihood

_DQ_LAGS = 4
_MAX_SHAPE = 10.0  # evenly spaced breaches would send the Weibull shape to infinity


def independence(breaches: Breaches) -> Array:
    """Return the likelihood ratio of a Markov chain against independence.

    It needs transitions out of both states, and into both.
    """
    flags, n = breaches.flags, breaches.n - 1
    starts, ends = breaches.counts - flags[:, -1], breaches.counts - flags[:, 0]
    repeats = breaches.total(_earlier(breaches, 1))
    chain = best_log_likelihood(repeats, starts) + best_log_likelihood(ends - repeats, n - starts)
    ratio = np.maximum(2 * (chain - best_log_likelihood(ends, n)), 0.0)
    return np.where((starts % n == 0) | (ends % n == 0), np.nan, ratio)


def dynamic_quantile(breaches: Breaches, quantiles: Array, tail: float) -> tuple[Array, Array]:
    """Return the DQ statistic, and the cross-products of its regressors.

    It needs more rows than regressors.
    """
    n, width = breaches.n - _DQ_LAGS, _DQ_LAGS + 2
    if n <= width:
        return np.full(breaches.size, np.nan), np.zeros((breaches.size, width, width))
    # Centring and scaling leave the fit alone, and make the rank independent of units.
    level = quantiles[_DQ_LAGS:] - quantiles[_DQ_LAGS:].mean()
    level = level / level.std() if level.std() > 1e-12 * np.abs(quantiles).max() else 0 * level
    fitted, level = np.pad(np.ones(n, bool), _DQ_LAGS), np.pad(level, _DQ_LAGS)
    earlier = np.array([_earlier(breaches, lag) for lag in range(_DQ_LAGS + 1)])
    # Products of: the constant, the forecast, and the breach at lags 0 to 4. Only breaches add.
    products = np.zeros((width + 1, width + 1, breaches.size))
    products[0, 0], products[1, 1] = n, level @ level
    for lag in range(_DQ_LAGS + 1):
        row, j = breaches.positions + lag, lag + 2
        pairs = breaches.total(earlier[: _DQ_LAGS + 1 - lag] & fitted[row])
        products[j, j:] = products[j:, j] = pairs
        products[0, j] = products[j, 0] = pairs[0]
        products[1, j] = products[j, 1] = breaches.total(level[row])
    regressors = [0, 1, *range(3, width + 1)]
    scores = (products[2] - tail * products[0])[regressors].T
    gram = products[np.ix_(regressors, regressors)].T
    # The scores lie in the span of the regressors, so a tiny ridge gives the pseudo-inverse.
    coef = np.linalg.solve(gram + 1e-9 * np.eye(width), scores[:, :, None])[:, :, 0]
    return (coef * scores).sum(axis=1) / (tail * (1 - tail)), gram


def duration(breaches: Breaches) -> Array:
    """Return the likelihood ratio of Weibull against exponential waits between breaches.

    The waits before the first and after the last are censored. It needs two breaches.
    """
    rows, days = breaches.rows, breaches.positions + 1
    first = np.diff(rows, prepend=-1) > 0
    logs = np.log(np.where(first, days, np.diff(days, prepend=0)))
    # A breach in the first row has no wait before it, and one in the last row none after it.
    present = ~(first & (days == 1))
    last_wait = breaches.n - breaches.total(days * (np.diff(rows, append=breaches.size) > 0))
    last_log = np.log(np.maximum(last_wait, 1))
    testable = breaches.counts >= 2
    waits, log_sum = np.maximum(breaches.counts - 1, 1), breaches.total(logs * ~first)
    powers, last_powers = (
        np.array([there, there * x, there * x * x])
        for there, x in ((present, logs), ((last_wait > 0) | ~testable, last_log))
    )

    def profile(shape: Array) -> tuple[Array, Array]:
        """Give the log-likelihood at the best scale, and Newton's step in the shape."""
        sums = breaches.total(powers * np.exp(shape[rows] * logs))
        total, mean, square = sums + last_powers * np.exp(shape * last_log)
        mean, square = mean / total, square / total
        step = (1 / shape + log_sum / waits - mean) / (1 / shape**2 + square - mean**2)
        return waits * np.log(shape / total) + (shape - 1) * log_sum, step * testable

    shape = np.ones(breaches.size)
    exponential, step = profile(shape)
    weibull = exponential
    for _ in range(50):
        moved = np.clip(shape + step, shape / 2, _MAX_SHAPE)
        if np.abs(moved - shape).max() < 1e-4:
            break
        weibull, step = profile(shape := moved)
    return np.where(testable, np.maximum(2 * (weibull - exponential), 0.0), np.nan)


def _earlier(breaches: Breaches, lag: int) -> Array:
    """Flag each breach that has another `lag` rows before it."""
    before = breaches.positions - lag
    return np.asarray(breaches.flags[breaches.rows, before] & (before >= 0))
