"""The full calendar of a study, on which a period that an input lacks is a gap and not a shift."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows, align
from convexinf.data.dates.calendar import as_dates, is_dated, matching_keys
from convexinf.data.inputs import as_frame, has_labels
from convexinf.errors import InputError, received, warn
from convexinf.options import Array, Missing
from convexinf.sorts.panel.reading import Wide
from convexinf.text import label

_LARGEST = 1e100  # sums of squares of anything larger could overflow
_LONGEST_BREAK = 14  # days without a row that daily data may have for holidays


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
        full, notes = _fill_gaps(known[(known >= own[matched].min()) & (known <= last)])
    row_of = own.get_indexer(full)
    table = aligned.frames.get(name, pd.DataFrame(index=aligned.index))
    values = np.full((len(full), table.shape[1]), np.nan)
    values[full.get_indexer(own[matched])] = _moderate(name, table.to_numpy(dtype=float))
    return Timeline(
        index=_labels(source, full, row_of),
        returns=_take(_moderate("returns", returns.values), row_of),
        factors=values,
        assets=returns.assets,
        names=tuple(table.columns),
        listed=row_of >= 0,
        source=source,
        rows=aligned.rows,
        notes=notes,
    )


def find_period(name: str, period: Any, index: pd.Index) -> int:
    """Give the position of a row label, however a date is spelled."""
    position = -1
    if pd.api.types.is_scalar(period) and not isinstance(period, bool):
        wanted = pd.Index([period])
        wanted = as_dates(wanted) if is_dated(index) else wanted
        if is_dated(wanted) == is_dated(index) and not wanted.hasnans:
            keys = matching_keys({"returns": index, name: wanted})
            position = int(keys["returns"].get_indexer(keys[name])[0])
    if position < 0:
        raise InputError(
            f"{name} must be one of the periods from {label(index[0])} to {label(index[-1])}; "
            f"received {received(period)}."
        )
    return position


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


def _fill_gaps(known: pd.Index) -> tuple[pd.Index, tuple[str, ...]]:
    """Insert the periods that no input has, wherever the spacing shows what they are."""
    if isinstance(known, pd.PeriodIndex):
        ticks, daily = known.asi8, known.freqstr[0] not in "WMQYA"
    elif isinstance(known, pd.DatetimeIndex):
        ticks = known.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)
        daily = np.quantile(np.diff(ticks), 0.25) < 5
    elif known.dtype.kind in "iu":
        ticks, daily = known.to_numpy(dtype=np.int64), False
    else:
        return known, ()
    jumps = np.diff(ticks)
    if daily:
        return known, _long_break(known)
    step = int(np.quantile(jumps, 0.5, method="lower"))
    steps = np.maximum(np.rint(jumps / step), 1)
    if steps.max() == 1:
        return known, ()
    if steps.sum() > 10 * len(known) + 1000:
        at = int(steps.argmax())
        raise InputError(
            "returns must have evenly spaced periods, apart from gaps; received a jump from "
            f"{label(known[at])} to {label(known[at + 1])}."
        )
    lengths = np.append(steps, 1).astype(int)
    offsets = step * (np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths))
    if isinstance(known, pd.DatetimeIndex):
        return known.repeat(lengths) + pd.to_timedelta(offsets, unit="D"), ()
    return known.repeat(lengths) + offsets, ()


def _long_break(known: pd.Index) -> tuple[str, ...]:
    stamps = known.to_timestamp() if isinstance(known, pd.PeriodIndex) else known
    days = (stamps[1:] - stamps[:-1]).days
    at = int(days.argmax())
    if days[at] <= _LONGEST_BREAK:
        return ()
    return (
        warn(
            f"No input has a row between {label(known[at])} and {label(known[at + 1])}. The "
            "trading calendar is unknown, so these count as neighbouring periods; add rows of "
            "NaN to mark a gap."
        ),
    )


def _labels(source: pd.Index, full: pd.Index, row_of: Array) -> pd.Index:
    labels = source[np.maximum(row_of, 0)]
    if row_of.min() >= 0:
        return labels
    if isinstance(source, pd.DatetimeIndex):
        if isinstance(full, pd.PeriodIndex):
            full = full.to_timestamp(how="start" if (source.day == 1).all() else "end").normalize()
        if full.tz is None:
            full = full.tz_localize(source.tz, ambiguous=True, nonexistent="shift_forward")
        full = full.astype(source.dtype)
    return labels.where(row_of >= 0, full)
