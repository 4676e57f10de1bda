"""The betas or signals at which the curve is reported, and each period's portfolios at them."""

from __future__ import annotations

import functools
import itertools
import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.inputs import as_array
from convexinf.errors import InputError, received
from convexinf.options import Array, check_int, find_name
from convexinf.programs import Program
from convexinf.sorts.portfolios.cohorts import Cohorts
from convexinf.sorts.portfolios.sorting import Sort

_MOST_POINTS = {1: 101, 2: 21}
_SUBJECTS = {"beta": "the beta on {}", "signal": "{}", "percentile": "the percentile of {}"}
_DEFAULT_POINTS = {1: 11, 2: 5}


@dataclass(frozen=True, eq=False)
class SignalGrid:
    """Increasing betas along each margin. Its points are all their combinations.

    `noun` says what they are instead, in a sort on something else: "signal" or "percentile".
    """

    names: tuple[str, ...]
    noun: str
    axes: tuple[Array, ...]

    @functools.cached_property
    def points(self) -> Array:
        """One row of betas for each point, with the last margin changing fastest."""
        return np.array(list(itertools.product(*self.axes)))

    @functools.cached_property
    def index(self) -> pd.Index:
        """The points as row labels."""
        if len(self.axes) == 1:
            return pd.Index(self.axes[0], name=self.noun)
        return pd.MultiIndex.from_product(self.axes, names=self.names)

    def mean_columns(self, noun: str) -> list[str]:
        """Name the columns that hold portfolios' mean betas, signals or percentiles."""
        return [f"mean_{noun}" + f" {name}" * (len(self.names) > 1) for name in self.names]

    def subject(self, margin: int) -> str:
        """Name one margin in a sentence."""
        return _SUBJECTS[self.noun].format(self.names[margin])

    def margin(self, along: str | None) -> int:
        """Give the position of a margin, by default the first."""
        return 0 if along is None else find_name("along", along, self.names)

    def lines(self, margin: int) -> Array:
        """Return one row of point numbers for each value of the other margin."""
        places = np.arange(len(self.points)).reshape(len(self.axes[0]), -1)
        return places if margin else places.T

    def pairs(self, margin: int) -> Array:
        """Return every (lower, higher) pair of points on a line."""
        pairs = np.column_stack(np.triu_indices(len(self.axes[margin]), 1))
        return self.lines(margin)[:, pairs].reshape(-1, 2)

    def triples(self, margin: int) -> Array:
        """Return every equally spaced triple of points on a line."""
        axis = self.axes[margin]
        low, high = np.triu_indices(len(axis), 2)
        distances = np.abs((axis[low] + axis[high])[:, None] / 2 - axis)
        pair, middle = np.nonzero(distances <= 1e-4 * np.diff(axis).min())
        if not pair.size:
            raise InputError(
                f"grid must hold three equally spaced {self.noun}s for a butterfly test; received "
                f"{received(axis.tolist())}."
            )
        triples = np.column_stack([low[pair], middle, high[pair]])
        return self.lines(margin)[:, triples].reshape(-1, 3)


@dataclass(frozen=True, eq=False)
class CurvePath:
    """The portfolio at each grid point in each sorted period.

    Attributes
    ----------
    positions : array
        The sorted periods' rows in the calendar.
    cells : array by formation and point
    returns : array by period and point
    held : Cohorts or None
        None if each formation is held for just its own period.
    """

    grid: SignalGrid
    sort: Sort
    positions: Array
    cells: Array
    returns: Array
    held: Cohorts | None = None

    @property
    def follows_table(self) -> bool:
        """Whether each point is one portfolio of the classical table in every period."""
        return not (self.sort.varies or np.ptp(self.cells, axis=0).any())

    def at_points(self, values: Array) -> Array:
        """Pick, from values by formation and cell, those of the grid's portfolios."""
        if self.held:
            return self.held.at_cells(self.cells, values)[self.positions]
        return np.take_along_axis(values, self.cells, axis=1)

    def subset(self, keep: Array) -> CurvePath:
        """Keep the periods marked True."""
        path = replace(self, positions=self.positions[keep], returns=self.returns[keep])
        if self.held:  # formations are not by period
            return path
        return replace(path, sort=self.sort.subset(keep), cells=self.cells[keep])

    def program(self, row: int) -> Program:
        """State the regression whose coefficients are one period's portfolio returns."""
        return self.held.program(self.positions[row]) if self.held else self.sort.program(row)

    @functools.cached_property
    def betas(self) -> Array:
        """The portfolios' mean betas, by margin, period and point."""
        return np.array(list(map(self.at_points, self.sort.signals)))

    @functools.cached_property
    def noise(self) -> Array:
        """The variance of each portfolio's return if its members' residuals are independent."""
        if self.held:
            raise InputError(
                "The plug-in variance and the published butterfly tests need portfolios that are "
                "formed anew each period, since they take them to share no asset; received "
                "holding or rebalance. The default variance and recipe hold for any portfolios."
            )
        return self.at_points(self.sort.noise(self.sort.returns(None)))

    def noise_covariance(self, rows: Any = slice(None)) -> Array:
        """Sum `noise` over the periods in which two points share a portfolio."""
        cells, noise = self.cells[rows], self.noise[rows]
        return np.array([(noise * (cells == own[:, None])).sum(axis=0) for own in cells.T])

    def outside(self) -> Array:
        """Return the share of periods in which each point lies outside the range of betas."""
        beyond = [
            (b < spread[:, :1]) | (b > spread[:, -1:])
            for spread, b in zip(self.sort.spread, self.grid.points.T, strict=True)
        ]
        return np.asarray(np.any(beyond, axis=0).mean(axis=0))


def check_grid(grid: Any, names: Sequence[str]) -> list[int | Array]:
    """Return, for each margin, its number of points or the points themselves."""
    if isinstance(grid, Mapping):
        given = {find_name("A key of grid", key, names): value for key, value in grid.items()}
        return [_check_axis(given.get(j), len(names)) for j in range(len(names))]
    return [_check_axis(grid, len(names))] * len(names)


def make_grid(
    axes: Sequence[int | Array], names: Sequence[str], noun: str, spreads: Array
) -> SignalGrid:
    """Space any unstated points between the time medians of beta's 5th and 95th percentiles."""
    filled = []
    for axis, name, spread in zip(axes, names, spreads, strict=True):
        lowest, low, high, highest = np.median(spread, axis=0)
        if math.isclose(low, high, rel_tol=1e-9):  # a rare event, or another heap
            low, high = lowest, highest
        if isinstance(axis, int) and math.isclose(low, high, rel_tol=1e-9):
            raise InputError(
                f"The values of {_SUBJECTS[noun].format(name)} must differ across assets; "
                f"received {low:g} for every asset in most periods."
            )
        filled.append(np.linspace(low, high, axis) if isinstance(axis, int) else axis)
    return SignalGrid(tuple(names), noun, tuple(filled))


def _check_axis(axis: Any, margins: int) -> int | Array:
    if axis is None:
        return _DEFAULT_POINTS[margins]
    most = _MOST_POINTS[margins]
    if isinstance(axis, numbers.Number):
        return check_int("grid, as a number of points,", axis, 2, most)
    points = np.sort(as_array("grid", axis))
    check_int("The number of points in grid", len(points), 2, most)
    if (np.diff(points) == 0).any():
        raise InputError(f"grid must hold distinct values; received {received(points.tolist())}.")
    # The betas from np.arange(0.4, 2.1, 0.2) should be found under the labels 0.6 and 1.2.
    return np.array([float(f"{b:.14g}") * (abs(b) > 1e-14 * np.ptp(points)) + 0.0 for b in points])
