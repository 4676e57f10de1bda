"""Columns of dtype category, as dummy variables named like "region[north]"."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from convexinf.data.inputs import as_table
from convexinf.errors import InputError, received, suggestion, warn
from convexinf.options import Array, check_size
from convexinf.programs.constraints import (
    Constraint,
    Constraints,
    LinearConstraint,
    bind_constraints,
    declare_constraints,
)
from convexinf.text import label

_MOST_CODES = 10  # more numbers than this, written as text, are seldom labels


class Levels(NamedTuple):
    """The levels that a fit saw in one column. Those from position `first` on have a dummy."""

    names: tuple[str, ...]
    first: int

    def dummies(self, column: str) -> tuple[str, ...]:
        """Name the dummies."""
        return tuple(f"{column}[{level}]" for level in self.names[self.first :])

    def among(self, column: str, seen: Array) -> Levels:
        """Keep the levels at these positions, which must leave a dummy."""
        names = tuple(self.names[position] for position in seen)
        if len(names) <= self.first:
            raise InputError(
                f"The categorical column {column!r} must have at least 2 levels in the rows used; "
                f"received only {names[0]!r}."
            )
        return Levels(names, self.first)


def level_name(level: object) -> str:
    """Write a level. A file's 3 is read as 3.0, and is the same level."""
    text = str(int(level) if isinstance(level, float) and level.is_integer() else level)
    return text.removesuffix(" 00:00:00")


def check_labels(column: pd.Series) -> None:
    """Refuse a formula's term that is dates or misread numbers, where dummies would hide that."""
    advice = f"Convert it to numbers, or write C({column.name}) for a dummy for each value."
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        raise InputError(f"Column {column.name!r} must hold numbers; received times. {advice}")
    if column.dtype != object:
        return
    entries = column.dropna()
    text = entries.astype(str)
    numbers = pd.to_numeric(text.str.replace(r"^[$€£]|[,%]", "", regex=True), errors="coerce")
    distinct, words = numbers.nunique(), entries[numbers.isna().to_numpy()]
    if len(words) >= len(entries) / 2 or distinct <= min(_MOST_CODES, len(entries) / 2):
        return
    if len(words) or distinct > len(entries) / 2 or not text.str.isdigit().all():
        shown = words if len(words) else entries
        raise InputError(
            f"Column {column.name!r} must hold only numbers or only labels; received numbers as "
            f"text, with {received(shown.iloc[0])} at row {label(shown.index[0])}. {advice}"
        )
    warn(f"Column {column.name!r} holds {distinct:,} numbers as text, taken as labels. {advice}")


def with_codes(X: Any) -> tuple[Any, dict[str, tuple[str, ...]]]:
    """Replace each categorical column by numbers that can be aligned, and return their levels."""
    if isinstance(X, pd.Series) and isinstance(X.dtype, pd.CategoricalDtype):
        X = X.to_frame("x" if X.name is None else X.name)
    kinds = dict(zip(X.columns, X.dtypes, strict=True)) if hasattr(X, "columns") else {}
    levels: dict[Any, tuple[str, ...]] = {}
    for name, kind in kinds.items():
        if type(kind).__name__ not in ("CategoricalDtype", "Categorical", "Enum"):
            continue
        column = X[name]
        if polars := hasattr(X, "with_columns"):
            order = kind.categories.to_list() if type(kind).__name__ == "Enum" else None
            values = pd.Categorical(column.to_list(), order)
        elif isinstance(column, pd.DataFrame):
            raise InputError(f"X must have distinct column names; received {name!r} twice.")
        else:
            values = pd.Categorical(column)
        codes = np.where(values.codes < 0, np.nan, values.codes)
        if polars:
            X = X.with_columns(type(column)(name, codes))
        else:
            X = X.copy() if not levels else X
            X[name] = codes
        levels[name] = tuple(map(level_name, values.categories))
    if not levels:
        return X, {}
    # The columns' names become text, by rules that only `as_table` knows.
    plain = pd.DataFrame([np.zeros(len(kinds))], columns=pd.Index(list(kinds)), index=["row"])
    text = dict(zip(kinds, as_table("X", plain, prefix="x").columns, strict=True))
    return X, {text[name]: names for name, names in levels.items()}


def learn_dummies(
    frame: pd.DataFrame, coded: Mapping[str, tuple[str, ...]], intercept: bool
) -> tuple[pd.DataFrame, dict[str, Levels]]:
    """Turn the coded columns into dummies for the levels that occur, and return those levels.

    Each column's first level is its baseline. Without an intercept, the first column has none.
    """
    frame, levels = frame.copy(deep=False), dict[str, Levels]()
    for column, names in coded.items():
        seen, frame[column] = np.unique(frame[column], return_inverse=True)
        every = Levels(names, first=int(intercept or bool(levels)))
        levels[column] = every.among(column, seen.astype(int))
    return with_dummies(frame, levels), levels


def recoded(column: pd.Series, levels: Levels) -> pd.Series:
    """Number new rows by a fit's levels, with NaN where the level is missing."""
    codes, given = pd.factorize(column)
    known = {name: position for position, name in enumerate(levels.names)}
    for name in (names := list(map(level_name, given))):
        if name not in known:
            raise InputError(
                f"Column {column.name!r} of X must hold levels that the fit saw; received "
                f"{received(name)}. {suggestion(name, known)}"
            )
    return pd.Series(np.array([*map(known.get, names), np.nan])[codes], column.index)


def with_dummies(frame: pd.DataFrame, levels: Mapping[str, Levels]) -> pd.DataFrame:
    """Replace each column of level numbers by its dummies."""
    if not levels:
        return frame
    width = frame.shape[1] + sum(len(item.names) for item in levels.values())
    check_size("X, with a dummy for each level,", 5 * len(frame) * width)
    names, parts = list[str](), []
    for column in frame.columns:
        values = frame[[column]].to_numpy(dtype=float)
        if item := levels.get(column):
            values = 1.0 * (values == np.arange(item.first, len(item.names)))
        names += item.dummies(column) if item else [column]
        parts.append(values)
    if not (columns := pd.Index(names)).is_unique:
        twice = columns[columns.duplicated()][0]
        raise InputError(f"X and its dummies must have distinct names; received {twice!r} twice.")
    return pd.DataFrame(np.hstack(parts), frame.index, columns, copy=False)


def bind_to_dummies(
    constraints: Constraints, names: Sequence[str], blocks: Mapping[str, Sequence[str]]
) -> tuple[Constraint, ...]:
    """Parse constraints, repeating one that names a categorical column for each of its dummies."""
    columns, p = [column for column in blocks if column not in names], len(names)
    bound = []
    for item in declare_constraints(constraints):
        if not isinstance(item, str):
            bound.append(item)
            continue
        try:
            (parsed,) = bind_constraints(item, [*names, *columns])
        except InputError as error:
            if not any(f"and '{column}[" in str(error) for column in columns):
                raise
            raise InputError(f"{error} A baseline level has no dummy: write 0 for it.") from error
        assert isinstance(parsed, LinearConstraint)
        parts = []
        for row in parsed.rows:
            if len(named := np.flatnonzero(row[p:-2])) > 1:
                raise InputError(
                    "A constraint must name at most one categorical column as a whole; received "
                    f"{received(item)}. Name single dummies, such as {blocks[columns[0]][0]!r}."
                )
            dummies = [names.index(name) for j in named for name in blocks[columns[j]]]
            rows = np.tile(np.append(row[:p], row[-2:]), (len(dummies) or 1, 1))
            rows[np.arange(len(dummies)), dummies] += row[p + named]
            parts.append(rows)
        equal = parsed.equal.repeat([len(rows) for rows in parts])
        bound.append(LinearConstraint(item, np.vstack(parts), equal))
    return tuple(bound)
