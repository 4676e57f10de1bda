"""The distribution function of scaled residuals and its integral, plain and smoothed."""

from __future__ import annotations

import numpy as np

from convexinf.deferred import special
from convexinf.options import Array

TIE = 1e-9  # a level that should equal a residual can fall just below it by rounding
_CELLS = 64  # in one bandwidth
_REACH = 8  # bandwidths beyond which the kernel is nil


def curve(ordered: Array, levels: Array, order: int) -> Array:
    """Return mean 1{e <= level} at order 1, or mean (level - e)+ at order 2, for sorted e."""
    n = len(ordered)
    if order == 1:
        return ordered.searchsorted(levels + TIE, side="right") / n
    knots = np.append(ordered, max(levels.max(), ordered[-1]) + 1)
    areas = np.concatenate([[0.0], np.cumsum(np.arange(1, n + 1) * np.diff(knots))])
    return np.interp(levels, knots, areas / n)


def smoothed_curve(residuals: Array, levels: Array, order: int, bandwidth: float) -> Array:
    """Return `curve` for the residuals plus N(0, bandwidth^2) noise, by binning and convolving."""
    ordered, reach, step = np.sort(residuals), _REACH * bandwidth, bandwidth / _CELLS
    # Empty stretches are closed up, so that an outlier does not lengthen the grid.
    packed, places = (_close_gaps(points, ordered, reach) for points in (ordered, levels))
    position = (packed - packed[0]) / step
    cell = position.astype(int)
    length = cell[-1] + 2
    mass = np.bincount(cell, 1 - (position - cell), length)
    mass += np.bincount(cell + 1, position - cell, length)
    half = _REACH * _CELLS
    kernel = np.diff(special.ndtr(np.arange(-half - 0.5, half + 1) / _CELLS))
    cdf = np.concatenate([[0.0], np.cumsum(np.convolve(mass, kernel))]) / len(ordered)
    edges = packed[0] + step * (np.arange(len(cdf)) - half - 0.5)
    if order == 1:
        return np.interp(places, edges, cdf)
    places = np.minimum(places, edges[-1])
    area = np.concatenate([[0.0], np.cumsum(cdf[1:] + cdf[:-1]) * step / 2])
    closed_up = curve(ordered, levels, 2) - curve(packed, places, 2)
    return np.asarray(np.interp(places, edges, area) + closed_up)


def _close_gaps(points: Array, ordered: Array, reach: float) -> Array:
    wide = np.flatnonzero(np.diff(ordered) > 2 * reach)
    if not wide.size:
        return points
    starts, ends = ordered[wide] + reach, ordered[wide + 1] - reach
    removed = np.cumsum(ends - starts)
    knots = np.column_stack([starts, ends]).ravel()
    shifts = np.column_stack([removed - (ends - starts), removed]).ravel()
    return np.asarray(points - np.interp(points, knots, shifts))
