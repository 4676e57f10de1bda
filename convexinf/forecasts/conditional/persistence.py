"""How serial correlation in the losses raises the variance of their local averages."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from convexinf.forecasts.conditional.windows import Windows, autocorrelations
from convexinf.options import Array

MAX_PERSISTENCE = 0.97
_SLOW_FROM, _SLOW_FULLY = 1.5, 2.5
_BIAS = 3.0  # set by simulation: 1 would do if only the mean were fitted, and not a trend too
_TAIL = 2.6  # the normal quantile near which a maximum over many windows is decided


@dataclass(frozen=True, eq=False)
class Persistence:
    """Arrays are window by rival.

    Attributes
    ----------
    inflation : array
        The variance of a local average over what it would be for independent dates.
    widening : array
        The standard deviation of a score under the null. Above 1 only with a slow component.
    slow : bool array
        The rivals whose autocorrelations clearly outlast those of a first-order autoregression.
    """

    inflation: Array
    widening: Array
    slow: Array


def measure_persistence(residuals: Array, windows: Windows) -> Persistence:
    """Compare a first-order and a long-lag estimate of the inflation, for each row of residuals."""
    n, total = int(windows.inside.sum()), residuals.shape[1]
    lag, overlap = np.arange(1, total), windows.overlap
    # Dates outside the region are zeros, which dilute the products by a known share.
    share = overlap[0] / (1 - lag / total)
    serial = autocorrelations(residuals) / np.where(share > 1e-9, share, np.inf)
    first = np.clip(serial[:, :1] + 2 * (1 + 3 * serial[:, :1]) / n, 0.0, MAX_PERSISTENCE)
    near = lag[:1000]  # 0.97 ** 1000 is below rounding
    short = 1 + 2 * overlap[:, : len(near)] @ (first**near).T
    taper = np.clip(2 - 2 * lag / int(2 * math.sqrt(total)), 0.0, 1.0)
    long = 1 + 2 * overlap @ (taper * serial).T
    inflation = np.maximum(short, long)

    # A sum over many lags is noisy and, for residuals, too small. That matters only where the
    # first-order estimate cannot stand in for it. The first window is the constant one.
    relative = inflation[0] / inflation / n
    bias = np.minimum(_BIAS * (1 + 2 * overlap @ taper)[:, None] * relative, 0.5)
    noise = (1 + 2 * overlap**2 @ taper**2)[:, None] * relative  # 1 / degrees of freedom
    full = (1 + noise * (_TAIL**2 + 1) / 4) / np.sqrt(1 - bias)
    slowness = np.clip((long[0] / short[0] - _SLOW_FROM) / (_SLOW_FULLY - _SLOW_FROM), 0.0, 1.0)
    return Persistence(inflation, 1 + slowness * (full - 1), slowness > 0.5)
