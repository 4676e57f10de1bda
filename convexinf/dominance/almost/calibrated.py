"""The default recipe: move the estimate onto the null, and resample around it."""

import math

import numpy as np

from convexinf.options import Array

_MAX_STEPS = 20
_NOISE = 0.65  # of the bands' area. More lowers the size at equal curves, and the power near them
_TOP_ROWS, _TOP_SPREADS = 10, 1.5


def tail_reach(pooled: Array) -> float:
    """Guess how far the support runs past the largest outcome, from the spread of the top ones.

    This shrinks as 1/n if the outcomes stop abruptly, and is nearly the maximum itself for t(3).
    """
    below = len(pooled) - 1 - min(_TOP_ROWS, math.ceil(len(pooled) / 20))
    return _TOP_SPREADS * float(pooled.max() - np.partition(pooled, below)[below])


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
    limits = (1.0 if order == 1 else 0.6) * bands
    # Between equal curves a few cells pass their band by chance, and would narrow the draws.
    noise = np.abs(centre).sum() <= _NOISE * limits.sum()
    centre = np.where(noise | (np.abs(centre) <= limits), 0.0, centre)
    return np.asarray(excess(centre + draws, epsilon) - excess(centre, epsilon))
