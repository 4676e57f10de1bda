"""A model's data as plain arrays, with the labels kept aside for the result."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows, align
from convexinf.data.inputs import as_frame, as_table
from convexinf.data.plausibility import check_plausible
from convexinf.errors import InputError
from convexinf.options import Array, Missing, check_choice, find_name
from convexinf.text import count


@dataclass(frozen=True, eq=False)
class Observations:
    """Checked and aligned rows, in date order where they have dates."""

    X: Array
    y: Array
    sample_weight: Array | None
    names: tuple[str, ...]
    outcome: str
    index: pd.Index
    rows: Rows

    def check_order(self) -> tuple[str, ...]:
        """Warn if neighbouring rows are not neighbours in time, as blocks and folds assume."""
        return check_plausible({"y": pd.Series(self.y, self.index)}, serial=True)


def observe(X: Any, y: Any, sample_weight: Any = None, missing: Missing = "raise") -> Observations:
    """Check and join a model's inputs."""
    check_choice("missing", missing, ("raise", "drop"))
    if sample_weight is None and (clean := _already_clean(X, y)) is not None:
        return clean
    inputs = {"X": X, "y": y, "sample_weight": sample_weight}
    aligned = align(
        inputs, missing=missing, optional=["sample_weight"], allow_repeats=True, prefixes={"X": "x"}
    )
    frame, outcome = aligned.frames["X"], aligned.series("y")
    weights = None if sample_weight is None else aligned.series("sample_weight").to_numpy()
    arrays, names = (frame.to_numpy(), outcome.to_numpy(), weights), tuple(frame.columns)
    return Observations(*arrays, names, str(outcome.name), aligned.index, aligned.rows)


def new_rows(X: Any, names: tuple[str, ...], missing: Missing = "raise") -> pd.DataFrame:
    """Return the columns that a fit needs: by name where both have names, otherwise by position.

    The rows keep their order.
    """
    if isinstance(X, pd.Series) and set(names) <= set(X.index):
        X = X.to_frame().T  # one row of a table
    table = as_table("X", X, prefix="x")
    given = tuple(table.columns)
    unnamed = given == _unnamed(len(given)) or (
        names == _unnamed(len(names)) and not set(names) & set(given)
    )
    if not unnamed:
        table = table.iloc[:, [find_name("Each term of the fit", name, given) for name in names]]
    elif len(given) != len(names):
        raise InputError(
            f"X must have the {count(len(names), 'column')} of the fit; received {len(given)}."
        )
    frame = as_frame("X", table)
    absent = np.isnan(frame.to_numpy())
    if check_choice("missing", missing, ("raise", "drop")) == "raise" and absent.any():
        align({"X": frame}, min_rows=1, allow_repeats=True)  # raises, naming the first such cell
    return frame[~absent.any(axis=1)]


def term_index(names: tuple[str, ...]) -> pd.Index:
    """Return column names as an index. Building one takes as long as a small solve."""
    return _index(names).view()


@functools.lru_cache(maxsize=16)
def _index(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names)


def _unnamed(p: int) -> tuple[str, ...]:
    return tuple(f"x{j + 1}" for j in range(p)) if p > 1 else ("x",)


def _already_clean(X: Any, y: Any) -> Observations | None:
    """Recognize input that `align` would leave as it is, because it costs more than a small fit."""
    if type(X) is np.ndarray and type(y) is np.ndarray and X.ndim == 2 and y.ndim == 1:
        names, outcome, index = _unnamed(X.shape[1]), "y", pd.RangeIndex(len(X))
    elif type(X) is pd.DataFrame and type(y) is pd.Series and X.index.equals(y.index):
        names, outcome, index = tuple(X.columns.tolist()), y.name, X.index
        outcome = "y" if outcome is None else outcome
        ordered = isinstance(index, pd.RangeIndex) or (
            isinstance(index, pd.DatetimeIndex) and index.is_monotonic_increasing
        )
        plain = all(type(name) is str and name.casefold() != "date" for name in (*names, outcome))
        if not (ordered and plain and len(set(names)) == len(names)):
            return None
        X, y = X.to_numpy(), y.to_numpy()
    else:
        return None
    usable = X.dtype == y.dtype == np.float64 and len(X) == len(y) > 1 and X.size
    if not (usable and np.isfinite(X).all() and np.isfinite(y).all()):
        return None
    return Observations(X.copy("K"), y.copy(), None, names, outcome, index, Rows(len(y)))
