"""The published recipe: sort the cells into positive, negative and contact by one threshold."""

import numpy as np

from convexinf.options import Array


def area_draws(areas: Array, draws: Array, bands: Array, widths: Array, epsilon: float) -> Array:
    """Linearise the cells that are clearly signed, and keep the kink in the others."""
    heights, threshold = areas / widths, (bands / widths).max(initial=0.0)
    slopes = np.where(heights > threshold, 1 - epsilon, epsilon)
    kinks = (1 - 2 * epsilon) * (np.abs(heights) <= threshold)
    return np.asarray(draws @ slopes + np.maximum(draws, 0) @ kinks)
