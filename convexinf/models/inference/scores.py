"""The slope and the curvature of a loss at each row of a fit."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from convexinf.errors import InputError
from convexinf.models.tuning.adjustments import Solved, row_weights
from convexinf.options import Array
from convexinf.resampling.density import hall_sheather
from convexinf.text import count

_NORMAL = NormalDist()
_KERNEL_SHARE = 0.3  # gives the kernel the variance of a box over the window
_FEWEST_IN_TAIL = 15


class Derivatives(NamedTuple):
    """A loss's derivatives in the residual. A check loss is scaled so that its slope jumps by 1.

    `curvature` is None where it is 1, and for a quantile a kernel estimate of the density.
    """

    slopes: Array
    curvature: Array | None = None
    doubts: tuple[str, ...] = ()


def derivatives(solved: Solved, *, independent: bool, textbook: bool = False) -> Derivatives:
    """Differentiate the loss at a solution.

    If the rows are `independent`, only the square of a slope matters, and for a quantile its
    expectation replaces it. `textbook` takes the bandwidth of quantreg's "ker".
    """
    program, fitted = solved.program, solved.fitted
    loss, weights = program.loss, row_weights(program)
    residuals = program.y - loss.inverse_link(fitted)
    sizes = np.abs(residuals[weights > 0])
    if sizes.max() <= 1e-9 * np.ptp(program.y) + 1e-14 * np.abs(program.y).max():
        raise InputError("y must not be fitted exactly for standard errors; received no residual.")
    if (tau := loss.quantile_level) is None:
        curvature = None if loss._least_squares else loss.curvature_at(program.y, fitted)
        return Derivatives(-loss.slope_at(program.y, fitted), curvature)

    on_fit = np.abs(residuals) <= 1e-6 * np.quantile(sizes, 0.9) + 1e-12 * sizes.max()
    slopes = np.where(on_fit, 0.0, tau - (residuals < 0))
    if independent:
        slopes = np.full(len(slopes), math.sqrt(tau * (1 - tau)))
    n = len(sizes) if textbook else 1 / np.mean(weights**2) * len(weights)
    half = hall_sheather(tau, n)
    while half >= min(tau, 1 - tau):
        half /= 2
    if textbook:
        residuals = weights * residuals
        used = residuals[weights > 0]
        spread = min(used.std(ddof=1), np.ptp(np.quantile(used, [0.25, 0.75])) / 1.34)
        width = spread * (_NORMAL.inv_cdf(tau + half) - _NORMAL.inv_cdf(tau - half))
    else:
        # The fit passes through some rows by construction, so they count half.
        shares = np.where(on_fit, 0.5, 1.0)
        levels = [tau - half, tau + half]
        ends = np.quantile(residuals, levels, weights=weights * shares, method="inverted_cdf")
        width = _KERNEL_SHARE * np.ptp(ends)
    if width <= 1e-6 * np.median(sizes) + 1e-12 * sizes.max():
        raise InputError(
            f"y must be continuous near its {tau:g} quantile, with rows on both sides, for "
            f"standard errors; received {count(int(on_fit.sum()), 'row')} exactly on the fit."
        )
    kernel = np.exp(-((residuals / width) ** 2) / 2) / (width * math.sqrt(2 * math.pi))
    terms = int(np.count_nonzero(solved.coef)) + program.intercept
    doubts = []
    if (tail := n * min(tau, 1 - tau)) < max(_FEWEST_IN_TAIL, 2 * terms):
        doubts.append(
            f"Only about {tail:.0f} rows lie beyond the quantile, which is too few for reliable "
            f"standard errors of {count(terms, 'coefficient')}."
        )
    many = 2 * terms + half * len(sizes)
    near = np.argsort(sizes)[: math.ceil(2 * half * len(sizes))]
    _, codes, times = np.unique(program.y[weights > 0], return_inverse=True, return_counts=True)
    if on_fit[weights > 0].sum() > many or np.mean(times[codes[near]] > many) > 1 / 3:
        doubts.append(
            "The outcome is discrete or heaped near its fitted quantile. The standard errors and "
            "intervals assume a continuous one, and do not hold. For 0/1 values or counts, use "
            "the loss Logistic(), Poisson() or Squared()."
        )
    return Derivatives(slopes, (weights if textbook else shares) * kernel, tuple(doubts))
