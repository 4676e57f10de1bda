"""Putting the rows of a long table in order of date and asset."""

from __future__ import annotations

import numpy as np
import pandas as pd

from convexinf.data.dates.calendar import one_stamp_a_month
from convexinf.data.dates.labels import as_dates, is_dated
from convexinf.errors import InputError, received
from convexinf.options import Array, check_size
from convexinf.sorts.panel.records import Records
from convexinf.text import label


class Stacking:
    """How the rows of a long table become records, with its dates and assets numbered.

    Attributes
    ----------
    numbers : array or None
        The record that each row becomes, or -1 for a repeat; None if they are in order already.
    repeats, originals : arrays
        The rows that repeat an asset and date, and the records that they repeat.
    """

    def __init__(self, name: str, dates: pd.Index, assets: pd.Series) -> None:
        rows, dates = _codes(name, "a date", as_dates(dates, name))
        if not (is_dated(dates) or dates.dtype.kind in "iuf"):
            raise InputError(
                f"{name} must have dates or period numbers, so that their order is known; received "
                f"{received(dates[0])}. Convert them with pandas.to_datetime."
            )
        places, self.assets = _codes(name, "an asset", assets)
        check_size(name, len(dates) * len(self.assets) // 8)  # each period scans every asset
        rows, self.dates = one_stamp_a_month(rows, dates, places)
        order, self.numbers = _order(rows, places), None
        self.sizes = np.bincount(rows, minlength=len(self.dates))
        if order is not None:
            self.numbers = np.empty_like(order)
            self.numbers[order] = np.arange(len(order))
        self.places = self._arranged(places)
        again = np.append(False, self.places[1:] == self.places[:-1])
        again[self.sizes.cumsum()[:-1]] = False
        spots = np.flatnonzero(again)
        self.repeats = spots if order is None else order[spots]
        self.originals = spots - np.arange(1, len(spots) + 1)
        if spots.size:
            kept = np.where(again, -1, np.cumsum(~again) - 1)
            self.numbers = kept if self.numbers is None else kept.take(self.numbers)
            self.places = self.places[~again]
            self.sizes -= np.bincount(rows[self.repeats], minlength=len(self.dates))

    def records(self, name: str, values: Array) -> Records:
        """Arrange one column, requiring repeated rows to agree in it."""
        ordered = self._arranged(values)
        one, other = ordered[self.originals], values[self.repeats]
        if (differ := (one != other) & ((one == one) | (other == other))).any():
            at = int(differ.argmax())
            record = self.originals[at]
            date = self.dates[np.searchsorted(self.sizes.cumsum(), record, side="right")]
            raise InputError(
                f"{name} must have one value for each asset and date; received "
                f"{received(self.assets[self.places[record]])} at {label(date)} more than once, "
                f"with {one[at]:g} and {other[at]:g}."
            )
        return Records.in_order(ordered, self.places, self.sizes, len(self.assets))

    def _arranged(self, values: Array) -> Array:
        if self.numbers is None:
            return values
        ordered = np.empty_like(values)
        ordered[self.numbers] = values  # reading the rows in turn is much faster than a gather
        return ordered[: self.sizes.sum()]


def _codes(name: str, kind: str, labels: pd.Index | pd.Series) -> tuple[Array, pd.Index]:
    """Number the distinct labels in sorted order, so that the order of rows cannot matter."""
    try:
        codes, found = pd.factorize(labels)
        if isinstance(found, pd.CategoricalIndex):
            found = found.astype(found.categories.dtype)
        ranks, distinct = pd.factorize(found, sort=True)
    except TypeError as error:
        raise InputError(f"{name} must have {kind} of one type in every row ({error}).") from error
    if codes.min() < 0:
        raise InputError(
            f"{name} must have {kind} in every row; received none in row {codes.argmin()}."
        )
    return ranks.astype(np.int32).take(codes), pd.Index(distinct, name=labels.name)


def _order(rows: Array, places: Array) -> Array | None:
    """Sort by row and then place, with no more passes than the table needs."""
    rising = places[1:] >= places[:-1]
    if (rows[1:] >= rows[:-1]).all() and (rising | (rows[1:] > rows[:-1])).all():
        return None
    # NumPy sorts keys of 16 bits in linear time.
    keys = [
        k.astype(np.min_scalar_type(k.max())) for k in ([rows] if rising.all() else [places, rows])
    ]
    return np.lexsort(keys)
