"""Portfolios that are held for several periods, in overlapping cohorts or from year to year."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from convexinf.options import Array, check_size
from convexinf.programs import Program
from convexinf.solvers import Solver, solve
from convexinf.sorts.panel.timeline import Timeline
from convexinf.sorts.portfolios.sorting import Sort

_BLOCK = 24  # periods that share one dense table of the assets that they have


class _Period(NamedTuple):
    """The cohorts in one period. The last axis is by asset, and an absent asset has no weight."""

    row: int
    assets: Array
    present: Array
    returns: Array  # zero if absent
    growth: Array
    formations: Array  # the one in each cohort's slot, or -1
    weights: Array  # by slot
    groups: Array  # each weight's place in a flat table by slot and cell
    places: Array  # and in one by cell and asset


class Cohorts:
    """What a sort's formations, made for the calendar rows `formed`, held and earned in every row.

    `rounds` counts the formations due by each row. A cohort stays for `slots` rounds. Its value
    weights grow with their assets' returns, and its equal weights are reset in every period. An
    asset is left out of any period in which it has no return.

    Attributes
    ----------
    formations : array by row and slot
        The number of each cohort's formation, or -1.
    returns : array by row, slot and portfolio
    members, turnover : arrays by row and portfolio
    tallies : array with a `Tally` for each row
    """

    def __init__(
        self,
        timeline: Timeline,
        sort: Sort,
        formed: Array,
        rounds: Array,
        holding: int,
        solver: Solver | None,
    ) -> None:
        self.timeline, self.sort, self.formed, self.rounds = timeline, sort, formed, rounds
        self.slots = min(holding, int(rounds[-1]))
        n, size, width = len(rounds), sort.size, len(timeline.assets)
        check_size("holding", (4 * self.slots + size) * (width + n * size))
        found, assets = [], np.zeros(0, dtype=int)
        drifted, worth, alive = np.zeros((size, 0)), np.zeros(size), np.zeros(0, dtype=bool)
        for period in self._periods():
            earned, pooled = self._pool(period, solver)
            before = np.count_nonzero(alive)
            if period.assets is not assets:
                drifted, alive = (_moved(v, assets, period.assets) for v in (drifted, alive))
            assets, gone = period.assets, before - np.count_nonzero(alive & period.present)
            owned = pooled > 0
            members, held = np.array(list(map(np.count_nonzero, owned))), owned.any(axis=0)
            kept = np.minimum(pooled, drifted, out=drifted).sum(axis=1)  # as in Sort.turnover
            traded = np.where(worth * members > 0, (1 - kept).clip(0), np.nan)
            tally = [*map(np.count_nonzero, [period.present, held, held, held]), gone]
            found.append((period.formations, earned, members, traded, tally))
            worth, alive = pooled @ period.growth, held & (period.growth > 0)
            np.multiply(pooled, period.growth, out=drifted)
            drifted *= 1 / np.where(worth > 0, worth, np.inf)[:, None]
        columns = map(np.array, zip(*found, strict=True))
        self.formations, self.returns, self.members, self.turnover, self.tallies = columns

    def at_cells(self, cells: Array, values: Array | None = None) -> Array:
        """Average over cohorts the returns of some `cells`, or their `values` at formation.

        Both arguments have a row for each formation.
        """
        found = np.take_along_axis(self.returns, cells[self.formations], axis=2)
        if values is not None:
            own = np.take_along_axis(values, cells, axis=1)[self.formations]
            found = np.where(np.isnan(found), np.nan, own)
        return mean_of_known(found, 1)

    def program(self, row: int) -> Program:
        """State one period's portfolio returns, with the cohorts pooled."""
        period = next(period for period in self._periods() if period.row == row)
        cells, assets = np.nonzero(pooled := self._pool(period)[1])
        return self.sort.regression(cells, period.returns[assets], pooled[cells, assets])

    def _periods(self) -> Iterator[_Period]:
        sort, numbers = self.sort, {row: number for number, row in enumerate(self.formed.tolist())}
        shape, due = (self.slots, len(self.timeline.assets)), np.diff(self.rounds, prepend=0)
        all_cells, all_weights = np.zeros(shape, dtype=np.intp), np.zeros(shape)
        formations, columns = np.full(self.slots, -1), np.zeros(shape[1], dtype=np.intp)
        for start in range(0, len(due), _BLOCK):
            part = self.timeline.returns.part(slice(start, start + _BLOCK))
            assets = np.flatnonzero(np.bincount(part.assets))
            columns[assets] = np.arange(n := len(assets))
            cells, weights = all_cells.take(assets, axis=1), all_weights.take(assets, axis=1)
            groups = cells + sort.size * np.arange(self.slots)[:, None]
            places = cells * n + np.arange(n)
            for row, values in enumerate(part.dense(assets), start):
                slot = self.rounds[row] % self.slots
                if due[row]:
                    formations[slot], all_weights[slot], weights[slot] = numbers.get(row, -1), 0, 0
                if row in numbers:
                    section, new = sort.sections[numbers[row]], sort.cells[numbers[row]]
                    own = columns.take(section.assets)
                    weights[slot][own] = 1.0 if section.weights is None else section.weights
                    groups[slot][own], places[slot][own] = new + sort.size * slot, new * n + own
                present = ~np.isnan(values)
                returns, mask = np.where(present, values, 0.0), present.astype(float)
                growth = self.timeline.growth(row, returns) * mask + (1 - mask)
                state = formations.copy(), weights * mask, groups, places
                yield _Period(row, assets, present, returns, growth, *state)
                if sort.weighting == "value":
                    weights *= growth
            all_cells[:, assets], all_weights[:, assets] = groups % sort.size, weights

    def _pool(self, period: _Period, solver: Solver | None = None) -> tuple[Array, Array]:
        """Return the cohorts' returns by portfolio, and each portfolio's weights over them all."""
        (slots, n), size, groups = period.groups.shape, self.sort.size, period.groups.ravel()
        totals, sums = (
            np.bincount(groups, values.ravel(), slots * size).reshape(slots, size)
            for values in (period.weights, period.weights * period.returns)
        )
        live = totals > 0
        earned = sums / np.where(live, totals, np.nan)
        for slot in np.flatnonzero(live.any(axis=1)) if solver is not None else ():
            cells, weights = period.groups[slot] % size, period.weights[slot]
            program = self.sort.regression(cells, period.returns, weights)
            earned[slot, live[slot]] = solve(program, solver=solver).coef
        shares = (1 / np.where(live, totals * live.sum(axis=0), np.inf)).take(groups)
        shares *= period.weights.ravel()
        return earned, np.bincount(period.places.ravel(), shares, size * n).reshape(size, n)


def _moved(values: Array, assets: Array, others: Array) -> Array:
    """Put values whose last axis is by `assets` on other assets, with zero for a newcomer."""
    moved = np.zeros((*values.shape[:-1], len(others)), values.dtype)
    _, old, new = np.intersect1d(assets, others, assume_unique=True, return_indices=True)
    moved[..., new] = values[..., old]
    return moved


def mean_of_known(values: Array, axis: int) -> Array:
    """Average the values that are not NaN, without a warning if there are none."""
    number = (~np.isnan(values)).sum(axis=axis)
    return np.asarray(np.nansum(values, axis=axis) / np.where(number > 0, number, np.nan))
