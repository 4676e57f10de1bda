"""The categories that each window has seen. A later one must not shape an earlier fit."""

from __future__ import annotations

from typing import Any

import numpy as np

from convexinf.models.observations import Observations
from convexinf.options import Array
from convexinf.schedule import Schedule


def level_marks(data: Observations, rows: slice | Array = slice(None)) -> Array:
    """Mark which level of each categorical column these rows have, baselines included."""
    marks: list[Any] = [np.zeros((len(data.y[rows]), 0), dtype=bool)]
    for column, dummies in data.blocks.items():
        own = data.X[:, [data.names.index(name) for name in dummies]][rows] > 0
        marks += [~own.any(axis=1, keepdims=True)] * data.levels[column].first + [own]
    return np.hstack(marks)


def seen_levels(data: Observations, schedule: Schedule) -> Array:
    """Tell which of those levels occur in each window."""
    totals = np.pad(level_marks(data).cumsum(axis=0), ((1, 0), (0, 0)))
    return np.asarray(totals[schedule.stops] > totals[schedule.starts])


def terms_of(data: Observations, rows: slice) -> tuple[Array, dict[str, tuple[str, ...]]]:
    """Return the positions of the terms of a fit to these rows alone, and its dummies."""
    seen, blocks, absent = iter(np.ravel(level_marks(data, rows).any(axis=0))), {}, set[str]()
    for column, levels in data.levels.items():
        present = np.flatnonzero([next(seen) for _ in levels.names])
        blocks[column] = levels.among(column, present).dummies(column)
        absent |= set(data.blocks[column]) - set(blocks[column])
    return np.flatnonzero([name not in absent for name in data.names]), blocks
