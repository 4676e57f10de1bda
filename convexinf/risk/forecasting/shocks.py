"""Distributions of standardized shocks, each with its quantiles and its tail means."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.special import boxcox, ndtri, stdtrit

from convexinf.deferred import stats
from convexinf.errors import InputError
from convexinf.options import Array

DEGREES = 4.0  # of the Student distribution
# Daily returns have Pareto shapes near 0.1. That value counts as much as this many excesses.
_USUAL_SHAPE, _USUAL_WEIGHT = 0.1, 200

ParetoFit = Callable[[Array], tuple[float, float]]


class Shocks:
    """A distribution, given by its lower half and by that of its negative."""

    def quantiles(self, levels: Array) -> Array:
        """Return the quantile at each level."""
        return self._by_tail("_lower_quantiles", levels)

    def shortfalls(self, levels: Array) -> Array:
        """Return the mean below each quantile, or above it at a level over 0.5."""
        return self._by_tail("_lower_shortfalls", levels)

    def _by_tail(self, name: str, levels: Array) -> Array:
        values, upper = np.empty(len(levels)), levels > 0.5
        if not upper.all():
            values[~upper] = getattr(self, name)(levels[~upper])
        if upper.any():
            values[upper] = -getattr(self._negative, name)(1 - levels[upper])
        return values

    @property
    def _negative(self) -> Shocks:
        return self


class Gaussian(Shocks):
    """The standard normal distribution."""

    def _lower_quantiles(self, levels: Array) -> Array:
        return ndtri(levels)

    def _lower_shortfalls(self, levels: Array) -> Array:
        return -np.exp(-(ndtri(levels) ** 2) / 2) / (levels * math.sqrt(2 * math.pi))


class Student(Shocks):
    """Student's distribution with four degrees of freedom, scaled to variance 1."""

    def _lower_quantiles(self, levels: Array) -> Array:
        return stdtrit(DEGREES, levels) / math.sqrt(2)

    def _lower_shortfalls(self, levels: Array) -> Array:
        return -((2 + self._lower_quantiles(levels) ** 2) ** -1.5) / levels


class Observed(Shocks):
    """A sample, with linearly interpolated quantiles."""

    def __init__(self, values: Array) -> None:
        self.values = np.sort(values)

    @functools.cached_property
    def _negative(self) -> Shocks:
        return Observed(-self.values)

    def _lower_quantiles(self, levels: Array) -> Array:
        ranks = np.arange(len(self.values))
        return np.interp(levels * ranks[-1], ranks, self.values)

    def _lower_shortfalls(self, levels: Array) -> Array:
        counts = np.floor(levels * (len(self.values) - 1) + 1e-9).astype(int) + 1
        # The minimum keeps rounding from putting the mean of tied values above them.
        return np.minimum(self.values.cumsum()[counts - 1] / counts, self.values[counts - 1])


class ParetoTails(Observed):
    """A sample whose outer `share` on each side is replaced by a generalized Pareto fit."""

    def __init__(self, values: Array, share: float, fit: ParetoFit) -> None:
        super().__init__(values)
        self.outer, self.fit = share, fit
        self.threshold = float(super()._lower_quantiles(np.array(share)))
        # Values tied at the threshold are no part of the tail.
        below = np.searchsorted(self.values, self.threshold)
        self.share = min(share, below / (len(values) - 1))

    @functools.cached_property
    def _negative(self) -> Shocks:
        return ParetoTails(-self.values, self.outer, self.fit)

    @functools.cached_property
    def _pareto(self) -> tuple[float, float]:
        excesses = self.threshold - self.values[self.values < self.threshold]
        if len(np.unique(excesses)) < 5:
            raise InputError(
                f"y must have at least 5 distinct values in its outer {self.outer:.0%} for a "
                f"Pareto fit; received {len(np.unique(excesses))}."
            )
        return self.fit(excesses)

    def _lower_quantiles(self, levels: Array) -> Array:
        shape, scale = self._pareto
        outer = self.threshold - scale * boxcox(self.share / levels, shape)
        return np.where(levels < self.share, outer, super()._lower_quantiles(levels))

    def _lower_shortfalls(self, levels: Array) -> Array:
        (shape, scale), outer = self._pareto, np.minimum(levels, self.share)
        if shape >= 1:
            raise InputError(
                f"y must have a tail with a finite mean; received Pareto shape {shape:.2f}."
            )
        means = self.threshold - scale * (boxcox(self.share / outer, shape) + 1) / (1 - shape)
        between = outer[:, None] + (levels - outer)[:, None] * (np.arange(200) + 0.5) / 200
        inner = super()._lower_quantiles(between).mean(axis=1)
        return np.asarray((outer * means + (levels - outer) * inner) / levels)


def by_likelihood(excesses: Array) -> tuple[float, float]:
    """Return the generalized Pareto shape and scale of greatest likelihood."""
    shape, _, scale = stats.genpareto.fit(excesses, 0.1, floc=0, scale=excesses.mean())
    return float(shape), float(scale)


def by_moments(excesses: Array) -> tuple[float, float]:
    """Return the shape from probability-weighted moments, shrunk to the usual, and the scale.

    The excesses are in decreasing order. The scale keeps their mean.
    """
    size, mean = len(excesses), float(excesses.mean())
    shape = 2 - mean / max(mean - 2 * np.mean(excesses * np.linspace(0, 1, size)), mean / 3)
    shape = (size * shape + _USUAL_WEIGHT * _USUAL_SHAPE) / (size + _USUAL_WEIGHT)
    return float(shape), float(mean * (1 - shape))
