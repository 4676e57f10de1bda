"""The non-negative weights over dates whose averages the calibrated recipe tests."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from convexinf.errors import InputError
from convexinf.forecasts.conditional.cells import Cells
from convexinf.forecasts.states import States, midranks
from convexinf.options import Array, check_size
from convexinf.solvers.least_squares.direct import basis_of
from convexinf.text import count, listing

_HALF_WIDTHS = (1 / 2, 1 / 4, 1 / 8, 1 / 16)
_DRAWN_HALF_ROWS = 50
_FEW_ROWS = 15  # a window of this many has a handicap of 1
_MIN_ROWS = _FEW_ROWS / 2  # with a handicap of 4, leaving a window out changes almost nothing
_TREND_DEGREE = 4


class StateWindows:
    """Everything that depends on the states alone, and so serves every benchmark.

    Hats lie over the ranks of each numeric state, and an indicator on each category.

    Attributes
    ----------
    weights : array, window by date in the region
        Each row sums to one.
    rows : array, window by 1
        The effective number of dates in each.
    handicap : array, window by 1
        What each score is lowered by, so that a window enters smoothly as the sample grows.
    broad : array, window by date in the region
        Wide windows that cover every date, for measuring the local size of the losses.
    trend : array, date in the region by column
        An orthonormal basis for smooth functions of the state.
    """

    def __init__(self, states: States) -> None:
        self.inside = states.inside
        values = states.values[self.inside]
        n = len(values)
        check_size("state", 300 * states.values.size)  # about 60 windows, and their copies
        ranks = midranks(values)
        families, trend = [], []
        self.notes: list[str] = []
        for i, (name, labels) in enumerate(zip(states.names, states.categories, strict=True)):
            if labels is None:
                families.append([_hats(ranks[:, i], h) for h in _HALF_WIDTHS])
                others = n - np.unique(values[:, i], return_counts=True)[1].max()
                if 0 < others < _FEW_ROWS:
                    self.notes.append(
                        f"The state {name} leaves its usual value in only {count(others, 'row')}, "
                        "too few to be tested on their own."
                    )
                trend.append(np.polynomial.legendre.legvander(2 * ranks[:, i] - 1, _TREND_DEGREE))
            else:
                families.append([_indicators(name, values[:, i], labels, self.notes)])
                trend.append(families[-1][0].T)

        self.weights, limited, drawn = _distinct(families, n)
        self.rows = 1 / np.sum(self.weights**2, axis=1, keepdims=True)
        self.handicap = (_FEW_ROWS / self.rows) ** 2
        low, high, center = np.stack([_extent(v, self.weights) for v in values.T], axis=-1)
        self.cells = Cells(low, high, center, limited, drawn)
        # The faint constant covers the dates of rare categories.
        broad = np.vstack([np.full(n, 1e-3), *(levels[:2][-1] for levels in families)])
        self.broad = broad[broad.any(axis=1)]  # ties can leave a hat empty
        self.trend = basis_of(np.hstack(trend))


def _hats(ranks: Array, half_width: float) -> Array:
    centers = half_width / 2 * np.arange(1, round(2 / half_width))
    return np.maximum(1 - np.abs(ranks - centers[:, None]) / half_width, 0.0)


def _indicators(name: str, codes: Array, labels: tuple[str, ...], notes: list[str]) -> Array:
    counts = np.bincount(codes.astype(int), minlength=len(labels))
    common = np.flatnonzero(counts > _MIN_ROWS)
    if not common.size:
        raise InputError(
            f"state must have a category with at least {_MIN_ROWS:.0f} rows; received {name!r}, "
            f"whose commonest value has {counts.max()}. If it holds numbers, convert it from text."
        )
    rare = [labels[k] for k in np.flatnonzero((counts > 0) & (counts < _FEW_ROWS))]
    if rare:
        notes.append(
            f"These values of {name} have under {_FEW_ROWS} rows, too few to be tested on "
            f"their own: {listing(rare)}."
        )
    check_size("state", 10 * len(common) * (len(codes) + len(common)))
    return (codes == common[:, None]).astype(float)


def _candidates(families: list[list[Array]], n: int) -> Iterator[tuple[Array, list[int], bool]]:
    """Yield each window, the variables that define it, and whether the plot draws it."""
    yield np.ones(n), [], False
    plotted = max(sum(n * h >= _DRAWN_HALF_ROWS for h in _HALF_WIDTHS), 2)
    for i, levels in enumerate(families):
        for level in reversed(levels):
            for row in level:
                yield row, [i], level is levels[:plotted][-1]
    for (i, first), (j, second) in itertools.combinations(enumerate(families), 2):
        check_size("state", 10 * len(first[0]) * len(second[0]) * n)
        for left, right in itertools.product(first[0], second[0]):
            yield left * right, [i, j], False


def _distinct(families: list[list[Array]], n: int) -> tuple[Array, Array, Array]:
    """Keep the windows that are large enough, once each: ties in the state make many alike."""
    found: dict[bytes, tuple[Array, Array, Array]] = {}
    for row, variables, plotted in _candidates(families, n):
        if variables and row.sum() ** 2 <= _MIN_ROWS * (row @ row):
            continue
        limited = np.zeros(len(families), dtype=bool)
        limited[variables] = True
        key = (row / row.max()).astype(np.float32).tobytes()
        _, first, drawn = found.setdefault(key, (row / row.sum(), limited, limited & False))
        drawn |= first & limited & plotted
    rows, limited, drawn = map(np.array, zip(*found.values(), strict=True))
    return rows, limited, drawn


def _extent(values: Array, weights: Array) -> Array:
    """Return the least, the greatest and the weighted median value in each window."""
    order = np.argsort(values)
    ordered = weights.take(order, axis=1)
    present, middle = ordered > 0, ordered.cumsum(axis=1) >= 0.5
    last = -1 - present[:, ::-1].argmax(axis=1)
    return np.asarray(values[order[[present.argmax(axis=1), last, middle.argmax(axis=1)]]])
