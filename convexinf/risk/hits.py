"""Which outcomes fell below their quantiles."""

import numpy as np

from convexinf.options import Array


def find_hits(y: Array, quantiles: Array) -> Array:
    """Flag y < quantile. A fit passes through a few rows, and rounding must not decide those."""
    return np.asarray(y < quantiles - 1e-8 * np.median(np.abs(y - np.median(y))))
