"""Joining several inputs row by row, and counting every row that is lost."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.dates.calendar import matching_keys
from convexinf.data.dates.labels import is_dated, is_time
from convexinf.data.inputs import as_frame, has_labels, locate, only_column
from convexinf.errors import InputError
from convexinf.options import Missing, check_choice
from convexinf.text import count, label


@dataclass(frozen=True)
class Rows:
    """How many rows were used, lost because some input lacked the label, or dropped as missing."""

    used: int
    unmatched: int = 0
    missing: int = 0

    def __str__(self) -> str:
        reasons = {"not in every input": self.unmatched, "dropped for missing values": self.missing}
        lost = [f"{number:,} {reason}" for reason, number in reasons.items() if number]
        return f"{self.used:,}" + (f" ({'; '.join(lost)})" if lost else "")


@dataclass(frozen=True)
class Aligned:
    """Inputs as tables of floats on one index, in date order where they have dates."""

    frames: Mapping[str, pd.DataFrame]
    index: pd.Index
    rows: Rows

    def series(self, name: str) -> pd.Series:
        """Return an input that must be a single column."""
        return only_column(name, self.frames[name])


def align(
    inputs: Mapping[str, Any],
    *,
    missing: Missing = "raise",
    min_rows: int = 2,
    optional: Collection[str] = (),
    keep_missing: Collection[str] = (),
    allow_repeats: bool = False,
    prefixes: Mapping[str, str] | None = None,
) -> Aligned:
    """Check inputs and join them by label, or by position where they have no labels.

    Parameters
    ----------
    inputs : mapping
        Argument names and their values. The first labelled input gives the labels.
    missing : {"raise", "drop"}
    min_rows : int
        The fewest rows that may remain.
    optional : collection of str
        Inputs that are left out when they are None.
    keep_missing : collection of str
        Inputs whose NaNs are meaningful, such as an unbalanced panel.
    allow_repeats : bool
        Accept repeated labels if every input has the same ones, as in a stacked panel.
    prefixes : mapping, optional
        The stem of an input's column names when it has none of its own.
    """
    check_choice("missing", missing, ("raise", "drop"))
    first = next(iter(inputs))
    frames = {
        name: as_frame(name, value, prefix=(prefixes or {}).get(name))
        for name, value in inputs.items()
        if value is not None or name not in optional
    }
    labelled = [name for name, frame in frames.items() if has_labels(inputs[name], frame)]
    _label_by_position(frames, labelled)
    frames, unmatched = _join(frames, labelled or [first], allow_repeats)
    index = frames[first].index
    absent = np.zeros(len(index), dtype=bool)
    for name, frame in frames.items():
        if name in keep_missing or not (flagged := np.isnan(frame.to_numpy())).any():
            continue
        if missing == "raise":
            raise InputError(
                f"{name} must have no missing values; received "
                f"{locate(frame, flagged, 'missing')}. Pass missing='drop' to leave such rows out."
            )
        absent |= flagged.any(axis=1)
    if absent.any():
        frames, index = {name: frame[~absent] for name, frame in frames.items()}, index[~absent]
    rows = Rows(len(index), unmatched, int(absent.sum()))
    if rows.used < min_rows:
        raise InputError(
            f"{' and '.join(frames)} must have at least {count(min_rows, 'row')}, one for each "
            f"observation; received {rows}."
        )
    return Aligned(frames, index, rows)


def in_time_order(name: str, value: Any, *, prefix: str | None = None) -> pd.DataFrame:
    """Check one time series or table and sort it by date, keeping its missing values."""
    aligned = align({name: value}, min_rows=1, keep_missing=[name], prefixes={name: prefix or name})
    return aligned.frames[name]


def _label_by_position(frames: dict[str, pd.DataFrame], labelled: list[str]) -> None:
    anchor = labelled[0] if labelled else next(iter(frames))
    index = frames[anchor].index
    for name, frame in frames.items():
        if name in labelled:
            continue
        if len(frame) != len(index):
            raise InputError(
                f"{name} has no labels, so it must have as many rows as {anchor} "
                f"({len(index):,}); received {len(frame):,}."
            )
        if not all(frames[other].index.equals(index) for other in labelled):
            raise InputError(
                f"{name} must have row labels, because those of {' and '.join(labelled)} differ "
                "and positions are ambiguous; received values without labels."
            )
        frame.index = index


def _join(
    frames: dict[str, pd.DataFrame], labelled: list[str], allow_repeats: bool
) -> tuple[dict[str, pd.DataFrame], int]:
    index = frames[labelled[0]].index
    same = all(frames[name].index.equals(index) for name in labelled)
    for name in labelled:
        _require_usable_labels(name, frames[name].index, same and allow_repeats)
    unmatched = 0
    if not same:
        keys = matching_keys({name: frame.index for name, frame in frames.items()})
        common = everything = keys[labelled[0]]
        for key in keys.values():
            common, everything = common[common.isin(key)], everything.union(key, sort=False)
        if len(common) == 0:
            spans = "; ".join(
                f"{name} from {label(frame.index[0])} to {label(frame.index[-1])}"
                for name, frame in frames.items()
            )
            raise InputError(f"{' and '.join(frames)} must share row labels; received {spans}.")
        unmatched = len(everything) - len(common)
        frames = {name: f.iloc[keys[name].get_indexer(common)] for name, f in frames.items()}
        index = frames[labelled[0]].index
    for frame in frames.values():
        frame.index = index
    if is_time(index) and not index.is_monotonic_increasing:
        order = index.argsort(kind="stable")
        frames = {name: frame.iloc[order] for name, frame in frames.items()}
    return frames, unmatched


def _require_usable_labels(name: str, index: pd.Index, allow_repeats: bool) -> None:
    if is_dated(index) and index.hasnans:
        position = int(np.argmax(index.isna()))
        raise InputError(f"{name} must have a date in every row; received none in row {position}.")
    if not (allow_repeats or index.is_unique):
        twice = label(index[index.duplicated()][0])
        raise InputError(f"{name} must have one row for each label; received {twice} twice.")
