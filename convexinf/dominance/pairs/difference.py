"""The difference between two samples' curves, and how it moves from one resample to the next."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from convexinf.dominance.pairs.curves import (
    OutcomeGrid,
    Support,
    cleaned,
    find_support,
    mixed_grid,
    rounding_error,
)
from convexinf.dominance.pairs.ratio import exact_ratio
from convexinf.dominance.pairs.request import Ends, check_order
from convexinf.dominance.pairs.resampler import Resampler
from convexinf.dominance.pairs.samples import Samples
from convexinf.dominance.pairs.tails import tail_noise
from convexinf.options import Array, check_size
from convexinf.parallel import run_tasks
from convexinf.resampling import Draws, Scheme, Subsampling
from convexinf.resampling.options import ResamplingOptions

_COPIES = 4  # of the draws, which a test holds at once
_FULL_IMBALANCE = 0.25  # the relative spread, of weights or of sizes, that counts in full
_LEAST_ERROR = 0.2  # in a band, as a share of the largest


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

    pair: Samples
    order: int
    options: ResamplingOptions
    support: Support
    grid: OutcomeGrid
    schemes: tuple[Scheme, ...]
    factor: float
    ratio: float
    estimate: Difference
    draws: Difference
    notes: tuple[str, ...]

    def uniform_band(self) -> tuple[Array, Array]:
        """Return outcomes, and the half-widths that cover the difference at all of them at once."""
        draws = self.draws.heights
        errors = np.sqrt(np.square(draws).mean(axis=0))
        # In a far tail the error rests on a row or two, and cannot be trusted to be small.
        errors = np.maximum(errors, max(_LEAST_ERROR * errors.max(), 1e-100))
        critical = Draws(np.abs(draws / errors).max(axis=1)).critical_value(self.options.alpha)
        unit = self.support.width ** (self.order - 1)
        return self.support.from_unit(self.grid.points), critical * errors * unit

    def reversed(self) -> Comparison:
        """Swap x and y, keeping the resamples."""
        return dataclasses.replace(
            self,
            pair=self.pair.select(1, 0),
            schemes=self.schemes[::-1],
            ratio=1 - self.ratio,
            estimate=self.estimate.negated(),
            draws=self.draws.negated(),
        )


def contact_band(draws: Array, size: int) -> Array:
    """Return how far from zero an estimate may lie and count as zero: log log size errors."""
    width = math.log(max(math.e, math.log(size)))
    return np.asarray(width * np.sqrt(np.einsum("ij,ij->j", draws, draws) / len(draws)))


def compare(
    pair: Samples,
    order: int,
    ends: Ends | Support,
    options: ResamplingOptions,
    points: int | None = None,
    *,
    tails: bool = False,
) -> Comparison:
    """Estimate the difference and resample it, on the mixed grid or equally spaced `points`."""
    order = check_order(order)
    span = ends if isinstance(ends, Support) else find_support(pair, ends)
    ratio = exact_ratio(pair, order, span)
    if points is None:
        grid = mixed_grid(pair.values, pair.designs, span)
    else:
        grid = OutcomeGrid(np.linspace(0, 1, points), min(span.rounding, 0.5 / points))
    resampler = Resampler(pair, options)
    sampler, schemes = _Sampler(resampler, order, span, grid), resampler.schemes
    check_size("n_resamples", _COPIES * options.n_resamples * sampler.estimate.size)
    if isinstance(schemes[0], Subsampling):
        draws = cleaned(sampler.all_subsamples(options), sampler.error)
    else:
        draws = resampler.run(sampler.deviations, sampler.cells)
        if options.recipe == "calibrated" and (imbalance := _imbalance(pair, tails)):
            x, y = tail_noise(pair, sampler.curves, len(draws), options.rng)
            draws += cleaned(imbalance * (x - y), sampler.error)
    cuts = [len(grid.points), 2 * len(grid.points) - 1]
    return Comparison(
        pair,
        order,
        options,
        span,
        grid,
        schemes,
        resampler.factor,
        ratio,
        Difference(*np.split(sampler.estimate[0], cuts)),
        Difference(*np.split(draws, cuts, axis=1)),
        (*pair.notes, *resampler.cautions()),
    )


def _imbalance(pair: Samples, tails: bool) -> float:
    """Tell, from 0 to 1, how far one sample may miss more of a tail than the other."""
    if pair.designs[0].scheme:
        return 1.0
    uneven = [float(design.shares.std() / design.shares.mean()) for design in pair.designs]
    if tails:  # an area or a t-ratio counts them in full; the plain statistic squares their height
        uneven.append(abs(math.log(len(pair.values[0]) / len(pair.values[1]))))
    return min(round(max(uneven), 9) / _FULL_IMBALANCE, 1.0)


class _Sampler:
    """Evaluates the difference on chosen units, as heights, areas and ends side by side."""

    def __init__(
        self, resampler: Resampler, order: int, support: Support, grid: OutcomeGrid
    ) -> None:
        self.resampler, self.support, self.grid = resampler, support, grid
        self.pair, self.order = resampler.pair, order
        both = list(zip(map(support.to_unit, self.pair.values), self.pair.designs, strict=True))
        self.sums = x, y = [grid.sums(v, self.order, design.shares) for v, design in both]
        if not self.pair.regressions:
            self.matrices = [grid.sums_by_unit(v, self.order, design) for v, design in both]
        curves, areas = rounding_error(*grid.integrate(x + y), support.rounding)
        self.error = np.hstack([curves[-1], areas, curves[1:, :, -1].T])
        self.estimate = cleaned(self._difference(x - y), self.error)
        columns = max((len(item.coef) + 1 for item in self.pair.regressions), default=1)
        self.cells = max(sum(design.n_units for design in self.pair.designs) * columns, x.size)

    def curves(self, values: Array, shares: Array) -> Array:
        """Return what one weighted sample adds to the difference."""
        return self._difference(self.grid.sums(self.support.to_unit(values), self.order, shares))[0]

    def deviations(self, multipliers: list[Array]) -> Array:
        """Return the differences under these multipliers of the units, minus the estimate."""
        return cleaned(self._under(multipliers) - self.estimate, self.error)

    def all_subsamples(self, options: ResamplingOptions) -> Array:
        """Return the difference on every subsample, or on `n_resamples` evenly spaced ones."""
        counts = [len(windows) for windows in self._windows()]
        number = min(options.n_resamples, *counts)
        starts = np.arange(number)[:, None] * (np.array(counts) - 1) // max(number - 1, 1)
        parts = run_tasks(
            self._subsamples,
            np.array_split(starts, min(number, 1 + number * self.cells // 2**20)),
            n_jobs=options.n_jobs,
            progress=options.progress,
            description="Subsampling",
        )
        return np.vstack(list(parts))

    def _windows(self) -> list[Array]:
        both = zip(self.resampler.schemes, self.pair.designs, strict=True)
        return [s.windows(design.n_units) for s, design in both if isinstance(s, Subsampling)]

    def _subsamples(self, starts: Array) -> Array:
        first, second = self._windows()
        return self._under(self.resampler.multipliers([first[starts[:, 0]], second[starts[:, 1]]]))

    def _under(self, multipliers: list[Array]) -> Array:
        if self.pair.regressions:
            x, y = (
                self.grid.sums(self.support.to_unit(regression.refitted(counts)), self.order)
                for regression, counts in zip(self.pair.regressions, multipliers, strict=True)
            )
        else:
            x, y = map(self._reweighted, (0, 1), multipliers)
        return self._difference(x - y)

    def _reweighted(self, sample: int, multipliers: Array) -> Array:
        flat = (self.matrices[sample] @ multipliers.T).reshape(self.order + 1, -1, len(multipliers))
        sums = np.ascontiguousarray(flat.swapaxes(1, 2))
        # A resample that misses every unit with weight says nothing, and stays at the estimate.
        sums[:, ~sums[0].any(axis=1)] = self.sums[sample]
        return np.asarray(sums / sums[0].sum(axis=1, keepdims=True))

    def _difference(self, sums: Array) -> Array:
        curves, areas = self.grid.integrate(sums)
        ends = curves[1:, :, -1]
        if not self.support.restricted:
            # Refitted values may pass the upper end, and the end conditions are moments of all.
            ends = ends + sums[1:-1, :, -1]
        return np.hstack([curves[-1], areas, ends.T])
