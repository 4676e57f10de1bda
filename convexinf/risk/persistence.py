"""Fitting a recursion with one lag of itself: search over that coefficient, and solve the rest.

Given the lag's coefficient b the recursion is linear in the others, so its check loss is a convex
program. The least loss as a function of b is the profile.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from convexinf.options import Array
from convexinf.risk.recursion import MAX_RADIUS

_HALVINGS = 20
_STEEPER = 1.5  # how much steeper than the slopes seen nearby the profile may be


@functools.cache
def persistence_grid(size: int, largest: float = MAX_RADIUS) -> Array:
    """Return values from -largest to largest: closest near +1, where the profile bends fastest."""
    negative = max(size // 6, 1)
    return np.tanh(
        np.arctanh(largest)
        * np.concatenate([np.arange(-negative, 0) / negative, np.linspace(0, 1, size - negative)])
    )


def least_on_profile(
    profile: Callable[[Array], tuple[Array, Array]], grid: Array, tolerance: float, ceiling: float
) -> tuple[float, Array, float]:
    """Return the best value found, its coefficients and its loss, which is infinite if infeasible.

    `profile` gives the coefficients and the loss at each of some values. It has many narrow
    valleys, so every gap of the grid is halved for as long as it could hide a loss lower than the
    best by the share `tolerance`, judging by the steepest slope in it and beside it. A loss
    above `ceiling` is not worth finding.
    """
    values, (coefs, losses) = grid, profile(grid)
    for _ in range(_HALVINGS):
        if len(values) < 2 or np.isinf(losses).all():
            break
        heights, widths = np.minimum(losses, losses[np.isfinite(losses)].max()), np.diff(values)
        slopes = np.concatenate([[0.0], np.abs(np.diff(heights)) / widths, [0.0]])
        steepest = np.maximum(np.maximum(slopes[:-2], slopes[2:]), slopes[1:-1])
        floors = (heights[:-1] + heights[1:] - _STEEPER * steepest * widths) / 2
        (gaps,) = np.nonzero(floors < min(losses.min() * (1 - tolerance), ceiling))
        if not gaps.size:
            break
        middles = (values[gaps] + values[gaps + 1]) / 2
        order = np.concatenate([values, middles]).argsort()
        values, coefs, losses = (
            np.concatenate(pair)[order]
            for pair in zip((values, coefs, losses), (middles, *profile(middles)), strict=True)
        )
    best = int(losses.argmin())
    return float(values[best]), coefs[best], float(losses[best])
