"""Sorting assets into portfolios, period by period."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from convexinf.options import Array, check_size
from convexinf.programs import Program
from convexinf.solvers import Solver, solve

FEWEST_ASSETS = 10
_FEWEST_MEMBERS = 5


@dataclass(frozen=True, eq=False)
class Sections:
    """The cross-sections that are sorted, as arrays by period and asset.

    `betas` has one array for each margin of the sort, and `weights` is None for equal weights.
    """

    returns: Array
    betas: tuple[Array, ...]
    weights: Array | None
    usable: Array

    @functools.cached_property
    def sizes(self) -> Array:
        """The number of usable assets in each period."""
        return np.asarray(self.usable.sum(axis=1))

    def subset(self, keep: Array) -> Sections:
        """Keep the periods marked True."""
        found = np.flatnonzero(keep)
        # One unbroken run needs no copy.
        rows = slice(found[0], found[-1] + 1) if np.ptp(found) == len(found) - 1 else found
        weights = None if self.weights is None else self.weights[rows]
        betas = tuple(beta[rows] for beta in self.betas)
        return Sections(self.returns[rows], betas, weights, self.usable[rows])


@dataclass(frozen=True, eq=False)
class Margin:
    """One beta's breakpoints in each period, padded with infinity, and its spread.

    `spread` holds the minimum, the 5th and 95th percentiles, and the maximum.
    """

    breaks: Array
    spread: Array

    def locate(self, values: Array) -> Array:
        """Return the portfolio, from 0, whose interval holds each value in each period."""
        places = np.zeros(np.broadcast_shapes(values.shape, (len(self.breaks), 1)), dtype=np.int16)
        for column in self.breaks.T:
            places += values >= column[:, None]
        # Breakpoints at the minimum would leave the lowest portfolio empty.
        places[places <= (self.breaks <= self.spread[:, :1]).sum(axis=1, keepdims=True)] = 0
        return places


@dataclass(frozen=True, eq=False)
class Sort:
    """Sections cut into cells. A double sort numbers its cells with the second margin fastest.

    Assets that were not sorted are in one further cell, which no average reports.
    """

    sections: Sections
    margins: tuple[Margin, ...]
    cells: Array

    @property
    def shape(self) -> tuple[int, ...]:
        """The largest number of portfolios along each margin."""
        return tuple(margin.breaks.shape[1] + 1 for margin in self.margins)

    @functools.cached_property
    def members(self) -> Array:
        """The number of assets in each period and cell."""
        return self._sums(None)

    def average(self, values: Array) -> Array:
        """Return each portfolio's weighted mean of `values`, with NaN for an empty one."""
        weights = self.sections.weights
        return self._sums(values if weights is None else weights * values) / self._totals

    def returns(self, solver: Solver | None) -> Array:
        """Return the portfolio returns, which solve `program` in each period."""
        returns = self.average(self.sections.returns)
        if solver is not None:
            for row, filled in enumerate(self.members > 0):
                returns[row, filled] = solve(self.program(row), solver=solver).coef
        return returns

    def noise(self, returns: Array) -> Array:
        """Return sum q^2 (R - a)^2 m / (m - 1) for each portfolio, or 0 if it has one member."""
        own = np.take_along_axis(np.pad(returns, ((0, 0), (0, 1))), self.cells, axis=1)
        own -= self.sections.returns
        if self.sections.weights is not None:
            own *= self.sections.weights
        own *= own
        correction = np.where(self.members > 1, self.members / np.maximum(self.members - 1, 1), 0)
        return np.asarray(self._sums(own) / self._totals**2 * correction)

    def program(self, row: int) -> Program:
        """State one period's portfolio returns as a weighted regression on indicators."""
        usable, weights = self.sections.usable[row], self.sections.weights
        cells, filled = self.cells[row, usable], np.flatnonzero(self.members[row])
        shares = (1.0 if weights is None else weights[row, usable]) / self._totals[row, cells]
        return Program(
            cells[:, None] == filled,
            self.sections.returns[row, usable],
            intercept=False,
            sample_weight=shares,
            names=[f"portfolio {self.name(cell)}" for cell in filled.tolist()],
            step="portfolios",
        )

    def name(self, cell: int) -> str:
        """Name a cell by its rank along each margin, from 1."""
        return ", ".join(str(rank + 1) for rank in np.unravel_index(cell, self.shape))

    def cells_at(self, points: Array) -> Array:
        """Return the cell that holds each point (a row of betas) in each period."""
        places = [margin.locate(b) for margin, b in zip(self.margins, points.T, strict=True)]
        return np.asarray(np.ravel_multi_index(places, self.shape))

    def subset(self, keep: Array) -> Sort:
        """Keep the periods marked True."""
        margins = tuple(Margin(m.breaks[keep], m.spread[keep]) for m in self.margins)
        return Sort(self.sections.subset(keep), margins, self.cells[keep])

    @functools.cached_property
    def _totals(self) -> Array:
        weights = self.sections.weights
        return np.where(
            self.members > 0, self.members if weights is None else self._sums(weights), np.nan
        )

    def _sums(self, values: Array | None) -> Array:
        periods, width = len(self.cells), math.prod(self.shape) + 1
        flat = (self.cells + width * np.arange(periods)[:, None]).ravel()
        sums = np.bincount(flat, None if values is None else values.ravel(), periods * width)
        return sums.reshape(periods, width)[:, :-1]


def portfolio_counts(sizes: Array, most: int, margins: int, vary: bool) -> Array:
    """Return the number of portfolios along each margin in each period."""
    wanted = np.floor(most * np.sqrt(sizes / sizes.max()) + 0.5 + 1e-9) if vary else most
    room = np.floor((sizes // _FEWEST_MEMBERS) ** (1 / margins) + 1e-9)
    return np.maximum(np.minimum(wanted, room), 2).astype(int)


def cut(beta: Array, usable: Array, counts: Array) -> Margin:
    """Take the (floor(n j / J) + 1)th smallest of n betas as breakpoint j of J."""
    ordered = np.where(usable, beta, np.inf)
    ordered.sort(axis=1)
    sizes, steps = usable.sum(axis=1, keepdims=True), np.arange(1, counts.max())
    ranks = np.minimum(sizes * steps // counts[:, None], sizes - 1)
    breaks = np.where(steps < counts[:, None], np.take_along_axis(ordered, ranks, axis=1), np.inf)
    places = (sizes - 1) * np.array([0, 0.05, 0.95, 1])
    below, above = (
        np.take_along_axis(ordered, rounded(places).astype(int), axis=1)
        for rounded in (np.floor, np.ceil)
    )
    return Margin(breaks, below + (places % 1) * (above - below))


def sort_assets(sections: Sections, counts: Array) -> Sort:
    """Cut each period into `counts` portfolios along each margin."""
    width = int(counts.max())
    check_size("n_portfolios", 8 * len(counts) * width ** len(sections.betas))
    margins = tuple(cut(beta, sections.usable, counts) for beta in sections.betas)
    cells = np.zeros(sections.usable.shape, dtype=np.int32)
    for margin, beta in zip(margins, sections.betas, strict=True):
        cells = cells * width + margin.locate(beta)
    return Sort(sections, margins, np.where(sections.usable, cells, width ** len(margins)))
