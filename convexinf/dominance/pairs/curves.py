"""Distribution functions and their integrals on a grid, for many resamples at once."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from convexinf.errors import InputError, received
from convexinf.options import Array, check_number

_ROUNDING = 16 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class Support:
    """The range of outcomes. All arithmetic happens on [0, 1], so that units cannot matter.

    `rounding` is the distance on [0, 1] within which floats cannot tell two outcomes apart.
    """

    low: float
    high: float
    stated: bool
    width: float
    rounding: float

    def to_unit(self, values: Array) -> Array:
        """Map outcomes to [0, 1]."""
        return (values - self.low) / self.width


def find_support(samples: tuple[Array, ...], stated: Any, magnitude: float = 0.0) -> Support:
    """Check a stated support or take the pooled range. `magnitude` sizes what x and y came from."""
    low, high = float(min(map(np.min, samples))), float(max(map(np.max, samples)))
    if stated is not None:
        stated = stated.tolist() if isinstance(stated, np.ndarray) else stated
        if not isinstance(stated, list | tuple) or len(stated) != 2:
            raise InputError(f"support must be a pair (low, high); received {received(stated)}.")
        first, last = (
            own if end is None else check_number("Each end of support", end)
            for own, end in zip((low, high), stated, strict=True)
        )
        slack = _ROUNDING * max(-low, high)
        if first > low + slack or last < high - slack:
            raise InputError(
                f"support must contain all the outcomes, which run from {low:.10g} to "
                f"{high:.10g}; received ({first:.10g}, {last:.10g})."
            )
        low, high = min(first, low), max(last, high)
    width, rounding = high - low, _ROUNDING * max(-low, high, magnitude)
    if not math.isfinite(width):
        raise InputError(f"x and y must have a finite range; received {low:g} to {high:g}.")
    if width <= rounding:  # one constant, so any width gives the same answer
        width = max(-low, high, magnitude, 1.0)
    return Support(low, high, stated is not None and stated[1] is not None, width, rounding / width)


class Grid:
    """Points on [0, 1]. Of two within `tolerance` the upper stays, and takes the ties of both."""

    def __init__(self, points: Array, tolerance: float) -> None:
        ordered = np.sort(points)
        self.points = ordered[np.diff(ordered, append=np.inf) > tolerance]
        self.widths = np.diff(self.points)
        self.tolerance = tolerance

    def locate(self, values: Array) -> tuple[Array, Array]:
        """Give each value its bin, and its gap to the point above. A last bin takes overflow."""
        bins = np.searchsorted(self.points, values - self.tolerance)
        return bins, self.points.take(bins, mode="clip") - values

    def sums(self, bins: Array, gaps: Array, order: int) -> Array:
        """Sum gap^r / (r! n) in each bin, from rows of shape (size, n).

        The answer has shape (order + 1, size, bins), one layer for each r.
        """
        size, n = bins.shape
        length = len(self.points) + 1
        slots = (bins + length * np.arange(size)[:, None]).ravel()
        sums = np.empty((order + 1, size * length))
        sums[0] = np.bincount(slots, minlength=size * length) / n
        powers = gaps.ravel()
        for r in range(1, order + 1):
            sums[r] = np.bincount(slots, powers, size * length) / (n * float(math.factorial(r)))
            if r < order:
                powers = powers * gaps.ravel()
        return sums.reshape(order + 1, size, length)

    def integrate(self, sums: Array) -> tuple[Array, Array]:
        """Return the curves of orders 1 to m at the points, and the last one's area in each cell.

        Each step is a Taylor expansion from the point before, which is exact for these piecewise
        polynomials. Areas are never found by subtraction, so narrow cells keep their precision.
        """
        order = len(sums) - 1
        curves = np.empty_like(sums[:order, :, :-1])
        for r in range(order + 1):
            steps = sums[r, :, :-1].copy()
            for s in range(r):
                steps[:, 1:] += curves[s, :, :-1] * (self.widths ** (r - s) / math.factorial(r - s))
            if r < order:
                np.cumsum(steps, axis=1, out=curves[r])
        return curves, steps[:, 1:]

    def sample_sums(self, values: Array, order: int) -> Array:
        """Return `sums` for one sample."""
        return self.sums(*self.locate(values[None]), order)


def mixed_grid(pooled: Array, rounding: float, steps: int = 100) -> Grid:
    """Join equally spaced points with pooled order statistics, to cover both tails and bulk."""
    ranks = np.arange(steps + 1) * (len(pooled) - 1) // steps
    quantiles = np.sort(pooled)[ranks]
    # Measured against the bulk, so that one wild value cannot merge all the other points.
    spread = quantiles[steps - steps // 20] - quantiles[steps // 20]
    return Grid(np.append(np.linspace(0, 1, steps + 1), quantiles), max(1e-9 * spread, rounding))


def rounding_error(curves: Array, areas: Array, rounding: float) -> tuple[Array, Array]:
    """Bound the rounding in a difference, given what `integrate` returns for the sum.

    Sums round in proportion to their size. Moving the data by `rounding` moves each curve by that
    much times the curve of the order below.
    """
    error = 1e-12 * np.abs(curves)
    error[1:] += rounding * np.abs(curves[:-1])
    return error, 1e-12 * np.abs(areas) + rounding * np.abs(curves[-1, :, 1:])


def cleaned(values: Array, error: Array) -> Array:
    """Zero what rounding could explain; left in, it would pass for a violation."""
    return np.where(np.abs(values) <= error, 0.0, values)
