"""Ways to choose the rows of a resample."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from convexinf.data.inputs import require_variation
from convexinf.errors import InputError, received
from convexinf.options import Array, check_int, check_number


class Scheme:
    """Base of the resampling schemes. A new scheme defines `indices`."""

    def resolve(self, *data: Array) -> Scheme:
        """Return this scheme with its automatic choices made for the data."""
        return self

    def indices(self, n: int, size: int, rng: np.random.Generator) -> Array:
        """Return row numbers below `n`, one row for each of `size` resamples."""
        raise NotImplementedError

    def resample(self, data: Sequence[Array], size: int, rng: np.random.Generator) -> list[Array]:
        """Resample every array with the same rows. The first axis counts the resamples."""
        rows = self.indices(len(data[0]), size, rng)
        return [array.take(rows, axis=0) for array in data]


@dataclass(frozen=True)
class IID(Scheme):
    """Rows drawn independently, with replacement."""

    def indices(self, n: int, size: int, rng: np.random.Generator) -> Array:
        """Return independent uniform row numbers."""
        return rng.integers(n, size=(size, n))


@dataclass(frozen=True)
class Stationary(Scheme):
    """The stationary bootstrap of Politis and Romano (1994), wrapping around the end.

    Parameters
    ----------
    block_length : float, optional
        The mean of the geometric block lengths. By default the largest Politis-White length over
        all columns, and at least 1.
    """

    block_length: float | None = None

    def __post_init__(self) -> None:
        if self.block_length is not None:
            check_number("block_length", self.block_length, 1)

    def resolve(self, *data: Array) -> Stationary:
        """Return this scheme with a block length."""
        if self.block_length is None:
            return Stationary(automatic_block_length(*data))
        check_number("block_length", self.block_length, 1, len(data[0]))
        return self

    def indices(self, n: int, size: int, rng: np.random.Generator) -> Array:
        """Return runs of consecutive rows that restart with probability 1 / block_length."""
        if self.block_length is None:
            raise InputError("block_length must be set, or chosen by resolve(data); received None.")
        restarts = rng.random(size * n, dtype=np.float32) < 1 / self.block_length
        restarts[::n] = True
        starts = np.flatnonzero(restarts)
        shifts = rng.integers(n, size=len(starts)) - starts
        rows = np.repeat(shifts, np.diff(starts, append=size * n))
        rows += np.arange(size * n)
        np.subtract(rows, n, out=rows, where=rows >= n)
        return rows.reshape(size, n)


@dataclass(frozen=True)
class Smooth(Scheme):
    """Another scheme's resample plus independent Gaussian noise.

    Parameters
    ----------
    scheme : Scheme
    bandwidth : float, optional
        The noise's standard deviation, as a share of each column's. By default n^(-1/3).
    """

    scheme: Scheme
    bandwidth: float | None = None

    def __post_init__(self) -> None:
        check_scheme(self.scheme)
        if self.bandwidth is not None:
            check_number("bandwidth", self.bandwidth, 0, strict=True)

    def resolve(self, *data: Array) -> Smooth:
        """Return this scheme with a bandwidth, and the inner scheme resolved."""
        return Smooth(self.scheme.resolve(*data), self._bandwidth(len(data[0])))

    def indices(self, n: int, size: int, rng: np.random.Generator) -> Array:
        """Return the inner scheme's rows."""
        return self.scheme.indices(n, size, rng)

    def noise(self, n: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """Return the noise for data of `n` rows and unit scale."""
        return self._bandwidth(n) * rng.standard_normal(shape)

    def resample(self, data: Sequence[Array], size: int, rng: np.random.Generator) -> list[Array]:
        """Resample every array with the same rows, and add noise to each value."""
        drawn = self.scheme.resample(data, size, rng)
        return [
            values + array.std(axis=0) * self.noise(len(array), values.shape, rng)
            for array, values in zip(data, drawn, strict=True)
        ]

    def _bandwidth(self, n: int) -> float:
        return self.bandwidth or float(n ** (-1 / 3))


@dataclass(frozen=True)
class Subsampling(Scheme):
    """Runs of consecutive rows, shorter than the sample (Linton, Maasoumi and Whang, 2005).

    The statistic must be scaled for the subsample's length, not the sample's.

    Parameters
    ----------
    length : int, optional
        Rows in each subsample. By default n^(2/3), rounded up.
    """

    length: int | None = None

    def __post_init__(self) -> None:
        if self.length is not None:
            check_int("length", self.length, 2)

    def resolve(self, *data: Array) -> Subsampling:
        """Return this scheme with a length."""
        return Subsampling(self._length(len(data[0])))

    def windows(self, n: int) -> Array:
        """Return the rows of all n - length + 1 subsamples, as a view that takes no memory."""
        return np.lib.stride_tricks.sliding_window_view(np.arange(n), self._length(n))

    def indices(self, n: int, size: int, rng: np.random.Generator) -> Array:
        """Return the rows of subsamples chosen at random."""
        windows = self.windows(n)
        return windows[rng.integers(len(windows), size=size)]

    def _length(self, n: int) -> int:
        return check_int("length", self.length or math.ceil(n ** (2 / 3) - 1e-9), 2, n - 1)


def check_scheme(scheme: object) -> Scheme:
    """Require an instance of a scheme."""
    if not isinstance(scheme, Scheme):
        raise InputError(
            f"scheme must be a scheme such as IID() or Stationary(); received {received(scheme)}."
        )
    return scheme


def lag_weights(n: int, block_length: float) -> Array:
    """Return the weights of lags 1 to n - 1 in the stationary bootstrap's variance of a mean."""
    lags = np.arange(1, n)
    forward = (1 - lags / n) * (1 - 1 / block_length) ** lags
    return np.asarray(forward + forward[::-1])


def stationary_variance(series: Array, block_length: float) -> Array:
    """Return the variance of each column's resampled sum (Politis and Romano, 1994, Lemma 1)."""
    n = len(series)
    power = np.abs(np.fft.fft(series - series.mean(axis=0), axis=0)) ** 2
    window = np.fft.fft(np.append(1.0, lag_weights(n, block_length))).real
    return np.maximum(window @ power / n, 0.0)


def automatic_block_length(*data: Array) -> float:
    """Return the largest Politis-White stationary block length over all columns, at least 1."""
    columns = np.column_stack([np.reshape(array, (len(array), -1)) for array in data])
    if len(columns) < 11:
        raise InputError(
            f"An automatic block length needs at least 11 rows; received {len(columns)}. "
            "Pass Stationary(block_length=...)."
        )
    require_variation("A series with an automatic block length", columns)
    from arch.bootstrap import optimal_block_length

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # nearly constant series give NaN
        standardized = (columns - columns.mean(axis=0)) / columns.std(axis=0)
        lengths = optimal_block_length(standardized)["stationary"].to_numpy()
    # Rounding keeps the resamples identical after a change of units.
    return round(float(np.clip(np.nan_to_num(lengths, nan=1).max(), 1, len(columns))), 4)


def block_correction(n: int, block_length: float, overlap: int) -> float:
    """Return the factor that restores the spread of a stationary-bootstrap mean of moving sums.

    Blocks cut the correlation between overlapping rows, and centring on the sample loses more.
    """
    lags, weights = np.arange(1, n), lag_weights(n, block_length)
    kept = (1 + 2 * weights @ np.maximum(1 - lags / overlap, 0)) / overlap
    share = kept - (1 + 2 * weights.sum()) / n
    if share <= 0:
        raise InputError(
            "The sample must be long compared with the horizon and the block length; received "
            f"{n:,} rows, a horizon of {overlap:,} and blocks of {block_length:.4g}. Use a shorter "
            "horizon, or scheme=Stationary(block_length=...) with shorter blocks."
        )
    return float(share**-0.5)
