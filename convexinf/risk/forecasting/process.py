"""Returns as a location plus a scale times a shock, and the forecasts that follow from that."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from convexinf.deferred import stats
from convexinf.options import Array
from convexinf.programs import Program
from convexinf.risk.forecasting.shocks import Shocks
from convexinf.risk.recursion import filtered

PATHS = 2**14
_DECAY = 0.94
_LEAST_LINE = 0.25  # of its mean, since a fitted line can pass through zero


@dataclass(frozen=True)
class Scale:
    """The recursion ``v[t] = constant + (up or down) |e[t-1]|^power + persistence v[t-1]``.

    Here e = y - centre, whose sign chooses up or down. The scale is ``weight v^(1 / power)``.
    """

    power: int
    constant: float
    up: float
    down: float
    persistence: float
    start: float
    centre: float = 0.0
    weight: float = 1.0

    def news(self, y: Array) -> Array:
        """Return what each value of y adds to the next v."""
        e = y - self.centre
        rise, fall = (np.maximum(e, 0), np.maximum(-e, 0))
        if self.power == 2:
            rise, fall = rise * rise, fall * fall
        return np.asarray(self.constant + self.up * rise + self.down * fall)

    def states(self, y: Array) -> Array:
        """Return v for each row of y, and for the period after."""
        return filtered(np.append(self.start, self.news(y)), np.array([self.persistence]))

    def size(self, states: Array) -> Array:
        """Turn v into the scale."""
        return self.weight * (states if self.power == 1 else np.sqrt(states))


def riskmetrics_scale(y: Array, centre: float) -> Scale:
    """Return the exponentially weighted volatility, started at the mean square."""
    return Scale(2, 0.0, 1 - _DECAY, 1 - _DECAY, _DECAY, float(np.mean((y - centre) ** 2)), centre)


def total_scale(scales: Sequence[Scale], y: Array) -> Array:
    """Return the sum of the scales for each row of y, and for the period after."""
    return np.asarray(sum(scale.size(scale.states(y)) for scale in scales))


class RegressorScale(NamedTuple):
    """The mean of some lines in the regressors, each of mean 1, times its weight in the scale."""

    lines: Array  # a column for each, with the intercept first
    weight: float = 1.0

    def size(self, x: Array) -> Array:
        """Return the regressors' part of the scale that follows each row of x."""
        lines = np.maximum(self.lines[0] + x @ self.lines[1:], _LEAST_LINE)
        return np.asarray(self.weight * lines.mean(axis=1))


@dataclass(frozen=True, eq=False)
class Process:
    """``y[t] = intercept + slope y[t-1] + s[t] z[t]``, where s is the sum of the scales.

    Forecasts start from `origins`, each a number of rows of y. `x` has the regressors at each.
    """

    scales: Sequence[Scale]
    shocks: Shocks
    intercept: float = 0.0
    slope: float = 0.0
    programs: Mapping[str, Program] = field(default_factory=dict)
    regressors: RegressorScale | None = None

    def one_step(self, y: Array, origins: Array, x: Array | None, values: Array) -> Array:
        """Place these values of the shock in the period after each origin."""
        location = self.intercept + self.slope * y[origins - 1]
        size = total_scale(self.scales, y)[origins] + self._from_regressors(origins, x)
        return np.asarray(location[:, None] + size[:, None] * values)

    def simulated_sums(
        self, y: Array, origins: Array, x: Array | None, horizon: int, chance: float
    ) -> Iterator[tuple[Array, Array]]:
        """Give each path's sum over the horizon, and its number of steps, from each origin.

        A period has this `chance` of a step, and is otherwise idle. Regressors stay as they are.
        """
        shocks = self.shocks.quantiles((np.arange(PATHS) + 0.5) / PATHS)
        ranks, lengths = _even_ranks(horizon * (1 if chance == 1 else 2)), np.array(horizon)
        if chance < 1:
            lengths = (ranks[horizon:] < chance * PATHS).sum(axis=0)
        # Single precision halves the time, and the simulation's own error is far larger.
        steps = shocks.astype(np.float32)[ranks[:horizon]]
        states = [scale.states(y)[origins] for scale in self.scales]
        starts = np.array([self._from_regressors(origins, x), y[origins - 1], *states])
        for fixed, last, *states in starts.T.astype(np.float32):
            total = np.zeros(PATHS)
            for taken, step in enumerate(steps):
                size = sum((s.size(v) for s, v in zip(self.scales, states, strict=True)), fixed)
                last = self.intercept + self.slope * last + size * step
                states = [
                    s.news(last) + s.persistence * v
                    for s, v in zip(self.scales, states, strict=True)
                ]
                np.add(total, last, out=total, where=taken < lengths)
            yield total, lengths

    def _from_regressors(self, origins: Array, x: Array | None) -> Array:
        if self.regressors is None or x is None:
            return np.zeros(len(origins))
        return self.regressors.size(x)


@functools.lru_cache(maxsize=1)
def _even_ranks(horizon: int) -> Array:
    """Return the rank of each path's shock at each step: Sobol points, and their mirror images.

    They are the same on every call, so that a forecast moves only with the data.
    """
    ranks = (stats.qmc.Sobol(horizon, seed=0).random(PATHS // 2).T * PATHS).astype(np.int16)
    return np.hstack([ranks, PATHS - 1 - ranks])
