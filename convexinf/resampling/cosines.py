"""Means of persistent series, by equal-weighted cosines (Lazarus, Lewis, Stock and Watson, 2018).

The first v coefficients of a series' cosine transform, after the constant, are nearly independent
copies of sqrt(n) times the error of its mean. Their mean square is the long-run variance, which is
never negative, and a t-ratio has v degrees of freedom.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from convexinf.options import Array, Seed, check_int, check_size
from convexinf.resampling.draws import Draws
from convexinf.resampling.engine import draw_batches

_MAX_PERSISTENCE = 0.98
_MEMORIES_PER_COSINE = 2.5
_STUDENT = 2.4  # the square of a 5% critical value of t is about exp(2.4 / v) times the normal's
_SLOW_SHARES = np.array([1, 0.8, 0.6, 0.45, 0.3, 0.2, 0.12, 0.07, 0.04, 0.02, 0.01])


@dataclass(frozen=True, eq=False)
class CosineMeans:
    """The means of k series with their sampling errors.

    Attributes
    ----------
    mean : array of shape (k,)
    errors : array of shape (v, k)
        Each row is distributed like the error of `mean`, independently of it.
    """

    mean: Array
    errors: Array

    @property
    def freedom(self) -> int:
        """The number of cosines, v: the degrees of freedom of each t-ratio."""
        return len(self.errors)

    @property
    def covariance(self) -> Array:
        """The covariance of `mean`. Its rank is at most v."""
        return np.asarray(self.errors.T @ self.errors / self.freedom)

    @property
    def std_error(self) -> Array:
        """The standard error of each mean."""
        return np.asarray(np.sqrt(np.mean(self.errors**2, axis=0)))

    def draw(
        self,
        statistic: Callable[[Array], Array] | None = None,
        *,
        freedom: int | None = None,
        n_resamples: int = 9999,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> Draws:
        """Draw the k centred t-ratios jointly, each over its own simulated standard error.

        `statistic` maps a (size, k) batch of them to one value for each row, such as the maximum.
        A series without sampling error has ratios of zero. A `freedom` below v simulates noisier
        standard errors, with the correlations that all v cosines give.
        """
        lengths = np.linalg.norm(self.errors, axis=0)
        unit = self.errors / np.where(lengths > 0, lengths, 1.0)
        _, values, right = np.linalg.svd(unit, full_matrices=False)
        rank = max(int(np.sum(values > 1e-7 * values[0])), 1)
        root = values[:rank, None] * right[:rank]
        # A fixed sign makes a seed give the same draws in any units.
        root *= np.where(root @ np.cos(np.arange(root.shape[1])) < 0, -1.0, 1.0)[:, None]
        batch = functools.partial(_ratios, root, freedom or self.freedom, statistic)
        return Draws(
            draw_batches(
                batch, n_resamples, cells=root.size, rng=rng, n_jobs=n_jobs, progress=progress
            )
        )


def cosine_means(series: Array, *, horizon: int = 1, freedom: int | None = None) -> CosineMeans:
    """Estimate the mean of each column of finite floats, by default with `cosine_freedom`."""
    from scipy.fft import dct

    n = check_int("The number of rows", len(series), 3)
    check_size("data", 4 * series.size)
    columns = series.reshape(n, -1)
    number = cosine_freedom(columns, horizon) if freedom is None else freedom
    coefficients = dct(_centred(columns), norm="ortho", axis=0)[1 : number + 1]
    return CosineMeans(columns.mean(axis=0), coefficients / math.sqrt(n))


def cosine_freedom(series: Array, horizon: int = 1) -> int:
    """Return v = floor(max(2, min(0.4 n^(2/3), n / (2.5 M)))), for the most persistent column.

    The memory M is the larger of `horizon` and (1 + r) / (1 - r), where r is the first
    autocorrelation, held in [0, 0.98].
    """
    n = len(series)
    centred = _centred(series.reshape(n, -1))
    largest = np.abs(centred).max(axis=0)
    centred /= np.where(largest > 0, largest, 1.0)
    first = np.sum(centred[1:] * centred[:-1], axis=0) / np.maximum(np.sum(centred**2, axis=0), 1)
    persistence = min(first.max(initial=0.0), _MAX_PERSISTENCE)
    memory = max(horizon, (1 + persistence) / (1 - persistence))
    return int(max(2, min(0.4 * n ** (2 / 3), n / (_MEMORIES_PER_COSINE * memory))) + 1e-9)


def shortest_interval(
    series: Array, horizon: int = 1, fitted: Array | None = None
) -> tuple[Array, Array]:
    """Give each column a number of cosines v, and the factor that undoes their variance's bias.

    A slow drift under much noise hardly shows in the first autocorrelation, yet it can multiply the
    variance of a mean. So the spectra of AR(1) plus noise, on a grid, are weighted by their Whittle
    likelihood. The factor is their geometric mean of the height at zero over the average on v
    cosines, and v makes the corrected interval shortest. It is at least 2, and at most n^(2/3) and
    n / (2.5 horizon). `fitted` has orthonormal columns that were projected out of the series.
    """
    from scipy.fft import dct

    n = len(series)
    power = dct(_centred(series), norm="ortho", axis=0) ** 2
    if fitted is not None:
        taken = np.sum(dct(fitted, norm="ortho", axis=0) ** 2, axis=1, keepdims=True)
        power /= np.maximum(1 - taken, 0.1)
    edges, spectra, bias = _spectra(n)
    misfit = (1 / spectra) @ np.add.reduceat(power, edges[:-1], axis=0)
    deviance = (n - 1) * np.log(np.where(misfit > 0, misfit, 1.0))
    deviance += (np.log(spectra) @ np.diff(edges))[:, None] * misfit.any(axis=0)
    weights = np.exp((deviance.min(axis=0) - deviance) / 2)
    most = max(int(n / (_MEMORIES_PER_COSINE * horizon)), 2)
    factors = bias[:, 1:most].T @ (weights / weights.sum(axis=0))
    numbers = np.arange(len(factors)) + 2
    best = np.argmin(factors + _STUDENT / numbers[:, None], axis=0)
    return numbers[best], np.exp(factors[best, np.arange(len(best))])


@functools.lru_cache(maxsize=4)
def _spectra(n: int) -> tuple[Array, Array, Array]:
    """Return bands of cosines, each candidate's height on them, and its log bias for each v."""
    slope = np.append(0, 1 - np.geomspace(0.9, max(0.01, 2 / n), 24))[:, None]

    def heights(cosines: Array) -> Array:
        slow = (1 - slope**2) / (1 - 2 * slope * np.cos(np.pi * cosines / n) + slope**2)
        return np.vstack([1 - share + share * slow for share in _SLOW_SHARES])

    edges = np.unique(np.geomspace(1, n, 60).round().astype(int))
    low = heights(np.arange(int(n ** (2 / 3) + 1e-9) + 1))
    bias = low[:, :1] * np.arange(1, low.shape[1]) / low[:, 1:].cumsum(axis=1)
    return edges, heights((edges[1:] + edges[:-1] - 1) / 2), np.log(bias)


def _centred(columns: Array) -> Array:
    """Subtract the means, leaving exact zeros in a constant column."""
    shifted = columns - columns[0]
    return np.asarray(shifted - shifted.mean(axis=0))


def _ratios(
    root: Array,
    freedom: int,
    statistic: Callable[[Array], Array] | None,
    size: int,
    rng: np.random.Generator,
) -> Array:
    """Draw a Gaussian vector, and its variances from Bartlett's factor of a Wishart matrix."""
    rank, height = len(root), min(len(root), freedom)
    factor, diagonal = np.zeros((size, height, rank)), np.arange(height)
    rows, columns = np.triu_indices(height, 1, rank)
    factor[:, rows, columns] = rng.standard_normal((size, len(rows)))
    factor[:, diagonal, diagonal] = np.sqrt(rng.chisquare(freedom - diagonal, (size, height)))
    errors = (factor.reshape(-1, rank) @ root).reshape(size, height, -1)
    spread = np.sqrt(np.einsum("srk,srk->sk", errors, errors) / freedom)
    ratios = rng.standard_normal((size, rank)) @ root / np.where(spread > 1e-6, spread, np.inf)
    return np.asarray(ratios if statistic is None else statistic(ratios))
