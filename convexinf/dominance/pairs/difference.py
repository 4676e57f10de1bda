"""The difference between two samples' curves, and how it moves from one resample to the next."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from convexinf.data.inputs import is_constant
from convexinf.dominance.pairs.curves import (
    Grid,
    Support,
    cleaned,
    find_support,
    mixed_grid,
    rounding_error,
)
from convexinf.dominance.pairs.horizons import block_correction
from convexinf.dominance.pairs.ratio import exact_ratio
from convexinf.dominance.pairs.samples import Pair
from convexinf.dominance.pairs.settings import Settings
from convexinf.errors import InputError, received
from convexinf.options import Array, check_rng, check_size
from convexinf.parallel import run_tasks
from convexinf.resampling import IID, Scheme, Smooth, Stationary, Subsampling
from convexinf.resampling.engine import draw_batches
from convexinf.resampling.schemes import check_scheme

_COPIES = 4  # of the draws, which a test holds at once
_FEW_ROWS = 50
_SPANS_NEEDED = 15  # horizons in a sample; the error rate is unmeasured below this
_ROWS_FOR_BLOCKS = 11


class Difference(NamedTuple):
    """x's curve minus y's on [0, 1]. Resamples add a first axis."""

    heights: Array  # at the grid points
    areas: Array  # over the cells
    ends: Array  # of orders 2 to m, at the upper end

    def negated(self) -> Difference:
        """Return y's curve minus x's."""
        return Difference(-self.heights, -self.areas, -self.ends)


@dataclass(frozen=True)
class Comparison:
    """All that a test needs. Bootstrap draws are centred on the estimate; subsamples are not."""

    pair: Pair
    settings: Settings
    support: Support
    grid: Grid
    schemes: tuple[Scheme, ...]
    ratio: float
    estimate: Difference
    draws: Difference
    notes: tuple[str, ...]

    @property
    def smaller_size(self) -> int:
        """The number of rows in the smaller sample."""
        return min(map(len, self.pair.values))

    def band(self, draws: Array) -> Array:
        """Return how far from zero an estimate may lie and still count as zero."""
        width = math.log(max(math.e, math.log(self.smaller_size)))
        return np.asarray(width * np.sqrt(np.einsum("ij,ij->j", draws, draws) / len(draws)))

    def reversed(self) -> Comparison:
        """Swap x and y, keeping the resamples."""
        swapped = {key: getattr(self.pair, key)[::-1] for key in ("names", "values", "regressions")}
        return dataclasses.replace(
            self,
            pair=dataclasses.replace(self.pair, **swapped),
            schemes=self.schemes[::-1],
            ratio=1 - self.ratio,
            estimate=self.estimate.negated(),
            draws=self.draws.negated(),
        )


def compare(pair: Pair, settings: Settings, points: int | None = None) -> Comparison:
    """Estimate the difference and resample it, on the mixed grid or equally spaced `points`."""
    rng = check_rng(settings.rng)
    magnitude = max((item.magnitude for item in pair.regressions), default=0.0)
    span = find_support(pair.values, settings.support, magnitude)
    ratio = exact_ratio(pair, settings.order, span)
    if points is None:
        grid = mixed_grid(span.to_unit(np.concatenate(pair.values)), span.rounding)
    else:
        grid = Grid(np.linspace(0, 1, points), min(span.rounding, 0.5 / points))
    schemes = _resolve(settings.scheme, pair)
    sampler, total = _Sampler(pair, span, grid, settings.order, schemes), settings.n_resamples
    check_size("n_resamples", _COPIES * total * sampler.estimate.size)
    workers: dict[str, Any] = {"n_jobs": settings.n_jobs, "progress": settings.progress}
    if isinstance(schemes[0], Subsampling):
        draws = cleaned(sampler.all_subsamples(total, **workers), sampler.error)
    else:
        factor = _correction(pair, schemes[0], settings)
        draws = draw_batches(sampler.deviations, total, cells=sampler.cells, rng=rng, **workers)
        draws *= factor
    cuts = [len(grid.points), 2 * len(grid.points) - 1]
    estimate = Difference(*np.split(sampler.estimate[0], cuts))
    drawn = Difference(*np.split(draws, cuts, axis=1))
    notes = (*pair.notes, *_cautions(pair, schemes[0], settings))
    return Comparison(pair, settings, span, grid, schemes, ratio, estimate, drawn, notes)


class _Sampler:
    """Evaluates the difference on chosen rows, as heights, areas and ends side by side."""

    def __init__(
        self, pair: Pair, support: Support, grid: Grid, order: int, schemes: tuple[Scheme, ...]
    ) -> None:
        self.pair, self.support, self.grid, self.order = pair, support, grid, order
        self.schemes, self.sizes = schemes, [len(values) for values in pair.values]
        self.located = [grid.locate(support.to_unit(values)) for values in pair.values]
        x, y = (grid.sums(bins[None], gaps[None], order) for bins, gaps in self.located)
        curves, areas = rounding_error(*grid.integrate(x + y), support.rounding)
        self.error = np.hstack([curves[-1], areas, curves[1:, :, -1].T])
        self.estimate = cleaned(self._difference(x - y), self.error)
        columns = max((len(item.coef) + 1 for item in pair.regressions), default=1)
        self.cells = max(sum(self.sizes) * columns, x.size)

    def deviations(self, size: int, rng: np.random.Generator) -> Array:
        """Return bootstrap differences minus the estimate."""
        first = self.schemes[0].indices(self.sizes[0], size, rng)
        paired = self.pair.sampling == "paired"
        second = first if paired else self.schemes[1].indices(self.sizes[1], size, rng)
        return cleaned(self._on_rows(first, second) - self.estimate, self.error)

    def all_subsamples(self, most: int, **workers: Any) -> Array:
        """Return the difference on every subsample, or on `most` that are evenly spaced."""
        counts = [len(windows) for windows in self._windows()]
        number = min(most, *counts)
        starts = np.arange(number)[:, None] * (np.array(counts) - 1) // max(number - 1, 1)
        batches = np.array_split(starts, min(number, 1 + number * self.cells // 2**20))
        parts = run_tasks(self._subsamples, batches, description="Subsampling", **workers)
        return np.vstack(list(parts))

    def _windows(self) -> list[Array]:
        both = zip(self.schemes, self.sizes, strict=True)
        return [scheme.windows(n) for scheme, n in both if isinstance(scheme, Subsampling)]

    def _subsamples(self, starts: Array) -> Array:
        first, second = self._windows()
        return self._on_rows(first[starts[:, 0]], second[starts[:, 1]])

    def _on_rows(self, first: Array, second: Array) -> Array:
        return self._difference(self._sums(0, first) - self._sums(1, second))

    def _sums(self, sample: int, rows: Array) -> Array:
        if self.pair.regressions:
            values = self.pair.regressions[sample].refitted(rows)
            bins, gaps = self.grid.locate(self.support.to_unit(values))
        else:
            bins, gaps = (array.take(rows) for array in self.located[sample])
        return self.grid.sums(bins, gaps, self.order)

    def _difference(self, sums: Array) -> Array:
        curves, areas = self.grid.integrate(sums)
        # Refitted values may pass the upper end, and the end conditions are moments of them all.
        ends = curves[1:, :, -1] + sums[1:-1, :, -1]
        return np.hstack([curves[-1], areas, ends.T])


def _resolve(scheme: Scheme | None, pair: Pair) -> tuple[Scheme, ...]:
    paired = pair.sampling == "paired"
    if scheme is None:
        scheme = Stationary() if paired else IID()
    if isinstance(check_scheme(scheme), Smooth):
        raise InputError(
            "scheme must choose rows without adding noise, as IID(), Stationary() and "
            f"Subsampling() do; received {received(scheme)}."
        )
    if paired:
        shared = _resolve_for(scheme, *pair.values)
        return shared, shared
    return _resolve_for(scheme, pair.values[0]), _resolve_for(scheme, pair.values[1])


def _resolve_for(scheme: Scheme, *samples: Array) -> Scheme:
    if scheme != Stationary():
        return scheme.resolve(*samples)
    # A riskless prospect is a fair rival, but says nothing about the block length.
    varying = [(v - v.min()) / np.ptp(v) for v in samples if not is_constant(v)]
    if not varying or len(varying[0]) < _ROWS_FOR_BLOCKS:
        return Stationary(1.0)
    return scheme.resolve(*varying)


def _correction(pair: Pair, scheme: Scheme, settings: Settings) -> float:
    corrected = settings.recipe == "calibrated" and pair.sampling == "paired"
    if corrected and isinstance(scheme, Stationary | IID):
        block_length = getattr(scheme, "block_length", 1.0)
        return block_correction(len(pair.values[0]), block_length, settings.periods)
    return 1.0


def _cautions(pair: Pair, scheme: Scheme, settings: Settings) -> list[str]:
    n, periods, notes = min(map(len, pair.values)), settings.periods, []
    if n < _FEW_ROWS:
        notes.append(f"A sample has only {n} rows, and the p-value rests on large-sample theory.")
    if periods > 1 and n < _SPANS_NEEDED * periods:
        notes.append(
            f"The {n:,} overlapping returns span fewer than {_SPANS_NEEDED} horizons of "
            f"{periods:,} rows, so the test may reject too often."
        )
    if periods > 1 and settings.recipe == "calibrated" and not isinstance(scheme, Stationary | IID):
        notes.append("This scheme has no correction for overlap, so the test may reject too often.")
    steps = [np.diff(values) for values in pair.values if not is_constant(values)]
    ordered = any((step >= 0).all() or (step <= 0).all() for step in steps)
    if ordered and n >= _ROWS_FOR_BLOCKS and (pair.sampling == "paired" or scheme != IID()):
        notes.append(
            "A sample is sorted, but its rows were resampled as a time series or in pairs. If they "
            "are neither, pass sampling='independent' with the default scheme."
        )
    return notes
