"""The full calendar of a study, on which a period that an input lacks is a gap and not a shift."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows, align
from convexinf.data.dates.calendar import matching_keys
from convexinf.data.dates.gaps import fill_gaps, labels_like, long_gap
from convexinf.data.dates.labels import is_dated
from convexinf.data.inputs import as_frame, has_labels
from convexinf.errors import InputError, received, warn
from convexinf.options import Array, Missing
from convexinf.sorts.panel.reading import Wide
from convexinf.sorts.panel.units import check_returns

_SAMPLE = 200  # assets by which a panel's units are judged
_LARGEST = 1e100  # sums of squares of anything larger could overflow


@dataclass(frozen=True, eq=False)
class Timeline:
    """Returns and factors on every period from the first that they share to the last.

    Attributes
    ----------
    index : Index
        The returns' own labels, with like ones in the gaps.
    returns, factors : arrays
        NaN in the gaps. `factors` has no columns if none was given.
    listed : boolean array
        Whether the returns had a row for the period.
    source : Index
        The labels of the returns as they were passed, which unlabelled inputs borrow.
    """

    index: pd.Index
    returns: Array
    factors: Array
    assets: pd.Index
    names: tuple[str, ...]
    listed: Array
    source: pd.Index
    rows: Rows
    notes: tuple[str, ...]

    def place(self, name: str, value: Any) -> pd.DataFrame:
        """Put a table of time series on this calendar."""
        frame = as_frame(name, value)
        index = frame.index if has_labels(value, frame) else self._borrowed(name, len(frame))
        values = _spread(name, frame.to_numpy(), index, self.index)
        return pd.DataFrame(values, index=self.index, columns=frame.columns)

    def place_panel(self, name: str, panel: Wide) -> Array:
        """Put a panel on this calendar, with its assets in the order of the returns."""
        index = panel.index if panel.dated else self._borrowed(name, len(panel.values))
        values = _spread(name, panel.values, index, self.index)
        if panel.assets.equals(self.assets):
            return values
        if not panel.named and len(panel.assets) == len(self.assets):
            return values
        found = pd.Index(map(str, panel.assets)).get_indexer(pd.Index(map(str, self.assets)))
        if not panel.named or (found < 0).all():
            raise InputError(
                f"{name} must have the same assets as returns, {len(self.assets):,} such as "
                f"{received(self.assets[0])}; received {len(panel.assets):,} such as "
                f"{received(panel.assets[0])}."
            )
        return np.where(found >= 0, values[:, found], np.nan)

    def _borrowed(self, name: str, length: int) -> pd.Index:
        if length != len(self.source):
            raise InputError(
                f"{name} has no labels, so it must have as many rows as returns "
                f"({len(self.source):,}); received {length:,}."
            )
        return self.source


def build_timeline(
    returns: Wide, name: str, factors: Any, missing: Missing, *, to_last_return: bool = False
) -> Timeline:
    """Match the returns with the factors, whose argument is called `name`."""
    # Aligning row numbers checks and counts the labels without copying the panel.
    numbers = np.arange(len(returns.values))
    stand_in = pd.Series(numbers, returns.index) if returns.dated else numbers
    stem = {name: name.removesuffix("s")}
    inputs = {"returns": stand_in, name: factors}
    aligned = align(inputs, missing=missing, optional=[name], prefixes=stem)
    matched = aligned.series("returns").to_numpy().astype(int)
    source, indexes = returns.index, {}
    if factors is not None:
        frame = as_frame(name, factors)
        if has_labels(factors, frame):
            indexes[name] = frame.index
            source = source if returns.dated else frame.index
    keys = matching_keys({"returns": source, **indexes})
    own = keys["returns"]
    full, notes = own, tuple[str, ...]()
    if is_dated(own) or own.dtype.kind in "iuf":
        known = own.union(keys.get(name, own)).sort_values()
        last = own.max() if to_last_return else own[matched].max()
        full = fill_gaps("returns", known[(known >= own[matched].min()) & (known <= last)])
        if gap := long_gap(full):
            notes = (
                warn(
                    f"No input has a row {gap}. The trading calendar is unknown, so these count "
                    "as neighbouring periods; add rows of NaN to mark a gap."
                ),
            )
        elif gap := long_gap(own[matched]):
            notes = (f"The inputs share no period {gap}. Lags count the absent periods.",)
    row_of = own.get_indexer(full)
    table = aligned.frames.get(name, pd.DataFrame(index=aligned.index))
    values = np.full((len(full), table.shape[1]), np.nan)
    values[full.get_indexer(own[matched])] = _moderate(name, table.to_numpy(dtype=float))
    index, placed = (
        labels_like(source, full, row_of),
        _take(_moderate("returns", returns.values), row_of),
    )
    sample = pd.DataFrame(placed[:, :: 1 + placed.shape[1] // _SAMPLE], index)
    sample.columns = returns.assets[:: 1 + placed.shape[1] // _SAMPLE]
    # A predictor is no factor, and has its own units whatever it is.
    beside = pd.DataFrame(values, index, table.columns).iloc[:, : 0 if to_last_return else None]
    notes += check_returns(sample, name, beside)
    return Timeline(
        index=index,
        returns=placed,
        factors=values,
        assets=returns.assets,
        names=tuple(table.columns),
        listed=row_of >= 0,
        source=source,
        rows=aligned.rows,
        notes=notes,
    )


def lagged(values: Array) -> Array:
    """Move every row one period later."""
    return np.concatenate([np.full_like(values[:1], np.nan), values[:-1]])


def _moderate(name: str, values: Array) -> Array:
    if values.size:
        largest = max(np.fmax.reduce(values, axis=None), -np.fmin.reduce(values, axis=None))
        if largest > _LARGEST:
            raise InputError(f"{name} must be below {_LARGEST:g} in size; received {largest:g}.")
    return values


def _take(values: Array, row_of: Array) -> Array:
    if row_of[0] >= 0 and (np.diff(row_of) == 1).all():
        return values[row_of[0] : row_of[-1] + 1]
    taken = values[row_of]
    taken[row_of < 0] = np.nan
    return taken


def _spread(name: str, values: Array, index: pd.Index, calendar: pd.Index) -> Array:
    row_of = np.arange(len(calendar))
    if not index.equals(calendar):
        numbers = {
            "returns": pd.Series(row_of, calendar),
            name: pd.Series(np.arange(len(index)), index),
        }
        aligned = align(numbers, min_rows=1)
        target, origin = (aligned.series(key).to_numpy().astype(int) for key in numbers)
        row_of = np.full(len(calendar), -1)
        row_of[target] = origin
    return _take(_moderate(name, values), row_of)
