"""The conditions of almost dominance, and their distribution under the null."""

from __future__ import annotations

import math

import numpy as np

from convexinf.dominance.pairs.difference import Comparison
from convexinf.options import Array
from convexinf.resampling import Draws

_NEGLIGIBLE = 1e-6  # in standard errors
_MAX_STEPS = 20
_BOUND_STEPS = 200


class Components:
    """The area condition and the end conditions, optionally on a support longer by `reach`."""

    def __init__(self, comparison: Comparison, reach: float = 0.0) -> None:
        self.comparison, self.widths = comparison, comparison.grid.widths
        _, self.areas, self.ends = comparison.estimate
        _, self.area_draws, self.end_draws = comparison.draws
        if reach:
            self.widths = np.append(self.widths, reach)
            self.areas, self.ends = _extended(self.areas, self.ends, reach)
            self.area_draws, self.end_draws = _extended(self.area_draws, self.end_draws, reach)
        self.area_draws = np.ascontiguousarray(self.area_draws)
        self.bands = comparison.band(self.area_draws)
        self.energy = float(np.vdot(self.area_draws, self.area_draws))
        # Draws without spread, as between two constants, must not divide by zero.
        spread = comparison.support.to_unit(np.concatenate(comparison.pair.values)).std()
        powers = [comparison.order, *range(1, comparison.order)]
        self.floors = np.array([max(1e-8 * spread**k / math.factorial(k), 1e-300) for k in powers])

    def test(
        self, epsilon: float, aggregate: str = "max", power: int = 1, *, ends: bool = True
    ) -> tuple[Array, float, Array]:
        """Return the components in standard errors, the statistic and its draws."""
        paper = self.comparison.recipe == "paper"
        values = np.array([_excess(self.areas, epsilon)])
        draws = (self._by_threshold(epsilon) if paper else self._by_projection(epsilon))[:, None]
        if ends:
            values, draws = np.append(values, self.ends), np.hstack([draws, self.end_draws])
        spreads = np.maximum(draws.std(axis=0), self.floors[: len(values)])
        scores = values / spreads
        binding = scores >= -math.sqrt(math.log(self.comparison.smaller_size))
        combine = np.max if aggregate == "max" else np.sum
        statistic = combine(np.maximum(scores, 0) ** power) if scores.max() > _NEGLIGIBLE else 0.0
        null = combine((np.maximum(draws / spreads, 0) * binding) ** power, axis=1)
        return scores, float(statistic), null

    def _by_projection(self, epsilon: float) -> Array:
        """Resample around a nearby difference that meets the null, with its small cells zeroed."""
        centre, draws = self.areas, self.area_draws
        for _ in range(_MAX_STEPS):
            slopes = np.where(centre > 0, 1 - epsilon, epsilon)
            excess, moves = slopes @ centre, draws @ slopes
            if excess <= 1e-9 * np.abs(centre).sum() or moves @ moves <= 1e-12 * self.energy:
                break
            centre = centre - excess * (moves @ draws) / (moves @ moves)
        share = 1.0 if self.comparison.order == 1 else 0.6
        centre = np.where(np.abs(centre) <= share * self.bands, 0.0, centre)
        return np.asarray(_excess(centre + draws, epsilon) - _excess(centre, epsilon))

    def _by_threshold(self, epsilon: float) -> Array:
        """Linearise the cells that are clearly signed, and keep the kink in the others."""
        heights, draws = self.areas / self.widths, self.area_draws
        threshold = (self.bands / self.widths).max(initial=0.0)
        slopes = np.where(heights > threshold, 1 - epsilon, epsilon)
        kinks = (1 - 2 * epsilon) * (np.abs(heights) <= threshold)
        return np.asarray(draws @ slopes + np.maximum(draws, 0) @ kinks)


def lower_bound(components: Components, alpha: float) -> float:
    """Return the last epsilon in the first run of those whose area condition is rejected."""
    for step in range(1, _BOUND_STEPS // 2):
        _, statistic, draws = components.test(step / _BOUND_STEPS, ends=False)
        if Draws(draws).pvalue(statistic) > alpha:
            return (step - 1) / _BOUND_STEPS
    return step / _BOUND_STEPS


def _excess(areas: Array, epsilon: float) -> Array:
    """Return the violating area minus epsilon times the whole area."""
    return epsilon * areas.sum(axis=-1) + (1 - 2 * epsilon) * np.maximum(areas, 0).sum(axis=-1)


def _extended(areas: Array, ends: Array, reach: float) -> tuple[Array, Array]:
    """Add one cell past the data, where each curve is a polynomial in the end values."""
    number = ends.shape[-1]
    taylor = np.zeros((number, number + 1))
    for low, high in zip(*np.triu_indices(number, m=number + 1), strict=True):
        taylor[low, high] = reach ** (high - low) / math.factorial(high - low)
    moved = ends @ taylor
    return np.concatenate([areas, moved[..., -1:]], axis=-1), moved[..., :-1]
