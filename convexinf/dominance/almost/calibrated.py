"""The default recipe: move the estimate onto the null, and resample around it."""

import numpy as np

from convexinf.options import Array

_MAX_STEPS = 20


def excess(areas: Array, epsilon: float) -> Array:
    """Return the violating area minus epsilon times the whole area."""
    return epsilon * areas.sum(axis=-1) + (1 - 2 * epsilon) * np.maximum(areas, 0).sum(axis=-1)


def area_draws(areas: Array, draws: Array, bands: Array, order: int, epsilon: float) -> Array:
    """Resample around a nearby difference that meets the null, with its small cells zeroed."""
    centre, energy = areas, np.vdot(draws, draws)
    for _ in range(_MAX_STEPS):
        slopes = np.where(centre > 0, 1 - epsilon, epsilon)
        over, moves = slopes @ centre, draws @ slopes
        if over <= 1e-9 * np.abs(centre).sum() or moves @ moves <= 1e-12 * energy:
            break
        centre = centre - over * (moves @ draws) / (moves @ moves)
    centre = np.where(np.abs(centre) <= (1.0 if order == 1 else 0.6) * bands, 0.0, centre)
    return np.asarray(excess(centre + draws, epsilon) - excess(centre, epsilon))
