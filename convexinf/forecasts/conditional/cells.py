"""The places in the range of the states that a test looks at."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from convexinf.forecasts.states import States
from convexinf.options import Array
from convexinf.text import display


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
