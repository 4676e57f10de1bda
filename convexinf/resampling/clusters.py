"""Drawing whole clusters within strata, and resamples as multipliers of the sample's weights."""

from __future__ import annotations

import numpy as np

from convexinf.options import Array
from convexinf.resampling.schemes import IID, Scheme, Stationary, stationary_variance


class Clusters(Scheme):
    """The rescaled bootstrap of Rao and Wu (1988), whose units are clusters and not rows.

    A stratum of m clusters gives m - 1 draws with replacement, each of which counts m / (m - 1)
    times. The resampled variance of a total is then unbiased, even with two clusters a stratum.

    Parameters
    ----------
    sizes : array of int
        The clusters in each stratum, at least 2. Clusters are numbered stratum by stratum.
    """

    def __init__(self, sizes: Array) -> None:
        self.sizes, self.starts = sizes, np.cumsum(sizes) - sizes
        self.rescaling = np.repeat(sizes / (sizes - 1), sizes)
        self._ranges = np.repeat(sizes, sizes - 1).astype(float)
        self._offsets = np.repeat(self.starts, sizes - 1)

    def __repr__(self) -> str:
        return f"Clusters(clusters={self.sizes.sum()}, strata={len(self.sizes)})"

    def indices(self, n: int, size: int, rng: np.random.Generator) -> Array:
        """Return the numbers of the clusters drawn."""
        # Several times faster than `rng.integers` with a bound for each column.
        uniforms = rng.random((size, len(self._ranges)))
        uniforms *= self._ranges
        return np.add(uniforms, self._offsets, dtype=np.intp, casting="unsafe")

    def centred(self, totals: Array) -> Array:
        """Subtract from each cluster's total the mean of its stratum."""
        return totals - np.repeat(np.add.reduceat(totals, self.starts) / self.sizes, self.sizes)


def multipliers(scheme: Scheme, drawn: Array, n: int) -> Array:
    """Return how many times each of `n` units counts, in each row of `scheme.indices`."""
    slots = drawn if len(drawn) == 1 else drawn + n * np.arange(len(drawn))[:, None]
    counts = np.bincount(slots.ravel(), minlength=len(drawn) * n).reshape(len(drawn), n)
    return counts * (scheme.rescaling if isinstance(scheme, Clusters) else 1.0)


def total_variance(scheme: Scheme, totals: Array) -> float:
    """Return the variance of the resampled sum of the units' totals, or NaN if it has no formula.

    Single rows count as clusters in one stratum, as they do in survey software.
    """
    if isinstance(scheme, Stationary):
        return float(stationary_variance(totals, scheme.block_length or 1.0))
    if isinstance(scheme, IID):
        scheme = Clusters(np.array([len(totals)]))
    if isinstance(scheme, Clusters):
        return float(scheme.rescaling @ scheme.centred(totals) ** 2)
    return np.nan
