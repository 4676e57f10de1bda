"""Long tables, with a row for each person and a column that says which sample it belongs to."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from convexinf.app.problems.spec import Analysis, GroupsSection, TableSection
from convexinf.data.dates.labels import is_dated
from convexinf.data.inputs import only_column
from convexinf.dominance.pairs.named import MAX_SAMPLES
from convexinf.dominance.pairs.request import SURVEY_OPTIONS
from convexinf.errors import InputError, received, suggestion
from convexinf.options import Array, find_name
from convexinf.text import count, label, listing

_BY_NAME = {"dominance_table": "prospects", "welfare_indices": "samples"}
_KINDS = ("", "almost_", "lorenz_", "restricted_")
_PROCEDURES = [*(f"{kind}dominance_test" for kind in _KINDS), *_BY_NAME]
_HALVES = {f"{sample}_{option}": option for option in SURVEY_OPTIONS for sample in "xy"}


def argument_names(analysis: Analysis) -> set[str]:
    """Return the names of the arguments that `sample_arguments` will give."""
    names = [name for name in analysis.inputs if name not in _HALVES]
    names += _in_halves(analysis)
    if groups := analysis.groups:
        if analysis.procedure not in _PROCEDURES:
            raise InputError(
                f"groups must come with one of {listing(_PROCEDURES)}; received "
                f"{received(analysis.procedure)}."
            )
        names += ["x", "y", *(name for name in SURVEY_OPTIONS if getattr(groups, name))]
    if analysis.procedure in _BY_NAME and {"x", "y"} <= set(names):
        names.remove("x")
        names[names.index("y")] = _BY_NAME[analysis.procedure]
    for name in sorted({name for name in names if names.count(name) > 1}):
        raise InputError(
            f"{name} must be given once among the inputs and groups; received it twice."
        )
    return set(names)


def sample_arguments(
    analysis: Analysis, build: Callable[[TableSection, str], pd.DataFrame]
) -> dict[str, Any]:
    """Build the inputs, pair such as `x_weights` and `y_weights`, and add those of `groups`."""
    arguments: dict[str, Any] = {name: build(spec, name) for name, spec in analysis.inputs.items()}
    for option in _in_halves(analysis):
        arguments[option] = arguments.pop(f"x_{option}", None), arguments.pop(f"y_{option}", None)
    if (groups := analysis.groups) is None:
        if analysis.procedure in _BY_NAME and {"x", "y"} <= arguments.keys():
            x, y = (only_column(name, arguments.pop(name)) for name in "xy")
            names = (x.name, y.name) if x.name != y.name else ("x", "y")
            arguments[_BY_NAME[analysis.procedure]] = dict(zip(names, (x, y), strict=True))
        return arguments
    table = build(groups.table, "groups")
    rows = _rows_by_group(table, groups)
    columns = {name: getattr(groups, name) for name in ("outcome", "weights", "clusters", "strata")}
    whole = {key: _column(table, key, name) for key, name in columns.items() if name}
    if _in_one_survey(whole, rows, analysis.options.get("sampling")):
        whole, rows = _with_other_groups(whole, rows)
        arguments["sampling"] = "joint"
    found = {key: _split(column, rows) for key, column in whole.items()}
    if groups.replicate_weights:
        replicates = numbered_columns(table, groups.replicate_weights)
        found["replicate_weights"] = _split(replicates.set_axis(whole["outcome"].index), rows)
    outcomes = found.pop("outcome")
    if analysis.procedure in _BY_NAME:
        return arguments | {_BY_NAME[analysis.procedure]: outcomes, **found}
    if not len(groups.keep) == len(rows) == 2:
        raise InputError(
            "keep must name two groups: the one that dominates under the null, and then the "
            f"other; received {received(groups.keep)}."
        )
    x, y = (outcome.rename(name) for name, outcome in outcomes.items())
    return arguments | {"x": x, "y": y} | {key: (*v.values(),) for key, v in found.items()}


def select_rows(table: pd.DataFrame, column: str, values: Any) -> pd.DataFrame:
    """Keep the rows in which a column has one of some values."""
    rows = _rows_by_value(_column(table, "column", column))
    return table.iloc[np.unique(np.concatenate([*_chosen(rows, "values", values).values()]))]


def numbered_columns(table: pd.DataFrame, prefix: str) -> pd.DataFrame:
    """Keep the columns that are named by a prefix and a number, as replicate weights are."""
    pattern = re.compile(re.escape(str(prefix)) + r"\d+", re.IGNORECASE)
    if not (names := [name for name in table.columns if pattern.fullmatch(name)]):
        raise InputError(
            f"Some columns must be named {received(prefix)} and a number; received "
            f"{listing(table.columns)}."
        )
    return table[sorted(names, key=lambda name: int(name[len(str(prefix)) :]))]


def _in_one_survey(
    columns: Mapping[str, pd.Series], rows: Mapping[str, Array], sampling: Any
) -> bool:
    """Tell whether the groups were drawn together, by the rule of the tests."""
    if sampling is not None or "clusters" not in columns:
        return bool(sampling == "joint")
    labels = pd.DataFrame({key: columns[key] for key in ("strata", "clusters") if key in columns})
    each = [labels.iloc[positions].dropna().drop_duplicates() for positions in rows.values()]
    return bool(pd.concat(each).duplicated().any())


def _with_other_groups(
    columns: Mapping[str, pd.Series], rows: Mapping[str, Array]
) -> tuple[dict[str, pd.Series], dict[str, Array]]:
    """Add the rows of no group to the first, at weight zero: their clusters were drawn too."""
    table, first = pd.DataFrame(columns), next(iter(rows))
    labels = [key for key in ("strata", "clusters") if key in table]
    others = table[labels].notna().all(axis=1).to_numpy(copy=True)
    others[np.concatenate(list(rows.values()))] = False
    if not (labels and others.any()):
        return dict(columns), dict(rows)
    weights = columns.get("weights", pd.Series(1.0, table.index))
    zeroed = {"outcome": columns["outcome"].mask(others, 0), "weights": weights.mask(others, 0)}
    return {**columns, **zeroed}, {**rows, first: np.union1d(rows[first], np.flatnonzero(others))}


def _in_halves(analysis: Analysis) -> set[str]:
    """Name the options that the inputs give for x and for y apart."""
    return {_HALVES[name] for name in analysis.inputs if name in _HALVES}


def _column(table: pd.DataFrame, key: str, name: str) -> pd.Series:
    """Find a column, which the reader has made the index if it took it for the dates."""
    reading = table.attrs.get("reading", {})
    dates = [reading.get("date_column") or table.index.name or "date"] * is_dated(table.index)
    position = find_name(key, name, [*table.columns, *dates])
    if position < table.shape[1]:
        column = table.iloc[:, position]
    else:
        years = reading.get("date_format") == "YYYY"
        column = pd.Series(table.index.year if years else table.index, name=dates[0])
    # Numbered from 1, so that a message points to the row, and no two groups share a label.
    return column.set_axis(pd.RangeIndex(1, len(table) + 1))


def _rows_by_group(table: pd.DataFrame, groups: GroupsSection) -> dict[str, Array]:
    column = _column(table, "by", groups.by)
    if (lost := int(column.isna().sum())) and not groups.keep:
        raise InputError(
            f"by must give every row a group; received {count(lost, 'missing value')} in "
            f"{column.name!r}. Name the groups to compare, with keep or --group."
        )
    rows = _rows_by_value(column)
    if len(set(map(_text, groups.keep))) == 1:
        raise InputError(
            f"keep or --group must name at least two groups; received only {groups.keep[0]!r}."
        )
    if groups.keep:
        return _chosen(rows, "keep", groups.keep)
    if not 2 <= len(rows) <= MAX_SAMPLES:
        raise InputError(
            f"by must name a column with 2 to {MAX_SAMPLES} different values; received "
            f"{column.name!r}, which has {len(rows):,}."
        )
    # Numbers in their order, and then words in theirs.
    names = sorted(rows, key=lambda name: (len(name) if name.isdecimal() else np.inf, name))
    return {name: rows[name] for name in names}


def _rows_by_value(column: pd.Series) -> dict[str, Array]:
    found = column.groupby(column.map(_text, na_action="ignore"), sort=False, observed=True)
    return {str(name): rows for name, rows in found.indices.items()}


def _chosen(rows: Mapping[str, Array], key: str, values: Any) -> dict[str, Array]:
    names = [_text(value) for value in (values if isinstance(values, list) else [values])]
    for name in names or [""]:
        if name not in rows:
            raise InputError(
                f"{key} must hold values of the column; received {received(name)}. "
                f"{suggestion(name, rows)}"
            )
    return {name: rows[name] for name in names}


def _split(column: Any, rows: Mapping[str, Array]) -> dict[str, Any]:
    return {name: column.iloc[positions] for name, positions in rows.items()}


def _text(value: Any) -> str:
    """Spell a value as the file did: the reader gives the year 2020 as a float."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else label(value)
