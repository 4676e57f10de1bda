"""Distribution functions and their integrals on a grid, for many resamples at once."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from convexinf.deferred import sparse
from convexinf.dominance.pairs.samples import Samples
from convexinf.dominance.pairs.surveys import Design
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
    restricted: bool = False  # whether some outcomes lie outside

    def to_unit(self, values: Array) -> Array:
        """Map outcomes to [0, 1]."""
        return (values - self.low) / self.width

    def from_unit(self, points: Array) -> Array:
        """Map [0, 1] back to outcomes."""
        return np.asarray(self.low + self.width * points)


def fill_ends(stated: Any, low: float, high: float) -> tuple[float, float]:
    """Require None or a pair, and put `low` or `high` at an end that is None."""
    stated = stated.tolist() if isinstance(stated, np.ndarray) else stated
    if stated is not None and (not isinstance(stated, list | tuple) or len(stated) != 2):
        raise InputError(f"support must be a pair (low, high); received {received(stated)}.")
    first, last = (
        float(own) if end is None else check_number("Each end of support", end)
        for end, own in zip(stated or (None, None), (low, high), strict=True)
    )
    return first, last


def find_support(pair: Samples, stated: Any) -> Support:
    """Check a stated support, or take the pooled range."""
    low, high = float(min(map(np.min, pair.values))), float(max(map(np.max, pair.values)))
    first, last = fill_ends(stated, low, high)
    slack = _ROUNDING * max(-low, high)
    restricted = last < high - slack
    if restricted:
        if first >= last or not any(((first <= v) & (v <= last)).any() for v in pair.values):
            raise InputError(
                f"support must contain some of the outcomes, which run from {low:.10g} to "
                f"{high:.10g}; received ({first:.10g}, {last:.10g})."
            )
    elif first > low + slack:
        raise InputError(
            f"support must contain all the outcomes, which run from {low:.10g} to "
            f"{high:.10g}, or end at a highest poverty line below the largest; received "
            f"({first:.10g}, {last:.10g})."
        )
    else:
        first, last = min(first, low), max(last, high)
    return support_between(first, last, stated, [pair], restricted)


def support_between(
    low: float, high: float, stated: Any, pairs: Sequence[Samples], restricted: bool
) -> Support:
    """Give a range its width, and the rounding of its ends or of what the samples came from."""
    magnitude = max((item.magnitude for p in pairs for item in p.regressions), default=0.0)
    width, rounding = high - low, _ROUNDING * max(-low, high, magnitude)
    if not math.isfinite(width):
        raise InputError(f"x and y must have a finite range; received {low:g} to {high:g}.")
    if width <= rounding:  # one constant, so any width gives the same answer
        width = max(-low, high, magnitude, 1.0)
    has_top = stated is not None and stated[1] is not None
    return Support(low, high, has_top, width, rounding / width, restricted)


class OutcomeGrid:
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

    def sums(self, values: Array, order: int, shares: Array | None = None) -> Array:
        """Average gap^r / r! in each bin, from values of shape (size, n) or (n,).

        The answer has shape (order + 1, size, bins), one layer for each r.
        """
        bins, gaps = self.locate(np.atleast_2d(values))
        size, length = len(bins), len(self.points) + 1
        slots = (bins + length * np.arange(size)[:, None]).ravel()
        terms = _terms(gaps, 1 / bins.shape[1] if shares is None else shares, order)
        sums = [np.bincount(slots, term.ravel(), size * length) for term in terms]
        return np.reshape(sums, (order + 1, size, length))

    def sums_by_unit(self, values: Array, order: int, design: Design) -> Any:
        """Return a sparse matrix that takes multipliers of the units to `sums`, flattened."""
        (bins, gaps), length = self.locate(values), len(self.points) + 1
        slots = (bins + length * np.arange(order + 1)[:, None]).ravel()
        terms = np.concatenate(list(_terms(gaps, design.shares, order)))
        shape = ((order + 1) * length, design.n_units)
        # Narrow indices leave more of the matrix in cache.
        places = np.array([slots, np.tile(design.units, order + 1)], dtype=np.int32)
        return sparse.csr_array((terms, places), shape=shape)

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


def _terms(gaps: Array, shares: Array | float, order: int) -> Iterator[Array]:
    term = np.broadcast_to(shares, gaps.shape)
    yield term
    for r in range(1, order + 1):
        term = term * gaps / r
        yield term


def curve_terms(values: Array, point: float, order: int) -> Array:
    """Return the terms whose mean is the curve of this order at one point."""
    terms = np.maximum(point - values, 0) ** (order - 1) / math.factorial(order - 1)
    return np.asarray(terms * (values <= point))


def mixed_grid(
    samples: Sequence[Array], designs: Sequence[Design], support: Support, steps: int = 100
) -> OutcomeGrid:
    """Join equally spaced points with pooled order statistics, to cover both tails and bulk."""
    pooled = support.to_unit(np.concatenate(samples))
    weights = np.concatenate([design.shares * len(design.shares) for design in designs])
    ranking = np.argsort(pooled)
    if support.restricted:
        ranking = ranking[(pooled[ranking] >= 0) & (pooled[ranking] <= 1)]
    if not len(ranking):  # a range between two outcomes
        return OutcomeGrid(np.linspace(0, 1, steps + 1), support.rounding)
    reached, ranks = np.cumsum(weights[ranking]), np.arange(steps + 1) * (len(ranking) - 1) // steps
    positions = np.searchsorted(reached, (ranks + 0.5) * reached[-1] / len(ranking))
    quantiles = pooled[ranking[positions]]
    # Measured against the bulk, so that one wild value cannot merge all the other points.
    spread = quantiles[steps - steps // 20] - quantiles[steps // 20]
    points = np.append(np.linspace(0, 1, steps + 1), quantiles)
    return OutcomeGrid(points, max(1e-9 * spread, support.rounding))


def rounding_error(curves: Array, areas: Array, rounding: float) -> tuple[Array, Array]:
    """Bound the rounding in a difference, given what `integrate` returns for the sum.

    Sums round in proportion to their size. Moving the data by `rounding` moves each curve by that
    much times the curve of the order below.
    """
    error = 1e-12 * np.abs(curves)
    error[1:] += rounding * np.abs(curves[:-1])
    return error, 1e-12 * np.abs(areas) + rounding * np.abs(curves[-1, :, 1:])


def cleaned(values: Array, error: Array | float) -> Array:
    """Zero what rounding could explain; left in, it would pass for a violation."""
    return np.where(np.abs(values) <= error, 0.0, values)
