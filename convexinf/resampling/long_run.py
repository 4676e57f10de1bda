"""The one long-run variance, by equal-weighted cosines (Lazarus, Lewis, Stock and Watson, 2018).

The first v coefficients of a series' cosine transform, after the constant, are nearly independent
copies of sqrt(n) times the error of its mean. Their mean square is the long-run variance, which is
never negative, and a t-ratio has v degrees of freedom.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from convexinf.data.inputs import as_array
from convexinf.deferred import fft
from convexinf.errors import InputError
from convexinf.options import Array, check_flag, check_int, check_size
from convexinf.resampling.covariance import newey_west_terms
from convexinf.text import count

_HORIZONS_PER_COSINE = 2.5
_AMPLE = 60  # degrees of freedom beyond which a t-test gains almost no power
_STUDENT = 2.4  # the square of a 5% critical value of t is about exp(2.4 / v) times the normal's
_TEMPERATURE = 0.05  # of the soft minimum, in log squared length of the interval
_SLOW_SHARES = np.array([0.8, 0.6, 0.45, 0.3, 0.2, 0.12, 0.07, 0.04, 0.02, 0.01])
_WHITE, _AUTOREGRESSIVE, _MIXED = 0.7, 0.1, 0.2  # the prior on the three kinds of spectrum


@dataclass(frozen=True, eq=False)
class LongRunVariance:
    """The means of k series with their sampling errors.

    Attributes
    ----------
    mean : array of shape (k,)
    variance : array of shape (k,)
        The long-run variances: n times the variance of each mean.
    df : array of shape (k,)
        The degrees of freedom of each t-ratio.
    errors : array of shape (r, k)
        Its cross product is `covariance`.
    method : str
        Words for a summary.
    """

    mean: Array
    variance: Array
    df: Array
    errors: Array
    method: str

    @property
    def covariance(self) -> Array:
        """The covariance of `mean`."""
        return np.asarray(self.errors.T @ self.errors)

    @property
    def std_error(self) -> Array:
        """The standard error of each mean."""
        return np.asarray(np.linalg.norm(self.errors, axis=0))


def long_run_variance(
    data: Any, *, horizon: int = 1, lags: int | None = None, common: bool = False
) -> LongRunVariance:
    """Estimate the variance of the mean of a dependent series: a HAC standard error.

    With c_j the j-th coefficient of the orthonormal cosine transform, the long-run variance is
    B sum_j a_j c_j^2, and a t-ratio has 1 / sum_j a_j^2 degrees of freedom. The weights a_j average
    the first v cosines over the values of v that give the shortest 95% intervals. B undoes the bias
    that the series' persistence leaves, as read from a grid of AR(1)-plus-noise spectra.

    Parameters
    ----------
    data : array of shape (n,) or (n, k)
        In time order, with at least 3 rows.
    horizon : int
        The number of periods that each row covers, if neighbouring rows overlap.
    lags : int, optional
        Use the estimator of Newey and West (1987) with this many lags, and a normal t-ratio.
    common : bool
        Treat every column as the most persistent one. Then `covariance` also holds for sums and
        differences of the columns. By default each column gets the correction that it needs.

    Returns
    -------
    LongRunVariance

    See Also
    --------
    long_run_covariance : Newey and West's matrix, with optional prewhitening.

    References
    ----------
    Lazarus, E., Lewis, D. J., Stock, J. H. and Watson, M. W. (2018). HAR inference:
    recommendations for practice. Journal of Business & Economic Statistics 36, 541-559.

    Examples
    --------
    Sums of five independent rows have a long-run variance of 25.

    >>> x = np.convolve(np.random.default_rng(0).normal(size=20_000), np.ones(5), "valid")
    >>> bool(20 < ci.resampling.long_run_variance(x).variance[0] < 30)
    True
    """
    rows = as_array("data", data, ndim=(1, 2))
    if len(rows) < 3 or rows.size == 0:
        raise InputError(f"data must have at least 3 rows; received shape {rows.shape}.")
    check_size("data", 6 * rows.size)
    rows, n = rows.reshape(len(rows), -1), len(rows)
    horizon = check_int("horizon", horizon, 1, n - 1)
    if lags is None:
        terms = cosine_terms(rows, n - 1)
        rule = rule_from_terms(terms, horizon, common=check_flag("common", common))
        terms, df, method = rule.weigh(terms), rule.df, cosines_in_words(rule.df)
    else:
        lags = check_int("lags", lags, horizon - 1, n - 1)
        shifted = rows - rows[0]  # so that a constant column is exactly zero
        terms = newey_west_terms(shifted - shifted.mean(axis=0), lags) / math.sqrt(n)
        df, method = np.full(rows.shape[1], math.inf), f"Newey-West with {count(lags, 'lag')}"
    variance = np.sum(terms**2, axis=0)
    return LongRunVariance(rows.mean(axis=0), variance, df, terms / math.sqrt(n), method)


class CosineRule(NamedTuple):
    """How to weigh the squared cosine coefficients of k series.

    Attributes
    ----------
    weights : array of shape (most, k)
        Row v - 1 is the weight of the estimate that averages the first v cosines.
    bias : array of shape (k,)
        The factor that the weighted estimate must be multiplied by.
    """

    weights: Array
    bias: Array

    @classmethod
    def shortest(cls, factors: Array) -> CosineRule:
        """Favour the v from 2 up whose interval is shortest once corrected by `log_biases`."""
        lengths = factors + _STUDENT / np.arange(1, len(factors) + 1)[:, None]
        lengths[0] = np.inf
        weights = _softmax(-lengths / _TEMPERATURE)
        return cls(weights, np.exp(np.sum(weights * factors, axis=0)))

    @property
    def taper(self) -> Array:
        """The weight of each squared coefficient. A column falls, and sums to one."""
        shares = self.weights / np.arange(1, len(self.weights) + 1)[:, None]
        return np.asarray(shares[::-1].cumsum(axis=0)[::-1])

    @property
    def df(self) -> Array:
        """Satterthwaite's degrees of freedom of each variance."""
        return np.asarray(1 / np.sum(self.taper**2, axis=0))

    def weigh(self, terms: Array) -> Array:
        """Scale the first cosine coefficients so that their squares sum to the variance."""
        return np.asarray(terms[: len(self.weights)] * np.sqrt(self.taper * self.bias))


def cosines_in_words(df: Array) -> str:
    """Say how many equal cosines some variances are worth."""
    numbers = sorted({round(df.min()), round(df.max())})
    return f"{' to '.join(map(str, numbers))} equal-weighted cosines"


def cosine_rule(series: Array, horizon: int, fitted: Array) -> CosineRule:
    """Choose the cosines for each column of an (n, k) array, and the factor that undoes their bias.

    `fitted` has orthonormal columns that were projected out.
    """
    terms = cosine_terms(series, len(series) - 1)
    taken = np.sum(cosine_terms(fitted, len(terms)) ** 2, axis=1, keepdims=True)
    return rule_from_terms(terms / np.sqrt(np.maximum(1 - taken, 0.1)), horizon)


def rule_from_terms(terms: Array, horizon: int = 1, *, common: bool = False) -> CosineRule:
    """Do the work of `cosine_rule`, given every coefficient after the constant."""
    factors = log_biases(terms, horizon)
    if common:
        factors = factors.max(axis=1, keepdims=True).repeat(terms.shape[1], axis=1)
    return CosineRule.shortest(factors)


def log_biases(terms: Array, horizon: int, skipped: int = 0) -> Array:
    """Return the log of the factor by which v cosines understate each variance, in row v - 1.

    A slow drift under much noise hardly shows in the first autocorrelation, yet it can multiply the
    variance of a mean. So spectra on a grid are weighted by their prior and Whittle likelihood. The
    factor is their geometric mean of the height at zero over the average on the v cosines, for v up
    to `most_cosines` and n / (2.5 horizon).

    Where a drift is the signal and not noise, `terms` lacks the `skipped` slowest coefficients, and
    the grid has no drift.
    """
    n, largest = len(terms) + skipped + 1, np.abs(terms).max(axis=0)
    power = np.square(terms / np.where(largest > 0, largest, 1.0))
    edges, spectra, prior, log_bias = _spectra(n, skipped)
    misfit = (1 / spectra) @ np.add.reduceat(power, edges[:-1] - edges[0], axis=0)
    deviance = len(terms) * np.log(np.where(largest > 0, misfit, 1.0))
    deviance += (np.log(spectra) @ np.diff(edges))[:, None]
    posterior = _softmax(np.log(prior)[:, None] - deviance / 2)
    most = max(int(n / (_HORIZONS_PER_COSINE * horizon)), 2)
    return np.asarray(log_bias[:, :most].T @ posterior * (largest > 0))


def most_cosines(n: int) -> int:
    """Return how many cosines of n rows count as slow: n^(2/3), or 60 if the rows allow it."""
    return max(int(n ** (2 / 3) + 1e-9), min(int(n / _HORIZONS_PER_COSINE), _AMPLE))


def cosine_terms(series: Array, number: int) -> Array:
    """Return the first coefficients of the orthonormal cosine transform, after the constant."""
    # Any shift leaves these as they are. This one makes them exactly zero in a constant column.
    return fft.dct(series - series[0], norm="ortho", axis=0, overwrite_x=True)[1 : number + 1]


@functools.lru_cache(maxsize=16)
def _spectra(n: int, skipped: int) -> tuple[Array, Array, Array, Array]:
    """Return bands of cosines, and each candidate's height on them, prior, and log bias by v."""
    slope = 1 - np.geomspace(0.9, max(0.01, 2 / n, np.pi * skipped / n), 24)[:, None]
    shares = np.ones(1) if skipped else _SLOW_SHARES

    def heights(cosines: Array) -> Array:
        slow = (1 - slope**2) / (1 - 2 * slope * np.cos(np.pi * cosines / n) + slope**2)
        mixed = [1 - share + share * slow for share in shares]
        return np.vstack([np.ones(len(cosines)), slow, *mixed])

    sizes = np.array([1, len(slope), len(slope) * len(shares)])
    prior = np.repeat(np.array([_WHITE, _AUTOREGRESSIVE, _MIXED]) / sizes, sizes)
    edges = np.unique(np.geomspace(skipped + 1, n, 60).round().astype(int))
    numbers = np.arange(1, most_cosines(n) + 1)
    bias = heights(np.zeros(1)) * numbers / heights(skipped + numbers).cumsum(axis=1)
    return edges, heights((edges[1:] + edges[:-1] - 1) / 2), prior, np.log(bias)


def _softmax(scores: Array) -> Array:
    weights = np.exp(scores - scores.max(axis=0))
    return np.asarray(weights / weights.sum(axis=0))
