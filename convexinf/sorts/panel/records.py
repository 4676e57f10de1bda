"""A panel that stores only the values that it has.

A century of stocks fills a tenth of its period-by-asset table, and the whole table would take
hundreds of megabytes for each variable.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from convexinf.options import Array


@dataclass(frozen=True, eq=False)
class Records:
    """Values and their assets' numbers, of which row t owns those from `first[t]` to `last[t]`.

    A value may be NaN. An asset numbered `width` is one that the study does not have.
    """

    values: Array
    assets: Array
    first: Array
    last: Array
    width: int

    @classmethod
    def in_order(cls, values: Array, assets: Array, sizes: Array, width: int) -> Records:
        """Divide records that are sorted by row, with `sizes` of them in each."""
        last = np.cumsum(sizes)
        return cls(values, assets.astype(np.int32, copy=False), last - sizes, last, width)

    @classmethod
    def from_dense(cls, values: Array) -> Records:
        """Keep the entries of a period-by-asset array that are not NaN."""
        known = ~np.isnan(values)
        assets = np.broadcast_to(np.arange(values.shape[1], dtype=np.int32), values.shape)
        return cls.in_order(values[known], assets[known], known.sum(axis=1), values.shape[1])

    def __len__(self) -> int:
        return len(self.first)

    def row(self, row: int) -> tuple[Array, Array]:
        """Return one row's assets and values."""
        part = slice(self.first[row], self.last[row])
        return self.assets[part], self.values[part]

    def at(self, row: int, assets: Array) -> Array:
        """Return one row's values or NaN for some assets, which are often just its own."""
        own, values = self.row(row)
        if len(own) == len(assets) and own.tobytes() == assets.tobytes():
            return values
        line = np.empty(self.width + 1)
        line.fill(np.nan)
        line[own.astype(np.intp)] = values
        return line.take(assets)

    def marks(self, row: int, assets: Array) -> Array:
        """Tell which of some assets have the value True, or 1, in one row."""
        return np.equal(self.at(row, assets), True)

    def dense(self, columns: Array | None = None) -> Array:
        """Return the period-by-asset array, of all assets or of those numbered in `columns`."""
        chosen = np.arange(self.width) if columns is None else columns
        places = np.full(self.width + 1, len(chosen))  # a spare column takes the other assets
        places[chosen] = np.arange(len(chosen))
        out = np.full((len(self), len(chosen) + 1), np.nan)
        for line, first, last in zip(out, self.first.tolist(), self.last.tolist(), strict=True):
            line[places.take(self.assets[first:last])] = self.values[first:last]
        return out[:, :-1]

    def take(self, rows: Array) -> Records:
        """Pick rows without copying. Row -1 is empty."""
        return replace(
            self, first=self.first[rows], last=np.where(rows < 0, self.first[rows], self.last[rows])
        )

    def lagged(self) -> Records:
        """Move every row one period later."""
        return self.take(np.arange(len(self)) - 1)

    def renumbered(self, numbers: Array, width: int) -> Records:
        """Give asset j the number `numbers[j]`, or drop it if that is -1."""
        new = np.where(numbers < 0, width, numbers).astype(np.int32)
        return replace(self, assets=new[self.assets], width=width)

    def part(self, rows: slice) -> Records:
        """Keep a run of the rows of packed records, so that a worker is sent only those."""
        first, last = self.first[rows], self.last[rows]
        own = slice(first[0], last[-1])
        return Records(
            self.values[own], self.assets[own], first - first[0], last - first[0], self.width
        )

    def packed(self, scale: float = 1.0, shifts: Array | None = None) -> Records:
        """Return scale * value - the row's shift, in row order and without NaN."""
        in_order = self.first[0] == 0 and (self.first[1:] == self.last[:-1]).all()
        if scale == 1 and shifts is None and in_order and not np.isnan(self.values).any():
            return replace(self, values=self.values.astype(float, copy=False))
        total, sizes, end = int((self.last - self.first).sum()), np.zeros(len(self), dtype=int), 0
        values, assets = np.empty(total), np.empty(total, dtype=np.int32)
        for row in range(len(self)):
            own, found = self.row(row)
            found = found * scale - (0.0 if shifts is None else shifts[row])
            if (absent := np.isnan(found)).any():
                own, found = own[~absent], found[~absent]
            start, end, sizes[row] = end, end + len(own), len(own)
            values[start:end], assets[start:end] = found, own
        return Records.in_order(values[:end], assets[:end], sizes, self.width)
