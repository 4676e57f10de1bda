"""Sorting assets into portfolios, period by period."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from convexinf.options import Array, check_size
from convexinf.programs import Program
from convexinf.solvers import Solver, solve
from convexinf.sorts.portfolios.sections import CrossSection

_FEWEST_MEMBERS = 5


@dataclass(frozen=True, eq=False)
class Sort:
    """Sections cut into cells.

    Attributes
    ----------
    breaks : an array for each margin, by period, breakpoint and group
        Unused breakpoints are infinite. The first margin of a dependent sort has a group for each
        portfolio of the second, and any other margin has one group.
    counts : array by period and margin
        The numbers of portfolios asked for.
    shape : tuple of int
        The largest of those along each margin.
    spread : array by margin and period
        Each signal's minimum, 5th and 95th percentiles, and maximum.
    """

    sections: Sequence[CrossSection]
    breaks: Sequence[Array]
    cells: Sequence[Array]
    counts: Array
    shape: tuple[int, ...]
    spread: Array
    dependent: bool

    @property
    def weighting(self) -> str:
        """Either "equal" or "value"."""
        return "equal" if self.sections[0].weights is None else "value"

    @property
    def size(self) -> int:
        """The number of cells."""
        return math.prod(self.shape)

    @property
    def varies(self) -> bool:
        """Whether some periods have fewer portfolios for having fewer assets."""
        return bool((self.counts != self.shape).any())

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
        """State one period's portfolio returns."""
        section = self.sections[row]
        weights = np.ones(len(section.returns)) if section.weights is None else section.weights
        return self.regression(self.cells[row], section.returns, weights)

    def turnover(self, positions: Array, unit: float, width: int) -> Array:
        """Return sum |w - v| / 2 by period and cell, where v is the last w after its returns.

        Both sum to one, so that is 1 - sum min(w, v). It is NaN unless both exist. `positions` are
        the periods' rows in the calendar, `unit` is a return of 100%, and `width` counts assets.
        """
        kept, drifted, where = np.empty(self._totals.shape), np.zeros(width), np.full(width, -1)
        worth, size = (unit + self._returns) * self._totals, self.size
        rescale = np.roll(1 / np.where(worth > 0, worth, np.nan), 1, axis=0) * self._totals
        for row, (section, cells) in enumerate(zip(self.sections, self.cells, strict=True)):
            assets, marks = section.assets.astype(np.intp), cells + row * size
            weights = 1.0 if section.weights is None else section.weights
            stayed = drifted.take(assets) * rescale[row].take(cells) * (where.take(assets) == marks)
            kept[row] = np.bincount(cells, np.minimum(weights, stayed), size)
            drifted[assets] = weights * (unit + section.returns)
            where[assets] = marks + size
        kept[np.diff(positions, prepend=-2) > 1] = np.nan
        return np.asarray((1 - kept / self._totals).clip(0, 1))

    def regression(self, cells: Array, returns: Array, weights: Array) -> Program:
        """State the weighted means of returns in some cells as a regression on indicators."""
        cells, returns, weights = (values[weights > 0] for values in (cells, returns, weights))
        filled = np.unique(cells)
        return Program(
            cells[:, None] == filled,
            returns,
            intercept=False,
            sample_weight=weights / np.bincount(cells, weights)[cells],
            names=[f"portfolio {self.name(cell)}" for cell in filled.tolist()],
            step="portfolios",
        )

    def name(self, cell: int) -> str:
        """Name a cell by its rank along each margin, from 1."""
        return ", ".join(str(rank + 1) for rank in np.unravel_index(cell, self.shape))

    def cells_at(self, points: Array) -> Array:
        """Return the cell that holds each point, from signals by margin, period and point."""
        first, points = self.breaks[0], points[:, :, None]
        if len(self.shape) == 1:
            return _places(first, points[0])
        groups = _places(self.breaks[1], points[1])
        if self.dependent:
            first = np.take_along_axis(first, groups[:, None], axis=2)
        return np.asarray(_places(first, points[0]) * self.shape[1] + groups)

    def subset(self, keep: Array) -> Sort:
        """Keep the periods marked True."""
        rows = np.flatnonzero(keep).tolist()
        return replace(
            self,
            sections=[self.sections[row] for row in rows],
            breaks=[own[rows] for own in self.breaks],
            cells=[self.cells[row] for row in rows],
            counts=self.counts[rows],
            spread=self.spread[:, rows],
        )

    def at_widest(self) -> Sort:
        """Give every period the largest number of portfolios. The breakpoints are not kept."""
        if not self.varies:
            return self
        (rows,), counts = (self.counts != self.shape).any(axis=1).nonzero(), self.counts.copy()
        counts[rows] = self.shape
        again = sort_assets([self.sections[row] for row in rows], counts[rows], self.dependent)
        cells = list(self.cells)
        for row, own in zip(rows, again.cells, strict=True):
            cells[row] = own
        widest = replace(self, breaks=(), cells=cells, counts=counts)
        for name in ("members", "signals", "_totals", "_returns"):  # other periods keep their sums
            vars(widest)[name] = sums = getattr(self, name).copy()
            sums[..., rows, :] = getattr(again, name)
        return widest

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
        width, pairs = self.size, zip(self.cells, values, strict=True)
        return np.array([np.bincount(cells, own, width) for cells, own in pairs])


def portfolio_counts(sections: Sequence[CrossSection], most: Sequence[int], vary: bool) -> Array:
    """Return the number of portfolios in each period along each margin."""
    sizes = np.array([[len(section.returns)] for section in sections])
    wanted = np.floor(most * np.sqrt(sizes / sizes.max()) + 0.5 + 1e-9) if vary else np.array(most)
    room = np.minimum(sizes // _FEWEST_MEMBERS, [[section.n_setters] for section in sections])
    # Margins shrink in proportion, until the cells have room.
    limit = np.floor(most * (room / math.prod(most)) ** (1 / len(most)) + 1e-9)
    return np.maximum(np.minimum(wanted, limit), 2).astype(int)


def sort_assets(
    sections: Sequence[CrossSection],
    counts: Array,
    dependent: bool,
    cuts: Sequence[Array | None] = (None, None),
) -> Sort:
    """Cut each period into `counts` portfolios along each margin, equal unless it has `cuts`.

    The breakpoint at share p is the (floor(n p) + 1)th smallest of the n values that set them.
    """
    shape = tuple(counts.max(axis=0).tolist())
    check_size("n_portfolios", 8 * len(counts) * math.prod(shape))
    edges = np.concatenate([[0.1, 0.9], *(own for own in cuts if own is not None)])
    tails = [0, edges.min() / 2, (1 + edges.max()) / 2, 1]  # they must reach the end portfolios
    places = (np.array([[len(section.returns)] for section in sections]) - 1) * np.array(tails)
    ranks = np.hstack([np.floor(places), np.ceil(places)]).astype(int)
    ends, cells = np.empty((len(shape), *ranks.shape)), []
    groups = (shape[1], 1) if dependent else (1,) * len(shape)
    breaks = [np.full((len(counts), n - 1, g), np.inf) for n, g in zip(shape, groups, strict=True)]
    for row, (section, numbers) in enumerate(zip(sections, counts.tolist(), strict=True)):
        signals, setters = section.signals, section.setters
        everyone = ordered = np.sort(signals, axis=1)
        ends[:, row] = everyone.take(ranks[row], axis=1)
        if setters is not None:
            ordered = np.sort(signals.compress(setters, axis=1), axis=1)
        shares = [_equal(n) if own is None else own for n, own in zip(numbers, cuts, strict=False)]
        for j in range(dependent, len(shape)):
            _cut(ordered[j], shares[j], everyone[j, 0], everyone[j], breaks[j][row, :, 0])
        own = _places(breaks[-1][row], signals[-1])
        if len(shape) == 2:
            first = breaks[0][row]
            if dependent:
                _cut_within(section, own, shares[0], first)
                first = first.take(own, axis=1)
            own += _places(first, signals[0]) * shape[1]
        cells.append(own)
    below, above = np.split(ends, 2, axis=2)
    spread = below + (places % 1) * (above - below)
    return Sort(sections, breaks, cells, counts, shape, spread, dependent)


def _places(breaks: Array, values: Array) -> Array:
    """Return the portfolio, from 0, whose interval holds each value."""
    passed, small = (values >= breaks).view(np.uint8), breaks.shape[-2] < 256
    return np.asarray(np.add.reduce(passed, -2, np.uint8 if small else np.int32), dtype=np.intp)


@functools.cache
def _equal(number: int) -> Array:
    return np.arange(1, number) / number


def _cut(ordered: Array, shares: Array, least: float, everyone: Array, out: Array) -> None:
    """Write the breakpoints of sorted values. `everyone` also has those that do not set them.

    Equal values that fill a whole portfolio get it to themselves: a breakpoint that repeats the one
    before, or the `least` of all, moves up to the next distinct value.
    """
    if not len(ordered):
        return
    cuts = ordered.take((shares * len(ordered) + 1e-8).astype(int), mode="clip")
    if len({least, *cuts.tolist()}) <= len(cuts):
        repeats, everyone = cuts == np.append(least, cuts[:-1]), np.sort(everyone)
        cuts[repeats] = everyone.take(everyone.searchsorted(cuts[repeats], "right"), mode="clip")
        cuts[cuts == least] = np.inf  # all are equal
    out[: len(cuts)] = cuts


def _cut_within(section: CrossSection, groups: Array, shares: Array, out: Array) -> None:
    """Cut the first signal inside each portfolio of the second."""
    values, setters = section.signals[0], section.setters
    for group, own in enumerate(out.T):
        inside = groups == group
        everyone = values.compress(inside)
        ordered = np.sort(everyone if setters is None else values.compress(inside & setters))
        _cut(ordered, shares, everyone.min(initial=np.inf), everyone, own)
