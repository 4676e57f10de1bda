"""The training and test rows of cross-validation."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from convexinf.errors import InputError, received
from convexinf.options import Array, check_int, check_size

_RULE = "cv must be a number of folds, a scikit-learn splitter or a list of (train, test) rows"


def check_cv(cv: Any) -> Any:
    """Require a fold count, a splitter or pairs of row positions. Pairs are read once and kept."""
    if isinstance(cv, numbers.Number):
        return check_int("cv", cv, 2)
    if not isinstance(cv, str | bytes | type):
        if callable(getattr(cv, "split", None)):
            return cv
        if isinstance(cv, Iterable):
            return _pairs(cv)
    raise InputError(f"{_RULE}; received {received(cv)}.")


def split(cv: Any, X: Array, y: Array) -> tuple[tuple[Array, Array], ...]:
    """Return the (train, test) positions. A count gives the folds of sklearn's TimeSeriesSplit."""
    n = len(y)
    if isinstance(cv, int):
        size = n // (cv + 1)
        if size < 1 or n - cv * size < 2:
            raise InputError(
                f"cv must leave at least 2 rows to train on and 1 to test in every fold; received "
                f"{received(cv)} folds for {n:,} rows."
            )
        check_size("cv", cv * n // 2)
        starts = range(n - cv * size, n, size)
        return tuple((np.arange(start), np.arange(start, start + size)) for start in starts)
    try:
        folds = cv if isinstance(cv, tuple) else _pairs(list(cv.split(X, y)))
    except ValueError as error:
        raise InputError(
            f"cv must be able to split {n:,} rows; received {cv!r}: {error}"
        ) from error
    last = max(rows.max() for fold in folds for rows in fold)
    if last >= n:
        raise InputError(f"cv must hold row positions below {n:,}; received {last:,}.")
    return folds


def _pairs(folds: Iterable[Any]) -> tuple[tuple[Array, Array], ...]:
    try:
        pairs = tuple((np.array(train), np.array(test)) for train, test in folds)
    except (TypeError, ValueError) as error:
        raise InputError(f"{_RULE}; received {received(folds)}.") from error
    parts = [rows for pair in pairs for rows in pair]
    if not parts or not all(
        rows.ndim == 1 and rows.size and rows.dtype.kind in "iu" and rows.min() >= 0
        for rows in parts
    ):
        raise InputError(
            "cv must give at least one fold, with row positions to train on and to test; "
            f"received {received(folds)}."
        )
    return pairs
