"""The state variables, and the places in their range that a test looks at."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.data.inputs import as_table, has_labels
from convexinf.data.regions import region_mask
from convexinf.errors import InputError
from convexinf.forecasts.inputs import MIN_ROWS, read_losses
from convexinf.options import Array, Missing
from convexinf.text import count, display

_MAX_STATES = 3


@dataclass(frozen=True, eq=False)
class States:
    """The state variables, with categories as codes, and the dates that lie in the region."""

    names: tuple[str, ...]
    values: Array
    categories: tuple[tuple[str, ...] | None, ...]  # the labels of a variable's codes
    inside: Array

    def shown(self, variable: Any, value: float) -> Any:
        """Give a variable's value, or its label if it is a category."""
        labels = self.categories[variable]
        return value if labels is None else labels[int(value)]

    def scope(self, tested: Array) -> str:
        """Name the states that a hypothesis covers."""
        return f"at any {'' if tested.all() else 'tested '}value of {' and '.join(self.names)}"


@dataclass(frozen=True, eq=False)
class Cells:
    """Windows or grid points, one in each row, with a column for each state variable.

    Attributes
    ----------
    low, high, center : array
        In the state's units.
    limited : bool array
        The variables that define each cell. The constant window has none.
    drawn : bool array
        The cells that make up the plotted curve of each variable.
    """

    low: Array
    high: Array
    center: Array
    limited: Array
    drawn: Array

    def take(self, rows: Any) -> Cells:
        """Return some of the cells."""
        return Cells(*(values[rows] for values in vars(self).values()))

    def describe(self, states: States) -> list[str]:
        """Put each cell into words."""
        described = []
        for low, high, limited in zip(self.low, self.high, self.limited, strict=True):
            parts = []
            for i in np.flatnonzero(limited):
                ends = [display(states.shown(i, end[i])) for end in (low, high)]
                span = f"= {ends[0]}" if low[i] == high[i] else f"from {ends[0]} to {ends[1]}"
                parts.append(f"{states.names[i]} {span}")
            described.append(" and ".join(parts) or "all states together")
        return described

    def columns(self, states: States) -> dict[str, list[Any]]:
        """Give the cells as table columns: "where", then each variable's "low" and "high"."""
        columns: dict[str, list[Any]] = {"where": self.describe(states)}
        for i, name in enumerate(states.names):
            stem = f"{name} " if len(states.names) > 1 else ""
            known = self.limited[:, i] | (states.categories[i] is None)
            for side, ends in (("low", self.low), ("high", self.high)):
                columns[stem + side] = [
                    states.shown(i, end) if ok else None
                    for end, ok in zip(ends[:, i].tolist(), known, strict=True)
                ]
        return columns


def read_comparison(
    losses: Any, state: Any, region: Any, missing: Missing
) -> tuple[pd.DataFrame, States, Rows]:
    """Align losses and states, code the categories and find the region."""
    table = as_table("state", state)
    if table.shape[1] > _MAX_STATES:
        raise InputError(
            f"state must have at most {_MAX_STATES} columns, because more leave too few dates in "
            f"each state; received {table.shape[1]}."
        )
    columns, categories = zip(*(_coded(column) for _, column in table.items()), strict=True)
    if any(categories):
        coded = dict(zip(table.columns, columns, strict=True))
        state = pd.DataFrame(coded, index=table.index) if has_labels(state, table) else coded
    frames, rows = read_losses(losses, missing, state=state)
    frame = frames["state"]
    inside = np.ones(rows.used, dtype=bool)
    if region is not None:
        kinds = zip(frame.columns, categories, strict=True)
        # A range of category codes would mean nothing, and `region_mask` refuses objects.
        inside = region_mask(region, frame.astype({name: object for name, c in kinds if c}))
        if inside.sum() < MIN_ROWS:
            raise InputError(
                f"region must hold at least {MIN_ROWS} rows; received one with "
                f"{count(int(inside.sum()), 'row')}."
            )
    states = States(tuple(frame.columns), frame.to_numpy(), categories, inside)
    return frames["losses"], states, rows


def narrowest_ranges(cells: Cells, flagged: Array, states: States) -> Cells:
    """Keep the flagged cells that hold no smaller one, and join neighbours along one variable."""
    rows = np.flatnonzero(flagged)
    low, high = cells.low[rows], cells.high[rows]
    holds = ((low[:, None] <= low) & (high[:, None] >= high)).all(axis=2)
    equal = holds & holds.T
    rows = rows[~((holds & ~equal) | np.tril(equal, -1)).any(axis=1)]
    chosen = cells.take(rows)
    single = chosen.limited.sum(axis=1) == 1
    kept = np.ones(len(rows), dtype=bool)
    for i, labels in enumerate(states.categories):
        members = np.flatnonzero(single & chosen.limited[:, i] & (labels is None))
        members = members[np.argsort(chosen.low[members, i], kind="stable")]
        points = (cells.low[:, i] == cells.high[:, i]).all()
        first = previous = -1
        for k in members.tolist():
            adjacent, overlaps = rows[k] == rows[previous] + 1, chosen.low[k] <= chosen.high[first]
            if first >= 0 and (adjacent if points else overlaps[i]):
                chosen.high[first] = np.maximum(chosen.high[first], chosen.high[k])
                chosen.low[first] = np.minimum(chosen.low[first], chosen.low[k])
                kept[k] = False
            else:
                first = k
            previous = k
    order = np.lexsort((chosen.low[:, 0], chosen.limited.argmax(axis=1)))
    return chosen.take(order[kept[order]])


def _coded(column: pd.Series) -> tuple[Any, tuple[str, ...] | None]:
    """Turn text, flags and pandas categories into codes. `align` checks everything else."""
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind not in ("string", "boolean", "categorical"):
        return column.array, None
    codes, labels = pd.factorize(column, sort=True)
    return np.where(codes < 0, np.nan, codes), tuple(map(str, labels))
