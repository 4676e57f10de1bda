"""A model's data from a formula. A formula runs code, so it never comes from a file or a flag."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import align
from convexinf.data.dates.places import calendar_places, periods_of, shifted
from convexinf.data.inputs import as_series, as_table
from convexinf.deferred import formulaic
from convexinf.errors import InputError, received, suggestion, warn
from convexinf.models.categories import Levels, check_labels, level_name, recoded
from convexinf.models.formula_syntax import Factors, parse
from convexinf.models.observations import Observations, observe
from convexinf.options import Array, Missing, check_size, find_name

_CODED = r"C\(`?((?<=`)[^`]+(?=`)|\w+)`?"  # up to the end of the name in C(name) or C(`a name`)
_DUMMY = re.compile(rf"(?:{_CODED}(?:,[^\[\]]*(?:\[[^\]]*\][^\[\]]*)*)?\))?\[(?:T\.)?([^\]]*)\]")
_MISTAKES = (NameError, SyntaxError, TypeError, ValueError)
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")
_LEARNERS = ("center", "scale", "standardize", "poly", "bs", "cc", "cr", "cs")


@dataclasses.dataclass(frozen=True, eq=False)
class FormulaDesign:
    """How a formula turns a table into columns, with what it learned from the columns `seen`."""

    spec: Any
    seen: pd.DataFrame

    def __call__(self, data: Any, missing: Missing) -> pd.DataFrame:
        """Return the columns for new rows."""
        if self.spec.column_names == ("Intercept",):
            return data
        table, factors = _as_table("X", data), Factors(self.spec.formula)
        for name in (used := factors.columns(self.seen)):
            if name not in table:
                raise InputError(
                    f"X must have the formula's column {name!r}; received none. "
                    f"{suggestion(name, table.columns)}"
                )
        table = table[used].assign(**{name: _like(table[name], self.seen[name]) for name in used})
        table = _checked("X", table, factors, missing)
        for factor, (kind, state) in self.spec.encoder_state.items():
            column = re.sub(rf"^{_CODED}(,.*)?\)$", r"\1", str(factor))
            if kind.value == "categorical" and column in table:
                recoded(table[column], Levels(tuple(map(level_name, state["categories"])), 0))
        if factors.pooled:
            warn(
                "The formula takes a mean, or the like, over the new rows and not over the fit's. "
                "center() and scale() keep what they learned."
            )
        formula = str(self.spec.formula)
        return _evaluate([self.spec], table, formula, calendar=self.seen.index)[0][0]


def observe_formula(
    formula: Any, data: Any, sample_weight: Any, missing: Missing, intercept: bool
) -> tuple[Observations, bool]:
    """Evaluate a formula on a table. The second answer tells whether it has an intercept."""
    if not isinstance(formula, str) or formula.count("~") != 1 or formula.strip()[0] == "~":
        raise InputError(f"formula must look like 'y ~ a + b'; received {received(formula)}.")
    table = _as_table("data", data)
    labels = data.index if isinstance(data, pd.DataFrame) else table.index
    if isinstance(sample_weight, pd.Series) and sample_weight.index.equals(labels):
        sample_weight = sample_weight.set_axis(table.index)
    if isinstance(sample_weight, str):
        sample_weight = table.iloc[:, find_name("sample_weight", sample_weight, table.columns)]
    with _translated(formula, table):
        sides = parse(formula if intercept else f"{formula} - 1")
    if "Intercept" in Factors(sides.rhs).columns(table):
        raise InputError(
            "formula must not use a column named 'Intercept', which is its name for the constant; "
            f"received {received(formula)}. Rename the column."
        )
    checked = _checked("data", table, factors := Factors(sides.lhs, sides.rhs), missing)
    for name in factors.bare.intersection(table):
        check_labels(checked[name])
    weightless = None
    if isinstance(sample_weight, pd.Series) and sample_weight.index.equals(table.index):
        weightless = sample_weight.isna().to_numpy() & (missing == "drop")
    specs = [formulaic.ModelSpec(side, output="sparse") for side in (sides.lhs, sides.rhs)]
    (y, _), (X, spec) = _evaluate(specs, checked, formula, weightless)
    if not spec.column_names or y.shape[1] != 1:
        raise InputError(
            f"formula must have one numeric outcome and a regressor; received {received(formula)}."
        )
    has_intercept = "Intercept" in spec.column_names
    found = observe(X, y, sample_weight, missing, intercept=has_intercept)
    blocks = {
        _readable(re.sub(rf"{_CODED}[^:]*\)", r"\1", str(term))): tuple(map(_readable, columns))
        for term, _, columns in spec.structure
        if any("[" in column for column in columns)
    }
    source = found.source._replace(table=table.set_axis(labels))
    design = FormulaDesign(spec, checked[factors.columns(table)])
    return dataclasses.replace(found, blocks=blocks, design=design, source=source), has_intercept


def _as_table(argument: str, data: Any) -> pd.DataFrame:
    """Convert to a table in which row labels, such as the dates, can be named as columns."""
    table = as_table(argument, data)
    levels = [name for name in table.index.names if isinstance(name, str) and name not in table]
    return table.assign(**{name: table.index.get_level_values(name) for name in levels})


def _readable(name: str) -> str:
    """Turn "C(region)[T.north]" into "region[north]", as for a categorical column."""
    plain = _DUMMY.sub(lambda match: f"{match[1] or ''}[{match[2]}]", name)
    return re.sub(r"\[(-?\d+)\.0\]", r"[\1]", plain).replace(" 00:00:00]", "]")


def _checked(argument: str, table: pd.DataFrame, factors: Factors, missing: Missing) -> Any:
    """Give the columns used the types that formulaic handles rightly, and name a missing value."""
    converted = {}
    for name in (used := factors.columns(table)):
        column = table[name]
        if column.dtype.kind in "biuf" or pd.api.types.infer_dtype(column) in _NUMBERS:
            whole = bool if column.dtype.kind == "b" else np.int64
            column = as_series(argument, column) if factors.floats(column) else column.astype(whole)
        elif isinstance(column.dtype, pd.StringDtype | pd.ArrowDtype) and column.dtype.kind != "M":
            column = column.astype(object).where(column.notna(), np.nan)
        converted[name] = column.set_axis(table.index)
    if missing == "raise" and factors.unknown(table, lambda marks, *_: marks).any():
        absent = table[used].isna()
        align({argument: absent.astype(float).mask(absent)}, min_rows=1, allow_repeats=True)
    return table.assign(**converted)


def _like(column: pd.Series, seen: pd.Series) -> pd.Series:
    """Read a new column as the fit read its own: as numbers, or as labels matched by name."""
    if column.dtype == seen.dtype or seen.dtype.kind not in "fO":
        return column
    if seen.dtype.kind == "f":
        return as_series("X", column)
    known = {level_name(level): level for level in seen.dropna().unique()}
    named = column.astype(object).map(lambda v: known.get(level_name(v), v), na_action="ignore")
    if not isinstance(seen.dtype, pd.CategoricalDtype):
        return named
    levels = list(dict.fromkeys([*seen.dropna().unique().sort_values(), *named.dropna().unique()]))
    return named.astype(pd.CategoricalDtype(levels, seen.cat.ordered))


def _evaluate(
    specs: list[Any],
    table: pd.DataFrame,
    formula: str,
    skipped: Array | None = None,
    calendar: pd.Index | None = None,
) -> list[tuple[pd.DataFrame, Any]]:
    """Return each side's columns, with NaN where they have no value, and what formulaic learned.

    Levels and centres come from the rows used. `calendar` has more labels, which show the spacing.
    """
    n, periods, factors = len(table), periods_of(table.index), Factors(*(s.formula for s in specs))
    order = np.arange(n) if periods is None else np.argsort(periods, kind="stable")
    panel = table.index.nlevels > 1 or (periods is not None and not table.index.is_unique)
    if panel and factors.lags:
        raise InputError(
            "formula must not use lag() on a panel, where the row before may be another unit's; "
            f"received {received(formula)}. Add the column first, by groupby(...).shift()."
        )
    rows, places = table.iloc[order], np.arange(n)
    if factors.lags and periods is not None:
        alike = calendar is not None and calendar.dtype == rows.index.dtype
        labels = rows.index.union(calendar).rename(rows.index.name) if alike else rows.index
        places = calendar_places(labels)[labels.get_indexer(rows.index)]
    lag = functools.partial(_lag, places)
    with _translated(formula, table):
        lost = factors.unknown(rows, lag) | (skipped is not None and skipped[order])
    if lost.all():
        raise InputError(
            f"formula must have a row with all the values that it needs; received none of {n:,} "
            f"for {received(formula)}."
        )
    if not factors.lags:  # otherwise a later row may look back at a lost one
        rows, order, lost = rows[~lost], order[~lost], lost[~lost]
    rows, sides = rows.reset_index(drop=True), []
    if specs[0].structure is None:  # still to learn the levels
        for column in rows.select_dtypes("category"):
            rows[column] = rows[column].cat.remove_unused_categories()
    context = {name: _learning_from(~lost, name) for name in _LEARNERS if lost.any()}
    for spec in specs:
        dropped = set(np.flatnonzero(lost).tolist())
        with _translated(formula, table):
            matrix = spec.get_model_matrix(rows, context=context | {"lag": lag}, drop_rows=dropped)
        names = matrix.model_spec.column_names
        check_size("formula", 5 * n * len(names))
        values = np.full((n, len(names)), np.nan)
        values[np.delete(order, list(dropped))] = matrix.toarray()
        frame = pd.DataFrame(values, table.index, list(map(_readable, names)))
        sides.append((frame.drop(columns="Intercept", errors="ignore"), matrix.model_spec))
    return sides


def _lag(places: Array, data: Any, offset: int = 1) -> Any:
    """Stand in for formulaic's lag, which goes by row."""
    if np.ndim(data) > 1:
        return shifted(pd.DataFrame(np.asarray(data)), offset, places).to_numpy()
    column = pd.Series(data)
    return shifted(1.0 * column if column.dtype == bool else column, offset, places)


def _learning_from(used: Array, name: str) -> Callable[..., Any]:
    """Make a transformation learn its centre or its knots from these rows alone."""
    transform = formulaic.transforms.TRANSFORMS[name]

    def apply(data: Any, *args: Any, _state: Any = None, **options: Any) -> Any:
        if not _state:
            transform(np.asarray(data)[used], *args, _state=_state, **options)
        return transform(data, *args, _state=_state, **options)

    return formulaic.transforms.stateful_transform(apply)


@contextlib.contextmanager
def _translated(formula: str, table: pd.DataFrame) -> Iterator[None]:
    """Report formulaic's complaints, and a level that it would ignore, as bad input."""
    mismatch = formulaic.errors.DataMismatchWarning
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", mismatch)
            yield
    except (formulaic.errors.FormulaicError, mismatch, *_MISTAKES) as error:
        reason = str(error).splitlines()[0]
        if name := re.search(r"`(\w+)` is not present|name '(\w+)'", reason):
            reason = f"{name[1] or name[2]!r} is no column. {suggestion(name[1] or name[2], table)}"
        elif reason.startswith("The `.` operator"):
            reason = "write out the columns in place of '.'."
        raise InputError(
            f"formula must be valid for these data; received {received(formula)}: {reason}"
        ) from error
