"""The default recipe's block length for paired rows, which moves smoothly with the data."""

import math

import numpy as np

from convexinf.data.inputs import is_constant
from convexinf.options import Array

_FEWEST_ROWS = 11
_STRETCH = 1.5  # blocks that are best for a variance understate it, which a test cannot afford
_BLOCKS_NEEDED = 8  # in a sample; with fewer, the correction for their lost spread explodes
_SOFTNESS = 0.1  # of the threshold for an autocorrelation, as a share of it


def varying(series: list[Array]) -> list[Array]:
    """Scale to [0, 1] the series that can tell a block length. A riskless asset cannot."""
    return [
        (v - v.min()) / np.ptp(v) for v in series if len(v) >= _FEWEST_ROWS and not is_constant(v)
    ]


def paired_length(x: Array, y: Array, overlapping: bool) -> float:
    """Return the longest length that x, y, or their gaps in level and in spread, ask for."""
    lengths = list(map(_smooth_length, varying([x, y])))
    if not overlapping:  # overlap has its own correction
        pooled = np.append(x, y)
        centre, rounding = np.median(pooled), 1e-9 * np.ptp(pooled)
        gaps = x - y, np.abs(x - centre) - np.abs(y - centre)
        lengths += [
            _STRETCH * _smooth_length(v) for v in varying([g for g in gaps if np.ptp(g) > rounding])
        ]
    # Rounding keeps the resamples identical after a change of units.
    return round(max(min(max(lengths, default=1.0), len(x) / _BLOCKS_NEEDED), 1.0), 4)


def _smooth_length(series: Array) -> float:
    """Return the length of Politis and White (2004), averaged over where correlation may end.

    They stop at the first run of five small autocorrelations, so one more row can multiply the
    length. Here each run is the first small one with a probability.
    """
    n, centred = len(series), series - series.mean()
    most = math.ceil(math.sqrt(n)) + 5
    products = np.array([centred[lag:] @ centred[: n - lag] for lag in range(most + 1)])
    runs = np.lib.stride_tricks.sliding_window_view(np.abs(products[:-1] / products[0]), 5)
    threshold = 2 * math.sqrt(math.log10(n) / n)
    small = (1 + np.tanh((1 - runs.max(axis=1) / threshold) / _SOFTNESS / 2)) / 2
    first = -np.diff(np.cumprod(1 - small), prepend=1, append=0)
    widths = np.append(np.clip(2 * np.arange(len(runs)), 2, most), most)
    lags = np.arange(1, most + 1)
    terms = 2 * np.clip(2 - 2 * lags / widths[:, None], 0, 1) * products[1:]
    slope, variance = np.abs(terms @ lags), np.abs(products[0] + terms.sum(axis=1))
    lengths = n ** (1 / 3) * (slope / np.maximum(variance, 1e-12 * products[0])) ** (2 / 3)
    return float(np.exp(first @ np.log(lengths.clip(1, min(3 * math.sqrt(n), n / 3)))))
