"""A model's data as plain arrays, with the labels kept aside for the result."""

from __future__ import annotations

import functools
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows, align
from convexinf.data.dates.labels import as_dates, is_time
from convexinf.data.dates.places import periods_of
from convexinf.data.inputs import as_frame, as_table, has_labels, only_column
from convexinf.data.plausibility import _CODES, check_plausible
from convexinf.errors import InputError, received, suggestion
from convexinf.models.categories import Levels, learn_dummies, recoded, with_codes, with_dummies
from convexinf.options import Array, Missing, check_choice, find_name
from convexinf.text import count, label

_index = functools.lru_cache(maxsize=16)(pd.Index)
_POSITION = "\0position"
_CATEGORY_HINT = "make it categorical: .astype('category'), or --categorical on the command line"


class GivenRows(NamedTuple):
    """The rows of y as it was given, so that later inputs can be paired with the rows used.

    `positions` holds the place of each row used. `ordered` is False if X came in another order.
    `table` has columns that can be named: a formula's data, under the labels that it came with.
    `labelled` is False for arrays, whose row numbers are no labels to join on.
    """

    index: pd.Index
    positions: Array
    ordered: bool = True
    table: pd.DataFrame | None = None
    labelled: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class Coding:
    """The user's `columns`, and the `levels` of those that became dummies.

    `design` makes the columns from a table, for a formula.
    """

    columns: tuple[str, ...]
    levels: Mapping[str, Levels] = field(default_factory=dict)
    design: Callable[[Any, Missing], pd.DataFrame] | None = None

    def new_rows(self, X: Any, missing: Missing = "raise") -> pd.DataFrame:
        """Return the fit's terms, taking columns by name where both have names, or by position.

        The rows keep their order. Dummies replace the columns that have `levels`.
        """
        names, levels = self.columns, self.levels
        X = X if self.design is None else self.design(X, missing)
        if not names:  # only the rows matter, and None is one row
            return as_table("X", [0.0] if X is None else _padded(X)).iloc[:, :0]
        if isinstance(X, pd.Series) and set(names) <= set(X.index):
            X = X.to_frame().T  # one row of a table
        present = [name for name in levels if isinstance(X, pd.DataFrame) and name in X]
        if present:  # levels that are dates must not become row labels
            X = X.assign(**{name: recoded(X[name], levels[name]).to_numpy() for name in present})
        table = as_table("X", X, prefix="x")
        given = tuple(table.columns)
        unnamed = given == _unnamed(len(given)) or (
            names == _unnamed(len(names)) and not set(names) & set(given)
        )
        if not unnamed:
            table = table.iloc[
                :, [find_name("Each term of the fit", name, given) for name in names]
            ]
        elif len(given) != len(names):
            raise InputError(
                f"X must have the {count(len(names), 'column')} of the fit; received {len(given)}."
            )
        if levels:
            table = table.set_axis(list(names), axis=1)
            for name in levels.keys() - present:
                table[name] = recoded(table[name], levels[name]).to_numpy()
        frame = as_frame("X", table)
        absent = np.isnan(frame.to_numpy())
        if check_choice("missing", missing, ("raise", "drop")) == "raise" and absent.any():
            # This raises, naming the first such cell.
            align({"X": frame}, min_rows=1, allow_repeats=True)
        return with_dummies(frame[~absent.any(axis=1)], levels)


@dataclass(frozen=True, eq=False)
class Observations(Coding):
    """Checked and aligned rows, in date order where they have dates.

    In `names`, the dummies listed in `blocks` replace the columns that have `levels`.
    """

    X: Array
    y: Array
    sample_weight: Array | None
    names: tuple[str, ...]
    outcome: str
    index: pd.Index
    rows: Rows
    source: GivenRows
    blocks: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @functools.cached_property
    def periods(self) -> Array | None:
        """Each row's place in time, from 0, or None if the rows are no time series.

        The default covariance, the folds and the bootstrap all go by this. A panel's rows share
        their places.
        """
        return periods_of(self.index)

    @property
    def panel_periods(self) -> Array | None:
        """Each row's place in time, if dates repeat or are one level of the row labels."""
        if self.index.nlevels == 1:
            return None if self.index.is_unique else self.periods
        levels = (as_dates(self.index.get_level_values(j)) for j in range(self.index.nlevels))
        timed = [places for places in map(periods_of, levels) if places is not None]
        return timed[0] if len(timed) == 1 else None

    @property
    def time_order(self) -> Array:
        """The rows from first to last. Only a panel labelled by numbers is not held that way."""
        places = self.periods
        return np.arange(len(self.y)) if places is None else np.argsort(places, kind="stable")

    def check_order(self) -> tuple[str, ...]:
        """Warn if neighbouring rows are not neighbours in time, as blocks and folds assume."""
        return check_plausible({"y": pd.Series(0.0, self.index)}, serial=True)

    def check_codes(self) -> tuple[str, ...]:
        """Warn if a column ends in a code for missing values, such as -99 or 999999."""
        suspects = {}
        for name, values, names in (("X", self.X, self.names), ("y", self.y[:, None], ["y"])):
            # The full search would take longer than a small fit.
            if values.min(initial=0) <= -9 or values.max(initial=0) >= 97:
                ends = np.round([values.min(axis=0), values.max(axis=0)], 2)
                if (coded := np.isin(ends, _CODES).any(axis=0)).any():
                    suspects[name] = pd.DataFrame(values[:, coded], columns=np.array(names)[coded])
        return check_plausible(suspects) if suspects else ()

    def groupings(self, groups: Any) -> list[Array]:
        """Number the groups of the rows used, in one way or in two."""
        ways = [groups]
        if len(getattr(groups, "shape", ())) == 2 and groups.shape[1] > 1:
            ways = [getattr(groups, "iloc", groups)[:, j] for j in range(groups.shape[1])]
        elif isinstance(groups, list | tuple) and 0 < len(groups) < min(len(self.y), 4):
            ways = ways if any(map(pd.api.types.is_number, groups)) else list(groups)
        if len(ways) > 2:
            raise InputError(f"groups must be one or two sets of clusters; received {len(ways)}.")
        return list(map(self._group_codes, ways))

    def _group_codes(self, groups: Any) -> Array:
        """Number the group of each row used, from labels or from the name of a column of them."""
        if isinstance(groups, str):
            values = self._named(groups)
        else:
            if isinstance(groups, pd.Series | pd.Index | pd.Categorical):  # labels may be dates
                column = pd.Series(groups)
                table = column.to_frame().set_axis(as_dates(column.index, "groups"))
            else:
                table = as_table("groups", groups)
            given = only_column("groups", table)
            values = self._paired(given, self.source.labelled and has_labels(groups, table))
        if (codes := pd.factorize(values)[0]).min() < 0:
            raise InputError(
                "groups must have a label for every row of the fit; received none at "
                f"{label(self.index[int(codes.argmin())])}."
            )
        return np.asarray(codes)

    def _named(self, name: str) -> Any:
        index, positions, _, table, _ = self.source
        if table is not None and name in table:
            return table[name].iloc[positions]
        if name in index.names:
            return index.get_level_values(name)[positions]
        if name in self.levels:
            dummies = self.X[:, [self.names.index(term) for term in self.blocks[name]]]
            return dummies @ np.arange(1, dummies.shape[1] + 1)
        known = [*filter(None, index.names), *self.levels, *(() if table is None else table)]
        raise InputError(
            "groups must be labels, or name a categorical column, a level of the index or a column "
            f"of a formula's data; received {received(name)}. {suggestion(name, known)}"
        )

    def _paired(self, given: pd.Series, labelled: bool) -> Any:
        index, positions, ordered, table, _ = self.source
        same = given.index.equals(index) or (table is not None and given.index.equals(table.index))
        if labelled and not same:
            codes = pd.Series(pd.factorize(given)[0], given.index).replace(-1, np.nan)
            inputs = {"y": pd.Series(np.arange(len(self.y)), self.index), "groups": codes}
            joined = align(inputs, keep_missing=["groups"], allow_repeats=True)
            values = np.full(len(self.y), np.nan)
            values[joined.series("y").to_numpy(dtype=int)] = joined.series("groups")
            return values
        if not labelled and not ordered:
            raise InputError(
                "groups must have row labels, since X and y came with different rows or in "
                "different orders; received none."
            )
        if not labelled and len(given) != len(index):
            raise InputError(
                f"groups must have one entry for each of the {len(index):,} rows that X and y "
                f"came with, unless all three have row labels; received {len(given):,} entries."
            )
        return given.iloc[positions]


def observe(
    X: Any, y: Any, sample_weight: Any = None, missing: Missing = "raise", *, intercept: bool = True
) -> Observations:
    """Check and join a model's inputs. `intercept` decides how categories become dummies.

    For the intercept alone, X has no columns.
    """
    check_choice("missing", missing, ("raise", "drop"))
    if sample_weight is None and (clean := _already_clean(X, y)) is not None:
        return clean
    if X is None:
        raise InputError("X must be a table; received None. For the intercept alone, pass X[[]].")
    if (bare := _padded(X) is not X) and not intercept:
        raise InputError("X must have a column in a model without an intercept; received none.")
    X, coded = with_codes(_padded(X))
    given = only_column("y", as_frame("y", y))
    numbered: Any = {str(given.name): given.to_numpy(), _POSITION: np.arange(len(given))}
    if labelled := has_labels(y, given.to_frame()):
        numbered = pd.DataFrame(numbered, given.index)
    inputs = {"X": X, "y": numbered, "sample_weight": sample_weight}
    try:
        aligned = align(
            inputs,
            missing=missing,
            optional=["sample_weight"],
            allow_repeats=True,
            prefixes={"X": "x"},
        )
    except InputError as error:
        if not str(error).startswith("X must hold only real numbers"):
            raise
        raise InputError(f"{error} If it holds labels, {_CATEGORY_HINT}.") from error
    frame = aligned.frames["X"].iloc[:, int(bare) :]
    terms, levels = learn_dummies(frame, coded, intercept)
    outcome, positions = aligned.frames["y"].to_numpy().T
    weights = None if sample_weight is None else aligned.series("sample_weight").to_numpy()
    index = given.index if labelled or not hasattr(X, "iloc") else as_dates(X.index)
    ordered = not (labelled and hasattr(X, "iloc")) or as_dates(X.index).equals(index)
    labelled = labelled or hasattr(X, "iloc") or is_time(aligned.index)
    return Observations(
        terms.to_numpy(),
        outcome.copy(),
        weights,
        tuple(terms.columns),
        str(given.name),
        aligned.index,
        aligned.rows,
        GivenRows(index, positions.astype(int), ordered, labelled=labelled),
        {column: item.dummies(column) for column, item in levels.items()},
        columns=tuple(frame.columns),
        levels=levels,
    )


def constant_name(names: Container[str]) -> str:
    """Return the intercept's label in a table, which no column's name must share."""
    return "(intercept)" if "intercept" in names else "intercept"


def term_index(names: tuple[str, ...]) -> pd.Index:
    """Return column names as an index. Building one takes as long as a small solve."""
    return _index(names).view()


def _unnamed(p: int) -> tuple[str, ...]:
    return tuple(f"x{j + 1}" for j in range(p)) if p > 1 else ("x",)


def _padded(X: Any) -> Any:
    """Give a table without columns one of zeros, so that its rows can be read and aligned."""
    if getattr(X, "shape", ())[1:] != (0,):
        return X
    return pd.Series(0.0, X.index) if isinstance(X, pd.DataFrame) else np.zeros(len(X))


def _already_clean(X: Any, y: Any) -> Observations | None:
    """Recognize input that `align` would leave as it is, because it costs more than a small fit."""
    arrays = type(X) is np.ndarray and type(y) is np.ndarray
    if arrays and X.ndim == 2 and y.ndim == 1:
        names, outcome, index = _unnamed(X.shape[1]), "y", pd.RangeIndex(len(X))
    elif type(X) is pd.DataFrame and type(y) is pd.Series and X.index.equals(y.index):
        names, outcome, index = tuple(X.columns.tolist()), y.name, X.index
        outcome = "y" if outcome is None else outcome
        ordered = (
            isinstance(index, pd.RangeIndex | pd.DatetimeIndex) and index.is_monotonic_increasing
        )
        plain = all(type(name) is str and name.casefold() != "date" for name in (*names, outcome))
        if not (ordered and plain and len(set(names)) == len(names)):
            return None
        if pd.CategoricalDtype in map(type, X.dtypes.to_numpy()):
            return None
        X, y = X.to_numpy(), y.to_numpy()
    else:
        return None
    usable = X.dtype == y.dtype == np.float64 and len(X) == len(y) > 1 and X.size
    if not (usable and np.isfinite(X).all() and np.isfinite(y).all()):
        return None
    rows, source = Rows(len(y)), GivenRows(index, np.arange(len(y)), labelled=not arrays)
    return Observations(
        X.copy("K"), y.copy(), None, names, outcome, index, rows, source, columns=names
    )
