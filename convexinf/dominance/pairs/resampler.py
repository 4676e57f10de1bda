"""Choosing the resamples of two samples: the scheme, and the spread that it loses."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from convexinf.dominance.pairs.blocks import paired_length, varying
from convexinf.dominance.pairs.samples import Samples
from convexinf.errors import InputError, received
from convexinf.options import Array
from convexinf.resampling import IID, Scheme, Smooth, Stationary, Subsampling
from convexinf.resampling.clusters import multipliers
from convexinf.resampling.options import ResamplingOptions
from convexinf.resampling.schemes import block_correction

_SPANS_NEEDED = 15  # horizons in a sample; the error rate is unmeasured below this
_HEAVY_UNITS = 20
_CELLS = 2**17

Deviations: TypeAlias = Callable[[list[Array]], Array]


class Resampler:
    """Draws the rows or clusters of x and of y, together unless the samples are independent.

    Attributes
    ----------
    schemes : (Scheme, Scheme)
    factor : float
        What a resample's deviation from the estimate is multiplied by.
    """

    def __init__(self, pair: Samples, options: ResamplingOptions) -> None:
        self.pair, self.options, self.schemes = pair, options, _resolve(pair, options)
        self.periods = pair.request.periods.covered
        self.factor, scheme = 1.0, self.schemes[0]
        corrected = options.recipe == "calibrated" and pair.sampling == "paired"
        if corrected and isinstance(scheme, Stationary | IID):
            length = getattr(scheme, "block_length", 1.0)
            self.factor = block_correction(pair.designs[0].n_units, length, self.periods)

    def run(self, deviations: Deviations, cells: int) -> Array:
        """Stack the `deviations` of all the resamples, which it finds from their multipliers.

        Those of replicates, and of leaving out heavy units, enter with Gaussian multipliers.
        """
        heavy = self._heavy_units() if self.options.recipe == "calibrated" else ()
        fixed, shifts = itertools.chain(heavy, self._replicates()), []
        while some := list(itertools.islice(fixed, 1 + _CELLS // cells)):
            factors, counts = zip(*some, strict=True)
            found = deviations([np.array(own) for own in zip(*counts, strict=True)])
            shifts += list(np.nan_to_num(found) * np.array(factors)[:, None])
        batch = functools.partial(self._batch, deviations, np.array(shifts))
        return self.options.draw(batch, cells=cells)

    def multipliers(self, drawn: Sequence[Array]) -> list[Array]:
        """Return how many times each unit counts in the resamples of x, and in those of y."""
        each = zip(self.schemes, drawn, self.pair.designs, strict=False)
        counts = [multipliers(scheme, units, design.n_units) for scheme, units, design in each]
        return [counts[0], counts[-1]]

    def _batch(
        self, deviations: Deviations, shifts: Array, size: int, rng: np.random.Generator
    ) -> Array:
        if self.pair.designs[0].replicates:
            return np.asarray(rng.standard_normal((size, len(shifts))) @ shifts)
        firsts, designs = [group[0] for group in self.pair.drawn_together], self.pair.designs
        drawn = [self.schemes[k].indices(designs[k].n_units, size, rng) for k in firsts]
        draws = self.factor * deviations(self.multipliers(drawn))
        return draws + rng.standard_normal((size, len(shifts))) @ shifts if len(shifts) else draws

    def _replicates(self) -> Iterator[tuple[float, list[Array]]]:
        """Yield for each replicate the root of its scale, and its multipliers."""
        designs = self.pair.designs
        for group in self.pair.drawn_together:
            each = {k: own for k in group if (own := designs[k].replicates)}
            for replicate in range(each[group[0]].number if each else 0):
                counts = [np.ones(design.n_units) for design in designs]
                for k, own in each.items():
                    counts[k][designs[k].units] = own.weights(replicate) / own.shares
                yield math.sqrt(each[group[0]].scale), counts

    def _heavy_units(self) -> Iterator[tuple[float, list[Array]]]:
        """Yield for each heavy unit the part of its effect that is hidden, and its removal.

        A unit of leverage h pulls the estimate to itself, so resamples see 1 - h of its effect.
        """
        designs = self.pair.designs
        for group in self.pair.drawn_together:
            leverage = np.max([designs[k].leverage for k in group], axis=0)
            heaviest = np.argsort(-leverage, kind="stable")[:_HEAVY_UNITS]
            for unit in heaviest[leverage[heaviest] > 1e-12]:
                counts = [np.ones(design.n_units) for design in designs]
                for k in group:
                    counts[k][unit] = 0.0
                yield math.sqrt(1 - (1 - leverage[unit]) ** 2), counts

    def cautions(self) -> list[str]:
        """Return what limits the trust that the resamples deserve."""
        pair, periods, scheme = self.pair, self.periods, self.schemes[0]
        n, notes = pair.smaller_size, pair.cautions()
        if periods > 1 and n < _SPANS_NEEDED * periods:
            notes.append(
                f"The {n:,} overlapping returns span fewer than {_SPANS_NEEDED} horizons of "
                f"{periods:,} rows, so the test may reject too often."
            )
        uncorrected = not isinstance(scheme, Stationary | IID)
        if periods > 1 and self.options.recipe == "calibrated" and uncorrected:
            notes.append(
                "This scheme has no correction for overlap, so the test may reject too often."
            )
        if pair.designs[0].scheme or (pair.sampling == "independent" and scheme == IID()):
            return notes
        if pair.is_sorted():
            notes.append(
                "A sample is sorted, but its rows were resampled as a time series or in pairs. If "
                "they are neither, pass sampling='independent' with the default scheme."
            )
        return notes


def require_bootstrap(scheme: Scheme | None, kind: str) -> None:
    """Refuse subsampling, which only the plain test offers."""
    if isinstance(scheme, Subsampling):
        raise InputError(
            f"scheme must be a bootstrap for the test of {kind} dominance, such as IID() or "
            f"Stationary(); received {received(scheme)}."
        )


def _resolve(pair: Samples, options: ResamplingOptions) -> tuple[Scheme, ...]:
    if own := tuple(design.scheme for design in pair.designs if design.scheme):
        pair.request.survey.refuse(scheme=options.scheme)
        return own
    paired, scheme = pair.sampling == "paired", options.scheme
    if scheme is None:
        scheme = Stationary() if paired else IID()
    if isinstance(scheme, Smooth):
        raise InputError(
            "scheme must choose rows without adding noise, as IID(), Stationary() and "
            f"Subsampling() do; received {received(scheme)}."
        )
    series = [np.full(d.n_units, v[0]) for v, d in zip(pair.values, pair.designs, strict=True)]
    for whole, values, design in zip(series, pair.values, pair.designs, strict=True):
        whole[design.units] = values  # a row of weight zero keeps its place in time
    if scheme != Stationary():
        if paired:
            return (scheme.resolve(*series),) * 2
        return tuple(map(scheme.resolve, series))
    if not paired:
        return tuple(_published([own]) for own in series)
    if options.recipe == "paper":
        return (_published(series),) * 2
    return (Stationary(paired_length(series[0], series[1], pair.request.periods.covered > 1)),) * 2


def _published(series: list[Array]) -> Stationary:
    return Stationary().resolve(*found) if (found := varying(series)) else Stationary(1.0)
