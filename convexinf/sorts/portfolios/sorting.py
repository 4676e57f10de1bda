"""Sorting assets into portfolios, period by period."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from convexinf.options import Array, check_size
from convexinf.programs import Program
from convexinf.solvers import Solver, solve
from convexinf.sorts.portfolios.sections import Section

_FEWEST_MEMBERS = 5
_SPREAD = np.array([0, 0.05, 0.95, 1])


class Cuts(NamedTuple):
    """The breakpoints of one signal, of which `lowest` are at its minimum."""

    breaks: Array
    lowest: int

    def locate(self, values: Array) -> Array:
        """Return the portfolio, from 0, whose interval holds each value."""
        places = (values >= self.breaks[:, None]).sum(axis=0, dtype=np.int16)
        if self.lowest:  # those breakpoints would leave the lowest portfolio empty
            places[places <= self.lowest] = 0
        return np.asarray(places)


class Partition(NamedTuple):
    """One period's breakpoints. A dependent sort has a `first` for each place in `second`."""

    first: Sequence[Cuts]
    second: Cuts | None = None

    def cells(self, signals: Array, shape: tuple[int, ...]) -> Array:
        """Number the cell of each column of `signals`, with the second margin changing fastest."""
        if self.second is None:
            return self.first[0].locate(signals[0])
        groups = self.second.locate(signals[1])
        places = self.first[0].locate(signals[0]).astype(np.int32)
        for group, cuts in enumerate(self.first[1:], 1):
            own = np.flatnonzero(groups == group)
            places[own] = cuts.locate(signals[0].take(own))
        return np.asarray(places * shape[1] + groups)


@dataclass(frozen=True, eq=False)
class Sort:
    """Sections cut into cells.

    Attributes
    ----------
    counts : array by period and margin
        The numbers of portfolios asked for.
    shape : tuple of int
        The largest of those along each margin.
    spread : array by margin and period
        Each signal's minimum, 5th and 95th percentiles, and maximum.
    """

    sections: Sequence[Section]
    partitions: Sequence[Partition]
    cells: Sequence[Array]
    counts: Array
    shape: tuple[int, ...]
    spread: Array
    dependent: bool

    @property
    def weighting(self) -> str:
        """Either "equal" or "value"."""
        return "equal" if self.sections[0].weights is None else "value"

    @functools.cached_property
    def members(self) -> Array:
        """The number of assets in each period and cell."""
        return self._sums(None for _ in self.cells)

    def average(self, values: Iterable[Array]) -> Array:
        """Return each portfolio's weighted mean of each section's `values`; NaN if it is empty."""
        return np.asarray(self._sums(self._weighted(values)) / self._totals)

    @functools.cached_property
    def signals(self) -> Array:
        """The portfolios' mean signals, by margin, period and cell."""
        margins = range(len(self.shape))
        return np.array([self.average(s.signals[j] for s in self.sections) for j in margins])

    @property
    def levels(self) -> Array:
        """The same before any ranking."""
        if self.sections[0].levels is self.sections[0].signals:
            return self.signals
        return replace(self, sections=[s._replace(signals=s.levels) for s in self.sections]).signals

    def returns(self, solver: Solver | None) -> Array:
        """Return the portfolio returns, which solve `program` in each period."""
        returns = self._returns.copy()
        if solver is not None:
            for row, filled in enumerate(self.members > 0):
                returns[row, filled] = solve(self.program(row), solver=solver).coef
        return returns

    def noise(self, returns: Array) -> Array:
        """Return sum q^2 (R - a)^2 m / (m - 1) for each portfolio, or 0 if it has one member."""
        rows = zip(self.sections, returns, self.cells, strict=True)
        errors = self._weighted(section.returns - means[cells] for section, means, cells in rows)
        correction = np.where(self.members > 1, self.members / np.maximum(self.members - 1, 1), 0)
        return np.asarray(self._sums(e * e for e in errors) / self._totals**2 * correction)

    def program(self, row: int) -> Program:
        """State one period's portfolio returns as a weighted regression on indicators."""
        section, cells, filled = (
            self.sections[row],
            self.cells[row],
            np.flatnonzero(self.members[row]),
        )
        weights = 1.0 if section.weights is None else section.weights
        return Program(
            cells[:, None] == filled,
            section.returns,
            intercept=False,
            sample_weight=weights / self._totals[row, cells],
            names=[f"portfolio {self.name(cell)}" for cell in filled.tolist()],
            step="portfolios",
        )

    def name(self, cell: int) -> str:
        """Name a cell by its rank along each margin, from 1."""
        return ", ".join(str(rank + 1) for rank in np.unravel_index(cell, self.shape))

    def cells_at(self, points: Array) -> Array:
        """Return the cell that holds each point (a row of signals) in each period."""
        return np.array([partition.cells(points.T, self.shape) for partition in self.partitions])

    def subset(self, keep: Array) -> Sort:
        """Keep the periods marked True."""
        rows = np.flatnonzero(keep).tolist()
        return replace(
            self,
            sections=[self.sections[row] for row in rows],
            partitions=[self.partitions[row] for row in rows],
            cells=[self.cells[row] for row in rows],
            counts=self.counts[rows],
            spread=self.spread[:, rows],
        )

    def at_widest(self) -> Sort:
        """Sort again with the largest number of portfolios in every period."""
        if (self.counts == self.shape).all():
            return self
        return sort_assets(self.sections, np.full_like(self.counts, self.shape), self.dependent)

    @functools.cached_property
    def _returns(self) -> Array:
        return self.average(section.returns for section in self.sections)

    @functools.cached_property
    def _totals(self) -> Array:
        weighted = self.weighting == "value"
        totals = self._sums(s.weights for s in self.sections) if weighted else self.members
        return np.where(self.members > 0, totals, np.nan)

    def _weighted(self, values: Iterable[Array]) -> Iterable[Array]:
        pairs = zip(self.sections, values, strict=True)
        return (own if section.weights is None else own * section.weights for section, own in pairs)

    def _sums(self, values: Iterable[Array | None]) -> Array:
        width, pairs = math.prod(self.shape), zip(self.cells, values, strict=True)
        return np.array([np.bincount(cells, own, width) for cells, own in pairs])


def portfolio_counts(sections: Sequence[Section], most: Sequence[int], vary: bool) -> Array:
    """Return the number of portfolios in each period along each margin."""
    sizes = np.array([[len(section.returns)] for section in sections])
    setters = [[len(s.returns) if s.setters is None else s.setters.sum()] for s in sections]
    wanted = np.floor(most * np.sqrt(sizes / sizes.max()) + 0.5 + 1e-9) if vary else np.array(most)
    room = np.minimum(sizes // _FEWEST_MEMBERS, setters)
    # Margins shrink in proportion, until the cells have room.
    limit = np.floor(most * (room / math.prod(most)) ** (1 / len(most)) + 1e-9)
    return np.maximum(np.minimum(wanted, limit), 2).astype(int)


def cut(ordered: Array, number: int, least: float) -> Cuts:
    """Take the (floor(n j / J) + 1)th smallest of n sorted values as breakpoint j of J."""
    if not len(ordered):
        return Cuts(ordered, 0)
    breaks = ordered[len(ordered) * np.arange(1, number) // number]
    return Cuts(breaks, int(breaks.searchsorted(least, "right")))


def sort_assets(sections: Sequence[Section], counts: Array, dependent: bool) -> Sort:
    """Cut each period into `counts` portfolios along each margin."""
    shape = tuple(counts.max(axis=0).tolist())
    check_size("n_portfolios", 8 * len(counts) * math.prod(shape))
    places = (np.array([[len(section.returns)] for section in sections]) - 1) * _SPREAD
    ranks = np.hstack([np.floor(places), np.ceil(places)]).astype(int)
    ends, partitions, cells = np.empty((len(shape), *ranks.shape)), [], []
    for row, section in enumerate(sections):
        signals, setters = section.signals, section.setters
        ordered = np.sort(signals, axis=1)
        ends[:, row], least = ordered[:, ranks[row]], ordered[:, 0]
        if setters is not None:
            ordered = np.sort(signals.compress(setters, axis=1), axis=1)
        cuts = list(map(cut, ordered, counts[row], least))
        first = _cut_within(section, cuts[1], counts[row]) if dependent else cuts[:1]
        partitions.append(Partition(first, *cuts[1:]))
        cells.append(partitions[-1].cells(signals, shape))
    below, above = np.split(ends, 2, axis=2)
    spread = below + (places % 1) * (above - below)
    return Sort(sections, partitions, cells, counts, shape, spread, dependent)


def _cut_within(section: Section, outer: Cuts, counts: Array) -> list[Cuts]:
    """Cut the first signal inside each portfolio of the second."""
    values, groups, found = section.signals[0], outer.locate(section.signals[1]), []
    for group in range(counts[1]):
        own = np.flatnonzero(groups == group)
        members = values[own]
        setters = members if section.setters is None else members.compress(section.setters[own])
        found.append(cut(np.sort(setters), counts[0], members.min(initial=np.inf)))
    return found
